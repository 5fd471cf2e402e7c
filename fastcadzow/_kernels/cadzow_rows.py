"""The entry point of Cadzow's iteration and of ESPRIT."""

import math
from typing import Any, NamedTuple

from .cadzow.alternating import Report, cadzow
from .cadzow.esprit import shift_invariant_exponents
from .cadzow.tolerance import Settings
from .cadzow.truncation import Workspace, make_workspace
from .compiler.entry import entry
from .compiler.jit import EPS, Array, allocating, kernel
from .compiler.native import epsilon
from .exchange import codes
from .exchange.arguments import Subspaces, Tools
from .exchange.codes import CODE, ITERATIONS, RANK
from .exchange.control import STOP
from .hankel.operator import ROOT, Operator, make_operators
from .linalg.screening import largest, screen
from .linalg.vectors import TINY, fill, scale, zeros


class _Chunk(NamedTuple):
    """The arguments of `cadzow_rows` that each of its rows needs, and the buffers for one row."""

    x: Array  # (signals, n)
    guesses: Array  # like x, or empty
    rows: Array  # (signals,) CADZOW_ROW
    max_iter: int
    once: bool
    geev: int  # see `log_eigenvalues`
    data: Array  # (n,) the current signal, scaled to about 1
    iterate: Array  # (n,) on the same scale


@kernel
def _load_row(chunk: _Chunk, row: int, unit: float, is_single: bool) -> float:
    """Divide a row's signal into `chunk.data` and its guesses into `chunk.iterate`, by one number.

    Return that number. It is the `unit`, a power of two, by which division is exact. In single
    precision it gives the data a peak of 1 instead, so that rounding does not depend on the scale.
    """
    signal = chunk.x[row]
    n = len(signal)
    # The iterate is read only in the gaps. Without guesses, the signal's own NaN there say so.
    guesses = chunk.guesses[row] if len(chunk.guesses) else signal
    scale(1.0 / unit, signal, chunk.data, n)
    scale(1.0 / unit, guesses, chunk.iterate, n)
    if not is_single:
        return unit
    peak = largest(chunk.data)
    scale(1.0 / max(peak, TINY), chunk.data, chunk.data, n)
    scale(1.0 / max(peak, TINY), chunk.iterate, chunk.iterate, n)
    return unit * peak


@kernel
def _read_settings(row: Any, max_iter: int) -> Settings:
    """The `Settings` in one entry of a CADZOW_ROW array."""
    return Settings(tol=row.tol, max_iter=max_iter, negligible=row.negligible, shrink=row.shrink)


@kernel
def _write_report(report: Report, out: Array) -> None:
    """Write how one signal's iteration ended into its row of `Subspaces.report`."""
    out[CODE] = report.code
    out[ITERATIONS] = report.iterations
    out[RANK] = report.rank


@allocating
def _write_exponents(op: Operator, work: Workspace, rank: int, geev: int, out: Array) -> None:
    """Write into `out` the exponents that ESPRIT finds from the first `rank` vectors in `work`."""
    vectors = work.low.vectors[:rank]
    root_weights = op.weights[ROOT][: op.size]
    exponents = shift_invariant_exponents(vectors, root_weights, work.krylov.basis, geev)
    scale(1.0, exponents, out, rank)


@allocating
def _iterate_row(
    op: Operator, work: Workspace, chunk: _Chunk, row: int, unit: float, out: Subspaces
) -> None:
    """Overwrite one usable row of `chunk.x` with its last iterate, and fill in that row of `out`.

    `unit` is the row's, from `screen`. If the row needs double precision, only the report is
    written.
    """
    request = chunk.rows[row]
    rank = request.rank
    divisor = _load_row(chunk, row, unit, is_single=epsilon(op.samples) > EPS)
    settings = _read_settings(request, chunk.max_iter)
    report = cadzow(op, work, chunk.data, chunk.iterate, rank, settings, chunk.once, request.early)
    _write_report(report, out.report[row])
    if report.code == codes.NEEDS_DOUBLE:
        return
    scale(divisor, chunk.iterate, chunk.x[row], len(chunk.iterate))
    scale(divisor, work.first_values, out.values[row], rank)
    wants_exponents = out.exponents.shape[1] > 0
    if wants_exponents and not op.control[STOP]:
        _write_exponents(op, work, report.rank, chunk.geev, out.exponents[row])


@entry
def cadzow_rows(
    control: Array,
    kind: Array,
    x: Array,
    guesses: Array,
    tools: Tools,
    rows: Array,
    max_iter: int,
    once: bool,
    out: Subspaces,
) -> None:
    """Overwrite each row of x with the limit of Cadzow's iteration, and fill in `out`.

    `rows` holds a CADZOW_ROW for each. Exponents are found if `out.exponents` has columns. With
    `once`, only fill the gaps and decompose: ESPRIT. `guesses` holds first values for the gaps: it
    is empty, or like x with NaN for no guess. A row with a negative rank is skipped, and one with
    the rank 0 becomes zero.

    The solver works in the precision of `kind`. A row that gets the code NEEDS_DOUBLE is left as it
    was, and one that cannot be used becomes NaN.
    """
    n = x.shape[1]
    op, exact = make_operators(tools, control, kind)
    chunk = _Chunk(
        x, guesses, rows, max_iter, once, tools.geev, data=zeros(n, x), iterate=zeros(n, x)
    )
    work_rank = max(rows[0].rank, 1) if len(x) else 1
    work = make_workspace(op, exact, work_rank)
    for row in range(len(x)):
        signal = x[row]
        rank = rows[row].rank
        if rank < 0 or control[STOP]:
            continue
        code, unit = screen(signal, needed=2 * rank + 1)  # each term has two parameters
        if rank == 0 or code != codes.OK:
            out.report[row, CODE] = code
            fill(signal, 0.0 if code == codes.OK else math.nan)
            fill(out.values[row][:rank], math.nan)
            continue
        if rank != work_rank:  # a roomier basis would restart elsewhere, and change the last bits
            work_rank = rank
            work = make_workspace(op, exact, rank)
        _iterate_row(op, work, chunk, row, unit, out)
