"""The kernels that Python calls. Each loops over the rows of a batch, one signal per row.

A row's result depends on that row alone. Where `ranks` is given, a row with a negative rank is
skipped. `report` has the columns CODE, ITERATIONS and RANK.
"""

import math

from . import codes, fft, hankel
from .blocks import padded
from .errors import standard_errors
from .exponentials import make_record, make_tables, synthesize, unfold
from .hankel import METRIC, ROOT, STOP, Operator, make_operator
from .iteration import (
    Settings,
    cadzow,
    make_workspace,
)
from .jit import Array, allocating, entry, kernel
from .krylov import make_krylov
from .lanczos import PROJECT, Goal, lanczos
from .native import parts, peek
from .nodes import anchor_offset, shift_invariant_nodes, standard_form
from .projection import project
from .rank import choose_nodes
from .refine import refine
from .vectors import COMPLEX, clear, matrix, scale, zeros

CODE, ITERATIONS, RANK = range(3)
VALUES_ERROR = 1e-5  # of the vectors, where only values are wanted; theirs is its square


@kernel
def _screen(x: Array, needed: int) -> tuple[int, float]:
    """Return a code, and a power of two near the largest magnitude in x."""
    largest, missing = 0.0, 0
    for i in range(len(x) * parts(x)):
        size = abs(peek(x, i))
        largest = size if size > largest else largest
    for t in range(len(x)):
        missing += x[t] != x[t]
    if largest == math.inf:
        return codes.INFINITE, 1.0
    unit = math.ldexp(1.0, min(max(math.frexp(largest)[1], -1000), 1000))
    return codes.TOO_FEW if len(x) - missing < needed else codes.OK, unit


@allocating
def _decompose(
    op: Operator, f: Array, care: int, error: float, values: Array, vectors: Array
) -> int:
    """Fill `values`, and the rows of `vectors` if it has any, with the leading pairs of f."""
    rank = len(values)
    krylov, found = (
        make_krylov(op.size, rank, op.samples),
        matrix(len(vectors), padded(op.size, f), f),
    )
    norm, rounding = hankel.set_signal(op, f)
    outcome = lanczos(op, krylov, rank, norm, rounding, Goal(care, error, 0.0, 1e-14, 0), found)
    scale(1.0, krylov.t.values, values, rank)
    for i in range(len(vectors)):
        scale(1.0, found[i], vectors[i], op.size)
    return codes.OK if outcome.converged else codes.SOLVER_STALLED


@entry
def screen_rows(x: Array, needed: int, units: Array, report: Array) -> None:
    """Divide each row by its unit, which is exact, and find the rows that cannot be used."""
    for row in range(len(x)):
        report[row, CODE], units[row] = _screen(x[row], needed)
        scale(1.0 / units[row], x[row], x[row], x.shape[1])


@entry
def cadzow_rows(
    plan: Array, control: Array, weights: Array, x: Array, options: Array,
    max_iter: int, once: bool, values: Array, nodes: Array, report: Array,
) -> None:  # fmt: skip
    """Overwrite x with Cadzow's limit; write the data's singular values, and nodes if wanted.

    A row of `options` is the rank, tol and the negligible share. With `once`, only fill the gaps
    and decompose: ESPRIT.
    """
    op, n = make_operator(plan, control, weights, x), x.shape[1]
    room, data = max(int(options[0, 0]), 1) if len(x) else 1, zeros(n, x)
    work = make_workspace(op, room)
    for row in range(len(x)):
        f, rank, tol, negligible = x[row], int(options[row, 0]), options[row, 1], options[row, 2]
        if rank < 0 or control[STOP]:
            continue
        report[row, CODE], unit = _screen(f, 2 * rank + 1)
        if rank == 0 or report[row, CODE] != codes.OK:
            clear(f)
            continue
        if rank != room:  # a roomier basis would restart elsewhere, and change the last bits
            room, work = rank, make_workspace(op, rank)
        scale(1.0 / unit, f, data, n)
        last = cadzow(op, work, data, f, rank, Settings(tol, max_iter, negligible), once)
        report[row, CODE], report[row, ITERATIONS], report[row, RANK] = last
        scale(unit, f, f, n)
        scale(unit, work.first_values, values[row], rank)
        if nodes.shape[1] and not control[STOP]:
            vectors, root = work.low.vectors[: last.rank], weights[ROOT][: op.size]
            found = shift_invariant_nodes(vectors, root, work.krylov.basis, plan[fft.GEEV])
            scale(1.0, found, nodes[row], last.rank)


@entry
def search_rows(
    plan: Array, control: Array, weights: Array, x: Array, ranks: Array, negligible: Array,
    fixed: int, nodes: Array, values: Array, report: Array,
) -> None:  # fmt: skip
    """Choose each row's nodes, at most `ranks` with the offset. Fills the gaps of x.

    Writes as many singular values too, if `values` has rows.
    """
    op = make_operator(plan, control, weights, x)
    for row in range(len(x)):
        if ranks[row] <= 0 or control[STOP]:
            continue
        record = make_record(
            x[row], weights[METRIC], parts(x) == 1, fixed, negligible[row], control
        )
        found, report[row, CODE] = choose_nodes(op, record, x[row], ranks[row], negligible[row])
        report[row, RANK], report[row, ITERATIONS] = len(found), 1
        scale(1.0, found, nodes[row], len(found))
        if len(values) and len(found):
            _decompose(op, x[row], PROJECT, VALUES_ERROR, values[row][: len(found)], x[:0])


@entry
def finish_rows(
    control: Array, weights: Array, x: Array, real: bool, fixed: int, negligible: float,
    max_iter: int, nodes: Array, coefficients: Array, errors: Array, noise: Array, report: Array,
) -> None:  # fmt: skip
    """From starting nodes to the fit of complex x. `max_iter` = 0 means no refinement or errors."""
    for row in range(len(x)):
        if report[row, CODE] >= codes.INFINITE or control[STOP]:
            continue
        k = max(report[row, RANK], fixed)
        start = zeros(k, COMPLEX)
        scale(1.0, nodes[row], start, report[row, RANK])
        if fixed:
            anchor_offset(start, real)
        record = make_record(x[row], weights, real, fixed, negligible, control)
        model = project(record, standard_form(start, x.shape[1], real, fixed), 0.0)
        if max_iter:
            model, steps, code = refine(record, model, max_iter, 0.0)
            # Cadzow's iteration was only the start: whether it converged no longer matters.
            if report[row, CODE] != codes.RANK_LIMIT:
                report[row, CODE] = code
            report[row, ITERATIONS] = max(report[row, ITERATIONS], steps)
        noise[row] = standard_errors(record, model, errors[row][: k if max_iter else 0])
        report[row, RANK] = k
        scale(1.0, model.nodes, nodes[row], k)
        scale(1.0, model.coefficients, coefficients[row], k)


@entry
def synthesize_rows(nodes: Array, coefficients: Array, counts: Array, out: Array) -> None:
    """Evaluate each row's first `counts` terms at the samples."""
    for row in range(len(out)):
        tables = make_tables(nodes[row][: counts[row]], out.shape[1])
        unfold(synthesize(tables, coefficients[row][: counts[row]]), out[row])


@entry
def takagi_rows(
    plan: Array, control: Array, weights: Array, x: Array, ranks: Array, care: int, error: float,
    values: Array, vectors: Array, report: Array,
) -> None:  # fmt: skip
    """Leading pairs A·conj(z) = s·z of scaled rows. `vectors`, unless empty, gets the last's."""
    op = make_operator(plan, control, weights, x)
    for row in range(len(x)):
        rank = ranks[row]
        if rank <= 0 or control[STOP]:
            continue
        report[row, CODE] = _decompose(op, x[row], care, error, values[row][:rank], vectors)


@entry
def multiply_rows(plan: Array, control: Array, weights: Array, f: Array, z: Array) -> None:
    """Overwrite each row of z with A·conj(z), for the matrix A of f."""
    op = make_operator(plan, control, weights, f)
    hankel.set_signal(op, f)
    vector = zeros(padded(op.size, f), f)
    for row in range(len(z)):
        scale(1.0, z[row], vector, op.size)
        hankel.transform(op, vector, op.bins)
        hankel.multiply(op, op.bins, vector)
        scale(1.0, vector, z[row], op.size)
