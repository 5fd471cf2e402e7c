"""Inspecting fitted records for outliers, padding and a late start.

Only records for which the search has seen a sign of these are looked at.
"""

import numpy as np

from ..._kernels.exchange.arguments import Terms
from ..._kernels.exchange.codes import RANK
from ..._kernels.exchange.control import STOP
from ..._types import Array
from ..fit.terms import by_channel, fitted, only, place, take
from ..inputs.request import Request
from .late_start import FIRST_SAMPLES, NEAR_ONSET, find_late_start
from .outliers import FAINT_NOISE, OUTLIER, cancelling_spike_terms
from .padding import find_padding
from .parts import Misfit, PartFitter, Signal


def _write_findings(found: Misfit, notes: Array) -> None:
    """Write what was found into the `notes` of one record, an array of length 1."""
    findings = found._asdict()
    if notes["outliers"][0] > 0:  # a robust fit has counted them, and left them out
        del findings["outliers"], findings["worst_outlier"]
    for name, value in findings.items():
        notes[name] = value


def _clearest_channel(x: Array, terms: Terms) -> int:
    """Return the channel of one record, (channels, n), with the best signal-to-noise ratio."""
    if len(x) == 1:
        return 0
    return int(np.argmax(np.nanstd(x, axis=1) / (terms.noise[0] + 1e-300)))


def _with_later_outliers(late: Misfit, distances: Array) -> Misfit:
    """Return the `late` start with the outliers that the whole record's fit shows after it, if any.

    `distances` are the samples' deviations from that fit, (channels, n). Up to just after the
    start, what looks like outliers is the impact; so those are set to 0, in place.
    """
    distances[:, : int(late.late_start) + NEAR_ONSET + 1] = 0
    later = Misfit.of_outliers(distances)
    return later._replace(late_start=late.late_start) if later.outliers > 0 else late


class Inspector:
    """Looks closely at suspect records. `negligible` is the share of a signal that is rounding."""

    def __init__(self, request: Request, negligible: float, control: Array) -> None:
        self._request = request
        self._fitter = PartFitter(request.offsets, negligible, control)

    def add_findings(self, x: Array, w: Array | None, terms: Terms) -> None:
        """Inspect the records x, with the weights w, and write the findings into `terms.notes`.

        A record is inspected if its fit showed a sign of a misfit, or left a clear mode over. Terms
        that only rebuild its outliers may be dropped from `terms`.
        """
        is_suspect = terms.notes["may_misfit"] | ~np.isnan(terms.notes["left_over"])
        for i in np.flatnonzero(is_suspect):
            if self._fitter.control[STOP]:
                return
            weights = np.ones(x.shape[1:]) if w is None else w[i]
            own_terms = take(terms, slice(i, i + 1))  # a view, so writing to it changes `terms`
            found = self._inspect(x[i], weights, own_terms)
            _write_findings(found, own_terms.notes)
            # After a late start or before padding, such terms rebuild an edge, and no outliers.
            if np.isnan(found.late_start) and np.isnan(found.padding):
                self._drop_rebuilt_outliers(x[i], own_terms)

    def _drop_rebuilt_outliers(self, x: Array, terms: Terms) -> None:
        """Drop the terms that rebuild a few wild samples by cancelling, and report those samples.

        Such terms would be far larger than any mode. They have kept the wild samples from the other
        terms, which therefore need no new fit. x is one record, (channels, n), and `terms` is
        changed in place.
        """
        request = self._request
        # A given rank, a known line and a method's own result must all stay as they were asked for.
        if request.rank is not None or request.known_angles or not request.has_default_method:
            return
        is_dropped, distances = cancelling_spike_terms(x, terms, self._fitter.control)
        found = Misfit.of_outliers(distances)
        if not found.outliers > 0:
            return
        place(terms, slice(None), only(terms, ~is_dropped & ~np.isnan(terms.exponents)))
        if not terms.notes["outliers"][0] > 0:
            terms.notes["outliers"] = found.outliers
            terms.notes["worst_outlier"] = found.worst_outlier

    def _is_fitted_like_a_part(self, channels: int) -> bool:
        """Whether the record's own cost can be compared with those of its parts.

        That needs the record to have been fitted as `PartFitter` fits a part: as one signal, with a
        free rank and the default options.
        """
        request = self._request
        is_free = request.rank is None and not (request.known_angles or request.plain_decays)
        return is_free and request.has_default_method and request.adaptive_noise and channels == 1

    def _residual(self, signal: Signal, terms: Terms, channel: int) -> Array:
        """Return the `signal` of one channel, less that channel's model in its record's `terms`."""
        channel_terms = take(by_channel(terms), slice(channel, channel + 1))
        model = fitted(channel_terms, len(signal.x), signal.real, self._fitter.control)[0]
        return np.asarray(signal.x - model)

    def _late_start(
        self, signal: Signal, terms: Terms, channel: int, distances: Array
    ) -> Misfit | None:
        """Return the late start of the `signal` in one channel of a record; None if it has none.

        `terms` are the record's, and `distances` its samples' deviations from them, (channels, n).
        """
        # Outliers would pass for impacts, so leave them out. But keep those among the first
        # samples, which may be the late start itself.
        is_outlier = distances > OUTLIER
        is_outlier[:, :FIRST_SAMPLES] = False
        signal = signal._replace(x=np.where(is_outlier[channel], np.nan, signal.x))
        # The record's cost serves only if it covers the same samples as the costs of its parts.
        # Given None, `find_late_start` fits the whole signal again.
        whole_cost = None
        if self._is_fitted_like_a_part(channels=len(distances)) and not is_outlier.any():
            whole_cost = terms.notes["cost"][0]
        residual = self._residual(signal, terms, channel)
        return find_late_start(signal, residual, terms.report[0, RANK], whole_cost, self._fitter)

    def _inspect(self, x: Array, w: Array, terms: Terms) -> Misfit:
        """Return the outliers, padding and late start of one record, (channels, n).

        Padding and late starts are sought only in the channel with the best signal-to-noise ratio.
        Padding rules out the search for a late start.
        """
        outliers, distances = self._fitter.find_outliers(x, w, terms)
        channel = _clearest_channel(x, terms)
        signal = Signal(x[channel], w[channel], terms.notes["quantum"][0])
        # An exact model explains any zeros, so they are no padding.
        has_noise = terms.noise[0, channel] > FAINT_NOISE
        if has_noise and (padded := find_padding(signal, self._fitter)):
            return padded
        if late := self._late_start(signal, terms, channel, distances):
            return _with_later_outliers(late, distances)
        return outliers
