"""A factory's model is an ordinary PyMC model."""

import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import diseasemap_pymc as dm
from diseasemap_pymc.priors import Fixed, Flat, Normal
from tests.support import PIECES, assert_covariance, dense_precision, log_joint, prior_draws, table

DATA = table([3, np.nan, 5, 9, 4, 2], 4.0, x=[1.0, 2, 4, 3, 0, 7])
ICAR = np.linalg.pinv(dense_precision(PIECES))
SCALED = np.linalg.pinv(dense_precision(PIECES, scaled=True))
PAIR = np.outer([0, 0, 0, 1, 1, 0], [0, 0, 0, 1, 1, 0])


def make(name, **options):
    return getattr(dm.models, name)("cases ~ x", DATA, expected="expected", graph=PIECES, **options)


@pytest.mark.parametrize(
    ("name", "options", "known", "covariance"),
    [
        ("lognormal", {}, {"sigma": 2}, 4 * np.eye(6)),
        ("icar", {}, {"sigma": 2}, 4 * (ICAR + PAIR)),
        ("icar", {"scaled": True, "component_levels": False}, {"sigma": 2}, 4 * SCALED),
        ("bym", {}, {"sigma_spatial": 2, "sigma_unstructured": 1}, 4 * (ICAR + PAIR) + np.eye(6)),
        ("bym2", {}, {"sigma": 2, "phi": 0.75}, 3 * SCALED + np.eye(6) + 4 * PAIR),
    ],
)
def test_prior_draws_have_the_stated_covariance(name, options, known, covariance):
    model = make(name, priors={key: Fixed(value) for key, value in known.items()}, **options)
    draws = prior_draws(model, 2000, ["area_effect"]).prior["area_effect"]
    assert_covariance(draws.values[0], covariance)


def test_a_stated_prior_applies_to_the_reported_coefficient():
    model = make("glm", priors={"intercept": Normal(1, 0.5), "beta": {"x": Normal(-1, 0.2)}})
    known = DATA.dropna()
    expected = stats.norm(1, 0.5).logpdf(0.3) + stats.norm(-1, 0.2).logpdf(0.1)
    expected += stats.poisson(4 * np.exp(0.3 + 0.1 * known.x)).logpmf(known.cases).sum()
    assert log_joint(model)({"intercept": 0.3, "beta": [0.1]}) == pytest.approx(expected)
    prior = prior_draws(model, 2000).prior
    standard = np.c_[(prior["intercept"][0] - 1) / 0.5, (prior["beta"][0] + 1) / 0.2]
    assert_covariance(standard, np.eye(2))


def test_a_flat_prior_has_no_draws():
    with pytest.raises(ValueError, match="no prior draws"):
        prior_draws(make("glm", priors={"beta": Flat()}), 2)


@pytest.mark.slow
def test_plain_sampling(scotland_model, scotland_fit):
    model = cloudpickle.loads(cloudpickle.dumps(scotland_model))
    with model:
        trace = pm.sample(500, tune=500, chains=2, cores=1, random_seed=1, progressbar=False)
        prior = pm.sample_prior_predictive(300, random_seed=1)
    plain, ours = dm.risk_table(trace), dm.risk_table(scotland_fit)
    pd.testing.assert_frame_equal(plain.iloc[:, :3], ours.iloc[:, :3])
    # Five standard errors at an effective sample size of 400.
    assert ((plain["mean"] - ours["mean"]).abs() < 0.25 * ours["sd"]).all()
    assert (dm.exceedance(trace) - dm.exceedance(scotland_fit)).abs().max() < 0.125
    assert (prior.prior["phi"] < 0.5).mean() == pytest.approx(2 / 3, abs=4 * 0.027)
