"""The factory for age, period and cohort."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from .._messages import listing, notice
from ..assembly.assemble import assemble
from ..study.absent import Absent
from ..study.docstrings import documented
from ..tables import columns
from ..tables.periods import Grid, read_grid
from ..terms import Term
from ..terms.effects.base import Effect, Indexed
from ..terms.effects.temporal import Line, Slope, Walking
from ..terms.field import field_named, needs_graph
from ..terms.panel import Panel, with_line
from ..terms.setting import Setting

_MOST_COHORTS = 1000


@documented
def age_period_cohort(
    formula: str,
    data: pd.DataFrame,
    *,
    time: str,
    age: str,
    expected: str | None = None,
    population: str | None = None,
    area: str | None = None,
    graph: Any = None,
    strata: str | list[str] | None = None,
    family: str = "poisson",
    priors: Mapping[str, Any] | None = None,
    censored: tuple[str, str] | None = None,
    absent: Absent = None,
    offset: str | None = None,
    terms: Sequence[Term] | None = None,
    field: str | None = "bym2",
    forecast: int = 0,
    component_levels: bool = True,
) -> pm.Model:
    """Second-order random walks in age, period and cohort, with an area effect.

    Cohort is period minus age, so no data can tell their three linear trends apart. The model
    has only what is identified (Holford 1983): two slopes, and three curves with no linear part.

    log rate = intercept + X beta + area_effect + age_slope age + drift period + age_curvature
    + period_curvature + cohort_curvature, with age and period counted in steps from the middle.

    Parameters
    ----------
    {parameters}
    age : str
        The column of evenly spaced age groups: numbers in the unit of ``time`` (years, for
        dates), such as each group's lowest age; or an ordered categorical, whose groups are
        taken to be one period wide unless they are intervals.

    Returns
    -------
    pymc.Model
        With ``relative_risk`` by area and ``time``, standardised for age; the three curvatures,
        with ``sigma_age``, ``sigma_time`` and ``sigma_cohort``; ``drift`` (the sum of the period
        and cohort trends); ``age_slope`` (within one period); and ``age_effect``, which is that
        line plus ``age_curvature``. With ``expected=``, they are all relative to its rates.

    Examples
    --------
    >>> import pandas as pd
    >>> cells = pd.MultiIndex.from_product([["a", "b"], [1990, 1995, 2000], [50, 55, 60]])
    >>> table = cells.to_frame(index=False, name=["id", "year", "age"])
    >>> table = table.assign(cases=range(18), people=1000)
    >>> model = dm.models.age_period_cohort(
    ...     "cases ~ 1", table, area="id", time="year", age="age", population="people", field=None
    ... )
    >>> model.coords["cohort"]
    (1930, 1935, 1940, 1945, 1950)
    """
    strata = [*(name for name in columns.names(strata) if name != age), age]
    setting = Setting(locals(), spatial=needs_graph(field))
    panel = Panel(setting, 3)
    ages = read_grid(setting.rows.table, age, "age=")
    labels = ages.label(np.arange(ages.size))
    if len(counted := np.unique(ages.codes[setting.observed])) < 3:
        raise ValueError(
            f"This model needs counts in at least 3 age groups, but column {age!r} has them only "
            f"for {listing(labels[counted])}. Use dm.models.space_time with strata=."
        )
    intervals = pd.Index(setting.rows.table[age].unique().tolist()).inferred_type == "interval"
    if np.unique(ages.codes).size < ages.size or (intervals and ages.step is None):
        raise ValueError(
            f"The age groups in column {age!r} are unevenly spaced "
            f"({listing(labels[np.unique(ages.codes)])}), so they define no birth cohorts. "
            "Merge them into equal groups, or drop the others."
        )
    if setting.formula.reads(age):
        raise ValueError(f"The model has its own terms for {age!r}. Take it out of the formula.")
    cohort, by_cohort, births = _cohorts(panel, ages, labels)
    by_age = Line("age", ages.size)

    def curvature(name: str, line: Line, index: np.ndarray) -> Effect:
        information = np.median(setting.crude_effects(index, line.centred.size)[1])
        sigma = setting.priors.scale(f"sigma_{line.dimension}")
        return Indexed(Walking.along(f"{name}_curvature", line, 2, sigma, information), index)

    slope = Slope("age_slope", by_age.centred, by_age.spread, setting.priors).described(
        "linear terms for age and drift, with second-order random walks in age, period and cohort "
        "that have no linear part"
    )
    slope.coords = {"age": labels, "cohort": births}
    slope.data = {"age_index": (("row",), ages.codes)}
    slope.derived["age_effect"] = ("age",), with_line("age_curvature", "age_slope", by_age)
    own: list[Term | Effect] = [
        *field_named(field, component_levels),
        Indexed(slope, ages.codes),
        Indexed(panel.trend("drift"), panel.period),
        curvature("age", by_age, ages.codes),
        curvature("period", panel.line, panel.period),
        curvature("cohort", by_cohort, cohort),
    ]
    if population is not None and not setting.likelihood.proportion:
        _leave_age_to_the_model(setting, ages.codes, population)
    return assemble("age_period_cohort", setting, *own)


def _cohorts(panel: Panel, ages: Grid, labels: pd.Index) -> tuple[np.ndarray, Line, pd.Index]:
    """Return each row's cohort, the axis of cohorts and its labels."""
    step, periods, ratio = panel.setting.periods.step, panel.rows.axes["time"], Fraction(1)
    if step is None or ages.step is None:
        notice("Each age group is taken to be one period wide. If not, give both as numbers.")
    elif (ratio := Fraction(ages.step / step).limit_denominator(12)) != 1:
        notice(
            f"Age groups are {ages.step:g} wide and periods {step:g}. So cycles in period and "
            "cohort that repeat with each age group are told apart by smoothing alone."
        )
    wide, long = ratio.numerator, ratio.denominator
    cohort = long * panel.period + wide * (ages.size - 1 - ages.codes)
    fitted = long * (panel.line.fitted - 1) + wide * (ages.size - 1) + 1
    if fitted > _MOST_COHORTS or not wide:
        raise ValueError(
            f"Age groups {ages.step:g} wide and periods {step:g} long give too many cohorts. "
            "State both in one unit, and sum the counts over periods nearer the groups' width."
        )
    line = Line("cohort", fitted, long * panel.line.ahead)
    births = np.arange(line.centred.size)
    if step and periods.dtype.kind in "if" and labels.dtype.kind in "if":
        births = periods[0] - labels[-1] + births * step / long
        births = births.astype(int) if (births % 1 == 0).all() else births
    return cohort, line, pd.Index(births.tolist())


def _leave_age_to_the_model(setting: Setting, age: np.ndarray, population: str) -> None:
    """Offset the age curve that standardisation put in the expected counts.

    The risk stays standardised for age, and the terms for age describe the rates themselves.
    """
    people = columns.numbers(setting.rows.table, population, "population=")
    expected, people = (np.bincount(age, v) for v in (setting.outcomes.exposure, people))
    rates = np.where(expected > 0, expected / people.clip(1e-300), np.nan)
    curve = np.nan_to_num(np.log(rates * people.sum() / expected.sum()))
    setting.offset = (0 if setting.offset is None else setting.offset) - curve[age]
