"""How a signal's computation ended, and the one place where kernel codes become messages."""

import enum
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._kernels.exchange import codes
from .._kernels.exchange.codes import CODE
from .._messages import SIGNAL, Message, Option
from .._runtime.fit.terms import has_findings
from .._runtime.inputs.request import Request
from .._runtime.inputs.signals import Channels, Signals
from .._types import Array
from .caveats import (
    SEE_DRIVEN_RECORDS,
    WARNED_OF,
    Caveat,
    Circumstances,
    MisfitWarning,
    explain,
    explain_set_aside,
    flags_of,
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


def statuses(code: Array) -> Any:
    """A `Status` for one of the kernels' codes; for an array of them, an array of its values."""
    if code.ndim == 0:
        if code.item() == codes.OK:
            return Status.OK
        return Status.INVALID if code.item() >= codes.INFINITE else Status.NOT_CONVERGED
    status = np.full(code.shape, Status.NOT_CONVERGED.value, np.int8)
    status[code == codes.OK] = Status.OK
    status[code >= codes.INFINITE] = Status.INVALID
    return status


def _count_and_first(where: Array, size: int, corner: tuple[int, ...]) -> tuple[str, list[int]]:
    """Return words like "2 of 10 signals", and the batch index of the first of those signals.

    `where` has their indices, as from `np.argwhere`, among `size` signals. If these are a chunk of
    a larger batch, `corner` is the index of its first signal; otherwise it is empty.
    """
    if corner:
        return f"{len(where)} of {size} signals of a chunk", (where[0] + corner).tolist()
    return f"{len(where)} of {size} signals", where[0].tolist()


def _causes(samples_needed: int, max_iter: int, rank_limit: str) -> dict[int, str]:
    """Return the words for each of the kernels' codes, as a sentence without its subject.

    The arguments fill in the messages, and are those of `announce`.
    """
    limit = Option("max_iter", max_iter)
    remedy = Message("raise ", Option("max_iter"))
    return {
        codes.ITERATION_LIMIT: Message("did not converge within ", limit, "; ", remedy),
        codes.SOLVER_STALLED: "has singular values too crowded to resolve; try another rank",
        codes.RANK_LIMIT: Message("may hold more modes than ", rank_limit),
        codes.WORK_LIMIT: Message(
            Message("holds more lines than the work that ", limit, " allows can find, "),
            Message("and the strongest are given; ", remedy, ", or zoom in on a range"),
        ),
        codes.INFINITE: "holds Inf; samples must be finite, or NaN for a gap",
        codes.TOO_FEW: (
            f"has too few samples present; at least {samples_needed} must not be NaN or masked"
        ),
    }


def announce(
    code: Array,
    *,
    needed: int,
    max_iter: int = 0,
    rank_limit: str = "",
    corner: tuple[int, ...] = (),
    stacklevel: int = 3,
) -> None:
    """Raise for a single unusable signal; otherwise give at most one warning for the whole call.

    `code` has the kernels' code for each signal, in the batch's shape. `needed` is the fewest
    samples that will do, and `rank_limit` names what bounds the rank. If the signals are a chunk of
    a larger batch, `corner` is the index of the first.
    """
    if not (np.count_nonzero(code) if code.ndim else code.item()):  # every code is OK, which is 0
        return
    causes = _causes(needed, max_iter, rank_limit)
    if code.ndim == 0:
        message = Message(SIGNAL, " ", causes[int(code)])
        if statuses(code) is Status.INVALID:
            raise ValueError(message)
    else:
        sentences = []
        for number, cause in causes.items():
            where = np.argwhere(code == number)
            if len(where):
                status = statuses(np.asarray(number)).name
                count, first = _count_and_first(where, code.size, corner)
                sentences.append(Message(f"{count} are {status}: the first, at {first}, ", cause))
        message = Message.joined(". ", sentences)
    warnings.warn(ConvergenceWarning(message), stacklevel=stacklevel)


def _misfits(flags: Array, found: Array, given: Circumstances, corner: tuple[int, ...]) -> Message:
    """Return a sentence for each caveat in `flags`, about the first signal that has it.

    `flags` and the findings `found` have the batch's shape. `corner` is as for `announce`.
    """
    sentences = []
    for flag in Caveat(int(np.bitwise_or.reduce(flags, axis=None))):
        where = np.argwhere(flags & flag)
        lead = f"{flag.name}: "
        if flags.ndim:
            count, first = _count_and_first(where, flags.size, corner)
            lead += f"{count}; in the first, at {first}, "
        sentences.append(Message(lead, explain(flag, found[tuple(where[0])], given)))
    return Message.joined(". ", sentences)


def _rank_limit(
    code: Array, flags: Array, found: Array, request: Request, given: Circumstances
) -> str:
    """Return the end of the sentence "x may hold more modes than ...": the limit, and the remedy.

    If the first signal that met the limit has a caveat, that is given as the cause. `code`, `flags`
    and the findings `found` have the batch's shape.
    """
    limit = Option("max_rank", request.rank_limit)
    where = np.argwhere(code == codes.RANK_LIMIT)
    if len(where):
        first = tuple(where[0])
        # Aliasing adds no modes, so it cannot be the cause.
        causes = Caveat(int(flags[first])) & ~Caveat.ALIASED
        if causes:  # a higher limit would only fit more of the flaw
            flaws = _misfits(np.asarray(causes), found[first], given, corner=())
            return Message(limit, ", because of ", flaws)
    # A Hankel matrix with `window` rows gives at most window - 1 terms.
    if request.window is not None and request.max_terms + 1 >= request.window:
        window = Option("window", request.window)
        return Message(window, " allows; raise ", Option("window"), ", or give the rank")
    return Message(limit, "; raise ", Option("max_rank"), ", or give the rank")


def _flags_to_warn_of(found: Array, robust: bool) -> Array:
    """Return, for each record's findings, the caveats that call for a `MisfitWarning`."""
    flags = flags_of(found)
    flags &= WARNED_OF.value
    if robust:  # outliers that were surely found have been left out, as the user asked
        flags[np.isnan(found["suspect_share"])] &= ~Caveat.OUTLIERS.value
    return flags


def _set_aside(found: Array) -> str:
    """Return a sentence on the channels that took no part in the fit; "" if all did.

    The findings `found` have the batch's shape.
    """
    where = np.argwhere(found["set_aside"] > 0)
    if len(where) == 0:
        return ""
    words = explain_set_aside(found[tuple(where[0])])
    if found.ndim == 0:
        return words
    return f"in {len(where)} of {found.size} sets, first at {where[0].tolist()}, " + words


def _announce_misfits(
    flags: Array, found: Array, given: Circumstances, corner: tuple[int, ...]
) -> None:
    """Give one `MisfitWarning` for the caveats in `flags` and for any channels that were set aside.

    `flags` and the findings `found` have the batch's shape. `corner` is as for `announce`.
    """
    sentences: list[str] = []
    if flags.any():
        sentences.append(_misfits(flags, found, given, corner))
    if set_aside := _set_aside(found):
        sentences.append(set_aside)
    if sentences:
        warnings.warn(MisfitWarning(Message.joined(". ", sentences)), stacklevel=4)


def _circumstances(signals: Signals, request: Request) -> Circumstances:
    """Return what the wording of a caveat needs to know of the call."""
    return Circumstances(
        dt=request.dt,
        real=signals.real,
        robust=request.robust,
        rank=request.rank,
        has_channels=isinstance(signals, Channels),
    )


def announce_fit(
    report: Array,
    notes: Array,
    signals: Signals,
    request: Request,
    corner: tuple[int, ...] = (),
    looks_driven: Callable[[], bool] = lambda: False,
) -> None:
    """Give at most one `ConvergenceWarning` and one `MisfitWarning` for a call.

    `report` and `notes` are those of the fit's `Terms`, and `corner` is as for `announce`.
    `looks_driven` is called only if a single record has met a limit. A single record that is
    INVALID raises ValueError.
    """
    if not np.count_nonzero(report[:, CODE]) and not has_findings(notes):
        return
    code = report[:, CODE].reshape(signals.batch_shape)
    found = notes.reshape(signals.batch_shape)
    flags = _flags_to_warn_of(found, request.robust)
    given = _circumstances(signals, request)

    single_record_met_limit = code.ndim == 0 and code in (codes.RANK_LIMIT, codes.WORK_LIMIT)
    if single_record_met_limit and looks_driven():
        # No number of modes describes such a record, so do not advise raising the limit.
        cause = " looks driven by noise, and the fit has met its limit; "
        warnings.warn(ConvergenceWarning(Message(SIGNAL, cause, SEE_DRIVEN_RECORDS)), stacklevel=3)
    else:
        announce(
            code,
            needed=request.samples_needed,
            max_iter=request.max_iter,
            rank_limit=_rank_limit(code, flags, found, request, given),
            corner=corner,
            stacklevel=4,
        )
    _announce_misfits(flags, found, given, corner)


def announce_aliases(counts: Array) -> None:
    """Warn if the gaps of any signal are so regular that its frequencies have aliases.

    `counts` has, for each signal, the number of frequencies that cannot be told apart: 1 if there
    are no aliases.
    """
    where = np.argwhere(counts > 1)
    if len(where) == 0:
        return
    lead = ""
    if counts.ndim:
        lead = f"in {len(where)} of {counts.size} signals, first at {where[0].tolist()}, "
    warnings.warn(
        f"ALIASED: {lead}the gaps are so regular that the samples present cannot tell "
        f"{counts[tuple(where[0])]} aliases apart, and they are filled from the lowest; samples at "
        f"other places would settle it",
        MisfitWarning,
        stacklevel=3,
    )
