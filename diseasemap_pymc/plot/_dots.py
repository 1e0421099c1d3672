"""Maps whose areas are points."""

import re
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes

from .._messages import listing
from ..tables.centroids import area_points
from ..tables.points import address_ids, require_points
from . import _layout, _values
from ._basemap import MISSING, Basemap

_ADDRESS = re.compile(r"-?\d[\d.e+-]*, -?\d[\d.e+-]*")
_LUMINANCE = (0.21, 0.72, 0.07, 0)


class Dotmap(Basemap):
    """The points of a map, by area id."""

    def __init__(self, points: gpd.GeoSeries) -> None:
        self.xy = shapely.get_coordinates(points)
        size = np.ptp(self.xy, axis=0)
        # Dots on the edge need room, and points along a line need a map with some depth.
        longest = size.max() or 1.0
        pad = np.maximum(0.03 * longest, (longest / 5 - size) / 2)
        self._place(points, np.r_[self.xy.min(axis=0) - pad, self.xy.max(axis=0) + pad])

    def draw(self, ax: Axes, colours: np.ndarray, missing: np.ndarray) -> None:
        """Draw the dots with the darkest on top, so that a crowd cannot hide an extreme."""
        width, height = 72 * _layout.inches(ax)
        side = np.sqrt(min(width, height * self.shape) * min(height, width / self.shape))
        diameter = float(np.clip(0.4 * side / np.sqrt(len(self.xy)), 1.2, max(side / 30, 1.2)))
        style: dict[str, Any] = {"s": diameter**2, "linewidth": min(diameter / 18, 0.4)}
        if missing.any():
            x, y = self.xy[missing].T
            ax.scatter(x, y, zorder=2, **style, **MISSING)
        order = np.argsort(-colours @ _LUMINANCE, kind="stable")
        order = order[~missing[order]]
        ax.scatter(*self.xy[order].T, facecolor=colours[order], edgecolor="0.3", zorder=2, **style)
        self._frame(ax)


def map_of(areas: Any, area: str | None, ids: pd.Index, copies: int, fit: Any = None) -> Basemap:
    """Prepare polygons, or points, for values that are labelled by ``ids``."""
    if not _has_points(areas):
        return Basemap(areas, area, copies)
    points = require_points(areas, "The map")
    unnamed = area is None and areas.index.names == [None]
    if area is None and not ids.isin(areas.index).any() and _are_addresses(ids):
        areas = points.set_axis(address_ids(points))
        if len(absent := ids.difference(areas.index)):
            raise ValueError(
                f"The map has no point at the addresses {listing(absent, 3)}. Pass the points "
                "that the model was given, in the same CRS."
            )
    elif unnamed and _values.of_people(fit) and not _are_addresses(ids):
        # Numbered addresses would match the numbers of the rows, which are people.
        raise ValueError(
            "This fit's addresses have ids of their own. Pass the same area= as to the model."
        )
    return Dotmap(area_points(areas, area))


def _are_addresses(ids: pd.Index) -> bool:
    return all(_ADDRESS.fullmatch(str(name)) for name in ids)


def _has_points(areas: Any) -> bool:
    """Tell a map of points from one of polygons, whose own checks explain anything else."""
    if not isinstance(areas, gpd.GeoDataFrame | gpd.GeoSeries) or not hasattr(areas, "geometry"):
        return False
    return set(areas.geom_type.dropna()) == {"Point"}
