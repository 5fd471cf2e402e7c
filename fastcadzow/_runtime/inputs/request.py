"""The options of a fit, checked against one another and against the signal's length."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._kernels.cadzow.tolerance import AUTOMATIC
from ..._messages import Message, Option
from ..._types import Array
from . import checks
from .known_lines import NO_KNOWN_LINES, check_known_lines

METHODS = ("cadzow", "esprit", "root-music")
NOISES = ("auto", "white")
DECAYS = ("any", "nonnegative", "zero")
DEFAULT_MAX_ITER = 100
SPARE_SAMPLES = 8  # beyond the rank, from which a channel can have a noise level of its own
WIDEST_MUSIC_WINDOW = 512  # its polynomial's roots cost O(window³): seconds at this size
# From so many samples on, searching a record's bands costs less than its Hankel matrix.
LONG_RECORD = 32768
_HANKEL_RANK = 64  # up to this, one Hankel matrix gives all exponents more cheaply than a search
_SHORT_RECORD = 2048  # samples: in fewer, it does so at any rank
_SAMPLES_PER_TERM = 8  # of a long record, at the highest rank that is chosen by default
_PROPOSAL_WORK = 2**21  # exponents times samples that one subspace may cost


@dataclass(frozen=True)
class Request:
    """The checked options of one fit, as `check_request` makes them.

    A term is one complex exponential of the model. The rank counts all terms but the offset and
    those of the known lines.
    """

    rank: int | None  # None: choose it
    rank_limit: int  # the rank, or the highest that may be chosen
    method: str
    refine: bool
    offsets: int  # 1 with an offset, else 0
    window: int | None
    tol: float  # as the kernels take it
    max_iter: int
    adaptive_noise: bool  # the noise may be coloured, or change its level
    robust: bool
    decay: str
    windowed: bool  # there are row weights
    dt: float
    zoom: tuple[float, float] | None  # as angles per sample
    wants_statistics: bool  # standard errors and singular values
    max_proposed: int  # see `most_proposed`
    starts_from_method: bool  # and not from the modes that the search would choose
    frequencies: tuple[float, ...]  # those of the known lines, as they were given
    known_angles: tuple[float, ...]  # of their terms, with a real signal's conjugates

    @property
    def extra_terms(self) -> int:
        """The number of terms that do not count in the rank: the offset and the known lines."""
        return self.offsets + len(self.known_angles)

    @property
    def max_terms(self) -> int:
        """The most terms that a signal's model may have."""
        return self.rank_limit + self.extra_terms

    @property
    def reserved_terms(self) -> int:
        """The terms that every signal's result has room for, whatever is found in it."""
        if self.rank is not None:
            return self.max_terms
        return self.extra_terms if self.known_angles else 0

    @property
    def terms_in_memory(self) -> int:
        """The terms that a worker handles at a time."""
        return self.max_terms if self.starts_from_method else min(self.max_terms, self.max_proposed)

    @property
    def samples_needed(self) -> int:
        """The fewest samples that a signal must have present: two for each term, and one more.

        If the rank is to be chosen, only the extra terms count. It is never under 3.
        """
        return max(3, 2 * ((self.rank or 0) + self.extra_terms) + 1)

    @property
    def plain_decays(self) -> bool:
        """Whether the zoom is (0, 0), which asks for modes that do not oscillate."""
        return self.zoom is not None and self.zoom[0] == self.zoom[1]

    @property
    def has_default_method(self) -> bool:
        """Whether the call leaves it open how the best model is reached."""
        return _is_default_method(self.method, self.refine, self.tol)

    def share_noise_level(self, counts: Array, n: int) -> Array:
        """Whether each record's channels are too short to have a noise level each.

        `counts` has the samples present in each channel, (records, channels), out of n. A level can
        be estimated only from samples beyond those that the terms use up.
        """
        needed_each = max(2 * SPARE_SAMPLES, self.reserved_terms + SPARE_SAMPLES)
        are_short = counts.sum(axis=1) < needed_each * np.count_nonzero(counts, axis=1)
        return np.asarray(are_short | (n < self.max_terms + SPARE_SAMPLES))


def _is_default_method(method: str, refine: bool, tol: float) -> bool:
    """Whether `method`, `refine` and `tol` all have their defaults."""
    return refine and method == "cadzow" and tol == AUTOMATIC


def most_proposed(n: int) -> int:
    """Return the most exponents that the subspace of a record of n samples may propose.

    The longer the record, the more each costs. So the number falls from 256 to 32 as n grows.
    """
    return min(max(_PROPOSAL_WORK // n, _HANKEL_RANK // 2), 4 * _HANKEL_RANK)


def most_terms(counts: Array) -> Any:
    """Return the most terms that a set of channels determines, with a sample to spare.

    `counts` has the samples present in each channel, (..., channels). Each term has one exponent
    and a coefficient in each channel, so it uses up channels + 1 samples in all, and one in each
    channel.
    """
    channels = counts.shape[-1]
    return np.minimum(counts.min(axis=-1) - 1, (counts.sum(axis=-1) - 1) // (channels + 1))


def default_max_rank(n: int) -> int:
    """The default of `max_rank` for n samples: 64, or n/8 if that is more."""
    return max(_HANKEL_RANK, n // _SAMPLES_PER_TERM)


def _refuse_unused(reason: str, **options: Any) -> None:
    """Raise for the first of these options that is given, and so is neither None nor False.

    `reason` completes the message, as in "max_rank does not apply when the rank is given".
    """
    for name, value in options.items():
        if value is not None and value is not False:
            raise ValueError(Message(Option(name), f" does not apply {reason}; leave it out"))


def _window(value: Any, n: int, method: str) -> int:
    """Check the `window`, the Hankel matrix's number of rows, for n samples and this method."""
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


def _zoom(value: Any, dt: float, real: bool, offsets: int) -> tuple[float, float]:
    """Check the `zoom`, and return it in radians per sample. (0, 0) stands for plain decays.

    With an offset (`offsets` is 1), the range must include frequency 0.
    """
    if not isinstance(value, str) and np.shape(value) == (2,) and all(end == 0 for end in value):
        return 0.0, 0.0
    low, high = checks.frequency_range("zoom", value, dt, real)
    if offsets and not low <= 0 <= high:
        cause = Option("offset"), " does not apply with ", Option("zoom", tuple(map(float, value)))
        raise ValueError(Message(*cause, ", which leaves out frequency 0"))
    return low, high


def _highest_rank(
    n: int, channels: int | None, window: int | None, offsets: int, known_terms: int
) -> tuple[int, str]:
    """Return the highest rank that the samples allow, and words for what limits it.

    The words are like "a 100-sample signal and an offset". The offset and the `known_terms` of the
    known lines each take a term away. Raises ValueError if the known lines alone need too many.
    """
    limit = (n - 1) // 2
    subject = f"a {n}-sample signal"
    if channels is not None and channels > 1:
        limit = int(most_terms(np.full(channels, n)))
        subject = f"a set of {channels} × {n} samples"
    if window is not None:  # the rank is under the matrix's rows, and at most its columns
        limit = min(limit, window - 1, n - window + 1)
        subject += f" with window={window}"
    if offsets:
        limit -= 1
        subject += " and an offset"
    if known_terms:
        if known_terms > limit:
            cause = (
                f" has too many lines: they take {known_terms} exponentials, and {subject} allows "
                f"at most {limit}"
            )
            raise ValueError(Message(Option("frequencies"), cause))
        limit -= known_terms
        subject += " with these frequencies"
    return limit, subject


def _check_method_options(method: str, window: Any, tol: Any) -> None:
    """Raise ValueError if the method has no use for `window` or `tol`, or lacks its window."""
    if method == "cadzow":
        _refuse_unused("to method='cadzow', whose matrix is square", window=window)
    if method == "root-music":
        _refuse_unused("to method='root-music', which always works to full accuracy", tol=tol)
    if method == "root-music" and window is None:
        raise ValueError("method='root-music' needs a window, got None; try window=n // 2")


def _refuse_beside_zoom(method: str, refine: bool, tol: Any, row_weights: Any) -> None:
    """Raise ValueError if any of these options is not at its default, as a zoom needs them."""
    # Each key is the name that the message gives, and its value tells whether it was asked for.
    conflicts = {"method": method != "cadzow", "refine=False": not refine}
    _refuse_unused("together with zoom", **conflicts, tol=tol, row_weights=row_weights)


def _default_rank_limit(n: int, extra_terms: int, *, may_use_groups: bool) -> int:
    """Return the highest rank to choose for n samples, beside the offset and the known lines.

    A rank above `_HANKEL_RANK` is chosen only where the search may fit the modes in groups.
    """
    limit = default_max_rank(n) if may_use_groups else _HANKEL_RANK
    if n >= 2 * SPARE_SAMPLES:  # leave some samples to tell the noise by
        limit = min(limit, max(n - extra_terms - SPARE_SAMPLES, 0))
    return limit


def _suits_cadzow(rank: int | None, n: int, windowed: bool) -> bool:
    """Whether Cadzow's iteration is the best start for a fit of n samples at this rank.

    It is the quickest at a given, low rank. Row weights (`windowed`) need it at any given rank.
    """
    return rank is not None and (rank <= _HANKEL_RANK or n < _SHORT_RECORD or windowed)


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
    wants_statistics: bool = True,
    channels: int | None = None,
) -> Request:
    """Check the options of a fit of n samples, and work out the highest rank and how to start.

    The options are those of `fit`. `channels` is given by `fit_shared` only. Raises TypeError or
    ValueError for a bad option, or for one that the others leave without effect.
    """
    dt = checks.time_step(dt)
    method = checks.choice("method", method, METHODS)
    decay = checks.choice("decay", decay, DECAYS)
    robust = checks.flag("robust", robust)
    noise = checks.choice("noise", noise, NOISES)
    windowed = row_weights is not None
    if windowed:
        _refuse_unused("together with row_weights", weights=weights, robust=robust)
    refine = checks.flag("refine", refine)
    offsets = int(checks.flag("offset", offset))
    max_iter = checks.integer("max_iter", max_iter, 1)
    _check_method_options(method, window, tol)

    if zoom is not None:
        zoom = _zoom(zoom, dt, real, offsets)
        _refuse_beside_zoom(method, refine, tol, row_weights)
    known = NO_KNOWN_LINES
    if frequencies is not None:
        _refuse_unused("together with refine=False", frequencies=not refine)
        # An undamped line at frequency 0 would be the offset over again.
        known = check_known_lines(
            frequencies, dt, real, without_zero=offsets > 0 and decay == "zero"
        )
    if window is not None:
        window = _window(window, n, method)
        _refuse_unused(f"to method={method!r} with a window", row_weights=row_weights)

    highest, subject = _highest_rank(n, channels, window, offsets, len(known.angles))
    tol = checks.tolerance(tol)
    is_default_method = _is_default_method(method, refine, tol)
    if rank is not None:
        _refuse_unused("when the rank is given", max_rank=max_rank)
        rank_limit = rank = checks.rank("rank", rank, highest, subject)
    elif max_rank is not None:
        rank_limit = min(checks.integer("max_rank", max_rank, 1), highest)
    else:
        default = _default_rank_limit(
            n, offsets + len(known.angles), may_use_groups=is_default_method and not windowed
        )
        rank_limit = min(default, highest)

    is_plain_signal = zoom is None and channels is None and not known.angles
    starts_from_cadzow = is_plain_signal and _suits_cadzow(rank, n, windowed)
    return Request(
        rank=rank,
        rank_limit=rank_limit,
        method=method,
        refine=refine,
        offsets=offsets,
        window=window,
        tol=tol,
        max_iter=max_iter,
        adaptive_noise=noise == "auto" and not windowed,
        robust=robust,
        decay=decay,
        windowed=windowed,
        dt=dt,
        zoom=zoom,
        wants_statistics=wants_statistics,
        max_proposed=most_proposed(n),
        starts_from_method=not is_default_method or starts_from_cadzow,
        frequencies=known.frequencies,
        known_angles=known.angles,
    )
