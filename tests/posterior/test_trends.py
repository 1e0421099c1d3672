"""Summaries over time, against direct calculations from the draws."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import diseasemap_pymc as dm
from tests.support import PATH, fit, lattice, panel


def test_the_trend_is_the_mean_weighted_by_expected_count():
    expected = np.array([[10, 10, 20], [30, 30, 20], [60, 80, 80.0]])
    data, where = panel(PATH, [[9, 12, 30], [25, 33, 31], [70, 90, 99]], expected)
    result = fit(dm.models.bernardinelli("cases ~ 1", data, **where, forecast=1))
    table, weights = dm.trend_table(result, level=0.8), expected[:, [0, 1, 2, 2]]
    draws = (result.posterior["relative_risk"] * weights).sum("area") / weights.sum(axis=0)
    assert_allclose(table["lower"], draws.quantile(0.1, ["chain", "draw"]))
    assert_allclose(table["cases"], [104, 135, 160, np.nan])

    residual = dm.risk_table(result, residual=True)
    assert residual.index.tolist() == ["a", "b", "c"]
    assert_allclose(residual["smr"], [51 / 40, 89 / 80, 259 / 220])


def test_slopes_are_least_squares_lines_without_the_forecast(panel_fit):
    logs = np.log(panel_fit.posterior["relative_risk"].sel(time=slice(2001, 2006)))
    lines = logs.polyfit("time", 1)["polyfit_coefficients"].sel(degree=1)
    assert_allclose(dm.slopes(panel_fit)["median"], np.exp(lines).median(["chain", "draw"]))


@pytest.mark.slow
@pytest.mark.parametrize("stratified", [False, True])
def test_variance_shares_find_the_simulated_ones(stratified):
    rng = np.random.default_rng(1)
    space, time, both = (
        rng.normal(0, sd, s) for sd, s in [(0.4, (36, 1)), (0.3, 8), (0.2, (36, 8))]
    )
    x = rng.normal(size=(36, 8))
    both -= both.mean(axis=0) + both.mean(axis=1, keepdims=True) - both.mean()
    cases = rng.poisson(3000 * np.exp(space + time + both + 0.25 * x))
    data, where = panel(lattice(6), cases, 3000, x=x)
    if stratified:
        first = data.assign(sex="f", cases=rng.binomial(cases.ravel(), 0.5), expected=1500)
        data = pd.concat([first, first.assign(sex="m", cases=data.cases - first.cases)])
        where["strata"] = "sex"
    result = fit(
        dm.models.space_time("cases ~ x", data, **where, interaction="I", field="lognormal")
    )
    truth = np.array([space.var(), time.var(), both.var(), (0.25 * x).var()])
    shares = dm.variance_shares(result, level=0.999)
    assert shares["sd"].max() < 0.03
    assert (shares["lower"] < truth / truth.sum()).all()
    assert (shares["upper"] > truth / truth.sum()).all()


@pytest.mark.parametrize("summary", [dm.slopes, dm.trend_table, dm.variance_shares])
def test_a_fit_of_one_map_is_refused(scotland_fit, summary):
    with pytest.raises(ValueError, match="needs a fit over"):
        summary(scotland_fit)


def test_periods_before_the_first_count_do_not_flatten_a_slope():
    data, where = panel(PATH, [[np.nan, np.nan, 1000, 1200, 1440, 1728]] * 3, 1000)
    result = fit(dm.models.space_time("cases ~ 1", data, **where, field=None))
    assert_allclose(dm.slopes(result)["median"], 1.2, rtol=0.01)
