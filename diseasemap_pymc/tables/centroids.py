"""Centroids in planar coordinates."""

from typing import Any

import numpy as np
import shapely

from .._messages import listing, notice
from .ids import area_ids


def area_points(frame: Any, area: str | None) -> Any:
    """Return the one point of each id, for a map that gives places and not polygons."""
    points = frame.geometry.set_axis(area_ids(frame, area))
    first = points[~points.index.duplicated()]
    bad = ~shapely.equals(points.to_numpy(), first.loc[points.index].to_numpy()) | points.is_empty
    if bad.any():
        raise ValueError(
            f"The map has no single point for {listing(points.index[bad].unique())}. "
            "Give each area one location."
        )
    return first


def planar_centroids(geometry: Any) -> np.ndarray:
    """Return the (x, y) of each geometry: in kilometres if there is a CRS, else as given."""
    crs = geometry.crs
    if crs is None:
        west, south, east, north = geometry.total_bounds
        if max(abs(west), abs(east)) <= 180 and max(abs(south), abs(north)) <= 90:
            notice(
                "The map has no CRS, so distances are in its own units. If those are degrees "
                "of longitude and latitude, say so with .set_crs(4326)."
            )
        return _centres(geometry)
    if crs.is_geographic:
        return _local_centres(geometry)
    centres = _centres(geometry) * crs.axis_info[0].unit_conversion_factor / 1000
    if not crs.is_projected:
        return centres
    # Web Mercator, for one, nearly doubles distances in Scotland.
    local = _local_centres(geometry)
    given, true = (np.hypot(*(points - points[0]).T) for points in (centres, local))
    return centres if np.allclose(given, true, rtol=0.02, atol=0.002 * true.max()) else local


def _local_centres(geometry: Any) -> np.ndarray:
    """Return centres in kilometres on a projection that is true at the middle of the map."""
    degrees = geometry.to_crs(4326)
    longitude, latitude = _centres(degrees).T
    # A mean of directions, for maps that cross the date line.
    middle = np.angle(np.exp(1j * np.radians(longitude)).mean(), deg=True)
    local = f"+proj=aeqd +lat_0={latitude.mean():.4f} +lon_0={middle:.4f} +datum=WGS84"
    return _centres(degrees.to_crs(local)) / 1000


def _centres(geometry: Any) -> np.ndarray:
    points = shapely.centroid(geometry.to_numpy())
    points[shapely.is_empty(points)] = None
    return np.column_stack([shapely.get_x(points), shapely.get_y(points)])
