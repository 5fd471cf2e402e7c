"""Runs the command. Results go to standard output, everything else to standard error."""

import inspect
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import fastcadzow as fc

from .._api.prepare import uncompiled_at_first
from . import arguments
from .doubts import warn
from .reading import files
from .record import Record
from .writing import printing, saving
from .writing.escapes import say
from .writing.flags import with_flags
from .writing.output import OutputError, guarded_output

_LONG = 100_000  # samples, from which one signal gets a progress bar
_UNCOMPILED_SECONDS = 4.0  # about a tenth of what compiling takes
# The options that go to the library unchanged, under the same name.
_AS_GIVEN = (
    "rank", "offset", "method", "window", "max_rank", "max_iter", "workers",
    "noise", "robust", "decay", "zoom", "frequencies",
)  # fmt: skip


def _attempt(name: str, work: Callable[[], bool], first: int = 0) -> bool:
    """Do one file's work and report its warnings and errors. Return whether all of it succeeded.

    `name` starts each message. `first` is the value of --start, which is added to sample numbers in
    warnings.
    """
    with warnings.catch_warnings(action="always", category=RuntimeWarning):
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *_, **__: say(
            name, f"warning: {with_flags(message, first)}"
        )
        try:
            return work()
        except OutputError:
            raise
        except Exception as error:  # one file must not stop the others, whatever it holds
            if _is_debugging():
                raise
            say(name, f"error: {_explanation(error, name)}")
    return False


def _is_debugging() -> bool:
    """Whether NUMBA_DISABLE_JIT is set. Exceptions are then raised, for a debugger to see."""
    return os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")


def _explanation(error: Exception, name: str) -> str:
    """The error in words for the user. It does not repeat the file's `name`."""
    if isinstance(error, MemoryError):
        return str(error) or "there is not enough memory for this file"
    if isinstance(error, OSError):
        where = f": {error.filename}" if error.filename not in (None, name) else ""
        return f"{error.strerror or error}{where}"
    if isinstance(error, ValueError | TypeError | RuntimeError | ImportError):
        return with_flags(error)
    return f"unexpected {type(error).__name__}: {error}"


def _read(path: str, options: Namespace) -> Record:
    """Read a file, and say on standard error how it was read."""
    record = files.read(path, options)
    say(record.name, record.describe())
    return record


def _fit_options(record: Record, options: Namespace) -> dict[str, Any]:
    """The keyword arguments for `fit` or `denoise`, with dt in the unit of the results."""
    progress = (record.samples.ndim > 1 or record.samples.size > _LONG) and sys.stderr.isatty()
    from_record = {
        "dt": record.dt / record.shown_size,
        "weights": record.weights,
        "progress": progress,
    }
    return {name: getattr(options, name) for name in _AS_GIVEN} | from_record


def _fit(record: Record, options: Namespace) -> Any:
    """Fit the record. With --shared, options that `fit_shared` does not take are left out."""
    given = _fit_options(record, options)
    function = fc.fit_shared if options.shared else fc.fit
    if options.shared:
        given = {k: v for k, v in given.items() if k in inspect.signature(function).parameters}
    modes = function(record.samples, **given)
    _check_ranges(modes, record, options)
    return modes


def _in_band(modes: Any, options: Namespace) -> Any:
    """Return the modes within --band; without that flag, all of them."""
    return modes.band(*options.band) if options.band else modes


def _check_ranges(modes: Any, record: Record, options: Namespace) -> None:
    """Warn if --zoom or --band holds no mode, as it may have been meant in another unit."""
    frequencies = np.asarray(modes.frequency)
    frequencies = frequencies[np.isfinite(frequencies)]
    unit_hint = f"it counts in {record.frequency_unit()}"
    if options.zoom and frequencies.size == 0:
        warn("--zoom {:g} {:g} holds no mode; ".format(*options.zoom) + unit_hint)
    if options.band and frequencies.size > 0:
        low, high = options.band
        if not ((low <= frequencies) & (frequencies <= high)).any():
            nearest = frequencies[np.argmin(np.abs(frequencies - low))]
            warn(f"--band {low:g} {high:g} holds no mode; {unit_hint}, and one is at {nearest:.4g}")


def _fit_file(path: str, options: Namespace, printer: printing.Printer) -> bool:
    """Fit one file, print its modes and draw any plot. Return whether no signal was INVALID."""
    record = _read(path, options)
    if options.plot:
        saving.check_picture(Path(options.plot), record, options.shared)
    modes = _fit(record, options)
    lines = modes if options.merge is None else modes.merged(options.merge)
    lines = _in_band(lines, options)
    printer.add(record, lines)
    if options.plot:
        unmerged = lines if options.merge is None else _in_band(modes, options)
        saving.picture(Path(options.plot), record, unmerged)
    return not np.any(modes.status == fc.Status.INVALID)


def _denoise_file(options: Namespace) -> bool:
    """Denoise one file and save it. Return whether no signal failed, which leaves it NaN."""
    record = _read(options.source, options)
    save = saving.signal_writer(options.target, record, force=options.force)
    if options.band:
        clean = _in_band(_fit(record, options), options).evaluate()
    else:
        clean = fc.denoise(record.samples, **_fit_options(record, options))
    save(clean)
    return not np.isnan(clean[..., 0]).any()


def _prepare(options: Namespace) -> bool:
    """Run `prepare` and print its warnings. Return False if one says that saving failed."""
    with warnings.catch_warnings(record=True) as caught:
        fc.prepare(*options.lengths)
    for warning in caught:
        say("fastcadzow", f"warning: {warning.message}")
    # These words are those of the warnings in `_api/prepare.py`.
    return not any("cannot be saved" in str(warning.message) for warning in caught)


def _run(options: Namespace) -> bool:
    """Run the subcommand, and return whether all of it succeeded."""
    if options.command == "prepare":
        return _attempt("fastcadzow", partial(_prepare, options))
    with uncompiled_at_first(_UNCOMPILED_SECONDS) as allowance:
        succeeded = _process_files(options)
    # An allowance that is still open means that the run ended before it had to wait for the
    # compiler.
    if allowance.was_used and allowance.is_open:
        say("fastcadzow", "this ran uncompiled; `fastcadzow prepare` makes later runs faster")
    return succeeded


def _process_files(options: Namespace) -> bool:
    """Denoise the one file, or fit each file in turn. Return whether all succeeded."""
    if options.command == "denoise":
        return _attempt(
            files.display_name(options.source), partial(_denoise_file, options), options.start
        )
    printer = printing.FORMATS[options.format](several_files=len(options.files) > 1)
    successes = [
        _attempt(
            files.display_name(path), partial(_fit_file, path, options, printer), options.start
        )
        for path in options.files
    ]
    printer.close()
    return all(successes)


def main(argv: list[str] | None = None) -> int:
    """Run the command with these arguments, or those of the process, and return the exit status.

    It is 0, or 1 if any file or signal failed, 130 after Ctrl-C, and 141 for a broken pipe. A bad
    command line raises SystemExit(2).
    """
    try:
        with guarded_output():
            return 0 if _run(arguments.parse(argv)) else 1
    except KeyboardInterrupt:
        return 130
    except OutputError as error:
        if isinstance(error.__cause__, BrokenPipeError):  # the reader has had enough: `| head`
            return 141
        say("fastcadzow", f"error: cannot write to standard output: {error}")
        return 1


def run() -> None:
    """The program. After Ctrl-C it leaves at once, though the compiler may be at work."""
    status = main()
    if status == 130:
        os._exit(status)
    sys.exit(status)
