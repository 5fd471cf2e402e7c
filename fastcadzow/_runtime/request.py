"""The options of a fit, checked against one another and against the signal's length."""

from dataclasses import dataclass
from typing import Any

from . import checks, memory

METHODS = ("cadzow", "esprit", "root-music")
DEFAULT_MAX_ITER = 100
DEFAULT_MAX_RANK = 64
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

    @property
    def terms(self) -> int:
        return self.most + self.fixed

    @property
    def needed(self) -> int:
        """Samples that must be present."""
        return max(3, 2 * ((self.rank or 0) + self.fixed) + 1)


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
) -> Request:
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(map(repr, METHODS))}, got {method!r}")
    refine, fixed = checks.flag("refine", refine), int(checks.flag("offset", offset))
    max_iter = checks.integer("max_iter", max_iter, 1)
    if method == "cadzow":
        _refuse_unused("to method='cadzow', whose matrix is square", window=window)
    else:
        _refuse_unused(f"to method={method!r}, which does not iterate", tol=tol)
    if method == "root-music" and window is None:
        raise ValueError("method='root-music' needs a window, got None; try window=n // 2")

    limit, subject = (n - 1) // 2, f"a {n}-sample signal"
    if window is not None:
        window = _window(window, n, method)
        _refuse_unused(f"to method={method!r} with a window", row_weights=row_weights)
        limit, subject = min(limit, window - 1, n - window + 1), f"{subject} with window={window}"
    limit, subject = limit - fixed, subject + " and an offset" * fixed

    if rank is not None:
        _refuse_unused("when the rank is given", max_rank=max_rank)
        most = rank = checks.rank("rank", rank, limit, subject)
    elif max_rank is not None:
        most = min(checks.integer("max_rank", max_rank, 1), limit)
    else:
        most = min(DEFAULT_MAX_RANK, limit)
        while most > 8 and not memory.fits(memory.workspace_bytes(n, most, real)):
            most //= 2
    return Request(rank, most, method, refine, fixed, window, checks.tolerance(tol), max_iter)
