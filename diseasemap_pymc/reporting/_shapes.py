"""A map as short SVG paths."""

from typing import Any

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..plot._basemap import Basemap
from ..plot._dots import Dotmap

# The map's longer side, in whole units that are finer than a screen's pixels.
_SIDE = 2000
_MARGIN = 12
_MOST_VERTICES = 120_000


def _placed(basemap: Basemap, detail: int) -> tuple[np.ndarray, int, int]:
    """Return the shapes in the units of the drawing, and its width and height."""
    west, south, east, north = basemap.bounds
    size = np.array([east - west, (north - south) * basemap.stretch])
    zoom, margin = detail * _SIDE / size.max(), detail * _MARGIN
    shapes = shapely.transform(
        basemap.geometry.to_numpy(),
        lambda xy: (xy - [west, north]) * [zoom, -zoom * basemap.stretch] + margin,
    )
    width, height = (np.ceil(size * zoom).astype(int) + 2 * margin).tolist()
    return shapes, width, height


def outlines(basemap: Basemap, detail: int = 1) -> dict[str, Any]:
    """Return the ``paths`` of the areas, and the ``width``, ``height`` and ``stroke`` for them.

    The units are ``detail`` times finer than a map needs that cannot be zoomed.
    """
    shapes, width, height = _placed(basemap, detail)
    if isinstance(basemap, Dotmap):
        r = int(np.clip(0.25 * np.sqrt(width * height / len(shapes)), 6 * detail, 34 * detail))
        circle = f"a{r} {r} 0 1 0 {2 * r} 0a{r} {r} 0 1 0-{2 * r} 0z"
        paths = [f"M{x - r:.0f} {y:.0f}{circle}" for x, y in shapely.get_coordinates(shapes)]
        stroke = 0.4
    else:
        paths, stroke = _polygons(shapes, detail), round(1.5 * basemap.linewidth, 2)
    return {"paths": paths, "width": width, "height": height, "stroke": stroke}


def islands(basemap: Basemap, detail: int = 1) -> list[list[int]]:
    """Return the position, x, y and breadth of each area off the mainland, as in `outlines`."""
    if isinstance(basemap, Dotmap):
        return []
    shapes = _placed(basemap, detail)[0]
    n, pairs = len(shapes), shapely.STRtree(shapes).query(shapes, predicate="intersects")
    touching = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(n, n))
    piece = connected_components(touching, directed=False)[1]
    found = []
    for i in np.flatnonzero(np.bincount(piece)[piece] <= max(1, n // 50)):
        largest = max(shapely.get_parts(shapes[i]), key=shapely.area)
        x, y = shapely.get_coordinates(largest.centroid)[0]
        found.append([int(i), round(x), round(y), round(largest.area**0.5)])
    return found


def _polygons(shapes: np.ndarray, detail: int) -> list[str]:
    for tolerance in 0.7 * 2 ** np.arange(2 + detail.bit_length()):
        simple = shapely.simplify(shapes, tolerance)
        if shapely.get_num_coordinates(simple).sum() <= _MOST_VERTICES:
            break
    parts, area_of_part = shapely.get_parts(simple, return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    points, ring_of_point = shapely.get_coordinates(rings, return_index=True)
    corners = np.split(np.rint(points).astype(int), np.flatnonzero(np.diff(ring_of_point)) + 1)
    paths = [""] * len(shapes)
    for owner, ring in zip(area_of_part[part_of_ring], corners, strict=True):
        steps = np.diff(ring, axis=0)
        steps = steps[steps.any(axis=1)][:-1]
        if len(steps) > 1:
            lines = " ".join(map(str, steps.ravel().tolist())).replace(" -", "-")
            paths[owner] += f"M{ring[0, 0]} {ring[0, 1]}l{lines}z"
    # An area smaller than the grid must not vanish.
    for owner in [i for i, path in enumerate(paths) if not path]:
        x, y = shapely.get_coordinates(shapes[owner])[0]
        paths[owner] = f"M{x - 1:.0f} {y - 1:.0f}h2v2h-2z"
    return paths
