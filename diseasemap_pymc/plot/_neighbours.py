"""The neighbour graph over its map."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..graph import as_graph
from . import _estimates, _layout
from ._basemap import MISSING, Basemap

# Blue and vermilion, from Okabe and Ito's palette for colour-blind readers.
_LINK, _ISLAND = "#0072B2", "#D55E00"
_MOST_NAMED = 12


def neighbours(
    graph: Any,
    areas: gpd.GeoDataFrame,
    *,
    names: _estimates.Names = None,
    area: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a line between each pair of neighbours, and mark the areas that have none.

    Parameters
    ----------
    graph : AreaGraph, libpysal Graph or W, or GeoDataFrame
        The neighbours, in any form that a model takes.
    areas : GeoDataFrame
        The polygons, in any order. Every area of the graph needs one; others are hatched.
    names : dict or Series, optional
        From area ids to labels, to label every area; those left out keep their ids.
    area, ax
        As in `risk_map`.

    Returns
    -------
    Axes
        Without ``names``, islands are labelled with their ids, if there are at most twelve.

    Examples
    --------
    >>> import diseasemap_pymc as dm
    >>> areas = dm.datasets.scotland()
    >>> ax = dm.plot.neighbours(dm.AreaGraph.from_polygons(areas), areas)
    >>> [text.get_text() for text in ax.texts]
    ['6', '8', '11']
    """
    graph = as_graph(graph, area)
    basemap = Basemap(areas, area)
    positions = basemap.positions(graph.areas, "graph")
    points = centres(basemap.geometry.to_numpy()[positions])
    ends = [graph.areas.get_indexer(graph.edges[end]) for end in ("area", "neighbour")]
    lonely = graph.areas.isin(graph.islands)
    missing = ~np.isin(np.arange(len(basemap.paths)), positions)
    colours = np.full(len(missing), "#F4F4F4")
    colours[positions[lonely]] = "#FBE0CC"

    (ax,) = _layout.panels(ax, 1, basemap.shape)
    basemap.draw(ax, colours, missing)
    width = 2.5 * basemap.linewidth
    links = list(np.stack([points[ends[0]], points[ends[1]]], axis=1))
    ax.add_collection(LineCollection(links, color=_LINK, linewidth=width), autolim=False)
    ax.plot(*points[~lonely].T, "o", color=_LINK, markersize=3.5 * width, markeredgewidth=0)
    entries: list[Any] = [Line2D([], [], color=_LINK, marker="o", ms=3, lw=0.9, label="Neighbours")]
    if lonely.any():
        entries += ax.plot(
            *points[lonely].T, "D", color=_ISLAND, mec="white", mew=0.6, label="No neighbours"
        )
    if names is not None or lonely.sum() <= _MOST_NAMED:
        shown = lonely | (names is not None)
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0, "alpha": 0.8}
        style = {"textcoords": "offset points", "fontsize": "small", "bbox": box, **_layout.LITERAL}
        labels = _estimates.named(graph.areas[shown], names)
        for label, point in zip(labels, points[shown], strict=True):
            ax.annotate(label, point, (0, 5), ha="center", **style)
    if missing.any():
        entries.append(Patch(label="Not in the graph", linewidth=0.4, **MISSING))
    ax.legend(
        handles=entries,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=len(entries),
        frameon=False,
        fontsize="small",
    )
    return ax


def centres(polygons: np.ndarray) -> np.ndarray:
    """Return a point inside the largest part of each area: its centroid, if that is inside."""
    parts, owner = shapely.get_parts(polygons, return_index=True)
    order = np.lexsort((-shapely.area(parts), owner))
    largest = parts[order[np.unique(owner[order], return_index=True)[1]]]
    centres = shapely.centroid(largest)
    outside = ~shapely.contains(largest, centres)
    centres[outside] = shapely.point_on_surface(largest[outside])
    return shapely.get_coordinates(centres)
