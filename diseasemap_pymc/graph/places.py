"""The point or polygon of each area."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from .._messages import listing
from ..tables.centroids import area_points
from ..tables.ids import match_ids
from ..tables.polygons import area_polygons


def is_map(value: Any) -> bool:
    """Tell whether this is a GeoDataFrame or GeoSeries."""
    import geopandas as gpd

    return isinstance(value, gpd.GeoDataFrame | gpd.GeoSeries)


def area_places(frame: Any, area: str | None) -> Any:
    """Return one point, or else one polygon, for each id."""
    if not is_map(frame):
        raise TypeError(
            f"The map must be a GeoDataFrame or GeoSeries; got a {type(frame).__name__}. "
            "For columns of coordinates, use geopandas.points_from_xy."
        )
    kinds = shapely.get_type_id(frame.geometry.to_numpy())
    if kinds.max(initial=-1) != shapely.GeometryType.POINT:
        return area_polygons(frame, area)
    points = area_points(frame, area)
    if (bad := ~np.isfinite(shapely.get_coordinates(points.to_numpy())).all(axis=1)).any():
        raise ValueError(f"The coordinates of {listing(points.index[bad])} are not finite.")
    return points


def in_graph_order(shapes: Any, areas: pd.Index) -> Any:
    """Return the shape of each of a graph's areas; the map may have others too."""
    return shapes.iloc[match_ids(areas, shapes.index, source="graph", target="map")]


def text_order(areas: pd.Index) -> np.ndarray:
    """Return an order that depends on the ids alone, by which to settle ties."""
    return np.argsort([str(name) for name in areas.tolist()], kind="stable")


def check_on_earth(shapes: Any) -> None:
    """Refuse projected coordinates that are labelled as longitude and latitude."""
    if shapes.crs is not None and shapes.crs.is_geographic:
        radians = shapes.crs.axis_info[0].unit_conversion_factor
        if np.abs(shapes.total_bounds[[1, 3]]).max() * radians > np.pi / 2 + 1e-6:
            raise ValueError(
                "The map's CRS says longitude and latitude, but its coordinates lie beyond the "
                "poles. Check that x is longitude, or state the right CRS with "
                "set_crs(..., allow_override=True)."
            )
