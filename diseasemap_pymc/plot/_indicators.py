"""The map of life expectancy, and the chart of inequality."""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..indicators.inequalities import line_ends
from ..indicators.life_tables import life_expectancy
from . import _layout, _lines
from ._columns import column_map
from ._periods import Time
from ._rates import rate_label
from ._scales import Breaks


def life_expectancy_map(
    x: Any,
    areas: gpd.GeoDataFrame,
    *,
    time: Time = None,
    area: str | None = None,
    breaks: Breaks = None,
    ax: Axes | Sequence[Axes] | np.ndarray | None = None,
) -> Any:
    """Map life expectancy in one hue. An area whose direct figure is withheld is hatched.

    Parameters
    ----------
    x : DataFrame, InferenceData or DataTree
        A table from `dm.life_expectancy`, with a panel for each sex or other stratum; or a fit.
    areas, time, area, breaks, ax
        As in `risk_map`.

    Returns
    -------
    Axes, or an ndarray of them for several panels

    Examples
    --------
    >>> dm.plot.life_expectancy_map(fit, areas)  # doctest: +SKIP
    """
    table = x if isinstance(x, pd.DataFrame) else life_expectancy(x)
    place = next((name for name in ("area", "region") if name in table.index.names), None)
    if "at" not in table.attrs or place is None:
        raise ValueError("This takes a fit, or a table by area or region from dm.life_expectancy.")
    column, at = "mean" if "mean" in table else "life_expectancy", table.attrs["at"]
    label = f"Life expectancy at {f'{at:g}' if at else 'birth'}, in years"
    values: Any = table[column]
    if others := [name for name in table.index.names if name not in (place, "time")]:
        parts = values.groupby([values.index.get_level_values(name) for name in others])
        values = {", ".join(map(str, key)): part.droplevel(others) for key, part in parts}
    label += " (posterior mean)" * (column == "mean")
    return column_map(
        values, areas, kind="amount", label=label, time=time, area=area, breaks=breaks, ax=ax
    )


def inequality(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw each group's rate at the middle of its share of the people, and the slope index's line.

    Parameters
    ----------
    table : DataFrame
        From `dm.inequality`. Each level of any ``by`` has a colour.
    ax : Axes, optional
        By default, a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> births = dm.datasets.north_carolina_sids()
    >>> gap = dm.inequality(births, dm.quantile_groups(births["nonwhite"]), population="births")
    >>> dm.plot.inequality(gap).get_xlim()
    (np.float64(0.0), np.float64(100.0))
    """
    made = getattr(table, "attrs", {})
    if "rates" not in made or len(made["sets"]) > len(_lines.COLOURS):
        raise ValueError("This takes a table from dm.inequality, with at most six levels of by=.")
    (ax,) = _layout.charts(ax, 1)
    keys, several = [], len(made["sets"]) > 1
    for name, people, rates, colour in zip(
        made["sets"], made["people"], made["rates"], _lines.COLOURS, strict=False
    ):
        (rate, lower, upper), share = np.array(rates), 100 * np.divide(people, sum(people))
        middle, ends = share.cumsum() - share / 2, line_ends(share) @ rate
        ax.vlines(middle, lower, upper, colors=colour, linewidth=1)
        ax.plot(middle, rate, "o", color=colour, markersize=4)
        label = f"{name}: " * several + f"slope index {ends[1] - ends[0]:,.4g}"
        keys += ax.plot([0, 100], ends, color=colour, linewidth=1, label=label)
    top = ax.secondary_xaxis("top")
    top.set_xticks(middle, [*map(str, made["groups"])], fontsize="small", **_layout.LITERAL)
    top.set_xlabel("Group", fontsize="small")
    ax.set(xlim=(0, 100), ylim=(0, None), xlabel="People, from the first group to the last (%)")
    ax.set_ylabel(rate_label(made, None), **_layout.LITERAL)
    _lines.tidy(ax)
    _lines.legend(ax, keys)
    return ax
