"""Populations for the years between censuses, and the cases that outside rates expect of them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._messages import listing, notice, warn
from ..accounting.amounts import group_codes
from ..accounting.totals import AREA
from ..tables import columns
from ..tables.period_bounds import period_bounds
from ..tables.standardise import has_key, reference_rates
from .counts import CountColumns

EXPECTED = "expected"
_FURTHEST = 20


def _in_years(labels: pd.Index, name: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the start and end of each period, in years of the calendar."""
    if (spans := period_bounds(labels)) is not None:
        start, end = (
            np.asarray(day.year + (day.day_of_year - 1) / (365 + day.is_leap_year))
            for day in (spans.left, spans.right)
        )
        return start, end
    if labels.dtype.kind not in "iuf":
        raise ValueError(
            f"fill= needs years or dates, but column {name!r} has {listing(labels, 3)}."
        )
    return labels.to_numpy(float), labels.to_numpy(float) + 1


def between_censuses(
    counts: CountColumns, people: CountColumns
) -> tuple[CountColumns, CountColumns]:
    """Give the populations a row for each period of the counts, at its middle."""
    if (time := people.time) is None:
        raise ValueError(
            "fill= needs the years of the censuses. Name that column of both tables in time=."
        )
    (census, known), labels = (
        pd.factorize(people.table[time]),
        pd.Index(counts.table[time].unique()),
    )
    (start, end), (first, last) = _in_years(pd.Index(known), time), _in_years(labels, time)
    yearly = np.allclose(end - start, 1) and (last - first).max() < 0.99
    whole = (first % 1 == 0).all() and (last - first == 1).all()
    if yearly or (whole and (np.diff(np.sort(first)) == 1).any()):
        # Dates go in their years, and a year with no case has people too.
        labels = pd.Index(np.arange(int(first.min()), int(np.ceil(last.max()))))
        first, last = _in_years(labels, time)
    order = np.argsort(first)
    labels, wanted, at = labels[order], (first + last)[order] / 2, (start + end) / 2
    beyond = np.maximum(at.min() - wanted, wanted - at.max())
    if beyond.max() > _FURTHEST:
        raise ValueError(
            f"In column {time!r}, {listing(labels[beyond > _FURTHEST], 3)} is over "
            f"{_FURTHEST} years from any census ({listing(known)}). Write the years alike, or "
            "add a later census."
        )
    if (beyond > 0.5).any():
        notice(
            f"Beyond the censuses, {listing(labels[beyond > 0.5])} take the nearest one's people."
        )

    table = people.table
    series = group_codes([table[name] for name in (AREA, *people.keys) if name != time], len(table))
    sizes = columns.numbers(
        table.set_axis(people.labels(np.arange(len(table)))), people.size, "population="
    )
    grid, rows = (
        np.full((series.max() + 1, at.size), np.nan),
        np.full((series.max() + 1, at.size), -1),
    )
    place = np.argsort(np.argsort(at))[census]
    grid[series, place], rows[series, place], at = sizes, np.arange(len(table)), np.sort(at)
    if (short := np.isnan(grid).any(axis=1)).any():
        areas = table[AREA].iloc[rows[short].max(axis=1)].unique()
        warn(
            f"Some censuses lack rows for {listing(areas)}, so the others alone fill those in. If "
            "nobody lived there, add rows with 0; if the areas changed, use dm.recode first."
        )
    shares = np.array([np.interp(wanted, at, unit) for unit in np.eye(at.size)])
    filled = grid @ shares
    for k in np.flatnonzero(short & ~np.isnan(grid).all(axis=1)):
        filled[k] = np.interp(wanted, at[seen := ~np.isnan(grid[k])], grid[k, seen])
    # The other columns are those of the nearest census.
    source = rows[:, shares.argmax(axis=0)]
    table = table.iloc[np.where(source < 0, rows.max(axis=1)[:, None], source).ravel()]
    table = table.reset_index(drop=True)
    table[time], table[people.size] = (
        labels[np.tile(np.arange(len(labels)), len(grid))],
        filled.ravel(),
    )
    note = (
        f"{people.size!r} is linear between {listing(known)}, and sums to {np.nansum(filled):,.0f}"
    )
    return replace(counts, account=counts.account.add("censuses", 0, 0, note)), replace(
        people, table=table
    )


def with_expected(
    counts: CountColumns, people: CountColumns, rates: Any, per: float
) -> tuple[CountColumns, CountColumns]:
    """Give each row of the populations the cases that some rates expect."""
    if EXPECTED in (*counts.table, *people.table):
        raise ValueError(f"rates= adds the column {EXPECTED!r}, which a table has. Rename that.")
    table = people.table
    if counts.outcome is not None and people.outcome is None:
        table = table.merge(counts.table[[counts.outcome]].drop_duplicates(), how="cross")
        people = replace(people, outcome=counts.outcome)
    if counts.time is not None and people.time is None and has_key(rates, counts.time):
        table = table.merge(counts.table[[counts.time]].drop_duplicates(), how="cross")
        people = replace(people, time=counts.time)
    sizes, keys = columns.numbers(table, people.size, "population="), [*people.strata]
    rate = reference_rates(
        table, keys + columns.names(people.outcome), [people.time], rates, per, sizes > 0
    )
    account = counts.account.add(
        "rates", 0, 0, f"outside rates by {listing(keys)} give {EXPECTED!r}"
    )
    return replace(counts, account=account), replace(
        people, table=table.assign(**{EXPECTED: sizes * rate})
    )
