"""Rates as weighted sums of the rows' rates: pooled by population, or by a standard."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._compat import Fit
from .._messages import listing, notice, warn
from ..record.reading import record_of
from ..study.standards import standard_weights, within_ages
from ..tables.grouping import totals, whole_if_known
from ..tables.summaries import check_per
from .agreement import Agreement
from .counts import fitted_periods
from .groups import Keys
from .remedies import warn_if_assumed
from .rows import FittedRows


class Rates:
    """The rows of a fit with their people, ready to be pooled in any way.

    Attributes
    ----------
    inside, ages, selected
        Whether each row is among the ages asked for; those in words; and their column, if it has
        others too.
    names, level, share
        The strata of the standard; and each row's group there, and that group's share.
    """

    def __init__(
        self, fit: Fit, standard: Any, regions: Any, per: float, population: Any, ages: Any = None
    ) -> None:
        check_per(per)
        self.record, self.per = record_of(fit), per
        if self.record.odds:
            raise ValueError(
                "A case-control study fixes its own number of cases, so it has no rates. Use "
                "dm.risk_table for its odds ratios."
            )
        self.rows = rows = FittedRows(fit, complete=standard is not None)
        self.keys, self.agreement = Keys(rows, regions), Agreement(rows)
        self.ages, self.selected, kept = None, list[Any](), np.ones(len(rows.levels), bool)
        if ages is not None:
            column, kept, self.ages = within_ages(rows.levels, ages)
            self.selected = [] if kept.all() else [column]
        self.inside = kept[rows.stratum]
        self.people = rows.population if population is None else _carried(rows, population)
        if self.people is None:
            raise ValueError(
                "Rates need populations, and this fit has none. If the model's table had them, "
                "name that column in population=. Otherwise, or if the fit was saved in format 1, "
                "fit the model with population=."
            )
        known = self.people > 0
        exposure, people = (
            np.bincount(rows.stratum[known], v[known], len(rows.levels))
            for v in (rows.exposure, self.people)
        )
        usual = (exposure / people.clip(1e-300))[rows.stratum]
        # The expected count for one person. Where there is nobody, it is the stratum's.
        self.baseline = np.where(known, rows.exposure / np.where(known, self.people, 1), usual)
        self.baseline = np.where(np.isnan(self.baseline), usual, self.baseline)
        # An area with nobody in it has the study's mix, and no weight among others.
        mix = (people / people.sum())[rows.stratum].clip(1e-50)
        self.size = np.nan_to_num(rows.nearest(self.people)) + 1e-100 * mix
        self.names: list[Any] = []
        self.level, self.share = np.zeros(rows.cell.size, int), np.ones(rows.cell.size)
        if standard is None:
            rows.warn_of_unlisted()
        else:
            self.names, level, share = standard_weights(
                rows.levels[kept], standard, None if ages is None else rows.levels
            )
            place = (np.cumsum(kept) - 1)[rows.stratum]
            self.level, self.share = level[place], share[place]
            if alike := self.alike(self.names):
                raise ValueError(
                    f"This model gives every level of {listing(alike)} the same rate, so it cannot "
                    "be standardised. Add that to the formula, and fit again."
                )

    def alike(self, names: list[Any]) -> list[Any]:
        """Return those strata whose levels the model cannot tell apart."""
        rows = self.rows
        names = [n for n in names if n in rows.levels and rows.levels[n].nunique() > 1]
        rates = self.baseline * rows.first_means() if names else self.baseline
        return [n for n in names if n not in self.record.standardised and not rows.varies(rates, n)]

    def by(self, by: Any) -> list[str]:
        """Return the keys of ``by=``, and the disease, as different ones share their people."""
        chosen = self.keys.chosen(by)
        return chosen + ["outcome"] * ("outcome" in set(self.keys.axes) - set(chosen))

    @property
    def past(self) -> np.ndarray:
        """Whether each row is no forecast."""
        rows = self.rows
        return rows.cell % rows.periods < (fitted_periods(rows.fit) if rows.periods > 1 else 1)

    def usable(self, keys: list[Any]) -> np.ndarray:
        """Mark the rows that enter a table whose groups differ in these keys."""
        used = self.inside if "time" in keys else self.inside & self.past
        by_stratum = set(keys) & set(self.rows.levels) and not self.names
        return used & ~self.rows.unlisted if by_stratum else used

    def pool(self, by: list[str], used: np.ndarray | None = None, key: Any = None) -> "Pooled":
        """Return the rates of ``by``'s groups, in the rows ``used``, which a ``key`` chose."""
        keys = list(dict.fromkeys([*by, *[key] * (key is not None)]))
        if both := [name for name in keys if name in self.names]:
            raise ValueError(
                f"A rate is standardised over {listing(both)}, or given for each level, but not "
                "both. Leave out standard=, or take that out of by=."
            )
        if alike := self.alike([*keys, *self.selected]):
            warn(
                f"This model gives every level of {listing(alike)} the same rate within an area. "
                "To tell them apart, add that to the formula and fit again."
            )
        used = self.usable(keys) & (True if used is None else used)
        return Pooled(self, *self.keys.group(by, used), [*keys, *self.selected])


class Pooled:
    """Groups of rows, and each row's weight in its group's rate. ``keys`` set them apart."""

    def __init__(self, rates: Rates, group: np.ndarray, index: pd.Index, keys: list[Any]) -> None:
        self.rates, self.group, self.index, self.keys = rates, group, index, keys
        parts = group * (rates.level.max() + 1) + rates.level
        _, first, self._part = np.unique(parts, return_index=True, return_inverse=True)
        self.weights = rates.share * rates.size / np.bincount(self._part, rates.size)[self._part]
        self.lacking = totals(group[first], rates.share[first], len(index)) < 1 - 1e-9
        if self.lacking.any():
            warn(
                f"The table has no rows anywhere for some levels of {listing(rates.names)} in "
                f"{listing(index[self.lacking])}, so those have no standardised rate. Pass "
                "standard= as a Series for the levels that all have."
            )

    def draws(self) -> Iterator[np.ndarray]:
        """Yield the rates as (draw, group), for some of the groups at a time."""
        rates, rows, start = self.rates, self.rates.rows, 0
        matrix = rows.matrix(self.group, rates.per * self.weights * rates.baseline, len(self.index))
        for part in rows.sums(matrix, rows.marginal_mean):
            part[:, self.lacking[start : start + part.shape[1]]] = np.nan
            start += part.shape[1]
            yield part

    def against_counts(self) -> pd.DataFrame:
        """Set the counts' own rate in each group against the model's."""
        rates = self.rates
        exposure = np.where(rates.rows.exposure > 0, rates.rows.exposure, np.inf)
        weights = rates.per * self.weights * rates.baseline / exposure
        return rates.agreement.table(self.group, self.index, weights)

    def hold_to_counts(self) -> None:
        """Warn if these rates are assumed, or contradicted."""
        warn_if_assumed(self.rates.rows, self.keys)
        if self.rates.agreement.possible:
            self.rates.agreement.judge(self.against_counts(), [*self.keys, *self.rates.names])

    def populous(self, least: float) -> np.ndarray:
        """Tell which groups have at least so many people."""
        return totals(self.group, self.rates.size, len(self.index)) >= least

    def warn_of_fixed_rates(self, errors: np.ndarray) -> None:
        """Warn if the strata's overall rates, taken as known, are biased or would widen these."""
        rates, rows = self.rates, self.rates.rows
        fixed = rates.record.standardised
        if not set(fixed) & {*self.keys, *rates.names}:
            return
        if (rows.high > rows.low).any():
            warn(
                f"The overall rates by {listing(fixed)} come from the exact counts alone, so they "
                "are too high where most are suppressed, and bias these rates. Add them to the "
                "formula, and fit again."
            )
            return
        level, labels = rates.keys.group(fixed + ["outcome"] * ("outcome" in rates.keys.axes))
        cases = totals(level, np.nan_to_num(rows.low), len(labels))
        shares = rows.matrix(self.group, self.weights * rates.baseline, len(self.index))
        shares = shares @ rows.matrix(level, 1, len(labels)).T
        # Each rate's relative variance from those Poisson counts, less the intercept's share.
        lost = shares.power(2) @ (1 / cases.clip(1)) / shares.sum(axis=1).clip(1e-150) ** 2
        lost -= 1 / cases.sum() * rows.risk.sizes.get("outcome", 1)
        # That is, if an interval of 95% would cover under 92%.
        if (narrow := lost > 0.25 * errors**2).any():
            warn_of_fixed(fixed, f"{narrow.sum():,} of these intervals are too narrow")

    def predicted(self) -> np.ndarray:
        """Tell which groups have no count at all, forecasts apart."""
        rows, count = self.rates.rows, len(self.index)
        lacking = totals(self.group, rows.counted, count) == 0
        return lacking & (totals(self.group, self.rates.past, count) > 0)

    def counts(self) -> dict[str, np.ndarray]:
        """Return the ``cases``, the ``population``, and the ``observed`` rate, weighted alike."""
        rates, cases, count = self.rates, self.rates.rows.cases, len(self.index)
        assert rates.people is not None
        population = totals(self.group, rates.people, count)
        at_risk = np.bincount(self._part, rates.people)[self._part]
        each = rates.per * rates.share * cases / np.where(at_risk == 0, np.inf, at_risk)
        # A stratum with no row has no rate of its own to weight.
        each[(np.bincount(self._part, ~rates.rows.unlisted) == 0)[self._part]] = np.nan
        observed = np.where(
            (population > 0) & ~self.lacking, totals(self.group, each, count), np.nan
        )
        unknown = np.isnan(rates.rows.nearest(rates.people)) & (self.group >= 0)
        if unknown.any() and "area" not in self.index.names:
            areas = rates.keys["area"][1][np.unique(rates.keys["area"][0][unknown])]
            notice(f"The pooled rates leave out {listing(areas)}, whose populations are unknown.")
        known = totals(self.group, cases, count), population
        return dict(zip(("cases", "population"), map(whole_if_known, known), strict=True)) | {
            "observed": observed
        }


def warn_of_fixed(names: list[Any], consequence: str) -> None:
    """Warn of what follows from strata that were standardised away."""
    warn(
        f"The overall rates by {listing(names)} are in the expected counts, as if known exactly. "
        f"So {consequence}. Add them to the formula, and fit again."
    )


def _carried(rows: FittedRows, name: Any) -> np.ndarray:
    """Return a column of populations from the model's table."""
    if rows.population is not None:
        raise ValueError("This fit has its own populations. Leave out population=.")
    people = rows.column(name, "population=")
    empty = ~(people > 0) & (rows.exposure > 0)
    if empty.any():
        raise ValueError(
            f"Column {name!r} is 0 or missing for {listing(rows.labels(empty))}, where cases are "
            "expected. Fill it in, and fit again."
        )
    return people
