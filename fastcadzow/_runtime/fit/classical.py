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


def _leading_by_arpack(a: LinearOperator, rank: int) -> tuple[Array, Array]:
    """Return the `rank` leading singular values of a, and their left vectors as columns.

    ARPACK works on AᴴA, which loses the small values. Two steps of subspace iteration on A itself
    recover them.
    """
    first_vector = np.random.default_rng(0).standard_normal(min(a.shape))
    u = svds(a, rank, v0=first_vector)[0]
    for _ in range(2):
        right_basis = np.linalg.qr(a.H @ u)[0]
        u, s, _ = np.linalg.svd(a @ right_basis, full_matrices=False)
    return s, u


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
    return _leading_by_arpack(_operator(x, window, control), rank)


def _music_polynomial(u: Array) -> Array:
    """The coefficients of the MUSIC polynomial, highest first: the diagonal sums of I - U·Uᴴ."""
    projector = np.eye(len(u)) - u @ u.conj().T
    upper_sums = np.array([projector.trace(offset) for offset in range(len(u))])
    # Drop the highest coefficients if they are only rounding.
    degree = np.flatnonzero(np.abs(upper_sums) > _ROUNDING * upper_sums[0].real)[-1]
    upper_sums = upper_sums[: degree + 1]
    # The projector is Hermitian, so the lower diagonals' sums are the conjugates of the upper ones.
    return np.concatenate([upper_sums[:0:-1], upper_sums.conj()])


def _mirrored_roots(u: Array) -> tuple[Array, Array]:
    """The roots of the MUSIC polynomial for the subspace in u's columns, as two arrays.

    The roots come in pairs (z, 1/conj z), mirrored in the unit circle. The first array has the
    inner root of each pair, and the second the outer one, in the same order.
    """
    roots = list(np.roots(_music_polynomial(u)).astype(complex))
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


def _normal_equations(x: Array, exponents: Array) -> tuple[Array, Array]:
    """Return VᴴV and Vᴴx, where V's columns are the modes. They and x are scaled to unit norm."""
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
    return gram, projections


def _coefficients(x: Array, exponents: Array) -> tuple[Array, Array]:
    """Return the coefficients of x in these exponents' modes, and the modes' Gram matrix.

    Both x and the modes are scaled to unit norm. The spurious roots are nearly dependent, so plain
    least squares would give them the largest coefficients, which cancel. A ridge of noise variance
    over |coefficient|², iterated, prevents that and leaves the true modes alone.
    """
    gram, projections = _normal_equations(x, exponents)
    ridge = np.full(len(exponents), _FIRST_RIDGE)
    for _ in range(_RIDGE_ITERATIONS):
        c = np.linalg.solve(gram + np.diag(ridge), projections)
        # This is ‖x - model‖², with ‖x‖ = 1.
        rss = max(1 - np.vdot(c, 2 * projections - gram @ c).real, _ROUNDING)
        ridge = _MIN_RIDGE + rss / len(x) / (np.abs(c) ** 2 + 1e-30)
    return c, gram


def _roots_by_energy(x: Array, inner: Array, outer: Array) -> Array:
    """One root of each mirrored pair, sorted so that the pairs with the most energy in x are first.

    x is fitted with all roots. Of each pair, the one with the larger coefficient is taken.
    """
    c, gram = _coefficients(x, np.log(np.concatenate([inner, outer])))
    of_inner, of_outer = np.split(c, 2)
    # A pair close to the circle shares one mode, so judge the energy of their sum.
    overlaps = gram.diagonal(len(inner))  # the inner product of each pair's two modes
    cross_terms = 2 * (of_inner.conj() * overlaps * of_outer).real
    energies = abs(of_inner) ** 2 + abs(of_outer) ** 2 + cross_terms
    roots = np.where(abs(of_inner) >= abs(of_outer), inner, outer)
    return roots[np.argsort(-energies, kind="stable")]


def _first_with_conjugates(roots: Array, rank: int) -> Array:
    """The first roots of a real signal that fit into `rank`: a real one alone, others in pairs."""
    chosen: list[complex] = []
    upper_half = roots[roots.imag > -_ON_CIRCLE]
    for z in upper_half:
        group = [z.real] if z.imag < _ON_CIRCLE else [z, z.conjugate()]
        if len(chosen) + len(group) <= rank:
            chosen += group
    return np.array(chosen, complex)


def _music_roots(x: Array, u: Array) -> Array:
    """The roots z = exp(ζ) that root-MUSIC chooses: the strongest, one for each column of u.

    A real signal may get fewer, as its conjugate pairs are never split.
    """
    rank = u.shape[1]
    inner, outer = _mirrored_roots(u)
    roots = _roots_by_energy(x, inner, outer)
    return _first_with_conjugates(roots, rank) if np.isrealobj(x) else roots[:rank]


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
