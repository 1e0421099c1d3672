"""The order in which observations are stored.

ArviZ pairs the observations of two fits by position. So their order follows from their labels
alone, and not from the order of the table, the map or a column's categories.
"""

import numpy as np
import pandas as pd

from ..tables.label_order import area_ranks, label_order
from .rows import Rows


def canonical_order(rows: Rows) -> np.ndarray:
    """Return the positions of the rows, in the order of their observations."""
    if not _numbers_people(rows):
        return label_order(rows.table.index)
    # A person's number follows the table's order, so only their values can place them.
    plain = [column for _, column in rows.table.items() if column.dtype != "geometry"]
    values = [
        pd.factorize(column if column.dtype.kind in "biuf" else column.astype(str), sort=True)[0]
        for column in sorted(plain, key=lambda column: str(column.name))
    ]
    return np.lexsort([*reversed(values), area_ranks(rows.table.index)])


def _numbers_people(rows: Rows) -> bool:
    """Whether the labels end in a running number within each cell, which no column gave."""
    if not rows.stratified:
        return False
    table, cell = rows.table[~rows.added], rows.cell[~rows.added]
    number = np.arange(cell.size) - np.searchsorted(cell, cell) + 1
    # A few rows rule most columns out.
    if any(_holds(c.iloc[:9], number[:9]) and _holds(c, number) for _, c in table.items()):
        return False
    pairs = zip(table.index.tolist(), number.tolist(), strict=True)
    return all(label.endswith(f" | {n}") for label, n in pairs)


def _holds(column: pd.Series, number: np.ndarray) -> bool:
    if column.dtype == "geometry":
        return False
    parsed = pd.to_numeric(column if column.dtype.kind in "iuf" else column.astype(str), "coerce")
    return np.array_equal(parsed.to_numpy(float, na_value=np.nan), number)
