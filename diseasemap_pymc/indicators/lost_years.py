"""Years of life lost to early deaths."""

from typing import Any

import numpy as np
import pandas as pd

from ..classical._limits import gamma_limits
from ..posterior.draws import interval
from ..posterior.several import for_several
from ..study.absent import Absent
from ..study.standards import age_groups
from ..tables.summaries import tail
from .sources import Direct, documented, source_of, weighted


@for_several
@documented
def years_lost(
    x: Any,
    before: float = 75,
    by: Any = None,
    regions: pd.Series | None = None,
    *,
    standard: Any = None,
    per: float = 100_000,
    level: float = 0.95,
    cases: str = "cases",
    population: str | None = None,
    strata: str | list[str] | None = None,
    area: str | None = None,
    time: str | None = None,
    outcome: str | None = None,
    absent: Absent = None,
) -> pd.DataFrame:
    """Tabulate the years of life lost by deaths before an age.

    Each death loses the years from the middle of its age group.

    Parameters
    ----------
    {source}
    before : float
        That age, which must start a group.
    by, regions, standard, per, level
        As in `rate_table`. With no standard, the rate is crude.
    {columns}

    Returns
    -------
    pandas.DataFrame
        Indexed as ``by``: the ``cases`` and ``population`` under that age; the ``years`` lost, and
        their ``rate`` among those people, each with ``_lower`` and ``_upper``. A table gives gamma
        intervals, and a fit posterior means and intervals.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"age": ["0-64", "65-74", "75+"], "cases": [2, 10, 50]})
    >>> dm.years_lost(table.assign(population=1000), strata="age")["years"].item()
    135.0
    """
    named, outside = locals(), tail(level)
    if not (pd.api.types.is_number(before) and 1 <= before <= 100):
        raise ValueError(f"before takes an age up to 100, such as 75; got {before!r}.")
    source = source_of(x, standard, regions, (0, before - 1), named)
    by, (age, low, high) = source.by(by), age_groups(source.all_levels)
    lost = (before - (low + high) / 2).clip(0)[source.place]
    table: dict[str, Any] = {}
    if isinstance(source, Direct):
        group, index, weight = source.pool(by)
        for name, each in (("years", lost), ("rate", per * lost * weight)):
            total, variance = (np.bincount(group, each**k * source.found.cases) for k in (1, 2))
            lower, upper = gamma_limits(total, variance, each, group, outside)
            table |= {name: total, f"{name}_lower": lower, f"{name}_upper": upper}
        return source.counts(group, index).assign(**table)
    pooled = source.rates.pool(by)
    sums = {"years": source.people * lost, "rate": per * lost * pooled.weights}
    for name, weights in sums.items():
        parts = (interval(name, draws, level) for draws in weighted(pooled, weights).draws())
        table |= dict(pd.concat(map(pd.DataFrame, parts)).set_axis(pooled.index).items())
    rate = weighted(pooled, sums["rate"])
    rate.keys = [*pooled.keys, age]
    rate.hold_to_counts()
    return source.counts(pooled.group, pooled.index).assign(**table)
