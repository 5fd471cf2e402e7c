"""Fitting a part of a signal anew, to test whether the rest of it departs from the model."""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels.exchange.arguments import Terms
from ..._types import Array
from ..fit.solver import Solver
from ..fit.tasks import task_for
from ..fit.terms import by_channel
from ..inputs.request import check_request
from ..inputs.weights import weights_for
from .outliers import OUTLIER, deviations_from_model

FEWEST_SAMPLES = 8  # of a part
# Of a record longer than the first, only a window of about the second length is fitted anew.
LONG_RECORD = 4096
WINDOW = 2000
PART_RANK = 32  # at most, to bound the cost


class Misfit(NamedTuple):
    """Those of the kernels' FINDINGS that an inspection makes."""

    outliers: float = math.nan
    worst_outlier: float = math.nan
    late_start: float = math.nan
    padding: float = math.nan
    zeros: float = math.nan

    @classmethod
    def of_outliers(cls, distances: Array) -> "Misfit":
        """The outliers among samples with these deviations from a model, (channels, n)."""
        count = int(np.count_nonzero(distances > OUTLIER))
        return cls(outliers=count, worst_outlier=distances.max(axis=0).argmax()) if count else cls()

    def shifted(self, samples: int) -> "Misfit":
        """These findings in a part, for a record that starts so many `samples` before that part.

        `padding` is not moved: it is set afterwards, as a sample of the record.
        """
        return self._replace(
            worst_outlier=self.worst_outlier + samples, late_start=self.late_start + samples
        )


class Signal(NamedTuple):
    """One channel or a part of it: its samples x, with NaN in the gaps, and their weights w."""

    x: Array
    w: Array
    quantum: float  # the step to which it is rounded, or 0

    def part(self, start: int, stop: int | None = None) -> "Signal":
        return Signal(self.x[start:stop], self.w[start:stop], self.quantum)

    @property
    def real(self) -> bool:
        return self.x.dtype.kind == "f"

    @property
    def present(self) -> Array:
        return ~np.isnan(self.x)

    @property
    def variance(self) -> float:
        """That of the samples present, or 0 if there are none."""
        samples = self.x[self.present]
        return float(samples.var()) if len(samples) else 0.0


class PartFitter(NamedTuple):
    """Fits parts of a record with the default options, and with an offset if the record has one."""

    offsets: int  # 1 with an offset, else 0
    negligible: float  # the share of the signal's amplitude that floating-point rounding explains
    control: Array  # see `exchange.control`

    def fit(self, signal: Signal) -> Terms | None:
        """Fit the signal with no rank given. None if it has too few samples."""
        if np.count_nonzero(signal.present) < FEWEST_SAMPLES:
            return None
        n = len(signal.x)
        request = check_request(
            n,
            signal.real,
            rank=None,
            max_rank=PART_RANK,
            offset=bool(self.offsets),
            wants_statistics=False,
        )
        task = task_for(request, n, channels=1, real=signal.real, negligible=self.negligible)
        solver = Solver(weights_for(n, None, fitting=True), request, task)
        return solver(np.array(signal.x, ndmin=3), np.array(signal.w, ndmin=3), self.control)

    def find_outliers(self, x: Array, w: Array, terms: Terms) -> tuple[Misfit, Array]:
        """Return the outliers from the model `terms`: as findings, and as all samples' deviations.

        x and its weights w are one signal, or one record's channels. The deviations are
        (channels, n).
        """
        x, w = np.atleast_2d(x, w)
        distances = deviations_from_model(x, w, by_channel(terms), self.negligible, self.control)
        return Misfit.of_outliers(distances), distances
