"""Standard errors, from the model's linearization.

To first order, the error of any quantity is Re Σ conj(s)·w. Here w holds the noise's coordinates in
the orthonormal basis of the terms and derivatives, and s is the quantity's sensitivity to them.

- In white noise of variance σ², the quantity's variance is σ²·‖s‖², or half that if w is complex.
- In coloured noise, σ² is the variance that the mode sees.
- If the noise's level changes, or the weights are only a window, the variance is g·G⁻¹·M·G⁻¹·gᴴ:
  the sandwich formula. g is the quantity's gradient, G the Gram matrix of the terms and
  derivatives, and M the same with the variances of weight·noise as its weights.
- With both a colour and a level, that is scaled by the variance that the mode sees in the colour,
  over the mean.

The model's factor of G = L·Lᴴ has k rows for the terms, and then those for the derivatives:

    L = [A  0]      Changes dc of the coefficients and δ of the exponents change the model's
        [B  D]      coordinates by (dc·A + cδ·B, cδ·D), where cδ has the entries c_j·δ_j.

F is the triangular factor of the exponents' normal matrix N = F·Fᴴ. Vectors are rows, so
`cholesky.forward` multiplies by a factor's inverse conjugate transpose, and `backward` by its
inverse.
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import peek
from ..compiler.reference import boxed
from ..exchange.arguments import (
    AMPLITUDE_ERROR,
    ANGLE_ERROR,
    ERRORS,
    PHASE_ERROR,
    Q_ERROR,
    RATE_ERROR,
)
from ..leastsquares.costs import is_cancelled, qr_cost
from ..leastsquares.exponentials import anchor, make_tables
from ..leastsquares.exponents import has_fixed_angle, is_second_of_pair, partner, terms_in_mode
from ..leastsquares.factor import QR, RIDGE, triangular_factor
from ..leastsquares.groups import LARGE_GROUP, all_members, in_core, next_group
from ..leastsquares.model import Model
from ..leastsquares.record import Record, altered, block_start, has_fixed_rates
from ..leastsquares.splicing import factored
from ..leastsquares.step import (
    RATE,
    add_constraint,
    angle_constraints,
    normal_equations,
    project_out,
)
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
from .channels import variance_factor
from .model import Noise, changes_level, is_coloured, is_flat, seen_by, seen_in_colour
from .profile import mean_variance, peak_variance, variance_at_each

_EXACT_ERRORS_BUDGET = 0.05  # the share of the search's budget that QR and the sandwich may take


class _Linearization(NamedTuple):
    """One group of modes, with the matrices that all of its errors need."""

    record: Record
    model: Model  # of the group's terms, and factored
    exponent_factor: Array  # F, the triangular factor of the matrix N of `normal_equations`
    constraints: Array  # of the rates and angles that are fixed
    uses_sandwich: bool
    middle_factor: Array  # the triangular factor of M, for the sandwich formula


class _Mode(NamedTuple):
    """A mode whose errors are being found."""

    term: int  # the index of its first term in the group's model
    shared_noise: float  # the factor on its exponent's error from noise that channels share
    scratch: Array  # complex, with an entry for each term and derivative of the group


class _Method(NamedTuple):
    """How the errors of a model are computed."""

    remedy: int  # QR or RIDGE, for nearly dependent terms
    uses_sandwich: bool


@allocating
def _exponent_factor(record: Record, model: Model) -> Array:
    """The triangular factor of the normal matrix N of the exponents, from `normal_equations`."""
    k = len(model.exponents)
    free = k - record.offsets
    lower, _ = normal_equations(record, model)
    if len(record.data) > 1:
        cholesky.factor(lower, free, least=0.0)
        return lower
    # For one channel, N = (diag(c)·D)·(diag(c)·D)ᴴ with the lower right block D of the model's L.
    # So the factor is diag(c)·D, and the condition number is not squared.
    c = model.coefficients[0][record.offsets :]
    for i in range(free):
        # Turning a column by this phase leaves N as it is, and makes the diagonal real.
        unit_phase = c[i].conjugate() * square(c[i]) ** -0.5
        for j in range(i, free):
            lower[j, i] = c[j] * model.lower[0, k + j, k + i] * unit_phase
    return lower


@allocating
def _middle_weights(record: Record, noise: Noise) -> Array:
    """The weights of M for the first channel, (1, blocks, block): the variances of w·noise.

    A window w does not describe the noise, so they are w². Other weights say that the noise has the
    variance level / w, so they are w·level. The level is scaled to a peak of 1.
    """
    _, blocks, block = record.data.shape
    levels = zeros(0, REAL) if record.task.windowed else variance_at_each(noise.level)
    weight = stack(1, blocks, block, REAL)
    for a in range(blocks):
        for b in range(block):
            w = record.weight[0, a, b]
            if record.task.windowed:
                weight[0, a, b] = w * w
            else:
                # A record shorter than one block starts within it, so t could be negative.
                t = max(block_start(a, record.n, block) + b, 0)
                weight[0, a, b] = w * (levels[t] / peak_variance(noise.level))
    return weight


@allocating
def _middle_factor(record: Record, exponents: Array, noise: Noise) -> Array:
    """The triangular factor of M, the middle of the sandwich formula, for the first channel.

    The noise is scaled to a peak variance of 1. Under a window, its variance is 1 everywhere.
    """
    reweighted = altered(record, record.data, _middle_weights(record, noise), record.offsets)
    size = 2 * len(exponents) - record.offsets
    lower = matrix(size + 1, size + 1, COMPLEX)
    tables = make_tables(exponents, record.n, record.task.is_real)
    unused_norms = zeros(size, REAL)
    triangular_factor(reweighted, 0, tables, exponents, lower, unused_norms, remedy=QR)
    return lower


@allocating
def _linearize(record: Record, model: Model, noise: Noise, sandwich: bool) -> _Linearization:
    """Factor the matrices and collect the constraints that all errors of this model need."""
    lower = _exponent_factor(record, model)
    constraints, count = angle_constraints(record, model.exponents, lower)
    if has_fixed_rates(record):
        for j in range(len(lower)):
            count = add_constraint(lower, j, RATE, constraints, count)
    middle = _middle_factor(record, model.exponents, noise) if sandwich else matrix(0, 0, COMPLEX)
    return boxed(_Linearization(record, model, lower, constraints[:count], sandwich, middle))


@allocating
def _squared_norm(multiples: Array, lower: Array) -> float:
    """‖Σ multiples[j]·u_j‖², for terms and derivatives u whose Gram matrix is lower·lowerᴴ."""
    coordinates = zeros(len(multiples), COMPLEX)
    for j in range(len(multiples)):
        add_multiple(multiples[j], lower[j], coordinates, j + 1)
    return dot(coordinates, coordinates, len(coordinates)).real


@kernel
def _is_of_coefficient(quantity: int) -> bool:
    """Whether each channel has its own value of this quantity."""
    return AMPLITUDE_ERROR <= quantity <= PHASE_ERROR


@kernel
def _direction(quantity: int, exponent: complex) -> complex:
    """The number p for which a small change dz changes this quantity by Re(conj(p)·dz).

    z is the mode's exponent ζ, or the logarithm of its coefficient. So 1 picks the rate or the log
    of the amplitude, and i picks the angle or the phase.
    """
    if quantity == ANGLE_ERROR or quantity == PHASE_ERROR:  # noqa: SIM109
        return 1j
    if quantity == Q_ERROR:
        # log q = log |angle| - log |rate| + a constant. This is 1/rate - i/angle, the gradient of
        # -log q, which has the same error.
        return complex(exponent.imag, -exponent.real) * (1.0 / (exponent.real * exponent.imag))
    return 1.0 + 0j


@kernel
def _write_gradient(
    record: Record, model: Model, channel: int, j: int, quantity: int, s: Array
) -> None:
    """Write into s the gradient of one quantity of mode j, such as its RATE_ERROR or PHASE_ERROR.

    The first k entries are for the coefficients c, and the rest for the free exponents ζ. A small
    change d of those changes the quantity by Re Σ conj(s)·d.
    """
    k = len(model.exponents)
    exponent = model.exponents[j]
    direction = _direction(quantity, exponent)
    partner_direction = direction.conjugate() if record.task.is_real else direction
    clear(s)
    # The quantity is the mean over the mode's two terms. A mode of one term has it twice.
    for i, half_direction in (
        (j, 0.5 * direction),
        (partner(record, model.exponents, j), 0.5 * partner_direction),
    ):
        by_exponent = 1.0  # dz/dζ
        if _is_of_coefficient(quantity):
            # c is the value at the anchor, but z is reported at the origin of time. So
            # z = log c + ζ·(origin - anchor), and dz/dc = 1/c, whose conjugate is c/|c|².
            c = model.coefficients[channel, i]
            s[i] += half_direction * c * (1.0 / square(c))
            by_exponent = record.task.origin - anchor(exponent, record.n)
        if i >= record.offsets:
            s[k + i - record.offsets] += half_direction * by_exponent


@kernel
def _gradient_to_sensitivity(linear: _Linearization, channel: int, s: Array) -> None:
    """Turn s from a quantity's gradient into its sensitivity to the noise, in place.

    The first k entries belong to this channel's coefficients, and the rest to the free exponents.

    Call those parts s_c and s_ζ, and let w_c and w_ζ be the noise's coordinates. In the module's
    notation, the fit moves by δ = w_ζ·F⁻¹ and dc = (w_c - cδ·B)·A⁻¹. Putting that into
    Re(dc·s_cᴴ + δ·s_ζᴴ) gives the factors of w_c and w_ζ:

        s_c ← s_c·A⁻ᴴ
        s_ζ ← (s_ζ - conj(c)·(s_c·Bᴴ))·F⁻ᴴ,   with the new s_c, and c taken entry by entry
    """
    record = linear.record
    model = linear.model
    k = len(model.exponents)
    free = k - record.offsets
    lower = model.lower[record.patterns[channel]]
    cholesky.forward(lower, s, k)
    for j in range(free):  # a change of an exponent also changes the coefficients
        c = model.coefficients[channel, record.offsets + j]
        s[k + j] -= c.conjugate() * dot(lower[k + j], s, k)
    cholesky.forward(linear.exponent_factor, s[k:], free)
    project_out(linear.constraints, s[k:])  # noise cannot move what the fit holds
    # w_c is this channel's own noise, whose variance is the pooled one over the channel's weight.
    scale(1.0 / math.sqrt(model.channel_weights[channel]), s, s, k)


@allocating
def _sandwich_variance(linear: _Linearization, s: Array) -> float:
    """The variance of a quantity with the sensitivity s, in one channel. It overwrites s."""
    record = linear.record
    model = linear.model
    k = len(model.exponents)
    free = k - record.offsets
    lower = model.lower[0]
    # s holds the coordinates of a signal in the orthonormal basis, but M needs it as multiples of
    # the terms and derivatives. Those are what a fit to that signal would give: δ = s_ζ·F⁻¹ makes
    # the derivatives' multiples cδ, and the terms' are (s_c - cδ·B)·A⁻¹.
    cholesky.backward(linear.exponent_factor, s[k:], free)
    for j in range(free):
        s[k + j] *= model.coefficients[0, record.offsets + j]
        add_multiple(-s[k + j], lower[k + j], s, k)
    cholesky.backward(lower, s, k)
    return _squared_norm(s, linear.middle_factor)


@allocating
def _unit_error(linear: _Linearization, mode: _Mode, quantity: int, channel: int) -> float:
    """The standard error of one quantity of the mode, such as RATE_ERROR, in noise of variance 1.

    The `channel` matters only for the amplitude and the phase.
    """
    record = linear.record
    model = linear.model
    if _is_fixed(record, model.exponents[mode.term], quantity):
        return 0.0
    s = mode.scratch
    _write_gradient(record, model, channel, mode.term, quantity, s)
    _gradient_to_sensitivity(linear, channel, s)
    through_exponents = s[len(model.exponents) :]  # this part comes from all channels
    scale(mode.shared_noise, through_exponents, through_exponents, len(through_exponents))
    variance = _sandwich_variance(linear, s) if linear.uses_sandwich else dot(s, s, len(s)).real
    # Complex noise has half of its variance in each real part.
    return math.sqrt(variance if record.task.is_real else 0.5 * variance)


@allocating
def _write_unit_errors(linear: _Linearization, noise: Noise, j: int, out: Array) -> None:
    """Write mode j's errors in each channel, (channels, ERRORS), for noise of variance 1."""
    record = linear.record
    model = linear.model
    exponent = model.exponents[j]
    shared_noise = math.sqrt(variance_factor(record, model, noise.correlation, j))
    mode = _Mode(j, shared_noise, scratch=zeros(model.norms.shape[1], COMPLEX))
    # A free complex number has circular errors: the same for its real and its imaginary part.
    is_circular = not (record.task.is_real or has_fixed_rates(record) or len(linear.constraints))

    # All channels share the errors of the exponent.
    rate_error = _unit_error(linear, mode, RATE_ERROR, channel=0)
    angle_error = rate_error if is_circular else _unit_error(linear, mode, ANGLE_ERROR, channel=0)
    if is_circular or exponent.real * exponent.imag == 0.0:
        # q is angle over rate, so independent relative errors add in squares. This also serves if
        # either is 0, where the gradient would divide by it.
        q_error = math.hypot(rate_error / exponent.real, angle_error / exponent.imag)
    else:
        q_error = _unit_error(linear, mode, Q_ERROR, channel=0)

    for c in range(len(out)):
        amplitude_error = _unit_error(linear, mode, AMPLITUDE_ERROR, c)
        phase_error = amplitude_error if is_circular else _unit_error(linear, mode, PHASE_ERROR, c)
        out[c, RATE_ERROR] = rate_error
        out[c, ANGLE_ERROR] = angle_error
        out[c, AMPLITUDE_ERROR] = amplitude_error
        out[c, PHASE_ERROR] = phase_error
        out[c, Q_ERROR] = q_error


@kernel
def _is_fixed(record: Record, exponent: complex, quantity: int) -> bool:
    """Whether the quantity is a rate or an angle that the fit holds, and so has no error."""
    if quantity == RATE_ERROR:
        return has_fixed_rates(record)
    return quantity == ANGLE_ERROR and has_fixed_angle(record, exponent)


@allocating
def _absorbed_under_window(record: Record, model: Model, noise: Noise) -> float:
    """The degrees of freedom that a fit under a window absorbs: the trace of G⁻¹·M."""
    _, whole = factored(record, model, all_members(len(model.exponents)), QR)
    middle = _middle_factor(record, whole.exponents, noise)
    row = zeros(2 * len(whole.exponents) - record.offsets, COMPLEX)
    absorbed = 0.0
    # With G = L·Lᴴ, the trace is that of L⁻¹·M·L⁻ᴴ: the sum of r·M·rᴴ over the rows r of L⁻¹.
    for i in range(len(row)):
        clear(row)
        row[i] = 1.0
        cholesky.backward(whole.lower[0], row, len(row))
        absorbed += _squared_norm(row, middle)
    return absorbed


@kernel
def _count_parameters(record: Record, model: Model) -> float:
    """Count the model's parameters, in samples. In a complex signal, a real one counts a half."""
    k = len(model.exponents)
    # Each term has a coefficient in each channel, and an exponent unless it is the offset. A rate
    # and an angle are half an exponent each: in a real signal, the two terms of a pair share them.
    per_exponent = 0.5 if has_fixed_rates(record) else 1.0
    count = len(record.data) * k + per_exponent * (k - record.offsets)
    for exponent in model.exponents[record.offsets :]:
        has_an_angle = not record.task.is_real or terms_in_mode(record, exponent) == 2
        if has_an_angle and has_fixed_angle(record, exponent):
            count -= 0.5  # the angle was counted above, but is not fitted
    return count


@allocating
def unbiased_variance(record: Record, model: Model, noise: Noise) -> float:
    """The RSS over the degrees of freedom that the fit has left; NaN if it has left none."""
    if record.task.windowed:
        absorbed = _absorbed_under_window(record, model, noise)
    else:
        absorbed = _count_parameters(record, model)
    return model.rss / (record.samples - absorbed) if record.samples > absorbed else math.nan


@kernel
def write_noise_levels(record: Record, model: Model, variance: float, out: Array) -> None:
    """Each channel's standard deviation at a sample of mean weight, from the pooled variance."""
    for c in range(len(out)):
        weight = record.weight[record.patterns[c]]
        total = 0.0
        for i in range(weight.size):
            total += peek(weight, i)
        # At a weight of 1, the channel's variance is the pooled one over its `channel_weights`.
        # That is divided by the samples' mean weight, which is total / count.
        out[c] = math.sqrt(variance * record.channel_counts[c] / (model.channel_weights[c] * total))


@kernel
def _can_afford_exact_errors(record: Record, terms: int) -> bool:
    """Whether QR factorizations of all groups would take only a small share of the budget.

    Otherwise the errors come from Cholesky factors with a ridge, which understate those of nearly
    dependent terms.
    """
    size = 2 * min(terms, 3 * LARGE_GROUP)  # of a group, with its margin
    # There are about terms / size groups, and each is factored once for each pattern of gaps.
    cost = len(record.weight) * qr_cost(record, size) * terms / size if size else 0.0
    return size > 0 and cost < _EXACT_ERRORS_BUDGET * record.task.budget


@allocating
def _variance_for_errors(record: Record, noise: Noise, exponent: complex, sandwich: bool) -> float:
    """The variance that scales a mode's unit errors, in noise that is not flat."""
    if not sandwich:
        return seen_by(record, noise, exponent).variance
    # The sandwich has allowed for the level already, relative to its peak.
    variance = peak_variance(noise.level)
    if is_coloured(noise):  # both profiles have the residual's variance as their mean
        variance *= seen_in_colour(record, noise, exponent).variance / mean_variance(noise.level)
    return variance


@kernel
def _choose_method(record: Record, terms: int, noise: Noise) -> _Method:
    """The most exact way to the errors of so many terms that applies and can be afforded.

    A window always needs the sandwich formula. For a changing level it is used only with one
    channel, as M is made for the first, and only if its QR factorization can be afforded.
    """
    if record.task.windowed:
        return _Method(remedy=QR, uses_sandwich=True)
    if not _can_afford_exact_errors(record, terms):
        return _Method(remedy=RIDGE, uses_sandwich=False)
    return _Method(remedy=QR, uses_sandwich=changes_level(noise) and len(record.data) == 1)


@allocating
def write_standard_errors(
    record: Record, model: Model, noise: Noise, white_variance: float, out: Array
) -> None:
    """Write all errors, (channels, terms, ERRORS). `white_variance` serves if the noise is flat."""
    method = _choose_method(record, len(model.exponents), noise)
    unit_errors = matrix(len(record.data), ERRORS, REAL)  # of one mode, for noise of variance 1
    # Go through the groups by rising angle. Each has a core of terms, and a margin of neighbours.
    start_angle = -math.inf
    while start_angle < math.inf and not is_cancelled(record):
        group = next_group(record, model.exponents, start_angle, LARGE_GROUP)
        start_angle = group.stop
        group_record, group_model = factored(record, model, group.members, method.remedy)
        linear = _linearize(group_record, group_model, noise, method.uses_sandwich)
        for j in range(len(group_model.exponents)):
            exponent = group_model.exponents[j]
            # A term in the margin gets its errors from the group that has it in its core.
            if not in_core(record, group, exponent):
                continue
            # A pair's second term follows the first, and keeps the `unit_errors` written for that.
            if not is_second_of_pair(record, exponent):
                _write_unit_errors(linear, noise, j, unit_errors)
            variance = white_variance
            if not is_flat(noise):
                variance = _variance_for_errors(record, noise, exponent, method.uses_sandwich)
            for c in range(len(unit_errors)):
                scale(math.sqrt(variance), unit_errors[c], out[c, group.members[j]], ERRORS)
