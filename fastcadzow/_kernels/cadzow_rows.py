"""The entry point of Cadzow's iteration and of ESPRIT."""

import math

from .cadzow.alternating import cadzow
from .cadzow.esprit import shift_invariant_exponents
from .cadzow.tolerance import Settings
from .cadzow.truncation import make_workspace
from .compiler.entry import entry
from .compiler.jit import EPS, Array
from .compiler.native import epsilon
from .exchange import codes
from .exchange.arguments import Subspaces, Tools
from .exchange.codes import CODE, ITERATIONS, RANK
from .exchange.control import STOP
from .hankel.operator import ROOT, make_operators
from .linalg.screening import largest, screen
from .linalg.vectors import TINY, fill, scale, zeros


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
    """Overwrite x with Cadzow's limit. Exponents are found if `out.exponents` has columns.

    `rows` holds CADZOW_ROW. With `once`, only fill the gaps and decompose: ESPRIT. The solver
    works in the precision of `kind`. `guesses` is empty, or like x with NaN for no guess.
    """
    n = x.shape[1]
    report = out.report
    op, exact = make_operators(tools, control, kind)
    data = zeros(n, x)
    iterate = zeros(n, x)
    work_rank = max(rows[0].rank, 1) if len(x) else 1
    work = make_workspace(op, exact, work_rank)
    for row in range(len(x)):
        signal = x[row]
        rank = rows[row].rank
        if rank < 0 or control[STOP]:
            continue
        code, unit = screen(signal, 2 * rank + 1)
        report[row, CODE] = code
        if rank == 0 or code != codes.OK:
            fill(signal, 0.0 if code == codes.OK else math.nan)
            fill(out.values[row][:rank], math.nan)
            continue
        if rank != work_rank:  # a roomier basis would restart elsewhere, and change the last bits
            work_rank = rank
            work = make_workspace(op, exact, rank)

        # In single precision, scale to a peak of 1, so that rounding does not depend on the scale.
        scale(1.0 / unit, signal, data, n)
        peak = largest(data) if epsilon(kind) > EPS else 1.0
        scale(1.0 / max(peak, TINY), data, data, n)
        scale(1.0 / unit, guesses[row] if len(guesses) else signal, iterate, n)

        settings = Settings(rows[row].tol, max_iter, rows[row].negligible, rows[row].shrink)
        last = cadzow(op, work, data, iterate, rank, settings, once, rows[row].early)
        report[row, CODE] = last.code
        report[row, ITERATIONS] = last.iterations
        report[row, RANK] = last.rank
        if last.code == codes.NEEDS_DOUBLE:
            continue
        scale(unit * peak, iterate, signal, n)
        scale(unit * peak, work.first_values, out.values[row], rank)
        if out.exponents.shape[1] and not control[STOP]:
            vectors = work.low.vectors[: last.rank]
            root_weights = tools.weights[ROOT][: op.size]
            found = shift_invariant_exponents(vectors, root_weights, work.krylov.basis, tools.geev)
            scale(1.0, found, out.exponents[row], last.rank)
