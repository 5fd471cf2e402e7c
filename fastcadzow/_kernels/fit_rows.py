"""The entry points of a fit: propose nodes, find the best model, evaluate it."""

import math

from .compiler.entry import entry
from .compiler.jit import Array, allocating, kernel
from .compiler.native import parts, peek
from .exchange import codes
from .exchange.arguments import (
    BITS,
    CHOOSE,
    COEFFICIENTS,
    LEFT_OVER,
    SCORE,
    SKIP,
    SPENT,
    STEP,
    STRAINED,
    STRETCHES,
    STRIDE,
    UNSEEN,
    Subspaces,
    Terms,
    Tools,
)
from .exchange.codes import CODE, ITERATIONS, RANK
from .exchange.control import STOP
from .hankel.fft import Plan
from .hankel.operator import make_operators
from .leastsquares.exponentials import make_tables, synthesize
from .leastsquares.gram import QR
from .leastsquares.groups import assembled
from .leastsquares.model import Model, cancellation, fit_coefficients
from .leastsquares.nodes import anchor_offset, standard_form
from .leastsquares.record import Record, fold_shape, make_record, read_task, unfold
from .leastsquares.refine import refine
from .linalg.vectors import COMPLEX, matrix, scale, zeros
from .noise.description import describe, relative_noises, white
from .noise.errors import standard_errors
from .search.known import with_known
from .search.search import choose, finished, score
from .search.survey import survey
from .search.sweep import MOVE, everywhere
from .search.trading import improve
from .search.verdict import TRIAL_STEPS

_WILD = 25.0  # a squared residual of this many variances may be an outlier
STUCK = 8  # equal samples in a row, which noise would hardly give
_CANCELLING = 10.0  # see `cancellation`
_BRIEF = 0.25  # modes of a higher rate can mimic a spike near an end; many can at a lower one


@entry
def survey_rows(
    control: Array, kind: Array, x: Array, tools: Tools, rows: Array, out: Subspaces
) -> None:
    """Propose nodes for each row, as its SURVEY_ROW asks. The report gets CODE and RANK.

    The solver works in the precision of `kind`.
    """
    op, exact = make_operators(tools, control, kind)
    for row in range(len(x)):
        asked = rows[row].most > 0 or rows[row].values > 0
        if asked and not control[STOP]:
            out.report[row, CODE], out.report[row, RANK] = survey(
                op, exact, tools.geev, x[row], rows[row], out.nodes[row], out.values[row]
            )


@allocating
def _listed(record: Record, nodes: Array) -> Array:
    """The nodes before the first NaN, with an offset's in front, and with the known ones."""
    count, task = 0, record.task
    while count < len(nodes) and nodes[count] == nodes[count]:
        count += 1
    listed = zeros(max(count, task.fixed), COMPLEX)
    scale(1.0, nodes, listed, count)
    if task.fixed:
        anchor_offset(listed, task.real)
    return with_known(record, listed)


@kernel
def _strained(record: Record, model: Model) -> bool:
    """Whether a residual is wild, samples are zero or stuck, or the modes are unlikely ones."""
    worst, naughts, brief = 0.0, 0, False
    for j in range(len(model.nodes)):
        brief |= abs(model.nodes[j].real) > min(_BRIEF, 2.0 / len(model.nodes))
    for c in range(len(record.data)):
        residual, weight, own = model.residual[c], record.weight[record.patterns[c]], 0.0
        data, run = record.data[c], 0
        for i in range(residual.size):
            size = peek(residual, 2 * i) ** 2 + peek(residual, 2 * i + 1) ** 2
            own = max(own, size if record.uniform else size / max(peek(weight, i), 1e-300))
            naughts += (peek(weight, i) > 0.0) & (peek(data, 2 * i) == peek(data, 2 * i + 1) == 0.0)
            same = i > 0 and peek(weight, i) > 0.0 and peek(data, 2 * i) == peek(data, 2 * i - 2)
            run = (run + 1) * same
            naughts += run >= STUCK - 1
        worst = max(worst, own * model.shares[c])
    # In a short record a spike is most of the residual.
    wild = worst > max(model.rss * min(_WILD / record.effective, 0.7), record.floor)
    return (
        wild
        or brief
        or naughts > 1
        or (len(model.lower) > 0 and cancellation(record, model) > _CANCELLING)
    )


@kernel
def _write_unseen(x: Array, columns: Array) -> None:
    """Mark the stretches in which no channel has a sample."""
    n = x.shape[1]
    for s in range(STRETCHES):
        unseen, first = True, s * n // STRETCHES
        for c in range(len(x)):
            for t in range(first, max((s + 1) * n // STRETCHES, first + 1) * unseen):
                unseen &= math.isnan(x[c, t, 0])
        columns[s // BITS] = (columns[s // BITS] if s % BITS else 0.0) + (unseen << s % BITS)


@allocating
def _solve(
    record: Record, start: Array, coefficients: Array, proposal: Array, report: Array, notes: Array
) -> Model:
    """Do the task, and write what is to be said of it."""
    task, steps, code = record.task, 0, codes.OK
    if task.effort == CHOOSE:
        found = choose(record, start, coefficients, proposal)
    elif len(start) > max(task.together, task.fixed):
        model = assembled(
            record, fit_coefficients(record, start[: task.fixed], QR), start, coefficients
        )
        model = everywhere(record, model, MOVE)
        found = improve(record, model, proposal)
    else:
        model = fit_coefficients(record, standard_form(start, record), QR)
        if task.effort == COEFFICIENTS:
            return model
        noises = relative_noises(record, white(record, model), model.nodes)
        model, steps, code = refine(record, model, noises, task.max_iter, 0.0)
        report[CODE], report[ITERATIONS] = code, max(report[ITERATIONS], steps)
        if code != codes.OK and task.max_iter < TRIAL_STEPS:
            return model
        found = improve(record, model, proposal)
        if found.model.rss == model.rss and not (len(record.lobes) or len(record.known)):
            notes[LEFT_OVER] = found.left_over
            return model
    model, tie, steps, code = finished(record, found, task.effort == CHOOSE)
    report[CODE], report[ITERATIONS] = max(code, found.code), max(report[ITERATIONS], steps, 1)
    notes[LEFT_OVER], notes[STRIDE] = found.left_over, 2.0 * math.pi / tie if tie else math.nan
    return model


@entry
def search_rows(
    control: Array,
    x: Array,
    weights: Array,
    plan: Plan,
    tasks: Array,
    known: Array,
    proposals: Array,
    out: Terms,
) -> None:
    """Do each row's TASK, starting from the nodes in `out` and from its proposal.

    x is (rows, channels, n, 1 or 2 parts). The plan is complex. `weights` may have one row.
    """
    for row in range(len(x)):
        task, notes = read_task(tasks[row]), out.notes[row]
        if task.effort == SKIP or control[STOP]:
            continue
        record = make_record(
            x[row], weights[min(row, len(weights) - 1)], known, task, plan, control
        )
        start, proposal = _listed(record, out.nodes[row]), _listed(record, proposals[row])
        notes[LEFT_OVER] = notes[STRIDE] = math.nan
        model = _solve(record, start, out.coefficients[row], proposal, out.report[row], notes)
        if control[STOP]:
            continue
        k, noise = len(model.nodes), describe(record, model)
        standard_errors(record, model, noise, out.errors[row], out.noise[row])
        notes[STRAINED] = noise.profile.centre != 0 or noise.doubtful or _strained(record, model)
        notes[SPENT], notes[STEP] = record.spent[0], record.step
        if not record.uniform:
            _write_unseen(x[row], notes[UNSEEN:])
        notes[SCORE] = score(record, model) - noise.saving
        if k > task.fixed + len(known) and record.stride > 1 and notes[STRIDE] != notes[STRIDE]:
            notes[STRIDE] = record.stride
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
