"""Putative sources, among areas and among cases and controls."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from pyproj import Geod
from scipy import spatial, special, stats
from scipy.sparse.csgraph import minimum_spanning_tree

import diseasemap_pymc as dm
from diseasemap_pymc.graph.proximity import delaunay_pairs
from diseasemap_pymc.priors import Fixed
from tests.support import assert_mean, assert_recovered, assert_same_posterior, draws_of, fit

X, Y = np.mgrid[200:214, 300:314].reshape(2, -1)
SOURCE, INCINERATOR = (205, 306), (354.5, 413.6)
EAST, NORTH = X + 0.5 - SOURCE[0], Y + 0.5 - SOURCE[1]
FAR = np.hypot(EAST, NORTH)
SHORT = pytest.mark.filterwarnings("ignore::diseasemap_pymc.ConvergenceWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def squares(cases, expected=30.0, **columns):
    columns |= {"cases": cases, "expected": expected}
    return gpd.GeoDataFrame(columns, range(X.size), geometry=shapely.box(X, Y, X + 1, Y + 1))


def focused(data, formula="cases ~ 1", **options):
    return dm.models.focused(formula, data, **{"expected": "expected", "source": SOURCE} | options)


def people(rng, size, log_risk):
    xy = rng.uniform(0, 10, (size, 2))
    case = rng.random(size) < special.expit(-1.5 + log_risk(*xy.T))
    return gpd.GeoDataFrame({"case": case}, geometry=shapely.points(xy + 200))


@SHORT
def test_the_focused_likelihood_by_hand(rng):
    data = squares(rng.poisson(30, X.size), x=rng.normal(size=X.size))
    result = fit(focused(data, "cases ~ x", source=[SOURCE, (212, 301)], direction=True), draws=5)
    draw = result.posterior.isel(chain=0, draw=3)
    beta = dict(zip(draw["covariate"].values, draw["beta"].values, strict=True))
    risk = np.exp(draw["intercept"].item() + beta["x"] * data.x)
    for k, (x, y) in enumerate([SOURCE, (212, 301)], 1):
        bearing, far = np.arctan2(X + 0.5 - x, Y + 0.5 - y), np.hypot(X + 0.5 - x, Y + 0.5 - y)
        risk *= 1 + draw["excess"].item() * np.exp(-draw["decay"].item() * far)
        risk *= np.exp(beta[f"bearing_sin[{k}]"] * np.sin(bearing))
        risk *= np.exp(beta[f"bearing_cos[{k}]"] * np.cos(bearing))
    assert_allclose(
        result.log_likelihood["cases"][0, 3], stats.poisson.logpmf(data.cases, 30 * risk)
    )


def test_the_focused_posterior_by_quadrature(rng):
    cases = rng.poisson(3 * (1 + np.exp(-FAR / 2)))
    result = fit(focused(squares(cases, 3.0)))
    ratio, decay = np.exp(np.meshgrid(np.linspace(-4, 4, 161), np.linspace(-5, 4, 161)))
    factor = 1 + (ratio[..., None] - 1) * np.exp(-decay[..., None] * FAR)
    # A nearly flat intercept integrates out, leaving a multinomial.
    height = np.log(factor) @ cases - cases.sum() * np.log(factor.sum(axis=2))
    height -= (np.log(ratio) ** 2 + np.log(decay / (10 / FAR.max())) ** 2) / 2
    weights = special.softmax(height)
    assert_mean(np.log1p(draws_of(result, "excess")), (weights * np.log(ratio)).sum())
    assert_mean(np.log(draws_of(result, "decay")), (weights * np.log(decay)).sum())


@pytest.mark.slow
def test_focused_recovers_the_truth_beside_a_field(rng):
    x = rng.normal(size=X.size)
    risk = (1 + 3 * np.exp(-0.7 * FAR)) * np.exp(
        0.2 * x + 0.15 * EAST / FAR + rng.normal(0, 0.1, X.size)
    )
    model = focused(
        squares(rng.poisson(60 * risk), 60.0, x=x), "cases ~ x", direction=True, field="bym2"
    )
    result = fit(model)
    assert_recovered(result, excess=(3, 0.7), decay=(0.7, 0.15), beta=([0.2, 0.15, 0], 0.04))
    curve = dm.risk_by_distance(result, [0, 1, 3], level=0.999)
    truth = 1 + 3 * np.exp(-0.7 * curve.index)
    assert ((curve["lower"] < truth) & (truth < curve["upper"])).all()
    close, exact = (dm.risk_table(f) for f in (fit(model, method="laplace"), result))
    assert (np.abs(close["mean"] - exact["mean"]) < 0.15 * exact["sd"]).all()
    assert_allclose(close["sd"], exact["sd"], rtol=0.1)


@pytest.mark.slow
@SHORT
@pytest.mark.parametrize("kind", ["areas", "people"])
def test_no_source_effect_is_found_where_there_is_none(rng, kind):
    chances = []
    for _ in range(20):
        if kind == "areas":
            model = focused(squares(rng.poisson(30, X.size)))
        else:
            model = dm.models.case_control(
                "case ~ 1", people(rng, 300, lambda x, y: 0), source=(205, 205)
            )
        chances.append(dm.risk_by_distance(fit(model, draws=150, chains=1), 1)["exceedance"].item())
    assert np.sum(np.array(chances) > 0.95) <= stats.binom.ppf(0.999, 20, 0.05)
    assert abs(np.mean(chances) - 0.5) < 4 * np.std(chances, ddof=1) / np.sqrt(20)


def test_risk_within_weights_by_expected_count(rng):
    expected = rng.uniform(5, 50, X.size)
    result = fit(focused(squares(rng.poisson(expected * (1 + np.exp(-FAR))), expected)))
    table, near = dm.risk_within(result, [2, 100], 1.3), FAR <= 2
    draws = draws_of(result, "relative_risk")[..., near] @ expected[near] / expected[near].sum()
    assert table["areas"].tolist() == [12, 196]
    assert 0 < table["exceedance"].iloc[0] == (draws > 1.3).mean() < 1
    with pytest.raises(ValueError, match=r"nearest is at 0\.707"):
        dm.risk_within(result, 0.1)


@SHORT
def test_the_units_of_the_map_change_no_risk(rng):
    data = squares(rng.poisson(30, X.size))
    wide = data.set_geometry(data.scale(1000, 1000, origin=(0, 0)))
    fits = [
        fit(focused(d, source=np.multiply(SOURCE, k)), draws=20)
        for d, k in ((data, 1), (wide, 1000))
    ]
    assert_allclose(*(f.posterior["relative_risk"] for f in fits), rtol=1e-4)


@pytest.mark.parametrize("crs", [4326, 3857, 2264])
def test_distances_are_in_kilometres_in_any_crs(crs):
    areas = dm.datasets.north_carolina_sids().to_crs(4326)
    centres = areas.to_crs(32119).centroid.to_crs(4326)
    truth = Geod(ellps="WGS84").inv([-78.6] * 100, [35.8] * 100, centres.x, centres.y)[2] / 1000
    source = gpd.GeoSeries({"plant": shapely.Point(-78.6, 35.8)}, crs=4326)
    for place in (source, source.to_crs(crs).get_coordinates().to_numpy()[0]):
        distance = focused(areas.to_crs(crs), source=place)["distance"].get_value()
        assert_allclose(distance[:, 0], truth, rtol=0.002, atol=0.05)
    with pytest.raises(ValueError, match="far outside the map"):
        focused(areas.to_crs(crs), source=(35.8, -78.6))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": (1, 2, 3)}, r"must be an \(x, y\)"),
        ({"source": None}, "needs source="),
        ({"source": "plant"}, r"must be an \(x, y\)"),
        ({"source": gpd.GeoSeries([shapely.Point(1, 2)], crs=4326)}, "Only source= has a CRS"),
        ({"priors": {"excess": Fixed(-1)}}, "between -1 and inf"),
        ({"data": squares(1).drop(columns="geometry")}, "needs each area's location"),
    ],
)
def test_bad_sources_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        focused(**{"data": squares(1)} | options)


@SHORT
def test_the_case_control_likelihood_by_hand():
    points = dm.datasets.chorley()
    result = fit(
        dm.models.case_control("case ~ 1", points, source=INCINERATOR, field="bym"), draws=5, tune=5
    )
    draw = result.posterior.isel(chain=0, draw=3)
    names = [f"{point.x:g}, {point.y:g}" for point in points.geometry]
    far = points.distance(shapely.Point(INCINERATOR)).to_numpy()
    odds = np.exp(draw["intercept"] + draw["area_effect"].sel(area=names)).to_numpy()
    odds *= 1 + draw["excess"].item() * np.exp(-draw["decay"].item() * far)
    assert draw.sizes["area"] == 1036 - 330
    total = np.log(odds**points.case / (1 + odds)).sum()
    assert result.log_likelihood["cases"][0, 3].sum().item() == pytest.approx(total)
    assert_allclose(draw["relative_risk"].sel(area=names), odds / (58 / 978))


@pytest.mark.slow
def test_case_control_recovers_a_source_and_a_covariate(rng):
    smoker = rng.integers(2, size=4000)
    data = people(
        rng, 4000, lambda x, y: np.log1p(6 * np.exp(-0.8 * np.hypot(x - 4, y - 5))) + 0.7 * smoker
    )
    result = fit(
        dm.models.case_control("case ~ smoker", data.assign(smoker=smoker), source=(204, 205))
    )
    assert_recovered(
        result, excess=(6, 2.5), decay=(0.8, 0.25), beta=(0.7, 0.1), intercept=(-1.5, 0.15)
    )


def test_case_control_recovers_a_smooth_surface(rng):
    data = people(rng, 1000, lambda x, y: 1.5 * np.sin(x / 2)).assign(id=range(1000))
    result = fit(dm.models.case_control("case ~ 1", data, area="id", field="icar"))
    found, truth = (
        np.log(dm.risk_table(result)["median"]),
        1.5 * np.sin((data.geometry.x - 200) / 2),
    )
    assert np.var(found - truth) < np.var(truth) / 4


@pytest.mark.slow
@pytest.mark.parametrize(
    "field",
    [
        None,
        *(pytest.param(f, marks=pytest.mark.slow) for f in ("icar", "lognormal", "bym", "bym2")),
    ],
)
def test_chorley_converges_by_default(field):
    result = fit(
        dm.models.case_control("case ~ 1", dm.datasets.chorley(), source=INCINERATOR, field=field)
    )
    assert result.attrs["method"] == "block"
    assert dm.diagnose(result).converged


@pytest.mark.slow
def test_nuts_agrees_with_block_on_chorley():
    model = dm.models.case_control("case ~ 1", dm.datasets.chorley(), source=INCINERATOR)
    assert_same_posterior(
        *(fit(model, method=m, draws=2500) for m in ("nuts", "block")),
        ["intercept", "relative_risk"],
    )


@SHORT
def test_the_order_of_the_people_changes_nothing(rng):
    data = people(rng, 40, lambda x, y: 1)
    models = (dm.models.case_control("case ~ 1", d, field="icar") for d in (data, data[::-1]))
    assert_frame_equal(*(dm.risk_table(fit(model, draws=5, tune=5)) for model in models))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(case=d.case + 1), "neither 0 nor 1"),
        (lambda d: d.assign(case=1), r"both cases \(1\) and controls"),
        (lambda d: d.set_geometry(d.geometry.mask(d.index == 3)), "no point for 3"),
        (lambda d: d.set_geometry(d.buffer(1)), "no point for 0, 1"),
    ],
)
def test_bad_people_are_named(rng, change, message):
    with pytest.raises(ValueError, match=message):
        dm.models.case_control("case ~ 1", change(people(rng, 20, lambda x, y: 1)))


@given(
    st.sets(st.tuples(st.integers(0, 6), st.integers(0, 3)), min_size=2), st.sampled_from([0, 4e6])
)
def test_delaunay_neighbours_hold_a_shortest_spanning_tree(points, origin):
    xy = np.array(sorted(points), float)
    pairs, apart = delaunay_pairs(xy + origin), spatial.distance.cdist(xy, xy)
    kept = np.zeros_like(apart)
    kept[*pairs.T] = apart[*pairs.T]
    assert len(pairs) <= 3 * len(xy)
    assert minimum_spanning_tree(kept).sum() == pytest.approx(minimum_spanning_tree(apart).sum())


def test_a_strong_personal_covariate_makes_no_excess(rng):
    age = rng.normal(size=1500)
    data = people(rng, 1500, lambda x, y: 1.5 * age).assign(age=age)
    table = dm.risk_within(fit(dm.models.case_control("case ~ age", data, source=(205, 205))), 99)
    assert table["lower"].item() < 1 < table["upper"].item()


def test_a_source_in_the_wrong_units_is_noticed(scotland):
    with pytest.warns(dm.DiseaseMapWarning, match="outside the map, by"):
        focused(scotland.to_crs(27700), source=(260, 665))


@pytest.mark.parametrize("crs", [4326, 2053, 5070])
def test_bearings_are_from_true_north(crs):
    middle = np.array([-78, 36] if crs == 5070 else [29, -26])
    steps = 0.1 * np.array([[0, 1], [1, 0], [0, -1], [-1, 0], [1, 1]])
    data = gpd.GeoDataFrame(
        {"cases": range(5), "expected": 2}, geometry=shapely.points(middle + steps), crs=4326
    )
    source = gpd.GeoSeries([shapely.Point(middle)], crs=4326)
    bearings = focused(data.to_crs(crs), source=source, direction=True)["covariates"].get_value()
    assert_allclose(bearings[:4], 10 * steps[:4], atol=0.02)


def test_addresses_that_differ_by_rounding_are_one():
    homes = gpd.points_from_xy([0.1 + 0.2, 0.3, 200, 300], [0, 0, 1, 3])
    data = gpd.GeoDataFrame({"case": [1, 0, 1, 0]}, geometry=homes)
    assert len(dm.models.case_control("case ~ 1", data, field="icar").coords["area"]) == 3
