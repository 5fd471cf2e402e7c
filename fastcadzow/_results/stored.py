"""What a `Modes` stores, and the arrays that are derived from that."""

import math
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .._kernels.exchange.arguments import (
    AMPLITUDE_ERROR,
    ANGLE_ERROR,
    ERRORS,
    PHASE_ERROR,
    Q_ERROR,
    RATE_ERROR,
)
from .._runtime.fit.terms import FINDING_COLUMNS, q_error
from .._runtime.inputs.known_lines import known_angles
from .._types import Array
from . import layout
from .caveats import by_name
from .frozen import Frozen, read_only
from .lines.modes import Model

PER_TERM = ("_exponents", "_coefficients", "_errors")
PER_SIGNAL = ("singular_values", "_noise", "_iterations", "_status", "_has_offset", "_findings")
_SHARED = ("_n", "_dt", "_dtype", "_axis", "_robust", "_given_rank", "_known", "_zoom", "_merged")


class _SortedTerms(NamedTuple):
    """The terms by falling energy. Each array is (..., terms); `errors` has a further axis."""

    exponents: Array  # per sample
    coefficients: Array  # at the first sample
    phases: Array  # of those, which are known even where they underflow
    errors: Array


def _amplitude_and_phase(modes: _SortedTerms, real: bool) -> tuple[Array, Array]:
    """Return each mode's amplitude, and its phase from just above -π to π."""
    amplitude = np.abs(modes.coefficients)
    phase = np.pi - (np.pi - modes.phases) % (2 * np.pi)
    if not real:
        return amplitude, phase
    # A pair is a cosine. A single term has the frequency 0 or Nyquist's, and only a sign.
    is_pair = layout.paired(modes.exponents)
    zero_or_pi = np.pi * np.round(np.abs(phase) / np.pi)
    return np.where(is_pair, 2 * amplitude, amplitude), np.where(is_pair, phase, zero_or_pi)


def _q_std(q: Array, errors: Array) -> Array:
    """Return the standard error of each quality factor. `errors` holds it as a relative one."""
    std = np.where(np.isinf(q), np.nan, errors[..., Q_ERROR] * abs(q))
    # Where q is 0, so is its error; or NaN, if the fit gave no standard errors.
    zero_or_unknown = 0 * errors[..., RATE_ERROR]
    return np.where(q == 0, zero_or_unknown, std)


class Stored(Frozen):
    """The base class of `Modes`: the fitted terms, and the arrays that follow from them.

    A term is one complex exponential. A real signal's mode is a conjugate pair of terms, unless its
    frequency is 0 or Nyquist's.
    """

    _stored = PER_TERM + PER_SIGNAL + _SHARED
    _pickled_as: ClassVar = {"_exponents": "_nodes"}

    singular_values: Array
    _exponents: Array  # the terms as the kernels give them: see `layout`
    _coefficients: Array
    _errors: Array
    _noise: Array
    _iterations: Array
    _status: Array
    _has_offset: Array
    _findings: Array  # FINDINGS as plain numbers
    _n: int
    _dt: float
    _dtype: str
    _axis: int
    _robust: bool
    _given_rank: int | None
    _known: tuple[float, ...]  # the frequencies that were given
    _zoom: tuple[float, float] | None  # as angles per sample
    _merged: bool

    @staticmethod
    def _migrated(state: dict[str, Any]) -> dict[str, Any]:
        """Return the fields of a pickle of any format, with those that it lacks filled in."""
        # Pickles hold the exponents under the name "_nodes"; see `_pickled_as`.
        if state["format"] == 1:  # it had no caveats, and no correlation of frequency and decay
            exponents = state["_nodes"]
            errors = state["_errors"]
            of_q = q_error(exponents, errors)
            state = state | {
                "_errors": np.concatenate([errors, of_q[..., np.newaxis]], axis=-1),
                "_findings": np.empty((*exponents.shape[:-1], 0)),
                "_robust": False,
                "_given_rank": None,
            }
        # Each format has added to the findings.
        findings = state["_findings"]
        unknown = np.full((*findings.shape[:-1], FINDING_COLUMNS - findings.shape[-1]), np.nan)
        findings = np.concatenate([findings, unknown], axis=-1)
        return {"_known": (), "_zoom": None, "_merged": False} | state | {"_findings": findings}

    @property
    def _real(self) -> bool:
        """Whether the signal was real."""
        return self._dtype.startswith("float")

    @property
    def _known_angles(self) -> Array:
        """The frequencies that were given to the fit, in radians per sample."""
        return known_angles(np.array(self._known), self._dt)

    def _frequencies(self, exponents: Array) -> Array:
        """Return the frequency of each of these exponents, in cycles per unit of dt.

        A known frequency comes back as it was given, to the bit.
        """
        frequency = exponents.imag / (2 * np.pi * self._dt)
        for given, angle in zip(self._known, self._known_angles, strict=True):
            frequency[exponents.imag == angle] = given
        return frequency

    def _log_norms(self) -> Array:
        """The logarithm of each term's norm, by which the terms are sorted.

        `SharedModes` overrides this, to sort all its channels alike.
        """
        return layout.log_norms(self._exponents, self._coefficients, self._n, self._real)

    @cached_property
    def _order(self) -> Array:
        """The indices that sort the terms by falling energy. Padding stays last."""
        return np.argsort(-self._log_norms(), axis=-1, kind="stable")

    @cached_property
    def _sorted(self) -> _SortedTerms:
        """The terms by falling energy, with their coefficients at the first sample."""
        order = self._order
        coefficients = layout.at_start(self._exponents, self._coefficients, self._n)
        if self._real:  # a term without a conjugate partner is real
            coefficients = np.where(layout.paired(self._exponents), coefficients, coefficients.real)
        phases = layout.logarithms(self._exponents, self._coefficients, self._n).imag
        terms = _SortedTerms(
            exponents=np.take_along_axis(self._exponents, order, -1),
            coefficients=np.take_along_axis(coefficients, order, -1),
            phases=np.take_along_axis(phases, order, -1),
            errors=np.take_along_axis(self._errors, order[..., np.newaxis], -2),
        )
        return _SortedTerms(*layout.compact(~np.isnan(terms.exponents), *terms))

    def _mode_terms(self) -> _SortedTerms:
        """Return a term for each mode. That of positive angle stands for a real signal's pair."""
        exponents = self._sorted.exponents
        is_mode = exponents.imag >= 0 if self._real else ~np.isnan(exponents)
        modes = _SortedTerms(*layout.compact(is_mode, *self._sorted))
        if self._real:  # a term without a partner has an exact frequency and phase
            is_pair = layout.paired(modes.exponents)
            modes.errors[..., ANGLE_ERROR] *= is_pair
            modes.errors[..., PHASE_ERROR] *= is_pair
        return modes

    @cached_property
    def _columns(self) -> dict[str, Array]:
        """The public arrays, with an entry for each mode."""
        modes = self._mode_terms()
        errors = modes.errors
        amplitude, phase = _amplitude_and_phase(modes, self._real)
        frequency = self._frequencies(modes.exponents)
        rate = 0.0 - modes.exponents.real  # which is never -0
        decay = rate / self._dt
        with np.errstate(divide="ignore", invalid="ignore"):
            q = np.where(frequency == 0, 0.0, np.pi * np.abs(frequency) / decay)
            damping_ratio = np.where(modes.exponents == 0, 0.0, rate / np.abs(modes.exponents))
            columns = {
                "frequency": frequency,
                "decay": decay,
                "amplitude": amplitude,
                "phase": phase,
                "q": q,
                "frequency_std": errors[..., ANGLE_ERROR] / (2 * np.pi * self._dt),
                "decay_std": errors[..., RATE_ERROR] / self._dt,
                "amplitude_std": errors[..., AMPLITUDE_ERROR] * amplitude,  # stored as relative
                "phase_std": errors[..., PHASE_ERROR],
                "q_std": _q_std(q, errors),
                "period": 1 / np.abs(frequency),
                "linewidth": decay / np.pi,
                "damping_ratio": damping_ratio,
            }
        return {name: read_only(values) for name, values in columns.items()}

    def _by_mode(self, values: Array) -> Array:
        """Turn a value for each stored term of the first signal into one for each of its modes.

        The result is in the public order, by falling energy. A conjugate pair keeps its first
        value.
        """
        order = self._order.reshape(-1, len(values))[0]
        if self._real:
            angles = self._exponents.imag.reshape(-1, len(values))[0]
            order = order[angles[order] >= 0]
        return values[order]

    def _model(self, *, channels: bool = False) -> Model:
        """Return the terms as a `Model`, the form that the package `lines` takes.

        The batch is flattened. With `channels`, its last axis holds the channels of each record.
        """
        shape_with_channels = self._status.shape if channels else (*self._status.shape, 1)
        *batch_shape, channel_count = shape_with_channels
        records = math.prod(batch_shape)
        shape = records, channel_count, self._exponents.shape[-1]
        found = by_name(self._findings).reshape(records, channel_count)
        # The channels of a record share its exponents and gaps, so take the first channel's.
        return Model(
            exponents=self._exponents.reshape(shape)[:, 0],
            coefficients=self._coefficients.reshape(shape).swapaxes(1, 2),
            errors=self._errors.reshape(*shape, ERRORS).swapaxes(1, 2),
            noise=self._noise.reshape(records, channel_count),
            n=self._n,
            real=self._real,
            known_angles=self._known_angles,
            empty_stretches=found["empty_stretches"][:, 0],
            is_merged=self._merged,
        )

    def _with(self, model: Model) -> Self:
        """A copy with the terms of this model: the reverse of `_model`."""
        _, width, channel_count = model.coefficients.shape
        shape = (*self._status.shape, width)
        exponents = model.exponents.repeat(channel_count, axis=0).reshape(shape)
        return self._replace(
            _exponents=exponents,
            _coefficients=model.coefficients.swapaxes(1, 2).reshape(shape),
            _errors=model.errors.swapaxes(1, 2).reshape(*shape, ERRORS),
            _merged=model.is_merged,
            _has_offset=np.asarray(self._has_offset & (exponents == 0).any(axis=-1)),
        )
