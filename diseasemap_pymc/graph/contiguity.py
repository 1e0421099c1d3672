"""Which polygons touch, judged by their geometry and not by shared vertices."""

from __future__ import annotations

from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely
from shapely.affinity import translate

from .._messages import check_choice, notice, warn
from .places import check_on_earth

if TYPE_CHECKING:
    import geopandas as gpd

_EARTH_RADIUS = 6_371_008.8  # metres


def contiguous_pairs(polygons: gpd.GeoSeries, contiguity: str, tolerance: float) -> np.ndarray:
    """Return the positions of neighbouring valid polygons: a row (i, j), i < j, for each pair."""
    check_choice("contiguity", contiguity, ("queen", "rook"))
    shapes, owner, reach, radians = _laid_out(polygons, tolerance)
    if radians is not None and tolerance > 0:
        notice(f"The map is in longitude and latitude, so tolerance is {tolerance:g} metres.")

    tree = shapely.STRtree(shapes)
    pairs = _each_once(tree.query(shapes, predicate="intersects"), owner)
    if contiguity == "rook":
        pairs = pairs[_share_border(*shapes[pairs.T])]
    if tolerance > 0:
        _check_tolerance(shapes, reach, tolerance)
        near = _each_once(tree.query(shapes, predicate="dwithin", distance=reach[owner]), owner)
        code = np.array([len(shapes), 1])
        near = near[~np.isin(near @ code, pairs @ code)]
        first, second = shapes[near.T]
        if radians is not None:
            first, second = _in_metres(first, second, radians)
        joined = shapely.dwithin(first, second, tolerance)
        if contiguity == "rook":
            joined[joined] = _nearly_share_border(first[joined], second[joined], tolerance)
        pairs = np.vstack([pairs, near[joined]])
    return np.unique(np.sort(owner[pairs], axis=1), axis=0)


def gaps_and_overlaps(polygons: gpd.GeoSeries, tolerance: float) -> pd.DataFrame:
    """Tabulate the pairs within ``tolerance``: positions, gap, and share of the smaller covered."""
    shapes, owner, reach, radians = _laid_out(polygons, tolerance)
    margin = np.outer(reach[owner], [-1, -1, 1, 1])
    boxes = shapely.box(*(shapely.bounds(shapes) + margin).T)
    pairs = _each_once(shapely.STRtree(shapes).query(boxes), owner)
    first, second = shapes[pairs.T]
    relations = shapely.relate(first, second)
    apart = np.array([m[:2] + m[3:5] == "FFFF" for m in relations], bool)
    overlap = np.array([m[0] != "F" for m in relations], bool)
    gap, share = np.zeros((2, len(pairs)))
    ends = first[apart], second[apart]
    gaps = shapely.distance(*(ends if radians is None else _in_metres(*ends, radians)))
    # A gap can round to 0 between shapes that do not meet.
    gap[apart] = np.maximum(gaps, np.spacing(np.abs(polygons.total_bounds).max()))
    ends = first[overlap], second[overlap]
    share[overlap] = shapely.area(shapely.intersection(*ends)) / shapely.area(ends).min(axis=0)
    rows, columns = owner[pairs.T]
    table = pd.DataFrame({"first": rows, "second": columns, "gap": gap, "share": share})
    # Across the date line, a pair can be found twice.
    by_pair = table[gap <= tolerance].groupby(["first", "second"], as_index=False)
    return by_pair.agg({"gap": "min", "share": "max"})


def typical_width(polygons: gpd.GeoSeries) -> float:
    """Return the root of the median area, in the units of a tolerance."""
    areas = shapely.area(polygons.to_numpy())
    if polygons.crs is not None and polygons.crs.is_geographic:
        radians = polygons.crs.axis_info[0].unit_conversion_factor
        latitude = shapely.bounds(polygons.to_numpy())[:, [1, 3]].mean(axis=1) * radians
        areas = areas * np.abs(np.cos(latitude)) * (_EARTH_RADIUS * radians) ** 2
    return float(np.sqrt(np.median(areas)))


def _laid_out(
    polygons: gpd.GeoSeries, tolerance: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float | None]:
    """Return shapes to search, whose each is, each area's reach, and any angular unit's radians."""
    if not isinstance(tolerance, Real) or not 0 <= tolerance < np.inf:
        raise ValueError(f"tolerance must be a finite distance, 0 or more; got {tolerance!r}.")
    shapes, owner = polygons.to_numpy(), np.arange(len(polygons))
    reach = np.full(len(shapes), float(tolerance))
    radians = None
    if polygons.crs is not None and polygons.crs.is_geographic:
        radians = polygons.crs.axis_info[0].unit_conversion_factor
        if tolerance > 0:
            check_on_earth(polygons)
            reach = _angular_reach(shapes, tolerance, radians)
        shapes, owner = _wrap_around(shapes, reach, turn=round(2 * np.pi / radians))
    return shapes, owner, reach, radians


def _each_once(hits: np.ndarray, owner: np.ndarray) -> np.ndarray:
    return hits.T[owner[hits[0]] < owner[hits[1]]]


def _share_border(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Tell which pairs overlap or meet along a line, from their DE-9IM matrices."""
    return np.array([m[0] != "F" or m[4] == "1" for m in shapely.relate(first, second)], bool)


def _nearly_share_border(first: np.ndarray, second: np.ndarray, tolerance: float) -> np.ndarray:
    """Tell which pairs, once their gap is closed, share a stretch longer than the tolerance."""
    # Buffering would not do: it makes an overlap of every corner.
    snap = np.nextafter(tolerance, np.inf)
    first = shapely.snap(shapely.boundary(first), shapely.boundary(second), snap)
    second = shapely.snap(shapely.boundary(second), first, snap)
    shared = shapely.line_merge(shapely.intersection(first, second))
    stretches, pair = shapely.get_parts(shared, return_index=True)
    return np.isin(np.arange(len(first)), pair[shapely.length(stretches) > tolerance])


def _check_tolerance(shapes: np.ndarray, reach: np.ndarray, tolerance: float) -> None:
    if np.median(reach) > np.sqrt(np.median(shapely.area(shapes))):
        warn(
            f"tolerance={tolerance:g} is wider than a typical area, so it joins areas that have "
            "others between them. It is in the units of the coordinates, or in metres if the "
            "map's CRS says that they are longitude and latitude. Lower it, or use set_crs."
        )


def _angular_reach(shapes: np.ndarray, metres: float, radians: float) -> np.ndarray:
    """Return, for each shape, an angle that spans at least ``metres`` in any direction."""
    latitude = np.abs(shapely.bounds(shapes)[:, [1, 3]]).max(axis=1) * radians
    angle = metres / _EARTH_RADIUS
    return angle / radians / np.cos(np.minimum(latitude + angle, np.radians(89.9)))


def _wrap_around(shapes: np.ndarray, reach: np.ndarray, turn: int) -> tuple[np.ndarray, np.ndarray]:
    """Append a western copy of each shape at the date line; also return whose each shape is."""
    west, _, east, _ = shapely.bounds(shapes).T
    owner = np.arange(len(shapes))
    if east.max() - west.min() > turn + 1:  # not angles, whatever the CRS says
        return shapes, owner
    seam = np.flatnonzero(east + reach - turn >= west.min())
    copies = np.array([translate(shape, -turn) for shape in shapes[seam]], dtype=object)
    return np.concatenate([shapes, copies]), np.concatenate([owner, seam])


def _in_metres(
    first: np.ndarray, second: np.ndarray, radians: float
) -> tuple[np.ndarray, np.ndarray]:
    """Project each pair to be true to scale where it is closest.

    One projection for the whole map would distort far from its centre, and bend long straight
    borders away from the vertices that lie on them.
    """
    closest = shapely.centroid(shapely.shortest_line(first, second))
    shrink = np.cos(shapely.get_y(closest) * radians)
    scale = _EARTH_RADIUS * radians * np.column_stack([shrink, np.ones_like(shrink)])

    def project(shapes: np.ndarray) -> np.ndarray:
        coordinates, pair = shapely.get_coordinates(shapes, return_index=True)
        return shapely.set_coordinates(shapes.copy(), coordinates * scale[pair])

    return project(first), project(second)
