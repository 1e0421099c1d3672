"""Where the areas of a cluster test lie, and how far apart."""

import re
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError

from .._messages import listing, notice, quietly, warn
from ..graph.places import area_places, check_on_earth
from ..graph.weights import ROUNDING
from ..tables import columns
from ..tables.centroids import Plane
from ..tables.points import as_sources, locate_near

_EARTH = 6371.0088  # the mean radius, in kilometres
_LATITUDE = re.compile(r"(^|[^a-z])lat(itude)?($|[^a-z])", re.I)


class Positions:
    """The centroid of each area: on a plane or, if the CRS is geographic, on a sphere.

    ``table`` is indexed by area, and may have several rows for each of the ``areas``.

    Attributes
    ----------
    points
        A column for each area. Straight lines between them rank as the true distances do.
    tolerance
        The difference below which two distances are tied.
    """

    def __init__(self, table: pd.DataFrame, areas: pd.Index, coordinates: Any, crs: Any) -> None:
        given = _own_shapes(table, crs) if coordinates is None else _points(table, coordinates, crs)
        self._shapes = shapes = area_places(given, None).loc[areas]
        check_on_earth(shapes)
        self._round = shapes.crs is not None and shapes.crs.is_geographic
        centres = gpd.GeoSeries(self._centroids(), crs=shapes.crs)
        if coordinates is None:
            self._plane = Plane(centres)
        else:
            with quietly():  # Its advice is for maps, and `_points` has given that for columns.
                self._plane = Plane(centres)
        self.points = self._place(centres)
        extent = np.ptp(self.points, axis=1).max()
        self.tolerance = ROUNDING * extent + 64 * np.spacing(np.abs(self.points).max())
        if extent <= self.tolerance:
            raise ValueError(
                f"A cluster test needs areas in two places or more, but has only that of "
                f"{listing(areas)}. Check area= and the coordinates."
            )
        if (shared := pd.DataFrame(self.points.T).duplicated(keep=False).to_numpy()).any():
            notice(f"Areas {listing(areas[shared])} share a place, so they enter circles together.")

    def chords(self, point: np.ndarray) -> np.ndarray:
        """Return the length of the straight line from a point to each area."""
        return np.sqrt(np.square(self.points - point[:, None]).sum(axis=0))

    def distance(self, chords: Any) -> Any:
        """Turn such lengths into distances over the ground."""
        if not self._round:
            return chords
        return 2 * _EARTH * np.arcsin(np.minimum(chords / (2 * _EARTH), 1))

    def chord(self, distance: float) -> float:
        """Undo `distance`."""
        return (
            2 * _EARTH * np.sin(min(distance / (2 * _EARTH), np.pi / 2))
            if self._round
            else distance
        )

    def from_sources(self, source: Any) -> np.ndarray:
        """Return the chord from each area to the nearest point of ``source=``."""
        sources = as_sources(source, self._shapes.crs)
        locate_near(sources, self._plane.place(self._shapes), self._plane, "source=")
        nearest = np.full(len(self._shapes), np.inf)
        for point in self._place(sources).T:
            np.minimum(nearest, self.chords(point), out=nearest)
        return nearest

    def _radians(self) -> float:
        return self._shapes.crs.axis_info[0].unit_conversion_factor

    def _centroids(self) -> np.ndarray:
        shapes = self._shapes.to_numpy().copy()
        if self._round:
            # An area that the date line cuts would have its centroid half a world away.
            turn = 2 * np.pi / self._radians()
            cut = np.ptp(shapely.bounds(shapes)[:, [0, 2]], axis=1) > turn / 2
            shapes[cut] = shapely.transform(shapes[cut], lambda xy: xy + (xy < 0) * [turn, 0])
        return shapely.centroid(shapes)

    def _place(self, points: gpd.GeoSeries) -> np.ndarray:
        if not self._round:
            return shapely.get_coordinates(self._plane.place(points)).T.copy()
        east, north = self._radians() * shapely.get_coordinates(points.to_crs(self._shapes.crs)).T
        flat = np.cos(north)
        return _EARTH * np.array([flat * np.cos(east), flat * np.sin(east), np.sin(north)])


def _own_shapes(table: pd.DataFrame, crs: Any) -> gpd.GeoSeries:
    if not isinstance(table, gpd.GeoDataFrame) or table.active_geometry_name not in table.columns:
        raise ValueError(
            "The table does not say where its areas are. Pass a GeoDataFrame of polygons or "
            "points, or name two columns with coordinates=('x', 'y')."
        )
    if crs is not None:
        raise ValueError("crs= goes with coordinates=. State the CRS of a map with .set_crs().")
    return table.geometry


def _points(table: pd.DataFrame, coordinates: Any, crs: Any) -> gpd.GeoSeries:
    """Make a point of each row from the two columns that ``coordinates=`` names."""
    names = columns.names(coordinates)
    if len(names) != 2 or str(names[0]) == str(names[1]):
        raise ValueError("coordinates takes the names of two different columns, as ('x', 'y').")
    x, y = (columns.numbers(table, name, "coordinates=", signed=True) for name in names)
    for name, values in zip(names, (x, y), strict=True):
        columns.refuse(table, np.isnan(values), name, "is missing", "Give every row its place.")
    try:
        system = None if crs is None else CRS.from_user_input(crs)
    except CRSError:
        raise ValueError(f"crs must be a CRS, such as 4326 for degrees; got {crs!r}.") from None
    latitude = [bool(_LATITUDE.search(str(name))) for name in names]
    if latitude == [True, False]:
        raise ValueError(f"Longitude comes first: pass coordinates={tuple(names[::-1])}.")
    if system is None:
        (warn if latitude[1] else notice)(
            f"Columns {listing(names)} are taken as flat coordinates, so distances are in their "
            "own units. If they are degrees of longitude and latitude, pass crs=4326."
        )
    return gpd.GeoSeries(shapely.points(x, y), table.index, system)
