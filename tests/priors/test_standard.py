import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import diseasemap_pymc as dm
from diseasemap_pymc.distributions.scalars import prior_variable
from diseasemap_pymc.priors import PC, Beta, Flat, GammaPrecision, HalfNormal, Normal, Uniform
from diseasemap_pymc.priors.standard import LessOne
from tests.support import evaluate


def test_lognormal_from_quantiles():
    prior = dm.priors.lognormal_from_quantiles({0.5: 1, 0.95: 5})
    assert (prior.mean, round(prior.sd, 2)) == (0, 0.98)
    other = dm.priors.lognormal_from_quantiles({0.9: 3, 0.2: 0.5})
    assert_allclose(np.exp(other.quantile([0.2, 0.9])), [0.5, 3])


@pytest.mark.parametrize(
    ("prior", "published"),
    [
        (GammaPrecision(1, 0.026), [0.084, 0.194, 1.01]),
        (GammaPrecision(0.5, 0.0005), [0.014, 0.047, 1.01]),
    ],
)
def test_quantiles_of_sigma(prior, published):
    error = np.abs(dm.priors.sigma_quantiles(prior) - published)
    assert (error <= [0.0005, 0.0005, 0.005]).all()


@pytest.mark.parametrize(
    ("prior", "reference"),
    [
        (PC(2, 0.05), stats.expon(scale=2 / np.log(20))),
        (HalfNormal(3), stats.halfnorm(scale=3)),
        (Uniform(0.1, 4), stats.uniform(0.1, 3.9)),
        (dm.priors.LogNormal(3, 0.5), stats.lognorm(0.5, scale=3)),
        (LessOne(dm.priors.LogNormal(1, 1)), stats.lognorm(1, -1)),
        (Normal(1, 2), stats.norm(1, 2)),
        (Beta(0.5, 2), stats.beta(0.5, 2)),
        (GammaPrecision(3, 2), stats.gengamma(3, -2, scale=2**0.5)),
    ],
)
def test_density_and_quantiles_match_scipy(prior, reference):
    points = reference.ppf([0.01, 0.4, 0.97])
    assert_allclose(prior.quantile([0.01, 0.4, 0.97]), points)
    assert_allclose(prior._log_density(points), reference.logpdf(points))
    with pm.Model():
        variable = prior_variable("x", prior)
    assert_allclose(evaluate(pm.logp(variable, points)), reference.logpdf(points), rtol=1e-6)
    draws = pm.draw(variable, 1000, random_seed=1, mode="FAST_COMPILE")
    assert stats.kstest(draws, reference.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PC(-1, 0.01), "u must be above 0; got -1"),
        (lambda: PC(1, 1), "alpha must be strictly between 0 and 1"),
        (lambda: Normal(0, "1"), "sd must be a finite number"),
        (lambda: Uniform(2, 1), "low must be below high"),
        (lambda: Flat().quantile(0.5), "improper"),
        (lambda: PC(1, 0.01).quantile(95), "between 0 and 1"),
        (lambda: dm.priors.sigma_quantiles(Normal(0, 1)), "negative"),
        (lambda: dm.priors.lognormal_from_quantiles({0.5: 5, 0.95: 1}), "rising"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(ValueError, match=message):
        make()
