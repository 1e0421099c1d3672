"""Other people's fits, reproduced."""

import numpy as np
import pandas as pd
import pytest

import diseasemap_pymc as dm
from benchmarks.cases import connected_edges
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
from tests.support import assert_published, bugs_vector, fit

FLAT = {"intercept": Flat(), "beta": Flat()}
WIDE = {"intercept": Normal(0, 5), "beta": Normal(0, 5)}


def posterior(factory, formula, data, **options):
    return fit(factory(formula, data, expected="expected", **options), draws=2500).posterior


def scottish_graph(data_file, name):
    edges = pd.read_csv(data_file(f"scotland_graphs/{name}_edges.csv"))
    return dm.AreaGraph.from_edges(edges, areas=range(1, 57))


def test_scotland_lognormal(scotland):
    priors = {"intercept": Flat(), "sigma": PC(1, 0.05)}
    found = posterior(dm.models.lognormal, "cases ~ 1", scotland, priors=priors)
    assert_published(found["intercept"], "0.081 (0.117)")
    assert_published(found["sigma"] ** -2, "1.80 (0.45)")


def test_scotland_lognormal_with_covariate(scotland):
    priors = FLAT | {"sigma": PC(1, 0.05)}
    found = posterior(dm.models.lognormal, "cases ~ aff", scotland, priors=priors)
    assert_published(found["intercept"], "-0.492 (0.160)")
    assert_published(found["beta"], "0.0684 (0.0143)")
    assert_published(found["sigma"] ** -2, "2.94 (0.84)")


def test_scotland_bym(scotland, data_file):
    priors = WIDE | {
        "sigma_unstructured": GammaPrecision(3.2761, 1.81),
        "sigma_spatial": GammaPrecision(1, 1),
    }
    graph = scottish_graph(data_file, "connected")
    found = posterior(dm.models.bym, "cases ~ I(aff / 10)", scotland, graph=graph, priors=priors)
    assert_published(found["intercept"], "-0.284 (0.163)")
    assert_published(found["beta"], "0.419 (0.163)")
    assert_published(found["sigma_spatial"], "0.669 (0.135)")
    assert_published(found["sigma_unstructured"], "0.478 (0.067)")


def test_scotland_bym2(scotland, data_file):
    priors = WIDE | {"sigma": HalfNormal(5), "phi": Beta(0.5, 0.5)}
    graph = scottish_graph(data_file, "connected")
    found = posterior(dm.models.bym2, "cases ~ I(aff / 10)", scotland, graph=graph, priors=priors)
    assert_published(found["intercept"], "-0.217 (0.129)")
    assert_published(found["beta"], "0.365 (0.134)")
    assert_published(found["sigma"], "0.514 (0.089)")
    assert_published(found["phi"], "0.878 (0.144)")


def test_scotland_icar(scotland, data_file):
    text = data_file("scotland_graphs/Scotlanddata.txt").read_text()
    degree, neighbours = (bugs_vector(text, name).astype(int) for name in ("num", "adj"))
    edges = np.c_[np.repeat(scotland.index, degree), neighbours]
    found = posterior(
        dm.models.icar,
        "cases ~ I(aff / 10)",
        scotland,
        graph=dm.AreaGraph.from_edges(edges, areas=scotland.index),
        islands="zero",
        priors=FLAT | {"sigma": GammaPrecision(0.5, 0.0005)},
    )
    assert_published(found["intercept"], "-0.301 (0.116)")
    assert_published(found["beta"], "0.447 (0.120)")
    # The published run was short: a long one gives 0.650.
    assert_published(found["sigma"], "0.666 (0.120)", allowance=0.25)
    assert_published(found["area_effect"].sel(area=1), "1.131 (0.293)")
    assert np.abs(found["area_effect"].sel(area=[6, 8, 11])).max() < 1e-9


@pytest.fixture
def london(data_file):
    """Return the map, and its names in the order of the published counts."""
    data_file("london_suicides/LDNSuicides.shp")
    areas = dm.datasets.london_suicides()
    return areas, sorted(areas.index, key=lambda name: name.removeprefix("City of "))


def fit_london(areas):
    priors = {"sigma": PC(0.5 / 0.31, 0.01), "phi": PCMixing(0.5, 2 / 3, inla=True)}
    return posterior(dm.models.bym2, "cases ~ 1", areas, priors=priors)


def test_london_as_published_with_counts_laid_by_position(london):
    areas, alphabetical = london
    areas[["cases", "expected"]] = areas.loc[alphabetical, ["cases", "expected"]].to_numpy()
    found = fit_london(areas)
    published = ["-0.0852 (0.1081)", "-0.1768 (0.0855)", "-0.2188 (0.0968)"]
    published += ["0.1187 (0.0826)", "-0.1414 (0.0842)", "0.4009 (0.0827)"]
    for position, value in enumerate(published):
        assert_published(found["area_effect"].isel(area=position), value)
    assert abs(found["phi"].mean() - 0.35) <= 0.15 * found["phi"].std() + 0.005


def test_london_joined_by_name(london):
    areas, alphabetical = london
    found = fit_london(areas)
    effects = found["area_effect"].sel(area=alphabetical[:6])
    error = abs(effects.mean(["chain", "draw"]) - [-0.131, -0.169, -0.243, 0.135, -0.118, 0.394])
    assert (error <= 0.15 * effects.std(["chain", "draw"]) + 0.0005).all()
    assert abs(found["phi"].mean() - 0.82) <= 0.15 * found["phi"].std() + 0.005


def test_new_york(data_file):
    data_file("nyc_pedestrian/nycTracts10.shp")
    priors = {"intercept": Normal(0, 1), "sigma": HalfNormal(1), "phi": Beta(0.5, 0.5)}
    tracts = dm.datasets.new_york_injuries()
    assert (len(tracts), tracts.cases.sum(), tracts.population.sum()) == (1921, 15490, 7066931)
    model = dm.models.bym2("cases ~ 1", tracts, expected="expected", priors=priors)
    found = fit(model, keep=[]).posterior
    assert_published(found["intercept"], "-6.61 (0.023)")
    assert_published(found["sigma"], "1.18 (0.034)")
    assert_published(found["phi"], "0.540 (0.040)")


@pytest.mark.parametrize("method", ["block", "laplace"])
def test_spain(data_file, method):
    data_file("spain_municipalities/Carto_SpainMUN.rda")
    areas = dm.datasets.spain_municipalities()
    graph = dm.AreaGraph.from_edges(connected_edges(areas), areas=areas.index)
    priors = {"intercept": Flat(), "sigma": Flat(), "phi": Flat()}
    model = dm.models.bym2("cases ~ 1", areas, expected="expected", graph=graph, priors=priors)
    result = fit(model, method=method)
    # The published values are themselves an approximation.
    assert_published(result.posterior["intercept"], "-0.009 (0.006)", allowance=0.5)
    assert_published(result.posterior["sigma"] ** -2, "73.0 (9.6)", allowance=0.5)
    assert_published(result.posterior["phi"], "0.831 (0.072)", allowance=0.5)
    assert result.posterior["relative_risk"].dtype == np.float32
    assert not hasattr(result, "log_likelihood")
    dic = dm.dic(result)
    assert (dic.value, dic.p) == pytest.approx((27426.3, 376.9), abs=15)


def test_scotland_proper_car(scotland, data_file):
    data = scotland.assign(x=(scotland.aff - scotland.aff.mean()) / scotland.aff.std())
    priors = {"intercept": Normal(0, 1), "beta": Normal(0, 1), "sigma": GammaPrecision(2, 2)}
    graph = scottish_graph(data_file, "proper_car")
    found = posterior(dm.models.proper_car, "cases ~ x", data, graph=graph, priors=priors)
    assert_published(found["intercept"], "-0.012 (0.263)")
    assert_published(found["beta"], "0.272 (0.094)")
    assert_published(found["sigma"] ** -2, "1.64 (0.50)")
    assert_published(found["rho"], "0.933 (0.063)")


@pytest.fixture
def west_yorkshire(data_file):
    data_file("west_yorkshire/MVCARdata.txt")
    graph = dm.datasets.west_yorkshire_graph()
    return dm.datasets.west_yorkshire(), {"outcome": "disease", "area": "area", "graph": graph}


def test_west_yorkshire(west_yorkshire):
    data, options = west_yorkshire
    priors = {"intercept": Flat(), "rho": Fixed(1), "precision": Wishart(2, 50)}
    found = posterior(dm.models.mcar, "cases ~ 1", data, priors=priors, **options)
    assert_published(found["intercept"].sel(outcome="oral"), "-0.008 (0.037)")
    assert_published(found["intercept"].sel(outcome="lung"), "-0.023 (0.008)")
    assert_published(found["sigma"].sel(outcome="oral"), "0.255 (0.078)")
    assert_published(found["sigma"].sel(outcome="lung"), "0.366 (0.031)")
    assert_published(
        found["correlation"].sel(outcome="oral", other_outcome="lung"), "0.843 (0.137)"
    )


@pytest.mark.parametrize("unstructured", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_mcar_converges_on_west_yorkshire_by_default(west_yorkshire, unstructured):
    data, options = west_yorkshire
    model = dm.models.mcar(
        "cases ~ 1", data, expected="expected", unstructured=unstructured, **options
    )
    assert dm.diagnose(fit(model)).converged


@pytest.mark.parametrize(
    ("name", "scales", "published"),
    [("lognormal", ["sigma"], 171.1), ("bym", ["sigma_spatial", "sigma_unstructured"], 171.9)],
)
def test_south_carolina(data_file, name, scales, published):
    data_file("sc_congenital/data.txt")
    priors = dict.fromkeys(scales, Uniform(0, 10))
    counties = dm.datasets.south_carolina()
    model = getattr(dm.models, name)("cases ~ 1", counties, expected="expected", priors=priors)
    assert dm.dic(fit(model, draws=2500)).value == pytest.approx(published, abs=2.05)
