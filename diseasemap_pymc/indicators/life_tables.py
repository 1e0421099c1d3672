"""Life expectancy, by Chiang's abridged table."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._messages import listing, warn
from ..posterior.draws import summarise
from ..posterior.remedies import warn_if_assumed
from ..posterior.several import for_several
from ..posterior.weighting import Pooled, warn_of_fixed
from ..study.absent import Absent
from ..study.standards import age_groups
from ..tables.summaries import tail
from .sources import Direct, Smoothed, documented, in_whole_sets, source_of, warn_unless_yearly

_FEWEST_PEOPLE, _WIDEST, _LEAST_OPEN = 5000, 10, 75
_PLAUSIBLE = (35, 100)


def life_table(rates: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return life expectancy at the first age, from death rates along a last axis.

    Also return how fast it falls with each rate, and Chiang's variance of each closed group's rate
    over its Poisson one. In a group of width n, of which those who die live the share a, the
    chance of dying is q = n m / (1 + n m (1 - a)).
    """
    width, closed = np.diff(starts), rates[..., :-1]
    lived, one = np.where(starts[:-1] == 0, 0.1, 0.5), np.ones((*rates.shape[:-1], 1))
    scale = 1 + width * closed * (1 - lived)
    survive = 1 - (width * closed / scale).clip(max=1)
    alive = np.concatenate([one, survive.cumprod(axis=-1)], axis=-1)
    left = np.concatenate([0 * closed, one / rates[..., -1:]], axis=-1)
    for k in reversed(range(width.size)):
        chance = survive[..., k]
        left[..., k] = width[k] * (chance + lived[k] * (1 - chance)) + chance * left[..., k + 1]
    by_rate = (width * (1 - lived) + left[..., 1:]) * width / scale**2
    falls = alive * np.concatenate([by_rate, left[..., -1:] ** 2], axis=-1)
    return left[..., 0], falls, survive * scale**2


@for_several
@documented
def life_expectancy(
    x: Any,
    at: float = 0,
    by: Any = None,
    regions: pd.Series | None = None,
    *,
    level: float = 0.95,
    cases: str = "cases",
    population: str | None = None,
    strata: str | list[str] | None = None,
    area: str | None = None,
    time: str | None = None,
    outcome: str | None = None,
    absent: Absent = None,
) -> pd.DataFrame:
    """Tabulate life expectancy: the mean years left to live, if these death rates lasted.

    It needs deaths from all causes, and person-years, by age groups that end in an open one.

    Parameters
    ----------
    {source}
    at : float
        The age from which to count, which must start a group.
    by, regions, level
        As in `rate_table`. Other strata than age are pooled, so for each sex name it in ``by``.
    {columns}

    Returns
    -------
    pandas.DataFrame
        Indexed as ``by``, with ``cases`` and ``population``. A table gives ``life_expectancy``,
        ``se``, ``lower`` and ``upper``, by the variance of Silcocks and others (2001). They are NaN
        under 5,000 person-years or with no deaths in the open group, and ``reason`` says why. A fit
        gives the posterior ``mean``, ``median``, ``sd``, ``lower`` and ``upper`` everywhere.

    Warns
    -----
    DiseaseMapWarning
        If the model has one risk for all ages, or the counts contradict the table.

    Notes
    -----
    The table is Chiang's abridged one: those who die live a tenth of the first group, and half of
    any other closed one.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> ages = np.r_[0, 1, 5:95:5]
    >>> table = pd.DataFrame({"age": ages, "population": 50_000})
    >>> table["cases"] = np.round(2 * np.exp(0.095 * ages))
    >>> dm.life_expectancy(table, strata="age")["life_expectancy"].round().item()
    78.0
    """
    named, outside = locals(), tail(level)
    source = source_of(x, None, regions, None, named)
    by, (age, low, high) = source.by(by), age_groups(source.levels)
    starts = np.unique(low[low >= at])
    if at not in starts or str(age) in by:
        known = listing(np.unique(low).astype(int), 25)
        raise ValueError(
            f"at= takes the first age of a group of {age!r} ({known}), "
            f"and by= cannot have that column; got at={at!r}."
        )
    if np.isfinite(high.max()):
        raise ValueError(
            f"Column {age!r} has no open group: its ages end at {high.max() - 1:g}. A life table "
            "needs all the oldest, in a group such as '85+'."
        )
    if np.diff(starts).max(initial=0) > _WIDEST or starts[-1] < _LEAST_OPEN:
        warn(
            f"The groups of {age!r} are too wide for a life table, which may be out by years. Use "
            f"groups of at most {_WIDEST} years, and an open one from 85."
        )
    warn_unless_yearly(source)
    used = low >= at
    if isinstance(source, Smoothed) and "time" not in by:
        used &= source.rates.past
    group, index = source.keys.group(by, used)
    cell = np.where(used, group * starts.size + np.searchsorted(starts, low), -1)
    if isinstance(source, Direct):
        everyone = source.counts(*source.keys.group(by))["population"]
        found = _direct(source, cell, index, starts, everyone.reindex(index).to_numpy(), outside)
    else:
        found = _smoothed(source, cell, index, starts, [*by, age], level)
    typical = at + found["mean" if "mean" in found else "life_expectancy"].median()
    if typical < _PLAUSIBLE[0] or typical > _PLAUSIBLE[1] + at / 10:
        warn(
            f"These people would typically live to {typical:.0f}. A life table needs deaths from "
            "all causes, and person-years: see years= in dm.join_counts."
        )
    table = pd.concat([source.counts(group, index), found], axis=1)
    table.attrs["at"] = at
    return table


def _direct(
    source: Direct, cell: np.ndarray, index: pd.Index, starts: np.ndarray, size: Any, outside: float
) -> pd.DataFrame:
    sums = source.counts(cell, pd.RangeIndex(len(index) * starts.size))
    deaths, people = (sums[name].to_numpy(float).reshape(len(index), -1) for name in sums)
    reasons = {
        "a count is unknown": np.isnan(deaths).any(axis=1),
        f"under {_FEWEST_PEOPLE:,} person-years": size < _FEWEST_PEOPLE * (1 - 1e-9),
        "nobody in an age group": (people == 0).any(axis=1),
        "no deaths in the open age group": deaths[:, -1] == 0,
    }
    reason = np.select([*reasons.values()], [*reasons], "")
    with np.errstate(all="ignore"):
        years, falls, binomial = life_table(deaths / people, starts)
        spread = deaths / people**2 * np.c_[binomial, np.ones(len(index))]
        se = np.sqrt((falls**2 * spread).sum(axis=1))
    years, se = (np.where(reason == "", values, np.nan) for values in (years, se))
    lower, upper = (years + sign * special.ndtri(outside) * se for sign in (1, -1))
    table = {"life_expectancy": years, "se": se, "lower": lower, "upper": upper, "reason": reason}
    return pd.DataFrame(table, index)


def _smoothed(
    source: Smoothed,
    cell: np.ndarray,
    index: pd.Index,
    starts: np.ndarray,
    keys: list[Any],
    level: float,
) -> pd.DataFrame:
    rates, age, size = source.rates, keys[-1], len(index) * starts.size
    if rates.alike([age]):
        raise ValueError(
            f"This model gives every {age!r} the same rate. Fit it with varying={age!r}."
        )
    if (lacking := np.bincount(cell[cell >= 0], minlength=size) == 0).any():
        which = listing(index[lacking.reshape(len(index), -1).any(axis=1)])
        raise ValueError(
            f"Some groups of {age!r} have no rows in {which}. Add them, and fit again."
        )
    pooled, parts, falls = Pooled(rates, cell, pd.RangeIndex(size), keys), [], []
    for draws in in_whole_sets(pooled.draws(), starts.size):
        parts.append(pd.DataFrame(summarise(life_table(draws, starts)[0], level)))
        falls.append(life_table(draws.mean(axis=0), starts)[1].ravel())
    table = pd.concat(parts).set_axis(index)
    warn_if_assumed(rates.rows, keys)
    if age in rates.record.standardised and not {"area", "region", "time"} & {*keys}:
        warn_of_fixed([age], "these intervals are too narrow")
    if rates.agreement.possible:
        # To first order, life expectancy is a weighted sum of the counts.
        sums = Pooled(rates, np.where(cell < 0, -1, cell // starts.size), index, keys)
        sums.weights = pooled.weights * np.concatenate(falls)[cell]
        found = sums.against_counts()
        gap = found["fitted"] - found["observed"]
        rates.agreement.judge(
            found.assign(fitted=table["mean"], observed=table["mean"] + gap), keys
        )
    return table
