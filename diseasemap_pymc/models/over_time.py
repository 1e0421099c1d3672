"""The factories for counts over time."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import pymc as pm

from .._messages import check_choice, notice
from ..assembly.assemble import assemble
from ..study.absent import Absent
from ..study.docstrings import documented
from ..terms import Term
from ..terms.effects import convolution
from ..terms.effects.base import Effect, Indexed
from ..terms.field import Field, field_named, needs_graph
from ..terms.hyperparameters import Polar, Repeated
from ..terms.panel import INTERACTIONS, Panel, by_disease, lasting_field
from ..terms.setting import Setting
from ..terms.walk import check_order

_KINDS = {
    "I": "unstructured",
    "II": "structured in time",
    "III": "structured in space",
    "IV": "structured in space and time",
}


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
    arguments = dict(locals())
    check_order(order)
    setting = Setting(arguments, spatial=False, has_areas=area is not None)
    return assemble("time_series", setting, Panel(setting, order + 1).period_effect(order))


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
    setting = Setting(arguments, spatial=needs_graph(field) or slopes == "spatial")
    panel = Panel(setting)
    return assemble(
        "bernardinelli",
        setting,
        *field_named(field, component_levels),
        Indexed(panel.trend(), panel.period),
        panel.area_slopes(slopes == "spatial", component_levels),
    )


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
    arguments = dict(locals())
    check_choice("variances", variances, ("common", "by_period"))
    setting = Setting(arguments)
    panel, rows = Panel(setting), setting.rows
    convolution.announce(setting.site(), component_levels=component_levels)

    scales: list[Any] = [setting.priors.scale(f"sigma_{n}") for n in ("spatial", "unstructured")]
    if variances == "by_period":
        scales = [Repeated(scale, "time", rows.shape[1]) for scale in scales]
    fields = panel.fields("spatial_effect", scales[0], True, 0, component_levels, False)
    crude, information = (a.reshape(rows.shape) for a in setting.crude_effects(rows.cell))
    crude = crude - period_effects * panel.crude
    effect = panel.noisy("area_effect", fields, scales[1], crude, information).described(
        "scaled intrinsic conditional autoregressive (ICAR) and independent area effects drawn "
        f"afresh in each period{', with separate variances' * (variances == 'by_period')}"
    )
    if variances == "by_period":
        effect.hyperparameters = Polar.if_possible(*scales)
    levels = [panel.period_effect(None)] if period_effects else []
    return assemble("waller", setting, *levels, Indexed(effect, rows.cell))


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
    in_space, in_time = INTERACTIONS.get(interaction or "I", (False, False))
    setting = Setting(arguments, spatial=needs_graph(field) or in_space)
    own: list[Term | Effect] = [
        lasting_field(setting, term) for term in field_named(field, component_levels)
    ]
    if _one_period(setting):
        return assemble("space_time", setting, *own)
    panel = Panel(setting, order + 1)
    if in_space or in_time:
        panel.use_bands(order, order * in_time)
    elif any(term.order_in_time(setting) == order for term in setting.terms):
        panel.use_bands(order, order)
    own.append(panel.period_effect(order))
    if in_time and order == 2:
        own.append(panel.area_slopes(in_space, component_levels))
    if interaction:
        sigma = setting.priors.scale("sigma_interaction")
        fields = panel.fields("interaction", sigma, in_space, order * in_time, component_levels)
        fields[0].words = [f"a Knorr-Held type {interaction} interaction ({_KINDS[interaction]})"]
        frame = by_disease(setting, "_interaction")
        own += [frame.copied(Indexed(effect, panel.cell)) for effect in fields]
    return assemble("space_time", setting, *own)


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
    setting = Setting(locals())
    if _one_period(setting):
        return assemble("space_time_ar", setting, lasting_field(setting, Field("leroux")))
    return assemble("space_time_ar", setting, Panel(setting).autoregression())


def _one_period(setting: Setting) -> bool:
    """Tell whether diseases have just one period, so that their model is one for a single map."""
    alone = "outcome" in setting.rows.axes and len(setting.rows.axes["time"]) == 1
    if alone:
        notice("There is one period, so the model has no effect over time.")
    return alone
