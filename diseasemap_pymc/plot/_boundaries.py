"""The map of risks, with the steps between neighbours drawn on it."""

from collections.abc import Hashable, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from .._compat import Fit
from ..posterior.boundaries import boundaries
from ..posterior.views import View
from . import _labels, _layers, _layout, _values
from ._basemap import Basemap
from ._dots import Dotmap, map_of
from ._neighbours import centres
from ._periods import MOST_PANELS, Periods, Time, has_time, several
from ._scales import Breaks

# As shares of the smaller area's width: the gap that two drawings of one border may leave, and
# the length under which a border is only a corner.
_GAP, _CORNER = 0.002, 0.02
_LINK: dict[str, Any] = {"linestyle": (0, (1.5, 1)), "color": "black"}


def boundary_map(
    fit: Fit,
    areas: gpd.GeoDataFrame,
    ratio: float = 1.2,
    *,
    rule: str = "tests",
    level: float = 0.05,
    residual: bool | str = False,
    adjusted: bool | None = None,
    reference: str | None = None,
    graph: Any = None,
    outcome: Hashable | None = None,
    time: Time = None,
    area: str | None = None,
    breaks: Breaks = None,
    ax: Axes | Sequence[Axes] | np.ndarray | None = None,
) -> Any:
    """Map the smoothed relative risk, with a line along each boundary of `dm.boundaries`.

    Neighbours that share no border, as at a corner or across water, are joined by a dashed line.

    Parameters
    ----------
    fit, areas
        As in `risk_map`.
    ratio, rule, level, graph
        As in `dm.boundaries`. The set is chosen from all periods and diseases, whichever are drawn.
    residual, adjusted
        As in `dm.risk_table`, for both the colours and the lines.
    reference, outcome, time, area, breaks, ax
        As in `risk_map`.

    Returns
    -------
    Axes, or an ndarray of them for several periods

    Examples
    --------
    >>> ax = dm.plot.boundary_map(scotland_fit, dm.datasets.scotland(), ratio=1.5)
    """
    view = View(residual, adjusted, reference)
    table = _values.select(_values.risk_table(fit, view), outcome)
    risks, marks = (_values.by_period(table[c], time, fit) for c in ("mean", "predicted"))
    basemap = map_of(areas, area, risks.index, risks.shape[1], fit)
    aligned, predicted = basemap.align(risks, "fit"), basemap.align(marks, "fit").T
    scale = _values.risk_scale(fit, outcome, table)(aligned.ravel(), breaks)
    # The table of risks has already warned of any mix of strata.
    options: dict[str, Any] = {"residual": residual, "adjusted": bool(adjusted), "graph": graph}
    table = boundaries(fit, ratio, rule=rule, level=level, **options)
    found = _by_panel(_values.select(table["boundary"], outcome), time, fit)
    found = found[found.any(axis=1)]
    ends = [found.index.get_level_values(end) for end in ("area", "neighbour")]
    lines, shared = _lines(basemap, np.array([basemap.positions(ids, "fit") for ids in ends]))

    axes = _layout.panels(ax, risks.shape[1], basemap.shape)
    width = float(np.clip(40 / np.sqrt(aligned.size), 0.9, 2))
    label = _labels.of(outcome, _labels.risk(fit, "mean", view))
    keys, layers = _keys(shared, ratio, width), dict(zip(risks, aligned.T, strict=True))
    _layers.maps(basemap, axes, layers, scale, label, keys=keys, predicted=predicted)
    for one, chosen in zip(axes, found.to_numpy().T, strict=True):
        _stroke(one, lines[chosen & shared], width, "border", color="black", capstyle="round")
        _stroke(one, lines[chosen & ~shared], width, "link", **_LINK)
    return np.array(axes, dtype=object) if several(time) and list(risks) != [None] else axes[0]


def _by_panel(found: pd.Series, time: Time, fit: Fit) -> pd.DataFrame:
    """Return whether each pair is a boundary, with a column for each period that is drawn."""
    if not has_time(found):
        return found.to_frame()
    periods = Periods(found.index, fit)
    chosen = periods.labels[periods.choose(time, MOST_PANELS)]
    return pd.concat([found.xs(label, level="time") for label in chosen], axis=1)


def _lines(basemap: Basemap, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the line for each pair, and whether that is their border and not a link."""
    shapes = basemap.geometry.to_numpy()[ends]
    if not ends.size:
        return np.empty(0, object), np.empty(0, bool)
    if isinstance(basemap, Dotmap):
        return shapely.shortest_line(*shapes), np.zeros(ends.shape[1], bool)
    width = np.sqrt(shapely.area(shapes).min(axis=0))
    near = shapely.buffer(shapes[1], _GAP * width, quad_segs=1)
    borders = shapely.line_merge(shapely.intersection(shapely.boundary(shapes[0]), near))
    shared = shapely.length(borders) > _CORNER * width
    links = shapely.linestrings(np.stack([centres(end) for end in shapes], axis=1))
    return np.where(shared, borders, links), shared


def _keys(shared: np.ndarray, ratio: float, width: float) -> list[Line2D]:
    """Return an entry of the legend for each kind of line that is drawn."""
    keys, step = [], f"over {ratio:g}-fold"
    if shared.any():
        keys.append(Line2D([], [], lw=width, label=f"Boundary,\n{step}", color="black"))
    if not shared.all():
        keys.append(
            Line2D([], [], lw=width, label=f"Step with no\nshared border,\n{step}", **_LINK)
        )
    return keys or [Line2D([], [], ls="", label=f"No boundary\n{step}\nwas found")]


def _stroke(ax: Axes, lines: np.ndarray, width: float, name: str, **style: Any) -> None:
    """Draw lines over a white edge, so that they show on the darkest class."""
    if pieces := [shapely.get_coordinates(part) for part in shapely.get_parts(lines)]:
        edge = LineCollection(pieces, color="white", lw=1.8 * width, capstyle="round", zorder=3)
        ax.add_collection(edge, autolim=False)
        ax.add_collection(
            LineCollection(pieces, lw=width, zorder=4, gid=name, **style), autolim=False
        )
