"""Read a table of counts as people really save it."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._messages import counted, listing, notice
from ..accounting.account import Account
from ..accounting.amounts import most_hidden
from ..tables.columns import bound_names, fractional, names
from ..tables.labels import matching_columns
from . import censoring, flags, markers, omissions, totals
from .conversion import Plan, convert, plain_numbers
from .labelled import apply_labels
from .numerals import stated_mark
from .selection import choices, select_rows
from .sources import Source, load
from .spelling import IfPresent, as_text, column_position, find_name


def read_table(
    path: str | os.PathLike[str],
    *,
    area: str | None = None,
    cases: str | Sequence[str] | None = None,
    numbers: str | Sequence[str] = (),
    columns: str | Sequence[str] = (),
    where: Mapping[str, Any] | None = None,
    suppressed: tuple[int, int] | str | None = None,
    dash: int | str | None = None,
    absent: int | tuple[int, int] | str | None = None,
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
        A CSV, TSV, Excel, Parquet, Stata, SPSS, SAS or R data file, or a map whose attributes
        are the table; zipped or compressed or not, of up to 200 MB and 20 million cells.
    area : str, optional
        The column of area ids, which is kept as text. If it has value labels, the ids are its
        codes, and the labels are in ``{area}_label``.
    cases : str or list of str, optional
        The column of counts. Censored ones such as ``<5``, ``3 or fewer`` or ``1-9`` become NaN,
        with inclusive bounds in ``{cases}_low`` and ``{cases}_high``. A blank is unknown.
        For a wide table, give a pattern such as ``"deaths_*"``, and then use `to_long`.
    numbers : list of str, optional
        Columns that must be numeric, such as populations.
    columns : list of str, optional
        Other columns that must be present, such as strata. Unnamed columns are returned too.
    where : dict, optional
        The rows to keep, as ``{"cause": "Heart", "year": [2019, 2020]}``. Values match as text in
        any letter case, by code or by label. A total that is chosen alone is kept.
    suppressed : (int, int) or str, optional
        The least and greatest count behind ``Suppressed``, ``*`` and the like, as ``(1, 9)`` or
        ``"1-9"``. The first is also the lower bound of ``<5``, which is otherwise 0.
    dash : {0, "unknown", "suppressed"}, optional
        What ``-`` stands for among counts and numbers. Without it, a dash is an error.
    absent : 0, (int, int) or "unknown", optional
        What you will give the model as ``absent=``. It settles the warning for a file whose notes
        say that rows are left out, and adds no rows.
    sheet : str, optional
        The name of the worksheet, R object, layer or file in a zip, if several hold tables.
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
        Its ``attrs`` carry the `account` of its rows on to a model.

    Notes
    -----
    **Text and workbooks.**

    - Text that is not UTF-8 or UTF-16 is read in its likeliest code page. A notice shows words as
      read: check them, above all in short lists and in capitals.
    - Cells may be split by commas, semicolons, tabs, bars or spaces, or as a ``sep=;`` line says.
    - ``1,234.5``, ``1.234,5``, ``1 234,5`` and ``1'234.5`` are all read. ``1.234`` is settled by
      other cells, or by counts being whole, and is otherwise an error. In a comma-separated file, a
      column with a point in every value is decimals, with a notice.
    - Two or three rows of headings, or merged cells, give names such as ``Under 65 / Men``, which
      the pattern ``"* / *"`` gathers. ``header`` takes one row.
    - Eurostat's first column becomes a column for each key, and the row names of R's
      ``write.table`` become ``row_names``.
    - A row may leave off its last columns of text. Any other row with too few or too many cells, or
      with no id, is an error.
    - ``01001``, ``="01001"`` and ``NA`` are text as ids. ``Adams`` and ``ADAMS`` in one column take
      the commoner spelling. A date such as ``01/02/2024`` stays text.
    - Excel's error cells, such as ``#DIV/0!``, are blank. A workbook may unpack to 2 GB.

    **Statistical files and maps.** These are Stata's .dta; SPSS's .sav, .zsav and .por; SAS's
    .sas7bdat and .xpt; R's .rds, .rda and .RData; and a .dbf or any file that `read_map` reads. Any
    file may be in a .zip, .gz, .bz2 or .xz.

    - A column with value labels becomes its labels, in the order of their codes. Codes that share a
      label stay apart, as ``Washington (1)`` and ``Washington (3)``. Ids that Stata's ``encode``
      has numbered become those ids again.
    - ``cases`` and ``numbers`` stay numbers. A value declared missing is unknown, unless its label
      is ``Suppressed``, ``<5`` or the like.
    - SAS labels come from ``formats.sas7bcat``, or a catalogue named like the data, in the same
      folder. Stata files of format 117 or earlier are cp1252 unless you set ``encoding``.
    - Stata's periods and SPSS's ``WKYR`` become the first day of each period, with 52 weeks to a
      year. Other SPSS and SAS periods become ``2020M01``, ``2020Q1``, ``2020`` or ``2020-W05``, or
      stay dates if a period holds several.
    - In R files, objects that are not tables are skipped, and one within a list is chosen as
      ``sheet="pennLC$data"``. Times are those of their own zone, the level that ``addNA`` makes is
      missing, and a matrix column ``m`` becomes ``m.1``, ``m.2`` and so on.

    **Suppressed counts.** Without ``cases``, only columns of whole numbers with ``<5`` or a mark of
    suppression are taken for counts.

    - ``<5``, ``≤4``, ``4 or fewer``, ``under 5`` and ``moins de 5`` are all 0 to 4.
    - ``Suppressed``, ``*``, ``**``, ``x`` and ``[c]`` are an error without ``suppressed``.
    - A blank with ``c``, ``x`` or "suppressed" in a column of flags or notes is suppressed too;
      without ``suppressed`` it is unknown, with a warning, as ``[see note 2]`` always is.
    - ``235 p``, ``235 (e)`` and ``235*`` are 235, with a notice. ``NA``, ``.``, ``..`` and ``:``
      are unknown.
    - If ``suppressed`` is set and no count is marked, that is a warning; or an error if there are
      blanks, which may be the suppressed counts. A suppressed value in ``numbers`` is an error.

    **Rows.** ``where`` is applied first, so bad values in other rows do no harm. A value in it that
    matches nothing is an error.

    Totals are dropped by the rules given under `join_counts`. Name the strata and period in
    ``columns``, or the fewest columns that tell the rows apart are taken. Without ``cases``, totals
    are checked against the first columns of numbers. If they hold more than their parts in another
    column, or stand over blanks, they stay for the model to deal with.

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
    dash, chosen = censoring.dash_meaning(dash, bounds), choices(where)
    hidden, wanted = most_hidden(absent), names(area) + counts + numeric + others
    source = load(path, list(dict.fromkeys([*wanted, *chosen])), sheet, header, encoding, separator)
    unit, headings = source.unit, list(source.table.columns)
    counts, numeric, others = (_named(each, headings) for each in (counts, numeric, others))
    wanted = list(dict.fromkeys(names(area) + counts + numeric + others))
    chosen = {name: chosen[name] for name in _named(chosen, headings, patterns=False)}

    table = select_rows(source.table, chosen, source.codings, source.name)
    table = apply_labels(table, source.codings, area, counts + numeric)
    table = _rename(table, wanted, source.name)
    text = _to_cells(table, area, counts + numeric) if source.typed else []

    account = _opened(source, table, counts, chosen)
    marked = False
    for name in counts:
        if len(marks := flags.as_marks(_flags(table, name, wanted), bounds is not None)):
            table, marked = totals.with_cells(table, name, marks), True
    table, account = totals.without_totals(
        table,
        account,
        area=area,
        counts=counts,
        numbers=numeric,
        strata=others,
        suppressed=bounds,
        dash=dash,
        mark=mark,
        hidden=hidden,
    )
    if table.empty:
        raise ValueError(f"{source.name} has no rows of data, other than totals.")
    if not counts:
        free = [name for name in table.columns if name not in wanted]
        cells = [name for name in free if table[name].dtype == object]
        counts = [name for name in cells if censoring.looks_censored(table[name], dash)]
    # Marks in the rows that were left out also show how the file writes a suppressed count.
    marked |= any(censoring.has_marks(source.written(name, table), dash) for name in counts)
    for name in counts:
        remedy = "as in suppressed=(1, 4)"
        flags.warn_of_flags(name, _flags(table, name, wanted), f"on {unit}s", remedy)
    omissions.check_notes(source.notes, marked, absent, source.name)
    if bounds and not marked:
        censoring.unused_suppressed(table[counts], unit)
    before, table = table.columns, _read_marks(table, counts, numeric, bounds, dash, unit)
    if bounded := table.drop(columns=before).notna().sum().sum() // 2:
        account = account.add("bounded", 0, 0, f"{counted(int(bounded), 'count')} given as a range")
    plan = Plan(
        area=area,
        counts=counts,
        numeric=counts + numeric,
        needed=wanted + counts if numeric or others else list(table.columns),
        text=text,
        decimal=mark,
        grouped_otherwise=thousands is not None,
        comma_separated=source.comma_separated,
        unit=unit,
    )
    table = convert(table, plan)
    _check(table, area, counts, unit)
    for name in numeric:
        if (gaps := table[name].isna()).any():
            notice(f"Column {name!r} has no value on {unit}s {listing(table.index[gaps])}.")
    table = pd.DataFrame({n: plain_numbers(table[n]) for n in table.columns}).reset_index(drop=True)
    return account.attach(table)


def _named(given: Iterable[str], headings: list[str], patterns: bool = True) -> list[str]:
    """Spell out patterns such as "deaths_*", and pass over what the file need not have."""
    found = []
    for name in given:
        if find_name(name, headings, "columns") is not None:
            found.append(name[:] if isinstance(name, IfPresent) else name)
        elif patterns and isinstance(name, str) and (matches := matching_columns(headings, name)):
            found += matches.values()
        elif not isinstance(name, IfPresent):
            found.append(name)
    return found


def _opened(
    source: Source, table: pd.DataFrame, counts: list[str], chosen: dict[str, list[Any]]
) -> Account:
    """Open the account of a file, of which ``table`` holds the rows that were ``chosen``."""
    whole = [source.written(name, table) for name in counts]
    read, kept = (
        totals.exact_cases(columns) if counts else np.nan
        for columns in (whole, [table[name] for name in counts])
    )
    account = Account().add("read", len(source.table), read, f"in {source.name}")
    if len(table) == len(source.table):
        return account
    note = f"not chosen by {listing(chosen)}"
    return account.add("left out", len(table) - len(source.table), kept - read, note)


def _flags(table: pd.DataFrame, name: str, wanted: list[str]) -> pd.Series:
    """Return the flags beside a column's blank counts."""
    blank = table[name].isin(list(filter(markers.is_missing, table[name].unique())))
    return flags.flags_of_blanks(table, blank | table[name].isna(), wanted)


def _rename(table: pd.DataFrame, wanted: list[str], source: str) -> pd.DataFrame:
    """Give the wanted columns the caller's spelling, and number any other repeated names."""
    headers = list(table.columns)
    chosen: dict[int, str] = {}
    for name in wanted:
        position = column_position(name, headers, source)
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


def _read_marks(
    table: pd.DataFrame,
    counts: list[str],
    numeric: list[str],
    suppressed: tuple[int, int] | None,
    dash: str | None,
    unit: str,
) -> pd.DataFrame:
    """Leave only numbers in the cells, and put the bounds of censored counts beside them."""
    table = table.copy()
    for name in dict.fromkeys(counts + numeric):
        if table[name].dtype != object:
            continue
        table[name] = censoring.plain_cells(table[name], dash, unit)
        if name not in counts:
            continue
        cells = censoring.without_notes(table[name], unit)
        table[name], bounds = censoring.split_censored(cells, suppressed, dash, unit)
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
                + " If they are totals, name the counts in cases=."
                * (not counts)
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
        if (high := bound_names(name)[1]) in table.columns:
            missing &= table[high].isna()
        if missing.any():
            notice(
                f"Column {name!r} has no count on {unit}s {listing(table.index[missing])}. "
                "These are read as unknown, not as zero or suppressed."
            )
