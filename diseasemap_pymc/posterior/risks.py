"""Tables of risks."""

import numpy as np
import pandas as pd
import xarray as xr

from .._compat import Fit
from ..tables.summaries import check_threshold, count_columns
from .counts import Counts
from .draws import chunks, flat, labels, require_group, summarise, variable
from .trends import fitted_periods


def _risk(fit: Fit, residual: bool) -> xr.DataArray:
    if residual:
        return xr.apply_ufunc(np.exp, variable(fit, "area_effect"))
    return variable(fit, "relative_risk")


def _above(risk: xr.DataArray, threshold: float) -> np.ndarray:
    check_threshold(threshold)
    draws = flat(risk)
    parts = chunks(draws.shape[2], draws.shape[0] * draws.shape[1])
    return np.concatenate([(draws[..., part] > threshold).mean(axis=(0, 1)) for part in parts])


def exceedance(fit: Fit, threshold: float = 1.0, *, residual: bool = False) -> pd.Series:
    """Return each area's posterior probability that its relative risk exceeds a threshold.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit`, or from ``pm.sample`` on a factory's model.
    threshold : float
        On the scale of the relative risk.
    residual : bool
        Use exp(area_effect): the risk that the intercept and covariates leave unexplained.

    Returns
    -------
    pandas.Series
        Indexed as `risk_table` is.

    Examples
    --------
    >>> dm.exceedance(scotland_fit, 1.5).gt(0.95).loc[[2, 49]].tolist()
    [True, False]
    """
    risk = _risk(fit, residual)
    return pd.Series(_above(risk, threshold), labels(risk), name="exceedance")


def risk_table(
    fit: Fit, threshold: float = 1.0, *, residual: bool = False, level: float = 0.95
) -> pd.DataFrame:
    """Tabulate each area's counts and smoothed relative risk.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit`, or from ``pm.sample`` on a factory's model.
    threshold : float
        The relative risk whose exceedance is given.
    residual : bool
        Summarise exp(area_effect) in place of the whole relative risk.
    level : float
        The probability of the equal-tailed interval.

    Returns
    -------
    pandas.DataFrame
        By area: ``cases``, ``expected`` and ``smr``; the posterior ``mean``, ``median``,
        ``sd``, ``lower`` and ``upper``; and ``exceedance``. ``cases`` and ``smr`` are NaN
        where any of the area's counts is missing or suppressed. Several diseases are indexed by
        area and ``outcome``, and periods by area and ``time``; a ``residual`` that all periods
        share is by area, beside the counts summed over them. In a zero-inflated model the risk
        leaves out the structural zeros, and the means of ``marginal_risk`` and
        ``structural_zero`` are added.

    Examples
    --------
    >>> list(dm.risk_table(scotland_fit).columns)
    ['cases', 'expected', 'smr', 'mean', 'median', 'sd', 'lower', 'upper', 'exceedance']
    """
    counts, risk = Counts(fit), _risk(fit, residual)
    cases, expected = counts.by_cell(counts.cases), counts.by_cell(counts.expected)
    if risk.ndim < counts.risk.ndim:
        # An effect that all periods share goes beside their totals.
        listed = (~np.isnan(expected)).reshape(counts.risk.shape[2:])
        listed[:, fitted_periods(fit) :] = False
        cases, expected = (
            np.where(listed.any(axis=1), v.reshape(listed.shape).sum(axis=1, where=listed), np.nan)
            for v in (cases, expected)
        )
    table = {
        **count_columns(cases, expected),
        **summarise(flat(risk), level),
        "exceedance": _above(risk, threshold),
    }
    for name in ("marginal_risk", "structural_zero"):
        if name in require_group(fit, "posterior") and not residual:
            table[name] = flat(variable(fit, name)).mean(axis=(0, 1), dtype=float)
    return pd.DataFrame(table, labels(risk))
