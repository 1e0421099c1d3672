"""Lags, responses, attributable cases and matched sets, against maximum likelihood and truth."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import interpolate, special, stats

import diseasemap_pymc as dm
from diseasemap_pymc.assembly.origins import origin
from diseasemap_pymc.priors import Flat

T = dm.terms
VAGUE = {"beta": Flat(), "intercept": Flat()}
CURVE = "cases ~ lagged(poly(x, 2), 3, degree=1) + z"


def fit(model, **options):
    return dm.fit(model, **{"seed": 1, "progress": False} | options)


def panel(seed, areas="abc", weeks=100):
    """Return counts that rise with the square of x, most at once and less over three lags."""
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, len(areas), weeks + 3))
    excess = sum(
        w * x[:, 3 - k : weeks + 3 - k] ** 2 for k, w in enumerate([0.08, 0.06, 0.04, 0.02])
    )
    table = pd.MultiIndex.from_product([[*areas], range(weeks)], names=["area", "week"]).to_frame(
        index=False
    )
    table = table.assign(
        x=x[:, 3:].ravel(), z=z[:, 3:].ravel(), expected=20.0, excess=excess.ravel()
    )
    return table.assign(cases=rng.poisson(20 * np.exp(table.excess + 0.1 * table.z)))


def glm(formula, data, **options):
    return dm.models.glm(formula, data, area="area", time="week", expected="expected", **options)


def shifted(table, values, lag):
    keys = pd.MultiIndex.from_arrays([table.area, table.week - lag])
    return (
        values.set_axis(pd.MultiIndex.from_frame(table[["area", "week"]])).reindex(keys).to_numpy()
    )


def maximum(design, cases):
    """Return Poisson coefficients and their covariance, by Newton's method."""
    beta = np.linalg.lstsq(design, np.log(cases + 0.5))[0]
    for _ in range(30):
        mean = np.exp(design @ beta)
        covariance = np.linalg.inv(design.T * mean @ design)
        beta += covariance @ design.T @ (cases - mean)
    return beta, covariance


@given(st.integers(0, 10**6), st.integers(0, 4), st.booleans())
def test_lags_follow_time_within_an_area_and_the_account_is_whole(seed, lags, dated):
    rng, table = np.random.default_rng(seed), panel(seed, weeks=30)
    table.loc[rng.choice(90, 2), "x"] = np.nan
    table = table.drop(index=rng.choice(90, 2))
    wanted = np.transpose([shifted(table, table.x, lag) for lag in range(lags + 1)])
    complete = ~np.isnan(wanted).any(axis=1)
    mixed = table.sample(frac=1, random_state=seed)
    if dated:
        mixed["week"] = pd.Timestamp("2020-01-06") + pd.to_timedelta(7 * mixed.week, "D")
    description = origin(glm(f"cases ~ lagged(x, {lags}) + z", mixed, absent="unknown"))
    found = description.setting.covariates.iloc[description.observed].sort_values("z")
    assert_allclose(found.iloc[:, :-1], wanted[complete][np.argsort(table.z[complete])])
    account = description.outcomes.account.to_frame()
    assert account.loc["fitted", ["rows", "cases"]].tolist() == [
        complete.sum(),
        table.cases[complete].sum(),
    ]
    assert account["cases"].get("left out", 0) == table.cases[~complete].sum()


def test_strata_share_an_areas_exposure_or_have_their_own():
    one, other = panel(1, weeks=20).assign(sex="f"), panel(2, weeks=20).assign(sex="m")
    for men in (other, other.assign(x=one.x)):
        model = glm("cases ~ lagged(x, 1)", pd.concat([one, men]), strata="sex")
        design = origin(model).setting.covariates.iloc[:, 1].to_numpy().reshape(-1, 2)
        wanted = np.transpose([shifted(t, t.x, 1) for t in (one, men)])
        assert_allclose(design[one.week > 0], wanted[one.week > 0])


def test_the_spline_over_lags_is_natural_with_a_constant():
    table = panel(1, "a", 60).assign(x=lambda t: 1.0 * (t.week == 30))
    basis = origin(glm("cases ~ lagged(x, 10, knots=[2, 5])", table)).setting.covariates[30:41]
    wanted = interpolate.CubicSpline([0, 2, 5, 10], np.eye(4), bc_type="natural")(range(11))
    assert_allclose(basis, wanted, atol=1e-9)


@pytest.fixture(scope="module")
def data():
    return panel(1)


@pytest.fixture(scope="module")
def curved(data):
    return fit(glm(CURVE, data, priors=VAGUE))


def cross(data, x):
    """The same columns as CURVE's, written out."""
    return np.transpose(
        [sum(lag**k * shifted(data, x**p, lag) for lag in range(4)) for p in (1, 2) for k in (0, 1)]
    )


@pytest.mark.parametrize("between", [None, (1, None)])
def test_attributable_cases_agree_with_maximum_likelihood(data, curved, between):
    kept = (data.week >= 3).to_numpy()
    own, cases = cross(data, data.x)[kept], data.cases[kept].to_numpy()
    beta, covariance = maximum(np.c_[own, data.z[kept], np.ones(kept.sum())], cases)
    other = cross(data, data.x.mask(data.x >= (1 if between else -np.inf), 0.2))[kept]
    betas = np.random.default_rng(0).multivariate_normal(beta, covariance, 20_000)[:, :4]
    shares = (1 - np.exp(betas @ (other - own).T)) @ cases / cases.sum()
    found = dm.attributable(curved, {"x": 0.2}, between=between).loc["all"]
    wanted = [shares.mean(), *np.quantile(shares, [0.025, 0.975])]
    assert_allclose(
        found[["fraction", "fraction_lower", "fraction_upper"]], wanted, atol=0.2 * shares.std()
    )
    assert found["cases"] == pytest.approx(found["fraction"] * cases.sum())


def test_attributable_cases_add_up_over_any_groups(curved):
    whole = dm.attributable(curved, {"x": 0, "z": 0})["cases"].item()
    regions = pd.Series({"a": "north", "b": "north", "c": "south"})
    for by, size in (("area", 3), ("week", 100), (["region", "time"], 200), (None, 2)):
        table = dm.attributable(curved, {"x": 0, "z": 0}, by, regions)
        assert (len(table), table["cases"].sum()) == (size, pytest.approx(whole))
    assert dm.attributable(curved, {"x": 0}, "time")["cases"][:3].isna().all()


def test_a_response_is_the_sum_of_its_lags_and_what_predict_gives(data, curved):
    whole = dm.response(curved, "x", [-1, 2], 0.5)
    steady = [
        dm.predict(curved, data[50:60].assign(x=x, z=0), draws=True)[..., -1] for x in (-1, 2, 0.5)
    ]
    assert_allclose(whole["mean"], [(one / steady[2]).mean() for one in steady[:2]])
    lags = dm.response(curved, "x", [-1, 2], 0.5, by="lag")
    assert lags.index.names == ["x", "lag"]
    pulse = data[50:60].assign(x=np.where(np.arange(10) == 5, 2, 0.5), z=0)
    after = dm.predict(curved, pulse, draws=True)[..., 5:9] / steady[2].to_numpy()[..., None]
    assert_allclose(lags.loc[2, "mean"], after.mean(("chain", "draw")))
    assert dm.response(curved, "x").loc[data.x.sort_values().iloc[149], "mean"] == 1


@pytest.mark.filterwarnings("ignore::diseasemap_pymc.ConvergenceWarning")
def test_later_periods_take_their_lags_from_the_fit(data):
    past = fit(glm(CURVE, data[data.week < 98]), draws=20)
    whole = fit(glm(CURVE, data.assign(cases=data.cases.where(data.week < 98))), draws=20)
    found = dm.predict(past, data[data.week >= 98], draws=True).to_numpy()
    assert_allclose(
        found, whole.posterior["relative_risk"][..., 98:].to_numpy().reshape(4, 20, -1), 1e-6
    )
    with pytest.warns(dm.DiseaseMapWarning, match="Some lags of 'x' are missing for 99"):
        assert dm.predict(past, data[data.week == 99]).isna().all(axis=None)
    with pytest.raises(ValueError, match="'x' has several values for one area and period"):
        dm.predict(past, pd.concat([data[-2:], data[-2:].assign(x=0)]))
    assert dm.count_table(past, [], known=True)["upper"].item() == data.cases[data.week < 98].sum()


def test_a_level_that_only_incomplete_rows_have_is_dropped(data):
    data = data.assign(term=data.week // 25)
    gap = data.assign(x=data.x.mask(data.term == 2))
    result = fit(glm("cases ~ lagged(x, 1) + C(term)", gap))
    assert "C(term)[T.2]" not in result.posterior["covariate"]
    assert_allclose(
        dm.predict(result, gap, draws=True).data.ravel(),
        result.posterior["relative_risk"].data.ravel(),
    )
    with (
        pytest.warns(match="extrapolation"),
        pytest.raises(ValueError, match=r"informed 'C\(term\)\[T.2\]'"),
    ):
        dm.predict(result, data.assign(x=data.x * 2))


def test_a_response_goes_through_every_term_that_uses_the_column(data):
    data = data.assign(
        step=(data.z * 2).round().clip(-2, 2), kind=np.where(data.week % 2, "p", "q")
    )
    terms = [T.Walk("step"), T.Independent("area", slope="step", name="own")]
    result = fit(glm("cases ~ step * kind + s(x)", data, terms=terms), ess=400)
    post = result.posterior
    walk = post["step"].sel(step_level=2) - post["step"].sel(step_level=0)
    slope = post["beta"].sel(covariate="step") + post["own"]
    found = dm.response(result, "step", 2, 0, by=["area", "kind"])["mean"]
    assert_allclose(found.xs("p", level="kind"), np.exp(walk + 2 * slope).mean(("chain", "draw")))
    slope = slope.mean("area") + post["beta"].sel(covariate="step:kind[T.q]") / 2
    assert_allclose(dm.response(result, "step", 2, 0)["mean"], np.exp(walk + 2 * slope).mean())
    curve = post["x"].isel(x_level=[10, 50, 80])
    at = curve["x_level"].to_numpy()
    wanted = np.exp(curve - curve[..., 1]).mean(("chain", "draw"))
    assert_allclose(dm.response(result, "x", at, at[1])["mean"], wanted)
    assert dm.response(result, "kind").index.tolist() == ["p", "q"]
    assert dm.plot.response(result, "kind").get_ylabel() == "kind"


def test_a_covariate_with_error_is_set_to_a_true_value(scotland):
    terms = [T.Measured("aff", se="se")]
    result = fit(
        dm.models.bym2("cases ~ 1", scotland.assign(se=2.0), expected="expected", terms=terms)
    )
    beta, true = (result.posterior[name] for name in ("aff_beta", "aff"))
    assert_allclose(dm.response(result, "aff", 10, 0)["mean"], np.exp(10 * beta).mean())
    wanted = ((1 - np.exp(-beta * true)) * [*scotland.cases]).sum("area").mean()
    assert_allclose(dm.attributable(result, {"aff": 0})["cases"], wanted)


def test_the_figure_has_the_tables_curve(curved):
    ax = dm.plot.response(curved, "x", reference=0)
    assert_allclose(ax.lines[0].get_ydata(), dm.response(curved, "x", reference=0)["mean"])
    ax = dm.plot.response(curved, "x", [2], 0, by="lag")
    assert_allclose(ax.lines[0].get_ydata(), dm.response(curved, "x", 2, 0, by="lag")["mean"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Column 'x' was fitted from")
def test_intervals_cover_the_truth():
    covered = []
    for seed in range(400):
        table = panel(seed, weeks=40)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dm.ConvergenceWarning)
            result = fit(glm(CURVE, table), seed=seed, draws=250, tune=20)
        kept, share = table[table.week >= 3], dm.attributable(result, {"x": 0}).loc["all"]
        truth = np.average(1 - np.exp(-kept.excess), weights=kept.cases)
        ratio = dm.response(result, "x", 1.5, 0).iloc[0]
        covered.append(
            [
                ratio.lower < np.exp(0.45) < ratio.upper,
                share.fraction_lower < truth < share.fraction_upper,
            ]
        )
    print("coverage", np.mean(covered, axis=0))
    assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.03)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda d, f: dm.models.glm(CURVE, d, area="area", strata="week"),
            r"lagged\(\) needs time=",
        ),
        (lambda d, f: glm("cases ~ lagged(x, -1)", d), r"Cannot read lagged\(x, -1\)"),
        (lambda d, f: glm("cases ~ lagged(x, 3, knots=[5])", d), "knots between 0 and 3"),
        (lambda d, f: glm("cases ~ lagged(x, 3, knots=[1], degree=1)", d), "not both"),
        (lambda d, f: glm("cases ~ lagged(x, 100)", d), "No row is left.*lags of 'x'"),
        (lambda d, f: glm("cases ~ lagged(y, 2)", d), "'y' is not defined"),
        (lambda d, f: dm.response(f, "x", reference=9), "reference=9 is outside.*'x'"),
        (lambda d, f: dm.response(f, "y"), "'y' is no covariate.*'x', 'z'"),
        (lambda d, f: dm.response(f, "z", by="lag"), r"needs lagged\(z"),
        (lambda d, f: dm.attributable(f, {"week": 1}), "use dm.predict"),
        (lambda d, f: dm.attributable(f, {"x": d.x}), "Give one value for 'x'"),
        (lambda d, f: dm.attributable(f, {"x": 0}, between=(2, 1)), "between= takes the two ends"),
        (
            lambda d, f: glm("cases ~ z + week", d, terms=[T.Matched("week")]),
            "'week' is constant.*within the sets",
        ),
    ],
)
def test_bad_input_is_named(data, curved, call, message):
    with pytest.raises(ValueError, match=message):
        call(data, curved)


def test_chicago(data_file):
    data_file("chicago_daily")
    weather = "ns(temperature, df=5) + lagged(ns(temperature, df=5), 3, degree=0)"
    formula = f"cases ~ lagged(pm10, 15, degree=4) + {weather} + ns(day, df=98) + weekday"
    result = fit(dm.models.glm(formula, dm.datasets.chicago(), time="date", priors=VAGUE))
    assert dm.account(result).loc["fitted", "rows"] == 3505
    found = np.log(dm.response(result, "pm10", 10, 0).loc[10, ["median", "lower", "upper"]])
    middle, half = np.log(0.9997563), np.log(1.0078911 / 0.9916871) / 2 / 1.2939**0.5
    assert_allclose(found, [middle, middle - half, middle + half], atol=0.15 * half / 1.96)


def test_london_ozone(data_file):
    days = pd.read_csv(data_file("london_ozone/daily.csv"))
    formula = "numdeaths ~ I(ozone / 10) + temperature"
    result = fit(dm.models.glm(formula, days, time="date", terms=[T.Matched("stratum")]))
    beta, sd = result.posterior["beta"], np.array([0.0015969, 0.0008042])
    assert (abs(beta.mean(("chain", "draw")) - [0.0033849, 0.0041932]) < 0.15 * sd).all()
    assert_allclose(beta.std(("chain", "draw")), sd, 0.1)


def test_one_case_in_each_set_is_conditional_logistic_regression():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(150, 4)) + rng.normal(0, 2, (150, 1))
    cases = np.eye(4)[(0.7 * x + rng.gumbel(size=x.shape)).argmax(axis=1)]
    cases[:30] = 0
    table = pd.DataFrame(
        {"cases": cases.ravel(), "x": x.ravel(), "set": np.arange(600) // 4, "one": 1}
    )
    result = fit(dm.models.glm("cases ~ x", table, expected="one", terms=[T.Matched("set")]))
    grid = np.linspace(0, 2, 801)
    logs = np.array([(cases * special.log_softmax(b * x, axis=1)).sum() for b in grid])
    weights = special.softmax(logs + stats.norm.logpdf(grid, 0, 2 / x[30:].std()))
    mean, beta = weights @ grid, result.posterior["beta"].to_numpy()
    sd = np.sqrt(weights @ (grid - mean) ** 2)
    assert (beta.mean(), beta.std()) == (pytest.approx(mean, abs=0.15 * sd), pytest.approx(sd, 0.1))
    assert dm.account(result).loc["left out", "rows"] == 120
    with pytest.raises(ValueError, match=r"Matched\('set'\) cannot be carried to new values"):
        dm.predict(result, table.assign(set=999))
