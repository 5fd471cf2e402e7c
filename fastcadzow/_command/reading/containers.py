"""Files that hold several variables or sheets: .npz, MATLAB's .mat and Excel's .xlsx."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
import zlib
from argparse import Namespace
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from ..._times.calendar import spread
from ..._times.grid import find_grids
from .. import limits
from ..record import Array, Record
from ..times import units
from ..times.placing import choose_grid
from .arrays import from_array, load_npy
from .text import read_text

_TIME_NAME = re.compile(r"t|time|times|zeit|(t|time)_\w+", re.I)


def _pick(names: list[str], usable: list[str], wanted: str | None, noun: str) -> str:
    listed = ", ".join(names[:20]) or "none"
    if wanted is None and len(usable) == 1:
        return usable[0]
    if wanted is None and not usable:
        raise ValueError(f"no {noun} holds a signal; the {noun}s are {listed}")
    if wanted is None:
        raise ValueError(
            f"there are several {noun}s: {', '.join(usable[:20])}. Choose with --{noun}"
        )
    if wanted in names:
        return wanted
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise ValueError(f"--{noun} {wanted} is none of the {noun}s: {listed}")


def _time_variables(arrays: dict[str, Array], wanted: str | None) -> list[str]:
    if wanted is not None:
        return [] if wanted == "none" else [_pick(list(arrays), [], wanted, "variable")]
    named = [name for name in arrays if _TIME_NAME.fullmatch(name.rpartition(".")[2])]
    return [name for name in named if arrays[name].ndim == 1 and len(arrays) > 1]


def _from_variables(variables: dict[str, Array], options: Namespace) -> Record:
    """One is the signal. Another of its length, named as time, places its samples."""
    arrays = {k: v for k, v in variables.items() if v.dtype.kind in "biufc" and v.size >= 3}
    times = _time_variables(arrays, options.time_column)
    signals = [k for k in arrays if k not in times]
    name = _pick(list(variables), signals, options.variable, "variable")
    array = variables[name]
    times = [k for k in times if k != name and len(arrays[k]) in array.shape]
    if times and options.axis is None and options.column is None and not options.complex:
        axis = array.ndim - 1 - array.shape[::-1].index(len(arrays[times[0]]))
        options = Namespace(**vars(options) | {"axis": axis})
    record = from_array(array, options)
    record.notes.insert(0, f"variable {name}")
    if times and len(t := arrays[times[0]].real.astype(float)) == record.samples.shape[-1]:
        where = f"variable {times[0]}"
        remedy = "Resample the signal; or, to take it as evenly spaced, pass --time-column none"
        grids = find_grids(t) if np.isfinite(t).all() else []
        grid = choose_grid(grids, t, where, None, options.dt, remedy)
        record.samples = spread(record.samples, grid.positions, record.samples.ndim - 1)
        factor, record.unit = units.time_unit(units.words([times[0]]))
        record.origin, record.dt = grid.origin * factor, grid.step * factor
        record.notes.append(f"time from {where}")
    return record


def _cell(value: Any) -> str:
    if isinstance(value, datetime.datetime):  # days in a double are good to a millisecond
        return (value + datetime.timedelta(microseconds=500)).isoformat(" ", "milliseconds")
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    return "" if value is None else re.sub(r'[\t\r\n"]', " ", str(value))


def _holds_numbers(sheet: Any) -> bool:
    rows = itertools.islice(sheet.values, 200)
    return sum(any(isinstance(value, int | float) for value in row) for row in rows) >= 3


def _read_workbook(stream: BinaryIO, options: Namespace) -> Record:
    try:
        import openpyxl
    except ImportError as error:
        raise ImportError(".xlsx files need the extra 'excel': pip install openpyxl") from error
    with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it drops
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        for sheet in sheets.values():
            sheet.reset_dimensions()  # which may claim millions of empty cells
        usable = [name for name, sheet in sheets.items() if _holds_numbers(sheet)]
        name = _pick(list(sheets), usable or list(sheets)[:1], options.variable, "sheet")
        text = "".join("\t".join(map(_cell, row)) + "\n" for row in sheets[name].values)
    layout = {
        "delimiter": "\t" if text.count("\n") > 2 else None,
        "decimal": options.decimal or ".",
    }
    record = read_text(text.encode(), Namespace(**vars(options) | layout))
    record.notes.insert(0, f"sheet {name}")
    return record


def read_zip(stream: BinaryIO, options: Namespace) -> Record:
    try:
        with zipfile.ZipFile(stream) as archive:
            members = archive.infolist()
            if sum(member.file_size for member in members) > limits.LARGEST_UNPACKED:
                raise ValueError(
                    f"it unpacks to over the limit of {limits.LARGEST_UNPACKED >> 30} GiB"
                )
            if "xl/workbook.xml" in archive.namelist():
                return _read_workbook(stream, options)
            if not members or not all(member.filename.endswith(".npy") for member in members):
                raise ValueError("this zip archive is no .npz or .xlsx file; unpack it")
            variables = {}
            for member in members:
                content = archive.read(member)
                if b"'|O'" not in content[:128]:  # pickled objects are never loaded
                    variables[member.filename[:-4]] = load_npy(io.BytesIO(content), None)
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError, SyntaxError) as error:
        raise ValueError(f"this .npz or .xlsx file is damaged ({str(error)[:100]})") from error
    return _from_variables(variables, options)


def _flattened(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    """A structure's fields are named with a point."""
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif not name.startswith("__") and isinstance(value, np.ndarray | float | int | str):
            yield prefix + name, np.asarray(value)


def read_mat(stream: BinaryIO, options: Namespace) -> Record:
    from scipy.io import loadmat

    try:
        variables = loadmat(stream, simplify_cells=True)
    except NotImplementedError as error:
        raise ValueError("MATLAB's format 7.3 is not read; save the signal with -v7") from error
    except MemoryError:
        raise
    except Exception as error:  # SciPy raises whatever it meets in a damaged file
        raise ValueError(f"this MATLAB file is damaged ({str(error)[:100]})") from error
    return _from_variables(dict(_flattened(variables)), options)
