"""Taking a group of terms out of a model, and putting it back.

The record less all other terms is the residual plus the group's own terms. A fit to that changes
the whole model's RSS by exactly what it changes its own. A model that is put together so has no
factorization. If the group is the whole model, nothing is copied.

`members` always holds the indices of a group's terms in the model, in ascending order.
"""

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import peek, poke
from ..compiler.reference import boxed
from ..linalg.vectors import COMPLEX, REAL, TINY, add_multiple, clear, matrix, scale, stack, zeros
from .costs import is_cancelled, solve_cost, spend
from .exponentials import make_tables, synthesize
from .exponents import partner
from .factor import RIDGE, triangular_factor
from .groups import all_members
from .model import Model, fit_coefficients, is_factored
from .record import Record, altered, starts_pattern

_TERMS_AT_A_TIME = 128  # so that their tables stay in cache


@allocating
def pick(values: Array, members: Array) -> Array:
    """A new complex array that holds values[members]."""
    out = zeros(len(members), COMPLEX)
    for i in range(len(members)):
        out[i] = values[members[i]]
    return out


@kernel
def _splice(old: Array, removed: Array, new: Array, out: Array) -> None:
    """Write into `out` the `old` entries, less those at the ascending indices `removed`, and `new`.

    The new entries go last. But if entry 0 is removed they go first, as it may be the offset's.
    """
    replaces_first = len(removed) > 0 and removed[0] == 0
    first_new = 0 if replaces_first else len(old) - len(removed)
    for j in range(len(new)):
        out[first_new + j] = new[j]
    next_kept = len(new) if replaces_first else 0
    skipped = 0  # the entries of `removed` that have been passed
    for j in range(len(old)):
        if skipped < len(removed) and removed[skipped] == j:
            skipped += 1
        else:
            out[next_kept] = old[j]
            next_kept += 1


@allocating
def _spliced(
    model: Model, removed: Array, exponents: Array, coefficients: Array, latest: Model
) -> Model:
    """The model with these terms in place of the `removed` ones, and with `latest`'s residual.

    `removed` holds ascending indices. Nothing is fitted, and the result has no factorization.
    """
    channels, k = model.coefficients.shape
    terms = k - len(removed) + len(exponents)
    joined_exponents = zeros(terms, COMPLEX)
    _splice(model.exponents, removed, exponents, out=joined_exponents)
    joined_coefficients = matrix(channels, terms, COMPLEX)
    for c in range(channels):
        _splice(model.coefficients[c], removed, coefficients[c], out=joined_coefficients[c])
    spliced = Model(
        exponents=joined_exponents,
        coefficients=joined_coefficients,
        rss=latest.rss,
        channel_weights=latest.channel_weights,
        residual=latest.residual,
        lower=stack(0, 0, 0, COMPLEX),
        norms=matrix(0, 0, REAL),
        coordinates=matrix(0, 0, COMPLEX),
        has_ridge=False,
    )
    return boxed(spliced)


@allocating
def extended(model: Model, exponents: Array) -> Model:
    """The model with more terms after its own, whose coefficients are zero. It has no factor."""
    coefficients = matrix(len(model.coefficients), len(exponents), COMPLEX)
    clear(coefficients)
    none_removed = all_members(0)
    return _spliced(model, none_removed, exponents, coefficients, latest=model)


@allocating
def unfactored(model: Model) -> Model:
    """The same model without its factor, which marks it as not yet refined as a whole."""
    return extended(model, model.exponents[:0])


@allocating
def _subtract_terms(record: Record, exponents: Array, coefficients: Array, data: Array) -> None:
    """Subtract the terms with these exponents and coefficients from one channel's folded `data`."""
    some_terms = matrix(data.shape[0], data.shape[1], COMPLEX)
    first = 0
    while first < len(exponents) and not is_cancelled(record):
        stop = min(first + _TERMS_AT_A_TIME, len(exponents))
        if partner(record, exponents, stop - 1) == stop:  # a pair stays together
            stop += 1
        tables = make_tables(exponents[first:stop], record.n, record.task.is_real)
        synthesize(tables, exponents[first:stop], coefficients[first:stop], record.n, some_terms)
        add_multiple(-1.0, some_terms, data, data.size)
        first = stop


@allocating
def assembled(record: Record, exponents: Array, given: Array) -> Model:
    """The model of these terms with the `given` coefficients. A missing or NaN one is zero.

    `given` is (channels, any number of terms). Nothing is fitted, and the model has no factor.
    """
    channels, blocks, block = record.data.shape
    k = len(exponents)
    coefficients = matrix(channels, k, COMPLEX)
    clear(coefficients)
    residual = stack(channels, blocks, block, COMPLEX)
    for c in range(channels):
        for j in range(min(k, given.shape[1])):
            if given[c, j] == given[c, j]:  # not NaN
                coefficients[c, j] = given[c, j]
        scale(1.0, record.data[c], residual[c], blocks * block)
        _subtract_terms(record, exponents, coefficients[c], residual[c])
    spend(record, 10.0 * channels * record.n * k)
    # A fit of no terms to what is left gives its RSS, weighted residual and channel weights.
    left_over = altered(record, residual, record.weight, offsets=0)
    empty = fit_coefficients(left_over, exponents[:0], RIDGE)
    none_removed = all_members(0)
    return _spliced(empty, none_removed, exponents, coefficients, latest=empty)


@kernel
def _offsets_among(record: Record, members: Array) -> int:
    """1 if these ascending indices include the model's offset, which is term 0; else 0."""
    return record.offsets if len(members) > 0 and members[0] == 0 else 0


@kernel
def _add_residual(weighted_residual: Array, weight: Array, signal: Array) -> None:
    """Add a residual to `signal` in place, with its weights divided out. Gaps become zero.

    All three are one channel's folded arrays. `peek` and `poke` see them as flat real numbers.
    """
    for i in range(weight.size):
        inverse = 1.0 / max(peek(weight, i), TINY)
        present = 1.0 if peek(weight, i) > 0.0 else 0.0
        for at in (2 * i, 2 * i + 1):  # sample i's real and imaginary part
            poke(signal, at, present * peek(signal, at) + inverse * peek(weighted_residual, at))


@allocating
def isolated(record: Record, model: Model, members: Array) -> Record:
    """The record less all of the model's terms but the `members`: what those alone should fit."""
    if len(members) == len(model.exponents):
        return record
    channels, blocks, block = record.data.shape
    exponents = pick(model.exponents, members)
    tables = make_tables(exponents, record.n, record.task.is_real)
    data = stack(channels, blocks, block, COMPLEX)
    spend(record, 0.25 * solve_cost(record, len(exponents)))
    for c in range(channels):
        synthesize(tables, exponents, pick(model.coefficients[c], members), record.n, data[c])
        _add_residual(model.residual[c], record.weight[record.patterns[c]], data[c])
    return altered(record, data, record.weight, _offsets_among(record, members))


@allocating
def without(record: Record, model: Model, members: Array) -> Model:
    """The model less these terms. The others are not fitted anew."""
    # A fit of no terms to their isolated record leaves the residual plus these terms.
    empty = fit_coefficients(isolated(record, model, members), zeros(0, COMPLEX), RIDGE)
    return _spliced(model, members, empty.exponents, empty.coefficients, empty)


@allocating
def replaced(model: Model, members: Array, part: Model) -> Model:
    """The model with `part`, a fit to their `isolated` record, in place of these members."""
    if len(members) == len(model.exponents):
        return part
    return _spliced(model, members, part.exponents, part.coefficients, part)


@allocating
def factored(record: Record, model: Model, members: Array, remedy: int) -> tuple[Record, Model]:
    """Return a record and a factored model of these members, which are not fitted anew.

    The model keeps the whole model's coefficients and residual, and its `coordinates` may be left
    zero. The record has an offset only if the members include it. `remedy` is RIDGE or QR, for
    nearly dependent terms.
    """
    # The model's own factor serves, unless a ridge has made it inexact.
    if len(members) == len(model.exponents) and is_factored(model) and not model.has_ridge:
        return record, model
    group_record = altered(record, record.data, record.weight, _offsets_among(record, members))
    channels = len(record.data)
    patterns = len(record.weight)
    k = len(members)
    size = 2 * k - group_record.offsets
    group_model = boxed(
        Model(
            exponents=pick(model.exponents, members),
            coefficients=matrix(channels, k, COMPLEX),
            rss=model.rss,
            channel_weights=model.channel_weights,
            residual=model.residual,
            lower=stack(patterns, size + 1, size + 1, COMPLEX),
            norms=matrix(patterns, size, REAL),
            coordinates=matrix(channels, size, COMPLEX),
            has_ridge=False,
        )
    )
    clear(group_model.coordinates)
    # Copy the members' coefficients, and write L and the norms once for each pattern of gaps.
    tables = make_tables(group_model.exponents, record.n, record.task.is_real)
    for c in range(channels):
        scale(1.0, pick(model.coefficients[c], members), group_model.coefficients[c], k)
        if starts_pattern(record.patterns, c):
            p = record.patterns[c]
            triangular_factor(
                group_record,
                c,
                tables,
                group_model.exponents,
                group_model.lower[p],
                group_model.norms[p],
                remedy,
            )
    return group_record, group_model
