"""Factories for one map, with independent or intrinsic area effects."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import pymc as pm

from ..assembly.assemble import assemble
from ..study.absent import Absent
from ..study.docstrings import documented
from ..terms import Field, Term
from ..terms.setting import Specification


@documented
def glm(
    formula: str,
    data: pd.DataFrame,
    *,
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
    time: str | None = None,
    outcome: str | None = None,
    forecast: int = 0,
) -> pm.Model:
    """Regression, with no random effect but those in ``terms``.

    log risk = intercept + X beta. The baseline against which to judge the other models, each of
    which is this with some terms. ``family="case_control"`` reads the table as `case_control` does.

    Parameters
    ----------
    {parameters}
    time : str, optional
        The column of periods, as for `time_series`. With no ``area``, map or term over areas, the
        table is one series, which needs no ``expected`` or ``population``.
    outcome : str, optional
        The column that names each row's disease, if there are several. Each has its own
        coefficients.

    Returns
    -------
    pymc.Model
        With ``intercept``, ``beta`` and ``relative_risk``.

    Notes
    -----
    These hold for every factory.

    **Formulas.** They may use the table's columns, ``np`` and ``pd``. They run as code, so must
    not come from untrusted input.

    - Text columns are categorical. ``factor(x)`` and ``as.factor(x)`` mean ``C(x)``.
    - A power is ``I(x**2)``. ``x**2`` and ``I(x^2)`` mean other things, and are refused.
    - ``bins(x, [5, 10])`` includes each group's upper end.
    - ``centroid_x`` and ``centroid_y`` are in kilometres if the map has a CRS.
    - ``harmonics(t, 52, 2)`` gives the sines and cosines of one and two turns in 52 steps.
    - ``(0 + x | g)`` is ``Independent("g", slope="x", name="x_by_g")``, and ``(x | g)`` is that and
      ``(1 | g)``, uncorrelated. ``s(x, knots=20, by=g)`` passes its options to ``Smooth``.

    **Curves with no penalty.** Each adds ``df`` coefficients, or takes ``knots=[5, 10]`` instead.
    Knots, centres and cut-points come from the rows with counts, so forecasts do not move them.

    - ``ns(x, df=3)`` is a natural cubic spline with knots at quantiles. It spans the same curves
      as R's, with another basis and so other coefficients.
    - ``cr(x, df=3)`` is the same, with knots at quantiles of the distinct values.
    - ``cc(month, df=3, lower_bound=0.5, upper_bound=12.5)`` is cyclic. Without the bounds,
      December would equal January.
    - ``bs(x, df=4)`` is a cubic B-spline, and ``poly(x, 2)`` an orthogonal polynomial.

    **Families.** The negative binomial has mean m and variance m + m^2 / ``dispersion``. In the
    binomial families, ``relative_risk`` is ``probability`` over the whole study's proportion, and a
    table's ``expected`` is the trials times that proportion. `poisson_gamma` is Poisson only,
    `zero_inflated` has no Bernoulli or beta-binomial family, and `case_control` takes neither
    ``family`` nor ``censored``.

    **Suppressed counts.** The bounds are NaN in other rows, and at most 1,000 apart. Tables show
    ``cases`` and ``smr`` as NaN. In the fit, ``observed_data`` holds the lower bounds and
    ``constant_data["cases_upper"]`` the upper. Simulated counts are not suppressed.

    **Priors.** On ``alpha`` and ``dispersion``, ``PC`` (the default) applies to 1 over the square
    root, which is a relative sd, so ``GammaPrecision`` is a gamma on the parameter itself. Other
    priors apply to the parameter as it is reported.

    Examples
    --------
    >>> import diseasemap_pymc as dm
    >>> model = dm.models.glm("cases ~ aff", dm.datasets.scotland(), expected="expected")
    >>> [variable.name for variable in model.free_RVs]
    ['beta', 'intercept']
    """
    if forecast and time is None:
        raise ValueError("forecast= needs time=, the name of the column of periods.")
    return assemble("glm", Specification(locals()))


@documented
def poisson_gamma(
    formula: str,
    data: pd.DataFrame,
    *,
    expected: str | None = None,
    population: str | None = None,
    area: str | None = None,
    graph: Any = None,
    strata: str | list[str] | None = None,
    varying: str | list[str] | None = None,
    priors: Mapping[str, Any] | None = None,
    censored: tuple[str, str] | None = None,
    absent: Absent = None,
    offset: str | None = None,
    terms: Sequence[Term] | None = None,
) -> pm.Model:
    """Independent gamma effects on the risk: the fully Bayesian Poisson-gamma model.

    risk = exp(intercept + X beta) d, with d ~ Gamma(alpha, alpha). `dm.classical` has the
    instant, empirical Bayes version.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    pymc.Model
        With ``alpha`` and ``area_effect`` (log d) as well as the variables of `glm`.

    Examples
    --------
    >>> import diseasemap_pymc as dm
    >>> areas = dm.datasets.scotland()
    >>> model = dm.models.poisson_gamma("cases ~ aff", areas, expected="expected")
    >>> [variable.name for variable in model.free_RVs]
    ['alpha', 'beta', 'intercept', 'area_effect']
    """
    return assemble("poisson_gamma", Specification(locals(), Field("poisson_gamma")))


@documented
def lognormal(
    formula: str,
    data: pd.DataFrame,
    *,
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
) -> pm.Model:
    """Independent area effects: smoothing towards the overall level.

    log risk = intercept + X beta + v, with v ~ N(0, sigma^2).

    Parameters
    ----------
    {parameters}

    Returns
    -------
    pymc.Model
        With ``sigma`` and ``area_effect`` as well as the variables of `glm`.

    Examples
    --------
    >>> import diseasemap_pymc as dm
    >>> model = dm.models.lognormal("cases ~ aff", dm.datasets.scotland(), expected="expected")
    >>> [variable.name for variable in model.free_RVs]
    ['sigma', 'beta', 'intercept', 'area_effect']
    """
    return assemble("lognormal", Specification(locals(), Field("lognormal")))


@documented
def icar(
    formula: str,
    data: pd.DataFrame,
    *,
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
    scaled: bool = False,
    islands: str = "normal",
    component_levels: bool = True,
) -> pm.Model:
    """Intrinsic conditional autoregression: smoothing towards the neighbours.

    log risk = intercept + X beta + u. Given the rest, each u is normal about the mean of its
    m neighbours, with variance sigma^2 / m.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    pymc.Model
        With ``sigma``, ``spatial_effect`` and ``area_effect`` as well as the variables of `glm`.

    Examples
    --------
    >>> import diseasemap_pymc as dm
    >>> model = dm.models.icar("cases ~ aff", dm.datasets.scotland(), expected="expected")
    >>> [variable.name for variable in model.free_RVs]
    ['sigma', 'beta', 'intercept', 'spatial_effect']
    """
    return assemble(
        "icar",
        Specification(
            locals(),
            Field("icar", scaled=scaled, islands=islands, component_levels=component_levels),
        ),
    )


@documented
def bym(
    formula: str,
    data: pd.DataFrame,
    *,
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
    scaled: bool = False,
    islands: str = "normal",
    component_levels: bool = True,
) -> pm.Model:
    """Besag, York and Mollié's model: spatial plus independent effects.

    log risk = intercept + X beta + u + v, with u as in `icar` and v as in `lognormal`.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    pymc.Model
        With ``sigma_spatial``, ``sigma_unstructured``, ``spatial_effect`` (u) and
        ``area_effect`` (u + v) as well as the variables of `glm`.

    Examples
    --------
    >>> import diseasemap_pymc as dm
    >>> model = dm.models.bym("cases ~ aff", dm.datasets.scotland(), expected="expected")
    >>> [variable.name for variable in model.free_RVs]
    ['sigma_spatial', 'sigma_unstructured', 'beta', 'intercept', 'spatial_effect', 'area_effect']
    """
    return assemble(
        "bym",
        Specification(
            locals(),
            Field("bym", scaled=scaled, islands=islands, component_levels=component_levels),
        ),
    )


@documented
def bym2(
    formula: str,
    data: pd.DataFrame,
    *,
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
    component_levels: bool = True,
) -> pm.Model:
    """BYM with interpretable parameters: the model to start with.

    log risk = intercept + X beta + sigma (sqrt(phi) u + sqrt(1 - phi) v), where u is the
    scaled ICAR and v is standard normal. So phi is the spatial share of the variance.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    pymc.Model
        With ``sigma``, ``phi``, ``spatial_effect`` (sigma sqrt(phi) u) and ``area_effect`` as
        well as the variables of `glm`.

    Examples
    --------
    >>> import diseasemap_pymc as dm
    >>> model = dm.models.bym2("cases ~ aff", dm.datasets.scotland(), expected="expected")
    >>> [variable.name for variable in model.free_RVs]
    ['sigma', 'phi', 'beta', 'intercept', 'spatial_effect', 'area_effect']
    """
    return assemble(
        "bym2", Specification(locals(), Field("bym2", component_levels=component_levels))
    )
