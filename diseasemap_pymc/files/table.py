"""Read a table of counts as people really save it."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from .._messages import listing, notice, suggestion
from ..tables.columns import fractional, names
from . import binary, censoring, limits, totals
from .conversion import Plan, convert, plain_numbers
from .delimited import text_rows
from .layout import find_table
from .numerals import stated_mark
from .spelling import as_text, find_name


def read_table(
    path: str | os.PathLike[str],
    *,
    area: str | None = None,
    cases: str | Sequence[str] | None = None,
    numbers: str | Sequence[str] = (),
    columns: str | Sequence[str] = (),
    suppressed: tuple[int, int] | str | None = None,
    sheet: str | None = None,
    header: int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
) -> pd.DataFrame:
    r"""Read a table from a local file, without its title, notes and totals.

    Whatever is skipped is named in a notice. What cannot be told from the file is an error that
    names the option to set. Column names match in any letter case, and take your spelling.

    Parameters
    ----------
    path : str or path
        A CSV, TSV, Excel, Parquet, Stata or R data file of up to 200 MB and 20 million cells.
    area : str, optional
        The column of area ids, which is kept as text.
    cases : str or list of str, optional
        The column of counts. Censored ones such as ``<5`` or ``1-9`` become NaN, with inclusive
        bounds in ``{cases}_low`` and ``{cases}_high``. A blank is missing; a dash is an error.
    numbers : list of str, optional
        Columns that must be numeric, such as populations.
    columns : list of str, optional
        Other columns that must be present, such as strata. Unnamed columns are returned too.
    suppressed : (int, int) or str, optional
        The least and greatest count behind ``Suppressed``, ``*`` and the like, as ``(1, 9)`` or
        ``"1-9"``. The first is also the lower bound of ``<5``, which is otherwise 0.
    sheet : str, optional
        The name of the worksheet or R object, if several hold tables.
    header : int, optional
        The line or worksheet row with the column names, counting from 1.
    encoding, separator : str, optional
        The encoding of a text file with no byte-order mark, and the character between cells.
    decimal, thousands : str, optional
        The marks in numbers; either settles whether ``1.234`` is above a thousand.

    Returns
    -------
    DataFrame
        With a plain row index. Whole numbers with no gaps are int64, and ISO dates datetimes.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "counts.csv")
    ...     _ = path.write_text("FIPS;Cases;E\n01001;12;9,5\n01003;<5;3,25\n")
    ...     dm.read_table(path, area="fips", cases="cases")
        fips  cases  cases_low  cases_high     E
    0  01001   12.0        NaN         NaN  9.50
    1  01003    NaN        0.0         4.0  3.25
    """
    bounds, mark = censoring.suppressed_bounds(suppressed), stated_mark(decimal, thousands)
    counts, numeric, others = names(cases), names(numbers), names(columns)
    if area in counts + numeric:
        raise ValueError(f"Column {area!r} cannot hold both the area ids and numbers.")
    wanted = list(dict.fromkeys(names(area) + counts + numeric + others))
    file = limits.local_file(path, limits.MOST_TABLE_BYTES)
    kind = binary.file_format(file)
    if sheet is not None and kind not in ("Excel", "R"):
        raise ValueError(f"sheet= is for Excel and R files, but {file.name} is {kind}.")
    unit, text = "line" if kind == "text" else "row", []
    if kind == "text":
        rows, separator = text_rows(file, encoding, separator, wanted)
        table = _rename(find_table(rows, header, wanted, file.name), wanted, file)
    elif kind == "Excel":
        rows = binary.sheet_rows(file, sheet)
        table = _rename(find_table(rows, header, wanted, file.name), wanted, file)
    else:
        table = _rename(binary.typed_table(file, kind, sheet), wanted, file)
        text = _to_cells(table, area, counts + numeric)

    table = totals.drop_labelled(table, area, others, unit)
    if table.empty:
        raise ValueError(f"{file.name} has no rows of data, other than totals.")
    if not counts:
        free = [name for name in table.columns if name not in wanted]
        counts = [
            n for n in free if table[n].dtype == object and censoring.looks_censored(table[n])
        ]
    table = _add_bounds(table, counts, bounds, unit)
    plan = Plan(
        area=area,
        counts=counts,
        numeric=counts + numeric,
        needed=wanted + counts if numeric or others else list(table.columns),
        text=text,
        decimal=mark,
        grouped_otherwise=thousands is not None,
        comma_separated=kind == "text" and separator == ",",
        unit=unit,
    )
    table = totals.drop_sums(convert(table, plan), area, counts, unit)
    _check(table, area, counts, unit)
    for name in numeric:
        if (gaps := table[name].isna()).any():
            notice(f"Column {name!r} has no value on {unit}s {listing(table.index[gaps])}.")
    return pd.DataFrame({n: plain_numbers(table[n]) for n in table.columns}).reset_index(drop=True)


def _rename(table: pd.DataFrame, wanted: list[str], file: Path) -> pd.DataFrame:
    """Give the wanted columns the caller's spelling, and number any other repeated names."""
    headers = list(table.columns)
    chosen: dict[int, str] = {}
    for name in wanted:
        position = find_name(name, headers, f"columns of {file.name}")
        if position is None:
            raise ValueError(
                f"{file.name} has no column {name!r}.{suggestion(name, headers)}"
                f" Its columns are {listing(headers, 30)}."
            )
        if position in chosen:
            raise ValueError(f"{chosen[position]!r} and {name!r} name the same column.")
        chosen[position] = name
    taken, result = set(wanted), []
    for position, name in enumerate(headers):
        if position not in chosen and name in taken:
            name = f"{name}_{position + 1}"
            notice(f"Column {position + 1} repeats the name of another, and is called {name!r}.")
        result.append(chosen.get(position, name))
        taken.add(result[-1])
    return table.set_axis(result, axis=1)


def _to_cells(table: pd.DataFrame, area: str | None, numeric: list[str]) -> list[str]:
    """Turn a typed table's text into cells, and return the columns that are to stay text."""
    text = []
    for name in table.columns:
        column = table[name]
        named = name == area or (name in numeric and column.dtype.kind not in "iuf")
        # An ordered factor keeps its order, which may be that of the periods.
        if named or (column.dtype.kind in "OU" and not getattr(column.dtype, "ordered", False)):
            values = column.tolist()
            table[name] = pd.Series([as_text(v) for v in values], table.index, dtype=object)
            if any(isinstance(value, str) for value in values):
                text.append(name)
            elif name != area and pd.api.types.infer_dtype(column) == "decimal":
                table[name] = column.astype(float)
    return text


def _add_bounds(
    table: pd.DataFrame, counts: list[str], suppressed: tuple[int, int] | None, unit: str
) -> pd.DataFrame:
    table = table.copy()
    for name in counts:
        if table[name].dtype != object:
            continue
        table[name], bounds = censoring.split_censored(table[name], suppressed, unit)
        if bounds is not None:
            for label in reversed(bounds.columns):
                if label in table.columns:
                    raise ValueError(f"The bounds of {name!r} need the name {label!r}. Rename it.")
                table.insert(table.columns.get_loc(name) + 1, label, bounds[label])
    return table


def _check(table: pd.DataFrame, area: str | None, counts: list[str], unit: str) -> None:
    if area is not None:
        if (blank := table[area].isna()).any():
            raise ValueError(
                f"Column {area!r} has no area id on {unit}s {listing(table.index[blank])}. "
                "Fill in the ids, also under merged cells, or delete those rows."
            )
        if (broken := table[area].str.contains("\n.*[,;\t]|[,;\t].*\n")).any():
            raise ValueError(
                f"The area id on {unit} {broken.idxmax()} runs over several rows. "
                "Look for an unmatched quote."
            )
    for name in counts:
        known = table[name].dropna().astype(float)
        bad = known[(known < 0) | (known == float("inf")) | fractional(known)]
        if len(bad):
            raise ValueError(
                f"Column {name!r} has {bad.iloc[0]:g} on {unit} {bad.index[0]}, but counts are "
                "whole numbers from 0 up. Correct it, or check cases= and thousands=."
            )
        missing = table[name].isna()
        if f"{name}_high" in table.columns:
            missing &= table[f"{name}_high"].isna()
        if missing.any():
            notice(
                f"Column {name!r} has no count on {unit}s {listing(table.index[missing])}. "
                "These are read as unknown, not as zero or suppressed."
            )
