"""Checked numbers from a user's table, with errors that name the column and the rows."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._messages import listing, suggestion


def require_column(table: pd.DataFrame, name: Any, argument: str) -> pd.Series:
    """Return the column that ``argument`` names."""
    if not pd.api.types.is_hashable(name):
        raise TypeError(
            f"{argument} takes the name of a column, not a {type(name).__name__}. "
            "Put the values in the table, so that they stay with their areas."
        )
    found = list(table.columns).count(name)
    if found > 1:
        raise ValueError(f"The table has several columns named {name!r}. Keep one of them.")
    if not found:
        hint = suggestion(name, table.columns)
        raise ValueError(
            f"{argument} names the column {name!r}, which the table lacks.{hint} "
            f"Its columns are {listing(table.columns, 20)}."
        )
    return table[name]


def refuse(table: pd.DataFrame, bad: Any, name: Any, fault: str, remedy: str) -> None:
    """Raise if any row is ``bad``, naming those rows by the table's index."""
    if np.any(bad):
        rows = listing(table.index[np.asarray(bad)])
        raise ValueError(f"Column {name!r} {fault} for {rows}. {remedy}")


def numbers(table: pd.DataFrame, name: Any, argument: str, signed: bool = False) -> np.ndarray:
    """Return a column as finite floats, with NaN where it is missing."""
    column = require_column(table, name, argument)
    if column.dtype.kind not in "biuf":
        column = column.astype(object)
    parsed = pd.to_numeric(column, errors="coerce")
    text = parsed.isna() & column.notna()
    refuse(
        table,
        text,
        name,
        f"holds text ({listing(column[text].unique(), 3)})",
        "Use numbers, and NaN where a value is unknown.",
    )
    values = parsed.to_numpy(dtype=float, na_value=np.nan)
    refuse(table, np.isinf(values), name, "is infinite", "Correct it, or use NaN if unknown.")
    if not signed:
        refuse(table, values < 0, name, "is negative", "Correct it, or use NaN if unknown.")
    return values


def fractional(values: Any) -> Any:
    """Mark the numbers that are further from a whole one than rounding explains."""
    return np.abs(values - values.round()) > 1e-9 * np.maximum(values, 1)


def counts(table: pd.DataFrame, name: Any, argument: str) -> np.ndarray:
    """Return a column of whole numbers, with NaN where it is missing."""
    values = numbers(table, name, argument)
    refuse(table, fractional(values), name, "is not a whole number", "Give counts, not rates.")
    return values.round()


def names(value: Any) -> list[Any]:
    """Read an argument that takes one column name or several."""
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple | pd.Index) else [value]


def bound_names(name: Any) -> tuple[str, str]:
    """Return the names of the columns that bound a column's suppressed counts."""
    return f"{name}_low", f"{name}_high"


def row_labels(keys: Iterable[Any]) -> pd.Index:
    """Label rows by their area or, given further keys, by all of them as text."""
    first, *others = (pd.Index(key) for key in keys)
    if not others:
        return first.astype(str) if isinstance(first, pd.DatetimeIndex) else first
    texts = (key.astype(str).tolist() for key in (first, *others))
    return pd.Index([" | ".join(map(str, row)) for row in zip(*texts, strict=True)])


def out_of_index(table: pd.DataFrame, wanted: Iterable[Any]) -> pd.DataFrame:
    """Turn into columns those of the ``wanted`` names that are levels of the index."""
    levels = [n for n in table.index.names if n is not None and n not in table and n in wanted]
    return table.reset_index(levels) if levels else table
