"""The options of a fit, checked against one another and against the signal's length."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._kernels.cadzow.tolerance import AUTOMATIC
from .._types import Array
from . import checks

METHODS = ("cadzow", "esprit", "root-music")
NOISES = ("auto", "white")
DECAYS = ("any", "nonnegative", "zero")
DEFAULT_MAX_ITER = 100
SPARE = 8  # samples beyond the rank, from which a channel has a noise level of its own
_HANKEL_RANK = 64  # what one Hankel matrix is asked for, unless the call or a short record has more
_ROUNDING = 1 + 1e-12
_SHORT = 2048  # samples
_SAMPLES_PER_TERM = 8  # by default
WIDEST_MUSIC_WINDOW = 512  # its polynomial's roots cost O(window³): seconds at this size


@dataclass(frozen=True)
class Request:
    rank: int | None  # None: choose it
    most: int  # the rank, or the highest that may be chosen
    method: str
    refine: bool
    fixed: int  # 1 with an offset, else 0
    window: int | None
    tol: float  # as the kernels take it
    max_iter: int
    auto: bool  # the noise may be coloured, or change its level
    robust: bool
    decay: str
    windowed: bool  # there are row weights
    dt: float
    zoom: tuple[float, float] | None  # as angles per sample
    reports: bool  # errors and singular values are wanted
    proposed: int  # see `most_proposed`
    by_method: bool  # the search starts from the method's nodes, and not from those it would choose
    frequencies: tuple[float, ...]  # those known, as they were given
    known: tuple[float, ...]  # the angles of their terms, a real signal's conjugates included

    @property
    def beyond(self) -> int:
        """The terms that do not count in the rank."""
        return self.fixed + len(self.known)

    @property
    def given(self) -> int:
        """The terms that every signal has room for."""
        return self.beyond * bool(self.known) if self.rank is None else self.terms

    @property
    def decays(self) -> bool:
        """Whether the modes are to be plain decays."""
        return self.zoom is not None and self.zoom[0] == self.zoom[1]

    @property
    def held(self) -> int:
        """The terms that a worker's memory must hold at a time."""
        return self.terms if self.by_method else min(self.terms, self.proposed)

    @property
    def plain(self) -> bool:
        """Whether it is left open how the best model is reached."""
        return self.refine and self.method == "cadzow" and self.tol == AUTOMATIC

    @property
    def terms(self) -> int:
        return self.most + self.beyond

    def are_alike(self, counts: Array, n: int) -> Array:
        """Whether channels of so many samples, (rows, channels), cannot tell their own noise."""
        least = max(2 * SPARE, self.given + SPARE) * np.count_nonzero(counts, axis=1)
        return np.asarray((counts.sum(axis=1) < least) | (n < self.terms + SPARE))

    @property
    def needed(self) -> int:
        """Samples that must be present."""
        return max(3, 2 * ((self.rank or 0) + self.beyond) + 1)


def most_proposed(n: int) -> int:
    """The nodes that the subspace of a whole record may propose: fewer, the more they cost."""
    return min(max(2**21 // n, _HANKEL_RANK // 2), 4 * _HANKEL_RANK)


def most_terms(counts: Array) -> Any:
    """That channels of so many samples, (..., channels), can tell, with a sample to spare."""
    return np.minimum(counts.min(axis=-1) - 1, (counts.sum(axis=-1) - 1) // (counts.shape[-1] + 1))


def default_max_rank(n: int) -> int:
    return max(_HANKEL_RANK, n // _SAMPLES_PER_TERM)


def _refuse_unused(reason: str, **options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise ValueError(f"{name} does not apply {reason}; leave it out")


def _window(value: Any, n: int, method: str) -> int:
    window = checks.integer("window", value, 2)
    if window > n - 1:
        raise ValueError(
            f"window={window} is too large: a {n}-sample signal allows at most {n - 1}"
        )
    if method == "root-music" and window > WIDEST_MUSIC_WINDOW:
        raise ValueError(
            f"window={window} is too large: method='root-music' allows at most "
            f"{WIDEST_MUSIC_WINDOW}. Method 'esprit' has no such limit"
        )
    return window


def _zoom(value: Any, dt: float, real: bool, fixed: int) -> tuple[float, float]:
    if not isinstance(value, str) and np.shape(value) == (2,) and all(end == 0 for end in value):
        return 0.0, 0.0
    low, high = checks.frequency_range("zoom", value, dt, real)
    if fixed and not low <= 0 <= high:
        raise ValueError(f"offset does not apply with zoom={value!r}, which leaves out frequency 0")
    return low, high


def _frequencies(value: Any, dt: float, real: bool) -> Array:
    """In ascending order, each once."""
    given = checks.finite_array("frequencies", value)
    if given.dtype.kind == "c" or given.ndim > 1:
        raise TypeError(f"frequencies must be a list of real numbers, got {value!r}")
    lowest, highest = 0.0 if real else -0.5 / dt, 0.5 / dt
    for frequency in given[(given < lowest * _ROUNDING) | (given > highest * _ROUNDING)][:1]:
        raise ValueError(
            f"frequencies holds {frequency:g}, which lies outside this signal's frequencies, "
            f"{lowest:g} to {highest:g}; is dt={dt:g} right?"
        )
    return np.unique(given.astype(float)) + 0.0


def known_angles(frequencies: Array, dt: float) -> Array:
    """Per sample. A known node has exactly this one."""
    angles = 2 * np.pi * dt * frequencies
    return np.where(np.abs(angles) * _ROUNDING > np.pi, np.pi, angles)


def check_request(
    n: int,
    real: bool,
    *,
    rank: Any,
    method: Any = "cadzow",
    refine: Any = True,
    offset: Any = False,
    max_rank: Any = None,
    window: Any = None,
    row_weights: Any = None,
    tol: Any = None,
    max_iter: Any = DEFAULT_MAX_ITER,
    noise: Any = "auto",
    weights: Any = None,
    robust: Any = False,
    decay: Any = "any",
    dt: Any = 1.0,
    zoom: Any = None,
    frequencies: Any = None,
    reports: bool = True,
    channels: int | None = None,
) -> Request:
    dt = checks.time_step(dt)
    method, decay = checks.choice("method", method, METHODS), checks.choice("decay", decay, DECAYS)
    robust, windowed = checks.flag("robust", robust), row_weights is not None
    auto = checks.choice("noise", noise, NOISES) == "auto" and not windowed
    if windowed:
        _refuse_unused("together with row_weights", weights=weights, robust=robust or None)
    refine, fixed = checks.flag("refine", refine), int(checks.flag("offset", offset))
    max_iter = checks.integer("max_iter", max_iter, 1)
    if method == "cadzow":
        _refuse_unused("to method='cadzow', whose matrix is square", window=window)
    else:
        _refuse_unused(f"to method={method!r}, which does not iterate", tol=tol)
    if method == "root-music" and window is None:
        raise ValueError("method='root-music' needs a window, got None; try window=n // 2")

    if zoom is not None:
        zoom = _zoom(zoom, dt, real, fixed)
        others = {"method": method != "cadzow" or None, "refine=False": not refine or None}
        _refuse_unused("together with zoom", **others, tol=tol, row_weights=row_weights)

    given: Any = ()
    known: Any = ()
    if frequencies is not None:
        _refuse_unused("together with refine=False", frequencies=not refine or None)
        given = _frequencies(frequencies, dt, real)
        given = given[(given != 0) | (decay != "zero") | (not fixed)]  # an offset is that line
        angles, given = np.unique(known_angles(given, dt)).tolist(), tuple(given.tolist())
        known = tuple(s * a for a in angles for s in (1, -1)[: 1 + (real and 0 < a < np.pi)])

    limit, subject = (n - 1) // 2, f"a {n}-sample signal"
    if channels is not None and channels > 1:
        limit, subject = int(most_terms(np.full(channels, n))), f"a set of {channels} × {n} samples"
    if window is not None:
        window = _window(window, n, method)
        _refuse_unused(f"to method={method!r} with a window", row_weights=row_weights)
        limit, subject = min(limit, window - 1, n - window + 1), f"{subject} with window={window}"
    limit, subject = limit - fixed, subject + " and an offset" * fixed
    if known and len(known) > limit:
        raise ValueError(
            f"frequencies has too many lines: they take {len(known)} exponentials, and {subject} "
            f"allows at most {limit}"
        )
    limit, subject = limit - len(known), subject + " with these frequencies" * bool(known)

    tol = checks.tolerance(tol)
    plain = refine and (method, tol) == ("cadzow", AUTOMATIC)
    if rank is not None:
        _refuse_unused("when the rank is given", max_rank=max_rank)
        most = rank = checks.rank("rank", rank, limit, subject)
    elif max_rank is not None:
        most = min(checks.integer("max_rank", max_rank, 1), limit)
    else:
        most = min(default_max_rank(n) if plain and not windowed else _HANKEL_RANK, limit)
        most = min(most, max(n - fixed - len(known) - SPARE, 0)) if n >= 2 * SPARE else most
    # The method's start is the quickest at a low rank. A window needs a model of one group.
    quick = rank is not None and (rank <= _HANKEL_RANK or n < _SHORT or windowed)
    by_method = not plain or (quick and zoom is None and channels is None and not known)
    return Request(
        rank, most, method, refine, fixed, window, tol, max_iter, auto, robust, decay, windowed, dt,
        zoom, reports, most_proposed(n), by_method, given, known,
    )  # fmt: skip
