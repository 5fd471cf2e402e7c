"""Random records with a known truth, for `fit` with no options but a zoom.

A record is a kind of signal, of noise and of recording, drawn independently. Least squares at the
truth, repeated over draws of the noise, tells what can be known of each mode. The faults:

    lost      a mode is missing whose amplitude is 12 standard errors, and whose exponent is known
              to a tenth of the way to its neighbour
    wrong     such a mode is over 6 of its stated errors off
    vague     its stated error is over 10 times what can be known
    hidden    it stands well apart from all others, but `merged` has no row for it
    invented  two rows and 5% more than the truth has, not counting slow ones in red noise
    warned    a warning, though the record obeys the model
"""

import warnings
from typing import NamedTuple

import numpy as np
import scipy.signal

import fastcadzow as fc

from .signals import noise

FAULTS = "lost", "wrong", "vague", "hidden", "invented", "warned"
_DRAWS = 32
_SLOW_ROWS, _SLOW = 6, 8  # so many within so many bins of zero may describe a drift


def _log_uniform(rng, low, high, size=None):
    return low * (high / low) ** rng.random(size)


# Signals give frequencies in bins, decays per record, and amplitudes.
def _tones(rng, n):
    count = rng.integers(1, 9)
    return rng.uniform(3, 0.48 * n, count), np.zeros(count), _log_uniform(rng, 0.01, 1, count)


def _struck(rng, n):
    ratios = np.array([1, 2.757, 5.404, 8.933, 13.34])[: rng.integers(1, 6)]  # a free beam's
    bins = ratios / ratios[-1] * rng.uniform(0.1, 0.45) * n
    return (
        bins,
        _log_uniform(rng, 0.5, 0.01 * n) * ratios**0.7,
        rng.uniform(0.3, 1, len(bins)) / ratios,
    )


def _relaxation(rng, n):
    rates = _log_uniform(rng, 2, 10) * np.array([1, rng.uniform(4, 10)])[: rng.integers(1, 3)]
    return np.zeros(len(rates)), rates, rng.uniform(0.3, 1, len(rates))


def _multiplets(rng, n):
    """Doublets and triplets, as in NMR."""
    bins, sizes, decay = [], [], _log_uniform(rng, 2, 10)
    for centre in rng.uniform(0.08, 0.42, rng.integers(1, 2 + min(n // 200, 6))) * n:
        pattern = [[1, 1], [1, 2, 1]][rng.integers(2)]
        bins += list(centre + rng.uniform(0.5, 1.5) * decay * np.arange(len(pattern)))
        sizes += list(_log_uniform(rng, 0.1, 1) * np.array(pattern))
    return np.array(bins), np.full(len(bins), decay), np.array(sizes)


def _forest(rng, n):
    count = min(n // 50, 120) + 2
    spacing = _log_uniform(rng, 4, 0.4 * n / count)
    places = np.arange(count) + rng.uniform(0.25, 0.75, count)
    return (
        0.05 * n + spacing * places,
        _log_uniform(rng, 0.5, 8, count),
        rng.uniform(0.25, 1, count),
    )


def _lifetimes(rng, n):
    """Three or four decays, each only about three times as fast as the one before."""
    rates = rng.uniform(2, 4) * np.cumprod([1, *rng.uniform(2.6, 3.8, rng.integers(2, 4))])
    return np.zeros(len(rates)), rates, rng.uniform(0.5, 1, len(rates))


def _dense_spectrum(rng, n):
    """Dozens of broad lines whose skirts touch, and which die early in the record."""
    count = min(n // 60, 80) + 2
    decay = rng.uniform(8, 30)
    spacing = min(rng.uniform(0.5, 1) * decay, 0.4 * n / count)
    places = np.arange(count) + rng.uniform(0.3, 0.7, count)
    return 0.05 * n + spacing * places, np.full(count, decay), rng.uniform(0.3, 1, count)


def _full(rng, n):
    """A line for every three or four bins, all over the spectrum."""
    count = int(n / rng.uniform(6.5, 9))
    places = (np.arange(count) + rng.uniform(0.35, 0.65, count)) / count
    return places * n / 2, rng.uniform(0, 2, count), rng.uniform(0.5, 1, count)


SIGNALS = {
    "tones": _tones, "a struck beam": _struck, "relaxation": _relaxation,
    "multiplets": _multiplets, "a forest of lines": _forest, "close lifetimes": _lifetimes,
    "a dense spectrum": _dense_spectrum, "a full record": _full,
}  # fmt: skip
_NEED_LOW_NOISE = ("close lifetimes", "a dense spectrum", "a full record")  # 30 times lower


# Noises shape white rows of twice the length, given the signal's envelope.
def _power_law(rng, white, envelope):
    f = np.abs(np.fft.fftfreq(white.shape[1]))
    shaped = np.fft.ifft(np.fft.fft(white) * np.maximum(f, f[1]) ** -rng.uniform(0.3, 0.8))
    return shaped if np.iscomplexobj(white) else shaped.real


def _with_floor(rng, white, sections):
    """Filtered noise, over a converter's faint white noise."""
    floor = 0.002 * noise(rng, white.shape, np.isrealobj(white))
    return scipy.signal.sosfilt(sections, white) + floor


def _band_passed(rng, white, envelope):
    edges = rng.uniform(0.06, 0.5) + np.array([0, _log_uniform(rng, 0.08, 0.4)])
    return _with_floor(rng, white, scipy.signal.cheby1(3, 1, edges, "band", output="sos"))


def _oversampled(rng, white, envelope):
    edge = _log_uniform(rng, 0.04, 0.3)
    return _with_floor(rng, white, scipy.signal.butter(6, edge, output="sos"))


def _red_and_fading(rng, white, envelope):
    red = scipy.signal.lfilter([1], [1, -rng.uniform(0.6, 0.9)], white)
    return red * np.sqrt(np.tile(envelope, 2) + 0.01)


NOISES = {
    "band-passed": _band_passed,
    "oversampled": _oversampled,
    "red and fading": _red_and_fading,
    "white": lambda rng, white, envelope: white,
    "AR(1)": lambda rng, white, envelope: scipy.signal.lfilter(
        [1], [1, -rng.uniform(-0.6, 0.97)], white
    ),
    "a power law": _power_law,
    "white on a walk": lambda rng, white, envelope: (
        white
        + _log_uniform(rng, 0.02, 0.2) * np.cumsum(noise(rng, white.shape, np.isrealobj(white)), 1)
    ),
    "anti-aliased": lambda rng, white, envelope: scipy.signal.sosfilt(
        scipy.signal.cheby1(6, 0.5, rng.uniform(0.6, 0.9), output="sos"), white
    ),
    "shot noise": lambda rng, white, envelope: white * np.sqrt(np.tile(envelope, 2) + 0.01),
}


# Recordings give the samples that are present.
GAPS = {
    "whole": lambda rng, t: t >= 0,
    "dropouts": lambda rng, t: rng.random(len(t)) > _log_uniform(rng, 0.005, 0.3),
    "outages": lambda rng, t: (
        np.abs(t / len(t) - rng.uniform(0.2, 0.9, (2, 1))) > rng.uniform(0.01, 0.06, (2, 1))
    ).all(axis=0),
    "a duty cycle": lambda rng, t: t / rng.integers(8, 60) % 1 < rng.uniform(0.7, 0.9),
}
RECORDINGS = ("whole", "whole", "rounded", "with an offset", *list(GAPS)[1:])


class Record(NamedTuple):
    kind: tuple
    x: np.ndarray
    zoom: tuple | None
    nodes: np.ndarray
    errors: np.ndarray  # of the nodes
    certainty: np.ndarray  # each amplitude over its error


def draw(seed, longest=10_000):
    rng = np.random.default_rng([seed, 2011])
    kind = tuple(str(rng.choice(list(names))) for names in (SIGNALS, NOISES, RECORDINGS))
    n = int(_log_uniform(rng, 150, longest))
    if kind[0] == "a full record":  # it is short, and has no samples to spare for other flaws
        kind = kind[0], "white", "whole"
        n = rng.integers(40, 150)
    t, (bins, decays, sizes) = np.arange(n), SIGNALS[kind[0]](rng, n)
    real, nodes = not bins.any() or rng.random() < 0.5, (2j * np.pi * bins - decays) / n
    terms = (
        np.exp(np.outer(t, nodes)) * sizes * np.exp(2j * np.pi * rng.random(len(bins)) * (bins > 0))
    )
    clean, envelope = terms.sum(axis=1), np.abs(terms).sum(axis=1) / sizes.sum()
    clean = clean.real if real else clean
    draws = NOISES[kind[1]](rng, noise(rng, (_DRAWS + 1, 2 * n), real), envelope)[:, n:]
    draws *= np.abs(clean).max() * _log_uniform(rng, 0.001, 0.1) / draws.std()
    if kind[0] in _NEED_LOW_NOISE:
        draws /= 30
    x, draws, present = clean + draws[0], draws[1:], GAPS.get(kind[2], GAPS["whole"])(rng, t)
    slopes = [terms, 1j * terms, terms * t[:, None], 1j * terms * t[:, None]]
    if kind[2] == "rounded":
        step = min(draws.std() * _log_uniform(rng, 1, 8), np.abs(x).max() / 12)
        x = step * np.round(x / step)
        draws = draws + step * noise(rng, draws.shape, real) / np.sqrt(12 if real else 6)
    elif kind[2] == "with an offset":
        x = x + np.abs(clean).max() * _log_uniform(rng, 0.2, 50)
        slopes.append(np.tile([1, 1j], (n, 1)))
    slopes, draws = np.hstack(slopes)[present], draws.T[present]
    slopes, draws = (a.real if real else np.r_[a.real, a.imag] for a in (slopes, draws))
    norms = np.maximum(np.linalg.norm(slopes, axis=0), 1e-9)
    misses = np.linalg.lstsq(slopes / norms, draws, rcond=1e-12)[0] / norms[:, None]
    errors = np.sqrt(np.mean(misses**2, axis=1))[: 4 * len(nodes)].reshape(4, -1)
    zoom = None
    if rng.random() < 0.25 and n >= 150:
        low, high = (rng.choice(bins) + _log_uniform(rng, 10, 0.1 * n, 2) * [-1, 1]) / n
        zoom = max(low, 0) if real else low, min(high, 0.5)
    kind += ("zoom" if zoom else "no zoom",)
    x = np.where(present, x, np.nan)
    return Record(kind, x, zoom, nodes, np.hypot(errors[2], errors[3]), 1 / errors[0])


def faults_of(record):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        modes = fc.fit(record.x, zoom=record.zoom, workers=1)
    n, nodes = len(record.x), record.nodes
    found = np.r_[2j * np.pi * modes.frequency - modes.decay, np.inf]
    stated = np.r_[np.hypot(2 * np.pi * modes.frequency_std, modes.decay_std), np.inf]
    apart = np.abs(nodes - nodes[:, None]) + np.diag(3 * np.abs(nodes.real) + 6 * np.pi / n)
    apart, (low, high) = apart.min(axis=1), 2 * np.pi * np.array(record.zoom or (-1, 1))
    margin = np.minimum(np.where(nodes.imag == low, np.inf, nodes.imag - low), high - nodes.imag)
    plain = (margin > apart / 4) & (record.certainty > 12) & (record.errors < apart / 10)
    misses = np.abs(found - nodes[:, None])
    rows, misses = misses.argmin(axis=1), misses.min(axis=1)
    there = misses < np.maximum(6 * record.errors, apart / 4)
    slow = np.count_nonzero(np.abs(found) < 2 * np.pi * _SLOW / n)
    slow = min(slow, 1 if record.kind[1] == "white" else _SLOW_ROWS)
    near = np.count_nonzero(margin > -apart)
    widths = np.maximum(2 * np.abs(nodes.real), 2 * np.pi / n)
    spacing = np.abs(nodes.imag - nodes.imag[:, None]) + np.diag(np.full(len(nodes), np.inf))
    stands_apart = (spacing > 4 * np.maximum(widths, widths[:, None])).all(axis=1)
    lines = np.r_[2 * np.pi * modes.merged().frequency, np.inf]
    has_row = np.abs(lines - nodes.imag[:, None]).min(axis=1) < widths / 2
    has_offset = record.kind[2] == "with an offset"  # whose decay the fit must estimate too
    happened = (
        (plain & ~there).any(),
        (plain & there & ~(misses <= 6 * stated[rows])).any(),
        (plain & there & (stated[rows] > 10 * record.errors)).any() and not has_offset,
        (plain & there & stands_apart & ~has_row).any(),
        len(modes) - slow - near >= 2 + near / 20,
        bool(caught),
    )
    return [fault for fault, did in zip(FAULTS, happened, strict=True) if did]
