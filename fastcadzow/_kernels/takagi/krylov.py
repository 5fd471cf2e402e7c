"""The Lanczos factorization A·conj(Q) = Q·T + β·q·e_mᵀ of a complex symmetric A.

The rows of `basis` are q_0 .. q_m, orthonormal to about √ε. T is tridiagonal, with a complex
diagonal α and a real off-diagonal β. `begin` starts a sequence, `expand` adds a vector, and
`shrink` keeps the leading Ritz vectors when the basis is full. The basis has the operator's
precision, and all that is small is in double.
"""

import math
from typing import NamedTuple

from ..compiler.jit import EPS, Array, allocating, kernel
from ..compiler.native import epsilon, in_double, parts
from ..compiler.reference import boxed
from ..exchange.control import INNER_PRODUCTS, STEPS
from ..hankel.operator import Operator, multiply, transform
from ..linalg.blocks import combine, inner, padded
from ..linalg.vectors import add_multiple, clear, dot, matrix, norm, randomize, scale, square
from .omega import advance_omega, affected, forget, semiorthogonal
from .orthogonality import orthogonalize
from .tridiagonal import Tridiagonal, make_tridiagonal

_ROOMY = 2**23  # entries of a basis that may be spent to avoid restarts
_LEAST_SHARE = 0.06  # of a product's rounding along one vector; below it ω errs low on long signals
_ALPHA_ROUNDING = 4.0  # in ε; all of it lies along the last vector
# A real estimate is m times too low by chance in about one run of m, a complex one in one of m².
_REAL_MARGIN = 64.0
_STRIP = 64  # columns rotated at a time


class Krylov(NamedTuple):
    """The arrays of a factorization. `capacity` is the most vectors m that it can have."""

    basis: Array  # (capacity + 1, padded N) the vectors q, as rows
    t: Tridiagonal
    omega: Array  # (2, capacity + 1) row j % 2 estimates q_j's inner products with earlier vectors
    work: Array  # (1, capacity + 1) scratch for `orthogonalize`
    gram: Array  # (capacity, capacity) scratch for `straighten` and `shrink`


@kernel
def basis_capacity(size: int, rank: int) -> int:
    """The most vectors that the basis holds, for `rank` pairs of a matrix with `size` rows.

    2·rank + 16 is enough for a restart to make progress. If memory is no concern, 4·rank + 80 is
    enough for most runs to need no restart.
    """
    return min(size, max(2 * rank + 16, min(_ROOMY // size, 4 * rank + 80)))


@kernel
def kept_on_restart(capacity: int, rank: int) -> int:
    """The Ritz vectors that a restart keeps: those wanted, and a third of the rest."""
    return min(capacity, rank + 1 + (capacity - rank) // 3)


@allocating
def make_krylov(size: int, rank: int, kind: Array) -> Krylov:
    """Room for a run that finds `rank` pairs of a size × size matrix, in the dtype of `kind`."""
    capacity = basis_capacity(size, rank)
    double = in_double(kind)
    return boxed(
        Krylov(
            basis=matrix(capacity + 1, padded(size, kind), kind),
            t=make_tridiagonal(capacity, kept_on_restart(capacity, rank), double),
            omega=matrix(2, capacity + 1, double),
            work=matrix(1, capacity + 1, double),
            gram=matrix(capacity, capacity, double),
        )
    )


@kernel
def _fresh_row(rows: Array, j: int, count: int, seed: int, work: Array) -> None:
    """Make rows[j] a random unit vector of `count` entries, orthogonal to the rows before it."""
    length = 0.0
    for attempt in range(4):  # a random vector may happen to lie in the span of the others
        clear(rows[j])
        randomize(rows[j], count, 4 * seed + attempt)
        length, _ = orthogonalize(rows, j, j, norm(rows[j], count), work)
        if length > 0.0:
            break
    scale(1.0 / length, rows[j], rows[j], count)


@kernel
def begin(op: Operator, k: Krylov, m: int, seed: int) -> None:
    """Make q_m a random unit vector, orthogonal to q_0 .. q_{m-1} and with β_{m-1} = 0.

    This starts a new Lanczos sequence. The vector depends on `seed`, and not on chance.
    """
    _fresh_row(k.basis, m, op.size, seed, k.work)
    forget(k.omega[m % 2], m, epsilon(k.basis))
    if m > 0:
        k.t.beta[m - 1] = 0.0
        forget(k.omega[1 - m % 2], m, epsilon(k.basis))


@kernel
def _apply_recurrence(op: Operator, k: Krylov, j: int) -> None:
    """Write α_j, β_j and, into row j + 1 of the basis, the vector w = β_j·q_{j+1}.

    They follow from the three-term recurrence w = A·conj(q_j) - β_{j-1}·q_{j-1} - α_j·q_j.
    """
    alpha = k.t.alpha
    beta = k.t.beta
    size = op.size
    q = k.basis[j]
    w = k.basis[j + 1]
    transform(op, q, op.bins)
    multiply(op, op.bins, w)
    if j > 0:
        add_multiple(-beta[j - 1], k.basis[j - 1], w, size)
    alpha[j] = dot(q, w, size)
    add_multiple(-alpha[j], q, w, size)
    beta[j] = norm(w, size) if j + 1 < size else 0.0  # a basis of N vectors leaves nothing


@kernel
def _estimate_loss(k: Krylov, j: int, size: int, rounding: float) -> float:
    """Estimate q_{j+1}'s inner products ω with the earlier vectors, and return the largest.

    The estimates go to row (j + 1) % 2 of `k.omega`. The result has a margin where they may err
    low. A has `size` rows, and `rounding` is the rounding error of a product with it.
    """
    eps = epsilon(k.basis)
    # Rounding points in no particular direction, so about 1/√N of it lies along one vector.
    rounding_along_one = rounding * max(1.4 / math.sqrt(size), _LEAST_SHARE)
    largest = advance_omega(k.t.alpha, k.t.beta, j, k.omega, rounding_along_one)
    # The rounding of α_j leaves a further part along q_j.
    alpha_error = _ALPHA_ROUNDING * eps * math.sqrt(square(k.t.alpha[j]))
    k.omega[(j + 1) % 2, j] += alpha_error / k.t.beta[j]
    is_real_double = parts(k.basis) == 1 and eps == EPS
    return _REAL_MARGIN * largest if is_real_double else largest


@kernel
def _reorthogonalize(op: Operator, k: Krylov, j: int, count: int) -> None:
    """Make row j + 1 of the basis orthogonal to the first `count`, and update its β_j and ω."""
    k.t.beta[j], inner_products = orthogonalize(k.basis, count, j + 1, k.t.beta[j], k.work)
    op.control[INNER_PRODUCTS] += inner_products
    forget(k.omega[(j + 1) % 2], count, epsilon(k.basis))


@kernel
def expand(op: Operator, k: Krylov, j: int, rounding: float, locked: int, owed: int) -> int:
    """Take one Lanczos step: compute α_j, β_j and q_{j+1}.

    `rounding` is the rounding error of a product with A. The new vector is always orthogonalized
    against the first max(`locked`, `owed`) vectors. Return the next step's `owed`: the three-term
    recurrence carries a loss over unless two successive vectors are cleaned.
    """
    beta = k.t.beta
    eps = epsilon(k.basis)
    op.control[STEPS] += 1
    _apply_recurrence(op, k, j)

    # Partial reorthogonalization: only when the estimates ω show that orthogonality is being lost.
    next_owed = 0
    if beta[j] > rounding:
        to_clean = max(locked, owed)  # the leading vectors to orthogonalize against
        is_lost = _estimate_loss(k, j, op.size, rounding) > semiorthogonal(eps)
        if is_lost or owed > 0:
            to_clean = max(to_clean, affected(k.omega[(j + 1) % 2], j + 1, eps))
            next_owed = to_clean if owed == 0 else 0  # only the first of the two steps owes one
        _reorthogonalize(op, k, j, to_clean)

    if beta[j] > rounding:  # tested again, as orthogonalizing may have left nothing
        scale(1.0 / beta[j], k.basis[j + 1], k.basis[j + 1], op.size)
    elif j + 1 < op.size:  # breakdown: the span is invariant
        begin(op, k, j + 1, seed=j + 1)
    return next_owed


@kernel
def straighten(k: Krylov, m: int, count: int) -> None:
    """Correct T's first `count` vectors y in place, so that the Q·y are accurate to ε, not √ε.

    Q has m vectors. T is A's projection on Q's Gram-Schmidt basis, which to first order is Q·(I -
    U), with U the part of QᴴQ above the diagonal. So y becomes (I - U)·y.
    """
    inner(k.basis[:m], k.basis[:m], k.gram, lower=True)
    for i in range(count):
        y = k.t.vectors[i]
        # Row j of `k.gram` is column j of U. Going upwards, each y[j] is read before it changes.
        for j in range(1, m):
            add_multiple(-y[j], k.gram[j], y, j)


@allocating
def rotate(k: Krylov, m: int, weights: Array, count: int) -> None:
    """Replace the first `count` basis vectors by combinations of the first m: weights·basis[:m].

    This is done a strip of columns at a time, so that it needs no second basis.
    """
    old = matrix(m, _STRIP, k.basis)
    new = matrix(count, _STRIP, k.basis)
    width = k.basis.shape[1]
    clear(old)  # `combine` reads whole strips, even if the last is narrower
    for start in range(0, width, _STRIP):
        span = min(_STRIP, width - start)
        for j in range(m):
            scale(1.0, k.basis[j][start:], old[j], span)
        combine(weights, old, new, subtract=False, lower=False)
        for j in range(count):
            scale(1.0, new[j], k.basis[j][start:], span)


@allocating
def _tridiagonalize(k: Krylov, m: int, count: int, rounding: float) -> Array:
    """Overwrite α and β with those of a small Lanczos run on T's `count` leading values s.

    The Ritz vectors satisfy A·conj(z_i) = s_i·z_i + ρ_i·q_m, where ρ_i is the last β times the
    conjugate of y_i's last entry. The run is on diag(s), and starts from ρ. Return its vectors, as
    rows. Only the first is coupled to q_m, so it must come last in the new basis. That is why α and
    β are written in reverse order.
    """
    t = k.t
    rows = matrix(count + 1, padded(count, k.gram), k.gram)
    clear(rows)
    for i in range(count):
        rows[0, i] = t.beta[m - 1] * t.vectors[i, m - 1].conjugate()  # ρ
    for j in range(count):
        current = rows[j]
        following = rows[j + 1]
        coupling, _ = orthogonalize(rows, j, j, norm(current, count), k.work)
        if coupling > EPS * rounding:
            scale(1.0 / coupling, current, current, count)
        else:  # breakdown: go on in any new direction
            _fresh_row(rows, j, count, seed=j, work=k.work)
        for i in range(count):
            following[i] = t.values[i] * current[i].conjugate()
        t.beta[count - 1 - j] = coupling
        t.alpha[count - 1 - j] = dot(current, following, count)
    return rows


@kernel
def _combine_in_reverse(multiples: Array, vectors: Array, m: int, out: Array) -> None:
    """Write out[count - 1 - j] = Σ_i multiples[j, i]·vectors[i, :m], for the `count` vectors."""
    count = len(vectors)
    for j in range(count):
        row = out[count - 1 - j]
        clear(row)
        for i in range(count):
            add_multiple(multiples[j, i], vectors[i], row, m)


@allocating
def shrink(op: Operator, k: Krylov, m: int, count: int, rounding: float) -> None:
    """Thick restart: reduce the factorization from m vectors to the span of `count` Ritz vectors.

    T must have been solved for those. All of them are coupled to q_m, so they are rotated into a
    basis in which T is tridiagonal again. q_m follows them as the next vector.
    """
    # q_m stays in the basis, so make it orthogonal to rounding. It is normalized at the end.
    remainder_norm, _ = orthogonalize(k.basis, count=m, j=m, size=1.0, work=k.work)
    straighten(k, m, count)
    # Find the new vectors as multiples of the Ritz vectors, and then of the old basis.
    in_ritz_vectors = _tridiagonalize(k, m, count, rounding)
    in_old_basis = k.gram
    _combine_in_reverse(in_ritz_vectors, k.t.vectors[:count], m, out=in_old_basis)
    rotate(k, m, in_old_basis, count)
    scale(1.0 / remainder_norm, k.basis[m], k.basis[count], op.size)
    # The new basis is orthogonal to rounding, so the estimates of the loss start afresh.
    forget(k.omega[0], count, epsilon(k.basis))
    forget(k.omega[1], count, epsilon(k.basis))
