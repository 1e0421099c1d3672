"""What smoothing does to the SMRs, and to their standard errors."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._compat import Fit
from ..posterior.views import View
from ..tables.summaries import smr_error
from . import _estimates, _labels, _layout, _lines, _values
from ._periods import Time

_RAW: dict[str, Any] = {"color": _lines.INK, "markerfacecolor": "white"}
_ZERO: dict[str, Any] = {**_RAW, "marker": "v", "ms": 4.5, "mew": 0.7}
_SMOOTH: dict[str, Any] = {"color": _lines.COLOURS[0], "marker": "o"}


def shrinkage(
    fit: Fit,
    *,
    adjusted: bool | None = None,
    outcome: Hashable | None = None,
    time: Time = None,
    ax: Axes | None = None,
) -> Axes:
    """Join each SMR to its smoothed risk, against the expected count.

    The lines are longest on the left, where the counts say least. Both axes are logarithmic, so
    an SMR of 0 is a triangle at the foot. An area with no exact count shows only its risk.

    Parameters
    ----------
    fit : InferenceData or DataTree
        The result of `fit`.
    outcome : str, optional
        The disease to draw, which a fit of several diseases needs.
    time : period or list of periods, optional
        The periods to draw, together. By default, all but forecasts.
    ax : Axes, optional
        Where to draw. By default, a new figure.
    adjusted
        As in `dm.risk_table`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> dm.plot.shrinkage(scotland_fit).get_xlabel()
    'Expected cases'
    """
    _values.check_fit(fit)
    table, title = _estimates.counted(fit, View(adjusted=adjusted), outcome, time)
    x, smr, risk = table[["expected", "smr", "mean"]].to_numpy().T
    known, zero, dots = ~np.isnan(smr), smr == 0, _lines.dots(len(table))

    (ax,) = _layout.charts(ax, 1)
    shown = np.r_[smr[smr > 0], risk, 1]
    # A gap keeps the zeros from passing for small ratios.
    gap = (shown.min() / shown.max()) ** (0.1 * zero.any())
    _lines.log_axis(ax, "y", np.r_[shown, gap * shown.min()])
    _lines.log_axis(ax, "x", x)
    start = np.where(zero, ax.get_ylim()[0], smr)
    thin = {"linewidth": dots["ms"] ** 2 / 22, "rasterized": dots["rasterized"]}
    ax.vlines(x[known], start[known], risk[known], color="0.6", zorder=2, **thin)
    keys = ax.plot(x[smr > 0], smr[smr > 0], marker="o", label="SMR", **_RAW, **dots)
    if zero.any():
        style = {"clip_on": False, **dots, **_ZERO}
        keys += ax.plot(x[zero], start[zero], label="No cases (SMR 0)", **style)
    keys += ax.plot(x[known], risk[known], label="Posterior mean", **_SMOOTH, **dots)
    if not known.all():
        style = {"marker": "D", "color": _lines.COLOURS[1], **dots}
        label = f"Posterior mean ({_labels.no_smr(fit).lower()})"
        keys += ax.plot(x[~known], risk[~known], label=label, **style)
    ax.axhline(1, **_lines.REFERENCE)
    ax.set(xlabel="Expected cases", ylabel=f"Relative risk{_labels.zeros(fit)}")
    ax.set_title(title, fontsize="medium", **_layout.LITERAL)
    _lines.tidy(ax)
    _lines.legend(ax, keys)
    return ax


def smr_against_risk(
    fit: Fit | Mapping[Any, Fit],
    *,
    adjusted: bool | None = None,
    outcome: Hashable | None = None,
    time: Time = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each area's smoothed risk against its SMR, with the line on which the two are equal.

    The further a point is from that line, the more it was smoothed. Larger points expect more
    cases, and should lie nearer to it. Areas with no exact count are left out.

    Parameters
    ----------
    fit : InferenceData or DataTree, or a dict of them
        The result of `fit`; or up to six, by name, each drawn in its own colour.
    adjusted, outcome, time, ax
        As in `shrinkage`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> dm.plot.smr_against_risk(scotland_fit).get_xlabel()
    'SMR (observed / expected)'
    """
    fits, view = fit if isinstance(fit, dict) else {"Areas": fit}, View(adjusted=adjusted)
    if not 0 < len(fits) <= len(_lines.COLOURS):
        raise ValueError(f"Give 1 to {len(_lines.COLOURS)} fits; got {len(fits)}.")
    tables = {}
    for name, one in fits.items():
        _values.check_fit(one)
        table, title = _estimates.counted(one, view, outcome, time)
        tables[name] = table[table["smr"].notna()]
    whole, keys = pd.concat(tables.values()), []
    (ax,) = _layout.charts(ax, 1, 5)
    dots = _lines.dots(len(whole))
    for (name, table), colour in zip(tables.items(), _lines.COLOURS, strict=False):
        sizes = dots["ms"] ** 2 * (2 * table["expected"] / whole["expected"].median()).clip(0.5, 12)
        style: dict[str, Any] = {"color": colour, "alpha": 0.6, "linewidth": 0, "zorder": 3}
        ax.scatter(table["smr"], table["mean"], sizes, rasterized=dots["rasterized"], **style)
        label = str(name) if fits is fit else f"{_estimates.unit(table)}, by expected count"
        label = label if fits is fit else label.capitalize()
        keys.append(Line2D([], [], ls="", marker="o", ms=5, color=colour, label=label))
    keys.append(ax.axline((1, 1), slope=1, color="0.3", linewidth=0.8, label="No smoothing"))
    ax.axhline(1, **_lines.REFERENCE)
    shown = np.r_[whole["smr"], whole["mean"], 0.8, 1.25]
    limits = shown.min() - 0.04 * np.ptp(shown), shown.max() + 0.04 * np.ptp(shown)
    ax.set(xlim=limits, ylim=limits, aspect=1, xlabel="SMR (observed / expected)")
    ax.set_ylabel(_labels.risk(one, "mean", view))
    ax.set_title(title, fontsize="medium", **_layout.LITERAL)
    _lines.tidy(ax)
    _lines.legend(ax, keys)
    return ax


def standard_errors(
    fit: Fit | pd.DataFrame,
    *,
    adjusted: bool | None = None,
    outcome: Hashable | None = None,
    time: Time = None,
    ax: Axes | Sequence[Axes] | np.ndarray | None = None,
) -> Any:
    """Draw each SMR against its standard error, and beside it each smoothed risk against its sd.

    The most extreme SMRs tend to be the least precise. The panels have the same limits.

    Parameters
    ----------
    fit : InferenceData, DataTree or DataFrame
        The result of `fit`; or a table from `dm.smr`, which gives the first panel alone. The
        standard errors are Poisson, or binomial for a binomial fit.
    outcome, time
        As in `shrinkage`.
    ax : Axes or sequence of Axes, optional
        Two for a fit, and one for a table. By default, a new figure.
    adjusted
        As in `dm.risk_table`.

    Returns
    -------
    ndarray of two Axes, or Axes for a table

    Notes
    -----
    The standard errors allow for no overdispersion. An area with no cases is a triangle at the
    origin, and one with no exact count shows only its risk.

    Examples
    --------
    >>> [ax.get_xlabel() for ax in dm.plot.standard_errors(scotland_fit)]
    ['Standard error', 'Posterior standard deviation']
    """
    table, title = _estimates.counted(fit, View(adjusted=adjusted), outcome, time)
    cases, smr, dots = table["cases"], table["smr"], _lines.dots(len(table))
    error = smr_error(cases, table["expected"], table["trials"])
    fitted = not isinstance(fit, pd.DataFrame)

    axes = _layout.charts(ax, 1 + fitted, 3.6 if fitted else None)
    axes[0].plot(error[smr > 0], smr[smr > 0], marker="o", **_RAW, **dots)
    if (zero := smr == 0).any():
        label = f"No cases ({zero.sum():,}): both estimated as 0"
        keys = axes[0].plot(error[zero], smr[zero], label=label, **dots | _ZERO)
        _lines.legend(axes[0], keys)
    axes[0].set(xlabel="Standard error", ylabel="SMR (observed / expected)")
    widest, highest, titles = error.max(), max(smr.max(), 1), [title]
    if fitted:
        axes[1].plot(table["sd"], table["mean"], **_SMOOTH, **dots)
        label = _labels.risk(fit, "mean", View(adjusted=adjusted))
        axes[1].set(xlabel="Posterior standard deviation", ylabel=label)
        widest, highest = max(widest, table["sd"].max()), max(highest, table["mean"].max())
        titles = [
            name + (title and f": {title}") for name in ("(a) Observed SMR", "(b) Smoothed risk")
        ]
    span = np.array([-0.03, 1.05])
    for one, text in zip(axes, titles, strict=True):
        one.axhline(1, **_lines.REFERENCE)
        one.set(xlim=span * (widest or 1), ylim=span * highest)
        one.set_title(text, fontsize="medium", **_layout.LITERAL)
        _lines.tidy(one)
    return np.array(axes, dtype=object) if fitted else axes[0]
