import re
import socket

import numpy as np
import pandas as pd
import pooch
import pytest
import shapely

import diseasemap_pymc as dm
from diseasemap_pymc.datasets import _offline


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    def refuse(*args, **kwargs):
        raise ConnectionError("offline")

    monkeypatch.setattr(pooch, "retrieve", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)


def touching(areas):
    left, right = areas.sindex.query(areas.geometry, predicate="intersects")
    return {(a, b) for a, b in zip(areas.index[left], areas.index[right], strict=True) if a < b}


def test_scotland():
    areas = dm.datasets.scotland()
    assert list(areas.columns) == ["name", "cases", "expected", "aff", "geometry"]
    assert (areas.index.name, areas.index.dtype) == ("area", "int64")
    assert areas.index.tolist() == list(range(1, 57))
    assert areas["cases"].dtype == "int64"
    assert areas["cases"].sum() == 536
    assert areas.loc[[10, 17], "name"].tolist() == ["Gordon", "Badenoch"]
    assert areas.crs.to_epsg() == 27700
    assert areas.is_valid.all()


def test_scotland_has_no_specks_and_three_islands(scotland):
    edges = touching(scotland)
    islands = scotland.drop(index=np.unique(list(edges)))
    assert islands["name"].tolist() == ["Orkney", "Shetland", "Western Isles"]
    assert len(edges) == 119
    parts = scotland.explode()
    assert parts.loc[parts.area < 2e6, "name"].tolist() == ["Cumnock-Doon"]


def test_scotland_agrees_with_geobugs(scotland, data_file):
    text = data_file("scotland_graphs/Scotlanddata.txt").read_text()
    vectors = re.findall(r"(\w+)\s*=\s*c\(([^)]*)\)", text)
    bugs = {name: np.array(numbers.split(","), dtype=float) for name, numbers in vectors}
    for ours, theirs in {"cases": "O", "expected": "E", "aff": "X"}.items():
        np.testing.assert_array_equal(scotland[ours], bugs[theirs])
    pairs = zip(np.repeat(scotland.index, bugs["num"].astype(int)), bugs["adj"], strict=True)
    published = {(a, int(b)) for a, b in pairs if a < b}
    assert len(published & touching(scotland)) == 112
    # Where the graphs differ the districts are close, so no polygon has the wrong number.
    assert max(scotland.geometry[a].distance(scotland.geometry[b]) for a, b in published) < 10_000


def test_north_carolina():
    areas = dm.datasets.north_carolina_sids()
    assert areas.index.name == "area"
    assert areas.index.tolist() == [str(code) for code in range(37001, 37200, 2)]
    assert areas[["cases", "births", "cases_1979_84"]].sum().tolist() == [667, 329_962, 836]
    for suffix in ("", "_1979_84"):
        rate = areas[f"cases{suffix}"].sum() / areas[f"births{suffix}"].sum()
        np.testing.assert_allclose(areas[f"expected{suffix}"] / areas[f"births{suffix}"], rate)
    assert areas.loc["37009", "nonwhite"] == pytest.approx(10 / 1091)
    assert areas.loc["37009", "nonwhite_1979_84"] == pytest.approx(19 / 1364)
    assert areas.crs.is_geographic
    raleigh = shapely.Point(-78.64, 35.78)
    assert areas.loc[areas.contains(raleigh), "name"].tolist() == ["Wake"]


def test_chorley():
    people, boundary = dm.datasets.chorley(), dm.datasets.chorley_boundary()
    assert list(people.columns) == ["case", "geometry"]
    assert people["case"].tolist() == [1] * 58 + [0] * 978
    assert (people.crs, boundary.crs) == (None, None)
    assert people.get_coordinates().duplicated().sum() == 330
    assert people.within(boundary.item()).all()
    # The four cases that prompted the study.
    assert people.loc[people.distance(shapely.Point(354.5, 413.6)) < 2, "case"].sum() == 4


def test_a_wheel_reads_its_own_copy(tmp_path, monkeypatch):
    (tmp_path / "bundled").mkdir()
    monkeypatch.setattr(_offline, "__file__", str(tmp_path / "_offline.py"))
    with pytest.raises(FileNotFoundError, match="Reinstall"):
        _offline._bundled("map.geojson")
    (tmp_path / "bundled" / "map.geojson").write_text("ours")
    assert _offline._bundled("map.geojson").read_text() == "ours"


def test_london_is_joined_by_name_with_westminster_last(data_file):
    data_file("london_suicides/LondonSuicides.RData")
    areas = dm.datasets.london_suicides()
    assert areas.index.name == "area"
    assert areas.index[:3].tolist() == ["Kingston", "Croydon", "Bromley"]
    assert areas["cases"].sum() == 4167
    assert areas["expected"].sum() == pytest.approx(3903.2)
    named = ["Barking and Dagenham", "Croydon", "City of Westminster"]
    assert areas.loc[named, "cases"].tolist() == [75, 152, 194]
    assert areas["deprivation"].idxmax() == "Tower Hamlets"
    assert areas["fragmentation"].idxmax() == "Kensington and Chelsea"
    abbey = shapely.Point(530_050, 179_480)
    assert areas.index[areas.contains(abbey)].tolist() == ["City of Westminster"]
    assert areas.crs.to_epsg() == 27700


def test_luxembourg(data_file):
    data_file("luxembourg/lux.shp")
    areas = dm.datasets.luxembourg()
    assert (areas.index.name, areas.index.dtype) == ("area", "int64")
    assert areas.index.tolist() == list(range(1, 13))
    assert areas.loc[12, "name"] == "Grevenmacher"
    assert {b for a, b in touching(areas) if a == 1} == {2, 4, 5}
    assert areas.crs.to_epsg() == 4326


def edges(graph):
    return {tuple(sorted(pair)) for pair in graph.edges.iloc[:, :2].to_numpy().tolist()}


def test_germany():
    areas = dm.datasets.germany_oral()
    assert list(areas.columns) == ["code", "cases", "expected", "geometry"]
    assert (areas.index.name, areas.index.tolist()) == ("area", list(range(1, 545)))
    assert areas["cases"].sum() == 15_466
    assert areas["expected"].sum() == pytest.approx(15_466)
    assert areas.crs is None
    assert areas.is_valid.all()
    # A town's polygon would otherwise hide, or be hidden by, the district around it.
    assert areas.area.sum() - areas.union_all().area < areas.area.min() / 2


def test_german_counts_lie_on_the_right_districts():
    areas = dm.datasets.germany_oral().set_index("code")
    # West Berlin, Hamburg, Munich, East Berlin and Cologne.
    cities = ["11100", "02000", "09162", "11200", "05315"]
    assert areas["expected"].nlargest(5).index.tolist() == cities
    # Halle and Magdeburg, which a join by row position gives the counts of rural districts.
    assert set(areas["expected"].filter(regex="^15").nlargest(2).index) == {"15002", "15003"}
    centres = areas.centroid[cities]
    assert [centres.y.idxmax(), centres.y.idxmin()] == ["02000", "09162"]
    assert [centres.x.idxmax(), centres.x.idxmin()] == ["11200", "05315"]


def test_germany_graph():
    graph = dm.datasets.germany_graph()
    np.testing.assert_allclose(graph.scaling_factors, [0.561134], atol=5e-7)
    published, queen = edges(graph), touching(dm.datasets.germany_oral())
    assert (len(published), len(queen)) == (1416, 1449)
    assert published - queen == {(39, 390), (378, 401)}


def test_south_carolina_is_joined_in_fips_order(data_file):
    lines = data_file("sc_congenital/SCgraph.txt").read_text().strip().splitlines()[1:]
    areas = dm.datasets.south_carolina()
    assert areas.index.name == "area"
    assert areas.index.tolist() == [str(code) for code in range(45001, 45092, 2)]
    assert areas["cases"].sum() == 192
    assert areas.loc["45065", ["name", "cases", "income"]].tolist() == ["McCormick", 0, 19_226]
    assert areas["name"][areas["poverty"].idxmax()] == "Allendale"
    assert areas["poverty"].corr(areas["income"]) < -0.8
    assert areas["expected"].idxmin() == "45065"  # The least populous county.
    rows = [[int(word) - 1 for word in line.split()] for line in lines]
    ids = areas.index
    assert touching(areas) == {(ids[a], ids[b]) for a, _, *others in rows for b in others if a < b}
    columbia = shapely.Point(-81.03, 34.0)
    assert areas.loc[areas.to_crs(4326).contains(columbia), "name"].tolist() == ["Richland"]


def test_west_yorkshire_is_read_row_by_row(data_file):
    data_file("west_yorkshire/MVCARdata.txt")
    table, graph = dm.datasets.west_yorkshire(), dm.datasets.west_yorkshire_graph()
    assert list(table.columns) == ["area", "disease", "cases", "expected"]
    assert table.iloc[1].tolist() == [1, "lung", 103, 124.2824]
    totals = table.groupby("disease")[["cases", "expected"]].sum().loc[["oral", "lung"]]
    np.testing.assert_allclose(totals, [[765, 765], [15_862, 15_862]], atol=1e-3)
    assert list(graph.areas) == table["area"].unique().tolist() == list(range(1, 127))
    assert {b for a, b in edges(graph) if a == 1} == {3, 7, 9}
    np.testing.assert_allclose(graph.scaling_factors, [0.347373], atol=5e-7)


def test_new_york(data_file):
    data_file("nyc_pedestrian/nyc_subset.data.R")
    areas = dm.datasets.new_york_injuries()
    assert (len(areas), areas["cases"].sum(), areas["expected"].min()) == (1921, 15_490, 10)
    assert areas["population"].sum() == 7_066_931
    times_square = shapely.Point(-73.9855, 40.758)
    assert [tract[:5] for tract in areas.index[areas.contains(times_square)]] == ["36061"]


def test_ohio(data_file):
    data_file("ohio_lung/dataohiocomplete.csv")
    ohio = dm.datasets.ohio_lung()
    assert list(ohio)[:7] == ["name", "year", "gender", "race", "cases", "population", "expected"]
    assert ohio.index.name == "area"
    assert ohio.index.tolist() == [str(code) for code in range(39001, 39176, 2) for _ in range(84)]
    assert ohio.iloc[0, :6].tolist() == ["Adams", 1968, "male", "white", 6, 8912]
    strata = ohio.groupby(["gender", "race"])[["cases", "population", "expected"]].sum()
    np.testing.assert_allclose(strata["expected"], strata["cases"])
    rates = ohio.eval("expected / population").groupby([ohio["gender"], ohio["race"]])
    np.testing.assert_allclose(rates.min(), rates.max())
    assert rates.min()["male"].min() > 2 * rates.min()["female"].max()
    assert strata["population"].idxmax() == ("female", "white")
    columbus = shapely.Point(-83.0, 39.96)
    assert set(ohio.loc[ohio.contains(columbus), "name"]) == {"Franklin"}
    cleveland, lake_erie = shapely.Point(-81.68, 41.48), shapely.Point(-81.7, 41.8)
    assert set(ohio.loc[ohio.contains(cleveland), "name"]) == {"Cuyahoga"}
    assert not ohio.contains(lake_erie).any()
    graph = dm.AreaGraph.from_polygons(ohio)
    assert len(graph.edges) == 231
    np.testing.assert_allclose(graph.scaling_factors, [0.394467], atol=5e-7)


@pytest.mark.slow
def test_spain(data_file):
    data_file("spain_municipalities/Carto_SpainMUN.rda")
    areas = dm.datasets.spain_municipalities()
    assert len(areas) == areas.index.nunique() == 7907
    puerta_del_sol = shapely.Point(440_290, 4_474_250)
    assert areas.index[areas.contains(puerta_del_sol)].tolist() == ["28079"]
    assert areas["expected"].idxmax() == "28079"


@pytest.mark.slow
def test_spain_lung_cancer(data_file):
    data_file("spain_municipalities/Data_LungCancer.rda")
    rows = dm.datasets.spain_lung_cancer()
    assert (rows.index.name, rows.index.nunique(), rows.crs.to_epsg()) == ("area", 7907, 25830)
    assert rows["year"].tolist() == list(range(1991, 2016)) * 7907
    assert rows["cases"].sum() == 377_950
    last = rows[rows["year"] == 2015]
    assert last.loc["50297", ["name", "cases", "population"]].tolist() == ["Zaragoza", 305, 321_206]
    puerta_del_sol = shapely.Point(440_290, 4_474_250)
    assert last.index[last.contains(puerta_del_sol)].tolist() == [last["expected"].idxmax()]
    assert len(dm.AreaGraph.from_polygons(rows).edges) == 23_765


def test_influenza_agrees_with_the_extracts(data_file):
    counts = pd.read_csv(data_file("influenza_weekly/counts.csv.gz")).sort_values(["area", "week"])
    rows = dm.datasets.influenza()
    assert list(rows) == ["name", "year", "week", "cases", "population", "expected", "geometry"]
    np.testing.assert_array_equal(rows.reset_index()[["area", "week", "cases"]], counts.iloc[:, :3])
    assert rows.groupby("year")["week"].min().to_dict() == {2001 + k: 1 + 52 * k for k in range(8)}
    np.testing.assert_allclose(rows["population"] / 22_930_620, counts["popfrac"])
    np.testing.assert_allclose(rows["expected"], counts["popfrac"] * 21_921 / 416)
    published = pd.read_csv(data_file("influenza_weekly/edges.csv"))
    assert edges(dm.AreaGraph.from_polygons(rows)) == set(map(tuple, published.to_numpy()))
    areas = rows[rows["week"] == 1]
    assert areas.loc[areas["population"].idxmax(), "name"] == "SK Muenchen"
    assert areas.crs is None
    assert areas.is_valid.all()
    # No city is hidden by the district around it.
    assert areas.area.sum() - areas.union_all().area < areas.area.min() / 2


def test_offline_error_lists_every_file_of_a_data_set(tmp_path, monkeypatch):
    monkeypatch.setenv("DISEASEMAP_DATA", str(tmp_path))
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
    with pytest.raises(OSError, match="To work offline") as caught:
        dm.datasets.london_suicides()
    assert str(tmp_path / "london_suicides") in str(caught.value)
    assert [line.rpartition("/")[2] for line in str(caught.value).splitlines()[1:]] == [
        "LDNSuicides.shp",
        "LDNSuicides.shx",
        "LDNSuicides.dbf",
        "LondonSuicides.RData",
    ]


def test_dengue_agrees_with_the_table_that_was_fitted(data_file):
    fitted = pd.read_csv(data_file("dengue_ms/as_fitted.csv"))
    rows, known = dm.datasets.dengue(), fitted["tmin_lag1"].notna().to_numpy()
    assert rows.index.tolist() == fitted["micro_code"].tolist()
    assert rows["cases"].tolist() == fitted["dengue_cases"].tolist()
    assert (rows["date"].dt.month == rows["month"]).all()
    for ours, theirs in {"temperature": "tmin_lag1", "drought": "pdsi_lag1"}.items():
        np.testing.assert_allclose(rows[ours][known], fitted[theirs][known])
    assert rows["temperature"].notna().all()
    edges = pd.read_csv(data_file("dengue_ms/edges.csv"))
    assert touching(rows[~rows.index.duplicated()]) == set(map(tuple, edges.to_numpy()))
