import geopandas as gpd
import numpy as np
import pytest
import shapely
from scipy import special, stats

import diseasemap_pymc as dm
from diseasemap_pymc.plot._bands import distance_bands

SOURCE = (1000, 1000)


@pytest.fixture(scope="module")
def people():
    """Three people at each of 36 addresses, shuffled, with more cases near the source."""
    rng = np.random.default_rng(1)
    home = rng.permutation(np.repeat(np.arange(36), 3))
    x, y = np.divmod(home, 6)
    case = rng.binomial(1, np.where(np.hypot(x, y) < 2.5, 0.7, 0.1))
    places = gpd.points_from_xy(1000.5 + x, 1000.25 + y)
    return gpd.GeoDataFrame({"case": case, "home": home}, geometry=places)


@pytest.fixture(scope="module")
def people_fit(people, quick_fit):
    return quick_fit(dm.models.case_control("case ~ 1", people, source=SOURCE))


@pytest.fixture(scope="module")
def squares():
    """Squares of 1 km on the British National Grid, with a source at their corner."""
    x, y = np.mgrid[0:6, 0:6].reshape(2, -1)
    cases = np.random.default_rng(1).poisson(30 * (1 + 3 * np.exp(-np.hypot(x + 0.5, y + 0.5))))
    boxes = shapely.box(*(4e5 + 1000 * np.array([x, y, x + 1, y + 1])))
    return gpd.GeoDataFrame({"cases": cases, "expected": 15.0}, geometry=boxes, crs=27700)


def focused(areas, source=(4e5, 4e5), **options):
    return dm.models.focused("cases ~ 1", areas, expected="expected", source=source, **options)


@pytest.fixture(scope="module")
def squares_fit(squares, quick_fit):
    return quick_fit(focused(squares))


def check_dots(reader, ax, values):
    classes = reader.classes()
    assert len({classes[reader.colour(ax.transData, xy)] for xy in values}) > 1
    for xy, value in values.items():
        low, high = classes[reader.colour(ax.transData, xy)]
        assert low <= value < high, xy


@pytest.mark.parametrize(
    ("draw", "column"), [("risk_map", "mean"), ("exceedance_map", "exceedance")]
)
def test_each_address_shows_its_own_value(people, people_fit, read, draw, column):
    ax = getattr(dm.plot, draw)(people_fit, people.iloc[::-1], source=SOURCE)
    values = dm.risk_table(people_fit)[column]
    reader = read(ax)
    check_dots(reader, ax, {tuple(map(float, k.split(","))): v for k, v in values.items()})
    assert len(ax.collections[0].get_offsets()) == 36
    assert reader.colour(ax.transData, SOURCE) == (0, 0, 0)
    assert reader.entries() == ["Source"]
    assert reader.fits_the_page()


def test_the_scale_reaches_a_small_cluster(people, people_fit, read):
    fit = people_fit.copy()
    risk = fit.posterior["relative_risk"]
    fit["posterior"]["relative_risk"] = risk.copy(data=np.ones(risk.shape) * ([3] + [1] * 35))
    assert max(read(dm.plot.risk_map(fit, people)).classes().values()) == (3, np.inf)


def test_numbered_addresses_are_not_matched_to_row_numbers(people, quick_fit, read):
    fit = quick_fit(dm.models.case_control("case ~ 1", people, area="home", source=SOURCE))
    with pytest.raises(ValueError, match="same area="):
        dm.plot.risk_map(fit, people)
    ax = dm.plot.risk_map(fit, people, area="home")
    risks = dm.risk_table(fit)["mean"]
    check_dots(
        read(ax), ax, {(p.geometry.x, p.geometry.y): risks[p.home] for p in people.itertuples()}
    )


def test_moved_points_and_smrs_of_addresses_are_refused(people, people_fit):
    with pytest.raises(
        ValueError, match=r"no point at the addresses '1000\.5, 1000\.25'.*same CRS"
    ):
        dm.plot.risk_map(people_fit, people.translate(0.1))
    for draw in (dm.plot.smr_map, dm.plot.overview):
        with pytest.raises(ValueError, match="too few cases and controls"):
            draw(people_fit, people)


def test_extremes_are_on_top_even_along_a_line(read):
    points = gpd.GeoDataFrame(
        {"ratio": [4, 1, 1, 0.2, 1, np.nan]},
        geometry=gpd.points_from_xy([500, 500.01, 600, 600.01, 600.02, 700], [500] * 6),
    )
    (ax,) = dm.plot.ratio_maps({"Ratio": points["ratio"]}, points)
    reader = read(ax)
    check_dots(reader, ax, {(500, 500): 4, (600, 500): 0.2})
    assert reader.entries() == ["No data"]


def test_counts_at_points_have_an_overview(squares, squares_fit, read):
    points = squares.centroid
    ax = dm.plot.overview(squares_fit, points)[0]
    ratios = squares["cases"] / 15
    check_dots(read(ax), ax, {(p.x, p.y): v for p, v in zip(points, ratios, strict=True)})


def test_sources_are_reprojected_to_the_map(squares, squares_fit, read):
    source = gpd.GeoSeries([shapely.Point(4e5, 4e5)], crs=27700).to_crs(4326)
    ax = dm.plot.risk_map(squares_fit, squares, source=source)
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[4e5, 4e5]], atol=1)
    read(ax).check(ax, squares, dm.risk_table(squares_fit)["mean"])
    with pytest.raises(ValueError, match="far outside"):
        dm.plot.risk_map(squares_fit, squares, source=(-2, 53.5))
    with pytest.raises(ValueError, match="has a CRS"):
        dm.plot.risk_map(squares_fit, squares, source=source.set_crs(None, allow_override=True))


def members(bands, distance):
    inside = [distance.between(b.start - 1e-6, b.end + 1e-6) for b in bands.itertuples()]
    assert (np.sum(inside, axis=0) == 1).all()
    return zip(bands.itertuples(), inside, strict=True)


def test_the_curve_and_the_counts(squares, squares_fit, read):
    ax = dm.plot.risk_by_distance(squares_fit, level=0.8, unit="$_$")
    curve = dm.risk_by_distance(squares_fit, level=0.8)
    np.testing.assert_allclose(ax.lines[0].get_xydata(), curve["median"].reset_index())
    outline = ax.collections[0].get_paths()[0].vertices
    assert set(outline[:, 1]) == {*curve["lower"], *curve["upper"]}
    assert (ax.get_yscale(), ax.get_xlabel()) == ("log", "Distance from the source ($_$)")
    assert read(ax).fits_the_page()

    bands = distance_bands(squares_fit, 0.8)
    np.testing.assert_allclose(ax.lines[2].get_xydata(), bands[["distance", "ratio"]])
    limits = np.array(ax.collections[1].get_segments())[..., 1]
    np.testing.assert_allclose(limits, bands[["lower", "upper"]])
    # The background is twice the expected count, which must not be put down to the source.
    each = 15 * np.exp(squares_fit.posterior["intercept"]).mean().item()
    for band, inside in members(bands, squares.centroid.distance(shapely.Point(4e5, 4e5)) / 1000):
        cases, expected = squares["cases"][inside].sum(), each * inside.sum()
        assert band.ratio == pytest.approx(cases / expected, rel=1e-4)
        assert stats.poisson.cdf(cases, band.upper * expected) == pytest.approx(0.1, rel=0.01)


def test_cases_and_controls_are_compared_as_odds(people, people_fit):
    base = special.logit(special.expit(people_fit.posterior["intercept"].to_numpy()).mean())
    bands = distance_bands(people_fit, 0.95)
    for band, inside in members(bands, people.distance(shapely.Point(SOURCE))):
        test = stats.binomtest(people["case"][inside].sum(), inside.sum())
        odds = np.exp(special.logit([test.statistic, *test.proportion_ci()]) - base)
        np.testing.assert_allclose([band.ratio, band.lower, band.upper], odds, rtol=1e-4)
    ax = dm.plot.risk_by_distance(people_fit)
    assert ax.get_xlabel() == "Distance from the source"
    assert ax.get_ylabel().startswith("Odds ratio")


def test_empty_and_suppressed_bands(squares, quick_fit, read):
    areas = squares.assign(cases=squares["cases"].astype(float), least=np.nan, most=np.nan)
    areas.loc[35, ["cases", "least", "most"]] = np.nan, 1, 40
    areas.loc[0, ["cases", "expected"]] = 0, 1
    areas.loc[[1, 6], ["cases", "expected"]] = 0, 0.5
    areas.loc[7, "expected"] = 30
    fit = quick_fit(focused(areas, censored=("least", "most")))
    bands = distance_bands(fit, 0.95)
    assert bands["ratio"].iloc[0] == 0
    assert bands["ratio"].isna().tolist() == [False] * (len(bands) - 1) + [True]
    entries = read(dm.plot.risk_by_distance(fit)).entries()
    assert entries[-2:] == ["Interval only: suppressed counts", "No cases"]


def test_a_fit_without_a_source_is_refused(yearly_fit):
    with pytest.raises(ValueError, match="with a source"):
        dm.plot.risk_by_distance(yearly_fit)
