"""The order in which observations are stored."""

import numpy as np

from .rows import Rows


def canonical_order(rows: Rows) -> np.ndarray:
    """Return the positions of the rows, in the order of their observations."""
    return np.arange(rows.cell.size)
