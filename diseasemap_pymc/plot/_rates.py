"""Maps of rates, with the unreliable ones marked."""

from collections.abc import Hashable, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._compat import Fit
from .._messages import check_choice, listing
from ..posterior.rates import rate_table
from . import _labels, _layers, _layout, _values
from ._basemap import Basemap
from ._periods import MOST_PANELS, Time, several
from ._scales import Breaks, differ, fine_rate_scale, rate_scale

_STANDARDS = {
    "us2000": "US 2000",
    "esp2013": "European 2013",
    "who2000": "WHO 2000",
    "segi": "Segi world",
}
_STATISTICS = {
    "median": "posterior median",
    "mean": "posterior mean",
    "lower": "lower limit",
    "upper": "upper limit",
    "observed": "observed",
}


def rate_map(
    fit: Fit | pd.DataFrame,
    areas: gpd.GeoDataFrame,
    *,
    standard: Any = None,
    per: float | None = None,
    statistic: str | Sequence[str] = "mean",
    outcome: Hashable | None = None,
    time: Time = None,
    area: str | None = None,
    breaks: Breaks = None,
    ax: Axes | Sequence[Axes] | np.ndarray | None = None,
) -> Any:
    """Map smoothed rates in one hue, with dots over those that are not reliable.

    Parameters
    ----------
    fit : InferenceData, DataTree or DataFrame
        A fit, or a table from `dm.rate_table`. A table by strata gets a panel for each.
    areas : GeoDataFrame
        The polygons. For a table by region, those of the regions, as from ``areas.dissolve``.
    standard, per
        As in `dm.rate_table`, if a fit is given.
    statistic : {"mean", "median", "lower", "upper", "observed"}, or a list of them
        The column of that table. A list gives a panel for each, such as the observed rates beside
        the smoothed ones.
    outcome, time, area, ax
        As in `risk_map`.
    breaks : sequence of float or str, optional
        Increasing rates, or the name of a mapclassify scheme. By default, even steps between
        round numbers, which span the posterior means of the whole table and at least 25% either
        side of their middle. So the maps of all its statistics and periods compare.

    Returns
    -------
    Axes, or an ndarray of them for several panels

    Notes
    -----
    If the rates differ beyond doubt, the default classes need span only 6% either side of their
    middle. A survey's means or prevalences get even steps over the unsmoothed estimates.

    Examples
    --------
    >>> births = dm.datasets.north_carolina_sids()
    >>> model = dm.models.bym2("cases ~ 1", births, population="births")
    >>> ax = dm.plot.rate_map(dm.fit(model, seed=1, progress=False), births, per=1000)
    """
    statistics = [statistic] if isinstance(statistic, str) else list(dict.fromkeys(statistic))
    for name in statistics or [""]:
        check_choice("statistic", name, _STATISTICS)
    if not isinstance(fit, pd.DataFrame):
        _values.check_fit(fit)
        table = rate_table(fit, standard=standard, per=100_000 if per is None else per)
    elif "reliable" not in fit or standard is not None or per is not None:
        raise TypeError(
            "rate_map takes a fit, or a table from dm.rate_table. With a table, give standard= and "
            "per= to that function."
        )
    else:
        table = fit
    alone = statistics[0] if len(statistics) == 1 else None
    label = _labels.of(outcome, rate_label(table.attrs, alone))
    table = table if outcome is None else _values.select(table, outcome)
    flags = [_panels(table[name], time, fit) for name in ("reliable", "predicted") if name in table]
    basemap = Basemap(areas, area, len(statistics) * flags[0].shape[1])
    reliable, *lacking = (basemap.align(flag, "table").T for flag in flags)
    layers, doubts, marks = {}, [], []
    for name in statistics:
        values = _panels(table[name], time, fit)
        for title, aligned in zip(values, basemap.align(values, "table").T, strict=True):
            words = [None if alone else _STATISTICS[name].capitalize(), title]
            layers[", ".join(filter(None, words)) or None] = aligned
        doubts += list((reliable == 0) & (name != "observed"))
        marks += list(lacking[0] if lacking else 0 * reliable)
    basis = table["mean"] if breaks is None else list(layers.values())
    fine = {"mean", "lower", "upper"} <= set(table) and differ(table)
    scale = (fine_rate_scale if fine else rate_scale)(np.ravel(basis).astype(float), breaks)
    axes = _layout.panels(ax, len(layers), basemap.shape)
    _layers.maps(basemap, axes, layers, scale, label, predicted=marks, unreliable=doubts)
    single = list(layers) == [None] or (len(axes) == 1 and not several(time))
    return axes[0] if single else np.array(axes, dtype=object)


def rate_label(made: Any, statistic: str | None) -> str:
    """Name the rates from what their table records."""
    label = "Prevalence" if made.get("prevalence") else "Rate"
    per = f" per {made['per']:,.10g}" if "per" in made else ""
    period = f" {made['period']}" if "period" in made else ""
    label += f"{period},{per} at ages {made['ages']}" if made.get("ages") else per + period
    label += f" ({_STATISTICS[statistic]})" if statistic else ""
    if made.get("standard"):
        return f"{label},\nage-standardised to the {_STANDARDS[made['standard']]} population"
    return label + ",\nstandardised" * bool(made.get("standardised"))


def _panels(values: pd.Series, time: Time, fit: Any) -> pd.DataFrame:
    """Return values by place, with a titled column for each period and stratum."""
    names = list(values.index.names)
    if (place := next((name for name in ("area", "region") if name in names), None)) is None:
        raise ValueError("These rates are not by area or region, so they cannot be mapped.")
    if place == "area" and "region" in names:
        values = values.droplevel("region")
    others = [name for name in values.index.names if name not in (place, "time")]
    parts = []
    for key, part in values.groupby(level=others, sort=False) if others else [((), values)]:
        panels = _values.by_period(part.droplevel(others), time, fit, source="table")
        titles = [[*map(str, key if isinstance(key, tuple) else [key]), title] for title in panels]
        names = [", ".join(filter(None, title)) or None for title in titles]
        parts.append(panels.set_axis(pd.Index(names, dtype=object), axis=1))
    if (count := sum(part.shape[1] for part in parts)) > MOST_PANELS:
        raise ValueError(
            f"{count} maps are too many for one figure. Choose periods with time=, or fewer levels "
            f"of {listing(others)}."
        )
    return pd.concat(parts, axis=1)
