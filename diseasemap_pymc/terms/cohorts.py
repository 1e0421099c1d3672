"""The curves of age, period and cohort."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from .._messages import listing, notice
from ..tables import columns
from ..tables.periods import Grid, read_grid
from .base import Standard
from .effects.base import Effect, Indexed
from .effects.temporal import Line, Slope, WalkEffect
from .period import overall_trend, time_line, with_line

if TYPE_CHECKING:
    from .setting import Specification

_MOST_COHORTS = 1000


@dataclass(frozen=True, repr=False)
class Cohorts(Standard):
    """Second-order random walks in age, in the periods of ``time=`` and in birth cohort.

    It is the term of `dm.models.age_period_cohort`, with that model's variables.

    Parameters
    ----------
    age : str
        The column of evenly spaced age groups, which becomes a stratum.

    Examples
    --------
    >>> import pandas as pd
    >>> cells = pd.MultiIndex.from_product([[1990, 1995, 2000], [50, 55, 60]])
    >>> table = cells.to_frame(index=False, name=["year", "age"]).assign(cases=range(9), n=1000)
    >>> terms = [dm.terms.Cohorts("age")]
    >>> dm.models.glm("cases ~ 1", table, time="year", population="n", terms=terms).coords["cohort"]
    (1930, 1935, 1940, 1945, 1950)
    """

    age: Any
    variable = "age_effect"
    listed: ClassVar = {
        "role": "cohorts",
        "title": "Age",
        "slopes": {"drift": "Drift, per period", "age_slope": "Age, per age group"},
    }

    def _asks(self, arguments: dict[str, Any]) -> dict[str, Any]:
        self._require_counts(arguments)
        others = (name for name in columns.names(arguments.get("strata")) if name != self.age)
        return {"age": self.age, "strata": [*others, self.age]}

    def effects(self, setting: Specification) -> list[Effect]:
        """Return what it adds to each row."""
        self._require_one_disease(setting)
        age, line = self.age, time_line(setting, 3)
        ages = read_grid(setting.rows.table, age, "age=")
        labels = ages.label(np.arange(ages.size))
        if len(counted := np.unique(ages.codes[setting.observed])) < 3:
            raise ValueError(
                f"This model needs counts in at least 3 age groups, but column {age!r} has them "
                f"only for {listing(labels[counted])}. Use dm.models.space_time with strata=."
            )
        intervals = pd.Index(setting.rows.table[age].unique().tolist()).inferred_type == "interval"
        if np.unique(ages.codes).size < ages.size or (intervals and ages.step is None):
            raise ValueError(
                f"The age groups in column {age!r} are unevenly spaced "
                f"({listing(labels[np.unique(ages.codes)])}), so they define no birth cohorts. "
                "Merge them into equal groups, or drop the others."
            )
        if setting.formula.reads(age):
            raise ValueError(
                f"The model has its own terms for {age!r}. Take it out of the formula."
            )
        cohort, by_cohort, births = _cohorts(setting, line, ages, labels)
        by_age = Line("age", ages.size)

        def curvature(name: str, line: Line, index: np.ndarray) -> Effect:
            information = np.median(setting.crude_effects(index, line.centred.size)[1])
            sigma = setting.priors.scale(f"sigma_{line.dimension}")
            return Indexed(
                WalkEffect.along(f"{name}_curvature", line, 2, sigma, information), index
            )

        slope = Slope("age_slope", by_age.centred, by_age.spread, setting.priors).described(
            "linear terms for age and drift, with second-order random walks in age, period and "
            "cohort that have no linear part"
        )
        slope.coords = {"age": labels, "cohort": births}
        slope.noted = {"age_index": (("row",), ages.codes)}
        slope.derived["age_effect"] = ("age",), with_line("age_curvature", "age_slope", by_age)
        period = setting.rows.position["time"]
        effects = [
            Indexed(slope, ages.codes),
            Indexed(overall_trend(setting, line, "drift"), period),
            curvature("age", by_age, ages.codes),
            curvature("period", line, period),
            curvature("cohort", by_cohort, cohort),
        ]
        population = setting.arguments["population"]
        if population is not None and not setting.likelihood.proportion:
            _leave_age_to_the_model(setting, ages.codes, population)
        return effects


def _cohorts(
    setting: Specification, line: Line, ages: Grid, labels: pd.Index
) -> tuple[np.ndarray, Line, pd.Index]:
    """Return each row's cohort, the axis of cohorts and its labels."""
    step, periods, ratio = setting.periods.step, setting.rows.axes["time"], Fraction(1)
    if step is None or ages.step is None:
        notice("Each age group is taken to be one period wide. If not, give both as numbers.")
    elif (ratio := Fraction(ages.step / step).limit_denominator(12)) != 1:
        notice(
            f"Age groups are {ages.step:g} wide and periods {step:g}. So cycles in period and "
            "cohort that repeat with each age group are told apart by smoothing alone."
        )
    wide, long = ratio.numerator, ratio.denominator
    cohort = long * setting.rows.position["time"] + wide * (ages.size - 1 - ages.codes)
    fitted = long * (line.fitted - 1) + wide * (ages.size - 1) + 1
    if fitted > _MOST_COHORTS or not wide:
        raise ValueError(
            f"Age groups {ages.step:g} wide and periods {step:g} long give too many cohorts. "
            "State both in one unit, and sum the counts over periods nearer the groups' width."
        )
    by_cohort = Line("cohort", fitted, long * line.ahead)
    births = np.arange(by_cohort.centred.size)
    if step and periods.dtype.kind in "if" and labels.dtype.kind in "if":
        births = periods[0] - labels[-1] + births * step / long
        births = births.astype(int) if (births % 1 == 0).all() else births
    return cohort, by_cohort, pd.Index(births.tolist())


def _leave_age_to_the_model(setting: Specification, age: np.ndarray, population: str) -> None:
    """Offset the age curve that standardisation put in the expected counts.

    The risk stays standardised for age, and the terms for age describe the rates themselves.
    """
    people = columns.numbers(setting.rows.table, population, "population=")
    own, sizes = setting.counted.size, (setting.outcomes.exposure, people)
    expected, people = (np.bincount(age[:own], v[:own], age.max() + 1) for v in sizes)
    rates = np.where(expected > 0, expected / people.clip(1e-300), np.nan)
    curve = np.nan_to_num(np.log(rates * people.sum() / expected.sum()))
    setting.offset = (0 if setting.offset is None else setting.offset) - curve[age]
