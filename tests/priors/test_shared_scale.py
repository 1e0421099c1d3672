"""Coefficients whose standard deviation is estimated."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import diseasemap_pymc as dm
from diseasemap_pymc.assembly.variants import model_of
from diseasemap_pymc.priors import Fixed, Flat, GammaPrecision, Normal, Uniform

ROWS = pd.DataFrame({"cases": [6, 9, 12, 15], "expected": 10.0, "x": [-1.0, 0.0, 0.5, 1.0]})
UNIFORM = {"sigma_beta": Uniform(0, 2)}


def model_with(priors):
    priors = {"intercept": Fixed(0)} | priors
    return dm.models.glm("cases ~ x", ROWS, expected="expected", priors=priors)


def by_quadrature(law, power):
    """Return the posterior means of beta and log sigma, where sigma ** power has this law."""
    sigma = law.ppf((np.arange(1000) + 0.5) / 1000)[:, None] ** (1 / power)
    beta = sigma * stats.norm.ppf((np.arange(1000) + 0.5) / 1000)
    rows = ROWS.itertuples()
    log = sum(row.cases * row.x * beta - row.expected * np.exp(row.x * beta) for row in rows)
    weights = np.exp(log - log.max())
    return [(weights * value).sum() / weights.sum() for value in (beta, np.log(sigma))]


@pytest.mark.parametrize(
    ("priors", "law", "power", "method"),
    [
        (UNIFORM, stats.uniform(0, 2), 1, "block"),
        pytest.param(UNIFORM, stats.uniform(0, 2), 1, "nuts", marks=pytest.mark.slow),
        ({"beta": GammaPrecision(2, 0.1)}, stats.gamma(2, scale=10), -2, "block"),
        ({"sigma_beta": GammaPrecision(2, 0.1)}, stats.gamma(2, scale=10), -2, "block"),
    ],
)
def test_the_posterior_is_that_of_quadrature(priors, law, power, method):
    found = dm.fit(model_with(priors), method=method, seed=1, progress=False).posterior
    both = found["beta"].to_numpy()[..., 0], np.log(found["sigma_beta"].to_numpy())
    for draws, exact in zip(both, by_quadrature(law, power), strict=True):
        assert abs(draws.mean() - exact) < 4 * draws.std() / np.sqrt(az.ess(draws))


def test_a_saved_fit_keeps_the_prior(tmp_path):
    fit = dm.fit(model_with(UNIFORM), seed=1, progress=False)
    dm.save(fit, tmp_path / "fit.nc")
    loaded = dm.load(tmp_path / "fit.nc")
    np.testing.assert_allclose(loaded.posterior["sigma_beta"], fit.posterior["sigma_beta"])
    assert "sigma_beta" in model_of(loaded, None, "This test").named_vars


@pytest.mark.parametrize(
    ("priors", "error", "message"),
    [
        (UNIFORM | {"beta": Normal(0, 1)}, ValueError, "Drop one of the two"),
        ({"sigma_beta": Flat()}, ValueError, "improper"),
        ({"sigma_beta": Normal(0, 1)}, ValueError, "strictly between 0 and inf"),
        ({"beta": Uniform(0, 10)}, TypeError, "use the key 'sigma_beta'"),
    ],
)
def test_a_prior_that_cannot_serve_is_refused(priors, error, message):
    with pytest.raises(error, match=message):
        model_with(priors)
