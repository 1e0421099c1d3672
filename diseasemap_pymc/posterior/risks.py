"""Tables of risks."""

import numpy as np
import pandas as pd
import xarray as xr

from .._compat import Fit
from ..tables.summaries import USUAL
from .draws import chunks, flat, labels, require_group, summarise, variable
from .quantities import threshold_of
from .several import for_several
from .views import Risks, View, with_views


def _above(risk: xr.DataArray, threshold: float) -> np.ndarray:
    draws = flat(risk)
    parts = chunks(draws.shape[2], draws.shape[0] * draws.shape[1])
    return np.concatenate([(draws[..., part] > threshold).mean(axis=(0, 1)) for part in parts])


@for_several
@with_views
def exceedance(
    fit: Fit,
    threshold: float = USUAL,
    *,
    residual: bool | str = False,
    adjusted: bool | None = None,
    reference: str | None = None,
) -> pd.Series:
    """Return each area's posterior probability that its relative risk exceeds a threshold.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit`, or from ``pm.sample`` on a factory's model.
    {threshold}
    {residual}
    {adjusted}
    {reference}

    Returns
    -------
    pandas.Series
        Indexed as `risk_table` is.

    Examples
    --------
    >>> dm.exceedance(scotland_fit, 1.5).gt(0.95).loc[[2, 49]].tolist()
    [True, False]
    """
    risk = Risks(fit, View(residual, adjusted, reference)).draws
    return pd.Series(_above(risk, threshold_of(fit, threshold)), labels(risk), name="exceedance")


@for_several
@with_views
def risk_table(
    fit: Fit,
    threshold: float = USUAL,
    *,
    residual: bool | str = False,
    adjusted: bool | None = None,
    reference: str | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Tabulate each area's counts and smoothed relative risk.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit`, or from ``pm.sample`` on a factory's model.
    {threshold}
    {residual}
    {adjusted}
    {reference}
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
        ``structural_zero`` are added. ``expected`` and ``smr`` follow ``adjusted`` and
        ``reference``, so that the SMR is on the scale of the risk. For a Gaussian model the
        summaries are of the mean or prevalence, beside the ``observed`` estimate and its ``se``.

    Notes
    -----
    With ``adjusted`` left out, the warning comes when the mix of strata moves some risk by both 1%
    and half its posterior standard deviation. Strata that are only in ``strata=``, in a count model
    with ``population=``, are adjusted for already.

    In the proper CAR, Leroux, geostatistical, multivariate CAR and autoregressive models, the area
    effects share their level with the intercept, so a residual risk centres them in each draw.

    Examples
    --------
    >>> list(dm.risk_table(scotland_fit).columns)
    ['cases', 'expected', 'smr', 'mean', 'median', 'sd', 'lower', 'upper', 'exceedance']
    """
    risks = Risks(fit, View(residual, adjusted, reference))
    table = {
        **risks.beside,
        **summarise(flat(risks.draws), level),
        "exceedance": _above(risks.draws, threshold_of(fit, threshold)),
    }
    if "structural_zero" in require_group(fit, "posterior") and not residual:
        marginal = Risks(fit, View(False, bool(adjusted), reference), "marginal_risk").draws
        for draws in (marginal.rename("marginal_risk"), variable(fit, "structural_zero")):
            table[str(draws.name)] = flat(draws).mean(axis=(0, 1), dtype=float)
    return pd.DataFrame(table, labels(risks.draws))
