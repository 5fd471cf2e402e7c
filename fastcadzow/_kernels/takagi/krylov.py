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
    omega: Array  # (2, capacity + 1) the last two vectors' loss of orthogonality; see `omega`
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
def expand(op: Operator, k: Krylov, j: int, rounding: float, locked: int, owed: int) -> int:
    """Take one Lanczos step: compute α_j, β_j and q_{j+1}.

    `rounding` is the rounding error of a product with A. The new vector is always orthogonalized
    against the first max(`locked`, `owed`) vectors. Return the next step's `owed`: the three-term
    recurrence carries a loss over unless two successive vectors are cleaned.

    The two rows of `k.omega` take turns: row j % 2 holds the estimates ω of q_j's inner products
    with the earlier vectors, and `advance_omega` writes those of q_{j+1} into the other.
    """
    alpha = k.t.alpha
    beta = k.t.beta
    size = op.size
    q = k.basis[j]
    w = k.basis[j + 1]
    op.control[STEPS] += 1

    # β_j·q_{j+1} = A·conj(q_j) - β_{j-1}·q_{j-1} - α_j·q_j
    transform(op, q, op.bins)
    multiply(op, op.bins, w)
    if j > 0:
        add_multiple(-beta[j - 1], k.basis[j - 1], w, size)
    alpha[j] = dot(q, w, size)
    add_multiple(-alpha[j], q, w, size)
    beta[j] = norm(w, size) if j + 1 < size else 0.0  # a basis of N vectors leaves nothing

    # Partial reorthogonalization: only when the estimates ω show that orthogonality is being lost.
    next_owed = 0
    if beta[j] > rounding:
        omega = k.omega[1 - j % 2]
        to_clean = max(locked, owed)  # the leading vectors to orthogonalize against
        # Rounding points in no particular direction, so about 1/√N of it lies along one vector.
        rounding_along_one = rounding * max(1.4 / math.sqrt(size), _LEAST_SHARE)
        # The margin is for real vectors in double precision, whose ε is EPS.
        margin = _REAL_MARGIN if parts(q) == 1 and epsilon(q) == EPS else 1.0
        largest_omega = advance_omega(alpha, beta, j, k.omega, rounding_along_one)
        is_lost = margin * largest_omega > semiorthogonal(epsilon(q))
        # The rounding of α_j leaves a further part along q_j.
        omega[j] += _ALPHA_ROUNDING * epsilon(q) * math.sqrt(square(alpha[j])) / beta[j]
        if is_lost or owed > 0:
            to_clean = max(to_clean, affected(omega, j + 1, epsilon(k.basis)))
            next_owed = to_clean if owed == 0 else 0  # only the first of the two steps owes one
        beta[j], spent = orthogonalize(k.basis, to_clean, j + 1, beta[j], k.work)
        op.control[INNER_PRODUCTS] += spent
        forget(omega, to_clean, epsilon(k.basis))
    if beta[j] > rounding:  # tested again, as orthogonalizing may have left nothing
        scale(1.0 / beta[j], w, w, size)
    elif j + 1 < size:  # breakdown: the span is invariant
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
def shrink(op: Operator, k: Krylov, m: int, count: int, rounding: float) -> None:
    """Thick restart: reduce the factorization from m vectors to the span of `count` Ritz vectors.

    T must have been solved for those. They satisfy A·conj(z_i) = s_i·z_i + ρ_i·q_m, where ρ_i is
    the last β times the conjugate of y_i's last entry. So all of them are coupled to q_m. A small
    Lanczos run on diag(s) from ρ, read backwards, makes that tridiagonal again.
    """
    t = k.t
    # q_m stays in the basis, so make it orthogonal to rounding. It is normalized at the end.
    remainder_norm, _ = orthogonalize(k.basis, count=m, j=m, size=1.0, work=k.work)
    straighten(k, m, count)
    # The small Lanczos run. Its vectors are the rows of `rotation`, and the first is ρ. Only that
    # one is coupled to q_m, so it must come last in the new basis. That is why α and β are written
    # in reverse order.
    rotation = matrix(count + 1, padded(count, k.gram), k.gram)
    clear(rotation)
    for i in range(count):
        rotation[0, i] = t.beta[m - 1] * t.vectors[i, m - 1].conjugate()
    for j in range(count):
        coupling, _ = orthogonalize(rotation, j, j, norm(rotation[j], count), k.work)
        if coupling > EPS * rounding:
            scale(1.0 / coupling, rotation[j], rotation[j], count)
        else:  # breakdown: go on in any new direction
            _fresh_row(rotation, j, count, seed=j, work=k.work)
        for i in range(count):  # the next vector starts as diag(s)·conj(this one)
            rotation[j + 1, i] = t.values[i] * rotation[j, i].conjugate()
        t.beta[count - 1 - j] = coupling
        t.alpha[count - 1 - j] = dot(rotation[j], rotation[j + 1], count)
    # Express the new vectors in the old basis, in reverse order. The old q_m follows them.
    weights = k.gram
    for j in range(count):
        row = weights[count - 1 - j]
        clear(row)
        for i in range(count):
            add_multiple(rotation[j, i], t.vectors[i], row, m)
    rotate(k, m, weights, count)
    scale(1.0 / remainder_norm, k.basis[m], k.basis[count], op.size)
    # The new basis is orthogonal to rounding, so the estimates of the loss start afresh.
    forget(k.omega[0], count, epsilon(k.basis))
    forget(k.omega[1], count, epsilon(k.basis))
