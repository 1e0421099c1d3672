"""The factories for counts over time."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import pymc as pm

from .._messages import check_choice, notice
from ..assembly.assemble import assemble
from ..study.absent import Absent
from ..study.docstrings import documented
from ..terms import AR1, Interaction, LocalTrend, Period, PeriodFields, Product, Term, Trend
from ..terms.field import Field, field_named
from ..terms.interaction import INTERACTIONS
from ..terms.period import time_line
from ..terms.setting import Specification
from ..terms.walk import check_order


@documented
def time_series(
    formula: str,
    data: pd.DataFrame,
    *,
    time: str,
    expected: str | None = None,
    population: str | None = None,
    area: str | None = None,
    strata: str | list[str] | None = None,
    varying: str | list[str] | None = None,
    family: str = "poisson",
    se: str | None = None,
    logit: bool = False,
    priors: Mapping[str, Any] | None = None,
    censored: tuple[str, str] | None = None,
    absent: Absent = None,
    offset: str | None = None,
    terms: Sequence[Term] | None = None,
    order: int = 1,
    forecast: int = 0,
) -> pm.Model:
    """One series of counts: a random walk plus independent noise.

    log risk[t] = intercept + X beta + time_effect[t] + noise[t].

    Parameters
    ----------
    {parameters}
    area : str, optional
        A column of area ids, if several areas share the one series.

    Returns
    -------
    pymc.Model
        With ``relative_risk``, ``time_effect`` and ``period_effect`` (that plus the noise) by
        ``time``; ``sigma_time`` and ``sigma_time_unstructured``. With ``order=2``,
        ``time_effect`` is a line of slope ``trend`` plus ``period_curvature``.

    Notes
    -----
    These hold for every model with ``time``.

    **Steps.** For numbers and text, the step is the largest that divides every gap. For dates it is
    a number of months or days, or 52 steps a year for weeks counted from 1 January, as in Stata.
    Pandas periods step by their frequency, and are labelled as text. An ordered categorical steps
    by one category, and goes on as "last + 1". Text with no order is an error, as are codes such
    as 200112.

    **Periods as text.** Months may be named in English, Spanish, Portuguese, French, German, Dutch
    or Italian.

    - Years: ``2001``, ``FY2019``, ``Año 2001``, ``2001年``, or with the same words in every label.
    - Financial years and spans: ``2018/19``, ``2018-19``, ``FY2018/19``, ``2001-2005``,
      ``2001-05``, ``2001 to 2005``.
    - Halves and quarters: ``2020H1``, ``2020-S1``, ``2020Q3``, ``Q3 2020``, ``3T2020``,
      ``2018/19 Q1``.
    - Months: ``2001-01``, ``2001M01``, ``01/2001``, ``Jan 2001``.
    - Weeks: ``2020-W05``, ``2020W5``, ``Week 5, 2020``, ``KW 05/2020``, ``2020-EW05``.
    - Days, which become dates: ``2019-03-25``, ``2019/03/25``, ``25.03.2019``, ``3/25/2019``,
      ``25 Mar 2019``, ``March 25, 2019``, ``25MAR19``, with or without a time.

    One reading must fit the whole column: ``04.03.2019`` is 4 March beside ``25.07.2019``, and
    ``2001-02`` is a month beside ``2001-03`` but a financial year beside ``2002-03``. If no label
    settles it, that is an error. A two-digit year is 1969 to 2039, and is refused where it could be
    the day.

    Weeks are ISO weeks. They are MMWR weeks, which start on Sunday, if marked ``EW``, ``SE``,
    ``epi week`` or ``MMWR``, or if there is a week 53 that only that calendar has, as in 2014.

    Rolling spans (``2001-03``, ``2002-04``) count cases twice, and are an error. Spans that share
    an end (``2000-2005``, ``2005-2010``) are taken as consecutive, with a warning.

    **Absent rows.** An area with no row for a period takes its covariates and strata from its
    nearest period, provided that no covariate but the time itself ever changes. Where the mix of
    strata shows in the risk, the same goes for one missing stratum. Such a row's count is unknown.
    The effects' scaling and constraints cover the fitted periods alone, and not the forecast.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"year": [2001, 2002, 2005], "cases": [4, 9, 15], "people": 900})
    >>> model = dm.models.time_series(
    ...     "cases ~ 1", table, time="year", population="people", forecast=1
    ... )
    >>> model.coords["time"]
    (2001, 2002, 2003, 2004, 2005, 2006)
    """
    check_order(order)
    return assemble(
        "time_series", Specification(locals(), Period(order), has_areas=area is not None)
    )


@documented
def bernardinelli(
    formula: str,
    data: pd.DataFrame,
    *,
    time: str,
    expected: str | None = None,
    population: str | None = None,
    area: str | None = None,
    graph: Any = None,
    strata: str | list[str] | None = None,
    varying: str | list[str] | None = None,
    family: str = "poisson",
    se: str | None = None,
    logit: bool = False,
    priors: Mapping[str, Any] | None = None,
    censored: tuple[str, str] | None = None,
    absent: Absent = None,
    offset: str | None = None,
    terms: Sequence[Term] | None = None,
    field: str | None = "bym2",
    slopes: str = "independent",
    forecast: int = 0,
    component_levels: bool = True,
) -> pm.Model:
    """Bernardinelli's model: a linear trend for each area.

    log risk[i, t] = intercept + X beta + area_effect[i] + slope[i] (t - the middle period).

    Parameters
    ----------
    {parameters}
    slopes : {"independent", "spatial"}
        The areas' slopes depart from the overall one independently, or as a scaled ICAR.

    Returns
    -------
    pymc.Model
        With the variables of ``field``'s factory, ``sigma_slope``, and each area's ``slope``:
        the overall ``trend`` plus its ``slope_deviation``, in log risk per period.

    Examples
    --------
    >>> import pandas as pd
    >>> graph = dm.AreaGraph.from_edges([("a", "b"), ("b", "c")])
    >>> table = pd.DataFrame({"id": list("abc") * 3, "year": sorted([2001, 2002, 2004] * 3)})
    >>> table = table.assign(cases=[3, 5, 4, 6, 5, 8, 9, 7, 12], expected=6.0)
    >>> where = {"area": "id", "time": "year", "expected": "expected", "graph": graph}
    >>> dm.models.bernardinelli("cases ~ 1", table, **where).named_vars_to_dims["slope"]
    ('area',)
    """
    arguments = dict(locals())
    check_choice("slopes", slopes, ("independent", "spatial"))
    local = LocalTrend(slopes == "spatial", component_levels)
    setting = Specification(arguments, *field_named(field, component_levels), Trend(), local)
    return assemble("bernardinelli", setting)


@documented
def waller(
    formula: str,
    data: pd.DataFrame,
    *,
    time: str,
    expected: str | None = None,
    population: str | None = None,
    area: str | None = None,
    graph: Any = None,
    strata: str | list[str] | None = None,
    varying: str | list[str] | None = None,
    family: str = "poisson",
    se: str | None = None,
    logit: bool = False,
    priors: Mapping[str, Any] | None = None,
    censored: tuple[str, str] | None = None,
    absent: Absent = None,
    offset: str | None = None,
    terms: Sequence[Term] | None = None,
    variances: str = "common",
    period_effects: bool = True,
    forecast: int = 0,
    component_levels: bool = True,
) -> pm.Model:
    """Waller's model: spatial and unstructured effects drawn afresh in each period.

    log risk[i, t] = intercept + X beta + period_effect[t] + spatial_effect[i, t] + noise[i, t],
    where each period's spatial effect is a scaled ICAR. Nothing is smoothed over time.

    Parameters
    ----------
    {parameters}
    variances : {"common", "by_period"}
        Whether the periods share ``sigma_spatial`` and ``sigma_unstructured``.
    period_effects : bool
        Give each period a level, N(0, sigma_time_unstructured^2). The spatial effects sum to
        zero, so without one every period's risks shrink towards the mean of all periods.

    Returns
    -------
    pymc.Model
        With ``relative_risk``, ``spatial_effect`` and ``area_effect`` (that plus the noise) by
        area and ``time``, and ``period_effect``.

    Examples
    --------
    >>> import pandas as pd
    >>> graph = dm.AreaGraph.from_edges([("a", "b"), ("b", "c")])
    >>> table = pd.DataFrame({"id": list("abc") * 3, "year": sorted([2001, 2002, 2004] * 3)})
    >>> table = table.assign(cases=[3, 5, 4, 6, 5, 8, 9, 7, 12], expected=6.0)
    >>> where = {"area": "id", "time": "year", "expected": "expected", "graph": graph}
    >>> model = dm.models.waller("cases ~ 1", table, **where, variances="by_period")
    >>> model.named_vars_to_dims["sigma_spatial"]
    ('time',)
    """
    arguments, levels = dict(locals()), [Period(None)] if period_effects else []
    return assemble(
        "waller", Specification(arguments, *levels, PeriodFields(variances, component_levels))
    )


@documented
def space_time(
    formula: str,
    data: pd.DataFrame,
    *,
    time: str,
    expected: str | None = None,
    population: str | None = None,
    area: str | None = None,
    graph: Any = None,
    strata: str | list[str] | None = None,
    varying: str | list[str] | None = None,
    family: str = "poisson",
    se: str | None = None,
    logit: bool = False,
    priors: Mapping[str, Any] | None = None,
    censored: tuple[str, str] | None = None,
    absent: Absent = None,
    offset: str | None = None,
    terms: Sequence[Term] | None = None,
    field: str | None = "bym2",
    order: int = 1,
    interaction: str | None = None,
    forecast: int = 0,
    component_levels: bool = True,
    outcome: str | None = None,
) -> pm.Model:
    """Knorr-Held's models: effects of space and time, and perhaps their interaction.

    log risk[i, t] = intercept + X beta + area_effect[i] + period_effect[t] + interaction[i, t],
    with the period effect of `time_series`.

    Parameters
    ----------
    {parameters}
    interaction : {None, "I", "II", "III", "IV"}
        None is the separable model: one map, and one trend. Type I is independent noise, II a
        random walk in each area, III an ICAR in each period, and IV a random walk whose
        steps are ICARs. Each is scaled, and constrained on its whole null space.

    Returns
    -------
    pymc.Model
        With the variables of ``field``'s factory and of `time_series`, ``interaction`` and
        ``sigma_interaction``. With ``order=2``, the constraints of types II and IV remove each
        area's linear trend, which returns as the ``slope`` of `bernardinelli`. With ``outcome``,
        each effect and scale is by disease, and there are ``correlation`` (of the area effects),
        ``correlation_time`` and ``correlation_interaction``.

    Examples
    --------
    >>> import pandas as pd
    >>> graph = dm.AreaGraph.from_edges([("a", "b"), ("b", "c")])
    >>> table = pd.DataFrame({"id": list("abc") * 3, "year": sorted([2001, 2002, 2004] * 3)})
    >>> table = table.assign(cases=[3, 5, 4, 6, 5, 8, 9, 7, 12], expected=6.0)
    >>> where = {"area": "id", "time": "year", "expected": "expected", "graph": graph}
    >>> model = dm.models.space_time("cases ~ 1", table, **where, interaction="IV")
    >>> model.named_vars_to_dims["interaction"]
    ('area', 'time')
    """
    arguments = dict(locals())
    check_order(order)
    check_choice("interaction", interaction, [None, *INTERACTIONS])
    fields = field_named(field, component_levels, correlated=outcome is not None or None)
    over_time: list[Term] = [Period(order)]
    if interaction in ("II", "IV") and order == 2:
        over_time.append(LocalTrend(interaction == "IV", component_levels))
    if interaction:
        over_time.append(Interaction(interaction, order, component_levels))
    setting = Specification(arguments, *fields, *over_time)
    return assemble("space_time", _if_one_period(setting, *fields))


@documented
def space_time_ar(
    formula: str,
    data: pd.DataFrame,
    *,
    time: str,
    expected: str | None = None,
    population: str | None = None,
    area: str | None = None,
    graph: Any = None,
    strata: str | list[str] | None = None,
    varying: str | list[str] | None = None,
    family: str = "poisson",
    se: str | None = None,
    logit: bool = False,
    priors: Mapping[str, Any] | None = None,
    censored: tuple[str, str] | None = None,
    absent: Absent = None,
    offset: str | None = None,
    terms: Sequence[Term] | None = None,
    forecast: int = 0,
    outcome: str | None = None,
) -> pm.Model:
    """Autoregression in time, with Leroux innovations (Rushworth, Lee and Mitchell 2014).

    log risk[i, t] = intercept + X beta + u[i, t], where u[:, t] = rho_time u[:, t - 1] + e[t].
    Each e[t], and u in the first period, is the field of `leroux` with ``sigma`` and ``rho``.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    pymc.Model
        With ``relative_risk`` and ``area_effect`` (u) by area and ``time``; ``sigma``, ``rho``
        and ``rho_time``. With ``outcome``, u and ``sigma`` are by disease, and there is their
        ``correlation``.

    Examples
    --------
    >>> import pandas as pd
    >>> graph = dm.AreaGraph.from_edges([("a", "b"), ("b", "c")])
    >>> table = pd.DataFrame({"id": list("abc") * 3, "year": sorted([2001, 2002, 2004] * 3)})
    >>> table = table.assign(cases=[3, 5, 4, 6, 5, 8, 9, 7, 12], expected=6.0)
    >>> where = {"area": "id", "time": "year", "expected": "expected", "graph": graph}
    >>> model = dm.models.space_time_ar("cases ~ 1", table, **where)
    >>> [variable.name for variable in model.free_RVs]
    ['rho_time', 'rho', 'sigma', 'intercept', 'area_effect']
    """
    arguments, diseases = dict(locals()), outcome is not None or None
    memory = AR1("" if time is None else time, stationary=False)
    setting = Specification(
        arguments, Product(Field("leroux"), memory, name="area_effect", correlated=diseases)
    )
    return assemble("space_time_ar", _if_one_period(setting, Field("leroux", correlated=True)))


def _if_one_period(setting: Specification, *instead: Term) -> Specification:
    """Give diseases that have just one period these terms, of a model for a single map."""
    if "outcome" in setting.rows.axes and len(setting.rows.axes["time"]) == 1:
        notice("There is one period, so the model has no effect over time.")
        setting.own = [*instead]
    else:
        time_line(setting)  # It refuses too few periods, or too many.
    return setting
