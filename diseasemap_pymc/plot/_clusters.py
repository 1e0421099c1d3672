"""The map of the clusters that a test has found."""

from numbers import Real

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from .._messages import notice
from . import _layers, _layout
from ._basemap import Basemap
from ._dots import Dotmap, map_of
from ._periods import period_names
from ._scales import Scale, status_scale


def cluster_map(
    clusters: pd.DataFrame,
    areas: gpd.GeoDataFrame,
    *,
    level: float = 0.05,
    area: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map the significant clusters in red, each outlined and numbered as in its table.

    Parameters
    ----------
    clusters : DataFrame
        The result of `dm.classical.scan` or `dm.classical.besag_newell`, or some of its rows.
    areas : GeoDataFrame
        The polygons or points, in any order. Those that were not tested are hatched.
    level : float
        Draw the clusters whose ``p_value`` is at most this.
    area, ax
        As in `risk_map`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> counties = dm.datasets.north_carolina_sids()
    >>> clusters = dm.classical.scan(counties, population="births", max_share=0.1, seed=1)
    >>> ax = dm.plot.cluster_map(clusters, counties)
    """
    if (
        not isinstance(clusters, pd.DataFrame)
        or not {"areas", "p_value"} <= set(clusters.columns)
        or not all(map(pd.api.types.is_list_like, clusters["areas"]))
    ):
        raise TypeError(
            "cluster_map takes the table of dm.classical.scan or besag_newell, with a list of ids "
            "in each row of 'areas', and a 'p_value'."
        )
    if not isinstance(level, Real) or not 0 < level <= 1:
        raise ValueError(f"level is the largest p-value to draw, such as 0.05; got {level!r}.")
    shown = clusters["areas"][clusters["p_value"] <= level]
    members = [name for names in shown for name in names]
    tested = clusters.attrs.get("tested")
    basemap = map_of(areas, area, pd.Index(tested or members), 1)
    values = np.zeros(len(basemap.geometry))
    if tested:
        values = basemap.align(pd.Series(0.0, tested), "test")
    inside = basemap.positions(members, "clusters")
    values[inside] = 1
    if shown.empty:
        notice(f"No cluster has a p-value of {level:g} or less, so none is drawn.")

    (axes,) = _layout.panels(ax, 1, basemap.shape)
    scale = Scale(np.array([0.5]), status_scale().colours[1:], names=("No", "Yes"))
    label = f"In a cluster (p \N{LESS-THAN OR EQUAL TO} {level:g})"
    _layers.maps(basemap, [axes], {None: values}, scale, label, blank="Not tested")
    ends = np.cumsum([len(names) for names in shown], dtype=int)
    for number, own in zip(shown.index, np.split(inside, ends)[:-1], strict=True):
        _mark(axes, basemap, own, str(number))
    if {"start", "end"} <= {*clusters} and not shown.empty:
        names = (period_names(pd.Index(clusters.loc[shown.index, end])) for end in ("start", "end"))
        spans = (
            f"{k}: {a}" + f" to {b}" * (a != b) for k, a, b in zip(shown.index, *names, strict=True)
        )
        axes.set_title("\n".join(spans), fontsize="small", loc="left", **_layout.LITERAL)
    return axes


def _mark(ax: Axes, basemap: Basemap, members: np.ndarray, text: str) -> None:
    """Outline a cluster, as two may touch, and number it."""
    whole = shapely.union_all(basemap.geometry.to_numpy()[members])
    span = np.ptp(basemap.bounds.reshape(2, 2), axis=0).max()
    if isinstance(basemap, Dotmap):
        whole = whole.convex_hull.buffer(0.015 * span)
    parts = shapely.get_parts(whole)
    lines = [shapely.get_coordinates(ring) for ring in shapely.get_rings(parts)]
    ax.add_collection(LineCollection(lines, colors="black", linewidths=0.9), autolim=False)
    largest = parts[shapely.area(parts).argmax()]
    middle, edge = shapely.get_coordinates(shapely.maximum_inscribed_circle(largest))
    # A number would hide a small cluster, and so goes just above it.
    small = np.hypot(*(edge - middle)) < 0.012 * span
    outline = shapely.get_coordinates(largest)
    ax.annotate(
        text,
        outline[outline[:, 1].argmax()] if small else middle,
        ha="center",
        va="bottom" if small else "center",
        fontsize="small",
        fontweight="bold",
        path_effects=[withStroke(linewidth=2, foreground="white")],
        **_layout.LITERAL,
    )
