"""Smoothed rates: age-specific, crude and standardised."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._compat import Fit
from .._messages import notice
from ..study.standards import ages_covered
from ..tables.summaries import tail
from .draws import summarise
from .rate_period import rate_period
from .several import for_several
from .weighting import Rates

By = str | Sequence[str] | None
Ages = tuple[float, float | None] | None
RELIABLE_FROM = 1000


@for_several
def rate_table(
    fit: Fit,
    by: By = None,
    standard: Any = None,
    regions: pd.Series | None = None,
    per: float = 100_000,
    level: float = 0.95,
    *,
    population: str | None = None,
    ages: Ages = None,
    threshold: float | None = None,
    reliable_from: float = RELIABLE_FROM,
) -> pd.DataFrame:
    """Tabulate smoothed rates, or for binomial data prevalences, with their intervals.

    A row's rate is its fitted mean over its population. Rows are then pooled by population, or
    weighted by a standard, in each draw.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit`, or from ``pm.sample`` on a factory's model.
    by : str or list of str, optional
        Any of "area", "time", "outcome", "region" and the strata; ``[]`` is the whole study. By
        default, the axes of `risk_table`, with any regions in place of areas. Diseases are never
        pooled, and a rate over all periods leaves out the forecasts.
    standard : {"us2000", "esp2013", "who2000", "segi"} or Series, optional
        A standard population: by name, if the labels of a stratum can be read as ages; or as
        weights indexed by a stratum's levels.
    regions : Series, optional
        From each area's id to its region.
    per : float
        The population to which the rates refer; 100 gives percentages.
    level : float
        The probability of the equal-tailed interval.
    population : str, optional
        The column of populations in the model's table, if the model was given ``expected=``.
    ages : (first, last), optional
        Use those ages alone, such as (0, 74) or (65, None), in ``cases`` and ``population`` too.
    threshold : float, optional
        A rate. It adds ``exceedance``, the probability that each rate is above it.
    reliable_from : float
        The least ``population`` of a reliable rate.

    Returns
    -------
    pandas.DataFrame
        Indexed as ``by``: ``cases``; ``population``, summed over periods too; the ``observed``
        rate, with the same weights; the posterior ``mean``, ``median``, ``sd``, ``lower`` and
        ``upper``; and ``reliable``, true if the population is large enough and the median is at
        least the width of the 95% interval. If any rate that is not a forecast rests on no count,
        ``predicted`` is true for those. ``attrs["period"]`` says what time the rates are for.

    Warns
    -----
    MisfitWarning
        If the counts of these groups contradict the model. `dm.checks.groups` has the details.
    DiseaseMapWarning
        If the table crosses areas or periods with a stratum that is not in ``varying=``.

    Notes
    -----
    In a zero-inflated model, a rate allows for the chance of a structural zero. A forecast's rate
    pools its rows by the last known populations. Lower ``reliable_from`` if the populations are
    samples.

    A stratum with nobody in it, or with no row, still enters a standardised rate, since the model
    gives it a rate from its stratum's effect and its area's. In a crude rate, one with no row takes
    its population from the area's nearest period; failing that it is left out, with a warning.

    A model's ``varying=["age", "sex"]`` puts those strata in its formula, and the others too unless
    it was given ``expected=``. It adds these terms, shown for age.

    - ``age_by_area``: an independent effect for each area and age.
    - ``age_curve_by_area``: a random walk over the ages in each area, if there are at least three
      levels and they are numbers, age groups or ordered categories.
    - ``age_by_time``: a random walk over any periods, for each age.
    - ``age_by_sex``: an independent effect for each pair of levels, if there is another stratum.
    - ``age_by_sex_by_area``: the same in each area, if both vary and there is one disease.

    To smooth the curves over neighbours too, which is much slower, write a `dm.terms.Product`.

    Examples
    --------
    >>> births = dm.datasets.north_carolina_sids()
    >>> fit = dm.fit(dm.models.glm("cases ~ 1", births, population="births"), progress=False)
    >>> dm.rate_table(fit, by=[], per=1000)[["cases", "mean"]].round(1)
         cases  mean
    all    667   2.0
    """
    tail(level)
    for name, value in (("threshold", threshold or 0), ("reliable_from", reliable_from)):
        if not (isinstance(value, Real) and 0 <= float(value) < np.inf):
            raise ValueError(f"{name} must be a number, at least 0; got {value!r}.")
    rates = Rates(fit, standard, regions, per, population, ages)
    groups, parts = rates.pool(rates.by(by)), []
    for draws in groups.draws():
        summary = summarise(draws, level)
        usual = summary if level == 0.95 else summarise(draws, 0.95)
        reliable = usual["median"] >= usual["upper"] - usual["lower"]
        if threshold is not None:
            summary["exceedance"] = (draws > threshold).mean(axis=0) + 0 * summary["mean"]
        parts.append(pd.DataFrame(summary | {"reliable": reliable & (usual["median"] > 0)}))
    table, populous = pd.concat(parts).set_axis(groups.index), groups.populous(reliable_from)
    if (table["reliable"] & ~populous).mean() > 0.5:
        notice(
            f"Most of these rates are unreliable only for having under {reliable_from:,.10g} "
            "people. If the populations are samples, lower reliable_from=."
        )
    table["reliable"] &= populous
    groups.hold_to_counts()
    groups.warn_of_fixed_rates((table["sd"] / table["mean"]).to_numpy())
    table = pd.concat([pd.DataFrame(groups.counts(), groups.index), table], axis=1)
    if (lacking := groups.predicted()).any():
        table["predicted"] = lacking
    table.attrs = {"per": per, "standard": standard if isinstance(standard, str) else None}
    table.attrs |= {"standardised": standard is not None, "prevalence": rates.rows.proportion}
    covered = ages_covered(rates.rows.levels) if isinstance(standard, str) else None
    table.attrs |= {"ages": rates.ages if rates.selected else covered, "threshold": threshold}
    table.attrs["reliable_from"] = reliable_from
    table.attrs["period"] = rate_period(rates.rows)
    return table


def rate_draws(
    fit: Fit,
    by: By = None,
    standard: Any = None,
    regions: pd.Series | None = None,
    per: float = 100_000,
    *,
    population: str | None = None,
    ages: Ages = None,
) -> xr.DataArray:
    """Return the draws behind `rate_table`, for any further sum.

    Parameters
    ----------
    fit, by, standard, regions, per, population, ages
        As in `rate_table`.

    Returns
    -------
    xarray.DataArray
        By ``chain``, ``draw`` and each of ``by``. It is NaN where the table has no such group.

    Examples
    --------
    >>> births = dm.datasets.north_carolina_sids()
    >>> fit = dm.fit(dm.models.glm("cases ~ 1", births, population="births"), progress=False)
    >>> dm.rate_draws(fit).dims
    ('chain', 'draw', 'area')
    """
    rates = Rates(fit, standard, regions, per, population, ages)
    groups, risk = rates.pool(by := rates.by(by)), rates.rows.risk
    labels = {name: rates.keys[name][1] for name in by}
    shape = tuple(map(len, labels.values()))
    codes = [known.get_indexer(groups.index.get_level_values(n)) for n, known in labels.items()]
    places = np.ravel_multi_index(codes, shape) if by else np.zeros(1, int)
    out, start = np.full((rates.rows.draws, int(np.prod(shape))), np.nan, risk.dtype), 0
    for part in groups.draws():
        out[:, places[start : start + part.shape[1]]] = part
        start += part.shape[1]
    groups.warn_of_fixed_rates((out.std(axis=0) / out.mean(axis=0).clip(1e-300))[places])
    groups.hold_to_counts()
    coords = {dim: risk[dim].to_numpy() for dim in ("chain", "draw")}
    coords |= {name: known.to_numpy() for name, known in labels.items()}
    return xr.DataArray(out.reshape(*risk.shape[:2], *shape), coords, list(coords), "rate")
