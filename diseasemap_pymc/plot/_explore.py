"""An interactive map for notebooks."""

import re
from collections.abc import Hashable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from .._compat import Fit
from .._messages import check_choice
from ..posterior.quantities import RISK, Quantity, quantity_of
from ..posterior.views import View
from ..tables.summaries import USUAL
from . import _labels, _values
from ._basemap import INKS, MISSING, PREDICTED
from ._dots import Dotmap, map_of
from ._periods import Periods, Time, has_time, several
from ._readout import area_names, count_gaps
from ._scales import Breaks, Scale, is_dark, ratio_scale

_ABSENT = to_hex(MISSING["facecolor"])
# Leaflet has no hatching.
_DASHED = {"color": "black", "weight": 2.5, "dashArray": "4 5"}


def explore(
    fit: Fit,
    areas: gpd.GeoDataFrame,
    *,
    column: str = "mean",
    threshold: float = USUAL,
    adjusted: bool | None = None,
    reference: str | None = None,
    outcome: Hashable | None = None,
    time: Time = None,
    area: str | None = None,
    breaks: Breaks = None,
    **kwargs: Any,
) -> Any:
    """Make a map to pan and zoom in a notebook, with each area's values on hover.

    The browser fetches Leaflet and any background tiles from the internet. For a page that works
    offline, use `dm.report`.

    Parameters
    ----------
    fit, areas, outcome, area, breaks
        As in `risk_map`. Polygons are named by the column "name", if there is one.
    column : {"mean", "median", "lower", "upper", "marginal_risk", "smr", "exceedance"}
        The column of `dm.risk_table` that gives the colours.
    threshold : float
        The relative risk whose exceedance is given.
    time : period, optional
        The one period to map, which a fit over time needs.
    **kwargs
        For ``GeoDataFrame.explore``, such as ``tiles=None`` or ``m=``. A map with no CRS has no
        tiles.
    adjusted, reference
        As in `dm.risk_table`.

    Returns
    -------
    folium.Map

    Notes
    -----
    The colours are those of the static maps. An area with no count has a dashed outline.

    Examples
    --------
    >>> type(dm.plot.explore(scotland_fit, dm.datasets.scotland(), tiles=None)).__name__
    'Map'
    """
    from folium import Element  # Slow to import, and needed only here.

    view = View(False, adjusted, reference)
    table = _values.risk_table(fit, view, threshold)
    check_choice(
        "column", column, [c for c in (*_labels.STATISTICS, "smr", "exceedance") if c in table]
    )
    if has_time(table) and several(time):
        raise ValueError(
            "An interactive map shows one period. Choose it, as in "
            f"time={Periods(table.index, fit).names[0]!r}, or use dm.report for them all."
        )
    table = _values.select(table.assign(gap=count_gaps(fit, table)), outcome)
    make_scale = _values.risk_scale(fit, outcome, table)
    series = _values.smr(table, fit) if column == "smr" else table[column]
    values = _values.by_period(series, time, fit, observed=column == "smr")
    if has_time(table):
        periods = Periods(table.index, fit)
        table = table.xs(periods.labels[periods.choose(time, 1)[0]], level="time")
    basemap = map_of(areas, area, values.index, 1, fit)
    table = table.set_axis(basemap.positions(table.index, "fit"))
    table = table.reindex(range(len(basemap.geometry)))
    shown, exceeding = table[column].to_numpy(float), _labels.exceedance(fit, threshold, view)
    if column == "exceedance":
        scale, label = _values.exceedance_scale(fit, threshold)(shown, breaks), exceeding
    elif column == "smr":
        scale, label = ratio_scale(shown, breaks), "SMR (observed / expected)"
    else:
        scale, label = make_scale(shown, breaks), _labels.risk(fit, column, view)
    label = _labels.of(outcome if values.columns[0] is None else values.columns[0], label)

    tips = {
        "Area": area_names(areas, area, None, basemap),
        **_tips(table, column, exceeding, quantity_of(fit)),
    }
    frame = pd.DataFrame(tips).map(_inert).rename(columns=_inert)
    colours = np.where(np.isnan(shown), _ABSENT, [to_hex(one) for one in scale.colour(shown)])
    layer = gpd.GeoDataFrame(
        frame.assign(colour=colours), geometry=basemap.geometry.to_numpy(), crs=basemap.geometry.crs
    )
    marked = table["predicted"].eq(True).to_numpy() & ~np.isnan(shown)
    dark = is_dark(scale.colour(shown)) & ~np.isnan(shown)

    def border(feature: dict[str, Any]) -> dict[str, Any]:
        own = {"color": INKS[int(dark[i := int(feature["id"])])]}
        return (own | _DASHED if marked[i] else own) | chosen

    chosen = kwargs.pop("style_kwds", {})
    style = {"weight": 0.5, "fillOpacity": 0.85, "style_function": border} | chosen
    options = {"color": "colour", "tooltip": list(frame), "style_kwds": style} | kwargs
    if isinstance(basemap, Dotmap):
        options.setdefault("marker_kwds", {"radius": 5})
    if layer.crs is None:
        options["tiles"] = None
    legend = options.pop("legend", True)
    result = layer.explore(**options)
    if layer.crs is None:
        # Leaflet stops at one pixel to the unit, which is too close for a map in metres.
        result.options["minZoom"] = -30
    if legend:
        blank = _labels.no_smr(fit) if column == "smr" else "No data"
        key = _legend(scale, label, blank if np.isnan(shown).any() else None, marked.any())
        result.get_root().html.add_child(Element(key))
    return result


def _inert(text: str) -> str:
    """Escape text that folium passes through Jinja, JavaScript strings and then innerHTML."""
    return re.sub(r"""[&<>"'`${}\\]""", lambda match: f"&#{ord(match[0])};", text)


def _tips(table: pd.DataFrame, column: str, exceeding: str, quantity: Quantity) -> dict[str, Any]:
    tips, usual = {}, ".2f" if quantity is RISK else ".4g"

    def text(name: str, form: str = usual) -> pd.Series:
        return table[name].map(lambda value: "no data" if np.isnan(value) else f"{value:{form}}")

    gap = table["gap"].fillna("")
    if quantity is RISK:
        tips = {"Cases": text("cases", ".0f").where(gap == "", gap), "Expected": text("expected")}
    tips |= {
        quantity.raw_name: text(quantity.raw).where(gap == "", gap),
        quantity.noun.capitalize(): text("mean"),
        "95% interval": (text("lower") + " to " + text("upper")).where(table["mean"].notna(), ""),
        exceeding.replace("\n", " "): text("exceedance", ".3f"),
    }
    if column in ("median", "marginal_risk"):
        tips[column.replace("_", " ").capitalize()] = text(column)
    return tips


def _legend(scale: Scale, label: str, blank: str | None, predicted: bool) -> str:
    cuts = scale.marks[1:-1]
    names = [f"under {cuts[0]}", *map("{} to {}".format, cuts, cuts[1:]), f"{cuts[-1]} or more"]
    keys = list(zip(map(to_hex, scale.colours), names, strict=True))[::-1]
    rows = "".join(
        f'<div><span style="display:inline-block;width:14px;height:11px;background:{colour}">'
        f"</span> {name}</div>"
        for colour, name in keys + ([(_ABSENT, blank)] if blank else [])
    )
    if predicted:
        rows += (
            '<div><span style="display:inline-block;width:10px;height:7px;border:2px dashed black">'
            f"</span> {PREDICTED}</div>"
        )
    return (
        '<div style="position:absolute;z-index:999;right:10px;bottom:24px;max-width:190px;'
        'padding:6px 10px;background:white;font:12px/1.4 sans-serif">'
        f'<b style="white-space:pre-line">{_inert(label)}</b>{rows}</div>'
    )
