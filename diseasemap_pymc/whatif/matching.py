"""From a user's table of new rows to their places in a fit's study."""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import spatial

from .._messages import listing, notice, quietly, warn
from ..study.formula import CENTROID, Formula
from ..study.lags import history_of, incomplete
from ..tables import columns
from ..tables.centroids import Plane, planar_centroids
from ..tables.ids import area_ids, match_ids
from ..tables.periods import read_grid
from ..terms import Cohorts, Measured, Zeros
from .change import Fitted
from .extension import NewRows, joined, stacked
from .kriging import is_over_areas, serves_places

_MOST_HELD, _FURTHEST = 250_000_000, 1000
_WHO = "The model"


def formulas_of(fitted: Fitted) -> list[Formula]:
    """Return the model's formula, and any for its zeros."""
    zeros = (term for term, _ in fitted.setting.placed if isinstance(term, Zeros))
    return [fitted.setting.formula, *(Formula(term.formula, response=False) for term in zeros)]


def covariates_of(fitted: Fitted) -> list[Any]:
    """Return the columns on which a row's risk depends, other than its area, period and disease."""
    setting, formulas = fitted.setting, formulas_of(fitted)
    named = [*fitted.measured]
    for term, _ in setting.placed:
        named += (
            [term.age]
            if isinstance(term, Cohorts)
            else term.columns * (not isinstance(term, Measured))
        )
    used = (n for n in fitted.table if n in named or any(one.reads(n) for one in formulas))
    return [name for name in used if not setting.axis_of(name)]


def warn_if_outside(fitted: Fitted, name: Any, values: pd.Series) -> None:
    """Warn of values of a numeric covariate beyond those that have counts."""
    setting, seen = fitted.setting, fitted.table[name][fitted.setting.counted]
    terms = (term for term, _ in setting.placed)
    curved = any(name in (*term.ordered, getattr(term, "slope", None)) for term in terms)
    read = name in fitted.measured or any(one.reads(name) for one in formulas_of(fitted))
    if seen.dtype.kind in "iuf" and (curved or read):
        outside = values[(values < seen.min()) | (values > seen.max())]
        if len(outside):
            warn(
                f"Column {name!r} was fitted from {seen.min():g} to {seen.max():g}, so the result "
                f"at {listing(outside.unique().round(4), 3)} is an extrapolation outside that "
                "range, which rests on the shape of the model alone."
            )


def lay_out(fitted: Fitted, data: pd.DataFrame) -> NewRows:
    """Find each row's area, period and disease, and check its covariates."""
    setting, own, axes = fitted.setting, fitted.table, fitted.setting.rows.axes
    names, offset = setting.names, setting.arguments.get("offset")
    needed = [n for n in covariates_of(fitted) if n in setting.rows.table or n in data]
    needed += columns.names(offset) + (setting.series_strata if setting.lags else [])
    needed += [
        names[a] for a in ("time", "outcome") if a in axes and setting.formula.reads(names[a])
    ]
    data = columns.out_of_index(data, [*needed, *setting.strata, names["time"], names["outcome"]])
    needed += [name for name in setting.strata if name in data]
    given = {name: columns.require_column(data, name, _WHO) for name in needed}

    position, new = {}, NewRows(own, np.empty(0, int))
    if "area" in axes:
        position["area"], new = _areas(fitted, data, new)
    if "outcome" in axes:
        diseases = columns.require_column(data, names["outcome"], _WHO).astype(str)
        position["outcome"] = axes["outcome"].astype(str).get_indexer(diseases)
        remedy = f"The fit has {listing(axes['outcome'])}."
        columns.refuse(data, position["outcome"] < 0, names["outcome"], "is unknown", remedy)
    if "time" in axes:
        period, periods = _periods(fitted, data)
        position["time"] = period.clip(max=len(axes["time"]) - 1)
        new = replace(new, period=period, periods=periods)
    cell = np.ravel_multi_index([position[name] for name in axes], setting.rows.shape)

    table = stacked(own, np.zeros(len(data), int), given)
    base, cells = np.full(len(data), -1), np.r_[setting.rows.cell, cell]
    for keys in ([*given], [name for name in setting.strata if name in given], []):
        base = np.where(base < 0, first_alike(table[keys], len(own), cells), base)
    new = replace(
        new, table=_with_centroids(fitted, stacked(own, base, given), base, new), base=base
    )
    for name in given:
        warn_if_outside(fitted, name, new.table[name][len(own) :])
    return _with_history(fitted, new, data.index) if setting.lags else new


def first_alike(table: pd.DataFrame, own: int, also: np.ndarray) -> np.ndarray:
    """Return for each later row the first of the ``own`` that has its values, or -1."""
    keys = [also, *(pd.factorize(column)[0] for _, column in table.items())]
    kind = pd.Series(also).groupby(keys).ngroup().to_numpy()
    first = np.unique(kind, return_index=True)[1][kind[own:]]
    return np.where(first < own, first, -1)


def _areas(fitted: Fitted, data: pd.DataFrame, new: NewRows) -> tuple[np.ndarray, NewRows]:
    """Return each row's area; or, at a new place, any area and that place."""
    setting, areas, name = (
        fitted.setting,
        fitted.setting.rows.axes["area"],
        fitted.setting.names["area"],
    )
    index = setting._taken.table.index.name
    if name is None:
        name = next((one for one in (index, "area") if one is not None and one in data), None)
    shapes = data.geometry if getattr(data, "active_geometry_name", None) in data.columns else None
    mapped = shapes is not None and not (shapes.isna() | shapes.is_empty).any()
    mapped = mapped and serves_places(setting)
    read = any(
        one.reads(n) for one in formulas_of(fitted) for n in (*setting._area_names, *CENTROID)
    )
    matters = read or setting.lags or any(is_over_areas(setting, t) for t, _ in setting.placed)
    if mapped or not matters:
        ids = data[name] if name in data.columns else data.index
        area = areas.astype(str).get_indexer(pd.Index(ids).map(str))
        return _places(fitted, shapes, area, new) if mapped else (area.clip(0), new)
    if (
        name is None
        and index is not None
        and data.index.names == [None]
        and data.index.dtype.kind in "iu"
    ):
        raise ValueError(
            f"The table has only row numbers. Put the ids in a column named {index!r}."
        )
    ids = area_ids(data, name)
    try:
        return match_ids(ids, areas, target="fit"), new
    except ValueError as error:
        remedy = (
            "For new places, pass a GeoDataFrame of them."
            if serves_places(setting)
            else "This model has effects for its own areas alone. For others, add them to the map "
            "with a NaN count and fit again, or use dm.models.geostatistical."
        )
        raise ValueError(f"{error} {remedy}") from None


def _places(
    fitted: Fitted, shapes: gpd.GeoSeries, area: np.ndarray, new: NewRows
) -> tuple[np.ndarray, NewRows]:
    """Go by location, since the rows of a grid may have the same numbers as the fitted areas."""
    own = fitted.setting._shapes
    if (shapes.crs is None) != (own.crs is None):
        raise ValueError(
            f"The fit's map has the CRS {own.crs}, and the new places {shapes.crs}. Give both the "
            "right one with .set_crs()."
        )
    with quietly():
        sites = planar_centroids(own)
        points = shapely.get_coordinates(shapely.centroid(Plane(own).place(shapes)))
    width, (gap, nearest) = np.hypot(*np.ptp(sites, axis=0)), spatial.KDTree(sites).query(points)
    named = (area >= 0) & (np.hypot(*(points - sites[area]).T) <= 1e-9 * width)
    area, moved = np.where(named, area, nearest), gap > 1e-9 * width
    if not moved.any():
        return area, new
    if (far := gap > width / 2).any():
        warn(
            f"The places {listing(shapes.index[far])} are far outside the fitted map, so their "
            "risks are an extrapolation. Check their CRS, and the order of their coordinates."
        )
    places, found = np.unique(points[moved], axis=0, return_inverse=True)
    if len(places) * fitted.draws.count > _MOST_HELD:
        raise ValueError(
            f"There are {len(places):,} new places, and the limit for this many draws is "
            f"{_MOST_HELD // fitted.draws.count:,}. Predict one part of the grid at a time."
        )
    place = np.full(area.size, -1)
    place[moved] = found.ravel()
    return area, replace(new, places=places, place=place)


def _with_centroids(
    fitted: Fitted, table: pd.DataFrame, base: np.ndarray, new: NewRows
) -> pd.DataFrame:
    read = any(one.reads(n) and n not in table for one in formulas_of(fitted) for n in CENTROID)
    if not read or new.places is None or new.place is None:
        return table
    shapes = fitted.setting._shapes.iloc[fitted.setting.rows.position["area"]]
    if Plane(shapes)._crs != Plane(fitted.setting._shapes)._crs:
        raise ValueError(
            "For new places, put the coordinates of the formula in columns of your own."
        )
    own = planar_centroids(shapes)
    later = np.where(new.place[:, None] < 0, own[base], new.places[new.place])
    table[list(CENTROID)] = np.vstack([own, later])
    return table


def _periods(fitted: Fitted, data: pd.DataFrame) -> tuple[np.ndarray, pd.Index]:
    """Return each row's period, and the labels of all up to the last."""
    setting, labels = fitted.setting, fitted.setting.rows.axes["time"]
    name, own = setting.names["time"], setting._taken.table[setting.names["time"]]
    values = columns.require_column(data, name, _WHO)
    columns.refuse(data, values.isna(), name, "is missing", "Fill it in for every row.")
    if (period := labels.astype(str).get_indexer(values.astype(str))).min() >= 0:
        return period, labels
    with quietly():
        grid = read_grid(joined(own.drop_duplicates(), values).to_frame(name), name, _WHO)
    size, step = max(grid.size, len(labels)), setting.periods.step
    periods = grid.label(np.arange(size)).rename("time")
    same = (
        periods[: setting.periods.fitted]
        .astype(str)
        .equals(labels[: setting.periods.fitted].astype(str))
    )
    if not same or size > len(labels) + _FURTHEST or (step is None) != (grid.step is None):
        raise ValueError(
            f"Column {name!r} has {listing(values[period < 0].unique(), 3)}, but the fit can serve "
            f"only its own periods, from {labels[0]}, and up to {_FURTHEST:,} later ones of the "
            "same length. For others, add rows with a NaN count and fit again."
        )
    return grid.codes[-len(values) :], labels.append(periods[len(labels) :])


def _with_history(fitted: Fitted, new: NewRows, labels: pd.Index) -> NewRows:
    """Let the new rows find their past among themselves, or else among the fitted rows."""
    setting, own, rows = fitted.setting, len(fitted.table), fitted.setting.rows
    every = np.r_[:own, new.base]
    place = np.r_[np.full(own, -1), np.full(new.base.size, -1) if new.place is None else new.place]
    keys = [rows.cell[every] // len(rows.axes["time"]), place]
    keys += [pd.factorize(new.table[name])[0] for name in setting.series_strata]
    series = pd.Series(every).groupby(keys).ngroup().to_numpy()
    period = np.r_[rows.position["time"], new.period]
    history = history_of(series, period, new.table[setting.lagged], own)
    lacking, later = np.split(incomplete(new.table, setting.lags, history), [own])
    # The fit gave its own incomplete rows a risk, and those stay as they are.
    blank = later & ~(lacking[new.base] & (period[own:] == period[new.base]) & (place[own:] < 0))
    if blank.any():
        warn(
            f"Some lags of {listing(setting.lagged)} are missing for {listing(labels[blank])}, "
            "which so have no prediction. Add the rows of the earlier periods."
        )
    if (later & ~blank).any():
        notice(f"Rows {listing(labels[later & ~blank], 3)} lack some lags, as they did in the fit.")
    return replace(new, history=history, blank=blank)
