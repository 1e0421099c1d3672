"""Indirect and direct standardisation."""

from typing import Any

import numpy as np
import pandas as pd

from .._messages import check_choice, listing, notice
from ..accounting.amounts import group_codes
from ..study.absent import Absent
from ..study.counts import CountColumns
from ..study.standards import within_ages
from ..tables import columns
from ..tables.standardise import pooled_rates, reference_rates
from ..tables.summaries import check_per, tail
from ._limits import dobson_limits, gamma_limits, ratio_limits
from ._strata import Strata

_FEWEST_CASES = 10


def expected_counts(
    data: pd.DataFrame,
    cases: str | None = "cases",
    *,
    population: str = "population",
    strata: str | list[str] | None = None,
    area: str | None = None,
    time: str | None = None,
    outcome: str | None = None,
    rates: pd.Series | pd.DataFrame | None = None,
    per: float = 1,
    absent: Absent = None,
) -> pd.DataFrame:
    """Standardise indirectly: sum each area's populations times their strata's reference rates.

    Parameters
    ----------
    data : DataFrame
        One row per area and stratum (and period or disease, if any), in any order. A stratum
        with nobody in it may have a population of 0, or no row.
    cases : str or None
        The column of counts; NaN is unknown. With ``rates`` it may be None.
    population : str
        The column of populations or person-years.
    strata : str or list of str, optional
        The columns to standardise over, such as age and sex.
    area : str, optional
        The column of area ids. By default, the index.
    time, outcome : str, optional
        Columns of periods and of diseases, for each of which there is a result.
    rates : Series or DataFrame, optional
        External reference rates: a Series indexed by the strata, or a table with their columns
        and ``rate``. It needs the ``outcome`` column too, and may have the ``time`` column. By
        default, each disease's own rates, pooled over areas and periods.
    per : float
        The population to which ``rates`` refer, such as 100,000.
    absent : "unknown", 0 or (int, int), optional
        The count of a row that the export left out, which needs its population and a NaN count.
        By default unknown, with a warning if small counts seem to be absent.

    Returns
    -------
    pandas.DataFrame
        By area (and ``time`` and ``outcome``): ``cases``, ``population`` and ``expected``.
        ``cases`` is NaN where any stratum's count is. Suppressed counts keep their bounds, summed,
        in ``cases_low`` and ``cases_high``.

    Notes
    -----
    A stratum with people and no reference rate is an error, as is one with cases and no people.
    Internal rates come from the rows that have a count, so they are too high if small counts are
    suppressed. The levels of the index are called ``area``, ``time`` and ``outcome``, whatever the
    columns were, so give a model ``time="time"``.

    Examples
    --------
    >>> import pandas as pd
    >>> counties = pd.DataFrame({"cases": [10, 15, 5], "population": [30_000, 50_000, 20_000]})
    >>> dm.expected_counts(counties)["expected"].round(6).tolist()
    [9.0, 15.0, 6.0]
    """
    check_per(per)
    counts = CountColumns(data, area, cases, population, columns.names(strata), time, outcome)
    found = Strata(counts, absent, "population" if rates is None else "exposure")
    keys, inhabited = [*found.names, *columns.names(outcome)], found.people > 0
    if rates is None:
        if per != 1 or cases is None:
            raise ValueError("per= and cases=None go with external rates=.")
        if (unknown := np.isnan(found.cases)).any():
            notice(
                f"The reference rates leave out {listing(found.table.index[unknown])}, whose "
                "counts are unknown. If those were suppressed, the rates are too high."
            )
        rate = pooled_rates(found.cases, found.people, found.table[keys])
    else:
        rate = reference_rates(found.table, keys, [time], rates, per, inhabited)
    found.review()
    table = found.totals().assign(expected=found.total(found.people * rate))
    return table.drop(columns="cases") if cases is None else found.accounted(table)


def standardised_rates(
    data: pd.DataFrame,
    cases: str = "cases",
    *,
    population: str = "population",
    strata: str | list[str],
    area: str | None = None,
    time: str | None = None,
    outcome: str | None = None,
    standard: str | pd.Series | pd.DataFrame | None = None,
    per: float = 100_000,
    level: float = 0.95,
    absent: Absent = None,
    ages: tuple[float, float | None] | None = None,
    regions: pd.Series | None = None,
    by: str | list[str] | None = None,
    interval: str = "gamma",
    reference: Any = None,
) -> pd.DataFrame:
    """Standardise directly: weight each area's own rates by a standard population.

    A stratum with nobody in it has no rate. It counts as 0, with a notice.

    Parameters
    ----------
    data, cases, population, strata, area, time, outcome, absent
        As for `expected_counts`.
    standard : {"us2000", "esp2013", "who2000", "segi"}, Series or DataFrame, optional
        The standard population: by name, if the one stratum is age; or in any units, as a Series
        indexed by the strata, or a table with their columns and ``population``. Strata that
        ``data`` lacks are left out, with a warning. By default, all the areas and periods together.
    per : float
        The population to which the rates refer.
    level : float
        The confidence level of the intervals.
    ages : (first, last), optional
        Use those ages alone, such as (0, 74) or (65, None), in ``cases`` and ``population`` too.
    regions : Series, optional
        From each area's id to its region. Cases and people are summed within those.
    by : str or list of str, optional
        Any of "area", "region", "time" and the strata; ``[]`` is the whole. Other areas and periods
        are pooled, and other strata standardised. By default, areas or regions, and periods.
    interval : {"gamma", "dobson"}
        Fay and Feuer's (1997), or that of Dobson and others (1991), as England's agencies give it.
    reference : optional
        An area or region, or "all". Each rate is divided by that one's, in the same period.

    Returns
    -------
    pandas.DataFrame
        By area (and ``time`` and ``outcome``): ``cases``, ``population``, the ``crude`` rate, and
        the standardised ``rate`` with its ``se``, ``lower`` and ``upper``. ``reliable`` is false
        under 10 cases, where agencies withhold a rate. A reference adds ``ratio``, with limits
        that are normal on the log scale and allow for shared cases.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"age": ["young", "old"], "cases": [2, 30]}, index=["a", "a"])
    >>> table["population"] = [20_000, 10_000]
    >>> weights = pd.Series({"young": 1, "old": 1})
    >>> dm.standardised_rates(table, strata="age", standard=weights)["rate"].tolist()
    [155.0]
    """
    check_per(per)
    outside = tail(level)
    check_choice("interval", interval, ("gamma", "dobson"))
    counts = CountColumns(data, area, cases, population, columns.names(strata), time, outcome)
    found = Strata(counts, absent, "exposure")
    if not found.names:
        raise ValueError("Name the columns to standardise over in strata=.")
    if ages is not None:
        found.keep(within_ages(found.table[found.names], ages)[1])
    keys = found.keys(regions)
    by = found.pool(keys, by)
    names = [name for name in found.names if str(name) not in by]
    stratum, share = found.shares(names, standard)
    distinct = group_codes((found.table[name] for name in names), stratum.size).max() + 1
    if np.unique(stratum).size < distinct:
        raise ValueError(
            f"{standard!r} is by age alone, in groups of five years. Name any other strata in by=, "
            "or sum the counts and populations over them and over finer ages."
        )
    found.review()
    weight, table = per * found.weights(stratum, share), found.totals()
    rate, variance = (found.total(weight**power * found.cases) for power in (1, 2))
    rate[table["population"] == 0] = np.nan
    lower, upper = gamma_limits(rate, variance, weight, found.cell, outside)
    if interval == "dobson":
        own = dobson_limits(rate, variance, table["cases"].to_numpy(), outside)
        # They need a case.
        lower, upper = np.where(rate > 0, own, (lower, upper))
    crude, se = per * table["cases"] / table["population"], np.sqrt(variance) + 0 * rate
    table = table.assign(crude=crude, rate=rate, se=se, lower=lower, upper=upper)
    table["reliable"] = table["cases"] >= _FEWEST_CASES
    if reference is None:
        return table

    place = next((name for name in ("area", "region") if name in by), None)
    if place is None or (reference != "all" and reference not in keys[place][1]):
        known = "by= has neither" if place is None else f"there are {listing(keys[place][1])}"
        raise ValueError(
            f"reference= takes 'all', an area or a region; got {reference!r}, and {known}."
        )
    codes, labels = keys[place]
    inside = codes == labels.get_loc(reference) if reference in labels else codes >= 0
    fellow = keys.group([name for name in by if name not in ("area", "region")])[0]
    other = per * found.weights(stratum, share, 2 * fellow + inside) * inside
    held, first = np.where(inside, found.cases, 0), np.unique(found.cell, return_index=True)[1]
    base, spread = (np.bincount(fellow, other**power * held)[fellow[first]] for power in (1, 2))
    shared, base = found.total(weight * other * held), np.where(base > 0, base, np.nan)
    ratio, *ends = ratio_limits(rate, base, variance, spread, shared, outside)
    lower, upper = np.where(rate > 0, ends, (lower / base, upper / base))
    return table.assign(ratio=ratio, ratio_lower=lower, ratio_upper=upper)
