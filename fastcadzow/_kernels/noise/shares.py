"""The share of a term's energy that lies in each cell of a profile, and what follows from it.

A term with the shares p_i sees the variance Σ p_i·v_i. Fitting the term absorbs degrees of freedom
from the cells, in the same proportions.
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..linalg.vectors import REAL, TINY, zeros
from .profile import FLAT, FREQUENCY, Profile, mean_variance, outwards

# If the model leaves less than this share of a cell's degrees of freedom, the rest is too uncertain
# to use.
_LEAST_FREE_SHARE = 0.4
_LEAST_COUNT = 1e-9  # stands in for the count of a cell that lies wholly in a gap
_DERIVATIVE_RATE = 0.4  # t·exp(-rate·t) lasts about as long as a term with this share of the rate


@kernel
def _half_turns(y: float, x: float) -> float:
    """About atan2(y, x)/π, for y ≥ 0.

    A rational function stands in for the arc tangent, as it vectorizes. It errs by under 0.2°.
    """
    cross = abs(x) * y * (2.0 / math.pi)
    first_quadrant = 0.5 * (cross + y * y) / (x * x + 2.0 * cross + y * y)
    return first_quadrant if x > 0.0 else 1.0 - first_quadrant


@kernel
def _cumulative_in_frequency(profile: Profile, exponent: complex, n: int, out: Array) -> None:
    """Write the share of a term's spectrum that lies before each cell's end.

    That spectrum is Poisson's kernel, for a pole of radius r at the angle φ from the origin. Its
    share between the angles -θ and θ is atan2((1 - r²)·sin θ, (1 + r²)·cos θ - 2r·cos φ) / π.
    """
    r = math.exp(-(abs(exponent.real) + 1.0 / n))
    from_origin = exponent.imag - 2.0 * math.pi * profile.origin / profile.size
    height = 1.0 - r * r
    middle = 2.0 * r * math.cos(from_origin)
    for i in range(len(out)):
        x = (1.0 + r * r) * profile.cosines[i] - middle
        y = height * profile.sines[i]
        out[i] = _half_turns(y, x)


@kernel
def _cumulative_in_time(profile: Profile, exponent: complex, n: int, out: Array) -> None:
    """Write a term's energy before each cell's end, up to a common scale."""
    rate = 2.0 * max(abs(exponent.real), 1e-3 / n)  # of its energy; never quite steady
    for i in range(len(out)):
        if exponent.real > 0.0:
            out[i] = math.exp(-rate * (n - profile.ends[i])) - math.exp(-rate * n)
        else:
            out[i] = 1.0 - math.exp(-rate * profile.ends[i])


@kernel
def write_energy_shares(profile: Profile, exponent: complex, n: int, out: Array) -> None:
    """Write the share of a term's weighted energy that lies in each cell. The shares sum to 1."""
    if profile.axis == FREQUENCY:
        _cumulative_in_frequency(profile, exponent, n, out)
    else:
        _cumulative_in_time(profile, exponent, n, out)
    total = TINY
    # Take differences of the cumulative values, backwards so as to do it in place.
    for i in range(len(out) - 1, -1, -1):
        before = out[i - 1] if i > 0 else 0.0
        out[i] = max(out[i] - before, 0.0) * profile.weights[i]
        total += out[i]
    for i in range(len(out)):
        out[i] *= 1.0 / total


class SeenNoise(NamedTuple):
    variance: float
    support: float  # the degrees of freedom that it rests on


@allocating
def seen_in_profile(profile: Profile, exponent: complex, n: int) -> SeenNoise:
    """The profile's mean variance where this term's energy lies. The profile must not be flat.

    The support is Satterthwaite's effective degrees of freedom, with each run of cells of equal
    variance as one estimate.
    """
    shares = zeros(len(profile.ends), REAL)
    write_energy_shares(profile, exponent, n, shares)
    total = 0.0
    uncertainty = 0.0
    pool = 0.0
    for i in range(len(shares)):
        pool += shares[i] * profile.variances[i]
        if i + 1 == len(shares) or profile.variances[i + 1] != profile.variances[i]:
            total += pool
            uncertainty += pool * pool / profile.support[i]
            pool = 0.0
    return SeenNoise(max(total, TINY), total * total / max(uncertainty, TINY))


@allocating
def variance_ratio(profile: Profile, exponent: complex, n: int) -> float:
    """The variance where this term's energy lies, over the profile's mean. If flat, that is 1."""
    if profile.axis == FLAT:
        return 1.0
    return seen_in_profile(profile, exponent, n).variance / mean_variance(profile)


@kernel
def _add_shares(factor: float, shares: Array, total: Array) -> None:
    """Add `factor` times each cell's share to `total`."""
    for i in range(len(total)):
        total[i] += factor * shares[i]


@allocating
def _absorbed_freedom(
    profile: Profile, other: Profile, exponents: Array, n: int, channels: int
) -> Array:
    """The degrees of freedom that terms with these exponents absorb from each cell.

    Each term absorbs one for its coefficient in each channel, and one for its exponent. It counts
    for more if it lies where the noise is loud along the `other` axis.
    """
    cells = len(profile.ends)
    absorbed = zeros(cells, REAL)
    shares = zeros(cells, REAL)
    for exponent in exponents:
        loudness = variance_ratio(other, exponent, n)
        write_energy_shares(profile, exponent, n, shares)
        if profile.axis == FREQUENCY:
            _add_shares(loudness * (channels + 1.0), shares, absorbed)
        else:  # the exponent's is absorbed by the term's derivative, which outlasts it
            _add_shares(loudness * channels, shares, absorbed)
            slower = complex(_DERIVATIVE_RATE * exponent.real, exponent.imag)
            write_energy_shares(profile, slower, n, shares)
            _add_shares(loudness, shares, absorbed)
    return absorbed


@kernel
def _write_free_shares(profile: Profile, absorbed: Array, step: int) -> None:
    """Write the share of each cell's count that is not `absorbed`, on one side of the centre.

    A cell cannot give more than it has, so the next one outwards owes the rest. `step` is as for
    `outwards`.
    """
    owed = 0.0
    start, stop = outwards(profile, step)
    for i in range(start, stop, step):
        owed += absorbed[i] - profile.counts[i]
        left_over = -owed
        free_share = left_over / max(profile.counts[i], _LEAST_COUNT)
        profile.free_shares[i] = free_share if free_share > _LEAST_FREE_SHARE else 0.0
        owed = max(owed, 0.0)


@allocating
def subtract_model_freedom(
    profile: Profile, other: Profile, exponents: Array, n: int, channels: int
) -> None:
    """Write `profile.free_shares`, to allow for what a model with these exponents has absorbed.

    Otherwise the cells that hold its terms would look quiet. `other` is the other axis' profile.
    """
    absorbed = _absorbed_freedom(profile, other, exponents, n, channels)
    _write_free_shares(profile, absorbed, step=1)
    _write_free_shares(profile, absorbed, step=-1)
