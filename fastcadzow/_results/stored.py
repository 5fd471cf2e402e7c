"""What a `Modes` stores, and the arrays that are derived from that."""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._kernels.exchange.arguments import ERRORS, FINDINGS, UNSEEN
from .._runtime.request import known_angles
from .._types import Array
from . import layout
from .frozen import Frozen, read_only
from .lines.rows import Model

PER_TERM = ("_nodes", "_coefficients", "_errors")
PER_SIGNAL = ("singular_values", "_noise", "_iterations", "_status", "_has_offset", "_findings")
_SHARED = ("_n", "_dt", "_dtype", "_axis", "_robust", "_given_rank", "_known", "_zoom", "_merged")


class Stored(Frozen):
    _stored = PER_TERM + PER_SIGNAL + _SHARED

    singular_values: Array
    _nodes: Array  # the terms as the kernels give them: see `layout`
    _coefficients: Array
    _errors: Array
    _noise: Array
    _iterations: Array
    _status: Array
    _has_offset: Array
    _findings: Array  # the first columns of the kernels' notes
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
        if state["format"] == 1:  # it had no caveats, and no correlation of frequency and decay
            nodes, errors = state["_nodes"], state["_errors"]
            with np.errstate(divide="ignore", invalid="ignore"):
                of_q = np.hypot(errors[..., 0] / nodes.real, errors[..., 1] / nodes.imag)
            state = state | {
                "_errors": np.concatenate([errors, of_q[..., np.newaxis]], axis=-1),
                "_findings": np.full((*nodes.shape[:-1], FINDINGS), np.nan),
                "_robust": False,
                "_given_rank": None,
            }
        # Each format has added to the findings.
        findings = state["_findings"]
        unknown = np.full((*findings.shape[:-1], FINDINGS - findings.shape[-1]), np.nan)
        findings = np.concatenate([findings, unknown], axis=-1)
        return {"_known": (), "_zoom": None, "_merged": False} | state | {"_findings": findings}

    @property
    def _real(self) -> bool:
        return self._dtype.startswith("float")

    def _frequencies(self, nodes: Array) -> Array:
        """The known ones to the last bit."""
        frequency = nodes.imag / (2 * np.pi * self._dt)
        for given, angle in zip(self._known, self._known_angles, strict=True):
            frequency[nodes.imag == angle] = given
        return frequency

    @property
    def _known_angles(self) -> Array:
        return known_angles(np.array(self._known), self._dt)

    def _log_norms(self) -> Array:
        return layout.log_norms(self._nodes, self._coefficients, self._n, self._real)

    @cached_property
    def _sorted(self) -> list[Array]:
        """Nodes, coefficients at t = 0, and errors, by energy."""
        nodes, coefficients = self._nodes, self._coefficients
        order = np.argsort(-self._log_norms(), axis=-1, kind="stable")  # padding stays last
        first = layout.at_start(nodes, coefficients, self._n)
        if self._real:
            first = np.where(layout.paired(nodes), first, first.real)
        nodes, first = (np.take_along_axis(a, order, -1) for a in (nodes, first))
        errors = np.take_along_axis(self._errors, order[..., np.newaxis], -2)
        angles = np.take_along_axis(
            layout.logarithms(self._nodes, coefficients, self._n).imag, order, -1
        )
        return layout.compact(~np.isnan(nodes), nodes, first, angles, errors)

    @cached_property
    def _columns(self) -> dict[str, Array]:
        nodes = self._sorted[0]
        keep = nodes.imag >= 0 if self._real else ~np.isnan(nodes)
        nodes, first, angles, errors = layout.compact(keep, *self._sorted)
        amplitude, phase = np.abs(first), np.pi - (np.pi - angles) % (2 * np.pi)
        if self._real:
            pair = layout.paired(nodes)
            amplitude = np.where(pair, 2 * amplitude, amplitude)
            phase = np.where(pair, phase, np.pi * np.round(np.abs(phase) / np.pi))
            errors[..., 1:4:2] *= pair[..., np.newaxis]  # a lone node's angles are fixed
        frequency, decay = self._frequencies(nodes), (0.0 - nodes.real) / self._dt
        with np.errstate(divide="ignore", invalid="ignore"):
            q = np.where(frequency == 0, 0.0, np.pi * np.abs(frequency) / decay)
            q_std = np.where(np.isinf(q), np.nan, errors[..., 4] * abs(q))
            columns = {
                "frequency": frequency,
                "decay": decay,
                "amplitude": amplitude,
                "phase": phase,
                "q": q,
                "frequency_std": errors[..., 1] / (2 * np.pi * self._dt),
                "decay_std": errors[..., 0] / self._dt,
                "amplitude_std": errors[..., 2] * amplitude,
                "phase_std": errors[..., 3],
                "q_std": np.where(q == 0, 0 * errors[..., 0], q_std),
                "period": 1 / np.abs(frequency),
                "linewidth": decay / np.pi,
                "damping_ratio": np.where(nodes == 0, 0.0, (0.0 - nodes.real) / np.abs(nodes)),
            }
        return {name: read_only(values) for name, values in columns.items()}

    def _by_row(self, values: Array) -> Array:
        """From a value for each term."""
        order = np.argsort(-self._log_norms(), axis=-1, kind="stable").reshape(-1, len(values))[0]
        angles = self._nodes.imag.reshape(-1, len(values))[0]
        return values[order[(angles[order] >= 0) | (not self._real)]]

    def _model(self, *, channels: bool = False) -> Model:
        """With `channels`, the last batch axis holds those."""
        shape = self._status.shape if channels else (*self._status.shape, 1)
        shape = math.prod(shape[:-1]), shape[-1], self._nodes.shape[-1]
        nodes, coefficients = self._nodes.reshape(shape)[:, 0], self._coefficients.reshape(shape)
        unseen = self._findings.reshape(*shape[:2], FINDINGS)[:, 0, UNSEEN:]
        errors = self._errors.reshape(*shape, ERRORS).swapaxes(1, 2)
        terms = nodes, coefficients.swapaxes(1, 2), errors
        return Model(*terms, self._n, self._real, self._known_angles, unseen, self._merged)

    def _with(self, model: Model) -> Self:
        """The reverse."""
        shape, channels = (*self._status.shape, model.nodes.shape[1]), model.coefficients.shape[2]
        nodes = model.nodes.repeat(channels, axis=0).reshape(shape)
        return self._replace(
            _nodes=nodes,
            _coefficients=model.coefficients.swapaxes(1, 2).reshape(shape),
            _errors=model.errors.swapaxes(1, 2).reshape(*shape, ERRORS),
            _merged=model.merged,
            _has_offset=np.asarray(self._has_offset & (nodes == 0).any(axis=-1)),
        )
