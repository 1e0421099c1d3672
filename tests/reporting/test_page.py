import html
import json
import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import diseasemap_pymc as dm
from diseasemap_pymc.reporting import report
from tests import zoo
from tests.support import PIECES, table, without_record

BY_AGE = {"area": "id", "strata": "age", "population": "people"}
OPERATORS = re.compile(
    r"\w=|--\w|dm\.|~|[a-z]_[a-z]|\b(?!exp)[a-z]+\(|[Ff]it again|To mend|in Python"
)


def words(page):
    """Return what a reader sees."""
    return re.sub("<[^>]*>", " ", re.search("<main>(.*)</main>", page, re.DOTALL)[1])


def methods(page):
    return html.unescape(re.search('id="methods">(.*?)</p>', page)[1])


def data(page):
    return json.loads(re.search('application/json">(.*?)</script>', page)[1])


@pytest.mark.parametrize(
    ("name", "number", "phrases"),
    [
        ("glm", 10, ["as binomial", "(2 in all)", "Odds ratio", "No neighbourhood graph"]),
        ("lognormal", 1, ["independent normal", "the offset “z”"]),
        ("icar", 1, ["6 areas, 4 pairs of neighbours and 3 connected", "fixed at zero"]),
        ("bym", 0, ["Besag", "the scale of the spatial effects and the scale of the independent"]),
        ("bym2", 2, ["BYM2", "<td>0.4</td><td>fixed</td>"]),
        ("proper_car", 0, ["proper conditional"]),
        ("leroux", 0, ["Leroux"]),
        ("geostatistical", 1, ["kernel: Matérn"]),
        ("mcar", 0, [">Disease<", "diseases' effects [p, q]", "r: x"]),
        ("zero_inflated", 1, ["on “z” with a BYM2", "Structural zero: z (odds ratio)"]),
        ("time_series", 1, ["second-order random walk", "Trend, per period"]),
        ("bernardinelli", 1, ["Leroux", "spatially smoothed"]),
        ("waller", 0, ["afresh", "independent period effects"]),
        ("space_time", 0, ["type IV", "forecast 2 periods"]),
        ("space_time_ar", 0, ["autoregression in time"]),
        ("focused", 2, ["for each source", "bearing"]),
        ("case_control", 0, ["Bernoulli", "Odds ratio", "Exceedance probability"]),
        ("misaligned_exposure", 1, ["treated as known"]),
        ("age_period_cohort", 0, ["indirect standardisation", "strata of “age”", "Drift"]),
    ],
)
def test_each_model_is_described(name, number, phrases, rough_fit, squares):
    areas = zoo.PEOPLE["data"] if name == "case_control" else squares
    page = html.unescape(report(rough_fit(zoo.build(name, number)), areas))
    assert [phrase for phrase in phrases if phrase not in page] == []
    assert not OPERATORS.findall(words(page))


def test_a_single_series_is_refused(rough_fit, squares):
    with pytest.raises(ValueError, match="no areas to map"):
        report(rough_fit(zoo.build("time_series")), squares)


def test_a_sound_fit_has_its_methods_and_coefficients_and_no_banner(scotland, scotland_fit):
    page = report(scotland_fit, scotland)
    pymc = json.loads(scotland_fit.attrs["versions"])["pymc"]
    for phrase in ("Poisson", "on “aff”", "0.01 of being above 1", "4 chains", "seed 1", pymc):
        assert phrase in methods(page)
    shown = re.search(r">aff</th><td>([\d.]+)</td>", page)[1]
    assert float(shown) == pytest.approx(dm.coefficients(scotland_fit).loc["aff", "mean"], abs=0.01)
    assert 'class="banner bad"' not in page
    assert "results are approximate" not in page
    assert len(repr(page)) < 60


def test_doubtful_fits_have_banners(gappy_fit, rough_fit, squares):
    assert "These results are approximate" in report(gappy_fit, squares)
    text = words(report(rough_fit(zoo.build("bym2"), "block"), squares))
    assert "the fit did not converge" in text
    assert "There are too few effective draws." in text
    assert not OPERATORS.findall(text)


def test_the_remedy_goes_to_whoever_makes_the_page(rough_fit, squares):
    rows = pd.DataFrame({"id": list("abcdef") * 2, "age": [0] * 6 + [1] * 6, "people": 50_000})
    rows["cases"] = [100, 900] * 3 + [900, 100] * 3
    rows.loc[::2, "cases"] *= 2
    fit = rough_fit(dm.models.glm("cases ~ age", rows, **BY_AGE))
    with pytest.warns(dm.MisfitWarning, match="To mend it"):
        text = words(report(fit, squares))
    assert "The counts contradict a table of this page, so its intervals are too narrow." in text
    assert "fits badly" in text
    assert not OPERATORS.findall(text)


@pytest.mark.parametrize("spline", ["ns(aff, 3)", "bs(np.sqrt(aff), df=4)"])
def test_a_spline_is_a_curve_and_not_its_basis(scotland, rough_fit, spline):
    fit = rough_fit(dm.models.lognormal(f"cases ~ {spline}", scotland, expected="expected"))
    page = report(fit, scotland)
    wanted = dm.response(fit, "aff", np.union1d(np.linspace(0, 24, 60), [7]))["mean"]
    line = re.search('id="curves".*?<polyline points="(.*?)"', page, re.DOTALL)[1]
    x, y = np.array([point.split(",") for point in line.split()], float).T
    assert np.corrcoef(x, wanted.index)[0, 1] > 0.9999
    assert np.corrcoef(y, wanted)[0, 1] < -0.9999
    assert "a curve in “aff”" in methods(page)
    assert not OPERATORS.findall(words(page))
    assert "aff: see dm.plot.response" in dm.summary(fit).text


@pytest.mark.filterwarnings("ignore::diseasemap_pymc.DiseaseMapWarning")
def test_a_public_page_has_no_seed_and_three_digits(rough_fit, squares):
    rows = table([3, 4567, 1234, 20, 2, 871], people=[1111, 987_654, 345_678, 5432, 999, 123_456])
    fit = rough_fit(dm.models.bym2("cases ~ 1", rows, population="people", graph=PIECES), "block")
    for least in (None, 5):
        page = report(fit, squares[:6], suppress_below=least)
        values = data(page)["values"]
        assert 4567 in values.pop("cases")[0]
        numbers = [v for (row,) in values.values() for v in row if v != str(v)]
        shown = re.findall(r"\d[\d,]*\.?\d*", " ".join(re.findall("<td>(.*?)</td>", page)))
        assert shown[:2] == ["6,697", "1,464,330"]  # Counts and populations are exact.
        numbers += [float(text.replace(",", "")) for text in shown[2:]]
        assert all(float(f"{v:.3g}") == v for v in numbers) == bool(least)
        assert ("seed" in page) != bool(least)


@pytest.mark.filterwarnings("ignore::diseasemap_pymc.DiseaseMapWarning")
def test_a_public_page_of_strata_has_no_expected_counts(rough_fit, squares):
    rows = pd.DataFrame({"id": list("abcdef") * 2, "age": [0] * 6 + [1] * 6, "people": 5000})
    rows["cases"] = [1, 9, 14, 8, 20, 11, 2, 30, 25, 19, 33, 41]
    fit = rough_fit(dm.models.glm("cases ~ age", rows, **BY_AGE))
    for least in (None, 5):
        shown = data(report(fit, squares[:6], suppress_below=least))
        kept = {"expected", "smr"} & {*shown["values"], *shown["maps"]}
        assert len(kept) == (0 if least else 2)


def test_a_common_cause_has_fine_classes_of_risk_and_rate(rough_fit, squares):
    rows = table(np.linspace(18_800, 21_200, 6).round(), people=[10**6] * 6)
    page = report(
        rough_fit(dm.models.lognormal("cases ~ 1", rows, population="people")), squares[:6]
    )
    assert all(len(set(data(page)["maps"][key]["classes"][0])) >= 5 for key in ("mean", "rate"))
    assert "finer classes" in page


def test_a_high_threshold_calls_no_area_low(scotland, scotland_fit):
    maps = data(report(scotland_fit, scotland, threshold=1.5))["maps"]
    assert maps["status"]["scales"][0]["names"] == ["Does not stand out", "High (> 1.5)"]
    high = dm.hot_spots(scotland_fit, 1.5)["hot"].loc[scotland.index]
    assert [code == "1" for code in maps["status"]["classes"][0]] == high.tolist()


def test_a_fit_without_a_record_claims_nothing(scotland, scotland_fit):
    fit = without_record(scotland_fit)
    for name in ("options", "graph", "versions", "priors"):
        del fit.posterior.attrs[name]
    text = methods(report(fit, scotland))
    assert "BYM2" in text
    assert not re.search("graph|priors|PyMC|Expected counts", text)
    fit.posterior.attrs.clear()
    with pytest.warns(dm.DiseaseMapWarning, match="cannot be tested"):
        assert "does not record its model" in methods(report(fit, scotland))


def test_a_file_is_replaced_only_on_request(gappy_fit, squares, tmp_path):
    path = tmp_path / "report.html"
    first = report(gappy_fit, squares, path, title="Ávila")
    with pytest.raises(FileExistsError):
        report(gappy_fit, squares, path)
    assert path.read_text("utf-8") == first
    assert report(gappy_fit, squares, path, overwrite=True) == path.read_text("utf-8") != first


def test_names_come_from_a_column_or_fall_back_to_ids(gappy_fit, squares):
    areas = squares.assign(label=["A", None, *"CDEFG"]).rename_axis("code").reset_index()[::-1]
    assert data(report(gappy_fit, areas, area="code", names="label"))["names"] == list("GFEDCbA")
    with pytest.raises(ValueError, match="lable"):
        report(gappy_fit, areas, area="code", names="lable")


def test_people_are_named_only_on_request(rough_fit):
    fit, people = rough_fit(zoo.build("case_control", 1)), zoo.PEOPLE["data"].assign(name="Ann")
    assert "Ann" not in report(fit, people)
    assert set(data(report(fit, people, names="name"))["names"]) == {"Ann"}


def test_shapes_are_simplified_and_written_once_and_none_vanishes(gappy_fit):
    discs = [shapely.Point(3 * i, 0).buffer(1, quad_segs=2000) for i in range(5)]
    areas = gpd.GeoDataFrame(
        geometry=[*discs, shapely.box(5, 2, 5.0001, 2.0001)], index=[*"abcdef"]
    )
    paths = re.findall(r'data-i=[^>]* d="(M[^"]+)"', report(gappy_fit, areas))
    assert len(paths) == 6
    assert max(map(len, paths)) < 600


def test_a_long_number_in_a_prior_is_rounded(scotland):
    priors = {"sigma": dm.priors.PC(19.996123456, 0.05)}
    model = dm.models.lognormal("cases ~ 1", scotland, expected="expected", priors=priors)
    assert "of being above 20" in dm.report(dm.fit(model, seed=1, progress=False), scotland)
