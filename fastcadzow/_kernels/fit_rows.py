"""The entry points of a fit: choose the nodes, finish by least squares, evaluate."""

from typing import NamedTuple

from .compiler.entry import entry
from .compiler.jit import Array
from .compiler.native import parts
from .exchange import codes
from .exchange.arguments import Subspaces, Terms, Tools
from .exchange.codes import CODE, ITERATIONS, RANK
from .exchange.control import STOP
from .hankel.operator import METRIC, make_operator
from .leastsquares.errors import standard_errors
from .leastsquares.exponentials import make_record, make_tables, synthesize, unfold
from .leastsquares.model import fit_coefficients
from .leastsquares.nodes import anchor_offset, standard_form
from .leastsquares.refine import refine
from .linalg.vectors import COMPLEX, scale, zeros
from .search.rank import choose_nodes
from .takagi.convergence import PROJECT
from .takagi.lanczos import VALUES_ERROR, leading_pairs


class Finish(NamedTuple):
    real: bool
    fixed: int  # 1 with an offset, else 0
    negligible: float
    max_iter: int  # 0: no refinement, and no errors


@entry
def search_rows(
    control: Array, x: Array, tools: Tools, rows: Array, fixed: int, out: Subspaces
) -> None:
    """Choose each row's nodes, at most its rank in `rows` with the offset. Fills the gaps of x.

    Writes as many singular values too, if `out.values` has rows.
    """
    op, report = make_operator(tools.plan, control, tools.weights, x), out.report
    for row in range(len(x)):
        f, most, negligible = x[row], rows[row].rank, rows[row].negligible
        if most <= 0 or control[STOP]:
            continue
        record = make_record(f, tools.weights[METRIC], parts(x) == 1, fixed, negligible, control)
        found, report[row, CODE] = choose_nodes(op, tools.geev, record, f, most, negligible)
        report[row, RANK], report[row, ITERATIONS] = len(found), 1
        scale(1.0, found, out.nodes[row], len(found))
        if len(out.values) and len(found):
            leading_pairs(op, f, PROJECT, VALUES_ERROR, out.values[row][: len(found)], x[:0])


@entry
def finish_rows(control: Array, x: Array, weights: Array, options: Finish, terms: Terms) -> None:
    """From the starting nodes in `terms` to the fit of x, which is complex in dtype."""
    (real, fixed, negligible, max_iter), report = options, terms.report
    for row in range(len(x)):
        if report[row, CODE] >= codes.INFINITE or control[STOP]:
            continue
        k = max(report[row, RANK], fixed)
        start = zeros(k, COMPLEX)
        scale(1.0, terms.nodes[row], start, report[row, RANK])
        if fixed:
            anchor_offset(start, real)
        record = make_record(x[row], weights, real, fixed, negligible, control)
        model = fit_coefficients(record, standard_form(start, x.shape[1], real, fixed), 0.0)
        if max_iter:
            model, steps, code = refine(record, model, max_iter, 0.0)
            # Cadzow's iteration was only the start: whether it converged no longer matters.
            if report[row, CODE] != codes.RANK_LIMIT:
                report[row, CODE] = code
            report[row, ITERATIONS] = max(report[row, ITERATIONS], steps)
        errors = terms.errors[row][: k if max_iter else 0]
        terms.noise[row], report[row, RANK] = standard_errors(record, model, errors), k
        scale(1.0, model.nodes, terms.nodes[row], k)
        scale(1.0, model.coefficients, terms.coefficients[row], k)


@entry
def synthesize_rows(
    control: Array, x: Array, nodes: Array, coefficients: Array, counts: Array
) -> None:
    """Overwrite each row of x with the sum of its first `counts` terms."""
    for row in range(len(x)):
        tables = make_tables(nodes[row][: counts[row]], x.shape[1])
        unfold(synthesize(tables, coefficients[row][: counts[row]]), x[row])
