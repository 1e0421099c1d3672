"""A user's table, joined by id to the areas of a model."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._messages import listing, notice
from ..tables import columns
from ..tables.ids import area_ids, match_ids
from .counts import TELL_APART

_MOST_CELLS = 20_000_000

Axis = Callable[[pd.DataFrame], tuple[np.ndarray, pd.Index]]
"""From a table to each row's position along an axis, and that axis's labels."""


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of a model, in an order that does not depend on the table's.

    A cell is what gets one relative risk: an area, or an area and a value of another axis.
    Every cell has at least one row; one that the table lacks is added, blank.

    Attributes
    ----------
    axes
        The labels along each dimension of the cells.
    table
        The user's columns, indexed by row label.
    cell
        Each row's position among the flattened cells.
    added
        Whether each row was added.
    copied
        Whether each is a copy of one in another period, with no count; None if there is none.
    """

    axes: Mapping[str, pd.Index]
    table: pd.DataFrame
    cell: np.ndarray
    added: np.ndarray
    copied: np.ndarray | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The lengths of the axes."""
        return tuple(len(labels) for labels in self.axes.values())

    @property
    def size(self) -> int:
        """The number of cells."""
        return math.prod(self.shape)

    @property
    def stratified(self) -> bool:
        """Whether any cell has several rows."""
        return self.cell.size > self.size

    @cached_property
    def position(self) -> dict[str, np.ndarray]:
        """Each row's position along each axis."""
        return dict(zip(self.axes, np.unravel_index(self.cell, self.shape), strict=True))

    def average(self, values: Any, weights: Any, total: Callable[[Any], Any]) -> Any:
        """Return each cell's weighted mean over its rows, which ``total`` sums by cell."""
        return total(values * (weights / total(weights)[..., self.cell]))


def stratum_weights(exposure: Any, xp: Any = np) -> Any:
    """Return weights under which strata count equally where nobody is at risk."""
    # This also weights a lone row, which needs no expected count.
    return xp.where(exposure > 0, exposure, np.float64(1e-150))


def join_rows(
    data: pd.DataFrame,
    area: str | None,
    domain: pd.Index | None,
    strata: list[Any],
    by: Mapping[str, Axis],
    people: bool = False,
    has_areas: bool = True,
) -> Rows:
    """Lay a table on the areas ``domain`` (by default its own) and the further axes ``by``.

    If the rows are ``people``, they need no strata to tell them apart.
    """
    axes, positions, table = {}, [], data
    if has_areas:
        ids = area_ids(data, area)
        if domain is not None and area is None and _numbers_its_rows(data.index):
            notice(
                "The table's index looks like row numbers, and they were taken as the area ids. "
                "Unless the graph came from these very rows, name the id column with area=."
            )
        _check_one_kind(ids if domain is None else domain)
        axes["area"] = pd.Index(ids.unique() if domain is None else domain, name="area")
        positions.append(match_ids(ids, axes["area"], target="graph"))
        table = data.set_axis(axes["area"][positions[0]].rename(None))
    for dimension, read in by.items():
        codes, labels = read(table)
        axes[dimension] = labels.rename(dimension)
        positions.append(codes)
    shape = tuple(len(labels) for labels in axes.values())
    if math.prod(shape) > _MOST_CELLS:
        sizes = " by ".join(f"{n:,} of {name}" for name, n in zip(axes, shape, strict=True))
        raise ValueError(
            f"There are too many cells ({sizes}); the limit is {_MOST_CELLS:,}. Check that the "
            "right columns are named, or use larger areas or longer periods."
        )
    return arrange_rows(axes, table, np.ravel_multi_index(positions, shape), strata, people)


def arrange_rows(
    axes: Mapping[str, pd.Index],
    table: pd.DataFrame,
    cell: np.ndarray,
    strata: list[Any],
    people: bool,
) -> Rows:
    """Sort and label rows whose cells are known, and add one for each cell that has none."""
    shape = tuple(len(labels) for labels in axes.values())
    keys = [cell, *(levels(name, "strata=")(table)[0] for name in strata)]
    absent = np.flatnonzero(np.bincount(cell, minlength=math.prod(shape)) == 0)
    order = np.lexsort(keys[::-1])
    cell = np.r_[cell[order], absent]
    source = np.r_[order, np.full(absent.size, -1)][np.argsort(cell, kind="stable")]
    cell = np.sort(cell)
    # As text, since a blank row would turn whole numbers into floats.
    texts = [table[name].astype(str).reset_index(drop=True).reindex(source) for name in strata]
    table = table.reset_index(drop=True).reindex(source)

    parts = [a[p] for a, p in zip(axes.values(), np.unravel_index(cell, shape), strict=True)]
    if cell.size > np.prod(shape):
        parts += texts
        if people and columns.row_labels(parts).has_duplicates:
            parts.append(pd.Series(cell).groupby(cell).cumcount() + 1)
    labels = columns.row_labels(parts)
    if absent.size and len(parts) > len(axes):
        labels = labels.where(source >= 0, columns.row_labels(parts[: len(axes)]).astype(str))
    table.index = labels.rename(None)
    if not table.index.is_unique:
        repeated = table.index[table.index.duplicated()].unique()
        areas = "If they are of several areas, name the column of ids in area=. " * (
            "area" not in axes
        )
        raise ValueError(f"The table has several rows for {listing(repeated)}. {areas}{TELL_APART}")
    return Rows(axes, table, cell, source < 0)


def _check_one_kind(ids: pd.Index) -> None:
    """Raise for ids that a fit could not be labelled with, or saved under."""
    kinds = {type(name).__name__ for name in ids} if ids.dtype == object else set()
    if len(kinds) > 1 or "tuple" in kinds:
        raise ValueError(
            f"The area ids must be all numbers or all text, but are of the types "
            f"{listing(sorted(kinds))}. Convert them with .map(str), in the table and the map."
        )


def _numbers_its_rows(index: pd.Index) -> bool:
    return index.name is None and index.dtype.kind in "iu"


def levels(name: Any, argument: str) -> Axis:
    """Return the axis whose labels are a column's distinct values, sorted."""

    def read(table: pd.DataFrame) -> tuple[np.ndarray, pd.Index]:
        column = columns.require_column(table, name, argument)
        columns.refuse(table, column.isna(), name, "is missing", "Fill it in for every row.")
        codes, labels = pd.factorize(column, sort=True)
        return codes, pd.Index(labels.tolist())

    return read
