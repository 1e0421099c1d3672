"""Counts and populations that come in two tables, or as one row a case."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._messages import check_choice, counted, listing, notice, warn
from ..accounting.account import KEY, PERSON_YEARS, Account
from ..accounting.amounts import absent_bounds, group_codes, most_hidden
from ..accounting.totals import AREA
from ..tables import columns
from ..tables.ids import area_ids, match_ids
from ..tables.period_bounds import match_periods
from ..tables.summaries import check_per
from . import absent as absence
from . import running_totals as running
from . import time_at_risk as at_risk
from .counts import CountColumns, own_ids
from .denominators import EXPECTED, between_censuses, with_expected
from .matching import match_strata
from .summing import is_constant, parts_of, summed, whole


def join_counts(
    counts: pd.DataFrame,
    populations: pd.DataFrame | None = None,
    *,
    area: str | None = None,
    cases: str = "cases",
    population: str = "population",
    strata: str | list[str] | None = None,
    time: str | None = None,
    outcome: str | None = None,
    line_list: bool = False,
    absent: absence.Absent = None,
    years: at_risk.Years = None,
    cumulative: bool | None = None,
    fill: str | None = None,
    rates: pd.Series | pd.DataFrame | None = None,
    per: float = 1,
) -> pd.DataFrame:
    """Join counts, or a list of cases, to the populations at risk.

    The populations say which rows should exist. Totals are dropped from both tables.

    Parameters
    ----------
    counts : DataFrame
        One row per area (and period, stratum or disease), or one per case.
    populations : DataFrame or GeoDataFrame, optional
        One row per area (and period or stratum). With no ``time`` column, they serve every
        period. Leave it out if ``counts`` has the population on each of its rows.
    area : str, optional
        The column of ids. A table that has no such column is joined by its index.
    cases : str
        The column of counts. A line list need not have it.
    population : str
        The column of ``populations`` that holds people, person-years or expected counts.
    strata, time, outcome : str or list of str, optional
        The columns that tell apart the rows of one area. Ages are put in the other table's wider
        groups, and dates and periods in those of its periods that hold them.
    line_list : bool
        Each row of ``counts`` is a case, and they are to be counted.
    absent : "unknown", 0 or (int, int), optional
        The count of a row that only ``populations`` has. By default 0 for a line list; otherwise
        unknown, with a warning if zeros or small counts seem to have been left out.
    years : float or dict, optional
        How many years the counts of one row of the result took to arise. The populations are
        multiplied by it, so that rates are per year; give 1 if they are person-years already.
        A dict such as ``{2032: 0.25}`` is for some periods, and the rest keep their own length.
    cumulative : bool, optional
        True takes the differences of running totals. False says that the counts are new cases,
        which settles the warning for counts that hardly ever fall.
    fill : {"linear"}, optional
        The populations are censuses. Each period of the counts gets them on a straight line
        between two, or from the nearest if it is beyond them.
    rates, per : optional
        Reference rates by the populations' strata, as for `expected_counts`. They add the column
        ``expected``, so counts of all ages together can be adjusted for age.

    Returns
    -------
    DataFrame
        The rows and columns of ``populations``, with the counts and their table's other columns.

    Notes
    -----
    **Totals** are treated alike here, in `read_table` and in the models. A level, period or area is
    a total if its counts or populations are the sums of others', and the match is too good to be
    luck: about 1 in 8,000 for a level with no hint. A hint, such as a blank label or one that the
    populations or the map lack, lowers that bar. A few odd areas do not hide a total, and zeros
    that equal zeros prove nothing. A row that only says "Total" is dropped too. The rows that stay
    must then hold the same cases and people in each area, period and stratum, to within the
    publisher's rounding and suppression.

    - If they do not, a warning names the areas. A gap under 0.5% of all cases, and under half the
      Poisson standard deviation of each count, gets only a notice.
    - One blank part gets the remainder of its total. Several blank strata share it in whole cases,
      by their expected counts, so those rows are estimates. Sharing between causes gives a warning,
      and blank areas and periods never share.
    - Levels that lie within the parts of a total ("of which") are dropped, with a warning.
    - "All ages" beside only one part, such as "Under 75", is kept, and the part is dropped. An area
      that has only its total keeps it. Both give a warning.

    **Warnings** are also given for these.

    - The cases span several years, against one population. Give ``years``.
    - Months or dates fill only part of a period of the populations. Give ``years`` as a dict.
    - An area lacks some months of a year, or some ages of a wider group. Give ``absent``.
    - Whole areas, or the first or last periods, have no cases where many are expected. The
      populations then probably cover more than the study.

    A column named like ``person_years`` is taken for what it says.

    **The account** of the rows travels in the table's ``attrs``, and starts again after a pandas
    operation that drops those, such as a merge. `account` lists these steps after "read".

    - "left out": not chosen by ``where``.
    - "totals" and "overlaps": dropped, as other rows hold the same cases.
    - "from totals": blank, and given what is left of a total.
    - "differenced": running totals that were made into new cases.
    - "merged", "reshaped" and "standardised": summed, or made from columns.
    - "edited": added or removed by your own code between two of these functions.
    - "absent": missing from the export, and added.
    - "fitted" and "suppressed": used by the model, with an exact count or a range.
    - "unknown" and "empty": not used, for lack of a count or of anybody at risk.

    The last four add up to the steps before them. Any other step is a remark, and moves no row:
    "only in totals" gives the cases that a dropped total had and the fit lacks.

    Examples
    --------
    >>> import pandas as pd
    >>> deaths = pd.DataFrame({"id": ["a", "a", "c"], "age": [71, 12, 80]})
    >>> people = pd.DataFrame({"id": list("aabbcc"), "age": ["0-64", "65+"] * 3})
    >>> people["population"] = [900, 100, 500, 80, 700, 150]
    >>> table = dm.join_counts(deaths, people, area="id", strata="age", line_list=True)
    >>> table["cases"].tolist()
    [1, 1, 0, 0, 0, 1]
    """
    absent_bounds(absent)
    at_risk.check_years(years, time)
    check_choice("cumulative", cumulative, (None, False, True))
    check_choice("fill", fill, (None, "linear"))
    check_per(per)
    if populations is None and (fill or rates is not None):
        raise ValueError("fill= and rates= need a table of populations.")
    if cumulative and (time is None or line_list):
        raise ValueError("cumulative=True needs counts by period, with their column in time=.")
    strata = columns.names(strata)
    for name, table in (("counts", counts), ("populations", populations)):
        optional = table is None and name == "populations"
        if not optional and (not isinstance(table, pd.DataFrame) or table.empty):
            raise ValueError(f"{name} must be a pandas table with at least one row.")
    if line_list and cases not in counts:
        counts = counts.assign(**{cases: 1})
    own_area = own_ids(counts, area) if populations is not None and area in populations else area
    counts = columns.out_of_index(counts, [*strata, time, outcome])
    columns.counts(counts.set_axis(area_ids(counts, own_area)), cases, "cases=")
    shared = [s for s in strata if s in counts or populations is None or s not in populations]
    found = CountColumns(counts, own_area, cases, population, shared, time, outcome).opened()
    if cumulative is False:
        found = replace(found, account=found.account.add(running.NOT_RUNNING, 0, 0, "as stated"))
    if populations is not None:
        absent = 0 if line_list and absent is None else absent
        found = replace(found, area=area, strata=strata)
        how = line_list, years is not None, bool(cumulative), bool(fill), rates, per
        joined = join(found, populations, absent, *how)
    else:
        columns.require_column(counts, population, "population=")
        if absent is not None and not line_list:
            raise ValueError("absent= needs a table of populations here. Give it to the model.")
        ours = _counted(found, line_list, bool(cumulative))
        joined = summed(ours)
        if population not in joined.table:
            raise ValueError(
                f"Column {population!r} differs between the cases of one area and stratum. Name "
                "what tells them apart in strata= or time=, or pass a table of populations."
            )
        if line_list and years is None:
            at_risk.check_span(ours, np.nansum(joined.amounts.size), strata)
        joined = _unkeyed(joined, area)
    people, joined = joined.numbers(population), at_risk.as_person_years(joined, years)
    if rates is not None:
        joined.table[EXPECTED] *= joined.numbers(population) / np.where(people == 0, 1, people)
    return joined.account.attach(joined.table)


def _counted(counts: CountColumns, line_list: bool, cumulative: bool, *known: Any) -> CountColumns:
    """Return rows that count each case once, given what is ``known`` to `without_totals`."""
    if line_list:
        return _keyed(counts)
    counts = _keyed(counts.without_totals(*known))
    counts.refuse_repeats("counts")
    return running.differenced(counts) if cumulative else counts


def join(
    counts: CountColumns,
    populations: pd.DataFrame,
    absent: absence.Absent,
    line_list: bool = False,
    timed: bool = False,
    cumulative: bool = False,
    fill: bool = False,
    rates: Any = None,
    per: float = 1,
) -> CountColumns:
    """Lay counts on the rows of ``populations``, without the totals of either.

    Unless the user has ``timed`` them, the two are checked to cover the same time.
    """
    area = counts.area
    populations = columns.out_of_index(populations, counts.keys)
    columns.require_column(populations, counts.size, "population=")
    named = {
        k: getattr(counts, k) for k in ("time", "outcome") if getattr(counts, k) in populations
    }
    strata = [name for name in counts.strata if name in populations]
    people = CountColumns(
        populations, own_ids(populations, area), None, counts.size, strata, **named
    )
    ours = replace(counts, area=own_ids(counts.table, area))
    # An area with a shape, or in which somebody fell ill, is no total.
    real = ours.ids.unique() if line_list and people.drawn is None else people.drawn
    people = _keyed(people.without_totals(areas=real))
    ours = replace(ours, strata=[name for name in counts.strata if name in counts.table])
    known = most_hidden(absent), people.ids.unique(), people.table[people.strata]
    # Whether these are person-years is for the populations to say.
    steps = [e for e in ours.account.entries if e.step != PERSON_YEARS]
    steps += [
        e for e in Account.from_json(populations.attrs.get(KEY)).entries if e.step == PERSON_YEARS
    ]
    ours = replace(ours, account=Account(tuple(steps)))
    given = _counted(ours, line_list, cumulative, *known)
    people.refuse_repeats("populations")

    complete = not line_list and absent_bounds(absent) != (0, 0)
    if fill:
        given, people = between_censuses(given, people)
    if rates is not None:
        given, people = with_expected(given, people, rates, per)
    ours, people = _matched(given, people, complete, rates is not None)
    if ours.time is None and not timed:
        at_risk.check_span(given, np.nansum(people.amounts.size), ours.strata)
    elif people.time is not None:
        if not line_list and ours.table[ours.time].nunique() < given.table[ours.time].nunique():
            running.check_running(given)
        if not timed:
            at_risk.check_periods(given, ours.table[ours.time], complete)
    keys = [name for name in ours.keys if name in people.table]
    ours = summed(ours, 1 if line_list else parts_of(given, ours), absent)
    table = summed(people).table
    if rates is not None:
        table[EXPECTED] = summed(replace(people, size=EXPECTED)).table[EXPECTED]
    for name in ours.keys:
        if name not in keys:
            levels = ours.table[[name]].drop_duplicates()
            table = table.merge(levels, how="cross")
            notice(f"The populations have no column {name!r}, so they serve each of its values.")
    return _unkeyed(_laid(ours, table, absent), area)


def _keyed(counts: CountColumns) -> CountColumns:
    """Hold the ids in a column of our own, having checked that every row has its keys."""
    table = counts.table.set_axis(counts.ids.rename(None))
    for name in counts.keys:
        remedy = "Fill it in, or drop those rows."
        columns.refuse(table, table[name].isna(), name, "is missing", remedy)
    table = table.drop(columns=[counts.area], errors="ignore").assign(**{AREA: table.index})
    return replace(counts, table=table.reset_index(drop=True), area=AREA)


def _unkeyed(counts: CountColumns, area: Any) -> CountColumns:
    table = counts.table[[AREA, *counts.table.columns.drop(AREA)]]
    if area is None:
        table = table.set_index(AREA).rename_axis("area")
    return replace(counts, table=table.rename(columns={AREA: area}), area=area)


def _matched(
    ours: CountColumns, people: CountColumns, complete: bool, rated: bool
) -> tuple[CountColumns, CountColumns]:
    """Give both tables the same ids, periods and strata."""
    left, right, areas = ours.table.copy(), people.table.copy(), people.ids.unique()
    left[AREA] = areas[match_ids(left[AREA], areas, source="counts", target="populations")]
    if people.time is not None:
        left[ours.time] = match_periods(left[ours.time], right[ours.time])
    strata = [name for name in ours.strata if name in people.strata]
    for name in [*strata, *columns.names(people.outcome)]:
        left[name], right[name] = match_strata(left[name], right[name], complete)
    lone = [name for name in (*ours.strata, *people.strata) if name not in strata]
    if crude := [name for name in lone if not (rated and name in people.strata)]:
        warn(
            f"Only one of the two tables has {listing(crude)}, so it is summed over, and the risks "
            "cannot be adjusted for it. Leave it out of a model's strata=. If that table is the "
            "populations, rates= gives expected counts that are adjusted."
        )
    left, right = (table.drop(columns=lone, errors="ignore") for table in (left, right))
    return replace(ours, table=left, strata=strata), replace(people, table=right, strata=strata)


def _laid(ours: CountColumns, table: pd.DataFrame, absent: absence.Absent) -> CountColumns:
    """Return ``table`` with the counts on it, and those that are absent settled."""
    keys, left, size = [AREA, *ours.keys], ours.table, ours.size
    both = (pd.concat([table[k], left[k]], ignore_index=True) for k in keys)
    codes = group_codes(both, len(table) + len(left))[len(table) :]
    if (stray := codes >= len(table)).any():
        raise ValueError(
            f"The populations have no row for {listing(ours.labels(np.flatnonzero(stray)))}, which "
            f"the counts have. Add it, as {size!r} is never guessed."
        )
    source = np.full(len(table), -1)
    source[codes] = np.arange(len(left))
    lacking, table = source < 0, table.reset_index(drop=True)
    area = group_codes([left[AREA]], len(left))
    first = pd.Series(np.unique(area, return_index=True)[1], left[AREA].unique())
    for name in left.columns.drop(keys):
        own = name in (ours.cases, *columns.names(ours.censored))
        values = left[name].reindex(source).set_axis(table.index)
        if own or (
            name not in table and (first.size == len(left) or not is_constant(left[name], area))
        ):
            table[name] = values
        elif name not in table:
            # What never varies within an area holds for its absent rows too.
            table[name] = left[name].reindex(first.reindex(table[AREA])).set_axis(table.index)
        elif name == size:
            differs = ~np.isclose(values.astype(float), table[size].astype(float)) & values.notna()
            if differs.any():
                warn(
                    f"Both tables have {size!r}, and they differ for "
                    f"{listing(table[AREA][differs].unique())}. That of the populations is used; "
                    "drop the other, or name the right one in population=."
                )
        elif table[name].dtype.name != "geometry":
            table[name] = values.where(~lacking, table[name]) if lacking.any() else values
    joined = replace(
        ours, table=table, account=ours.account.add("joined", 0, 0, "to the populations")
    )
    if lacking.any():
        joined = _settled(joined, lacking, absent)
    cases = whole(joined.numbers(ours.cases))
    return replace(joined, table=joined.table.assign(**{str(ours.cases): cases}))


def _settled(counts: CountColumns, lacking: np.ndarray, absent: absence.Absent) -> CountColumns:
    bounds, rows = absent_bounds(absent), int(lacking.sum())
    peopled = lacking & (counts.numbers(counts.size) != 0)
    if bounds is not None:
        counts = counts.with_counts(lacking, *bounds)
        _check_coverage(counts, lacking)
    elif absent is None and peopled.any() and (sign := absence.omission(counts)):
        names = listing(counts.labels(np.flatnonzero(peopled)[:4]))
        absence.warn_absent(int(peopled.sum()), f"such as {names}", sign)
    taken = absence.meaning(bounds)
    notice(f"The counts lack {counted(rows, 'row')} that the populations have: {taken}.")
    added = counts.amounts[lacking].cases
    return replace(counts, account=counts.account.add("absent", rows, added, taken))


def _check_coverage(counts: CountColumns, lacking: np.ndarray) -> None:
    """Warn if whole areas or periods are absent more often than small counts can explain."""
    amounts, table = counts.amounts, counts.table
    usable = np.isfinite(amounts.high) & (amounts.size > 0)
    table, amounts, lacking = table[usable], amounts[usable], lacking[usable]
    means = absence.rough_means(counts, usable)
    for name in (AREA, *columns.names(counts.time)):
        group, labels = pd.factorize(table[name], sort=True)
        empty = np.bincount(group, ~lacking) == 0
        if name != AREA:
            # Quiet spells are ordinary in an epidemic; years outside the study are not.
            empty &= (np.cumsum(~empty) == 0) | (np.cumsum(~empty[::-1])[::-1] == 0)
        spare = np.bincount(group, means) - np.bincount(group, amounts.high * lacking)
        # The chance of no row, with room for risks that vary a great deal.
        chance = (1 + np.maximum(spare, 0) / 3) ** -3.0
        if empty.sum() > chance.sum() + 4 * np.sqrt(chance @ (1 - chance)) + 0.5:
            what = "areas" if name == AREA else "periods"
            warn(
                f"The counts have no row at all for the {what} {listing(labels[empty], 4)}, where "
                f"about {np.bincount(group, means)[empty].sum():,.0f} cases would be expected. If "
                f"those {what} are outside the study, take them out of the populations, as with "
                'where= in dm.read_table; or set absent="unknown".'
            )
