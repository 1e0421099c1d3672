"""The levels of a column, and how the rows of a study lie on them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._messages import listing
from ..graph.intrinsic import IntrinsicField
from ..graph.walk import Walk
from ..tables import columns

if TYPE_CHECKING:
    from .setting import Setting


@dataclass(frozen=True, eq=False)
class Margin:
    """Coefficients with a prior of unit scale, and their way to the rows and to labelled levels.

    Attributes
    ----------
    column, labels
        The column, and the levels at which the effect is reported.
    index, factor
        As (row, k): each row is the sum of k coefficients, each times its factor.
    axis
        The axis of the risks that the levels are, if any.
    shown
        From the coefficients to the levels, if they are not the same.
    walk, field
        The coefficients' prior, if they are not independent.
    """

    column: Any
    labels: pd.Index
    index: np.ndarray
    factor: np.ndarray
    axis: str | None = None
    shown: np.ndarray | None = None
    walk: Walk | None = None
    field: IntrinsicField | None = None

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return len(self.labels) if self.shown is None else self.shown.shape[1]

    def whitened(self) -> Margin:
        """Return the same prior, with independent coefficients in place of a walk."""
        if self.walk is None:
            return self
        root = self.walk.root
        return self.on_basis(self.factor * root[self.index[:, 0]], root)

    def on_basis(self, rows: np.ndarray, shown: np.ndarray) -> Margin:
        """Return independent coefficients, which these matrices take to the rows and levels."""
        index = np.tile(np.arange(rows.shape[1]), (len(rows), 1))
        return replace(self, index=index, factor=rows, shown=shown, walk=None)

    def times(self, factor: np.ndarray) -> Margin:
        """Return the margin with each row multiplied by a covariate."""
        return replace(self, factor=self.factor * factor[:, None])

    def dimension(self, name: str) -> str:
        """Return the name of its levels' dimension, in the effect of this name."""
        column = str(self.column).replace("/", "_")
        return self.axis or f"{name}_{'level' if column == name else column}"


def known_values(setting: Setting, column: Any, who: Any, missing: str = "error") -> pd.Series:
    """Return a column, which may have gaps only if they are to add nothing."""
    table = setting.rows.table
    values = columns.require_column(table, column, str(who))
    if missing == "error":
        remedy = "Fill it in"
        remedy += ", or let those rows have no effect with missing='zero'" * hasattr(who, "missing")
        columns.refuse(table, values.isna(), column, "is missing", f"{remedy}.")
    return values


def levels_of(
    setting: Setting, column: Any, who: Any, missing: str = "error", fewest: int = 2
) -> Margin:
    """Return independent coefficients for the distinct values of a column."""
    if axis := setting.axis_of(column):
        codes, labels = setting.rows.position[axis], setting.rows.axes[axis]
    else:
        codes, distinct = pd.factorize(known_values(setting, column, who, missing), sort=True)
        labels = plain_labels(pd.Index(distinct.tolist(), tupleize_cols=False))
    counted = np.unique(codes[setting.observed])
    if (counted >= 0).sum() < fewest:
        raise ValueError(
            f"{who} needs counts at two or more values of column {column!r}, which has them only "
            f"for {listing(labels[counted[counted >= 0]])}. Leave the term out."
        )
    return Margin(column, labels, codes.clip(0)[:, None], 1.0 * (codes >= 0)[:, None], axis)


def plain_labels(labels: pd.Index) -> pd.Index:
    """Return labels that a fit can be saved with."""
    if labels.dtype.kind == "f" and (labels % 1 == 0).all() and abs(labels).max() < 2**53:
        return labels.astype("int64")
    plain = labels.dtype.kind in "iuf" or (labels.dtype.kind == "M" and labels.tz is None)
    return labels if plain else labels.map(str)


def numbers_of(setting: Setting, column: Any, who: Any, missing: str = "error") -> np.ndarray:
    """Return a numeric column by row; the time axis has a value in forecasts too."""
    if setting.axis_of(column) == "time":
        labels = setting.rows.axes["time"]
        values = labels.to_numpy(float) if labels.dtype.kind in "iuf" else np.arange(len(labels))
        return values[setting.rows.position["time"]].astype(float)
    if known_values(setting, column, who, missing).dtype.kind in "mM":
        raise ValueError(f"Column {column!r} holds dates. For {who}, convert it to a number.")
    return columns.numbers(setting.rows.table, column, str(who), signed=True)


def centred_slope(setting: Setting, column: Any, who: Any) -> tuple[np.ndarray, float]:
    """Return a covariate about its mean, and the size of a large coefficient on it."""
    values = numbers_of(setting, column, who)
    seen = values[setting.observed]
    if not np.ptp(seen):
        raise ValueError(f"Column {column!r} is constant, so {who} has no slope to estimate.")
    return values - seen.mean(), 1 / seen.std()
