"""Give each column of cells its type: numbers, dates or text."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._messages import notice
from . import markers
from .numerals import marks_shown, readings
from .spelling import as_text, unify

# Leading zeros, or more digits than a float keeps.
_CODE = re.compile(r"0[0-9]+(\.[0-9]+)?|[0-9]{16,}")
_ISO_DATE = re.compile(r"\d{4}([-/])\d\d\1\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
_TRUTH = {"true": True, "false": False}

Readings = dict[Any, dict[str, float]]


@dataclass(frozen=True)
class Plan:
    """What is known of a table's columns and of how its numbers are written."""

    area: str | None
    counts: Collection[str]
    numeric: Collection[str]
    needed: Collection[str]
    text: Collection[str]
    decimal: str | None
    grouped_otherwise: bool
    comma_separated: bool
    unit: str


def convert(table: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """Convert the columns of cells; those that have a type already are kept."""
    raw = [name for name in table.columns if table[name].dtype == object]
    parsed = {name: found for name in raw if (found := _numbers(table[name], plan)) is not None}
    shown = set().union(*(marks_shown(values.values()) for values in parsed.values()))
    if not shown:
        shown = set().union(*(_whole_marks(parsed[name]) for name in plan.counts if name in parsed))
    result = {name: table[name] for name in table.columns}
    for name in raw:
        cells = table[name]
        mark = _decimal_mark(cells, parsed[name], shown, plan) if name in parsed else None
        if mark is None:
            result[name] = _not_numbers(cells, plan)
        else:
            values = {cell: value[mark] for cell, value in parsed[name].items()}
            result[name] = pd.Series([values.get(c, np.nan) for c in cells], cells.index, float)
    return pd.DataFrame(result)


def _place(cells: pd.Series, cell: Any, plan: Plan) -> str:
    return f"{cell!r} on {plan.unit} {(cells == cell).idxmax()}"


def _numbers(cells: pd.Series, plan: Plan) -> Readings | None:
    """Return the possible values of each distinct cell, or None if the column is not numeric."""
    name, required = cells.name, cells.name in plan.numeric
    if name == plan.area or (name in plan.text and not required):
        return None
    values = {}
    for cell in cells.unique():
        if not required and isinstance(cell, str) and _CODE.fullmatch(cell):
            return None
        if value := readings(cell):
            values[cell] = value
        elif markers.is_missing(cell):
            continue
        elif not required:
            return None
        else:
            raise ValueError(
                f"Column {name!r} has {_place(cells, cell, plan)}, which is not a number. "
                + _remedy(cell, name in plan.counts)
            )
    return values


def _remedy(cell: Any, count: bool) -> str:
    if count:
        return (
            "Write the count, or the range that it lies in, such as 0-4. For a suppressed count "
            "write * and set suppressed=. NA is only for a count that could be of any size."
        )
    if markers.is_dash(cell):
        return "Supply the value, or set dash=0 or dash='unknown'."
    if markers.is_marker(cell):
        return "Only counts (cases=) can be suppressed or censored; supply the value."
    return "Use a plain number, or NA if nothing is known of the value."


def _whole_marks(values: Readings) -> set[str]:
    """Return the one decimal mark with which all counts are whole, if there is just one."""
    marks = {m for m in ".," if all(v.get(m, 0.5).is_integer() for v in values.values())}
    return marks if len(marks) == 1 else set()


def _decimal_mark(cells: pd.Series, values: Readings, shown: set[str], plan: Plan) -> str | None:
    """Choose the column's decimal mark; None leaves a column that nobody asked for as text."""
    name, own = cells.name, marks_shown(values.values())
    unclear = [cell for cell, value in values.items() if len(set(value.values())) > 1]
    only = {m: next((c for c, v in values.items() if list(v) == [m]), None) for m in ".,"}
    if plan.decimal:
        misfit = only["," if plan.decimal == "." else "."]
        if misfit is None:
            return plan.decimal
        fault = (
            f"has {_place(cells, misfit, plan)}, which is not a number with the decimal mark "
            f"{plan.decimal!r}. Correct it, or decimal= and thousands=."
        )
    elif len(own) == 2:
        fault = (
            f"mixes decimal marks: {_place(cells, only['.'], plan)} and "
            f"{_place(cells, only[','], plan)}. Use one of them throughout."
        )
    elif own or not unclear:
        return next(iter(own), ".")
    elif plan.grouped_otherwise:
        return "," if "," in unclear[0] else "."
    elif len(shown) == 1:
        return next(iter(shown))
    elif name in plan.counts and (whole := _whole_marks(values)):
        return whole.pop()
    elif (
        plan.comma_separated
        and not shown
        and name not in plan.counts
        and all("." in cell for cell in values)
    ):
        # Points that grouped thousands would be absent from values below 1,000.
        notice(f"Took the point in column {name!r} ({unclear[0]!r}) for a decimal point.")
        return "."
    else:
        mark = "," if "," in unclear[0] else "."
        small, large = sorted(values[unclear[0]].values(), key=abs)
        fault = (
            f"has {_place(cells, unclear[0], plan)}, which may be {small:g} or {large:.0f}. "
            f"Set decimal={mark!r} for the first or thousands={mark!r} for the second."
        )
    if name in plan.needed:
        raise ValueError(f"Column {name!r} {fault}")
    notice(f"Column {name!r} is left as text, as it {fault}")
    return None


def _not_numbers(cells: pd.Series, plan: Plan) -> pd.Series:
    texts = pd.Series([as_text(cell) or None for cell in cells], cells.index)
    if cells.name != plan.area and cells.name not in plan.text:
        distinct = texts.dropna().unique()
        known = [text for text in distinct if not markers.is_missing(text)]
        if known and all(map(_ISO_DATE.fullmatch, known)):
            dates = pd.to_datetime(
                texts.where(texts.isin(known)), format="ISO8601", errors="coerce"
            )
            if dates.notna().sum() == texts.isin(known).sum():
                return dates
        if texts.notna().all() and all(text.lower() in _TRUTH for text in distinct):
            return texts.str.lower().map(_TRUTH).astype(bool)
    return unify(texts, cells.name)


def plain_numbers(column: pd.Series) -> pd.Series:
    """Return numbers as int64 if they are whole and complete, else as float64."""
    if column.dtype.kind not in "iuf":
        return column
    if column.dtype.kind == "i" and column.notna().all():
        return column.astype("int64")
    values = column.to_numpy(dtype=float, na_value=np.nan)
    whole = (np.abs(values) <= 2**53).all() and (values == values.round()).all()
    return pd.Series(values.astype("int64") if whole else values, column.index)
