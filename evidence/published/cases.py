"""Each published fit: its source, the same model here, and the values that they printed."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

import diseasemap_pymc as dm
from diseasemap_pymc.priors import (
    PC,
    Beta,
    Fixed,
    Flat,
    GammaPrecision,
    HalfNormal,
    Normal,
    PCMixing,
    Uniform,
    Wishart,
)

from . import clusters, confounding, more, rates, terms
from .bounds import Row, number, posterior

FLAT = {"intercept": Flat(), "beta": Flat()}
WIDE = {"intercept": Normal(0, 5), "beta": Normal(0, 5)}
RUN = {"seed": 1, "progress": False}


class Case(NamedTuple):
    """A fit's source and our run of it, which is given the path of any ``file`` that no loader has.

    ``data`` is a file that a loader would otherwise download.
    """

    source: str
    run: Callable[..., list[Row]]
    data: str | None = None
    file: str | None = None


def _fit(factory: Callable[..., Any], formula: str, data: pd.DataFrame, **options: Any) -> Any:
    return dm.fit(factory(formula, data, expected="expected", **options), draws=2500, **RUN)


def _rows(fit: Any, **published: str) -> list[Row]:
    """Compare variables by name; ``precision`` is sigma^-2."""
    found = fit.posterior
    return [
        posterior(name, found["sigma"] ** -2 if name == "precision" else found[name], value)
        for name, value in published.items()
    ]


def _scotland(factory: Callable[..., Any], formula: str, path: Path, **options: Any) -> Any:
    areas = dm.datasets.scotland()
    if path.suffix == ".csv":
        graph = dm.AreaGraph.from_edges(pd.read_csv(path), areas=areas.index)
    else:
        graph = dm.AreaGraph.read(path, areas=areas.index)
    return _fit(factory, formula, areas, graph=graph, **options)


def _empirical_bayes() -> list[Row]:
    result = dm.classical.empirical_bayes("cases ~ 1", dm.datasets.scotland(), expected="expected")
    return [
        number("alpha", result.alpha, "1.87949"),
        number("exp(intercept)", np.exp(result.coefficients["estimate"].item()), "1.42206"),
        number("lowest risk", result.table["mean"].min(), "0.3319"),
        number("highest risk", result.table["mean"].max(), "4.0791"),
    ]


def _empirical_bayes_with_aff() -> list[Row]:
    areas = dm.datasets.scotland()
    result = dm.classical.empirical_bayes("cases ~ I(aff / 100)", areas, expected="expected")
    intercept, beta = result.coefficients["estimate"]
    return [
        number("alpha", result.alpha, "2.98428"),
        number("intercept", intercept, "-0.35277"),
        number("beta", beta, "7.14816"),
    ]


def _lognormal() -> list[Row]:
    priors = {"intercept": Flat(), "sigma": PC(1, 0.05)}
    fit = _fit(dm.models.lognormal, "cases ~ 1", dm.datasets.scotland(), priors=priors)
    return _rows(fit, intercept="0.081 (0.117)", precision="1.80 (0.45)")


def _lognormal_with_aff() -> list[Row]:
    priors = FLAT | {"sigma": PC(1, 0.05)}
    fit = _fit(dm.models.lognormal, "cases ~ aff", dm.datasets.scotland(), priors=priors)
    return _rows(fit, intercept="-0.492 (0.160)", beta="0.0684 (0.0143)", precision="2.94 (0.84)")


def _bym(graph: Path) -> list[Row]:
    priors = WIDE | {
        "sigma_unstructured": GammaPrecision(3.2761, 1.81),
        "sigma_spatial": GammaPrecision(1, 1),
    }
    return _rows(
        _scotland(dm.models.bym, "cases ~ I(aff / 10)", graph, priors=priors),
        intercept="-0.284 (0.163)",
        beta="0.419 (0.163)",
        sigma_spatial="0.669 (0.135)",
        sigma_unstructured="0.478 (0.067)",
    )


def _bym2(graph: Path) -> list[Row]:
    priors = WIDE | {"sigma": HalfNormal(5), "phi": Beta(0.5, 0.5)}
    return _rows(
        _scotland(dm.models.bym2, "cases ~ I(aff / 10)", graph, priors=priors),
        intercept="-0.217 (0.129)",
        beta="0.365 (0.134)",
        sigma="0.514 (0.089)",
        phi="0.878 (0.144)",
    )


def _icar(graph: Path) -> list[Row]:
    priors = FLAT | {"sigma": GammaPrecision(0.5, 0.0005)}
    fit = _scotland(dm.models.icar, "cases ~ I(aff / 10)", graph, islands="zero", priors=priors)
    effects = fit.posterior["area_effect"]
    return [
        *_rows(fit, intercept="-0.301 (0.116)", beta="0.447 (0.120)"),
        # The published run was short: a long one gives 0.650.
        posterior("sigma", fit.posterior["sigma"], "0.666 (0.120)", allowance=0.25),
        posterior("effect of area 1", effects.sel(area=1), "1.131 (0.293)"),
    ]


def _proper_car(graph: Path) -> list[Row]:
    priors = {"intercept": Normal(0, 1), "beta": Normal(0, 1), "sigma": GammaPrecision(2, 2)}
    return _rows(
        _scotland(dm.models.proper_car, "cases ~ scale(aff)", graph, priors=priors),
        intercept="-0.012 (0.263)",
        beta="0.272 (0.094)",
        precision="1.64 (0.50)",
        rho="0.933 (0.063)",
    )


def london(by_position: bool) -> tuple[gpd.GeoDataFrame, Any]:
    """Return the boroughs in the order of the published counts, and the lecture's model's fit."""
    areas = dm.datasets.london_suicides()
    listed = areas.sort_index(key=lambda names: names.str.removeprefix("City of "))
    if by_position:
        areas[["cases", "expected"]] = listed[["cases", "expected"]].to_numpy()
    priors = {"sigma": PC(0.5 / 0.31, 0.01), "phi": PCMixing(0.5, 2 / 3, inla=True)}
    return listed, _fit(dm.models.bym2, "cases ~ 1", areas, priors=priors)


def _london() -> list[Row]:
    effects = london(by_position=True)[1].posterior["area_effect"]
    published = ["-0.0852 (0.1081)", "-0.1768 (0.0855)", "-0.2188 (0.0968)"]
    published += ["0.1187 (0.0826)", "-0.1414 (0.0842)", "0.4009 (0.0827)"]
    return [posterior(f"effect {i + 1}", effects[..., i], v) for i, v in enumerate(published)]


def _south_carolina() -> list[Row]:
    def dic(factory: Callable[..., Any], covariate: str) -> float:
        scales = ["sigma_spatial", "sigma_unstructured"] if factory is dm.models.bym else ["sigma"]
        priors: dict[str, Any] = dict.fromkeys(scales, Uniform(0, 10))
        if covariate != "1":
            priors["beta"] = GammaPrecision(1, 1e-5)
        return dm.dic(_fit(factory, f"cases ~ {covariate}", counties, priors=priors)).value

    counties = dm.datasets.south_carolina()
    return [
        number("DIC, lognormal", dic(dm.models.lognormal, "1"), "171.1", 2),
        number("DIC, lognormal with poverty", dic(dm.models.lognormal, "poverty"), "172.1", 2),
        number("DIC, BYM", dic(dm.models.bym, "1"), "171.9", 2),
        number("DIC, BYM with poverty", dic(dm.models.bym, "poverty"), "171.9", 2),
    ]


def _west_yorkshire() -> list[Row]:
    priors = {"intercept": Flat(), "rho": Fixed(1), "precision": Wishart(2, 50)}
    where = {"outcome": "disease", "area": "area", "graph": dm.datasets.west_yorkshire_graph()}
    fit = _fit(dm.models.mcar, "cases ~ 1", dm.datasets.west_yorkshire(), priors=priors, **where)
    published = {
        ("intercept", "oral"): "-0.008 (0.037)",
        ("intercept", "lung"): "-0.023 (0.008)",
        ("sigma", "oral"): "0.255 (0.078)",
        ("sigma", "lung"): "0.366 (0.031)",
    }
    correlation = fit.posterior["correlation"].sel(outcome="oral", other_outcome="lung")
    return [
        *(
            posterior(f"{name}, {disease}", fit.posterior[name].sel(outcome=disease), value)
            for (name, disease), value in published.items()
        ),
        posterior("correlation", correlation, "0.843 (0.137)"),
    ]


def _new_york() -> list[Row]:
    priors = {"intercept": Normal(0, 1), "sigma": HalfNormal(1), "phi": Beta(0.5, 0.5)}
    tracts = dm.datasets.new_york_injuries()
    model = dm.models.bym2("cases ~ 1", tracts, expected="expected", priors=priors)
    fit = dm.fit(model, keep=[], **RUN)
    return _rows(fit, intercept="-6.61 (0.023)", sigma="1.18 (0.034)", phi="0.540 (0.040)")


def _spain(method: str) -> list[Row]:
    areas = dm.datasets.spain_municipalities()
    graph = dm.AreaGraph.from_polygons(areas).link(nearest=areas)
    priors = {"intercept": Flat(), "sigma": Flat(), "phi": Flat()}
    model = dm.models.bym2("cases ~ 1", areas, expected="expected", graph=graph, priors=priors)
    fit = dm.fit(model, method=method, **RUN)
    found, dic = fit.posterior, dm.dic(fit)
    # The published values are themselves an approximation.
    return [
        posterior("intercept", found["intercept"], "-0.009 (0.006)", allowance=0.5),
        posterior("precision", found["sigma"] ** -2, "73.0 (9.6)", allowance=0.5),
        posterior("phi", found["phi"], "0.831 (0.072)", allowance=0.5),
        number("DIC", dic.value, "27426.3", 15),
        number("pD", dic.p, "376.9", 15),
    ]


def _ohio_1988() -> list[Row]:
    options = {"population": "population", "strata": ["gender", "race", "age"]}
    result = dm.classical.empirical_bayes("cases ~ 1", dm.datasets.ohio_lung_1988(), **options)
    return [
        number("alpha", result.alpha, "51.732"),
        number("exp(intercept)", np.exp(result.coefficients["estimate"].item()), "0.97496"),
    ]


_CONNECTED = "scotland_graphs/connected_edges.csv"
_DENGUE = "dengue_ms/as_fitted.csv"
_SPAIN = "spain_municipalities/Carto_SpainMUN.rda"
_LEUKAEMIA = "ny_leukaemia/counts.csv"
CASES = {
    "Scotland, empirical Bayes": Case("SpatialEpi (Wakefield)", _empirical_bayes),
    "Scotland, empirical Bayes with AFF": Case("SpatialEpi (Wakefield)", _empirical_bayes_with_aff),
    "Scotland, lognormal": Case("R-INLA (Wakefield)", _lognormal),
    "Scotland, lognormal with AFF": Case("R-INLA (Wakefield)", _lognormal_with_aff),
    "Scotland, BYM": Case("Stan (Morris)", _bym, file=_CONNECTED),
    "Scotland, BYM2": Case("Stan (Morris)", _bym2, file=_CONNECTED),
    "Scotland, ICAR": Case("GeoBUGS manual", _icar, file="scotland_graphs/Scotlanddata.txt"),
    "Scotland, proper CAR": Case(
        "Stan (Joseph)", _proper_car, file="scotland_graphs/proper_car_edges.csv"
    ),
    "London, BYM2": Case(
        "R-INLA (Blangiardo and Pirani)", _london, "london_suicides/LDNSuicides.shp"
    ),
    "South Carolina": Case("WinBUGS (Lawson)", _south_carolina, "sc_congenital/poverty.csv"),
    "West Yorkshire, MCAR": Case("GeoBUGS manual", _west_yorkshire, "west_yorkshire/MVCARdata.txt"),
    "West Yorkshire, shared component": Case(
        "GeoBUGS manual", more.west_yorkshire, "west_yorkshire/MVCARdata.txt"
    ),
    "New York, BYM2": Case("Stan (Morris)", _new_york, "nyc_pedestrian/nycTracts10.shp"),
    "Spain, BYM2": Case("R-INLA (bigDM workshop)", partial(_spain, "block"), _SPAIN),
    "Spain, BYM2 by laplace": Case("R-INLA (bigDM workshop)", partial(_spain, "laplace"), _SPAIN),
    "Ohio 1988, empirical Bayes": Case(
        "a course exercise", _ohio_1988, "ohio_lung_1988_age/ohio_data_ascending_fips.txt"
    ),
    "Dengue, a line": Case("R-INLA (GHRmodel)", terms.dengue_linear, file=_DENGUE),
    "Dengue, a curve": Case("R-INLA (GHRmodel)", terms.dengue_curve, file=_DENGUE),
    "Dengue, slopes by climate": Case("R-INLA (GHRmodel)", terms.dengue_slopes, file=_DENGUE),
    "Georgia, a measured covariate": Case(
        "geostan", more.georgia, file="georgia_insurance/counts.csv"
    ),
    "Milk, Fay-Herriot": Case("sae", more.milk, file="fay_herriot/milk.csv"),
    "Meningococcal disease": Case(
        "hhh4 (surveillance)", terms.meningococcus, file="meningococcus/counts.csv"
    ),
    "Polio": Case("ADMB", terms.polio, file="polio/monthly.csv"),
    "Slovenia, confounding": Case("mgcv", confounding.slovenia, file="slovenia_stomach/counts.csv"),
    "US cancer, standardised rates": Case(
        "surveil", rates.us_cancer, file="us_cancer_age/cancer.csv"
    ),
    "Michigan, binomial BYM": Case("RSTr", rates.michigan, file="michigan_heart/published_car.csv"),
    "Leukaemia, scan on the degrees": Case("SaTScan", clusters.scan_on_degrees, file=_LEUKAEMIA),
    "Leukaemia, great-circle scan": Case(
        "SaTScan (smerc's tests)", clusters.scan_on_the_globe, file=_LEUKAEMIA
    ),
    "Leukaemia, Besag-Newell": Case("smerc", clusters.besag_newell, file=_LEUKAEMIA),
}
