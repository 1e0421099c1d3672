"""Risk against the distance from a source."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from .._compat import Fit
from ..posterior import sources
from ..posterior.draws import require_group
from . import _layout, _lines, _values
from ._bands import distance_bands

_DATA: dict[str, Any] = {"color": _lines.INK, "linestyle": "", "markersize": 4, "zorder": 4}


def risk_by_distance(
    fit: Fit, *, level: float = 0.95, unit: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the factor by which a source multiplies the risk, against distance, with the data.

    The line is the posterior median from `dm.risk_by_distance`, in its pointwise band. Each point
    is a band of distance: its cases over those that the model expects without the source, with an
    exact interval. For cases and controls, or a binomial fit, both are ratios of odds.

    Parameters
    ----------
    fit : InferenceData or DataTree
        Of `dm.models.focused`, or of `dm.models.case_control` with a source.
    level : float
        The probability of the band, and the confidence level of the intervals.
    unit : str, optional
        The unit of distance, for the axis label: "km" if the map had a CRS. It converts nothing.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Notes
    -----
    The bands are fifths of the expected count, with the nearest split in three. The intervals
    take that count as known, and allow for no overdispersion. It includes any field, which was
    fitted to the same cases and so draws the points towards the line.

    The intervals are exact Poisson, or Clopper-Pearson for odds. Grey lines span the bands, and one
    with no cases is a triangle at the foot. A band with a suppressed count has no point, and an
    interval wide enough for any count that it could be. With several sources, distance is from the
    nearest, and the others stay in the expected count.

    Examples
    --------
    >>> dm.plot.risk_by_distance(source_fit, unit="km").get_xlabel()
    'Distance from the source (km)'
    """
    _values.check_fit(fit)
    curve, bands = sources.risk_by_distance(fit, level=level), distance_bands(fit, level)
    data, x, colour = require_group(fit, "constant_data"), curve.index.to_numpy(), _lines.COLOURS[0]
    odds = "trials" in data

    (ax,) = _layout.charts(ax, 1)
    # Near the source the posterior is so skewed that its mean is not typical.
    _lines.curve(ax, x, curve.assign(mean=curve["median"]), len(x), color=colour, linewidth=1.6)
    shown = [table[["lower", "upper"]].to_numpy().ravel() for table in (curve, bands)]
    _lines.frame(ax, x, np.concatenate(shown))
    observed = "Observed odds ratio" if odds else "Observed / expected"
    keys = [
        Line2D([], [], color=colour, linewidth=1.6, label="Posterior median"),
        Patch(color=colour, alpha=0.2, linewidth=0, label=f"{100 * level:g}% credible interval"),
        *_draw_bands(ax, bands, f"{observed}, {100 * level:g}% CI"),
    ]
    which = "nearest source" if data.sizes["source"] > 1 else "source"
    ax.set_xlabel(f"Distance from the {which}" + (f" ({unit})" if unit else ""), **_layout.LITERAL)
    ax.set_ylabel(f"{'Odds ratio' if odds else 'Relative risk'}, against no source")
    _lines.legend(ax, keys)
    return ax


def _draw_bands(ax: Axes, bands: pd.DataFrame, label: str) -> list[Line2D]:
    """Draw each band's ratio, interval and extent, and return the keys."""
    x, ratio = bands["distance"], bands["ratio"]
    # A log axis has no place for 0 or infinity, so they go at its ends.
    bottom, top = ax.get_ylim()
    limits = (bands[end].clip(bottom, top) for end in ("lower", "upper"))
    ax.vlines(x, *limits, color=_lines.INK, linewidth=0.8, zorder=4)
    inside = (ratio > 0) & np.isfinite(ratio)
    extent = bands.loc[inside, ["ratio", "start", "end"]].to_numpy().T
    ax.hlines(*extent, color="0.45", linewidth=0.5, zorder=3)
    keys = ax.plot(x[inside], ratio[inside], marker="o", label=label, **_DATA)
    if ratio.isna().any():
        keys.append(Line2D([], [], marker="|", label="Interval only: suppressed counts", **_DATA))
    for value, y, marker, name in ((0, bottom, "v", "No cases"), (np.inf, top, "^", "Only cases")):
        if len(at := x[ratio == value]):
            style = {"marker": marker, "markerfacecolor": "white", "clip_on": False, **_DATA}
            keys += ax.plot(at, np.full(len(at), y), label=name, **style)
    return keys
