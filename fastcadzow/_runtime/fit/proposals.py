"""What the Hankel matrix gives a fit: exponents to start from, and the singular values to report.

An offset needs care, as a weak one has no singular vector of its own. So the signal's mean is
replaced by a large constant. That takes the leading vector and an exponent near zero, which the
search then sets to exactly zero.
"""

from typing import Any

import numpy as np

from ..._kernels.cadzow.tolerance import AUTOMATIC
from ..._kernels.compiler.jit import EPS
from ..._kernels.exchange import codes
from ..._kernels.exchange.arguments import (
    AS_PROPOSED,
    CADZOW_ROW,
    SKIP,
    SUBSPACE_ROW,
    Subspaces,
    Terms,
)
from ..._kernels.exchange.codes import CODE, ITERATIONS
from ..._kernels.exchange.control import STOP
from ..._kernels.fit_rows import subspace_rows
from ..._types import Array
from ..execution.toolkit import Toolkit
from ..inputs.request import LONG_RECORD, Request
from ..inputs.weights import Weights
from ..projection.iterating import DOUBLE, SINGLE, SKIPPED_RANK, may_be_single, run_cadzow
from .terms import NO_TERM, fitted, ranks_of, take
from .values import model_values

_CONSTANT_SIZE = 16.0  # times the signal's largest deviation from its mean
_MOST_DATA_VALUES = 64  # more singular values would cost more than the fit; the model's serve then
# Iterations that give the refinement as good a start as any number does. A real signal at too low
# a rank takes longer to settle which exponents are pairs.
_COMPLEX_ITERATIONS = 3
_REAL_ITERATIONS = 8


def across_channels(x: Array) -> Array:
    """ESPRIT's exponents from the subspace that many short channels, (channels, n), span.

    There must be more channels than samples. The subspace is that of the eigenvectors of the n×n
    covariance that stand out from the noise, whose level the smallest eigenvalue tells.
    """
    channels, n = x.shape
    eigenvalues, vectors = np.linalg.eigh(x.T @ x.conj())
    # The ratio of noise's largest eigenvalue to its smallest, by Marchenko and Pastur.
    noise_spread = ((channels**0.5 + n**0.5 + 1) / (channels**0.5 - n**0.5)) ** 2
    noise_limit = noise_spread * eigenvalues[0]  # the eigenvalues ascend
    rounding_limit = n * EPS * eigenvalues[-1]
    basis = vectors[:, eigenvalues > max(noise_limit, rounding_limit)]
    roots = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0])
    return np.asarray(np.log(roots[roots != 0].astype(complex)))


class Subspace:
    """Works on the Hankel matrices of signals, (signals, n). Threads may share it."""

    def __init__(self, weights: Weights, request: Request, real: bool, negligible: float) -> None:
        self.toolkit = Toolkit(weights, real, single=may_be_single(request.tol))
        self._request = request
        self._real = real
        self._negligible = negligible
        self._n = weights.table.shape[1]

    def _with_large_constant(self, x: Array) -> tuple[Array, Any]:
        """With an offset, replace each signal's mean by a large constant.

        Also return the norm of each signal over that of its replacement. Relative tolerances are
        multiplied by it, so that they still refer to the signal.
        """
        if not self._request.offsets:
            return x, 1.0
        raised = x - np.nanmean(x, axis=1, keepdims=True)
        raised += _CONSTANT_SIZE * np.nanmax(np.abs(raised), axis=1, keepdims=True)
        before = np.nansum(np.abs(x) ** 2, axis=1)
        after = np.nansum(np.abs(raised) ** 2, axis=1)
        # A constant signal is replaced by zeros, so the divisor needs a floor.
        return raised, np.sqrt(before / np.maximum(after, before * EPS**2 + 1e-300))

    def propose(
        self,
        x: Array,
        tasks: Array,
        control: Array,
        values: Array | None = None,
        wants_values: Any = False,
    ) -> Subspaces:
        """The exponents that stand out from the noise, as far as each signal's TASK allows.

        The signals that are marked in `wants_values` may get their singular values in `values`.
        One with more lines than can be proposed has the code CROWDED, and its RANK counts them.
        """
        x, relative_size = self._with_large_constant(x)
        found = Subspaces(
            values=np.empty((len(x), 0)) if values is None else values,
            exponents=np.full((len(x), self._request.max_proposed), NO_TERM),
            report=np.zeros((len(x), 3), np.int64),
        )
        self._decompose(
            x, self.subspace_settings(tasks, relative_size, wants_values), found, control
        )
        return found

    def count_crowded_terms(self, signal: Array, task: Array, control: Array) -> int:
        """Return the number of terms that one signal's periodogram shows, or 0 if they are few.

        The kernel takes that count before it decomposes the Hankel matrix, and stops with CROWDED
        if there are far more terms than it may propose. Allowing it one term makes it stop there.
        """
        task = task.copy()
        task["max_terms"] = 1
        code, _, terms = self.propose(signal[np.newaxis], task, control).report[0]
        return int(terms) if code == codes.CROWDED else 0

    def subspace_settings(self, tasks: Array, relative_size: Any, wants_values: Any) -> Array:
        """A SUBSPACE_ROW for each task, which tells `subspace_rows` what to find.

        `relative_size` is from `_with_large_constant`, and `wants_values` is as in `propose`.
        """
        limit = min(self._request.max_proposed, (self._n - 1) // 2)
        rows = np.zeros(len(tasks), SUBSPACE_ROW)
        rows["max_exponents"] = np.where(
            tasks["job"] == SKIP, 0, np.minimum(tasks["max_terms"], limit)
        )
        rows["singular_values"] = np.where(wants_values, AS_PROPOSED, 0)
        rows["negligible"] = np.maximum(tasks["negligible"] * relative_size, self._n * EPS)
        rows["windowed"] = self._request.windowed
        return rows

    def method_settings(self, ranks: Array, relative_size: Any) -> Array:
        """A CADZOW_ROW for each rank, which tells `cadzow_rows` how to iterate.

        `relative_size` is from `_with_large_constant`. With the default method, the result is only
        a start for the refinement, and so a few iterations do.
        """
        tol = self._request.tol
        rows = np.zeros(len(ranks), CADZOW_ROW)
        rows["rank"] = ranks
        rows["tol"] = tol if tol == AUTOMATIC else tol * relative_size
        rows["negligible"] = np.maximum(self._negligible * relative_size, self._n * EPS)
        if self._request.has_default_method:
            rows["early"] = _REAL_ITERATIONS if self._real else _COMPLEX_ITERATIONS
        return rows

    def _decompose(self, x: Array, rows: Array, found: Subspaces, control: Array) -> None:
        """Call `subspace_rows` in single precision, and again in double where that is needed.

        The results go to `found`. This changes `rows`, to skip the signals that are finished.
        """
        arguments = np.ascontiguousarray(x), self.toolkit.tools, rows, found
        if self.toolkit.single:
            subspace_rows(control, SINGLE[x.dtype.char], *arguments)
            needs_double = found.report[:, CODE] == codes.NEEDS_DOUBLE
            if not np.count_nonzero(needs_double):
                return
            rows["max_exponents"][~needs_double] = 0
            rows["singular_values"][~needs_double] = 0
        subspace_rows(control, DOUBLE[x.dtype.char], *arguments)

    def run_method(self, x: Array, ranks: Array, terms: Terms, control: Array) -> None:
        """Run the method that the user asked for on each signal of x, at its rank in `ranks`.

        Its exponents, singular values and report are written into `terms`. x is left as it is.
        """
        request = self._request
        x, relative_size = self._with_large_constant(x.copy())
        rows = self.method_settings(ranks, relative_size)
        # With a window, SciPy runs the method. The kernel is then needed only to fill the gaps,
        # which it does by overwriting x.
        if request.window is not None:
            rows["rank"][~np.isnan(x).any(axis=1)] = SKIPPED_RANK
        if np.count_nonzero(rows["rank"] > 0):
            found = Subspaces(terms.singular_values, terms.exponents, terms.report)
            once = request.method != "cadzow"  # the other methods take one SVD, and do not iterate
            run_cadzow(control, x, self.toolkit, rows, request.max_iter, once, found)
        if request.window is not None:
            self._run_with_window(x, ranks, rows["negligible"], terms, control)
        if request.offsets:  # those values were the large constant's
            terms.singular_values[:] = np.nan

    def _run_with_window(
        self, x: Array, ranks: Array, negligible: Array, terms: Terms, control: Array
    ) -> None:
        """Run the classical method on each signal's rectangular Hankel matrix, through SciPy.

        The gaps of x have been filled. `negligible` has each signal's share of the largest singular
        value below which one counts as zero. The results are written into `terms`.
        """
        from . import classical  # which imports much of SciPy

        request = self._request
        assert request.window is not None
        terms.exponents[:] = NO_TERM
        for i in np.flatnonzero(ranks > 0):
            values, exponents = classical.start(
                x[i], ranks[i], request.window, request.method, negligible[i], control
            )
            terms.singular_values[i, : len(values)] = values
            terms.exponents[i, : len(exponents)] = exponents
            # The method counts as one iteration, unless filling the gaps took more.
            terms.report[i, ITERATIONS] = max(terms.report[i, ITERATIONS], 1)

    def complete_values(self, x: Array, terms: Terms, control: Array) -> None:
        """Write the singular values that `terms` still lacks, one for each term of the signals x.

        They are those of the data, with the model in the gaps. With a zoom, in a long record, or if
        there are very many, they are those of the model. Values beyond a signal's number of terms
        become NaN.
        """
        request = self._request
        values = terms.singular_values
        counts = ranks_of(terms)
        # The method gives a value for each term asked for, even if the model ends with fewer.
        if request.rank is not None and request.starts_from_method:
            counts = np.full(len(x), request.max_terms)
        values[np.arange(values.shape[1]) >= counts[:, np.newaxis]] = np.nan
        is_incomplete = np.count_nonzero(~np.isnan(values), axis=1) < counts
        if control[STOP] or not np.count_nonzero(is_incomplete):
            return

        # A method that was asked for reports the data's values, however many they are.
        is_costly = (counts > _MOST_DATA_VALUES) | (self._n >= LONG_RECORD)
        from_model = (is_costly & (not request.starts_from_method)) | bool(request.zoom)
        for i in np.flatnonzero(is_incomplete & from_model):
            values[i, : counts[i]] = model_values(take(terms, [i]), self._n)
        counts_from_data = np.where(is_incomplete & ~from_model, counts, 0)
        if np.count_nonzero(counts_from_data):
            self._find_data_values(x, counts_from_data, terms, control)

    def _find_data_values(self, x: Array, counts: Array, terms: Terms, control: Array) -> None:
        """Write counts[i] singular values of each signal x[i] into `terms`.

        The model in `terms` fills the signal's gaps.
        """
        missing = np.isnan(x)
        if np.count_nonzero(missing):
            x = np.where(missing, fitted(terms, self._n, self._real, control), x)
        values = terms.singular_values
        if self._request.window is None:
            rows = np.zeros(len(x), SUBSPACE_ROW)
            rows["singular_values"] = counts
            # No exponents are asked for, and the copy keeps the fit's own report as it is.
            found = Subspaces(values, terms.exponents, terms.report.copy())
            self._decompose(x, rows, found, control)
            return
        from . import classical

        for i in np.flatnonzero(counts):
            leading, _ = classical.leading(x[i], counts[i], self._request.window, control)
            values[i, : len(leading)] = leading
