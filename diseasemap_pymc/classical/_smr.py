"""The standardised morbidity or mortality ratio."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..study.absent import Absent
from ..study.docstrings import documented
from ..tables import columns
from ..tables.grouping import Grouping
from ..tables.summaries import count_columns, smr_error, tail
from ._limits import count_limits
from ._sample import Sample
from ._standardise import expected_counts


@documented
def smr(
    data: pd.DataFrame,
    cases: str = "cases",
    *,
    expected: str | None = None,
    population: str | None = None,
    area: str | None = None,
    time: str | None = None,
    strata: str | list[str] | None = None,
    absent: Absent = None,
    level: float = 0.95,
    rates: pd.Series | pd.DataFrame | None = None,
    per: float = 1,
    regions: pd.Series | None = None,
    by: str | list[str] | None = None,
) -> pd.DataFrame:
    """Tabulate each area's cases over its expected count, with exact Poisson inference.

    Parameters
    ----------
    data : DataFrame or GeoDataFrame
        One row per area, or per area, period and stratum, in any order.
    cases : str
        The column of counts. NaN is missing.
    population : str, optional
        In place of ``expected``: the column of populations, standardised internally over
        the strata, with rates pooled over time. That needs two or more areas or periods.
    {parameters}
    time : str, optional
        The column of periods: years, dates, labels such as "2020Q3", or an ordered categorical.
    level : float
        The confidence level of the interval.
    rates, per : optional
        Outside rates by stratum, to apply to ``population``, as for `expected_counts`.
    regions, by : optional
        Sum the cases and expected counts within regions, or over areas or periods, as for
        `standardised_rates`.

    Returns
    -------
    pandas.DataFrame
        By area, or by area and ``time``, with a row for every period from the first to the last:
        ``cases``, ``expected``, ``smr``; its standard error ``se``, which is
        sqrt(cases) / expected; Garwood's exact limits ``lower`` and ``upper``; and ``p_value``,
        twice the smaller tail under a risk of 1, not adjusted for testing many areas.
        The estimates are NaN where a count is missing or the expected count is 0.

    Examples
    --------
    >>> table = dm.smr(dm.datasets.scotland(), expected="expected")
    >>> table.loc[1, ["smr", "lower", "upper"]].round(1).tolist()
    [6.4, 2.9, 12.2]
    """
    outside = tail(level)
    if isinstance(data, pd.DataFrame):
        columns.require_column(data, cases, "cases=")
        data = data.rename(columns={cases: str(cases)})
    if rates is not None:
        if expected is not None or population is None:
            raise ValueError("rates= needs population=, and takes the place of expected=.")
        named: dict[str, Any] = dict(population=population, strata=strata, area=area, time=time)
        data = expected_counts(data, str(cases), **named, rates=rates, per=per, absent=absent)
        cases, expected, population, strata, area = "cases", "expected", None, None, "area"
        data, absent = data.reset_index().rename(columns={"time": time or "time"}), "unknown"
    sample = Sample(
        f"`{cases}` ~ 1",
        data,
        expected=expected,
        population=population,
        area=area,
        graph=None,
        strata=strata,
        absent=absent,
        time=time,
    )
    table = sample.counts()
    if regions is not None or by is not None:
        axes = [*table.index.names]
        places = {name: pd.factorize(table.index.get_level_values(name)) for name in axes}
        keys = Grouping(places, axes, {str(area): "area", str(time): "time"}, regions, "table")
        group, index = keys.group(keys.chosen(by))
        sums = (np.bincount(group, table[name]) for name in ("cases", "expected"))
        table = pd.DataFrame(count_columns(*sums), index)
    count, null = table["cases"], table["expected"].where(table["expected"] > 0)
    smaller = np.minimum(stats.poisson.cdf(count, null), stats.poisson.sf(count - 1, null))
    lower, upper = count_limits(count, outside)
    return table.assign(
        se=smr_error(count, null),
        lower=lower / null,
        upper=upper / null,
        p_value=np.minimum(2 * smaller, 1),
    )
