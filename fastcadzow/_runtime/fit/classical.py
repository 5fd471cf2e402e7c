"""ESPRIT and root-MUSIC on the rectangular Hankel matrix with `window` rows, through SciPy.

Both start from U, the matrix's leading left singular vectors. ESPRIT's roots z = exp(ζ) are the
eigenvalues of the least-squares solution of U[:-1]·Φ = U[1:]. Root-MUSIC's are among the roots of
the polynomial whose coefficients are the diagonal sums of I - U·Uᴴ.
"""

import numpy as np
import scipy.fft
import scipy.linalg
from scipy.sparse.linalg import LinearOperator, svds

from ..._kernels.exchange.control import STOP
from ..._types import Array

_DENSE_ENTRIES = 2**16  # up to here a full SVD is no slower than ARPACK
_BLOCK = 2048  # samples of all roots' modes held at a time
_ON_CIRCLE = 1e-6  # a double root splits by about √ε, in any direction
_ROUNDING = 1e-14
_FIRST_RIDGE = 0.01  # of a Gram matrix with a unit diagonal
_MIN_RIDGE = 1e-12
_RIDGE_ITERATIONS = 5


def _operator(x: Array, window: int, control: Array) -> LinearOperator:
    """The Hankel matrix of x with `window` rows, as products by FFT."""
    real = np.isrealobj(x)
    length = scipy.fft.next_fast_len(len(x), real=real)
    forward = scipy.fft.rfft if real else scipy.fft.fft
    inverse = scipy.fft.irfft if real else scipy.fft.ifft
    spectrum = forward(x, length)

    def correlate(v: Array) -> Array:
        """Σ_j x[i + j]·conj(v[j]): the product for a Hankel matrix with len(v) columns."""
        if control[STOP]:
            raise InterruptedError
        v = v.ravel()
        return inverse(spectrum * forward(v, length).conj(), length)[: len(x) - len(v) + 1].copy()

    return LinearOperator(
        shape=(window, len(x) - window + 1),
        matvec=lambda v: correlate(v.conj()),
        rmatvec=lambda v: correlate(v).conj(),
        dtype=x.dtype,
    )


def leading(x: Array, rank: int, window: int, control: Array) -> tuple[Array, Array]:
    """Return the `rank` leading singular values, and their left vectors as columns.

    They are those of x's Hankel matrix with `window` rows. A large matrix is never formed, so that
    memory stays at O(n·rank).
    """
    columns = len(x) - window + 1
    if not x.any():
        return np.zeros(rank), np.eye(window, rank)
    is_narrow = min(window, columns) <= 4 * rank + 8  # ARPACK's basis would nearly fill it
    if window * columns <= _DENSE_ENTRIES or is_narrow:
        matrix = scipy.linalg.hankel(x[:window], x[window - 1 :])
        u, s, _ = np.linalg.svd(matrix, full_matrices=False)
        return s[:rank], u[:, :rank]
    a = _operator(x, window, control)
    u = svds(a, rank, v0=np.random.default_rng(0).standard_normal(min(a.shape)))[0]
    # ARPACK works on AᴴA, which loses the small values. Two steps of subspace iteration on A itself
    # recover them.
    for _ in range(2):
        u, s, _ = np.linalg.svd(a @ np.linalg.qr(a.H @ u)[0], full_matrices=False)
    return s, u


def _mirrored_roots(u: Array) -> tuple[Array, Array]:
    """The roots of the MUSIC polynomial for the subspace in u's columns, as two arrays.

    The roots come in pairs (z, 1/conj z), mirrored in the unit circle. The first array has the
    inner root of each pair, and the second the outer one, in the same order.
    """
    projector = np.eye(len(u)) - u @ u.conj().T
    diagonal_sums = np.array([projector.trace(offset) for offset in range(len(u))])
    # Drop the highest coefficients if they are only rounding. The other half of the polynomial's
    # coefficients are the conjugates of these.
    degree = np.flatnonzero(np.abs(diagonal_sums) > _ROUNDING * diagonal_sums[0].real)[-1]
    diagonal_sums = diagonal_sums[: degree + 1]
    roots = list(
        np.roots(np.concatenate([diagonal_sums[:0:-1], diagonal_sums.conj()])).astype(complex)
    )
    roots.sort(key=abs, reverse=True)
    inner = []
    outer = []
    # Pair the smallest root that is left with the one nearest to its mirror image.
    while roots:
        z = roots.pop()
        mirror = roots.pop(int(np.argmin(np.abs(1 / np.conj(roots) - z))))
        if abs(mirror - z) < _ON_CIRCLE:  # the mean of a split double root is accurate again
            z = mirror = (z + mirror) / 2
        inner.append(z)
        outer.append(mirror)
    return np.array(inner, complex), np.array(outer, complex)


def _coefficients(x: Array, exponents: Array) -> tuple[Array, Array]:
    """Return the coefficients of x in these exponents' modes, and the modes' Gram matrix.

    Both x and the modes are scaled to unit norm. The spurious roots are nearly dependent, so plain
    least squares would give them the largest coefficients, which cancel. A ridge of noise variance
    over |coefficient|², iterated, prevents that and leaves the true modes alone.
    """
    n = len(x)
    gram = np.zeros((len(exponents), len(exponents)), complex)
    projections = np.zeros(len(exponents), complex)
    anchors = np.where(exponents.real > 0, n - 1, 0)  # each mode is 1 at its larger end
    for start in range(0, n, _BLOCK):
        t = np.arange(start, min(start + _BLOCK, n))
        modes = np.exp(exponents * (t[:, np.newaxis] - anchors))
        gram += modes.conj().T @ modes
        projections += modes.conj().T @ x[t]
    norms = np.sqrt(gram.diagonal().real)
    gram /= np.outer(norms, norms)
    projections /= norms * np.linalg.norm(x)

    ridge = np.full(len(exponents), _FIRST_RIDGE)
    for _ in range(_RIDGE_ITERATIONS):
        c = np.linalg.solve(gram + np.diag(ridge), projections)
        # This is ‖x - model‖², with ‖x‖ = 1.
        rss = max(1 - np.vdot(c, 2 * projections - gram @ c).real, _ROUNDING)
        ridge = _MIN_RIDGE + rss / n / (np.abs(c) ** 2 + 1e-30)
    return c, gram


def _music_roots(x: Array, u: Array) -> Array:
    """The roots z = exp(ζ) that root-MUSIC chooses: at most one for each column of u.

    x is fitted with all roots of the polynomial. The mirrored pairs with the most energy are kept,
    each as its root with the larger coefficient.
    """
    rank = u.shape[1]
    inner, outer = _mirrored_roots(u)
    c, gram = _coefficients(x, np.log(np.concatenate([inner, outer])))
    of_inner, of_outer = np.split(c, 2)
    # A pair close to the circle shares one mode, so judge the energy of their sum.
    overlaps = gram.diagonal(len(inner))  # the inner product of each pair's two modes
    cross_terms = 2 * (of_inner.conj() * overlaps * of_outer).real
    energies = abs(of_inner) ** 2 + abs(of_outer) ** 2 + cross_terms
    roots = np.where(abs(of_inner) >= abs(of_outer), inner, outer)
    roots = roots[np.argsort(-energies, kind="stable")]
    if not np.isrealobj(x):
        return roots[:rank]
    # A real signal takes a real root alone, and any other with its conjugate, while they fit.
    chosen: list[complex] = []
    for z in roots[roots.imag > -_ON_CIRCLE]:
        group = [z.real] if z.imag < _ON_CIRCLE else [z, z.conjugate()]
        if len(chosen) + len(group) <= rank:
            chosen += group
    return np.array(chosen, complex)


def start(
    x: Array, rank: int, window: int, method: str, negligible: float, control: Array
) -> tuple[Array, Array]:
    """Return the singular values, and the exponents that ESPRIT or else root-MUSIC finds in x.

    Singular values below `negligible` times the largest count as zero, so there may be fewer than
    `rank` exponents. A real signal's conjugates are neighbours, with the positive angle first.
    """
    values, u = leading(x, rank, window, control)
    u = u[:, values > negligible * values[0]]
    if u.shape[1] == 0:
        return values, np.empty(0, complex)
    if method == "esprit":
        roots = np.linalg.eigvals(np.linalg.lstsq(u[:-1], u[1:], rcond=None)[0])
    else:
        roots = _music_roots(x, u)
    # This is log(roots), but finite for a root of 0.
    return values, np.log(np.maximum(np.abs(roots), 1e-300)) + 1j * np.angle(roots)
