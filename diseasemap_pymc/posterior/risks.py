"""Tables of risks and rate ratios."""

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


def coefficients(fit: Fit, *, level: float = 0.95, log: bool = False) -> pd.DataFrame:
    """Tabulate the intercept and the covariates' coefficients as rate ratios.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit`, or from ``pm.sample`` on a factory's model.
    level : float
        The probability of the equal-tailed interval.
    log : bool
        Give the coefficients themselves, not their exponentials.

    Returns
    -------
    pandas.DataFrame
        By term: ``mean``, ``median``, ``sd``, ``lower`` and ``upper`` of the rate ratio for
        one unit of the covariate, and ``exceedance``, the probability that it is above 1.
        The intercept's row is the relative risk where every covariate is 0, and any misaligned
        ``exposure`` is at its monitors' mean. Under a logit link, as for the rows that start
        with ``zero_``, they are odds and odds ratios. Several diseases are indexed by ``outcome``
        and term.

    Examples
    --------
    >>> bool(dm.coefficients(scotland_fit).loc["aff", "lower"] > 1)
    True
    """
    posterior = require_group(fit, "posterior")
    parts, terms = [], []
    for name in ("intercept", "beta", "exposure_beta", "zero_intercept", "zero_beta"):
        if name in posterior:
            draws = variable(fit, name)
            # As (chain, draw, outcome, term).
            parts.append(
                draws.to_numpy().reshape(*draws.shape[:2], draws.sizes.get("outcome", 1), -1)
            )
            prefix = name.removesuffix("beta")
            slopes = (
                draws[f"{prefix}covariate"].to_numpy().tolist()
                if f"{prefix}covariate" in draws.dims
                else []
            )
            terms += [f"{prefix}{term}" for term in slopes] or [prefix.rstrip("_")]
    if not parts:
        raise ValueError("This fit has neither an intercept nor coefficients.")
    values = np.concatenate(parts, axis=-1).reshape(*parts[0].shape[:2], -1)
    # A covariate far from 0, such as a year, can put the intercept's ratio out of range.
    with np.errstate(over="ignore", invalid="ignore"):
        table = summarise(values if log else np.exp(values), level)
    index = pd.Index(terms, name="term")
    if "outcome" in posterior.dims:
        index = pd.MultiIndex.from_product([posterior.indexes["outcome"], index])
    return pd.DataFrame(table | {"exceedance": (values > 0).mean(axis=(0, 1))}, index)
