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
from .linalg.vectors import fill, scale, zeros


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
    n, report, single = x.shape[1], out.report, epsilon(kind) > EPS
    op, exact = make_operators(tools, control, kind)
    room, data = max(rows[0].rank, 1) if len(x) else 1, zeros(n, x)
    iterate = zeros(n, x)
    work = make_workspace(op, exact, room)
    for row in range(len(x)):
        f, rank = x[row], rows[row].rank
        if rank < 0 or control[STOP]:
            continue
        report[row, CODE], unit = screen(f, 2 * rank + 1)
        if rank == 0 or report[row, CODE] != codes.OK:
            fill(f, 0.0 if report[row, CODE] == codes.OK else math.nan)
            fill(out.values[row][:rank], math.nan)
            continue
        if rank != room:  # a roomier basis would restart elsewhere, and change the last bits
            room, work = rank, make_workspace(op, exact, rank)
        scale(1.0 / unit, f, data, n)
        top = largest(data) if single else 1.0  # so that the rounding does not depend on the scale
        scale(1.0 / max(top, 1e-300), data, data, n)
        scale(1.0 / unit, guesses[row] if len(guesses) else f, iterate, n)
        settings = Settings(rows[row].tol, max_iter, rows[row].negligible, rows[row].shrink)
        last = cadzow(op, work, data, iterate, rank, settings, once, rows[row].early)
        report[row, CODE], report[row, ITERATIONS], report[row, RANK] = last
        if last.code == codes.NEEDS_DOUBLE:
            continue
        scale(unit * top, iterate, f, n)
        scale(unit * top, work.first_values, out.values[row], rank)
        if out.exponents.shape[1] and not control[STOP]:
            vectors, root = work.low.vectors[: last.rank], tools.weights[ROOT][: op.size]
            found = shift_invariant_exponents(vectors, root, work.krylov.basis, tools.geev)
            scale(1.0, found, out.exponents[row], last.rank)
