"""Simulated counts, laid out as the user's own table."""

from typing import Any

import numpy as np
import pandas as pd

from .._messages import listing
from ..assembly.description import Description
from ..study.formula import Formula
from ..study.rows import Rows
from ..tables import columns


def users_table(
    description: Description, counts: np.ndarray, added: dict[str, Any]
) -> pd.DataFrame:
    """Return the model's table in the user's own layout, once for each row of ``counts``."""
    rows, arguments = description.rows, description.arguments
    formula, source, kept = Formula(description.formula), arguments["data"], ~rows.added
    if taken := [name for name in added if name == formula.response or formula.uses(name)]:
        raise ValueError(
            f"simulate adds the column {listing(taken)}. Rename the one in the formula."
        )
    table = rows.table[kept].reset_index(drop=True)
    for name in table.columns.intersection(source.columns):
        # Blank rows had turned whole numbers into floats.
        if table[name].dtype != source[name].dtype and table[name].notna().all():
            table[name] = table[name].astype(source[name].dtype)
    if "area" in rows.axes:
        ids = rows.axes["area"][rows.position["area"][kept]]
        if arguments["area"] is None:
            table.index = ids.rename(source.index.name)
        else:
            table[arguments["area"]] = ids
    if "time" in rows.axes:
        table[arguments["time"]] = _periods(source, arguments["time"], rows).take(
            rows.position["time"][kept]
        )
    for name in columns.names(arguments.get("censored")):
        table[name] = np.nan
    table = table.iloc[np.tile(np.arange(len(table)), len(counts))].copy()
    table[formula.response] = counts.ravel()
    for name, values in added.items():
        table[name] = values
    return (
        table if arguments["area"] is None and "area" in rows.axes else table.reset_index(drop=True)
    )


def _periods(source: pd.DataFrame, name: Any, rows: Rows) -> Any:
    """Return the model's periods in the type of the user's column, which text labels have lost.

    The column itself will not do: a row copied to fill a gap has the period that it came from.
    """
    labels, first = rows.axes["time"], columns.out_of_index(source, [name])[name].iloc[0]
    if isinstance(first, pd.Period):
        return pd.PeriodIndex(labels, freq=first.freq)
    text = labels.inferred_type == "string"
    return pd.Categorical(labels, labels, ordered=True) if text else labels
