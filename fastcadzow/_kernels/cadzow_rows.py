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
    """Overwrite each row of x with the limit of Cadzow's iteration, and fill in `out`.

    `rows` holds a CADZOW_ROW for each. Exponents are found if `out.exponents` has columns. With
    `once`, only fill the gaps and decompose: ESPRIT. `guesses` holds first values for the gaps: it
    is empty, or like x with NaN for no guess. A row with a negative rank is skipped, and one with
    the rank 0 becomes zero.

    The solver works in the precision of `kind`. A row that gets the code NEEDS_DOUBLE is left as it
    was, and one that cannot be used becomes NaN.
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
        code, unit = screen(signal, needed=2 * rank + 1)  # each term has two parameters
        report[row, CODE] = code
        if rank == 0 or code != codes.OK:
            fill(signal, 0.0 if code == codes.OK else math.nan)
            fill(out.values[row][:rank], math.nan)
            continue
        if rank != work_rank:  # a roomier basis would restart elsewhere, and change the last bits
            work_rank = rank
            work = make_workspace(op, exact, rank)

        # Divide by the `unit`, a power of two, which is exact. In single precision, go on to a peak
        # of 1, so that rounding does not depend on the scale.
        scale(1.0 / unit, signal, data, n)
        is_single = epsilon(kind) > EPS
        peak = largest(data) if is_single else 1.0
        scale(1.0 / max(peak, TINY), data, data, n)
        # `cadzow` reads the iterate only in the gaps. Without guesses, the signal's own NaN there
        # say that there are none.
        scale(1.0 / unit, guesses[row] if len(guesses) else signal, iterate, n)
        scale(1.0 / max(peak, TINY), iterate, iterate, n)

        settings = Settings(
            tol=rows[row].tol,
            max_iter=max_iter,
            negligible=rows[row].negligible,
            shrink=rows[row].shrink,
        )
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
