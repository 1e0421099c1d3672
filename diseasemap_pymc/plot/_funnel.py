"""SMRs within the limits of chance."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox
from scipy import stats

from .._compat import Fit
from ..posterior.views import View
from ..tables.summaries import tail
from . import _estimates, _layout, _lines
from ._periods import Time
from ._scales import status_scale

_INNER, _OUTER = 0.95, 0.998
_MOST_LABELS, _TYPE = 15, 7
# Beside, over or under a point, and then at its corners.
_SIDES = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))


def funnel(
    fit: Fit | pd.DataFrame,
    *,
    names: _estimates.Names = None,
    adjusted: bool | None = None,
    outcome: Hashable | None = None,
    time: Time = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each SMR against its expected count, with exact 95% and 99.8% limits under a risk of 1.

    The limits are Poisson, or binomial for a binomial fit, and allow for no overdispersion. They
    are interpolated between whole counts, so that a point is outside just when its exact tail
    probability is under 2.5% or 0.1%. Areas with no exact count are left out.

    Parameters
    ----------
    fit : InferenceData, DataTree or DataFrame
        The result of `fit`, or a table from `dm.smr`.
    names : dict or Series, optional
        From area ids to labels. Up to 15 areas outside the 99.8% limits are labelled: the most
        extreme for which there is room.
    outcome, time, ax
        As in `shrinkage`.
    adjusted
        As in `dm.risk_table`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> areas = dm.datasets.north_carolina_sids()
    >>> ax = dm.plot.funnel(dm.smr(areas, expected="expected"), names=areas["name"])
    >>> ax.texts[0].get_text()
    'Anson'
    """
    table, title = _estimates.counted(fit, View(adjusted=adjusted), outcome, time, names)
    table = table[table["smr"].notna()]
    cases, x, smr, trials = table[["cases", "expected", "smr", "trials"]].to_numpy(float).T
    pooled = float(x[0] / trials[0])
    law = _law(x, pooled)
    lower, upper = _limits(law, _OUTER)
    high, low = cases > upper, cases < lower

    (ax,) = _layout.charts(ax, 1)
    _lines.log_axis(ax, "x", np.r_[x, x.min() / 1.1, x.max() * 1.1])
    grid, keys = np.geomspace(*ax.get_xlim(), 400), []
    if pooled:
        grid = pooled * np.unique(np.r_[np.ceil(grid / pooled), trials])
    for level, dashes in ((_INNER, (0, (4, 2))), (_OUTER, "-")):
        label = f"{100 * level:g}% {'binomial' if pooled else 'Poisson'} limits"
        limits = np.transpose(_limits(_law(grid, pooled), level)) / grid[:, None]
        limits[limits < 0] = np.nan
        keys += ax.plot(grid, limits, color="0.35", lw=0.8, ls=dashes, zorder=4.5, label=label)[:1]
    dots, (blue, _, red) = _lines.dots(len(x)), map(tuple, status_scale().colours)
    within = ~(high | low)
    ax.plot(x[within], smr[within], marker="o", color="0.35", markerfacecolor="white", **dots)
    for chosen, colour, marker, word in ((high, red, "o", "Above"), (low, blue, "s", "Below")):
        if chosen.any():
            style: dict[str, Any] = dots | {"ms": max(dots["ms"], 2.5)}
            label = f"{word} 99.8% ({chosen.sum():,})"
            keys += ax.plot(
                x[chosen], smr[chosen], marker=marker, color=colour, label=label, **style
            )
    # The limits soar for the smallest areas, and need show only where most areas are.
    top, bottom = max(smr.max(), np.median(upper / x)), min(smr.min(), np.median(lower / x))
    bottom = max(bottom, 0)
    ax.set_ylim(bottom - 0.06 * (top - bottom), top + 0.07 * (top - bottom))
    ax.axhline(1, **_lines.REFERENCE)
    ax.set(xlabel="Expected cases", ylabel="SMR (observed / expected)")
    ax.set_title(title, fontsize="medium", **_layout.LITERAL)
    _lines.tidy(ax)
    _lines.legend(ax, keys)
    order = np.argsort(np.minimum(law.logcdf(cases), law.logsf(cases - 1)), kind="stable")
    _label(ax, np.c_[x, smr], table["name"].tolist(), order[~within[order]])
    return ax


def _law(expected: np.ndarray, pooled: float) -> Any:
    """Return the law of a count under a risk of 1: Poisson if the pooled proportion is 0."""
    return stats.binom(np.round(expected / pooled), pooled) if pooled else stats.poisson(expected)


def _limits(law: Any, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the counts y at which Pr(Y <= y) and Pr(Y >= y), interpolated, equal the tail."""
    outside = tail(level)
    low, high = law.ppf(outside), law.isf(outside)
    return (
        low - (law.cdf(low) - outside) / law.pmf(low),
        high + 1 - (outside - law.sf(high)) / law.pmf(high),
    )


def _label(ax: Axes, points: np.ndarray, names: list[str], order: np.ndarray) -> None:
    """Name points in this order, each where it covers no other name and the fewest points."""
    # In points, and on the small side, since the layout has yet to settle.
    size = 72 * _layout.inches(ax)
    places = (ax.transScale + ax.transLimits).transform(points) * size
    taken: list[Bbox] = []
    for i in order[: 4 * _MOST_LABELS]:
        half, options = np.array([0.29 * _TYPE * len(names[i]), 0.55 * _TYPE]), []
        for side in _SIDES:
            offset = np.multiply(side, 3.5 / np.hypot(*side))
            centre = places[i] + offset + half * side
            box = Bbox([centre - half, centre + half])
            if min(box.min) > 0 and (box.max < size).all() and not box.count_overlaps(taken):
                covered = (np.abs(places - centre) < half + 2).all(axis=1)
                # To cover another outlier would be to seem to name it.
                if not covered[order].any():
                    options.append((covered.sum(), side, offset, box))
        if options and len(taken) < _MOST_LABELS:
            _, (across, up), offset, box = min(options, key=lambda option: option[0])
            taken.append(box)
            ax.annotate(
                names[i],
                tuple(points[i]),
                tuple(offset),
                textcoords="offset points",
                ha=("center", "left", "right")[across],
                va=("center", "bottom", "top")[up],
                fontsize=_TYPE,
                zorder=5,
                in_layout=False,
                bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0},
                **_layout.LITERAL,
            )
