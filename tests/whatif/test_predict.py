"""dm.predict, against the fit itself, fits with missing counts, and dense algebra."""

import builtins
import tracemalloc
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import spatial, stats

import diseasemap_pymc as dm
from diseasemap_pymc._compat import az, groups_of, make_fit
from diseasemap_pymc.assembly.carried import _rebuild
from diseasemap_pymc.assembly.origins import origin
from diseasemap_pymc.posterior.counts import Counts
from diseasemap_pymc.record.packing import pack, unpack
from diseasemap_pymc.study.expressions import Runner
from diseasemap_pymc.study.formula_functions import functions
from tests import zoo
from tests.support import PIECES

T = dm.terms
QUICK = {"method": "block", "draws": 10, "tune": 2, "chains": 1, "seed": 1, "progress": False}


def fit(model, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dm.DiseaseMapWarning)
        return dm.fit(model, **{"seed": 1, "progress": False} | options)


def logs(result, data, **options):
    return np.log(dm.predict(result, data, draws=True, seed=1, **options).to_numpy())


@pytest.mark.filterwarnings("ignore::diseasemap_pymc.DiseaseMapWarning")
@pytest.mark.parametrize(("name", "number"), zoo.VARIANTS)
def test_the_fitted_rows_get_their_fitted_risks_saved_or_not(name, number, tmp_path):
    model = zoo.build(name, number)
    result, description = fit(model, **QUICK), origin(model)
    rows, area = description.rows, zoo.arguments_of(name, number).get("area")
    chosen = np.flatnonzero(~rows.added & (True if rows.copied is None else ~rows.copied))[::-1]
    data = rows.table.iloc[chosen]
    if "area" in rows.axes and area is None:
        data = data.set_axis(rows.axes["area"][rows.position["area"][chosen]])
    found = dm.predict(result, data, draws=True)
    if rows.stratified:
        pooled = description.outcomes.pooled
        eta = result.posterior["linear_predictor"].to_numpy()
        expected = [*description.row_risks(eta, pooled, np).values()][-1]
    else:
        expected = Counts(result).risk.to_numpy().reshape(1, 10, -1)
    assert_allclose(found, expected[..., chosen], 1e-9)
    if not number:
        dm.save(result, tmp_path / "fit.nc")
        assert_allclose(dm.predict(dm.load(tmp_path / "fit.nc"), data, draws=True), found, 1e-9)
    # Every term can be carried two periods on, and the table is whole.
    if "time" in rows.axes:
        data = data.assign(year=rows.axes["time"][-1] + 2)
    assert np.isfinite(dm.predict(result, data, seed=1)["median"]).all()


@pytest.fixture(scope="module")
def panel():
    rng = np.random.default_rng(1)
    cells = pd.MultiIndex.from_product([PIECES.areas, range(2001, 2011), [*"pq"]])
    table = cells.to_frame(index=False, name=["area", "year", "site"]).assign(expected=200.0)
    walks = rng.normal(0, 0.1, (6, 10, 1)) + rng.normal(0, 0.05, (6, 10, 2))
    table["x"], table["nurse"] = (
        rng.normal(size=120),
        np.where(table.year > 2008, 9, table.year % 5),
    )
    eta = walks.cumsum(axis=1).ravel() + 0.1 * table.x + 0.2 * np.sin(table.nurse)
    return table.assign(cases=rng.poisson(200 * np.exp(eta)))


YEARS = {"time": "year"}
HELD_OUT = {
    "IV": ("space_time", YEARS | {"interaction": "IV"}),
    "II, second order": ("space_time", YEARS | {"interaction": "II", "order": 2}),
    "diseases": ("space_time", YEARS | {"interaction": "III", "outcome": "site"}),
    "autoregressive": ("space_time_ar", YEARS),
    "waller": ("waller", YEARS | {"variances": "by_period"}),
    "new level": ("bym2", {"strata": "year", "terms": [T.Independent("nurse")]}),
    "walk over a column": ("bym2", {"strata": "year", "terms": [T.Walk("year", 2, scaled=False)]}),
    "AR1 of a column": ("bym2", {"strata": "year", "terms": [T.AR1("year", by="area")]}),
    "product": ("glm", YEARS | {"terms": [T.Field(), T.Product(T.Field("icar"), T.Walk("year"))]}),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The rows in which 'year'")
@pytest.mark.parametrize("case", HELD_OUT)
def test_held_out_rows_agree_with_a_fit_that_had_them_as_missing(panel, case):
    name, options = HELD_OUT[case]
    data = (panel if "outcome" in options else panel[panel.site == "p"]).reset_index(drop=True)
    later, where = data.year > 2008, {"area": "area", "expected": "expected", "graph": PIECES}
    models = [
        getattr(dm.models, name)("cases ~ x", table, **where, **options)
        for table in (data[~later], data.assign(cases=data.cases.mask(later)))
    ]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Column .* was fitted from")
        found, expected = (logs(fit(model), data[later]) for model in models)
    # The second is the fit's own. Quantiles, as the tails are heavy, and steps, for the joint law.
    step = 2 if "outcome" in options else 1
    for draws in (found, expected):
        draws[..., step :: 2 * step] -= draws[..., :: 2 * step]
    for column in range(found.shape[-1]):
        for q in (0.1, 0.5, 0.9):
            below = [
                1.0 * (d[..., column] < np.quantile(expected[..., column], q))
                for d in (found, expected)
            ]
            error = np.sqrt(sum(q * (1 - q) / float(az.ess(one, method="mean")) for one in below))
            assert abs(below[0].mean() - q) < 4.5 * error, (column, q, below[0].mean())


FORMULAS = [
    "ns(x, df=3) + bs(z, df=4)",
    "scale(x) * C(site, contr.sum) + poly(z, 2)",
    "bins(x, 3) + cr(z, df=3) + center(np.log(expected + z))",
    "I(x - x.mean()) + ns(z, knots=np.quantile(z, [0.3, 0.6])) + I((x > 0) & (z < 1))",
    "harmonics(date.dt.dayofyear, 365.25) + np.sqrt(abs(`a b`)) + Q('a b') + ns(z)",
    "s(x) + s(z, by=site)",
]


@pytest.fixture(scope="module")
def weather(panel):
    z = np.random.default_rng(2).normal(size=len(panel))
    dates = pd.date_range("2001-01-01", periods=len(panel), freq="5D")
    return panel.assign(z=z, date=dates, **{"a b": z**3})


def regress(formula, data):
    where = {"area": "area", "strata": ["year", "site"], "expected": "expected"}
    return dm.models.glm(f"cases ~ {formula}", data, **where)


@pytest.mark.filterwarnings("ignore:Column .* was fitted from")
@pytest.mark.filterwarnings("ignore:The rows in which 'year'")
@pytest.mark.parametrize("formula", FORMULAS)
def test_warmer_rows_with_no_count_change_no_basis(weather, formula, tmp_path, monkeypatch):
    later = weather.year > 2008
    warmer = weather.assign(
        cases=weather.cases.mask(later), x=weather.x + 4 * later, z=weather.z + later
    )
    past, whole = (fit(regress(formula, d), **QUICK) for d in (weather[~later], warmer))
    own = whole.posterior["linear_predictor"].to_numpy()
    assert_allclose(own[..., ~later], past.posterior["linear_predictor"], atol=1e-6)

    dm.save(past, tmp_path / "fit.nc")
    loaded, run = dm.load(tmp_path / "fit.nc"), builtins.eval
    _rebuild.cache_clear()

    def no_formula(code, *more):
        assert getattr(code, "co_filename", "") != "<formula>"
        return run(code, *more)

    monkeypatch.setattr(builtins, "eval", no_formula)
    monkeypatch.setattr("diseasemap_pymc.study.formula.translate", None)
    assert_allclose(logs(loaded, warmer[later]), own[..., later], atol=1e-6)


@pytest.mark.parametrize(
    "tree",
    [
        ["python", "__import__('os').getpid()"],
        ["call", "eval", [["value", "1"]], {}, {}],
        ["call", "np.load", [["value", "x"]], {}, {}],
        ["name", "np"],
        ["date", "__class__", ["name", "x"]],
    ],
)
def test_a_saved_tree_can_run_nothing_else(tree):
    with pytest.raises((ValueError, KeyError, NameError)):
        Runner(pd.DataFrame({"x": [1]}), np.ones(1, bool), None, functions(False))(
            unpack(pack(tree))
        )


def test_python_of_ones_own_serves_only_its_fitted_values(weather):
    result = fit(regress("x + pd.cut(z, [-9, 0, 9])", weather), **QUICK)
    beta = result.posterior["beta"].sel(covariate="x").to_numpy()[..., None]
    assert_allclose(logs(result, weather.assign(x=0)) - logs(result, weather), -beta * [*weather.x])
    with pytest.raises(ValueError, match=r"pd.cut.*other values of 'z'.*as a column"):
        dm.predict(result, weather.assign(z=0))


@pytest.mark.parametrize("generation", [0, 1])
def test_a_fit_of_an_earlier_release_predicts(generation):
    result = dm.load(Path(__file__).parents[1] / f"fixtures/format2_arviz{generation}.nc")
    table = dm.assembly.carried.carried_description(result).portable["data"]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Column .* was fitted from")
        found = dm.predict(result, table, draws=True)
    assert np.isin(found[0, 0].round(9), result.posterior["relative_risk"][0, 0].round(9)).all()


def test_a_scenario_leaves_skye_alone(scotland, scotland_fit):
    table = dm.predict(scotland_fit, scotland.assign(aff=0), seed=1)
    risk, beta = (scotland_fit.posterior[name].to_numpy() for name in ("relative_risk", "beta"))
    assert_allclose(table["mean"], (risk * np.exp(-beta * [*scotland.aff])).mean((0, 1)))
    assert_allclose(table["count"], table["mean"] * scotland.expected)
    both = pd.concat(
        [scotland.assign(world="real"), scotland.assign(world="if", aff=0, cases=np.nan)]
    )
    with pytest.warns(dm.DiseaseMapWarning, match=r"'world' is 'if'.*dm\.predict"):
        dm.models.bym2("cases ~ aff", both, expected="expected", strata="world")
    # A stratum with no counts and the same covariates changes nothing.
    dm.models.bym2(
        "cases ~ aff", both.assign(aff=[*scotland.aff] * 2), expected="expected", strata="world"
    )


def test_counts_come_from_populations_by_stratum_and_an_offset(weather):
    data = weather.assign(people=1000 + 10 * weather.index, extra=weather.z / 9)
    where = {"area": "area", "time": "year", "strata": "site", "population": "people"}
    result = fit(dm.models.glm("cases ~ x", data, **where, offset="extra"))
    new = data.tail(2).assign(people=5000, extra=0.1, year=2012, x=0)
    table, sums = dm.predict(result, new, seed=1), data.groupby("site")[["cases", "people"]].sum()
    risk = np.exp(result.posterior["intercept"].to_numpy().ravel() + 0.1)
    means = np.outer(risk, 5000 * sums.cases / sums.people)
    assert_allclose(table["count"], means.mean(axis=0))
    for end, share in (("lower", 0.025), ("upper", 0.975)):
        reached = stats.poisson.cdf(table[f"count_{end}"], means).mean(axis=0)
        assert_allclose(reached, share, atol=0.012)
    assert "count" not in dm.predict(result, new.drop(columns=["people", "site"]))


def test_a_trace_from_plain_pymc_needs_its_model(scotland, scotland_model, scotland_fit):
    groups = groups_of(scotland_fit)
    groups["constant_data"] = groups["constant_data"].drop_vars("diseasemap_study")
    with pytest.raises(ValueError, match="Pass model="):
        dm.predict(make_fit(groups), scotland)
    assert isinstance(scotland_model, pm.Model)
    assert_allclose(
        logs(make_fit(groups), scotland, model=scotland_model), logs(scotland_fit, scotland)
    )


def surveys(count, seed=1):
    rng = np.random.default_rng(seed)
    xy = rng.uniform(1000, 1100, (count, 2))
    cases = rng.binomial(80, 1 / (1 + np.exp(1 - np.sin(xy[:, 0] / 12) * np.cos(xy[:, 1] / 20))))
    return gpd.GeoDataFrame({"cases": cases, "n": 80}, geometry=gpd.points_from_xy(*xy.T))


@pytest.mark.parametrize("unstructured", [False, True])
def test_kriging_has_the_joint_law_of_dense_algebra(unstructured):
    where = {"population": "n", "family": "binomial", "unstructured": unstructured}
    old = surveys(40)
    # The new rows have the fitted areas' numbers, two share a place, and the last is a survey's.
    new = gpd.GeoDataFrame(
        geometry=[*gpd.points_from_xy([1050, 1052, 1003, 1050], [1050] * 4), old.geometry[7]]
    )
    result = fit(dm.models.geostatistical("cases ~ 1", old, **where), draws=500)
    share = (
        dm.predict(result, new, draws=True, seed=1).to_numpy().reshape(-1, 5)
        * old.cases.mean()
        / 80
    )
    post = {k: v.to_numpy().reshape(2000, -1) for k, v in result.posterior.items()}
    assert_allclose(share[:, 4], post["probability"][:, 7])
    assert_allclose(share[:, 0], share[:, 3])
    points = np.vstack([old.get_coordinates(), new.get_coordinates()[:3]])
    apart, white = spatial.distance.cdist(points, points), []
    for k, effect in enumerate(np.log(share / (1 - share))[:, :3] - post["intercept"]):
        full = post["sigma"][k] ** 2 * np.exp(-2 * apart / post["range"][k])
        weights = np.linalg.solve(full[:40, :40], full[:40, 40:]).T
        left = full[40:, 40:] - weights @ full[:40, 40:]
        left += np.eye(3) * post["sigma_unstructured"][k] ** 2 if unstructured else 0
        field = post["spatial_effect" if unstructured else "area_effect"][k]
        white.append(np.linalg.solve(np.linalg.cholesky(left), effect - weights @ field))
    assert_allclose(np.mean(white, axis=0), 0, atol=4 / 2000**0.5)
    assert_allclose(np.cov(np.transpose(white)), np.eye(3), atol=4 / 1000**0.5)


def test_a_source_reaches_new_places(source_fit):
    new = gpd.GeoDataFrame(geometry=gpd.points_from_xy([204.0, 205.2], [304.3, 304.0]))
    level, excess, decay = (
        source_fit.posterior[n].to_numpy()[..., None] for n in ("intercept", "excess", "decay")
    )
    expected = level + np.log1p(excess * np.exp(-decay * [0.3, 1.2]))
    assert_allclose(logs(source_fit, new), expected, atol=1e-5)


@pytest.mark.long
def test_a_grid_of_15000_points_takes_little_memory():
    result = fit(
        dm.models.geostatistical("cases ~ 1", surveys(450), population="n", family="binomial")
    )
    x, y = np.mgrid[1000:1100:150j, 1000:1100:100j].reshape(2, -1)
    tracemalloc.start()
    table = dm.predict(result, gpd.GeoDataFrame(geometry=gpd.points_from_xy(x, y)), seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    truth = 1 / (1 + np.exp(1 - np.sin(x / 12) * np.cos(y / 20)))
    assert peak < 1e9
    assert ((table.probability_lower < truth) & (truth < table.probability_upper)).mean() > 0.92


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(columns="x"), "column 'x', which the table lacks"),
        (lambda t: t.assign(x=np.nan), "Column 'x' is missing for 0"),
        (lambda t: t.assign(x="warm"), "Column 'x' was fitted as numbers, but has 'warm'"),
        (lambda t: t.assign(area="zz"), "(?s)'zz'.*add them to the map"),
        (lambda t: t.assign(year=1990), "Column 'year' has 1990.*later ones"),
        (lambda t: t.assign(year=2010.5), "Column 'year' has 2010.5"),
        (lambda t: t.assign(site="r"), r"Column 'site' has 'r'.*\(1 \| site\)"),
        (lambda t: t.assign(nurse=2.5), "no place in its cycle for 2.5"),
        (lambda t: t[:0], "no rows"),
    ],
)
def test_bad_rows_are_named(seasonal, panel, change, message):
    with pytest.raises(ValueError, match=message):
        dm.predict(seasonal, change(panel[:4]))


@pytest.fixture(scope="module")
def seasonal(panel):
    where = {"area": "area", "time": "year", "strata": "site", "expected": "expected"}
    terms = [T.Walk("nurse", cyclic=True)]
    return fit(
        dm.models.space_time("cases ~ x + site", panel, **where, graph=PIECES, terms=terms), **QUICK
    )


def test_a_value_outside_the_fitted_range_is_warned_of(seasonal, panel):
    with pytest.warns(
        dm.DiseaseMapWarning, match="Column 'x' was fitted from .* at 7.0 is an extrapolation"
    ):
        dm.predict(seasonal, panel.assign(x=7))


def test_a_nowcast_keeps_the_known_counts(scotland):
    data = scotland.assign(low=np.nan, high=np.nan, cases=scotland.cases.astype(float))
    data.loc[[1, 2], "cases"], data.loc[1, ["low", "high"]] = np.nan, (1, 4)
    result = fit(dm.models.bym2("cases ~ aff", data, expected="expected", censored=("low", "high")))
    each, total = (dm.count_table(result, by, known=True, seed=1) for by in (None, []))
    assert_allclose(each[["mean", "lower", "upper"]][2:].T, [data.cases[2:]] * 3)
    means = result.posterior["relative_risk"].to_numpy().reshape(-1, 56) * [*data.expected]
    chances = stats.poisson.pmf(np.arange(1, 5), means[:, :1])
    within = (chances @ np.arange(1, 5) / chances.sum(axis=1)).mean()
    errors = 4 * each["sd"][:2] / 4000**0.5
    assert (abs(each["mean"][:2] - [within, means[:, 1].mean()]) < errors).all()
    assert abs(total["mean"].item() - data.cases.sum() - within - means[:, 1].mean()) < errors.sum()
    with pytest.raises(ValueError, match="no use for observed="):
        dm.count_table(result, known=True, observed="cases")
