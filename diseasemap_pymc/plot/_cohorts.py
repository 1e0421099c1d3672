"""The identified curves of an age-period-cohort model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._compat import Fit
from ..posterior.draws import flat, require_group, summarise, variable
from . import _layout, _lines, _values
from ._periods import Periods, period_names

_CURVES = {
    "age_effect": ("(a) Age, with its trend", "Age"),
    "period_curvature": ("(b) Period, about the drift", "Period"),
    "cohort_curvature": ("(c) Cohort, about the drift", "Birth cohort"),
}


def age_period_cohort(
    fit: Fit, *, level: float = 0.95, ax: Sequence[Axes] | np.ndarray | None = None
) -> np.ndarray:
    """Draw the three curves that an age-period-cohort model identifies, as rate ratios.

    The age curve includes the slope across ages within a period. The period and cohort curves
    have no linear part and share one scale: their common trend, the drift, is stated beneath.

    Parameters
    ----------
    fit : InferenceData or DataTree
        A fit of `dm.models.age_period_cohort`.
    level : float
        The probability of the pointwise, equal-tailed bands around the posterior means.
    ax : sequence of three Axes, optional
        By default, a new figure.

    Returns
    -------
    ndarray of Axes
        Age, period and cohort. Forecast periods, and the cohorts that only they hold, are dashed.

    Examples
    --------
    >>> import pandas as pd
    >>> cells = pd.MultiIndex.from_product([["a"], [1990, 1995, 2000], [50, 55, 60]])
    >>> table = cells.to_frame(index=False, name=["id", "year", "age"])
    >>> table = table.assign(cases=[30, 52, 81, 34, 55, 90, 35, 63, 97], people=10_000)
    >>> model = dm.models.age_period_cohort(
    ...     "cases ~ 1", table, area="id", time="year", age="age", population="people", field=None
    ... )
    >>> axes = dm.plot.age_period_cohort(dm.fit(model, method="laplace", seed=1, progress=False))
    >>> [ax.get_xlabel() for ax in axes]
    ['Age', 'Period', 'Birth cohort']
    """
    _values.check_fit(fit)
    if "cohort" not in require_group(fit, "posterior").dims:
        raise ValueError("This fit has no cohorts. It must be of dm.models.age_period_cohort.")
    tables = [_ratios(fit, name, level) for name in _CURVES]
    change = 100 * (_ratios(fit, "drift", level).iloc[0] - 1)
    ages, periods, cohorts = map(len, tables)
    ahead = periods - Periods(tables[1].index, fit).fitted
    fitted = (
        ages,
        periods - ahead,
        cohorts - ahead * _cohorts_per_period(*(t.index for t in tables)),
    )
    limits = [table[["lower", "upper"]].to_numpy().ravel() for table in tables]
    limits[1] = limits[2] = np.concatenate(limits[1:])

    axes = _layout.charts(ax, 3)
    for i, (panel, (title, name)) in enumerate(zip(axes, _CURVES.values(), strict=True)):
        labels = tables[i].index
        x = _lines.horizontal(panel, labels, period_names(labels))
        _lines.curve(panel, x, tables[i], fitted[i], color=_lines.COLOURS[0], linewidth=1.4)
        _lines.frame(panel, x, limits[i])
        _lines.mark_forecast(panel, x, fitted[i])
        panel.set_title(title, y=1, pad=16 if ahead else 6, fontsize="medium")
        # Without numbers for ages and periods, the model can only count its cohorts.
        panel.set_xlabel(f"{name} (0 is the earliest)" if i == 2 and x[0] == 0 else name)
    axes[0].set_ylabel("Rate ratio")
    mean, lower, upper = (
        f"{change[key]:+.1f}%".replace("-", _layout.MINUS) for key in ("mean", "lower", "upper")
    )
    axes[1].annotate(
        f"Drift: {mean} per period\n({100 * level:g}% interval {lower} to {upper})",
        (0.5, 0),
        xycoords=axes[1].xaxis.label,
        xytext=(0, -5),
        textcoords="offset points",
        ha="center",
        va="top",
        fontsize="small",
    )
    return np.array(axes, dtype=object)


def _ratios(fit: Fit, name: str, level: float) -> pd.DataFrame:
    draws = variable(fit, name)
    index = draws.indexes[draws.dims[2]] if draws.ndim > 2 else None
    return pd.DataFrame(summarise(np.exp(flat(draws)), level), index)


def _cohorts_per_period(ages: pd.Index, periods: pd.Index, cohorts: pd.Index) -> int:
    """Count the cohorts that each period adds."""
    if ages.dtype.kind in "if" and periods.dtype.kind in "if":
        return round((periods[1] - periods[0]) / (cohorts[1] - cohorts[0]))
    # In steps of one cohort, all of them span whole periods and whole age groups.
    by_age, by_period, span = (len(axis) - 1 for axis in (ages, periods, cohorts))
    return next(k for k in range(1, span) if (span - k * by_period) % by_age == 0)
