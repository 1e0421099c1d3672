"""The levels of a column, and how the rows of a study lie on them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from .._messages import listing, warn
from ..graph.intrinsic import IntrinsicField
from ..graph.walk import RandomWalk
from ..likelihoods.base import Values
from ..tables import columns
from ..tables.labels import spans
from ..tables.periods import read_grid

if TYPE_CHECKING:
    from .setting import Specification


Basis = Callable[[Values, Any], tuple[Any, Any]]
"""From a model's data, in NumPy or PyTensor, to an index and a factor, both as (row, k)."""


@dataclass(frozen=True, eq=False)
class Margin:
    """Coefficients with a prior of unit scale, and their way to the rows and to labelled levels.

    Attributes
    ----------
    column, labels
        The column, and the levels at which the effect is reported.
    basis, data
        Each row is the sum of k coefficients, each times a factor. The basis gives those for any
        data, such as the study's own.
    axis
        The axis of the risks that the levels are, if any.
    shown
        From the coefficients to the levels, if they are not the same.
    walk, field
        The coefficients' prior, if they are not independent.
    """

    column: Any
    labels: pd.Index
    basis: Basis
    data: Values
    axis: str | None = None
    shown: np.ndarray | None = None
    walk: RandomWalk | None = None
    field: IntrinsicField | None = None

    @cached_property
    def _own(self) -> tuple[np.ndarray, np.ndarray]:
        return self.basis(self.data, np)

    @property
    def index(self) -> np.ndarray:
        """Each row's coefficients."""
        return self._own[0]

    @property
    def factor(self) -> np.ndarray:
        """Their factors."""
        return self._own[1]

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return len(self.labels) if self.shown is None else self.shown.shape[1]

    def whitened(self) -> Margin:
        """Return the same prior, with independent coefficients in place of a walk."""
        return self if self.walk is None else self.through(self.walk.root)

    def through(self, shown: np.ndarray) -> Margin:
        """Return independent coefficients, which this matrix takes to the levels."""
        columns = np.tile(np.arange(shown.shape[1]), (len(self.index), 1))

        def basis(data: Values, xp: Any) -> tuple[Any, Any]:
            index, factor = self.basis(data, xp)
            return columns, factor * _at(shown, index[:, 0])

        return replace(self, basis=basis, shown=shown, walk=None)

    def regrouped(
        self, place: np.ndarray, weight: np.ndarray | None = None, **changes: Any
    ) -> Margin:
        """Return the margin in which each level has this other place, and any weight."""

        def basis(data: Values, xp: Any) -> tuple[Any, Any]:
            index, factor = self.basis(data, xp)
            return _at(place, index), factor if weight is None else factor * _at(weight, index)

        return replace(self, basis=basis, **changes)

    def times(self, covariate: Callable[[Values], Any]) -> Margin:
        """Return the margin with each row multiplied by a covariate."""

        def basis(data: Values, xp: Any) -> tuple[Any, Any]:
            index, factor = self.basis(data, xp)
            return index, factor * covariate(data)[:, None]

        return replace(self, basis=basis)

    def dimension(self, name: str) -> str:
        """Return the name of its levels' dimension, in the effect of this name."""
        column = str(self.column).replace("/", "_")
        return self.axis or f"{name}_{'level' if column == name else column}"


def _at(array: np.ndarray, index: Any) -> Any:
    return (array if isinstance(index, np.ndarray) else pt.as_tensor(array))[index]


def on_axis(setting: Specification, axis: str, column: Any = None) -> Margin:
    """Return independent coefficients for the areas, the periods or the diseases."""
    labels, index = setting.rows.axes[axis], setting.rows.position[axis][:, None]
    column = axis if column is None else column
    return Margin(column, labels, lambda *_: (index, np.ones(index.shape)), setting.inputs, axis)


def known_values(
    setting: Specification, column: Any, who: Any, missing: str = "error"
) -> pd.Series:
    """Return a column, which may have gaps only if they are to add nothing."""
    table = setting.rows.table
    values = columns.require_column(table, column, str(who))
    if missing == "error":
        remedy = "Fill it in"
        remedy += ", or let those rows have no effect with missing='zero'" * hasattr(who, "missing")
        columns.refuse(table, values.isna(), column, "is missing", f"{remedy}.")
    return values


def levels_of(
    setting: Specification, column: Any, who: Any, missing: str = "error", fewest: int = 2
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
    if axis:
        return on_axis(setting, axis, column)
    numeric = labels.dtype.kind in "iuf" and labels.astype(float).is_unique
    keys = labels.to_numpy(float) if numeric else np.arange(float(len(labels)))
    read = setting.reader(column, np.where(codes < 0, np.nan, keys[codes]), coded=not numeric)
    order = np.argsort(keys)

    def basis(data: Values, xp: Any) -> tuple[Any, Any]:
        values = read(data)[:, None]
        index = _at(order, xp.minimum(xp.searchsorted(keys[order], values), keys.size - 1))
        # A value that is no level has no effect to give, and must not pass for one.
        other = xp.where(xp.isnan(values), 0.0, np.nan)
        return index, xp.where(xp.isclose(_at(keys, index), values, 0, 0), 1.0, other)

    return Margin(column, labels, basis, setting.inputs)


def plain_labels(labels: pd.Index) -> pd.Index:
    """Return labels that a fit can be saved with."""
    if labels.dtype.kind == "f" and (labels % 1 == 0).all() and abs(labels).max() < 2**53:
        return labels.astype("int64")
    plain = labels.dtype.kind in "iuf" or (labels.dtype.kind == "M" and labels.tz is None)
    return labels if plain else labels.map(str)


def numbers_of(setting: Specification, column: Any, who: Any, missing: str = "error") -> np.ndarray:
    """Return a numeric column by row; the time axis has a value in forecasts too."""
    if setting.axis_of(column) == "time":
        labels = setting.rows.axes["time"]
        values = labels.to_numpy(float) if labels.dtype.kind in "iuf" else np.arange(len(labels))
        return values[setting.rows.position["time"]].astype(float)
    if known_values(setting, column, who, missing).dtype.kind in "mM":
        raise ValueError(f"Column {column!r} holds dates. For {who}, convert it to a number.")
    return columns.numbers(setting.rows.table, column, str(who), signed=True)


def with_slope(margin: Margin, setting: Specification, term: Any) -> tuple[Margin, float]:
    """Return a margin times the term's centred ``slope``, if any; and a large coefficient."""
    if getattr(term, "slope", None) is None:
        return margin, 1.0
    values = numbers_of(setting, term.slope, term)
    seen, read = values[setting.observed], setting.reader(term.slope, values)
    if not np.ptp(seen):
        raise ValueError(f"Column {term.slope!r} is constant, so {term} has no slope to estimate.")
    centre = seen.mean()
    return margin.times(lambda data: read(data) - centre), 1 / seen.std()


def warn_if_no_overall_slope(setting: Specification, term: Any) -> None:
    """Warn of a varying coefficient that has nothing to vary about."""
    if term.slope is not None and not setting.has_overall_effect(term.slope):
        warn(
            f"{term} varies about zero, so {term.slope!r} has no overall effect. Add it to the "
            "formula."
        )


def ordered_levels(setting: Specification, term: Any) -> tuple[Margin, np.ndarray]:
    """Return the levels of a term's column in order, and where each lies."""
    margin = levels_of(setting, term.column, term, term.missing)
    if margin.axis == "time":
        return margin, np.arange(margin.size, dtype=float)
    if margin.axis:
        raise ValueError(f"{term} needs values with an order. For areas, use dm.terms.Field.")
    positions = _positions(setting, term, margin)
    order = np.argsort(positions)
    return margin.regrouped(np.argsort(order), labels=margin.labels[order]), positions[order]


def fitted_levels(setting: Specification, margin: Margin) -> np.ndarray:
    """Mark the levels that are the study's own, and not only those of rows to be predicted."""
    own, places = setting.counted.size, np.arange(margin.size)
    return np.isin(places, places if margin.axis else margin.index[:own][margin.factor[:own] != 0])


def _positions(setting: Specification, term: Any, margin: Margin) -> np.ndarray:
    if margin.labels.dtype.kind in "iuf" and np.isfinite(margin.labels).all():
        return margin.labels.to_numpy(float)
    rows = np.flatnonzero(margin.factor)
    first = rows[np.unique(margin.index[rows], return_index=True)[1]]
    values = known_values(setting, term.column, term, term.missing).iloc[first]
    ranges = [each for each in spans(values) if each]
    if len(ranges) < len(values):
        return read_grid(values.to_frame(), term.column, str(term)).codes.astype(float)
    low, high = np.transpose(ranges)
    # The oldest group is taken to be as wide as the one before it.
    widths = np.where(np.isinf(high), (high - low)[np.argsort(low)[-2]], high - low)
    return low + widths / 2
