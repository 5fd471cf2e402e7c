"""The command line's grammar."""

import argparse
import math
import re
import sys
from typing import Any, NoReturn
from zoneinfo import ZoneInfo

from .._version import VERSION
from .times.spelling import ORDERS
from .times.units import RESULT_UNITS
from .writing.escapes import printable

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
_DECIMALS = {"point": ".", "comma": ","}
# The flags that do not apply together with --shared.
_NOT_SHARED = ("column", "method", "window")


class _Parser(argparse.ArgumentParser):
    """A parser whose error messages have their control characters escaped."""

    def error(self, message: str) -> NoReturn:
        super().error(printable(message))


def _number(kind: type, least: float, rule: str) -> Any:
    """Return an argparse type for a finite int or float of at least `least`.

    `rule` says that in words, for the error.
    """

    def parse(text: str) -> Any:
        """Convert an argument, or raise the error that argparse reports."""
        try:
            if least <= (value := kind(text)) < math.inf:
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"must be {rule}, got {text!r}")

    return parse


def _named(choices: dict[str, str]) -> Any:
    """Return an argparse type that takes a name in `choices` or its value, and gives the value."""

    def parse(text: str) -> str:
        if choices.get(text, text) not in choices.values():
            raise argparse.ArgumentTypeError(f"must be one of {', '.join(choices)}, got {text!r}")
        return choices.get(text, text)

    return parse


def _zone(text: str) -> ZoneInfo:
    """The argparse type of --timezone: the zone with a name like Europe/Berlin."""
    try:
        return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        raise argparse.ArgumentTypeError(
            f"must be a zone like Europe/Berlin, got {text!r}"
        ) from None


def _numbers(text: str) -> list[float]:
    """Parse a list of numbers that are separated by commas or spaces."""
    try:
        return [float(part) for part in re.split(r"[,\s]+", text.strip(", "))]
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be one or more numbers, got {text!r}") from None


def _with_numbers_attached(argv: list[str]) -> list[str]:
    """Join --frequencies and --merge with the numbers after them, so that a file may follow.

    So `--frequencies 1 2 a.csv` becomes `--frequencies=1,2 a.csv`, and a bare `--merge` becomes
    `--merge=0`.
    """
    joined: list[str] = []
    for word in argv:
        previous = joined[-1] if joined else ""
        # Like 5, -1e3 or 1,2.5.
        is_number = re.fullmatch(r"[-+.]*\d[-+.,\deE]*", word)
        if is_number and previous.startswith("--frequencies"):
            separator = "," if "=" in previous else "="
            joined[-1] += separator + word
        elif is_number and previous == "--merge":
            joined[-1] += "=" + word
        else:
            joined.append(word)
    return ["--merge=0" if word == "--merge" else word for word in joined]


_SOURCE_HELP = "delimited text, .npy, .npz, .mat, .xlsx or WAV, also as .gz; - for standard input"
_POSITIVE = _number(float, 1e-300, "a positive number")
_COUNT = _number(int, 0, "a whole number, 0 or more")
_NATURAL = _number(int, 1, "a whole number, 1 or more")


def _add_common(parser: Any) -> None:
    """Add the flags that `fit` and `denoise` share to the parser of either."""
    # argparse alone would take -1e3 or -inf for an option.
    parser._negative_number_matcher = re.compile(r"-(\.?\d|inf$)")
    add = parser.add_argument_group("the fit").add_argument
    add(
        "--rank",
        type=_COUNT,
        metavar="K",
        help="complex exponentials; a real sinusoid takes 2 (default: choose)",
    )
    add("--offset", action="store_true", help="add a constant")
    add(
        "--band",
        type=float,
        nargs=2,
        metavar=("LO", "HI"),
        help="keep the modes at these frequencies",
    )
    add(
        "--noise",
        choices=["auto", "white"],
        default="auto",
        help="auto allows for colour and level",
    )
    add("--weights", metavar="W", help="1/variance of each sample: a column, or a file of its own")
    add("--robust", action="store_true", help="treat outliers as gaps")
    add("--decay", choices=["any", "nonnegative", "zero"], default="any", help="what modes may do")
    add(
        "--zoom",
        type=float,
        nargs=2,
        metavar=("LO", "HI"),
        help="model these frequencies only; 0 0 for plain decays",
    )
    add(
        "--frequencies", type=_numbers, metavar="F [F ...]", help="lines that are known to be there"
    )
    add("--unit", choices=RESULT_UNITS, help="of time in the results, and in frequencies given")
    add("--method", choices=["cadzow", "esprit", "root-music"], default="cadzow")
    add(
        "--window", type=_NATURAL, metavar="M", help="rows of the matrix, for esprit and root-music"
    )
    add(
        "--max-rank",
        type=_NATURAL,
        metavar="K",
        help="the highest rank to choose (default: 64, or n/8 if long)",
    )
    add("--max-iter", type=_NATURAL, metavar="N", default=100, help="for each stage (default: 100)")
    add("--workers", type=_NATURAL, metavar="W", help="threads for a batch (default: all cores)")

    parser.set_defaults(for_weights=False)  # the file of --weights skips the flags not meant for it
    reading = parser.add_argument_group("reading")
    step = reading.add_mutually_exclusive_group().add_argument
    add = reading.add_argument
    step("--dt", type=_POSITIVE, help="time between samples (default: the file's, or 1)")
    step("--fs", type=_POSITIVE, help="samples per unit of time")
    add("--column", metavar="C", help="the column or channel: its name, or its number from 1")
    add("--complex", action="store_true", help="two columns are the real and imaginary part")
    add(
        "--start",
        type=_COUNT,
        metavar="N",
        default=0,
        help="first sample, from 0; time starts there",
    )
    add("--stop", type=_NATURAL, metavar="N", help="the sample after the last")
    add("--time-column", metavar="C", help="a column or variable, or 'none' (default: detect)")
    add(
        "--delimiter", type=_named(_DELIMITERS), metavar="D", help=f"text: {', '.join(_DELIMITERS)}"
    )
    add("--decimal", type=_named(_DECIMALS), metavar="D", help="text, .xlsx: point or comma")
    add("--date-order", choices=ORDERS, help="of day, month and year, where it is in doubt")
    add(
        "--timezone",
        type=_zone,
        metavar="ZONE",
        help="of dates that name none, like Europe/Berlin",
    )
    add("--variable", "--sheet", metavar="NAME", help=".npz, .mat, .xlsx: the one to read")
    add("--skip-lines", type=_COUNT, metavar="N", default=0, help="text, .xlsx: ignore the first N")
    add("--axis", type=int, metavar="A", help="arrays: the time axis (default: the last)")


def _add_fit(commands: Any) -> argparse.ArgumentParser:
    """Add the command `fit` to the subparsers, and return its parser."""
    fit: argparse.ArgumentParser = commands.add_parser(
        "fit", help="print the modes of each file", allow_abbrev=False
    )
    fit.add_argument("files", nargs="+", metavar="FILE", help=_SOURCE_HELP)
    fit.add_argument("--format", choices=["table", "csv", "json"], default="table")
    fit.add_argument(
        "--shared", action="store_true", help="the columns or channels share their modes"
    )
    fit.add_argument(
        "--merge",
        type=_number(float, 0, "a frequency, 0 or more"),
        nargs="?",
        metavar="WIDTH",
        help="one row for each line; rows closer than WIDTH are one line too",
    )
    fit.add_argument("--plot", metavar="OUT.png", help="draw the fit of one signal")
    _add_common(fit)
    return fit


def _add_denoise(commands: Any) -> None:
    """Add the command `denoise` to the subparsers."""
    denoise = commands.add_parser("denoise", help="write the fitted signal", allow_abbrev=False)
    denoise.add_argument("source", metavar="IN", help=_SOURCE_HELP)
    denoise.add_argument(
        "target",
        metavar="OUT",
        help=".npy, .wav, .csv, .tsv, .txt or .dat; - for CSV on standard output",
    )
    denoise.add_argument("--force", action="store_true", help="replace OUT if it exists")
    denoise.set_defaults(shared=False)
    _add_common(denoise)


def _add_prepare(commands: Any) -> None:
    """Add the command `prepare` to the subparsers."""
    prepare = commands.add_parser(
        "prepare", help="compile everything ahead, and measure FFT plans", allow_abbrev=False
    )
    length = _number(int, 3, "a whole number, 3 or more")
    prepare.add_argument("lengths", nargs="*", type=length, metavar="N", help="samples in a signal")


def _conflict(options: argparse.Namespace, fit: argparse.ArgumentParser) -> str | None:
    """Return the error for flags that do not go together, or None. `fit` knows the defaults."""
    if options.band and not options.band[0] <= options.band[1]:
        return "--band needs LO <= HI, got {:g} and {:g}".format(*options.band)
    if options.command == "fit" and options.plot and len(options.files) > 1:
        return f"--plot draws one signal, got {len(options.files)} files"
    if options.method == "root-music" and options.window is None:
        return "--method root-music needs --window, the number of rows; try half the samples"
    if options.shared:
        for name in _NOT_SHARED:
            if getattr(options, name) != fit.get_default(name):
                return f"--{name} does not apply together with --shared"
    return None


def parse(argv: list[str] | None) -> argparse.Namespace:
    """Parse and check the command line; None stands for that of the process.

    --fs also sets `dt`, so other code needs to look at `dt` only. A bad line exits with status 2.
    """
    parser = _Parser(
        prog="fastcadzow", description="Find the damped exponentials in a signal, or denoise it."
    )
    parser.add_argument("--version", action="version", version=f"fastcadzow {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True)
    fit = _add_fit(commands)
    _add_denoise(commands)
    _add_prepare(commands)

    options = parser.parse_args(_with_numbers_attached(sys.argv[1:] if argv is None else argv))
    if options.command == "prepare":
        return options
    if conflict := _conflict(options, fit):
        parser.error(conflict)
    if options.fs:
        options.dt = 1 / options.fs
    return options
