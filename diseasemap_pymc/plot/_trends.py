"""Risk over time, as lines."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from .._compat import Fit
from .._messages import listing
from ..posterior.draws import fitted
from ..posterior.quantities import RISK, quantity_of
from ..posterior.trends import trend_table
from ..posterior.views import Risks, View
from ..tables.ids import match_ids
from ..tables.summaries import count_columns
from . import _labels, _layout, _lines, _values
from ._periods import Periods, has_time

_POINT: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 2.8, "markeredgewidth": 0}
_ZERO: dict[str, Any] = {"linestyle": "", "marker": "v", "markersize": 4, "fillstyle": "none"}


def trends(
    fit: Fit | pd.DataFrame,
    areas: Hashable | Sequence[Hashable] | Mapping[Any, str] | None = None,
    *,
    level: float = 0.95,
    adjusted: bool | None = None,
    outcome: Hashable | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the risk over time: the whole region's, over a faint line for each area.

    Lines are posterior means, dashed where they are forecasts. Points are SMRs.

    Parameters
    ----------
    fit : InferenceData, DataTree or DataFrame
        The fit of a model with ``time=``; or a table from ``dm.smr(..., time=)``, whose SMRs
        are then the lines.
    areas : id, list of ids, or dict, optional
        Up to six areas to pick out, each with its line, band and SMRs. A dict gives each id a
        name for the legend.
    level : float
        The probability of the pointwise, equal-tailed bands. A table has its own limits.
    ax : Axes, optional
        Where to draw. By default, a new figure.
    adjusted
        As in `dm.risk_table`.
    outcome : str, optional
        The disease to draw, which a fit of several diseases needs.

    Returns
    -------
    Axes
        With the risk on a log scale. Periods that are text lie at 0, 1, 2 and so on.

    Notes
    -----
    An SMR of 0 is a triangle at the foot. Given a table, the region's line is over the areas that
    have a count.

    Examples
    --------
    >>> ax = dm.plot.trends(panel_fit, {"a": "North", "d": "South"})
    >>> [text.get_text() for text in ax.get_legend().get_texts()][:3]
    ['North', 'South', 'Whole region']
    """
    if raw := isinstance(fit, pd.DataFrame):
        _values.refuse_view(View(adjusted=adjusted))
    region, cells = (
        _observed(fit) if raw else _fitted(fit, level, adjusted, whole=areas is not None)
    )
    region = _values.select(region, outcome)
    cells = None if cells is None else _values.select(cells, outcome)
    quantity, periods = RISK if raw else quantity_of(fit), Periods(region.index, fit)
    region = region.reindex(periods.labels)
    chosen = _chosen(areas, cells, periods.labels)
    (ax,) = _layout.charts(ax, 1)
    x = _lines.horizontal(ax, periods.labels, periods.names)

    # Picked areas take the stage, and the region is then only their yardstick.
    main = [(name, table, _lines.COLOURS[i]) for i, (name, table) in enumerate(chosen)]
    overall = "Whole region" if cells is not None else "SMR" if raw else "Posterior mean"
    if chosen:
        _lines.curve(ax, x, region[["mean"]], periods.fitted, color=_lines.INK, linewidth=1)
    else:
        main = [(overall, region, _lines.INK)]
    keys, shown = [], [region["mean"].to_numpy()]
    for name, table, colour in main:
        _lines.curve(ax, x, table, periods.fitted, color=colour, linewidth=1.6, label=name)
        zero = (table[quantity.raw].to_numpy() == 0) & (quantity is RISK)
        ax.plot(x, table[quantity.raw].mask(zero), color=colour, zorder=4, **_POINT)
        if zero.any():
            edge: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "color": colour}
            ax.plot(x[zero], np.full(zero.sum(), 0.015), **edge, **_ZERO)
        keys.append(Line2D([], [], color=colour, linewidth=1.6, label=name))
        shown.append(table.filter(["mean", "lower", "upper", quantity.raw]).to_numpy(float).ravel())
    if chosen:
        keys.append(Line2D([], [], color=_lines.INK, linewidth=1, label=overall))
    elif cells is not None:
        means = cells["mean"].unstack("time").reindex(columns=periods.labels).to_numpy(float)
        keys.append(_background(ax, x, means, gaps=raw and bool((cells["smr"] == 0).any())))
        shown.append(means.ravel())

    _lines.frame(ax, x, np.concatenate(shown), 1 if quantity is RISK else None)
    _lines.mark_forecast(ax, x, periods.fitted)
    ax.set_ylabel(
        "SMR (observed / expected)"
        if raw
        else _labels.of(
            outcome, quantity.noun.capitalize() + _labels.basis(View(adjusted=adjusted))
        ),
        **_layout.LITERAL,
    )
    ax.set_xlabel("Period")
    _lines.legend(ax, keys + _symbols([table for _, table, _ in main], None if raw else level))
    return ax


def _fitted(
    fit: Fit, level: float, adjusted: bool | None, *, whole: bool
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Tabulate the region and any areas; only their means, unless the ``whole`` table is needed."""
    _values.check_fit(fit)
    risk = fitted(fit)
    if "time" not in risk.dims:
        raise ValueError(
            "This fit has no periods. Fit a model that takes time=, such as dm.models.space_time."
        )
    region = trend_table(fit, adjusted=adjusted, level=level)
    view = View(adjusted=bool(adjusted))
    if risk.sizes.get("area", 1) == 1:
        return region, None
    if whole:
        return region, _values.risk_table(fit, view, level=level)
    risk = Risks(fit, view).draws
    return region, risk.mean(("chain", "draw"), skipna=False).to_series().to_frame("mean")


def _observed(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Tabulate the region's SMRs, over the areas that have a count, and each area's."""
    if not has_time(table) or not {"cases", "expected", "smr"} <= set(table):
        raise TypeError(
            "trends takes the result of dm.fit, or a table from dm.smr(..., time=), which is "
            "indexed by area and time and has the columns 'cases', 'expected' and 'smr'."
        )
    if "mean" in table:
        raise TypeError("This table summarises a fit. Pass trends the fit itself.")
    known = table[["cases", "expected"]].where(table["smr"].notna())
    totals = known.groupby("time", sort=False).sum()
    region = pd.DataFrame(count_columns(*totals.to_numpy(float).T), totals.index)
    region, cells = (t.assign(mean=t["smr"].where(t["smr"] > 0)) for t in (region, table))
    return (region, cells) if table.index.nlevels > 1 else (cells, None)


def _chosen(
    areas: Any, cells: pd.DataFrame | None, periods: pd.Index
) -> list[tuple[str, pd.DataFrame]]:
    """Return the name and the table by period of each area to pick out."""
    if areas is None:
        return []
    if isinstance(areas, pd.DataFrame):
        raise TypeError("areas takes the ids of a few areas to pick out, and not a map or a table.")
    if cells is None:
        raise ValueError("This is a single series. Leave out areas=.")
    if not isinstance(areas, Mapping):
        areas = {one: one for one in (areas if pd.api.types.is_list_like(areas) else [areas])}
    if not 0 < len(areas) <= len(_lines.COLOURS):
        raise ValueError(
            f"areas must name 1 to {len(_lines.COLOURS)} areas; got {len(areas)} "
            f"({listing(areas, 3)}). Leave it out to see them all, or draw several panels with ax=."
        )
    known = cells.index.unique("area")
    ids = known[match_ids(pd.Index(list(areas)), known, source="list of areas", target="results")]
    tables = (cells.xs(one, level="area").reindex(periods) for one in ids)
    return list(zip(map(str, areas.values()), tables, strict=True))


def _background(ax: Axes, x: np.ndarray, means: np.ndarray, *, gaps: bool) -> Line2D:
    """Draw a faint line for each area, and return their key."""
    style: dict[str, Any] = {"color": _lines.COLOURS[0], "linewidth": 0.5}
    lines = LineCollection(
        list(np.stack(np.broadcast_arrays(x, means), axis=-1)),
        alpha=float(np.clip(2.4 / np.sqrt(len(means)), 0.03, 0.5)),
        zorder=1,
        **style,
    )
    ax.add_collection(lines, autolim=False)
    label = f"Each of {len(means):,} areas" + (" (SMRs of 0 left out)" if gaps else "")
    return Line2D([], [], alpha=0.6, label=label, **style)


def _symbols(tables: list[pd.DataFrame], level: float | None) -> list[Any]:
    """Return the keys of the bands and points that these tables gave."""
    keys: list[Any] = []
    if "lower" in tables[0]:
        label = "Confidence interval" if level is None else f"{100 * level:g}% credible interval"
        keys.append(Patch(color=_lines.INK, alpha=0.2, linewidth=0, label=label))
    if "smr" not in tables[0]:
        return [*keys, Line2D([], [], color=_lines.INK, label="Direct estimate", **_POINT)]
    if level is not None and any((table["smr"] > 0).any() for table in tables):
        keys.append(Line2D([], [], color=_lines.INK, label="Observed SMR", **_POINT))
    if any((table["smr"] == 0).any() for table in tables):
        keys.append(Line2D([], [], color=_lines.INK, label="No cases", **_ZERO))
    return keys
