"""Models with no published fit find the values that made their data.

The data are simulated here by dense algebra, independently of the models' own prior draws.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import spatial, special, stats

import diseasemap_pymc as dm
from diseasemap_pymc.priors import GammaPrecision
from tests.support import PATH, assert_recovered, draws_of, fit, lattice, table

GRAPH, N = lattice(18), 324
W = GRAPH.adjacency.toarray()
D = np.diag(W.sum(axis=1))


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def field(rng, precision, columns=()):
    return np.linalg.cholesky(np.linalg.inv(precision)) @ rng.normal(
        size=(len(precision), *columns)
    )


def frame(**columns):
    return pd.DataFrame(columns, index=GRAPH.areas)


@pytest.mark.slow
def test_poisson_gamma(rng):
    x = rng.normal(size=N)
    data = frame(x=x, e=8.0, cases=rng.poisson(8 * np.exp(0.2 + 0.3 * x) * rng.gamma(4, 1 / 4, N)))
    result = fit(dm.models.poisson_gamma("cases ~ x", data, expected="e"))
    assert_recovered(result, alpha=(4, 1), intercept=(0.2, 0.1), beta=(0.3, 0.1))
    # Given the rest, each effect is conjugate: its probability transform is uniform.
    alpha, risk, effect = (draws_of(result, v) for v in ("alpha", "relative_risk", "area_effect"))
    rate = alpha + 8 * risk / np.exp(effect)
    uniform = special.gammainc(alpha + data.cases.values, rate * np.exp(effect))
    assert stats.kstest(uniform[:, ::200].ravel(), "uniform").pvalue > 1e-3


def test_leroux_with_binomial_counts(rng):
    x, effect = rng.normal(size=N), 0.6 * field(rng, 0.8 * (D - W) + 0.2 * np.eye(N))
    data = frame(x=x, n=200, cases=rng.binomial(200, special.expit(-1 + 0.3 * x + effect)))
    model = dm.models.leroux("cases ~ x", data, family="binomial", population="n", graph=GRAPH)
    assert_recovered(fit(model), rho=(0.8, 0.2), sigma=(0.6, 0.1), beta=(0.3, 0.05))


@pytest.mark.slow
def test_geostatistical(rng):
    areas = dm.datasets.north_carolina_sids().to_crs(32119)
    distance = spatial.distance.cdist(*[areas.centroid.get_coordinates() / 1000] * 2)
    effect = 0.5 * field(rng, np.linalg.inv(np.exp(-2 * distance / 120)))
    areas = areas.assign(cases=rng.poisson(100 * np.exp(effect)), expected=100)
    result = fit(dm.models.geostatistical("cases ~ 1", areas, expected="expected"))
    assert_recovered(result, rho=(np.exp(-2 / 120), 0.01), sigma=(0.5, 0.15))
    assert_allclose(draws_of(result, "rho"), np.exp(-2 / draws_of(result, "range")))


@pytest.mark.slow
def test_negative_binomial_with_suppression_and_a_hyperprior(rng):
    x = rng.normal(size=(2, N))
    cases = rng.negative_binomial(3, 3 / (3 + 8 * np.exp([0.4, -0.2] @ x)))
    hidden = (cases >= 1) & (cases <= 4)
    low, high = (np.where(hidden, bound, np.nan) for bound in (1, 4))
    data = frame(x=x[0], z=x[1], e=8, cases=np.where(hidden, np.nan, cases), low=low, high=high)
    model = dm.models.glm(
        "cases ~ x + z",
        data,
        expected="e",
        family="negative_binomial",
        censored=("low", "high"),
        priors={"beta": GammaPrecision(1, 0.1)},
    )
    result = fit(model)
    assert_recovered(result, dispersion=(3, 0.6), intercept=(0, 0.1), beta=([0.4, -0.2], 0.1))
    assert dm.dic(result).p == pytest.approx(4, abs=0.5)
    # Given the slopes, their precision is conjugate.
    rate = 0.1 + (draws_of(result, "beta") ** 2).sum(axis=2, keepdims=True) / 2
    uniform = special.gammainc(2, rate / draws_of(result, "sigma_beta") ** 2)
    assert stats.kstest(uniform[:, ::10].ravel(), "uniform").pvalue > 1e-3


@pytest.mark.slow
def test_mcar_with_a_disease_missing_in_some_areas(rng):
    x, sigma, correlation = rng.normal(size=N), np.array([0.6, 0.9]), [[1, -0.7], [-0.7, 1]]
    effect = field(rng, D - 0.9 * W, [2]) @ (sigma[:, None] * np.linalg.cholesky(correlation)).T
    risk = np.exp(np.array([0.2, -0.3]) + np.outer(x, [0.3, -0.1]) + effect)
    cases = rng.poisson(30 * risk).astype(float)
    cases[::4, 1] = np.nan
    data = pd.concat([frame(x=x, e=30, site=s, cases=cases[:, k]) for k, s in enumerate("pq")])
    model = dm.models.mcar("cases ~ x", data[::-1], outcome="site", expected="e", graph=GRAPH)
    result = fit(model)
    assert_recovered(
        result,
        rho=(0.9, 0.1),
        sigma=(sigma, 0.1),
        correlation=(correlation, 0.1),
        intercept=([0.2, -0.3], 0.2),
        beta=([0.3, -0.1], 0.05),
    )
    missing = dm.risk_table(result).xs("q", level="outcome")[::4]
    covered = (missing["lower"] < risk[::4, 1]) & (risk[::4, 1] < missing["upper"])
    assert covered.mean() > 0.95 - 3.5 * np.sqrt(0.95 * 0.05 / len(missing))
    assert dm.coefficients(result, log=True).loc[("q", "x"), "mean"] == pytest.approx(-0.1, abs=0.1)


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_zero_inflated(rng, family):
    z, effect = rng.normal(size=N), rng.normal(0, 0.3, N)
    structural = rng.random(N) < special.expit(-1 + z)
    if family == "poisson":
        counts, options = rng.poisson(6 * np.exp(0.2 + effect)), {"expected": "n"}
    else:
        counts, options = rng.binomial(20, special.expit(0.2 + effect)), {"population": "n"}
    data = frame(z=z, n=6 if family == "poisson" else 20, cases=counts * ~structural)
    model = dm.models.zero_inflated(
        "cases ~ 1", data, family=family, field="lognormal", zero_formula="~ z", **options
    )
    result = fit(model)
    assert_recovered(
        result,
        zero_intercept=(-1, 0.25),
        zero_beta=(1, 0.25),
        intercept=(0.2, 0.1),
        sigma=(0.3, 0.1),
    )
    risks = dm.risk_table(result)
    assert (risks["structural_zero"][data.cases > 0] == 0).all()
    assert risks["structural_zero"][structural].mean() > 0.9
    assert (risks["marginal_risk"] < risks["mean"]).all()


def test_structural_zeros_with_a_field_of_their_own(rng):
    west = np.arange(N) % 18 < 9
    data = frame(e=6, cases=rng.poisson(6, N) * (rng.random(N) > np.where(west, 0.7, 0.05)))
    model = dm.models.zero_inflated(
        "cases ~ 1", data, expected="e", graph=GRAPH, field=None, zero_field="icar"
    )
    chance = draws_of(fit(model), "zero_probability").mean(axis=(0, 1))
    assert (chance[west].mean(), chance[~west].mean()) == pytest.approx((0.7, 0.05), abs=0.15)


@pytest.mark.filterwarnings("ignore::diseasemap_pymc.ConvergenceWarning")
def test_structural_zero_follows_bayes_rule():
    model = dm.models.zero_inflated(
        "cases ~ 1", table([0, np.nan, 4], 2), expected="expected", graph=PATH
    )
    result = fit(model, draws=20)
    prior, risk, found, marginal = (
        draws_of(result, name)
        for name in ("zero_probability", "relative_risk", "structural_zero", "marginal_risk")
    )
    given_zero = prior / (prior + (1 - prior) * np.exp(-2 * risk))
    assert_allclose(found, given_zero * [1, 0, 0] + prior * [0, 1, 0])
    assert_allclose(marginal, (1 - prior) * risk)
