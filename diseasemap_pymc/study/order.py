"""The order in which observations are stored.

ArviZ pairs the observations of two fits by position. So their order follows from their labels
alone, and not from the order of the table, the map or a column's categories.
"""

import numpy as np

from ..tables.label_order import label_order
from .rows import Rows


def canonical_order(rows: Rows) -> np.ndarray:
    """Return the positions of the rows, in the order of their observations."""
    return label_order(rows.table.index)
