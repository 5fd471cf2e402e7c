"""`Hankel` and `takagi`."""

from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from ._frozen import read_only
from ._kernels import rows
from ._kernels.jit import Array
from ._kernels.lanczos import CERTAIN
from ._runtime import checks, plans, weights
from ._runtime.batch import Runner
from ._runtime.signals import Signals
from ._status import announce


class Hankel(LinearOperator):
    """The N×N matrix √w[i]·x[i + j]·√w[j] of 2N - 1 samples, with products by FFT.

    It is a SciPy `LinearOperator`, and `takagi` factors it without forming it. `row_weights` is w.

    Examples
    --------
    >>> (Hankel([1, 2, 3, 4, 5]) @ [1, 0, 1]).round(9)
    array([4., 6., 8.])
    """

    __module__ = "fastcadzow"

    def __init__(self, x: ArrayLike, *, row_weights: ArrayLike | None = None) -> None:
        self._x = read_only(checks.finite_array("x", x))
        if self._x.ndim != 1 or len(self._x) % 2 == 0 or len(self._x) < 3:
            raise ValueError(
                f"x must be one signal with an odd number of samples, at least 3, for a square "
                f"matrix; got shape {self._x.shape}"
            )
        n, size = len(self._x), (len(self._x) + 1) // 2
        self._w = None if row_weights is None else checks.row_weights(row_weights, n)
        self._table = weights.table_for(n, self._w, fitting=True)
        self._scaled, units = self._x[np.newaxis].copy(), np.empty(1)
        rows.screen_rows(self._scaled, 0, units, np.empty((1, 3), np.int64))
        self._unit = units[0] * (1.0 if self._w is None else self._w.max())
        super().__init__(self._x.dtype, (size, size))

    def _matmat(self, columns: Array) -> Array:
        real = self.dtype.kind != "c"
        if real and np.iscomplexobj(columns):
            return self._matmat(columns.real) + 1j * self._matmat(columns.imag)
        z = np.array(np.conj(columns).T, self.dtype, order="C")
        self._run(
            0,
            lambda plan, control: rows.multiply_rows(
                plan, control, self._table, self._scaled[0], z
            ),
        )
        return z.T * self._unit

    def _rmatmat(self, columns: Array) -> Array:
        return self._matmat(np.conj(columns)).conj()

    def _rmatvec(self, vector: Array) -> Array:
        return self._rmatmat(vector.reshape(-1, 1))

    def _transpose(self) -> "Hankel":
        return self

    def _run(self, rank: int, kernel: Any) -> None:
        signals = Signals(self._x, -1)
        plan = plans.plan_for(signals.n, signals.real)
        runner = Runner(signals, rank, 48 * rank * self.shape[0])
        runner.run(lambda start, stop, control: kernel(plan.table, control), plan)

    def __getstate__(self) -> dict[str, Any]:
        return {"x": self._x, "row_weights": self._w}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Hankel.__init__(self, state["x"], row_weights=state["row_weights"])


def takagi(a: ArrayLike | Hankel, rank: int | None = None) -> tuple[Array, Array]:
    """The leading terms of a complex symmetric matrix's factorization a = Σ s·conj(u)·uᴴ.

    Parameters
    ----------
    a : (N, N) array_like or Hankel
        Equal to its plain transpose. A `Hankel` goes to Lanczos, an array to LAPACK.
    rank
        How many pairs to find; None for all N.

    Returns
    -------
    s : (rank,)
        The singular values, descending.
    u : (N, rank) complex
        Orthonormal columns, with `a @ u == u.conj() * s`.

    Examples
    --------
    >>> takagi(Hankel(np.ones(7)), 1)[0].round(9)
    array([4.])
    """
    matrix = a if isinstance(a, Hankel) else _symmetric(a)
    size = matrix.shape[0]
    rank = size if rank is None else checks.rank("rank", rank, size, f"a {size}×{size} matrix")
    if rank == 0:
        return np.empty(0), np.empty((size, 0), complex)
    return _by_lanczos(matrix, rank) if isinstance(matrix, Hankel) else _by_lapack(matrix, rank)


def _by_lanczos(a: Hankel, rank: int) -> tuple[Array, Array]:
    values, vectors = np.empty((1, rank)), np.empty((0, 0), a.dtype)
    report = np.zeros((1, 3), np.int64)

    def kernel(plan: Array, control: Array) -> None:
        nonlocal vectors
        vectors = np.empty((rank, a.shape[0]), a.dtype)
        rows.takagi_rows(
            plan,
            control,
            a._table,
            a._scaled,
            np.array([rank]),
            CERTAIN,
            0.0,
            values,
            vectors,
            report,
        )

    a._run(rank, kernel)
    announce(report[0, rows.CODE], needed=0, depth=4)
    order = np.argsort(-np.abs(values[0]), kind="stable")
    signed = values[0, order]  # a real matrix's negative eigenvalue has an imaginary vector
    return np.abs(signed) * a._unit, vectors[order].conj().T * np.where(signed < 0, 1j, 1 + 0j)


def _symmetric(a: Any) -> Array:
    matrix = checks.finite_array("a", a)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"a must be a square matrix or a Hankel, got shape {matrix.shape}")
    skew, largest = np.abs(matrix - matrix.T).max(initial=0), np.abs(matrix).max(initial=0)
    single = np.asarray(a).dtype.char in "fF"
    if skew > (1e-5 if single else 1e-12) * largest:
        raise ValueError(
            f"a must equal its transpose, not conjugated, but they differ by {skew:.3g}"
        )
    return matrix / 2 + matrix.T / 2


def _by_lapack(a: Array, rank: int) -> tuple[Array, Array]:
    """u → conj(a·u) is a real symmetric map with eigenvalues ±s."""
    size = len(a)
    values, vectors = scipy.linalg.eigh(
        np.block([[a.real, -a.imag], [-a.imag, -a.real]]), driver="evd"
    )
    values, vectors = values[::-1][:rank], vectors[:, ::-1][:, :rank]
    # Near s = 0, where s and -s meet, two real vectors may be one complex vector times i.
    u, r = np.linalg.qr(vectors[:size] + 1j * vectors[size:])
    return np.maximum(values, 0), u * np.exp(1j * np.angle(r.diagonal()))
