"""The check that follows every fit."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest

import diseasemap_pymc as dm
from diseasemap_pymc._compat import groups_of, make_fit
from tests.support import fit, lattice, panel

pytestmark = pytest.mark.filterwarnings(
    "error::diseasemap_pymc.MisfitWarning", "ignore::diseasemap_pymc.ConvergenceWarning"
)
QUICK = {"draws": 60, "chains": 1}


def waves(expected):
    place, period = np.ogrid[:36, :12]
    risks = np.exp(0.7 * np.sin(2 * np.pi * (period / 6 - place // 6 / 6)))
    return panel(lattice(6), np.random.default_rng(1).poisson(expected * risks), expected)


@pytest.mark.parametrize(
    ("expected", "family"), [(30.0, "poisson"), (3.0, "poisson"), (30.0, "negative_binomial")]
)
def test_travelling_waves_need_an_interaction(expected, family):
    data, where = waves(expected)
    with pytest.warns(dm.MisfitWarning, match="interaction='IV'"):
        result = fit(dm.models.space_time("cases ~ 1", data, family=family, **where), **QUICK)
    shares = dm.variance_shares(result)["mean"]
    assert shares.isna().tolist() == [False, False, True, True]


def test_the_remedy_silences_it():
    data, where = waves(30.0)
    result = fit(dm.models.space_time("cases ~ 1", data, interaction="IV", **where), **QUICK)
    assert dm.checks.misfit(result).shape == (4, 3)


def test_extra_poisson_variation_is_named_in_the_report_too(scotland):
    with pytest.warns(dm.MisfitWarning, match="area effect.*negative_binomial"):
        result = fit(dm.models.glm("cases ~ aff", scotland, expected="expected"), **QUICK)
    assert "fits badly" in dm.report(result, scotland)
    fit(
        dm.models.glm("cases ~ aff", scotland, expected="expected", family="negative_binomial"),
        **QUICK,
    )


def test_counts_that_were_suppressed_for_being_small_are_no_misfit():
    data, where = panel(lattice(6), np.random.default_rng(1).poisson(6, (36, 12)), 6.0)
    hidden = data["cases"].between(1, 9)
    data = data.assign(
        cases=data["cases"].mask(hidden),
        low=np.where(hidden, 1, np.nan),
        high=np.where(hidden, 9, np.nan),
    )
    result = fit(
        dm.models.space_time("cases ~ 1", data, censored=("low", "high"), **where), **QUICK
    )
    assert not dm.checks.misfit(result)["gross"].any()


def test_the_checks_and_tables_take_the_result_of_plain_sampling():
    data, where = panel(lattice(2), np.random.default_rng(1).poisson(9, (4, 3)), 900.0)
    options = {"area": "area", "graph": where["graph"], "strata": "year", "population": "expected"}
    model = dm.models.glm("cases ~ C(year)", data, family="negative_binomial", **options)
    with model, pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        step = pm.NUTS(max_treedepth=2, early_max_treedepth=2)
        quiet = {"progressbar": False, "compute_convergence_checks": False}
        trace = pm.sample(8, tune=8, chains=1, step=step, random_seed=1, **quiet)
    # The same draws, with all that dm.fit records.
    ours = groups_of(fit(model, **QUICK))
    draws = groups_of(trace)["posterior"].assign_attrs(ours["posterior"].attrs)
    ours = make_fit(ours | {"posterior": draws})
    for call in (
        dm.checks.misfit,
        partial(dm.checks.predictive, seed=1),
        partial(dm.checks.moran, seed=1),
        partial(dm.checks.prior_posterior, model=model),
        partial(dm.rate_table, by="year"),
        partial(dm.hot_spots, adjusted=True),
    ):
        pd.testing.assert_frame_equal(call(trace), call(ours))


@pytest.mark.slow
@pytest.mark.parametrize("expected", [0.3, 20.0])
def test_few_false_alarms_where_no_count_has_its_own_effect(expected):
    rng, alarms = np.random.default_rng(1), 0
    for _ in range(60):
        risks = np.exp(rng.normal(0, 0.3, (9, 1)) + rng.normal(0, 0.1, 5).cumsum())
        data, where = panel(lattice(3), rng.poisson(expected * risks), expected)
        with warnings.catch_warnings(action="ignore", category=dm.DiseaseMapWarning):
            model = dm.models.space_time("cases ~ 1", data, field="lognormal", **where)
            alarms += dm.checks.misfit(fit(model, draws=40, tune=30, chains=1))["gross"].any()
    assert alarms <= 1
