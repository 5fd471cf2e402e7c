"""Inputs that mislead a plain fit. Each case draws one and tells whether the answer is right.

The tests run a few seeds of each, and `bench.rates` many.
"""

import re

import numpy as np
import scipy.signal

import fastcadzow as fc
from fastcadzow import Caveat

from . import reference
from .signals import e, noise

CASES = {}
PAIR = (e(1000, 0.031, 0.002) + 0.5 * np.exp(1j) * e(1000, 0.13, 0.004)).real
PAIR_TRUTH = {
    "frequency": [0.031, 0.13], "decay": [0.002, 0.004], "amplitude": [1, 0.5], "phase": [0, 1],
}  # fmt: skip


def case(function):
    CASES[function.__name__] = function
    return function


def ring(rng, level=0.01):
    return e(2000, 50, 4, 1e-3).imag + level * rng.standard_normal(2000)


def filtered(rng, n, b, a, real=True):
    x = scipy.signal.lfilter(b, a, noise(rng, n + 500, real))[500:]
    return x / x.std()


def pink(rng, n):
    x = np.fft.irfft(noise(rng, 2 * n + 1) / np.sqrt(np.arange(2 * n + 1) + 1))[:n]
    return x / x.std()


NOISES = {
    "AR(1)": lambda rng, n: filtered(rng, n, [1], [1, -0.95]),
    "mildly red": lambda rng, n: filtered(rng, n, [1], [1, -0.4]),
    "pink": pink,
    "random walk": lambda rng, n: np.cumsum(rng.standard_normal(n)) / np.sqrt(n / 4),
    "low-passed": lambda rng, n: filtered(rng, n, *scipy.signal.butter(6, 0.15)),
    "band-passed": lambda rng, n: filtered(rng, n, *scipy.signal.butter(3, [0.2, 0.4], "band")),
    "red and fading": lambda rng, n: (
        2 * np.exp(-3 * np.arange(n) / n) * filtered(rng, n, [1], [1, -0.9])
    ),
    "high-passed": lambda rng, n: filtered(rng, n, [1, -1], [1]),
    "fading": lambda rng, n: 3 * np.exp(-4 * np.arange(n) / n) * rng.standard_normal(n),
    "a burst": lambda rng, n: (
        np.where(abs(np.arange(n) / n - 0.3) < 0.06, 5, 0.5) * noise(rng, n, True)
    ),
}


def is_ring(modes):
    return abs(modes.frequency[0] - 50) < 0.02 and abs(modes.decay[0] - 4) < 0.1


def is_pair(modes):
    """Its two rows, and at most a few slow ones for a drift."""
    return modes.band(0.008, 0.5).rank == 4 and len(modes) <= 6


def named(modes, pattern):
    """The number in the table's advice."""
    found = re.search(pattern, str(modes))
    return int(found[1]) if found else -1


def rss(modes, x):
    return np.nansum(np.abs(x - modes.evaluate()) ** 2)


def tidal_pair(rng, gap):
    t = np.arange(1440)
    turns = rng.uniform(0, 2 * np.pi, 2)
    clean = np.cos(2 * np.pi * t / 12.42 + turns[0]) + 0.2 * np.cos(
        2 * np.pi * t / 12.66 + turns[1]
    )
    x = clean + 0.03 * rng.standard_normal(1440)
    x[gap] = np.nan
    return x, clean


@case
def short_ring_in_a_long_record(rng):
    modes = fc.fit(e(20000, 0.1, 0.05).real + 0.05 * rng.standard_normal(20000), 2)
    return abs(modes.frequency[0] - 0.1) < 0.003


@case
def close_tones_across_a_gap(rng):
    x, clean = tidal_pair(rng, slice(400, 1040))
    modes = fc.fit(x)
    return modes.rank == 4 and np.abs(modes.evaluate() - clean).max() < 0.1


@case
def close_tones_across_a_gap_at_their_rank(rng):
    x, clean = tidal_pair(rng, slice(480, 960))
    return rss(fc.fit(x, 4), x) <= np.nansum((x - clean) ** 2)


def in_bursts(rng, rank):
    x = (e(1000, 0.03, 0.002) + 0.5 * e(1000, 0.07, 0.003)).real + 0.02 * rng.standard_normal(1000)
    modes = fc.fit(np.where(np.arange(1000) % 100 < 20, x, np.nan), rank)
    return modes.rank == 4 and np.allclose(modes.frequency, [0.03, 0.07], atol=1e-3)


@case
def sampled_in_bursts(rng):
    return in_bursts(rng, None)


@case
def sampled_in_bursts_at_their_rank(rng):
    return in_bursts(rng, 4)


@case
def every_third_sample(rng):
    x = e(600, 0.03).real + 0.02 * rng.standard_normal(600)
    modes = fc.fit(np.where(np.arange(600) % 3 == 1, x, np.nan), rng.choice([None, 2]))
    return abs(modes.frequency[0] - 0.03) < 1e-4 and modes.caveats == Caveat.ALIASED


@case
def a_small_offset(rng):
    t = np.arange(1000) * 0.01
    x = sum(np.cos(2 * np.pi * f * t) for f in (0.1, 0.3, 0.5)) + 0.05
    modes = fc.fit(x + 0.03 * rng.standard_normal(1000), dt=0.01).band(0.05, 0.2)
    return len(modes) == 1 and abs(modes.decay[0]) < 3 * modes.decay_std[0]


for _name, _draw in NOISES.items():
    CASES[f"rank in {_name} noise"] = lambda rng, draw=_draw: is_pair(
        fc.fit(PAIR + 0.05 * draw(rng, 1000))
    )


@case
def rank_in_red_noise_with_gaps(rng):
    x = PAIR + 0.05 * NOISES["AR(1)"](rng, 1000)
    x[300:360], x[rng.random(1000) < 0.2] = np.nan, np.nan
    return fc.fit(x).rank == 4


@case
def rank_in_complex_resonant_noise(rng):
    x = e(1000, 0.1, 0.002) + 0.1 * e(1000, -0.3)
    return fc.fit(x + 0.1 * filtered(rng, 1000, [1], [1, -0.9j], False)).rank == 2


@case
def a_weak_line_where_the_noise_is_weak(rng):
    modes = fc.fit(0.03 * e(2000, 0.35).real + NOISES["AR(1)"](rng, 2000) * 0.3)
    return modes.rank == 2 and abs(modes.frequency[0] - 0.35) < 2e-4


@case
def a_forecast_in_red_noise(rng):
    clean = 2 + (e(1440, 1 / 12.42) + 0.3 * e(1440, 1 / 23.93)).real
    modes = fc.fit(clean[:720] + 0.1 * NOISES["AR(1)"](rng, 720), offset=True)
    return np.abs(modes.evaluate(np.arange(1440)) - clean).max() < 0.5


@case
def a_few_cycles_of_a_square_wave(rng):
    cycles, duty = rng.uniform(3, 12), rng.choice([0.15, 0.5])
    wave = (cycles * np.arange(300) / 300 + rng.random()) % 1 < duty
    modes = fc.fit(wave + rng.choice([0, 100]) + 0.01 * rng.standard_normal(300))
    return modes.noise_std < 0.4 * wave.std() and np.abs(300 * modes.frequency - cycles).min() < 0.1


@case
def poisson_counts(rng):
    modes = fc.fit(rng.poisson(1000 * np.exp(-0.02 * np.arange(256))))
    return modes.rank == 1 and not modes.caveats


def spikes(rng, n):
    return (rng.random(n) < 0.03) * rng.uniform(1, 10, n) * rng.choice([-1, 1], n)


@case
def three_percent_of_spikes(rng):
    x, off = PAIR + 0.02 * rng.standard_normal(1000), spikes(rng, 1000)
    told = fc.denoise(np.where(off, np.nan, x))
    return np.linalg.norm(fc.denoise(x + off, robust=True) - PAIR) < 3 * np.linalg.norm(told - PAIR)


@case
def one_spike(rng):
    x, at = ring(rng), rng.choice([0, 1, 3, 1999, *rng.integers(2000, size=8)])
    x[at] = rng.choice([-999, 5])
    modes, robust = fc.fit(x, dt=1e-3), fc.fit(x, dt=1e-3, robust=True)
    noted = all(
        m.caveats & Caveat.OUTLIERS and named(m, r"sample (\d+)") == at for m in (modes, robust)
    )
    return noted and not modes.caveats & Caveat.LATE_START and is_ring(robust) and robust.rank == 2


def starts_late(x, start, rank, slack=8):
    modes = fc.fit(x, rank, dt=1e-3)
    advised = named(modes, r"x\[(\d+):\]")
    noted = modes.caveats & Caveat.LATE_START and not modes.caveats & Caveat.OUTLIERS
    return (
        noted
        and start - 1 <= advised <= start + slack
        and is_ring(fc.fit(x[advised:], rank, dt=1e-3))
    )


@case
def a_quiet_start(rng):
    quiet = rng.choice([5, 50, 50, 400])
    x = np.r_[0.01 * rng.standard_normal(quiet), ring(rng)]
    return starts_late(x, quiet, rng.choice([None, 2]))


@case
def a_second_blow(rng):
    x, at = ring(rng), rng.integers(20, 900)
    x[at:] += rng.uniform(0.3, 1) * ring(rng, 0)[:-at]
    return starts_late(x, at, rng.choice([None, 2]))


@case
def a_filter_delay(rng):
    x = np.convolve(e(1500, 50, 4, 1e-3), scipy.signal.firwin(81, 0.8))[:1500]
    return starts_late(x + 0.003 * noise(rng, 1500), 40, rng.choice([None, 1]), slack=40)


@case
def padded_with_zeros(rng):
    x = np.r_[e(256, 0.1, 0.003) + 0.02 * noise(rng, 256), np.zeros(768)]
    modes = fc.fit(x.real if rng.random() < 0.5 else x, rng.choice([None, 2]))
    return modes.caveats & Caveat.PADDED and named(modes, r"x\[:(\d+)\]") == 256


@case
def friction(rng):
    t = np.arange(700) * 0.1
    x = np.maximum(3.0 * np.exp(-0.04 * t) - 0.3, 0) * np.cos(2 * np.pi * 0.52 * t)
    modes = fc.fit(x + 0.01 * rng.standard_normal(700), dt=0.1)
    return modes.caveats == Caveat.SPLIT_LINE and named(modes, r"rank=(\d+)") == 2


@case
def a_cosine_at_rank_one(rng):
    x = e(300, rng.uniform(0.01, 0.45)).real + rng.choice([0, 0.1]) * rng.standard_normal(300)
    modes = fc.fit(x, 1)
    return modes.caveats == Caveat.UNDERFIT and "a cosine takes 2" in str(modes)


def lawful(rng, gaps=True):
    """A record that obeys the model, its nodes, and the noise's standard deviation."""
    n, real = int(rng.choice([16, 40, 100, 256, 700, 2000])), rng.random() < 0.5
    count = rng.integers(1, min(n // 12, 6) + 1)
    rates = -np.exp(rng.uniform(np.log(0.3 / n), np.log(min(40 / n, 0.4)), count))
    rates = np.where(rng.random(count) < 0.25, rng.choice([0, 3 / n]) * rng.random(count), rates)
    angles = rng.uniform(0.1, 3, count) * (1 if real else rng.choice([-1, 1], count))
    if count > 1 and rng.random() < 0.4:  # a beat
        angles[1] = angles[0] + rng.uniform(0.5, 3) * 2 * np.pi / n * np.sign(1.5 - angles[0])
    nodes = rates + 1j * angles
    factors = 10 ** rng.uniform(-1, 0, count) * np.exp(2j * np.pi * rng.random(count))
    x = np.exp(np.outer(np.arange(n), nodes)) @ factors
    level = 10 ** rng.uniform(-3, -0.5) * (rng.random() < 0.9)
    x = (x.real if real else x) + level * noise(rng, n, real)
    kind, t = rng.integers(3) if gaps and n >= 100 and rng.random() < 0.5 else -1, np.arange(n)
    start, period = rng.uniform(0.2, 0.5), rng.integers(10, n // 4 + 10)
    patterns = [
        rng.random(n) < 0.3,
        abs(t / n - start - 0.1) < rng.uniform(0.05, 0.2),
        t % period > period / 2,
    ]
    if kind >= 0:
        x[patterns[kind]] = np.nan
    return x, np.r_[nodes, nodes.conj()] if real else nodes, level


@case
def no_false_warning(rng):
    modes = fc.fit(lawful(rng)[0])
    return not modes.caveats & ~(Caveat.SPLIT_LINE | Caveat.UNDERFIT)


def reaches_the_optimum(rng, gaps):
    x, nodes, level = lawful(rng, gaps)
    modes = fc.fit(x, len(nodes))
    excess = rss(modes, x) - reference.least_rss(x, nodes)
    return modes.status != fc.Status.OK or excess < 10 * level**2 + 1e-16 * np.nansum(abs(x) ** 2)


@case
def the_optimum(rng):
    return reaches_the_optimum(rng, False)


@case
def the_optimum_with_gaps(rng):
    return reaches_the_optimum(rng, True)


@case
def the_true_rank_does_no_harm(rng):
    x, nodes, level = lawful(rng)
    told, free = fc.fit(x, len(nodes)), fc.fit(x)
    slack = level**2 + 1e-16 * np.nansum(abs(x) ** 2)
    return free.rank > len(nodes) or rss(told, x) <= rss(free, x) + slack


def coverage(modes, truth):
    """For each quantity and line, the share of a batch's 95% intervals that hold the truth."""
    distance = np.abs(modes.frequency[:, :, None] - truth["frequency"])
    rows = np.nan_to_num(distance, nan=np.inf).argmin(axis=1)
    shares = []
    for name, value in truth.items():
        found, error = (
            np.take_along_axis(getattr(modes, a), rows, 1) for a in (name, f"{name}_std")
        )
        shares.append((np.abs(found - value) < 1.96 * error).mean(axis=0))
    return np.array(shares)


def _comes_near(x, clean, level, modes):
    """A mode that is found costs about 4 noise variances, and one that is lost 35 or more."""
    fitted = (fc.fit_shared if x.ndim > 1 else fc.fit)(x).evaluate()
    return np.sum((fitted - clean) ** 2) < (6 + 4 * (x.size // x.shape[-1])) * modes * level**2


def _modal_test(rng, channels):
    """Thirty modes over 40 dB. The brief ones, while they are missing, look like fading noise."""
    angles, sizes = rng.uniform(0.06, 2.8, 30), 10 ** rng.uniform(-2, 0, 30)
    nodes = angles * (1j - rng.uniform(0.002, 0.02, 30))
    clean = (sizes * noise(rng, (*channels, 30)) @ np.exp(np.outer(nodes, np.arange(1024)))).real
    level = 10 ** rng.uniform(-2.5, -1.5)
    return _comes_near(clean + level * rng.standard_normal(clean.shape), clean, level, 30)


@case
def many_brief_modes(rng):
    return _modal_test(rng, ())


@case
def many_brief_modes_in_channels(rng):
    return _modal_test(rng, (3,))


@case
def a_dense_crowd_of_weak_lines(rng):
    lines = np.array([e(1024, rng.uniform(0.01, 0.49), rng.uniform(0, 6e-3)) for _ in range(60)])
    sizes = rng.uniform(8, 24, 60) * np.exp(2j * np.pi * rng.random(60))
    clean = (sizes / np.linalg.norm(lines, axis=1) @ lines).real
    return _comes_near(clean + rng.standard_normal(1024), clean, 1, 60)
