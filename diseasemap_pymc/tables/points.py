"""Places given as points: addresses, sources and monitors."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._messages import listing, warn
from .centroids import Plane


def require_points(frame: Any, argument: str) -> gpd.GeoSeries:
    """Return the geometry of a table that must have one finite point on each row."""
    if not isinstance(frame, gpd.GeoDataFrame | gpd.GeoSeries):
        raise TypeError(
            f"{argument} must be a GeoDataFrame of points; got a {type(frame).__name__}. Make one "
            "with geopandas.points_from_xy."
        )
    points = frame.geometry
    good = (points.geom_type == "Point") & ~points.is_empty & np.isfinite(points.bounds).all(axis=1)
    if not good.all():
        raise ValueError(
            f"{argument} has no point for {listing(points.index[~good])}. Give each row a "
            "location; for a polygon, use its .centroid."
        )
    return points


def address_ids(points: gpd.GeoSeries) -> pd.Index:
    """Name each point by its coordinates, so that those at one address share a name."""
    return pd.Index([f"{x + 0.0:.12g}, {y + 0.0:.12g}" for x, y in shapely.get_coordinates(points)])


def as_sources(source: Any, crs: Any) -> gpd.GeoSeries:
    """Read ``source=``: one or more (x, y) in the map's coordinates, or points with their own."""
    if isinstance(source, gpd.GeoDataFrame | gpd.GeoSeries):
        points = require_points(source, "source=")
        if len(points) and points.index.is_unique:
            return points
        raise ValueError("source= needs at least one point, and a different index for each.")
    places = source if isinstance(source, list | tuple) else [source]
    if places and all(isinstance(place, shapely.Point) for place in places):
        source = shapely.get_coordinates(places)
    try:
        xy = np.atleast_2d(np.asarray(source, float))
    except (TypeError, ValueError):
        xy = np.zeros(0)
    if xy.shape[1:] != (2,) or not xy.size or not np.isfinite(xy).all():
        raise ValueError(f"source must be an (x, y), or a list of them; got {source!r}.")
    return gpd.GeoSeries(shapely.points(xy), range(1, len(xy) + 1), crs)


def locate_near(points: gpd.GeoSeries, shapes: np.ndarray, plane: Plane, what: str) -> np.ndarray:
    """Return the (x, y) of points on the plane of a map, unless they seem to be off it."""
    if (points.crs is None) != (plane.given is None):
        has, lacks = ("the map has", what) if points.crs is None else (f"{what} has", "the map")
        raise ValueError(f"Only {has} a CRS. State that of {lacks} with .set_crs().")
    xy = shapely.get_coordinates(plane.place(points))
    low, high = shapely.total_bounds(shapes).reshape(2, 2)
    with np.errstate(invalid="ignore"):
        outside = np.hypot(*(xy - xy.clip(low, high)).T)
    far = ~(outside <= 2 * np.hypot(*(high - low)))
    if points.crs and points.crs.is_projected:
        # Degrees taken for metres land at the projection's origin, which is often nearby.
        far |= (outside > 0) & (np.abs(shapely.get_coordinates(points)) <= 180).all(axis=1)
    if far.any():
        raise ValueError(
            f"In {what}, {listing(points.index[far])} lies far outside the map. Check the CRS "
            "and the units, and that x (longitude) comes before y (latitude). A plain (x, y) "
            "is in the map's own coordinates."
        )
    if outside.min() > 0.1 * np.hypot(*(high - low)):
        warn(
            f"All of {what} lies outside the map, by {outside.min():.3g}"
            f"{' km' * bool(plane.given)} or more. If it should not, check the units and that x "
            "comes before y: a plain (x, y) is in the map's own coordinates."
        )
    return xy
