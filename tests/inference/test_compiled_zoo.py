"""The distributions that `make test` runs uncompiled, under the real compilers."""

from functools import partial

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import diseasemap_pymc as dm
from diseasemap_pymc.priors import Fixed, Uniform, Wishart
from tests.support import assert_same_posterior, fit

CAROLINA = dm.datasets.north_carolina_sids()
SMALL = CAROLINA.cases.between(1, 4)
SUPPRESSED = CAROLINA.assign(
    cases=CAROLINA.cases.mask(SMALL),
    low=np.where(SMALL, 1, np.nan),
    high=np.where(SMALL, 4, np.nan),
)
LATER = CAROLINA.assign(cases=CAROLINA.cases_1979_84, expected=CAROLINA.expected_1979_84)
PERIODS = {"data": pd.concat([CAROLINA.assign(p=1), LATER.assign(p=2)]), "outcome": "p"}
long = partial(pytest.param, marks=pytest.mark.long)


# The covariate leaves little spatial dependence. Where it is strong, NUTS mixes the intercept
# of a proper field too slowly to serve as a reference.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("proper_car", {}),
        long("geostatistical", {"kernel": "matern", "priors": {"range": Uniform(20, 150)}}),
        ("zero_inflated", {"field": "leroux"}),
        ("icar", {"data": SUPPRESSED, "censored": ("low", "high"), "family": "negative_binomial"}),
        long("mcar", PERIODS),
        ("mcar", PERIODS | {"priors": {"rho": Fixed(1), "precision": Wishart(3, 2)}}),
    ],
)
def test_nuts_agrees_with_block_and_the_model_predicts(name, options):
    model = getattr(dm.models, name)(
        "cases ~ nonwhite", **{"data": CAROLINA, "expected": "expected"} | options
    )
    nuts, block = fit(model, method="nuts"), fit(model, method="block")
    # The dispersion has no finite mean, and constants have no Monte Carlo error.
    names = {"sigma", "rho", "range", "zero_intercept", "relative_risk", "area_effect"}
    names = [n for n in nuts.posterior if n in names and nuts.posterior[n].std() > 0]
    assert_same_posterior(nuts, block, names)

    prior = pm.sample_prior_predictive(20, model, random_seed=1)
    assert prior.prior["area_effect"].std("draw").min() > 0
    cases = pm.sample_posterior_predictive(nuts, model, progressbar=False, random_seed=1)
    totals = cases.posterior_predictive["cases"].sum("observation")
    assert (
        totals.min()
        < (CAROLINA if "censored" in options else nuts.observed_data)["cases"].sum()
        < totals.max()
    )
