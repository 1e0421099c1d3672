"""Maps and their centroids in planar coordinates."""

from typing import Any

import numpy as np
import shapely
from pyproj import Geod, Transformer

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


class Plane:
    """Flat coordinates for a map: in kilometres if it has a CRS, else as given.

    Attributes
    ----------
    given
        The map's own CRS.
    """

    def __init__(self, geometry: Any) -> None:
        self.given = self._crs = crs = geometry.crs
        self._factor = 1.0
        if crs is None:
            west, south, east, north = geometry.total_bounds
            if max(abs(west), abs(east)) <= 180 and max(abs(south), abs(north)) <= 90:
                notice(
                    "The map has no CRS, so distances are in its own units. If those are degrees "
                    "of longitude and latitude, say so with .set_crs(4326)."
                )
            return
        self._factor = crs.axis_info[0].unit_conversion_factor / 1000
        if crs.is_geographic or crs.is_projected:
            local = _local_projection(geometry)
            # Web Mercator, for one, nearly doubles distances in Scotland.
            centres = self._factor * _centres(geometry), _centres(geometry.to_crs(local)) / 1000
            own, true = (np.hypot(*(points - points[0]).T) for points in centres)
            if crs.is_geographic or not np.allclose(own, true, rtol=0.02, atol=0.002 * true.max()):
                self._crs, self._factor = local, 1e-3

    def compass(self, places: np.ndarray) -> np.ndarray:
        """Return the matrix that turns a row of x and y on the plane to east and north.

        A grid that is within five degrees of true at the middle of the ``places`` is left alone.
        """
        if self._crs is None or self._crs is not self.given or not self._crs.is_projected:
            return np.eye(2)
        steps = (places.mean(axis=0) + np.eye(3, 2, -1)) / self._factor
        degrees = Transformer.from_crs(self._crs, 4326, always_xy=True).transform(*steps.T)
        longitude, latitude = np.asarray(degrees)
        bearings = Geod(ellps="WGS84").inv(
            longitude[[0, 0]], latitude[[0, 0]], longitude[1:], latitude[1:]
        )[0]
        turn = np.column_stack([np.sin(np.radians(bearings)), np.cos(np.radians(bearings))])
        return np.eye(2) if np.allclose(turn, np.eye(2), atol=np.radians(5)) else turn

    def place(self, geometry: Any) -> np.ndarray:
        """Return the shapes of this map, or of another, on the plane."""
        shapes = geometry if self._crs is None else geometry.to_crs(self._crs)
        return shapely.transform(shapes.to_numpy(), lambda xy: self._factor * xy)


def planar_centroids(geometry: Any) -> np.ndarray:
    """Return the (x, y) of each geometry on its map's `Plane`."""
    return _centres(Plane(geometry).place(geometry))


def _local_projection(geometry: Any) -> str:
    """Return a projection, in metres, that is true at the middle of the map."""
    longitude, latitude = _centres(geometry.to_crs(4326)).T
    # A mean of directions, for maps that cross the date line.
    middle = np.angle(np.exp(1j * np.radians(longitude)).mean(), deg=True)
    return f"+proj=aeqd +lat_0={latitude.mean():.4f} +lon_0={middle:.4f} +datum=WGS84"


def _centres(geometry: Any) -> np.ndarray:
    points = shapely.centroid(np.asarray(geometry))
    points[shapely.is_empty(points)] = None
    return np.column_stack([shapely.get_x(points), shapely.get_y(points)])
