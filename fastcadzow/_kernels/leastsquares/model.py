"""The coefficients that fit a record best, for given exponents.

With G = L·Lᴴ the Gram matrix of the terms v, they solve c·G = <v, x>. That is repeated on the
residual (iterative refinement), which wins back the digits that G's condition costs.
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.reference import boxed
from ..compiler.simd import LANES, load, load_some, pair_total, splat, store, twice
from ..linalg import cholesky
from ..linalg.vectors import (
    COMPLEX,
    REAL,
    add_multiple,
    clear,
    dot,
    matrix,
    scale,
    square,
    stack,
    zeros,
)
from .costs import solve_cost, spend
from .exponentials import Tables, correlate, make_tables, synthesize
from .exponents import conjugate_index, standard_form
from .factor import CHOLESKY, QR, RIDGE, triangular_factor
from .record import SMALLEST_RSS, Record, pooled, starts_pattern

_MOST_CORRECTIONS = 3  # each wins six digits or more
_SOLVED = 1e-14  # the share of the RSS that may remain along the terms: about rounding
_SOLVED_WITH_RIDGE = 0.01  # the same in noise variances, as a ridge never lets it vanish
_RSS_THAT_HIDES_RIDGE = 1e-9  # of the record's energy: a thousand times the ridge on the terms
_PLAUSIBLE_ENERGY = 3.0  # of the record's: terms that add up to more cancel one another


class Model(NamedTuple):
    """A sum of k terms with its residual.

    The last four fields hold the factorization. A model that is put together from groups has
    none; see `is_factored`.
    """

    exponents: Array  # (k,) in standard form, group by group
    coefficients: Array  # (channels, k) each term's value at its anchor
    rss: float  # pooled over the channels
    channel_weights: Array  # (channels,) the pooled variance over each channel's own
    residual: Array  # (channels, blocks, block), times the weights

    lower: Array  # (patterns, size + 1, size + 1) L, where size = 2k - offsets
    norms: Array  # (patterns, size) of the terms and derivatives
    coordinates: Array  # (channels, size) of the residual in L's basis; see `_solve_channel`
    has_ridge: bool


@kernel
def is_factored(model: Model) -> bool:
    """Whether the model holds the factor L of all its terms, as one fitted in one piece does.

    A model that was put together from groups, or had terms added or removed since, does not.
    """
    return len(model.lower) > 0


@kernel
def is_exact(record: Record, model: Model) -> bool:
    """Whether floating-point rounding explains the whole residual."""
    return model.rss <= record.exact_rss


@kernel
def rss_or_rounding(record: Record, model: Model) -> float:
    """The RSS as models are compared by it: below rounding, all are equally good."""
    return max(model.rss, record.exact_rss)


@kernel
def variance(record: Record, model: Model) -> float:
    """The residual's mean square."""
    return max(model.rss / record.samples, SMALLEST_RSS)


@kernel
def _subtract_from_data(data: Array, weights: Array, fitted: Array) -> float:
    """Overwrite `fitted` with weight·(data - fitted), and return the RSS.

    All three are one channel's folded arrays. The weights are real and the others complex, so
    `twice` repeats each weight for the two parts of its sample.
    """
    total = splat(0.0)
    for i in range(0, 2 * fitted.size, LANES):
        residual = load(data, i) - load(fitted, i)
        weighted = twice(load_some(weights, i // 2, LANES // 2)) * residual
        store(fitted, i, weighted)
        total = total + weighted * residual
    return pair_total(total, total)[0]


@kernel
def _make_real(exponents: Array, coefficients: Array) -> None:
    """Make a real signal's model exactly real, by changing its coefficients in place.

    Those of a conjugate pair become exact conjugates, and that of an unpaired term real.
    """
    for j in range(len(exponents)):
        other = conjugate_index(exponents, j)
        mean = 0.5 * (coefficients[j] + coefficients[other].conjugate())
        coefficients[other] = mean.conjugate()
        coefficients[j] = mean


@kernel
def _reset_residual(record: Record, channel: int, out: Model) -> float:
    """Make a channel's residual in `out` that of a model of zero, and return its RSS."""
    residual = out.residual[channel]
    clear(residual)
    weight = record.weight[record.patterns[channel]]
    return _subtract_from_data(record.data[channel], weight, residual)


@allocating
def _data_coordinates(record: Record, channel: int, tables: Tables, out: Model) -> Array:
    """A channel's data in the orthonormal basis of the k terms: the y with y·Lᴴ = <v, x>.

    The result has room for the derivatives' coordinates too. This may overwrite the channel's
    residual in `out`.
    """
    weighted = record.data[channel]
    if not record.is_unweighted:
        _reset_residual(record, channel, out)
        weighted = out.residual[channel]
    y = correlate(tables, out.exponents, weighted, record.n, record.offsets, derivatives=False)
    cholesky.forward(out.lower[record.patterns[channel]], y, len(out.exponents))
    return y


@allocating
def _add_to_fit(record: Record, channel: int, tables: Tables, y: Array, out: Model) -> float:
    """Add to a channel's model the signal with the coordinates y along the k terms. Return the RSS.

    This updates the channel's coefficients and residual in `out`. It overwrites y[:k] with the
    change c of the coefficients, which solves c·L = y.
    """
    k = len(out.exponents)
    pattern = record.patterns[channel]
    coefficients = out.coefficients[channel]
    residual = out.residual[channel]
    cholesky.backward(out.lower[pattern], y, k)
    add_multiple(1.0, y, coefficients, k)
    if record.task.is_real:
        _make_real(out.exponents, coefficients)
    synthesize(tables, out.exponents, coefficients, record.n, residual)
    return _subtract_from_data(record.data[channel], record.weight[pattern], residual)


@allocating
def _solve_channel(record: Record, channel: int, tables: Tables, way: int, out: Model) -> float:
    """Write a channel's coefficients, residual and coordinates into `out`, and return its RSS.

    The factor L in `out` was found this `way`, and the coefficients must be zero at first.

    The coordinates are the residual's, in the orthonormal basis in which row j of L holds term or
    derivative j. The first k of them are about 0. But where QR has solved the channel, they hold
    its coefficients instead.
    """
    k = len(out.exponents)
    if k == 0:
        return _reset_residual(record, channel, out)
    size = 2 * k - record.offsets
    lower = out.lower[record.patterns[channel]]
    if way == QR and starts_pattern(record.patterns, channel):
        # QR was run on this channel, and has left the data's coordinates in L's last row. It does
        # not square the condition, so nothing needs correcting.
        y = lower[size]
        rss = _add_to_fit(record, channel, tables, y, out)
    else:
        # Solve, and correct by the residual until next to nothing of it lies along the terms.
        tolerance = _SOLVED_WITH_RIDGE / record.n if way == RIDGE else _SOLVED
        residual = out.residual[channel]
        y = _data_coordinates(record, channel, tables, out)
        for _ in range(_MOST_CORRECTIONS):
            rss = _add_to_fit(record, channel, tables, y, out)
            y = correlate(
                tables, out.exponents, residual, record.n, record.offsets, derivatives=True
            )
            cholesky.forward(lower, y, size)
            further_gain = dot(y, y, k).real
            if further_gain <= tolerance * rss:
                break
    scale(1.0, y, out.coordinates[channel], size)
    return rss


@allocating
def _blank_model(record: Record, exponents: Array) -> Model:
    """Room for a factored model with these exponents. Its coefficients are zero."""
    channels, blocks, block = record.data.shape
    patterns = len(record.weight)
    k = len(exponents)
    size = 2 * k - record.offsets
    coefficients = matrix(channels, k, COMPLEX)
    clear(coefficients)
    return boxed(
        Model(
            exponents=exponents,
            coefficients=coefficients,
            rss=0.0,
            channel_weights=zeros(channels, REAL),
            residual=stack(channels, blocks, block, COMPLEX),
            lower=stack(patterns, size + 1, size + 1, COMPLEX),
            norms=matrix(patterns, size, REAL),
            coordinates=matrix(channels, size, COMPLEX),
            has_ridge=False,
        )
    )


@kernel
def _pool_channels(record: Record, channel_rss: Array, channel_weights: Array) -> float:
    """Return the pooled RSS, and write each channel's weight: the pooled variance over its own.

    If the channels have equal noise, all weights are 1.
    """
    equal_noise = record.task.equal_noise
    least_rss = record.channel_exact_rss
    rss = pooled(channel_rss, least_rss, record.channel_counts, record.samples, equal_noise)
    for c in range(len(channel_rss)):
        channel_variance = max(channel_rss[c], least_rss[c]) / record.channel_counts[c]
        channel_weights[c] = 1.0 if equal_noise else rss / record.samples / channel_variance
    return rss


@allocating
def fit_coefficients(record: Record, exponents: Array, remedy: int) -> Model:
    """The factored model that fits the record best with these exponents, by linear least squares.

    The exponents must be in standard form. `remedy` is RIDGE or QR, for nearly dependent terms; see
    `triangular_factor`.
    """
    spend(record, solve_cost(record, len(exponents)))
    # The draft's arrays are filled in place. Its scalars are known only at the end.
    draft = _blank_model(record, exponents)
    tables = make_tables(exponents, record.n, record.task.is_real)
    channel_rss = zeros(len(record.data), REAL)
    # Neighbouring channels with the same gaps and weights form a pattern. They share the factor L,
    # and the `way` to it, which are found at the first of them.
    way = CHOLESKY
    has_ridge = False
    for c in range(len(record.data)):
        if starts_pattern(record.patterns, c):
            lower = draft.lower[record.patterns[c]]
            norms = draft.norms[record.patterns[c]]
            way = triangular_factor(record, c, tables, exponents, lower, norms, remedy)
            has_ridge = has_ridge or way == RIDGE
        channel_rss[c] = _solve_channel(record, c, tables, way, draft)
    rss = _pool_channels(record, channel_rss, draft.channel_weights)
    return boxed(
        Model(
            exponents=exponents,
            coefficients=draft.coefficients,
            rss=rss,
            channel_weights=draft.channel_weights,
            residual=draft.residual,
            lower=draft.lower,
            norms=draft.norms,
            coordinates=draft.coordinates,
            has_ridge=has_ridge,
        )
    )


@kernel
def cheapest_remedy(record: Record, similar: Model) -> int:
    """RIDGE or QR: how to factor nearly dependent terms, in a model like the `similar` one.

    A ridge is cheaper, and serves if the RSS is large enough to hide its effect.
    """
    return RIDGE if similar.rss > _RSS_THAT_HIDES_RIDGE * record.energy else QR


@allocating
def refit(record: Record, exponents: Array, similar: Model) -> Model:
    """The best model with these exponents, which need not be in standard form.

    `similar` is a model with about the RSS that is expected. It only decides the `cheapest_remedy`.
    """
    remedy = cheapest_remedy(record, similar)
    return fit_coefficients(record, standard_form(record, exponents), remedy)


@kernel
def channel_scale(record: Record, model: Model, channel: int, j: int) -> float:
    """The factor that makes a channel's coefficient of term j comparable to the first channel's.

    It allows for the channel's noise level, and for what its gaps hide of the term.
    """
    visible = 1.0
    if is_factored(model):
        visible = model.norms[record.patterns[channel], j] / model.norms[0, j]
    return math.sqrt(model.channel_weights[channel]) * visible


@kernel
def power(record: Record, model: Model, j: int) -> float:
    """The squared coefficient |c_j|² of term j, summed over the channels by `channel_scale`."""
    total = 0.0
    for c in range(len(model.channel_weights)):
        total += square(model.coefficients[c, j]) * channel_scale(record, model, c, j) ** 2
    return total


@kernel
def term_energy(record: Record, model: Model, j: int) -> float:
    """The weighted sum of squares of term j of a factored model."""
    return power(record, model, j) * model.norms[0, j] ** 2


@kernel
def rough_energy(record: Record, model: Model, j: int) -> float:
    """About the sum of squares of term j, with no factorization: its power times its lifetime."""
    # Σ exp(-2·|rate|·t) is n for a steady term, and 1 / (2·|rate|) for a brief one. This joins
    # both.
    lifetime = record.n / (1.0 + 2.0 * abs(model.exponents[j].real) * record.n)
    return power(record, model, j) * lifetime


@kernel
def cancellation(record: Record, model: Model) -> float:
    """How far a factored model's terms cancel one another; 0 if they hardly do.

    It is the sum of the terms' energies over the record's energy, less what is plausible for that.
    """
    total = 0.0
    for j in range(len(model.exponents)):
        total += term_energy(record, model, j)
    return max(total / max(record.energy, SMALLEST_RSS) - _PLAUSIBLE_ENERGY, 0.0)


@kernel
def duration(record: Record, model: Model, j: int) -> float:
    """The root mean square of the time from term j's anchor, weighted by the term's energy.

    That is the norm of its derivative over its own. The model must be factored, and j no offset.
    """
    return model.norms[0, len(model.exponents) + j - record.offsets] / model.norms[0, j]
