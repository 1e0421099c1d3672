import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import diseasemap_pymc as dm
from diseasemap_pymc.likelihoods import make_likelihood
from diseasemap_pymc.priors import Flat
from tests.support import PATH, assert_mean, draws_of, evaluate, fit, table

NAN = np.nan
REFERENCES = {
    "poisson": lambda eta, size: stats.poisson(size * np.exp(eta)),
    "negative_binomial": lambda eta, size: stats.nbinom(2.5, 2.5 / (2.5 + size * np.exp(eta))),
    "binomial": lambda eta, size: stats.binom(size, special.expit(eta)),
}


@pytest.mark.parametrize("inflated", [False, True])
@pytest.mark.parametrize("censored", [False, True])
@pytest.mark.parametrize("family", REFERENCES)
def test_density_and_gradient_match_scipy(family, censored, inflated):
    low, size, values = np.array([0.0, 3, 1, 0]), np.array([4.0, 7, 12, 5]), {"dispersion": 2.5}
    high = low + censored * np.array([0, 0, 8, 2])
    eta = np.random.default_rng(1).normal(size=(1 + inflated, 3, 4))

    def reference(eta):
        counts = REFERENCES[family](eta[0], size)
        zero = special.expit(eta[1]) if inflated else 0
        return np.log(zero * (low == 0) + (1 - zero) * (counts.cdf(high) - counts.cdf(low - 1)))

    likelihood = make_likelihood(family, low, size, high, inflated)
    assert_allclose(likelihood.log_density(eta, values), reference(eta), rtol=1e-7)
    for k, step in enumerate(1e-4 * np.eye(len(eta))[..., None, None]):
        slope = (reference(eta + step) - reference(eta - step)) / 2e-4
        assert_allclose(likelihood.gradient(eta, values)[k], slope, atol=1e-5)


def test_a_suppressed_count_is_stable_far_in_the_tails():
    means, low = np.array([2, 1000, 1e-30]), np.ones(3)
    likelihood = make_likelihood("poisson", low, means, 9 * low, False)
    with pm.Model(coords={"observation": range(3)}):
        eta = pt.dvector("eta")
        logp = pm.logp(likelihood.observe([eta], pt.as_tensor(means), {}), low.astype(int))
    at = np.zeros(3)
    exact = special.logsumexp(stats.poisson.logpmf(np.arange(1, 10)[:, None], means), axis=0)
    assert np.exp(exact[0]) == pytest.approx(0.86462, abs=5e-6)
    assert_allclose([likelihood.log_density(at[None], {}), evaluate(logp, eta=at)], [exact] * 2)
    gradient = evaluate(pt.grad(logp.sum(), eta), eta=at)
    assert_allclose(gradient, likelihood.gradient(at[None], {})[0])
    assert_allclose(gradient[1:], [9 - 1000, 1], atol=0.01)


def test_suppressed_counts_inform_the_fit_and_stay_hidden_in_the_table():
    data = table([12, NAN, NAN, NAN], [5, 5, 5, 5], low=[NAN, 1, 1, NAN], high=[NAN, 4, 4, NAN])
    options = {"expected": "expected", "priors": {"intercept": Flat()}}
    result = fit(dm.models.glm("cases ~ 1", data, censored=("low", "high"), **options))
    risk = np.exp(np.linspace(-3, 3, 2001))
    counts = stats.poisson(5 * risk)
    density = counts.pmf(12) * (counts.cdf(4) - counts.cdf(0)) ** 2
    assert_mean(draws_of(result, "relative_risk"), risk @ density / density.sum())
    assert dm.risk_table(result)["cases"].isna().tolist() == [False, True, True, True]
    assert list(dm.waic(result).pointwise.index) == list("abc")

    as_exact = fit(dm.models.glm("cases ~ 1", table([12, 1, 1, NAN], 5), **options))
    with pytest.raises(ValueError, match="counts differ for 'b', 'c'"):
        dm.compare({"censored": result, "exact": as_exact})


def test_standardising_with_suppressed_counts_warns():
    data = table([12, NAN], n=100, low=[NAN, 1], high=[NAN, 4])
    with pytest.warns(dm.DiseaseMapWarning, match="exact counts alone"):
        model = dm.models.glm("cases ~ 1", data, population="n", censored=("low", "high"))
    assert_allclose(model["expected"].get_value(), 12)


def test_binomial_and_bernoulli_give_the_conjugate_posterior():
    data = table([3, 10, 7], n=[20, 30, 50], id=list("abc"))
    people = data.loc[data.index.repeat(data.n)].reset_index(drop=True)
    people["cases"] = people.groupby("id").cumcount() < people.cases
    options = {"area": "id", "priors": {"intercept": Flat()}}
    for model in (
        dm.models.glm("cases ~ 1", data, family="binomial", population="n", **options),
        dm.models.glm("cases ~ 1", people, family="bernoulli", **options),
    ):
        result = fit(model)
        assert_mean(draws_of(result, "probability") ** 2, stats.beta(20, 80).moment(2))
        assert_allclose(draws_of(result, "relative_risk"), draws_of(result, "probability") / 0.2)
        assert_allclose(dm.risk_table(result)[["cases", "expected"]].T, [[3, 10, 7], [4, 6, 10]])
        assert dm.dic(result).p == pytest.approx(1, abs=0.15)


def test_an_offset_is_part_of_the_risk():
    data = table([200, 400, 800], 100, deprivation=np.log([1, 2, 4]))
    result = fit(dm.models.glm("cases ~ 1", data, expected="expected", offset="deprivation"))
    assert_allclose(dm.risk_table(result)["mean"], [2, 4, 8], rtol=0.005)


BOUNDS = {"expected": "expected", "censored": ("low", "high")}
TRIALS = {"family": "binomial", "population": "n"}


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (table([1, 5, 2], n=4), TRIALS, "more cases than the trials in 'n' for 'b'"),
        (table([1, 1, 2], n=4.5), TRIALS, "'n' is not a whole number"),
        (table([1, 1, 2]), {"family": "binomial", "expected": "expected"}, "takes population="),
        (table([1, 0, 2]), {"family": "bernoulli"}, "neither 0 nor 1 for 'c'"),
        (table([9, NAN, 9], low=[NAN, 1, NAN], high=NAN), BOUNDS, "'high' is missing for 'b'"),
        (table([9, NAN, 9], low=[NAN, 5, NAN], high=[NAN, 1, NAN]), BOUNDS, "below 'low' for 'b'"),
        (table([9, 0, 9], low=[NAN, 1, NAN], high=[NAN, 4, NAN]), BOUNDS, "beside a count for 'b'"),
        (table([9, NAN, 9], low=[9, 1, 9], high=[9, 1e6, 9]), BOUNDS, "more than 1000 above"),
        (table([9, 9, 9]), BOUNDS | {"censored": "low"}, "two column names"),
        (
            table([9, 9, 9], d=[1, NAN, 1]),
            {"expected": "expected", "offset": "d"},
            "'d' is missing",
        ),
    ],
)
def test_bad_inputs_are_named(data, options, message):
    with pytest.raises(ValueError, match=message):
        dm.models.icar("cases ~ 1", data, graph=PATH, **options)


def test_each_disease_is_standardised_by_its_own_rate():
    data = pd.concat([table([1, 2, 3], n=10, site="rare"), table([10, 20], n=10, site="common")])
    model = dm.models.mcar(
        "cases ~ 1", data, outcome="site", population="n", graph=PATH, absent="unknown"
    )
    assert_allclose(model["expected"].get_value(), [15, 2, 15, 2, NAN, 2])
