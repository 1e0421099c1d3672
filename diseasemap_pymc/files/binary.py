"""Open spreadsheets, and the formats whose columns carry their own types."""

import bz2
import gzip
import lzma
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._messages import listing, notice
from . import limits
from .layout import Row
from .spelling import as_text, choose, find_name

_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="(?:[A-Z]+\d+:)?([A-Z]+)(\d+)"')
_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


def file_format(file: Path) -> str:
    """Tell the format by content where possible: many an '.xls' download is really text."""
    with file.open("rb") as stream:
        start = stream.read(16)
    suffix = file.suffix.lower()
    if start.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        return "Excel"
    if start.startswith(b"PAR1") or suffix == ".parquet":
        return "Parquet"
    if start.startswith(b"<stata_dta>") or suffix == ".dta":
        return "Stata"
    return "R" if suffix in (".rda", ".rdata", ".rds") else "text"


@contextmanager
def _opening(file: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (PermissionError, ImportError, MemoryError):
        raise
    except Exception as error:  # Each library has its own errors for a damaged file.
        reason = str(error).partition("\n")[0][:200] or type(error).__name__
        raise ValueError(f"{file.name} could not be read as {kind} data: {reason}") from error


def _choose(names: list[str], sheet: str | int | None, file: Path, what: str) -> str:
    if not names:
        raise ValueError(f"{file.name} holds no table.")
    return names[choose(names, sheet, file, what, "sheet")]


def sheet_rows(file: Path, sheet: str | int | None) -> list[Row]:
    """Return the rows of a worksheet that are not blank; numbers stay numbers."""
    from python_calamine import CalamineWorkbook

    with _opening(file, "Excel"):
        size = _declared_cells(file)
    limits.check_size(file, size, limits.MOST_CELLS, "cells in one sheet")
    with _opening(file, "Excel"), file.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
    names = (
        book.sheet_names if sheet is None else [_choose(book.sheet_names, sheet, file, "sheets")]
    )
    found = {}
    for name in names:
        with _opening(file, "Excel"):
            grid = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        rows = [
            Row(line, [cell if type(cell) in (int, float) else as_text(cell) for cell in cells])
            for line, cells in enumerate(grid, 1)
        ]
        if rows := [row for row in rows if row.filled]:
            found[name] = rows
    # A cover sheet or a page of notes has no numbers beside other cells.
    tables = [name for name, rows in found.items() if any(row.has_data for row in rows)]
    name = _choose(tables or list(found), None, file, "sheets")
    if len(found) > 1:
        others = listing(other for other in found if other != name)
        notice(f"Read sheet {name!r} of {file.name}, and skipped {others}, with no numbers.")
    return found[name]


def _declared_cells(file: Path) -> int:
    """Size the largest sheet first, as the reader allocates its whole rectangle."""
    if not zipfile.is_zipfile(file):
        return 0
    sizes = [0]
    with zipfile.ZipFile(file) as archive:
        for name in archive.namelist():
            with archive.open(name) as stream:
                corner = _DIMENSION.search(stream.read(4096))
            if corner:
                width = sum((c - 64) * 26**i for i, c in enumerate(reversed(corner[1])))
                sizes.append(width * int(corner[2]))
    return max(sizes)


def typed_table(file: Path, kind: str, sheet: str | int | None) -> pd.DataFrame:
    """Read Parquet, Stata or R data, with rows numbered from 1."""
    if kind == "R":
        table = _r_table(file, sheet)
    elif kind == "Stata":
        with _opening(file, kind):
            table = pd.read_stata(file)
    else:
        from pyarrow import parquet

        with _opening(file, kind):
            about = parquet.read_metadata(file)
        limits.check_size(file, about.num_rows * about.num_columns, limits.MOST_CELLS, "cells")
        with _opening(file, kind):
            table = pd.read_parquet(file)
    limits.check_size(file, table.size, limits.MOST_CELLS, "cells")
    if any(name is not None and name not in table.columns for name in table.index.names):
        table = table.reset_index()
    elif (
        table.index.inferred_type == "string" and not table.index.str.fullmatch("[1-9][0-9]*").all()
    ):
        table = table.reset_index(names="row_names")
    table = table.set_axis([as_text(name) for name in table.columns], axis=1)
    nested = [
        column.dtype == object
        and any(isinstance(v, list | dict | bytes | np.ndarray) for v in column)
        for _, column in table.items()
    ]
    if any(nested):
        notice(f"Skipped columns {listing(table.columns[nested])}, which hold shapes or lists.")
    return table.loc[:, [not skip for skip in nested]].set_axis(range(1, len(table) + 1))


def _r_table(file: Path, sheet: str | int | None) -> pd.DataFrame:
    import rdata

    with file.open("rb") as stream:
        start = stream.read(8)
    opener = next((use for magic, use in _COMPRESSED.items() if start.startswith(magic)), open)
    with _opening(file, "R"), opener(file, "rb") as stream:
        data = stream.read(limits.MOST_TABLE_BYTES + 1)
    limits.check_size(file, len(data), limits.MOST_TABLE_BYTES, "or more bytes once unpacked")
    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: pd.to_datetime(np.ma.filled(days * 1.0, np.nan), unit="D"),
        "POSIXct": lambda seconds, _: pd.to_datetime(np.ma.filled(seconds * 1.0, np.nan), unit="s"),
    }
    with _opening(file, "R"), warnings.catch_warnings():
        # It warns of every R class that it reads as a plain list.
        warnings.filterwarnings("ignore", category=UserWarning, module="rdata")
        content = rdata.conversion.convert(rdata.parser.parse_data(data), classes)
    tables = dict(_data_frames(content, ""))
    if sheet is not None and find_name(sheet, tables, "tables") is None:
        # "data" is enough for "pennLC$data", and so is "pennLC" if it holds no other table.
        within = [name for name in tables if str(sheet).casefold() in name.casefold().split("$")]
        if within:
            return tables[_choose(within, None, file, "tables")]
    return tables[_choose(list(tables), sheet, file, "tables")]


def _data_frames(content: Any, name: str) -> Iterator[tuple[str, pd.DataFrame]]:
    if isinstance(content, pd.DataFrame):
        yield name, content
    elif isinstance(content, dict):
        for key, value in content.items():
            yield from _data_frames(value, f"{name}${key}" if name else str(key))
