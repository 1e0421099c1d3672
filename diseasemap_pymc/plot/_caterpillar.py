"""Every area's interval, in order of risk."""

from collections.abc import Hashable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from .._compat import Fit
from ..posterior.quantities import RISK, quantity_of, threshold_of
from ..posterior.views import View
from ..tables.summaries import USUAL
from . import _estimates, _labels, _layout, _lines
from ._periods import Time
from ._scales import status_scale

# As many as fit on a page, and the smallest type that prints, in points.
_MOST_NAMES, _SMALLEST = 100, 5.5


def caterpillar(
    fit: Fit,
    *,
    level: float = 0.95,
    threshold: float = USUAL,
    names: _estimates.Names = None,
    adjusted: bool | None = None,
    reference: str | None = None,
    outcome: Hashable | None = None,
    time: Time = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each area's risk with its credible interval, the highest posterior mean at the top.

    Parameters
    ----------
    fit : InferenceData or DataTree
        The result of `fit`.
    level : float
        The probability of the equal-tailed intervals.
    threshold : float
        Intervals wholly above this relative risk are red, and those wholly below it blue.
    names : dict or Series, optional
        From area ids to labels; other areas keep their ids. Above 100 areas, or if ``ax`` is too
        short for labels, the axis shows ranks.
    outcome, ax
        As in `shrinkage`.
    time : period or list of periods, optional
        The periods to draw, together. By default, all of them.
    adjusted, reference
        As in `dm.risk_table`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = dm.plot.caterpillar(scotland_fit, names=dm.datasets.scotland()["name"])
    >>> len(ax.get_yticklabels())
    56
    """
    view = View(False, adjusted, reference)
    table, title = _estimates.estimates(fit, view, outcome, time, names, level)
    threshold, quantity = threshold_of(fit, threshold), quantity_of(fit)
    table = table.sort_values("mean", ascending=False, kind="stable")
    mean, lower, upper = table[["mean", "lower", "upper"]].to_numpy().T
    count, rank = len(table), np.arange(1, len(table) + 1)

    height = float(np.clip(1.3 + 0.125 * count, 2.4, 9)) if count <= _MOST_NAMES else 5.0
    (ax,) = _layout.charts(ax, 1, height)
    pitch = 72 * _layout.inches(ax)[1] / count
    low, _, high = map(tuple, status_scale().colours)
    status = 1 + (lower > threshold).astype(int) - (upper < threshold)
    dots, width = _lines.dots(count), float(np.clip(0.7 * pitch, 0.3, 1.3))
    # Intervals that merge into a band must not drown the means, or the coloured ones.
    grey, keys = "0.6" if pitch > 2 else "0.78", []
    for code, colour, word in ((0, low, "Below"), (1, grey, "Includes"), (2, high, "Above")):
        rows = status == code
        style = {"linewidth": width, "zorder": 2 + (code != 1), "rasterized": dots["rasterized"]}
        ax.hlines(rank[rows], lower[rows], upper[rows], colors=[colour], **style)
        label = f"{word} {threshold:g} ({rows.sum():,})"
        keys.append(Line2D([], [], color=colour, linewidth=1.3, label=label))
    dots["ms"] = float(np.clip(0.45 * pitch, 1, 4))
    ax.plot(mean, rank, marker="o", color=_lines.INK, label="Posterior mean", **dots)

    _lines.value_axis(ax, "x", np.r_[lower, upper, mean, threshold], quantity is RISK)
    ax.axvline(threshold, **_lines.REFERENCE).set(color=_lines.INK, zorder=3)
    _lines.tidy(ax)
    if count <= _MOST_NAMES and pitch > 0.85 * _SMALLEST:
        size = float(np.clip(0.85 * pitch, _SMALLEST, 8.3))
        ax.set_yticks(rank, table["name"], fontsize=size, **_layout.LITERAL)
        ax.tick_params(axis="y", length=0)
        ax.grid(axis="y", color="0.93", linewidth=0.4)
        ax.set_axisbelow(True)
    else:
        ticks = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(1, count))
        ax.set_yticks([1, *ticks[(ticks > 1) & (ticks <= count) & (ticks % 1 == 0)]])
        ax.yaxis.set_major_formatter("{x:,.0f}")
        ax.set_ylabel(f"Rank among {count:,} {_estimates.unit(table)}")
    pad = max(0.8, 0.01 * count)
    ax.set_ylim(count + pad, 1 - pad)
    summary = f"posterior mean and {100 * level:g}% interval"
    ax.set_xlabel(
        f"{quantity.noun.capitalize()} ({summary}){_labels.basis(view)}{_labels.zeros(fit)}"
    )
    ax.set_title(title, fontsize="medium", **_layout.LITERAL)
    _lines.legend(ax, keys)
    return ax
