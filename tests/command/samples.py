"""The signal that the command's tests start with, and writers of files in memory."""

import io
import zipfile

import numpy as np
import openpyxl
import scipy.io

from ..signals import e, noise

CLEAN = (0.5 * e(400, 50, 4, 1e-3) + 0.2 * e(400, 123, 9, 1e-3)).real
X = CLEAN + 0.005 * noise(np.random.default_rng(1), 400, True)


def saved(save, *arguments, **named):
    """The bytes that `save` writes to the stream that it takes first."""
    stream = io.BytesIO()
    save(stream, *arguments, **named)
    return stream.getvalue()


def npz(**variables):
    return saved(np.savez_compressed, **variables)


def mat(**variables):
    return saved(scipy.io.savemat, variables, do_compression=True)


def table(header, *columns):
    """CSV. Shorter columns end in empty cells."""
    rows = (
        ",".join(str(column[i]) if i < len(column) else "" for column in columns)
        for i in range(max(map(len, columns)))
    )
    return "\n".join([header] * bool(header) + [*rows, ""])


def workbook(header, *columns, formats=(), **settings):
    book = openpyxl.Workbook(**settings)
    for c, (name, column) in enumerate(zip(header, columns, strict=True), 1):
        for r, value in enumerate([name, *column], 1):
            if value is not None:
                cell = book.active.cell(r, c, value)
                if c <= len(formats):
                    cell.number_format = formats[c - 1]
    return saved(book.save)


def edited(content, *pairs):
    """A zip archive with text replaced, in its members and in their names."""
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(out, "w", 8) as new:
        for name in old.namelist():
            text = old.read(name).decode()
            for before, after in pairs:
                name = name.replace(before, after)
                text = text.replace(before, after)
            new.writestr(name, text)
    assert out.getvalue() != content
    return out.getvalue()
