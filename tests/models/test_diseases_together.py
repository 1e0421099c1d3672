"""Correlated copies, several diseases over time, and the shared component."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import diseasemap_pymc as dm
from diseasemap_pymc._compat import group
from diseasemap_pymc.assembly.origins import origin
from diseasemap_pymc.inference.gaussian.latent import LatentModel
from evidence.benchmarks.cases import provinces
from tests.support import (
    PIECES,
    assert_covariance,
    dense_interaction,
    fit,
    lattice,
    log_joint,
    prior_draws,
)
from tests.zoo import DISEASES, PANEL, SITES, build

T = dm.terms
WHERE = {"expected": "expected", "graph": PIECES, "absent": "unknown"}
GRAPH = lattice(5)


def densities(model, draws):
    """Return the log joint density at some draws, whatever axes of length 1 they have."""
    function, example = log_joint(model), prior_draws(model, 1).prior
    free = {v.name: example[v.name].shape[2:] for v in model.free_RVs}
    return [
        function({name: draws[name][0, k].values.reshape(shape) for name, shape in free.items()})
        for k in range(draws.sizes["draw"])
    ]


@pytest.mark.filterwarnings("ignore::diseasemap_pymc.ConvergenceWarning")  # It needs two points.
@pytest.mark.parametrize(
    ("factory", "options"), [("space_time", {"interaction": "IV"}), ("space_time_ar", {})]
)
def test_one_disease_is_the_plain_model(factory, options):
    given = WHERE | options | {"area": "area", "time": "year"}
    plain = getattr(dm.models, factory)("cases ~ 1", PANEL, **given)
    one = getattr(dm.models, factory)("cases ~ 1", PANEL.assign(d="p"), outcome="d", **given)
    draws = fit(one, draws=400).posterior.isel(draw=slice(2))
    assert_allclose(densities(one, draws), densities(plain, draws))


def test_one_period_is_mcar():
    data = DISEASES["data"].assign(year=2001)
    mcar = dm.models.mcar("cases ~ x", data, outcome="site", **WHERE)
    one = dm.models.space_time(
        "cases ~ x", data, outcome="site", time="year", field="proper_car", **WHERE
    )
    draws = group(prior_draws(mcar, 2), "prior").assign(intercept=lambda d: 0 * d["intercept"])
    ours = draws.assign(area_effect=draws["spatial_effect"].transpose(..., "outcome", "area"))
    assert_allclose(densities(one, ours), densities(mcar, draws))


def test_correlated_copies_have_the_kronecker_covariance():
    terms = [T.Product(T.Field("icar"), T.Walk("year"), correlated="site", name="u")]
    graph, cells = lattice(2), pd.MultiIndex.from_product([range(4), range(3), [*"pq"]])
    data = cells.to_frame(False, ["area", "year", "site"]).assign(cases=3, expected=3.0)
    model = dm.models.glm(
        "cases ~ 1",
        data,
        area="area",
        strata=["year", "site"],
        expected="expected",
        graph=graph,
        terms=terms,
    )
    between, sigma = np.array([[1, -0.6], [-0.6, 1]]), np.array([0.5, 2.0])
    model = pm.do(model, {"correlation_u": between, "sigma_u": sigma})
    within = np.linalg.pinv(dense_interaction(graph, 3, "IV", 1))
    covariance = np.kron(between * np.outer(sigma, sigma), within)
    draws = pm.draw(model["u"], 1500, random_seed=1, mode="FAST_COMPILE")
    assert_covariance(draws.reshape(1500, -1), covariance)
    found = pm.logp(model["u"], draws[0]).eval(mode="FAST_COMPILE")
    law = stats.multivariate_normal(cov=covariance, allow_singular=True)
    assert found == pytest.approx(law.logpdf(draws[0].ravel()))


@pytest.fixture(scope="module")
def panel():
    cells = pd.MultiIndex.from_product([GRAPH.areas, ["rare", "usual"], range(2001, 2006)])
    data = cells.to_frame(False, ["area", "disease", "year"]).assign(cases=1, people=1e5)
    data["expected"] = np.where(data["disease"] == "rare", 20.0, 200.0)
    given = {"area": "area", "time": "year", "outcome": "disease", "graph": GRAPH}
    given |= {"expected": "expected", "interaction": "IV"}
    together = [[1, 0.8], [0.8, 1]]
    truth = {"intercept": 0, "sigma": 0.3, "phi": 0.5, "sigma_interaction": 0.1, "sigma_time": 0.1}
    truth |= dict.fromkeys(["correlation", "correlation_interaction"], together)
    with pytest.warns(dm.DiseaseMapWarning):
        model = dm.models.space_time("cases ~ 1", data, **given)
    data = dm.simulate(model, truth | {"sigma_time_unstructured": 0.01}, seed=1)
    return data, fit(dm.models.space_time("cases ~ 1", data, **given, forecast=1))


@pytest.mark.slow
def test_diseases_over_time_are_recovered_and_tabulated(panel):
    data, result = panel
    table = dm.risk_table(result)
    data = data.set_index(["area", "disease", "year"]).rename_axis(table.index.names)
    fitted = table.loc[data.index]
    assert_allclose(fitted[["cases", "expected"]], data[["cases", "expected"]])
    assert data["relative_risk"].between(fitted["lower"], fitted["upper"]).mean() > 0.88
    assert dm.hyperparameters(result).loc["correlation[rare, usual]", "lower"] > 0
    trend = dm.trend_table(result)
    assert_allclose(trend["cases"].dropna(), data["cases"].groupby(["outcome", "time"]).sum())
    regional = dm.risk_table(result, reference="region")["mean"].groupby(["outcome", "time"]).mean()
    assert_allclose(regional, 1, rtol=1e-6)
    lasting = dm.risk_table(result, residual=True)
    assert_allclose(lasting["cases"], data["cases"].groupby(["area", "outcome"]).sum())
    counts = dm.count_table(result, by=["outcome"], seed=1)
    assert counts["cases"].between(counts["lower"], counts["upper"]).all()
    assert_allclose(dm.variance_shares(result)["mean"].groupby("outcome").sum(), 1)
    assert len(dm.slopes(result)) == 50
    assert len(dm.checks.moran(result, seed=1)) == 12
    hot = dm.hot_spots(result, reference="expected")["hot"].loc[data.index]
    assert hot.any()
    assert (data["relative_risk"][hot] > 1).mean() > 0.9


def test_the_shared_part_is_found():
    rng, graph = np.random.default_rng(1), lattice(10)
    shared, own = rng.normal(0, 0.3, 100), rng.normal(0, [[0.02], [0.02], [0.3]], (3, 100))
    logs = np.array([[2], [0.5], [1]]) * shared + own
    data = pd.MultiIndex.from_product([[*"pqr"], graph.areas]).to_frame(False, ["site", "area"])
    data = data.assign(expected=150.0, cases=rng.poisson(150 * np.exp(logs)).ravel())
    where = {"outcome": "site", "area": "area", "expected": "expected", "graph": graph}
    result = fit(dm.models.shared_component("cases ~ 1", data, **where, field="lognormal"))
    weights = dm.hyperparameters(result).filter(like="weight", axis=0)
    assert (abs(weights["mean"] - [2, 0.5, 1]) < 3.5 * weights["sd"]).all()
    assert (weights["sd"] < 0.15).all()
    assert_allclose(result.posterior["weight"].prod("outcome"), 1)
    shares = dm.variance_shares(result).xs("shared", level="source")["mean"]
    assert shares["p"] > 0.9
    assert 0.3 < shares["r"] < 0.7
    assert dm.effects(result, "shared", log=True)["mean"].corr(pd.Series(shared)) > 0.95


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::diseasemap_pymc.DiseaseMapWarning")
@pytest.mark.parametrize(
    ("factory", "options"), [("shared_component", DISEASES), ("space_time_ar", SITES)]
)
def test_loo_agrees_with_a_refit(factory, options):
    def made(data):
        return getattr(dm.models, factory)("cases ~ 1", **WHERE | options | {"data": data})

    data, result = options["data"], fit(made(options["data"]))
    cell = data.iloc[0]
    again = fit(made(data.assign(cases=data["cases"].mask(np.arange(len(data)) == 0))))
    risks = again.posterior["relative_risk"].values.reshape(4000, -1)[:, 0]
    exact = np.log(stats.poisson(cell["expected"] * risks).pmf(cell["cases"]).mean())
    assert dm.loo(result).pointwise.iloc[0] == pytest.approx(exact, abs=0.05)


def test_a_singular_correlation_is_a_rejection_and_no_failure():
    latent = LatentModel(origin(build("mcar")))
    theta = np.tile(latent.start, (3, 1))
    theta[1, -3:] = 30
    with np.errstate(all="ignore"):
        assert np.isfinite(latent.priors(theta).constant).tolist() == [True, False, True]


def test_misuse_is_refused():
    one = DISEASES["data"].query("site == 'p'")
    with pytest.raises(ValueError, match=r"'site' names only 'p', in all 6 rows.*dm\.models\.bym2"):
        dm.models.shared_component("cases ~ 1", one, outcome="site", **WHERE)
    with pytest.raises(ValueError, match="not both"):
        T.Walk("year", by="sex", correlated="age")
    with pytest.raises(ValueError, match="takes no correlated="):
        T.Field("poisson_gamma", correlated="age")


@pytest.mark.long
def test_four_cancers_in_the_provinces_of_spain(data_file):
    data_file("spain_provinces/counts.csv")
    data, graph = provinces()
    where = {"area": "area", "time": "year", "outcome": "disease", "expected": "expected"}
    result = fit(dm.models.space_time("cases ~ 1", data, graph=graph, **where, interaction="IV"))
    assert (result.attrs["method"], dm.diagnose(result).converged) == ("block", True)


@pytest.mark.long
def test_six_ages_in_michigan(data_file):
    data_file("michigan_heart/miheart.rda")
    terms = [
        T.Field(correlated="age"),
        T.Product(T.Field("icar"), T.Walk("year"), correlated="age"),
    ]
    where = {"time": "year", "strata": "age", "population": "population", "field": None}
    result = fit(
        dm.models.space_time("cases ~ C(age)", dm.datasets.michigan_heart(), **where, terms=terms)
    )
    assert (result.attrs["method"], dm.diagnose(result).converged) == ("block", True)
