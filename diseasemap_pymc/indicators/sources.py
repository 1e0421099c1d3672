"""A table of counts or a fit, as rows whose rates can be weighted and summed."""

from collections.abc import Callable, Iterator
from copy import copy
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._compat import is_fit
from .._messages import warn
from ..accounting.account import PERSON_YEARS
from ..classical._strata import Strata
from ..posterior.accounts import account_of
from ..posterior.weighting import Pooled, Rates
from ..study.counts import CountColumns
from ..study.standards import within_ages
from ..study.time_at_risk import extents, in_years
from ..tables import columns
from ..tables.grouping import totals, whole_if_known
from ..tables.summaries import check_per

Function = TypeVar("Function", bound=Callable[..., Any])
_SOURCE = """x : InferenceData, DataTree or DataFrame
        A fit, for smoothed figures; or a table of counts and populations, for direct ones."""
_COLUMNS = """cases, population, strata, area, time, outcome, absent
        For a table, as in `standardised_rates`. With no ids, it is of one population. For a fit,
        ``population`` alone, as in `rate_table`."""


def documented(function: Function) -> Function:
    """Fill in the entries that all the indicators share."""
    margin = "\n    " if "\n    {source}" in (function.__doc__ or "") else "\n"
    for name, text in (("{source}", _SOURCE), ("{columns}", _COLUMNS)):
        function.__doc__ = (function.__doc__ or "").replace(name, text.replace("\n    ", margin))
    return function


class Direct:
    """A table's rows.

    Attributes
    ----------
    levels, people
        By row: the strata and the population.
    all_levels, place
        The strata, with any ages that were not asked for; and each row's position among them.
    """

    def __init__(
        self, data: Any, standard: Any, regions: Any, ages: Any, named: dict[str, Any]
    ) -> None:
        index, area = getattr(data, "index", None), named["area"]
        if (
            area is None
            and isinstance(index, pd.RangeIndex)
            and index.name is None
            and regions is None
        ):
            if "area" in data:
                raise ValueError("The table has a column 'area'. Name it in area=, or drop it.")
            data = data.set_axis(["all"] * len(data))
        size, strata = named["population"] or "population", columns.names(named["strata"])
        counts = CountColumns(
            data, area, named["cases"], size, strata, named["time"], named["outcome"]
        )
        self.found = found = Strata(counts, named["absent"], "exposure")
        self.standard, self.account = standard, found.taken.account
        self.all_levels, self.place = found.table[found.names], np.arange(len(found.table))
        if ages is not None:
            found.keep(inside := within_ages(self.all_levels, ages)[1])
            self.place = self.place[inside]
        self.keys, self.levels, self.people = (
            found.keys(regions),
            found.table[found.names],
            found.people,
        )
        found.review()

    def by(self, by: Any) -> list[str]:
        """Return the keys of ``by=``, and the disease."""
        return self.found.pool(self.keys, by)

    def pool(self, by: list[str]) -> tuple[np.ndarray, pd.Index, np.ndarray]:
        """Return each row's group, the labels, and what a case adds to its group's rate."""
        found, standard = self.found, self.standard
        found.pool(self.keys, by)
        names = [name for name in found.names if str(name) not in by]
        if standard is None:
            return found.cell, found.index, 1 / found.total(self.people).clip(1e-300)[found.cell]
        return found.cell, found.index, found.weights(*found.shares(names, standard))

    def counts(self, group: np.ndarray, index: pd.Index) -> pd.DataFrame:
        """Return the ``cases`` and ``population`` of some groups."""
        return _counts(group, index, self.found.cases, self.people)


class Smoothed:
    """A fit's rows, with the same attributes."""

    def __init__(
        self, fit: Any, standard: Any, regions: Any, ages: Any, named: dict[str, Any]
    ) -> None:
        for name in ("strata", "area", "time", "outcome", "absent"):
            if named[name] is not None:
                raise ValueError(f"{name}= is for a table. A fit knows its own, so leave it out.")
        self.rates = rates = Rates(fit, standard, regions, 1, named["population"], ages)
        self.keys, self.people, self.account = rates.keys, rates.size, account_of(fit)
        self.all_levels, self.place = rates.rows.levels, rates.rows.stratum
        self.levels = self.all_levels.iloc[rates.rows.stratum]
        self.by = rates.by

    def counts(self, group: np.ndarray, index: pd.Index) -> pd.DataFrame:
        """Return the ``cases`` and ``population`` of some groups."""
        return _counts(group, index, self.rates.rows.cases, self.rates.people)


def _counts(group: np.ndarray, index: pd.Index, cases: Any, people: Any) -> pd.DataFrame:
    sums = (whole_if_known(totals(group, values, len(index))) for values in (cases, people))
    return pd.DataFrame(dict(zip(("cases", "population"), sums, strict=True)), index)


def source_of(
    x: Any, standard: Any, regions: Any, ages: Any, named: dict[str, Any]
) -> Direct | Smoothed:
    """Read a table or a fit, given the arguments that name its columns."""
    check_per(named.get("per", 1))
    if not (is_fit(x) or isinstance(x, pd.DataFrame)):
        raise TypeError(f"This takes a fit, or a table of counts; got {type(x)}.")
    return (Smoothed if is_fit(x) else Direct)(x, standard, regions, ages, named)


def weighted(pooled: Pooled, weights: np.ndarray) -> Pooled:
    """Return the same groups, as sums of the rows' rates with other weights."""
    other = copy(pooled)
    other.weights = weights
    return other


def in_whole_sets(parts: Iterator[np.ndarray], size: int) -> Iterator[np.ndarray]:
    """Turn chunks of (draw, group) into chunks of (draw, set, group), in sets of this size."""
    left = None
    for part in parts:
        part = part if left is None else np.hstack([left, part])
        ready, left = np.split(part, [part.shape[1] // size * size], axis=1)
        if ready.size:
            yield ready.reshape(len(ready), -1, size)


def warn_unless_yearly(source: Direct | Smoothed) -> None:
    """Warn if the periods are not years, and the populations were not made person-years."""
    if "time" not in source.keys.axes or source.account.has(PERSON_YEARS):
        return
    spans = extents(source.keys["time"][1])
    if spans is not None and not np.allclose(length := in_years(spans), 1, 0.05):
        warn(
            f"The periods are {length.mean():.2g} years long, and this needs deaths per year. Make "
            "the populations person-years with years= in dm.join_counts; years=1 says they are."
        )
