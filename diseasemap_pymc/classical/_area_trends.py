"""A separate log-linear trend for each area, by quasi-likelihood."""

import numpy as np
import pandas as pd
from scipy import special, stats

from .._messages import listing, warn
from ..study.absent import Absent
from ..study.docstrings import documented
from ..study.formula import Formula
from ..tables.summaries import tail
from ._sample import Sample

# Two periods fix a line, and leave nothing to estimate the dispersion from.
_FEWEST = 3
_STEEPEST = 64.0


@documented
def area_trends(
    formula: str,
    data: pd.DataFrame,
    *,
    time: str,
    expected: str | None = None,
    population: str | None = None,
    area: str | None = None,
    strata: str | list[str] | None = None,
    absent: Absent = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Fit each area its own quasi-Poisson trend, with no smoothing between areas.

    The count in period t has mean ``expected * exp(intercept + slope * t)``, and a variance of
    ``dispersion`` times that. Strata are first summed within a period, over those with a count.

    Parameters
    ----------
    formula : str
        ``"cases ~ 1"``, naming the column of counts. NaN is missing.
    data : DataFrame or GeoDataFrame
        One row per area, period and stratum, in any order. Rows may be missing.
    time : str
        The column of periods: numbers, dates, pandas periods or an ordered categorical.
    population : str, optional
        In place of ``expected``: the column of populations, standardised internally over
        the strata, with rates pooled over time.
    {parameters}
    level : float
        The confidence level of the interval.

    Returns
    -------
    pandas.DataFrame
        By area: ``slope``, the change in log risk per period, and its standard error ``se``;
        ``rate_ratio``, which is exp(slope), and its t interval ``lower`` and ``upper``; Pearson's
        ``dispersion``; ``periods``, the number with a count; and ``intercept``, the line's log
        risk in the first period of the table.

    Warns
    -----
    DiseaseMapWarning
        Naming the areas whose estimates are NaN: those with under three periods, and those with
        no finite slope because they have no case, or cases only in their first or last period.

    See Also
    --------
    diseasemap_pymc.models.bernardinelli : The same trends, smoothed.

    Notes
    -----
    With five-yearly data, a period is five years. The interval has ``periods`` - 2 degrees of
    freedom, and ignores serial correlation. ``dispersion`` may be below 1. `dm.plot.slope_map`
    draws the result.

    Examples
    --------
    >>> import pandas as pd
    >>> data = pd.DataFrame(
    ...     {"year": [2001, 2002, 2003, 2004] * 2, "cases": [10, 13, 14, 18, 21, 17, 18, 14]},
    ...     index=["north"] * 4 + ["south"] * 4,
    ... ).assign(people=5000)
    >>> trends = dm.classical.area_trends("cases ~ 1", data, time="year", population="people")
    >>> trends["rate_ratio"].round(2).to_dict()
    {'north': 1.2, 'south': 0.89}
    """
    outside = tail(level)
    parsed = Formula(formula)
    if parsed.has_covariates or not parsed.intercept:
        raise ValueError(
            f"area_trends fits each area an intercept and a trend, and nothing else; got "
            f"{formula!r}. Use '{parsed.response} ~ 1', or dm.models.bernardinelli for covariates."
        )
    if time is None:
        raise ValueError("time= must name the column of periods.")
    sample = Sample(
        formula,
        data,
        expected=expected,
        population=population,
        area=area,
        graph=None,
        strata=strata,
        absent=absent,
        time=time,
    )
    areas, shape = sample.areas, sample.study.rows.shape
    cases, null = (sample.total(v).reshape(shape) for v in (sample.cases, sample.expected))
    periods = (null > 0).sum(axis=1)
    if periods.max() < _FEWEST:
        raise ValueError(
            f"No area has counts in {_FEWEST} or more periods of column {time!r}, as a trend "
            "with a dispersion needs. Compare fewer periods with dm.smr(..., time=)."
        )
    short, unbounded = periods < _FEWEST, _unbounded(cases, null)
    for bad, fault in (
        (short, f"have counts in fewer than {_FEWEST} periods"),
        (unbounded & ~short, "have no case, or cases only in their first or their last period"),
    ):
        if bad.any():
            warn(
                f"Areas {listing(areas[bad])} {fault}, so their trends are NaN. "
                "dm.models.bernardinelli estimates them with the help of the other areas."
            )
    good = ~(short | unbounded)
    intercept, slope, se, dispersion = _fit(cases[good], null[good])
    margin = stats.t.isf(outside, periods[good] - 2) * se
    with np.errstate(over="ignore"):
        ratio, lower, upper = np.exp([slope, slope - margin, slope + margin])
    estimates = {"slope": slope, "se": se, "rate_ratio": ratio, "lower": lower, "upper": upper}
    table = pd.DataFrame(estimates | {"dispersion": dispersion}, areas[good])
    first = pd.Series(intercept, areas[good])
    return table.reindex(areas).assign(periods=periods, intercept=first)


def _unbounded(cases: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Tell which areas have all their cases, if any, at one end of their series."""
    seen = expected > 0
    ends = np.c_[seen.argmax(axis=1), seen.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)]
    return np.take_along_axis(cases, ends, axis=1).max(axis=1) == cases.sum(axis=1)


def _fit(cases: np.ndarray, expected: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the intercept, slope, its standard error and dispersion by row of (area, period).

    Given their total, an area's cases fall on the periods in proportion to E exp(slope t). The
    estimate makes the mean of t under those shares that of the cases. That mean rises with the
    slope, so bisection cannot fail.
    """
    total, period = cases.sum(axis=1), np.arange(cases.shape[1])
    offset = np.log(expected, out=np.full(expected.shape, -np.inf), where=expected > 0)
    centred = period - (cases @ period / total)[:, None]
    slope = np.zeros(len(cases))
    for step in _STEEPEST * 0.5 ** np.arange(1, 56):
        shares = special.softmax(offset + slope[:, None] * centred, axis=1)
        slope -= step * np.sign((shares * centred).sum(axis=1))
    mean = total[:, None] * shares
    pearson = ((cases - mean) ** 2 / np.where(mean > 0, mean, 1)).sum(axis=1)
    dispersion = pearson / ((expected > 0).sum(axis=1) - 2)
    intercept = np.log(total) - special.logsumexp(offset + slope[:, None] * period, axis=1)
    return intercept, slope, np.sqrt(dispersion / (mean * centred**2).sum(axis=1)), dispersion
