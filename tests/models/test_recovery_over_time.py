"""Models over time find the values that made their data, simulated here by dense algebra."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import diseasemap_pymc as dm
from diseasemap_pymc.priors import Fixed
from tests.support import (
    assert_recovered,
    dense_draw,
    dense_interaction,
    dense_precision,
    dense_walk,
    draws_of,
    fit,
    lattice,
    panel,
)

GRAPH, N, T = lattice(6), 36, 10
ICAR, CENTRED = dense_precision(GRAPH, scaled=True), np.arange(T) - (T - 1) / 2
KINDS = ["I", "II", "III", "IV"]


@pytest.fixture
def rng(request):
    # With one seed, all the tests would share one field, and be unlucky together.
    return np.random.default_rng(list(request.node.name.encode()))


def counts(rng, log_risk, expected=40.0):
    return panel(GRAPH, rng.poisson(expected * np.exp(log_risk)), expected)


def assert_near(result, name, truth, widest):
    """Check many elements at once, with a 1 in 1,000 chance of any false alarm."""
    mean, sd = (summary(draws_of(result, name), axis=(0, 1)) for summary in (np.mean, np.std))
    assert sd.max() < widest
    assert np.abs((mean - truth) / sd).max() < stats.norm.isf(0.0005 / truth.size)


def with_interaction(rng, kind, ahead=0):
    """Return log risks whose walks are scaled over T periods and run on for more."""

    def walks(sd, space, order):
        scale = dense_walk(T, order)[0, 0] ** -0.5
        steps = np.array([dense_draw(rng, space) for _ in range(T + ahead)]).T
        return sd * scale * (steps.cumsum(axis=1) if order else steps)

    space = ICAR if kind in ("III", "IV") else np.eye(N)
    period = walks(0.1, np.eye(1), 1) + rng.normal(0, 0.03, T + ahead)
    interaction = walks(0.2, space, int(kind in ("II", "IV")))
    if kind in ("II", "IV"):
        interaction -= interaction[:, :T].mean(axis=1, keepdims=True)
    return 0.3 * dense_draw(rng, ICAR)[:, None] + period + interaction


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:LOO is unreliable")
@pytest.mark.parametrize("kind", KINDS)
def test_the_comparison_prefers_an_interaction(rng, kind):
    interaction = 0.2 * dense_draw(rng, dense_interaction(GRAPH, T, kind, 1)).reshape(N, T)
    data, where = counts(rng, 0.3 * dense_draw(rng, ICAR)[:, None] + 0.03 * CENTRED + interaction)
    fits = {
        name: fit(dm.models.space_time("cases ~ 1", data, **where, interaction=name, field="icar"))
        for name in (kind, None)
    }
    assert_recovered(fits[kind], sigma_interaction=(0.2, 0.03))
    scores = dm.compare({"with": fits[kind], "separable": fits[None]})[["dic", "waic", "loo"]]
    assert (scores.loc["with"] < scores.loc["separable"] - 50).all()


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::diseasemap_pymc.ConvergenceWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_forecasts_cover_at_their_stated_rate(rng, kind):
    covered = []
    for _ in range(25):
        truth = with_interaction(rng, kind, ahead=3)
        data, where = counts(rng, truth[:, :T])
        model = dm.models.space_time("cases ~ 1", data, **where, interaction=kind, forecast=3)
        risk = fit(model, draws=200, chains=2).posterior["relative_risk"]
        rank = (np.log(risk) < truth).mean(["chain", "draw"]).to_numpy()[:, T:]
        covered.append([(np.abs(rank - 0.5) < level / 2).mean() for level in (0.5, 0.8, 0.95)])
    # The cells of one replicate share a trend, so the error comes from between replicates.
    error = np.std(covered, axis=0, ddof=1) / np.sqrt(len(covered))
    assert (np.abs(np.mean(covered, axis=0) - [0.5, 0.8, 0.95]) < 4 * error).all()


@pytest.mark.parametrize("order", [1, 2])
def test_time_series(rng, order):
    effect = 0.4 * dense_draw(rng, dense_walk(150, order)) + (order - 1) * np.linspace(
        -0.3, 0.3, 150
    )
    cases = rng.poisson(200 * np.exp(effect + rng.normal(0, 0.15, 150)))
    data = pd.DataFrame(
        {"week": pd.date_range("2020", periods=150, freq="W"), "y": cases, "e": 200}
    )
    result = fit(dm.models.time_series("y ~ 1", data, time="week", expected="e", order=order))
    assert_recovered(result, sigma_time=(0.4, 0.15), sigma_time_unstructured=(0.15, 0.03))
    assert_near(result, "time_effect", effect, 0.2)


@pytest.mark.parametrize("slopes", ["independent", "spatial"])
def test_bernardinelli(rng, slopes):
    slope = 0.04 + 0.05 * dense_draw(rng, ICAR if slopes == "spatial" else np.eye(N))
    data, where = counts(rng, rng.normal(0, 0.2, (N, 1)) + np.outer(slope, CENTRED))
    result = fit(dm.models.bernardinelli("cases ~ 1", data, **where, slopes=slopes))
    assert_recovered(result, sigma_slope=(0.05, 0.01), trend=(0.04, 0.012))
    assert_near(result, "slope", slope, 0.022)
    stored = np.exp(result.posterior["slope"]).mean(["chain", "draw"])
    assert_allclose(dm.slopes(result)["mean"], stored)


def stratified(rng, spatial, noise=0.1, years=T):
    """Return counts by gender and race whose fields are drawn afresh each year."""
    effect = spatial * np.array([dense_draw(rng, ICAR) for _ in range(years)]).T
    effect += rng.normal(0, noise, (N, years)) + np.linspace(-0.225, 0.225, years)
    parts = []
    for gender, race in np.ndindex(2, 2):
        data, where = counts(rng, effect + 0.5 * gender - 0.3 * race + 0.2 * gender * race)
        parts.append(data.assign(gender="fm"[gender], race="ab"[race]))
    where |= {"expected": None, "population": "expected", "strata": ["gender", "race"]}
    return pd.concat(parts), where


@pytest.mark.slow
def test_waller_with_strata(rng):
    # Fewer years, or fainter noise, barely tell the two scales apart.
    data, where = stratified(rng, 0.3, noise=0.2, years=30)
    result = fit(dm.models.waller("cases ~ gender * race", data, **where))
    assert_recovered(
        result,
        beta=([0.5, -0.3, 0.2], 0.03),
        sigma_spatial=(0.3, 0.03),
        sigma_unstructured=(0.2, 0.03),
    )


@pytest.mark.slow
def test_waller_with_variances_by_period(rng):
    data, where = stratified(rng, spatial := np.linspace(0.1, 0.8, T))
    model = dm.models.waller("cases ~ gender * race", data, **where, variances="by_period")
    assert_recovered(fit(model), sigma_spatial=(spatial, 0.2), beta=([0.5, -0.3, 0.2], 0.03))


def test_space_time_ar(rng):
    leroux = 0.7 * dense_precision(GRAPH) + 0.3 * np.eye(N)
    effect = 0.4 * np.array([dense_draw(rng, leroux) for _ in range(T)]).T
    for t in range(1, T):
        effect[:, t] += 0.6 * effect[:, t - 1]
    data, where = counts(rng, effect)
    result = fit(dm.models.space_time_ar("cases ~ 1", data, **where))
    assert_recovered(result, sigma=(0.4, 0.05), rho=(0.7, 0.15), rho_time=(0.6, 0.08))


def test_age_period_cohort_reports_what_is_identified(rng):
    cells = pd.MultiIndex.from_product(
        [GRAPH.areas[:6], range(7), range(8)], names=["id", "p", "a"]
    )
    data = cells.to_frame(index=False)
    a, p, c = data.a, data.p, data.p - data.a + 7
    curves = {
        name: 0.15 * dense_draw(rng, dense_walk(size, 2))
        for name, size in {"age": 8, "period": 7, "cohort": 14}.items()
    }
    # Three slopes, of which the data show two sums.
    log_rate = -7 + 0.5 * a + 0.07 * p - 0.03 * c
    log_rate += curves["age"][a] + curves["period"][p] + curves["cohort"][c]
    # Older areas have far more cases, and the same risk.
    data["people"] = 2e4 * np.exp(0.1 * (data.id - 2.5) * (a - 3.5))
    data = data.assign(
        cases=rng.poisson(data.people * np.exp(log_rate)), year=1980 + 5 * p, age=40 + 5 * a
    )
    options = {"area": "id", "time": "year", "age": "age", "population": "people"}
    priors = {"sigma": Fixed(0.01)}
    result = fit(
        dm.models.age_period_cohort(
            "cases ~ 1", data, **options, field="lognormal", priors=priors, forecast=1
        )
    )
    assert result.posterior["cohort"].to_numpy().tolist() == list(range(1905, 1980, 5))
    assert_recovered(
        result.isel(time=slice(7), cohort=slice(14)),
        drift=(0.04, 0.01),
        age_slope=(0.53, 0.01),
        age_effect=(curves["age"] + 0.53 * (np.arange(8) - 3.5), 0.05),
        **{f"{name}_curvature": (curve, 0.08) for name, curve in curves.items()},
    )
    by_area = dm.risk_table(result, adjusted=False)["mean"].unstack().iloc[:, :7].mean(axis=1)
    crude = data.groupby("id").cases.sum() / data.groupby("id").people.sum()
    assert by_area.max() / by_area.min() < 1.05 < 2 < crude.max() / crude.min()


def test_age_groups_wider_than_the_periods(caplog):
    cells = pd.MultiIndex.from_product(
        [["a"], range(2000, 2006), [50, 55, 60]], names=["id", "t", "age"]
    )
    data = cells.to_frame(index=False).assign(cases=9, e=9.0)
    options = {"area": "id", "time": "t", "age": "age", "expected": "e", "field": None}
    model = dm.models.age_period_cohort("cases ~ 1", data, **options)
    assert model.coords["cohort"] == tuple(range(1940, 1956))
    assert "told apart by smoothing alone" in caplog.text
    with pytest.raises(ValueError, match="at least 3 age groups"):
        dm.models.age_period_cohort("cases ~ 1", data[data.age > 50], **options)
    with pytest.raises(ValueError, match="own terms for 'age'"):
        dm.models.age_period_cohort("cases ~ age", data, **options)
