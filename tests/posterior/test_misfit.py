"""The check that follows every fit."""

import warnings

import numpy as np
import pytest

import diseasemap_pymc as dm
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
