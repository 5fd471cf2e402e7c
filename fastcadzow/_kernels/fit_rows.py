"""The entry points of a fit: propose exponents, find the best model, evaluate it."""

import math
from typing import Any

from .compiler.entry import entry
from .compiler.jit import Array, allocating, kernel
from .compiler.native import parts
from .exchange import codes
from .exchange.arguments import CHOOSE_RANK, FIT_COEFFICIENTS, SKIP, Subspaces, Terms, Tools
from .exchange.codes import CODE, ITERATIONS, RANK
from .exchange.control import STOP
from .hankel.fft import Plan
from .hankel.operator import make_operators
from .leastsquares.exponentials import make_tables, synthesize
from .leastsquares.exponents import make_offset_first, standard_form
from .leastsquares.factor import QR
from .leastsquares.model import Model, fit_coefficients
from .leastsquares.record import (
    Record,
    fold_shape,
    has_known_lines,
    has_side_lobes,
    make_record,
    read_task,
    unfold,
)
from .leastsquares.refine import TO_CONVERGENCE, refine
from .leastsquares.splicing import assembled
from .linalg.vectors import COMPLEX, matrix, scale, zeros
from .misfit.signs import mark_empty_stretches, may_misfit
from .noise.errors import unbiased_variance, write_noise_levels, write_standard_errors
from .noise.estimate import estimate_noise
from .noise.model import Noise, relative_noise, white_noise
from .search.fixed_rank import best_of_rank
from .search.growth import Found
from .search.known import with_known
from .search.likelihood import cost_in_noise
from .search.passes import CONVERGE, REFINE, Passed, pass_in_white_noise, repeat_passes
from .search.search import choose_rank, converge
from .search.subspace import propose
from .search.trial import TRIAL_STEPS


@entry
def subspace_rows(
    control: Array, kind: Array, x: Array, tools: Tools, rows: Array, out: Subspaces
) -> None:
    """Propose exponents for each signal, as its SUBSPACE_ROW asks. The report gets CODE and RANK.

    The solver works in the precision of `kind`.
    """
    op, exact = make_operators(tools, control, kind)
    for i in range(len(x)):
        is_asked = rows[i].max_exponents > 0 or rows[i].singular_values > 0
        if is_asked and not control[STOP]:
            code, count = propose(
                op, exact, tools.geev, x[i], rows[i], out.exponents[i], out.values[i]
            )
            out.report[i, CODE] = code
            out.report[i, RANK] = count


@allocating
def _starting_exponents(record: Record, padded: Array) -> Array:
    """A new array of the exponents in `padded` before its first NaN, made ready for the search.

    If the record has an offset, the exponent nearest to zero becomes it and goes to the front. The
    known lines are added.
    """
    count = 0
    while count < len(padded) and padded[count] == padded[count]:
        count += 1
    exponents = zeros(max(count, record.offsets), COMPLEX)
    scale(1.0, padded, exponents, count)
    if record.offsets:
        make_offset_first(record, exponents)
    return with_known(record, exponents)


@allocating
def _report(found: Found, converged: Passed, report: Array, notes: Any) -> Model:
    """Write the search's code, steps and findings into `report` and `notes`. Return its model.

    `found` is the search's result, and `converged` that of the last refinement. The higher of their
    codes is the graver one.
    """
    report[CODE] = max(converged.code, found.code)
    report[ITERATIONS] = max(report[ITERATIONS], converged.steps, 1)
    notes.left_over = found.left_over
    if converged.alias_distance:
        notes.alias_stride = 2.0 * math.pi / converged.alias_distance
    return converged.model


@allocating
def _converge_at_rank(record: Record, found: Found, report: Array, notes: Any) -> Model:
    """Refine a model of a given rank to its optimum, report on it, and return it.

    The noise is taken as white whatever the search found, so that the estimates are those of white
    noise to the last bit.
    """
    converged = repeat_passes(record, found.model, white_noise(record, found.model), CONVERGE)
    return _report(found, converged, report, notes)


@allocating
def _refine_and_improve(
    record: Record, model: Model, proposal: Array, report: Array, notes: Any
) -> Model:
    """Refine a small model of a given rank as a whole, and then let the search try to beat it.

    `proposal` holds the exponents of a second start. Fill in `report` and `notes`, and return the
    best model.
    """
    max_iter = record.task.max_iter
    term_noise = relative_noise(record, white_noise(record, model), model.exponents)
    model, steps, code = refine(record, model, term_noise, max_iter, TO_CONVERGENCE)
    report[CODE] = code
    report[ITERATIONS] = max(report[ITERATIONS], steps)
    if code != codes.OK and max_iter < TRIAL_STEPS:  # too few steps to compare any models
        return model
    found = best_of_rank(record, model, proposal)
    # An unchanged model is refined already. Only side lobes and known lines need a last pass.
    is_unchanged = found.model.rss == model.rss
    if is_unchanged and not (has_side_lobes(record) or has_known_lines(record)):
        notes.left_over = found.left_over
        return model
    return _converge_at_rank(record, found, report, notes)


@allocating
def _do_job(
    record: Record, start: Array, coefficients: Array, proposal: Array, report: Array, notes: Any
) -> Model:
    """Do the task's job on one record, fill in `report` and `notes`, and return the model.

    `start` and `coefficients` are the terms to start from, and `proposal` the exponents of a second
    start.
    """
    notes.left_over = math.nan
    notes.alias_stride = math.nan
    task = record.task
    if task.job == CHOOSE_RANK:
        found = choose_rank(record, start, coefficients, proposal)
        return _report(found, converge(record, found), report, notes)
    # The rank is given. A start of more than `joint_terms` is refined group by group.
    if len(start) > max(task.joint_terms, record.offsets):
        model = pass_in_white_noise(record, assembled(record, start, coefficients), REFINE)
        return _converge_at_rank(record, best_of_rank(record, model, proposal), report, notes)
    model = fit_coefficients(record, standard_form(record, start), QR)
    if task.job == FIT_COEFFICIENTS:
        return model
    return _refine_and_improve(record, model, proposal, report, notes)


@kernel
def _write_terms(record: Record, model: Model, exponents: Array, coefficients: Array) -> None:
    """Copy the model's terms into `exponents`, padded with NaN, and each channel's coefficients."""
    k = len(model.exponents)
    for j in range(len(exponents)):
        exponents[j] = model.exponents[j] if j < k else complex(math.nan, math.nan)
    for c in range(len(record.data)):
        scale(1.0, model.coefficients[c], coefficients[c], k)


@allocating
def _write_notes(record: Record, model: Model, noise: Noise, notes: Any) -> None:
    """Write into `notes` what the final model and its noise show, and what the fit has cost."""
    notes.may_misfit = may_misfit(record, model, noise)
    notes.cost = cost_in_noise(record, model, noise)
    notes.quantum = record.quantum
    notes.spent = record.spent[0]
    # If the samples present are all a stride apart, each frequency that was fitted has aliases.
    has_free_modes = len(model.exponents) > record.offsets + len(record.known)
    if has_free_modes and record.stride > 1 and math.isnan(notes.alias_stride):
        notes.alias_stride = record.stride


@allocating
def _write_result(record: Record, model: Model, out: Terms, i: int) -> None:
    """Write the model into row i of `out`, with its noise levels, standard errors and notes."""
    out.report[i, RANK] = len(model.exponents)
    _write_terms(record, model, out.exponents[i], out.coefficients[i])
    noise = estimate_noise(record, model)
    variance = unbiased_variance(record, model, noise)
    write_noise_levels(record, model, variance, out.noise[i])
    if record.task.wants_errors:
        write_standard_errors(record, model, noise, variance, out.errors[i])
    _write_notes(record, model, noise, out.notes[i])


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
    """Do each record's TASK, and write the result into `out`.

    The search starts from the terms that `out` holds, and has the exponents in `proposals` as a
    second start. Both are padded with NaN. `known` holds the exponents of the lines that the user
    gave. x is (records, channels, n, 1 or 2 real parts). `weights` may have one row for all
    records. The plan is for complex signals.
    """
    for i in range(len(x)):
        task = read_task(tasks[i])
        if task.job == SKIP or control[STOP]:
            continue
        record = make_record(x[i], weights[min(i, len(weights) - 1)], known, task, plan, control)
        start = _starting_exponents(record, out.exponents[i])
        proposal = _starting_exponents(record, proposals[i])
        notes = out.notes[i]
        model = _do_job(record, start, out.coefficients[i], proposal, out.report[i], notes)
        if control[STOP]:
            continue
        _write_result(record, model, out, i)
        if not record.is_unweighted:
            mark_empty_stretches(x[i], notes)


@entry
def synthesize_rows(
    control: Array, x: Array, exponents: Array, coefficients: Array, counts: Array
) -> None:
    """Overwrite each row i of x with the sum of its first counts[i] terms.

    The coefficients are the terms' values at their anchors. For a real x, each conjugate pair must
    be in standard form. `control` is unused, but every entry point takes it first.
    """
    n = x.shape[1]
    folded = matrix(*fold_shape(n), COMPLEX)
    for i in range(len(x)):
        row_exponents = exponents[i][: counts[i]]
        tables = make_tables(row_exponents, n, real=parts(x) == 1)
        synthesize(tables, row_exponents, coefficients[i][: counts[i]], n, folded)
        unfold(folded, x[i])
