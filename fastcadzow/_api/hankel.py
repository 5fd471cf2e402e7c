"""`Hankel` and `takagi`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from .._results.frozen import read_only
from .._results.status import announce
from .._runtime.inputs import checks
from .._runtime.projection.matrices import HankelMatrix, dense_pairs
from .._types import Array


class Hankel(LinearOperator):
    """The N×N matrix √w[i]·x[i + j]·√w[j] of 2N - 1 samples, with products by FFT.

    It is a SciPy `LinearOperator`, and `takagi` factors it without forming it.

    Parameters
    ----------
    x : (2N - 1,) array_like
        Finite samples, real or complex.
    row_weights : (N,) array_like
        The positive weights w. The default is all 1.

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
        n = len(self._x)
        size = (len(self._x) + 1) // 2
        self._w = None if row_weights is None else checks.row_weights(row_weights, n)
        self._matrix = HankelMatrix(self._x, self._w)
        super().__init__(self._x.dtype, (size, size))

    def _matmat(self, columns: Array) -> Array:
        return self._matrix.times(columns)

    def _rmatmat(self, columns: Array) -> Array:
        return self._matmat(np.conj(columns)).conj()

    def _rmatvec(self, vector: Array) -> Array:
        return self._rmatmat(vector.reshape(-1, 1))

    def _transpose(self) -> "Hankel":
        return self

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
    matrix = a if isinstance(a, Hankel) else checks.symmetric_matrix(a)
    size = matrix.shape[0]
    rank = size if rank is None else checks.rank("rank", rank, size, f"a {size}×{size} matrix")
    if rank == 0:
        return np.empty(0), np.empty((size, 0), complex)
    if not isinstance(matrix, Hankel):
        return dense_pairs(matrix, rank)
    s, u, code = matrix._matrix.pairs(rank)
    announce(np.asarray(code), needed=0)
    return s, u
