"""How a signal's computation ended, and the one place where kernel codes become messages."""

import enum
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._kernels.exchange import codes
from .._kernels.exchange.arguments import DOUBTFUL, NOTES, SET_ASIDE, UNSEEN
from .._kernels.exchange.codes import CODE
from .._runtime.request import Request
from .._runtime.signals import Channels, Signals
from .._types import Array
from .caveats import (
    SPOILING,
    TO_THE_RECIPE,
    Caveat,
    Circumstances,
    MisfitWarning,
    explain,
    explain_aside,
    flags,
)


class Status(enum.IntEnum):
    """The outcome for one signal."""

    __module__ = "fastcadzow"

    OK = 0
    NOT_CONVERGED = 1
    """Stopped by `max_iter`, `max_rank` or the budget of work, with the best result so far."""
    INVALID = 2
    """The signal holds Inf or too few samples; the result is NaN."""


class ConvergenceWarning(RuntimeWarning):
    """Some signal's status is not `Status.OK`."""

    __module__ = "fastcadzow"


_STATUSES = tuple(Status)


def statuses(code: Array) -> Any:
    """A `Status` for one code; for an array of them, an array of its values."""
    if code.ndim == 0:
        number = code.item()
        return _STATUSES[(number > codes.OK) + (number >= codes.INFINITE)]
    return (code > codes.OK).astype(np.int8) + (code >= codes.INFINITE)


def _share(where: Array, size: int, corner: tuple[int, ...]) -> tuple[str, list[int]]:
    """How many of the signals these indices are, in words; and the first one's in the batch."""
    signals = "signals" + " of a chunk" * bool(corner)
    return f"{len(where)} of {size} {signals}", (where[0] + (corner or 0)).tolist()


def announce(
    code: Array,
    *,
    needed: int,
    max_iter: int = 0,
    limit: str = "",
    driven: bool = False,
    corner: tuple[int, ...] = (),
    depth: int = 3,
) -> None:
    """Raise for a lone unusable signal; otherwise give at most one warning for the whole call.

    If the signals are a chunk of a larger batch, `corner` is the index of the first.
    """
    if not (np.count_nonzero(code) if code.ndim else code.item()):
        return
    causes = {
        codes.ITERATION_LIMIT: f"did not converge within max_iter={max_iter}; raise max_iter",
        codes.SOLVER_STALLED: "has singular values too crowded to resolve; try another rank",
        codes.RANK_LIMIT: f"may hold more modes than {limit}",
        codes.WORK_LIMIT: (
            f"holds more lines than the work that max_iter={max_iter} allows can find, and the "
            f"strongest are given; raise max_iter, or zoom in on a range"
        ),
        codes.INFINITE: "holds Inf; samples must be finite, or NaN for a gap",
        codes.TOO_FEW: f"has too few samples present; at least {needed} must not be NaN or masked",
    }
    if driven:  # no limit is high enough
        causes[int(code)] = f"looks driven by noise, and the fit has met its limit; {TO_THE_RECIPE}"
    if code.ndim == 0:
        message = f"x {causes[int(code)]}"
        if code >= codes.INFINITE:
            raise ValueError(message)
    else:
        lines = []
        for number, cause in causes.items():
            where = np.argwhere(code == number)
            if len(where):
                name = statuses(np.asarray(number)).name
                count, first = _share(where, code.size, corner)
                lines.append(f"{count} are {name}: the first, at {first}, {cause}")
        message = ". ".join(lines)
    warnings.warn(message, ConvergenceWarning, stacklevel=depth)


def _misfits(flags: Array, findings: Array, given: Circumstances, corner: tuple[int, ...]) -> str:
    lines = []
    for flag in Caveat(int(np.bitwise_or.reduce(flags, axis=None))):
        where = np.argwhere(flags & flag)
        words = explain(flag, findings[tuple(where[0])], given)
        if flags.ndim:
            count, first = _share(where, flags.size, corner)
            words = f"{count}; in the first, at {first}, {words}"
        lines.append(f"{flag.name}: {words}")
    return ". ".join(lines)


def announce_fit(
    report: Array,
    notes: Array,
    signals: Signals,
    request: Request,
    corner: tuple[int, ...] = (),
    looks_driven: Callable[[], bool] = bool,
) -> None:
    """At most one warning of each class."""
    shape = signals.batch_shape
    if not (np.count_nonzero(report[:, CODE]) or np.count_nonzero(notes[:, :UNSEEN] >= 0)):
        return
    code, findings = report[:, CODE].reshape(shape), notes.reshape(*shape, NOTES)
    shared = isinstance(signals, Channels)
    given = Circumstances(request.dt, signals.real, request.robust, request.rank, shared)
    mended = request.robust & np.isnan(findings[..., DOUBTFUL])
    found = flags(findings) & SPOILING & ~(mended * Caveat.OUTLIERS.value)
    limit = f"max_rank={request.most}; raise max_rank, or give the rank"
    if request.window is not None and request.terms + 1 >= request.window:
        limit = f"window={request.window} allows; raise window, or give the rank"
    if (code == codes.RANK_LIMIT).any():
        first = tuple(np.argwhere(code == codes.RANK_LIMIT)[0])
        if causes := Caveat(int(found[first])) & ~Caveat.ALIASED:
            cause = _misfits(np.asarray(causes), findings[first], given, ())
            limit = f"max_rank={request.most}, because of {cause}"
    driven = not shape and code in (codes.RANK_LIMIT, codes.WORK_LIMIT) and looks_driven()
    announce(
        code, needed=request.needed, max_iter=request.max_iter, limit=limit, driven=driven,
        corner=corner, depth=4,
    )  # fmt: skip
    lines = [_misfits(found, findings, given, corner)] if found.any() else []
    if len(where := np.argwhere(findings[..., SET_ASIDE] > 0)):
        lead = f"in {len(where)} of {code.size} sets, first at {where[0].tolist()}, " * bool(shape)
        lines.append(lead + explain_aside(findings[tuple(where[0])]))
    if lines:
        warnings.warn(". ".join(lines), MisfitWarning, stacklevel=3)


def announce_aliases(counts: Array) -> None:
    """`counts` has the aliases of each signal's frequencies, itself included."""
    if len(where := np.argwhere(counts > 1)):
        lead = f"in {len(where)} of {counts.size} signals, first at {where[0].tolist()}, "
        warnings.warn(
            f"ALIASED: {lead * bool(counts.ndim)}the gaps are so regular that the samples present "
            f"cannot tell {counts[tuple(where[0])]} aliases apart, and they are filled from the "
            f"lowest; samples at other places would settle it",
            MisfitWarning,
            stacklevel=3,
        )
