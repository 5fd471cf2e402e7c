"""The entry points of a fit: propose nodes, find the best model, evaluate it."""

import math

from .compiler.entry import entry
from .compiler.jit import Array, allocating, kernel
from .compiler.native import parts, peek
from .exchange import codes
from .exchange.arguments import (
    CHOOSE,
    COEFFICIENTS,
    FILL,
    LEFT_OVER,
    SCORE,
    STRAINED,
    STRIDE,
    UNEVEN,
    Subspaces,
    Task,
    Terms,
    Tools,
)
from .exchange.codes import CODE, ITERATIONS, RANK
from .exchange.control import STOP
from .hankel.fft import Plan
from .hankel.operator import make_operator
from .leastsquares.errors import standard_errors
from .leastsquares.exponentials import make_tables, synthesize
from .leastsquares.gram import QR, RIDGED, triangular_factor
from .leastsquares.model import Model, cancellation, fit_coefficients
from .leastsquares.nodes import anchor_offset, standard_form
from .leastsquares.record import Record, fold_shape, make_record, pattern, read_task, unfold
from .leastsquares.refine import refine
from .linalg.vectors import COMPLEX, matrix, scale, zeros
from .search.constant import with_constant
from .search.score import TRIAL_STEPS, Rules, scored
from .search.search import Found, choose, improve
from .search.survey import survey

_WILD = 25.0  # a squared residual of this many variances may be an outlier
_CANCELLING = 10.0  # see `cancellation`
_BRIEF = 0.25  # modes of a higher rate can mimic a spike near an end of the record


@entry
def survey_rows(control: Array, x: Array, tools: Tools, rows: Array, out: Subspaces) -> None:
    """Propose nodes for each row, as its SURVEY_ROW asks. The report gets CODE and RANK."""
    op, report = make_operator(tools.plan, control, tools.weights, x), out.report
    for row in range(len(x)):
        asked = rows[row].most > 0 or rows[row].values > 0 or rows[row].crowd < math.inf
        if asked and not control[STOP]:
            report[row, CODE], report[row, RANK] = survey(
                op, tools.geev, x[row], rows[row], out.nodes[row], out.values[row]
            )


@allocating
def _listed(nodes: Array, task: Task) -> Array:
    """The nodes before the first NaN, with an offset's in front."""
    count = 0
    while count < len(nodes) and nodes[count] == nodes[count]:
        count += 1
    listed = zeros(max(count, task.fixed), COMPLEX)
    scale(1.0, nodes, listed, count)
    if task.fixed:
        anchor_offset(listed, task.real)
    return listed


@kernel
def _strained(record: Record, model: Model) -> bool:
    """Whether a residual is wild, the record ends in zeros, or the modes are unlikely ones."""
    worst, brief = 0.0, False
    for j in range(len(model.nodes)):
        brief |= abs(model.nodes[j].real) > _BRIEF
    for c in range(len(record.data)):
        residual, weight, own = model.residual[c], record.weight[pattern(record, c)], 0.0
        for i in range(residual.size):
            size = peek(residual, 2 * i) ** 2 + peek(residual, 2 * i + 1) ** 2
            own = max(own, size if record.uniform else size / max(peek(weight, i), 1e-300))
        worst = max(worst, own * model.shares[c])
    # In a short record a spike is most of the residual.
    wild = worst > max(model.rss * min(_WILD / record.effective, 0.7), record.floor)
    ends_in_zero = record.data[0, -1, -1] == 0.0
    return wild or brief or ends_in_zero or cancellation(record, model) > _CANCELLING


@allocating
def _solve(record: Record, plan: Plan, start: Array, proposal: Array, report: Array) -> Found:
    task, steps, code = record.task, 0, codes.OK
    if task.effort == CHOOSE:
        found = choose(record, plan, start, proposal)
    else:
        way = QR if task.slack == 0.0 else RIDGED
        model = fit_coefficients(record, standard_form(start, record), way)
        found = Found(model, math.nan, 0.0)
        if task.effort == COEFFICIENTS:
            return found
        model, steps, code = refine(record, model, task.max_iter, task.slack)
        found = Found(model, math.nan, 0.0)
        if task.effort == FILL and (code == codes.OK or task.max_iter >= TRIAL_STEPS):
            found = improve(record, plan, model, proposal)
        if found.model.rss == model.rss:
            report[CODE], report[ITERATIONS] = code, max(report[ITERATIONS], steps)
            return found
    model, steps, report[CODE] = refine(record, found.model, task.max_iter, task.slack)
    report[ITERATIONS] = max(report[ITERATIONS], steps, 1)
    model = with_constant(record, model) if task.effort == CHOOSE else model
    return Found(model, found.left_over, found.tie)


@entry
def search_rows(
    control: Array, x: Array, weights: Array, plan: Plan, tasks: Array, proposals: Array, out: Terms
) -> None:
    """Do each row's TASK, starting from the nodes in `out` and from its proposal.

    x is (rows, channels, n) and complex in dtype, as is the plan. `weights` has one row, or all.
    """
    for row in range(len(x)):
        task, notes = read_task(tasks[row]), out.notes[row]
        if task.effort < 0 or control[STOP]:
            continue
        record = make_record(x[row], weights[min(row, len(weights) - 1)], task, control)
        start, proposal = _listed(out.nodes[row], task), _listed(proposals[row], task)
        model, notes[LEFT_OVER], tie = _solve(record, plan, start, proposal, out.report[row])
        k = len(model.nodes)
        if model.ridged and task.errors:
            tables = make_tables(model.nodes, record.n, task.real)
            for p in range(len(model.lower)):
                triangular_factor(
                    record, p, tables, model.nodes, model.lower[p], model.norms[p], QR
                )
        uneven = standard_errors(record, model, out.errors[row], out.noise[row])
        notes[UNEVEN], notes[STRAINED] = uneven, uneven or _strained(record, model)
        notes[SCORE] = scored(record, model, Rules(True, uneven)).score
        if k > task.fixed and (tie > 0.0 or record.stride > 1):
            notes[STRIDE] = 2.0 * math.pi / tie if tie > 0.0 else record.stride
        out.report[row, RANK] = k
        for j in range(out.nodes.shape[1]):
            out.nodes[row, j] = model.nodes[j] if j < k else complex(math.nan, math.nan)
        for c in range(x.shape[1]):
            scale(1.0, model.coefficients[c], out.coefficients[row, c], k)


@entry
def synthesize_rows(
    control: Array, x: Array, nodes: Array, coefficients: Array, counts: Array
) -> None:
    """Overwrite each row of x with the sum of its first `counts` terms."""
    n = x.shape[1]
    folded = matrix(*fold_shape(n), COMPLEX)
    for row in range(len(x)):
        own = nodes[row][: counts[row]]
        synthesize(
            make_tables(own, n, parts(x) == 1), own, coefficients[row][: counts[row]], n, folded
        )
        unfold(folded, x[row])
