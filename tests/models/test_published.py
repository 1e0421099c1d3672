"""Other people's fits, reproduced."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import diseasemap_pymc as dm
from evidence.published.bounds import MEAN, known_miss, number, posterior
from evidence.published.cases import CASES, london
from tests.support import assert_mean, dense_precision, draws_of, fit

PAGE = (Path(__file__).parents[2] / "evidence/validation.md").read_text("utf-8")
MARKS = dict.fromkeys(
    ["New York", "Spain", "Dengue, a line", "West", "South", "London", "Scotland, lognormal"],
    pytest.mark.slow,
)
MARKS |= dict.fromkeys(["Georgia", "Dengue, a curve", "Dengue, slopes"], pytest.mark.long)


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[m for k, m in MARKS.items() if n.startswith(k)]) for n in CASES]
)
def test_published_values(name, data_file):
    case = CASES[name]
    if case.data:
        data_file(case.data)
    rows = case.run(*([data_file(case.file)] if case.file else []))
    assert rows
    assert [row for row in rows if not (row.agrees or row.excused)] == []
    assert [row for row in rows if f"| {row.quantity} | {row.published} |" not in PAGE] == []


def test_the_bounds_can_be_missed():
    draws = np.array([-1.0, 1.0])
    assert posterior("x", draws, "0.15 (1.00)").agrees
    assert not posterior("x", draws, "0.16 (1.00)").agrees
    assert not posterior("x", draws, "0.00 (1.12)").agrees
    assert [number("x", 1.26, text).agrees for text in ("1.3", "1.2")] == [True, False]
    misses = [known_miss("x", value, "1.0", 0.1, ours=2, error=0.2) for value in (2.1, 2.3)]
    assert [(row.agrees, row.excused) for row in misses] == [(False, True), (False, False)]


@pytest.mark.slow
@pytest.mark.parametrize(("by_position", "phi"), [(True, "0.35"), (False, "0.82")])
def test_london_against_an_independent_calculation(data_file, by_position, phi):
    data_file("london_suicides/LDNSuicides.shp")
    listed, result = london(by_position)
    pairs = [(result.posterior["phi"], phi)]
    if not by_position:
        means = ["-0.131", "-0.169", "-0.243", "0.135", "-0.118", "0.394"]
        effects = (result.posterior["area_effect"].sel(area=name) for name in listed.index[:6])
        pairs += zip(effects, means, strict=True)
    for draws, mean in pairs:
        assert number("mean", draws.mean(), mean, MEAN * float(draws.std())).agrees, mean


@pytest.mark.slow
def test_slovenia_against_an_independent_calculation(data_file):
    path = data_file("slovenia_stomach/counts.csv")
    table = pd.read_csv(path, index_col="area")
    graph = dm.AreaGraph.from_edges(pd.read_csv(path.with_name("edges.csv")), areas=table.index)
    cases, expected = table.loc[graph.areas, ["cases", "expected"]].to_numpy().T
    roughness, patterns = np.linalg.eigh(dense_precision(graph))

    def laplace(sigma, kept):
        """Return minus the log evidence, and the slope's mode and its mean to third order."""
        design = np.c_[table.loc[graph.areas, "SEc"], patterns[:, :kept]]
        prior, x = np.r_[0, 0, roughness[1:kept]] / sigma**2, np.zeros(kept + 1)
        for _ in range(8):
            mean = expected * np.exp(design @ x)
            covariance = np.linalg.inv(design.T * mean @ design + np.diag(prior))
            x += covariance @ (design.T @ (cases - mean) - prior * x)
        peak = cases @ design @ x - mean.sum() - prior @ x**2 / 2 - (kept - 1) * np.log(sigma)
        skew = covariance @ design.T @ (mean * (design @ covariance * design).sum(axis=1)) / 2
        return -peak - np.linalg.slogdet(covariance)[1] / 2, x[0], x[0] - skew[0]

    for kept, mode in ((192, "-0.020"), (194, "-0.017")):
        sigma = optimize.minimize_scalar(lambda s, k=kept: laplace(s, k)[0], bounds=(0.1, 1)).x
        assert number("mode", laplace(sigma, kept)[1], mode).agrees
    priors = dict.fromkeys(["intercept", "beta"], dm.priors.Flat())
    priors["sigma"] = dm.priors.Fixed(sigma)
    model = dm.models.icar("cases ~ SEc", table, expected="expected", graph=graph, priors=priors)
    assert_mean(draws_of(fit(model, draws=5000), "beta"), laplace(sigma, 194)[2])


@pytest.mark.slow
@pytest.mark.parametrize("unstructured", [False, pytest.param(True, marks=pytest.mark.long)])
def test_mcar_converges_on_west_yorkshire_by_default(data_file, unstructured):
    data_file("west_yorkshire/MVCARdata.txt")
    where = {"outcome": "disease", "area": "area", "graph": dm.datasets.west_yorkshire_graph()}
    data = dm.datasets.west_yorkshire()
    model = dm.models.mcar(
        "cases ~ 1", data, expected="expected", unstructured=unstructured, **where
    )
    assert dm.diagnose(fit(model)).converged
