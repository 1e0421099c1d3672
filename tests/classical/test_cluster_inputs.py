"""What the cluster tests make of awkward tables and arguments."""

from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import diseasemap_pymc as dm
from diseasemap_pymc.classical import besag_newell, scan, stone

XY = {"coordinates": ("x", "y"), "population": "people", "seed": 1, "replicates": 99}
TABLE = pd.DataFrame(
    {
        "x": [0.0, 1, 2, 4, 7, 11],
        "y": 0.0,
        "people": [910, 1130, 870, 1240, 990, 1060],
        "cases": [19, 17, 4, 7, 0, 5],
    },
    list("abcdef"),
)


def at_c(**values):
    return TABLE.assign(**{k: TABLE[k].where(TABLE.index != "c", v) for k, v in values.items()})


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (at_c(cases=-1), {}, "'cases' is negative for 'c'"),
        (at_c(cases=1.5), {}, "'cases' is not a whole number for 'c'.*fractional=True"),
        (at_c(cases="<5"), {}, "'cases' holds text .* for 'c'"),
        (at_c(people=0), {}, "'people' is 0 although there are cases for 'c'"),
        (at_c(people=np.nan), {}, "'people' is missing for 'c'"),
        (at_c(x=np.nan), {}, "'x' is missing for 'c'"),
        (at_c(cases=np.nan), {"absent": (1, 9)}, "'cases' is suppressed for 'c'.*hot_spots"),
        (
            at_c(cases=np.nan).assign(
                cases_low=pd.Series({"c": 1}), cases_high=pd.Series({"c": 4})
            ),
            {},
            "'cases' is suppressed for 'c'",
        ),
        (TABLE.assign(cases=0), {}, "'cases' has 0 cases in all"),
        (TABLE.assign(cases=10**9), {}, "'cases' has 6,000,000,000 cases in all"),
        (TABLE.assign(x=1), {}, "two places or more"),
        (TABLE[:1], {}, "two places or more"),
        (TABLE[:0], {}, "no rows"),
        (TABLE.rename({"b": "a"}), {}, "several rows for 'a'"),
        (TABLE, {"cases": "case"}, "Did you mean 'cases'"),
        (TABLE, {"population": "peple"}, "Did you mean 'people'"),
        (TABLE, {"expected": "people"}, "one of expected= and population="),
        (TABLE, {"coordinates": None}, "does not say where"),
        (TABLE, {"coordinates": "x"}, "two different columns"),
        (TABLE, {"coordinates": ("x", "z")}, "coordinates= names the column 'z'"),
        (TABLE.assign(lat=1), {"coordinates": ("lat", "x")}, "Longitude comes first"),
        (TABLE, {"crs": "EPSG:0"}, "crs must be"),
        (TABLE.assign(y=4e5), {"crs": 4326}, "beyond the poles"),
        (TABLE, {"replicates": 0}, "replicates must be"),
        (TABLE, {"seed": 1.5}, "seed must be"),
        (TABLE, {"cores": 0}, "cores must be"),
    ],
)
def test_faults_are_named(table, options, message):
    for test in (scan, partial(besag_newell, k=5), partial(stone, source=(0, 0))):
        with pytest.raises(ValueError, match=message):
            test(table, **XY | options)


@pytest.mark.parametrize(
    ("test", "options", "message"),
    [
        (scan, {"max_share": 50}, "max_share must be"),
        (scan, {"max_share": "half"}, "max_share must be"),
        (scan, {"max_share": 0.1}, "smallest holds 0.14 of"),
        (besag_newell, {"k": 0}, "k must be"),
        (besag_newell, {"k": 53}, "more than all the 52 cases"),
        (stone, {"source": None}, "source must be"),
        (stone, {"source": (500, 0)}, "far outside"),
        (stone, {"source": (0, 0), "statistic": "mean"}, "statistic must be"),
        (stone, {"source": TABLE[["x", "y"]]}, "equally far"),
    ],
)
def test_faults_in_each_tests_own_arguments(test, options, message):
    with pytest.raises(ValueError, match=message):
        test(TABLE, **XY | options)


def test_faults_in_a_map(scotland):
    with pytest.raises(ValueError, match="crs= goes with coordinates="):
        scan(scotland, expected="expected", crs=4326)
    holed = scotland.set_geometry(scotland.geometry.where(scotland.index != 9))
    with pytest.raises(ValueError, match="missing for areas 9"):
        scan(holed, expected="expected")


def test_a_missing_count_is_left_out_aloud(caplog):
    with pytest.warns(dm.DiseaseMapWarning, match=r"no count in 1 row \('c'\).*absent=0"):
        warned = scan(at_c(cases=np.nan), **XY)
    assert_frame_equal(warned, scan(TABLE.drop("c"), **XY))
    assert_frame_equal(warned, scan(at_c(cases=np.nan, x=np.nan), **XY, absent="unknown"))
    assert "no count in 1 row ('c')" in caplog.text
    assert_frame_equal(scan(at_c(cases=np.nan), **XY, absent=0), scan(at_c(cases=0), **XY))


def test_empty_areas_and_totals_are_left_out_aloud(caplog):
    assert_frame_equal(scan(at_c(cases=0, people=0), **XY), scan(TABLE.drop("c"), **XY))
    assert "'people' is 0 for 'c'" in caplog.text
    total = TABLE[["cases", "people"]].sum().to_frame("Total").T
    assert_frame_equal(scan(pd.concat([TABLE, total]), **XY), scan(TABLE, **XY))
    assert "Dropped 1 row of totals: 'Total'" in caplog.text


def test_areas_in_one_place_are_never_parted(caplog):
    assert scan(TABLE, **XY, max_share=0.4).areas[1] == ["a", "b"]
    assert scan(at_c(x=1), **XY, max_share=0.4).areas[1] == ["a"]
    assert "Areas 'b', 'c' share a place" in caplog.text


def test_an_area_too_large_for_any_circle_is_named(caplog):
    clusters = scan(at_c(people=9000, cases=900), **XY)
    assert clusters.empty
    assert "No cluster can hold 'c'" in caplog.text


def test_a_map_with_no_excess_has_no_cluster():
    even = TABLE.assign(people=1000, cases=7)
    for test in (scan, partial(besag_newell, k=10)):
        clusters = test(even, **XY)
        assert clusters.empty
        assert clusters.columns.equals(test(TABLE, **XY).columns)
    assert stone(even, source=(0, 0), **XY).p_value == 1


def test_all_the_cases_in_one_area():
    best = scan(TABLE.assign(cases=[0, 0, 0, 0, 0, 4]), **XY).loc[1]
    assert (best.areas, best.radius, best.relative_risk) == (["f"], 0, np.inf)
    assert best.log_likelihood_ratio == pytest.approx(4 * np.log(6200 / 1060))


def test_expected_counts_are_scaled_aloud(caplog):
    options = XY | {"population": None, "expected": "due"}
    assert_frame_equal(scan(TABLE.assign(due=TABLE.people / 62), **options), scan(TABLE, **XY))
    assert "'due' is multiplied by 0.52" in caplog.text


def test_degrees_with_no_crs_are_pointed_out(caplog):
    table = TABLE.rename(columns={"x": "lon", "y": "lat"})
    with pytest.warns(dm.DiseaseMapWarning, match="crs=4326"):
        scan(table, **XY | {"coordinates": ("lon", "lat")})
    points = gpd.GeoDataFrame(TABLE, geometry=gpd.points_from_xy(TABLE.x, TABLE.y))
    scan(points, **XY | {"coordinates": None})
    assert "set_crs(4326)" in caplog.text


@pytest.mark.parametrize("progress", [True, False])
def test_progress(progress, capsys, monkeypatch):
    monkeypatch.setattr("diseasemap_pymc._threads._QUIET_SECONDS", 0)
    scan(dm.datasets.scotland(), expected="expected", progress=progress)
    assert ("Scanning" in capsys.readouterr().err) == progress
