"""The atlas's page in headless Chromium, on a phone and on a desktop, and its downloads."""

import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from diseasemap_pymc.atlases._site import _periods
from tests.atlases.pages import WORDS, site, tables

CSS = "css selector"
ENTER, RIGHT, DOWN, TAB = "\ue007", "\ue014", "\ue015", "\ue004"
AWKWARD = '<b>"x"</script>'
SERIES = [("Lung & <throat>", "Men"), ("Lung & <throat>", "Women"), ("../Breast", "Women")]
TIMES = ["2001", "2002", "2003"]
FIRST = (*SERIES[0], TIMES[-1])
RATES = ["rate", "rate_lower", "rate_upper"]
HEIGHT = 750


def grid(columns, rows):
    boxes = [shapely.box(x, y, x + 1, y + 1) for y in range(rows) for x in range(columns)]
    ids = [f"{i:04d}" for i in range(len(boxes))]
    return gpd.GeoDataFrame({"name": [f"Town {i}" for i in ids]}, ids, geometry=boxes, crs=27700)


@pytest.fixture(scope="module")
def areas():
    """Area 0000 has no estimates, and 0120 is a speck of an island."""
    areas = grid(11, 11)
    areas.loc["0120", "geometry"] = shapely.box(12, 9, 12.001, 9.001)
    areas.loc[["0001", "0002", "0003"], "name"] = [AWKWARD, "Ávila", "=SUM(A1)"]
    return areas


@pytest.fixture(scope="module")
def published(areas):
    """The rows are in another order than the map, and the last cause lacks the last period."""
    made = tables(areas.index[:0:-1], SERIES, TIMES)
    return [
        table[~table.index.to_frame().eval("cause == '../Breast' and time == '2003'")]
        for table in made
    ]


@pytest.fixture(scope="module")
def folder(tmp_path_factory, published, areas):
    return site(tmp_path_factory.mktemp("atlas"), *published, areas)


class Page:
    def __init__(self, browser, width):
        self.browser, self.width, self.run = browser, width, browser.execute_script
        self.size(width)
        browser.get_log("performance"), browser.get_log("browser")

    def size(self, width):
        metrics = {"width": width, "height": HEIGHT, "deviceScaleFactor": 1, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    def open(self, folder, link=""):
        self.browser.get("about:blank")
        self.browser.get((folder / "index.html").as_uri() + link)
        self.wait()

    def wait(self, until="document.body.ariaBusy === 'false'"):
        poll = f"const look = () => {until} ? arguments[0]() : setTimeout(look, 5); look()"
        self.browser.execute_async_script(poll)

    def find(self, selector):
        return self.browser.find_element(CSS, selector)

    def each(self, selector, what="textContent"):
        return self.run(
            f"return [...document.querySelectorAll(arguments[0])].map(e => e.{what})", selector
        )

    def one(self, selector, what="textContent"):
        return self.each(selector, what)[0]

    def box(self, selector):
        return self.one(selector, "getBoundingClientRect().toJSON()")

    def click(self, selector):
        self.find(selector).click()
        self.wait()

    def type(self, selector, keys):
        self.find(selector).send_keys(keys)
        self.wait()

    def select(self, key, value):
        self.click(f'#{key} option[value="{value}"]')

    def view(self):
        return [float(x) for x in self.one("#map", "getAttribute('viewBox')").split()]

    def requests(self):
        events = [json.loads(e["message"])["message"] for e in self.browser.get_log("performance")]
        sent = [e["params"] for e in events if e["method"].endswith("requestWillBeSent")]
        urls = [urlsplit(one["request"]["url"]) for one in sent]
        assert {url.scheme for url in urls} <= {"file", "data", "chrome"}
        return [Path(url2pathname(url.path)) for url in urls if url.scheme == "file"]


@pytest.fixture(params=[390, 1280])
def page(request, browser):
    """Afterwards, require no console message, nothing from the net and no sideways scroll."""
    yield (page := Page(browser, request.param))
    assert browser.get_log("browser") == []
    page.requests()
    assert page.run("return document.documentElement.scrollWidth") <= page.width


desktop = pytest.mark.parametrize("page", [1280], indirect=True)


def assert_painted(page, areas, values):
    """Check each area's colour against the legend as a reader sees it."""
    marks = [mark for mark in page.each("#classes text") if mark]
    cuts = [float(mark[:-1]) / 100 if "%" in mark else float(mark) for mark in marks]
    colours = np.array(page.each("#classes rect", "getAttribute('fill')"))
    fills = pd.Series(page.each("#shapes path", "getAttribute('fill')"), areas.index)
    assert fills[values.index].tolist() == colours[np.digitize(values, cuts)].tolist()
    assert fills["0000"] not in colours
    return marks


def view_of(estimates, *view):
    return estimates.sort_index().loc[view]


def test_it_opens_on_a_large_map_of_the_rate_and_selectors_repaint_it(
    page, folder, published, areas
):
    page.open(folder)
    assert page.box("#map")["height"] > 0.5 * HEIGHT
    assert page.box("figure")["bottom"] <= HEIGHT
    assert page.one("#caption") == "Deaths per 100,000 people a year"
    first = view_of(published[0], *FIRST)
    marks = assert_painted(page, areas, first["rate"])
    outlines = pd.Series(page.each("#shapes path", "getAttribute('d')"), areas.index)
    assert page.one("#uncertain", "getAttribute('d')") == "".join(
        outlines[first.index[~first["reliable"]]]
    )
    assert page.each("#key-uncertain, #key-blank, #key-island", "hidden") == [False] * 3

    page.select("period", "2001")
    assert assert_painted(page, areas, view_of(published[0], *SERIES[0], "2001")["rate"]) == marks
    page.select("sex", "Women")
    page.select("measure", "ratio")
    assert_painted(page, areas, view_of(published[0], *SERIES[1], "2001")["ratio"])
    page.open(folder)
    page.select("measure", "exceedance")
    page.type("#cause", DOWN)
    assert_painted(page, areas, view_of(published[0], *SERIES[2], "2002")["exceedance"])
    assert not page.find("#sex").is_displayed()


def test_zoom_and_pan_by_button_key_wheel_and_drag(page, folder):
    from selenium.webdriver import ActionChains

    page.open(folder)
    whole = page.view()
    page.click("#zoom-in")
    assert page.view()[2] == pytest.approx(whole[2] / 2)
    before, area = page.view(), page.find("#map")
    ActionChains(page.browser, duration=0).drag_and_drop_by_offset(area, -40, 0).perform()
    assert page.view()[0] - before[0] == pytest.approx(40 * before[2] / area.rect["width"], 0.02)
    assert page.one("#name") == ""
    middle = page.box("#map")
    at = {"x": middle["x"] + 150, "y": middle["y"] + 150, "deltaX": 0, "deltaY": -240}
    page.browser.execute_cdp_cmd("Input.dispatchMouseEvent", {"type": "mouseWheel", **at})
    page.wait(f"document.getElementById('map').viewBox.baseVal.width < {0.3 * whole[2]}")
    page.click("#zoom-out")
    assert page.view()[2] == pytest.approx(whole[2] / 2)
    page.click("#zoom-reset")
    assert page.view() == pytest.approx(whole)
    page.type("#map", "++" + RIGHT)
    x, _, width, _ = page.view()
    assert width == pytest.approx(whole[2] / 4)
    assert x + width / 2 > whole[0] + whole[2] / 2
    page.type("#map", ENTER)
    assert page.one("#name") == "Town 0061"


def test_an_area_has_a_sentence_a_trend_and_a_profile(page, folder, published):
    estimates, whole = published
    page.open(folder)
    page.select("period", "2002")
    page.type("#search", "avila" + ENTER)
    row, words = estimates.loc[(*SERIES[0], "2002", "0002")], page.one("#sentence")
    assert page.one("#name") == "Ávila"
    assert page.box("#answer")["bottom"] <= HEIGHT + 1
    assert f"In 2002 there were an estimated {row['rate']} deaths per 100,000 people" in words
    assert f"between {row['rate_lower']} and {row['rate_upper']}." in words
    assert f"{abs(row['ratio'] - 1):.0%} {'higher' if row['ratio'] > 1 else 'lower'}" in words
    own, totals = estimates.xs("0002", level="area"), whole["rate"]
    course = [f"{t}: {own['rate'][*SERIES[0], t]}, against {totals[*SERIES[0], t]}" for t in TIMES]
    assert page.one("#trend", "ariaLabel") == "; ".join(course)
    assert len(page.each("#trend .dot")) == 3
    profile = dict(
        zip(
            page.each("#profile button > :first-child"),
            page.each("#profile button > :last-child"),
            strict=True,
        )
    )
    assert profile == {
        SERIES[0][0]: f"{row['ratio']:.2f}",
        "../Breast · Women": f"{own['ratio'][*SERIES[2], '2002']:.2f}",
    }
    page.click('#profile [aria-current="false"]')
    assert page.one("#cause", "value") == "../Breast"
    page.click("#clear")
    assert not page.find("#detail").is_displayed()


def test_picking_an_island_an_uncertain_area_and_one_without_estimates(page, folder, published):
    page.open(folder)
    assert page.box("#islands circle")["width"] >= 9
    page.click("#islands circle")
    assert page.one("#name") == "Town 0120"
    hidden = view_of(published[0], *FIRST).query("withheld").index[3]
    page.click(f'#shapes [data-i="{int(hidden)}"]')
    assert page.one("#name") == f"Town {hidden}"
    assert re.search("is uncertain.* is withheld", page.one("#sentence"))
    page.type("#search", "town 000" + DOWN + ENTER)
    assert (
        page.one("#answer")
        == f"Town 0000{SERIES[0][0]} · MenThere is no estimate for this area on this map."
    )
    page.type("#search", "nowhere")
    assert page.one("#matches") == "No area has that name."


def test_the_ranking_and_the_table(page, folder, published, areas):
    page.open(folder)
    first = view_of(published[0], *FIRST)
    rates = first["rate"].sort_values(ascending=False).astype(str).tolist()
    assert page.each("#ranked button > :last-child") == rates[:10] + rates[-10:]
    bar, dot = page.box("#ranked .range"), page.box("#ranked .dot")
    rate, low, high = first.loc[first["rate"].idxmax(), RATES]
    assert (dot["x"] + dot["width"] / 2 - bar["x"]) / bar["width"] == pytest.approx(
        (rate - low) / (high - low), abs=0.03
    )
    page.click("#ranked-more")
    assert len(page.each("#ranked button")) == 60
    page.type("#ranked button", ENTER)
    assert page.one("#name") == areas["name"][first["rate"].idxmax()]

    assert page.one("#count") == "The first 100 of 121 rows"
    page.click("#more")
    page.type('th[data-key="cases"] button', ENTER)
    counts, shown = page.each("#areas td:nth-child(7)"), first["cases"].dropna().sort_values()
    assert counts[: len(shown)] == [f"{count:.0f}" for count in shown]
    assert counts.count("withheld") == first["withheld"].sum()
    page.type("#filter", AWKWARD)
    assert page.each("#areas tbody th") == [AWKWARD]
    page.click("#areas tbody button")
    assert page.one("#name") == AWKWARD
    assert page.each("b, h1 i, throat") == []


def test_a_link_restores_the_view_and_nonsense_does_no_harm(page, folder):
    page.open(folder)

    def state():
        return page.each("select", "value"), page.one("#answer"), page.view()

    fresh = state()
    for key, value in {"sex": "Women", "period": "2001", "measure": "ratio"}.items():
        page.select(key, value)
    page.type("#search", "0050" + ENTER)
    page.type("#map", "++")
    page.click("#copy")
    page.wait("document.getElementById('copied').textContent")
    page.wait("location.href === document.getElementById('link').value")
    chosen, link = state(), "#" + urlsplit(page.browser.current_url).fragment
    page.open(folder, link)
    assert state()[:2] == chosen[:2] != fresh[:2]
    assert state()[2] == pytest.approx(chosen[2], abs=10)
    page.run("location.hash = 'cause=%zz&sex=<b>&period=7&measure=constructor&area=-1&zoom=9_x'")
    page.wait("!document.getElementById('name').textContent")
    assert state() == fresh


def test_the_pages_use_the_publishers_words_and_link_to_files_that_exist(page, folder):
    page.open(folder)
    assert page.one("h1") == page.browser.title == WORDS["title"]
    assert WORDS["source"] in page.one("footer")
    assert not re.search(r"exceedance|posterior|Python|dm\.|--\w|~", page.one("body", "innerText"))
    links = page.each("#downloads a", "getAttribute('href')")
    assert {folder / link for link in links} == set((folder / "downloads").iterdir())
    page.find("header a").click()
    for words in (*WORDS["methods"], *WORDS["left_out"], "fewer than 5"):
        assert words in page.one("main")


@desktop
def test_the_tab_key_goes_from_the_selectors_to_the_map_and_the_search(page, folder):
    from selenium.webdriver import ActionChains

    page.open(folder)
    page.run("addEventListener('focusin', (e) => (window.stops ??= []).push(e.target.id))")
    ActionChains(page.browser).send_keys(TAB * 10).perform()
    order = "cause sex period measure map zoom-in zoom-out zoom-reset search"
    assert page.run("return stops")[1:] == order.split()


def test_one_map_of_points_without_rates_opens_on_the_ratio(page, tmp_path):
    points = grid(3, 2).set_axis(range(6))
    points = points.set_geometry(points.centroid)
    made = [
        one.assign(**dict.fromkeys(RATES, np.nan)) for one in tables(range(6), [("", "")], [""])
    ]
    page.open(site(tmp_path, *made, points, names=None, source=None))
    assert page.each(".choices label:not([hidden]) option", "value") == ["ratio", "exceedance"]
    page.click('#shapes [data-i="0"]')
    assert page.one("#name") == "0"
    assert page.one("#sentence").startswith("The rate of deaths was estimated to be")
    assert page.each("#trend-part, #profile-part", "hidden") == [True, True]
    assert not re.search("NaN|null|undefined|None", page.one("body", "innerText"))
    assert pd.read_csv(tmp_path / "downloads/estimates.csv").columns[:5].tolist() == [
        "area",
        "name",
        "cases",
        "withheld",
        "ratio",
    ]


@desktop
def test_a_missing_file_is_reported_and_the_other_maps_still_work(page, tmp_path, areas, published):
    (site(tmp_path, *published, areas) / "data/map-0-0.js").unlink()
    page.open(tmp_path)
    page.select("period", "2001")
    assert page.find("#problem").is_displayed()
    assert "ERR_FILE_NOT_FOUND" in page.browser.get_log("browser")[0]["message"]
    page.select("period", "2002")
    assert not page.find("#problem").is_displayed()


def test_downloads_hold_the_published_values_and_each_shape_once(folder, published, areas):
    estimates, whole = published
    keys, text = list(estimates.index.names), dict.fromkeys(["time", "area"], str)
    sheet = pd.read_csv(folder / "downloads/estimates.csv", dtype=text).set_index(keys)
    layer = gpd.read_file(folder / "downloads/atlas.gpkg", layer="estimates_map")
    for table in (sheet, layer.set_index(keys).loc[estimates.index]):
        pd.testing.assert_frame_equal(table[estimates.columns], estimates, check_dtype=False)
    assert "'=SUM(A1)" in set(sheet["name"])
    assert layer.geom_equals(areas.geometry[layer["area"]], align=False).all()
    assert layer.crs == areas.crs
    with closing(sqlite3.connect(folder / "downloads/atlas.gpkg")) as package:
        assert "geom" not in pd.read_sql("SELECT * FROM estimates", package)
    assert pd.read_csv(folder / "downloads/whole.csv")["rate"].tolist() == whole["rate"].tolist()


def test_a_count_that_is_marked_withheld_is_in_no_file(tmp_path):
    areas = grid(3, 2)
    estimates, whole = tables(areas.index, SERIES[:1], TIMES)
    estimates.loc[estimates["withheld"], "cases"] = 987654
    site(tmp_path, estimates, whole.assign(cases=987654, withheld=True), areas)
    assert not [path for path in tmp_path.rglob("*.*") if b"987654" in path.read_bytes()]
    package = gpd.read_file(tmp_path / "downloads/atlas.gpkg", layer="estimates_map")
    assert package["cases"].isna().tolist() == package["withheld"].tolist()


def test_periods_keep_their_order_when_causes_lack_some():
    views = [("a", "", "2"), ("a", "", "3"), ("b", "", "1"), ("b", "", "2"), ("c", "", "4")]
    assert _periods(pd.MultiIndex.from_tuples(views)).tolist() == list("1234")


@pytest.mark.long
@desktop
def test_a_large_atlas_loads_little_at_a_time(page, tmp_path):
    areas = grid(60, 50)
    # Crooked borders, with more detail than the page keeps.
    wobble = lambda xy: xy + 0.12 * np.sin(xy[:, ::-1] * 9) + 0.04 * np.sin(xy[:, ::-1] * 41)  # noqa: E731
    areas.geometry = shapely.transform(areas.segmentize(0.02).to_numpy(), wobble)
    series = [(f"Cause {k}", "") for k in range(20)]
    page.open(site(tmp_path, *tables(areas.index, series, list("0123456789")), areas))
    assert len(page.each("#shapes path[fill]")) == 3000
    assert sum(path.stat().st_size for path in page.requests()) < 3e6
    page.type("#search", "Town 2999" + ENTER)
    assert len(page.each("#profile button")) == 20
    assert sum(path.stat().st_size for path in page.requests()) < 5e5
