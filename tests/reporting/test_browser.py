"""The page in headless Chromium."""

import json

import pytest
from matplotlib.colors import to_hex

import diseasemap_pymc as dm
from diseasemap_pymc.reporting import report

CSS = "css selector"
AWKWARD = [
    "</script><script>window.ran=1</script>",
    "<img src=x onerror='window.ran=1'>",
    "$a$ ${1+1} {{7*7}}",
    "=SUM(A1)",
    "<!--<script>",
    'Ávila & "co"',
    "plain",
]


@pytest.fixture
def visit(browser, tmp_path):
    """Open a page, and afterwards require no console message and no other request."""
    path = tmp_path / "report.html"

    def open_page(page):
        path.write_text(page, encoding="utf-8")
        browser.get_log("performance"), browser.get_log("browser")
        browser.get(path.as_uri())

    yield open_page
    assert browser.get_log("browser") == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    urls = {
        e["params"]["request"]["url"] for e in events if e["method"].endswith("requestWillBeSent")
    }
    assert {url for url in urls if not url.startswith(("data:", "chrome:"))} == {path.as_uri()}


def each(browser, selector, expression="textContent"):
    script = f"return [...document.querySelectorAll(arguments[0])].map(e => e.{expression})"
    return browser.execute_script(script, selector)


def column(browser, number):
    return each(browser, f"#areas tbody tr > :nth-child({number})")


def hover(browser, position):
    from selenium.webdriver import ActionChains

    shape = browser.find_element(CSS, f'#map-exceedance [data-i="{position}"]')
    ActionChains(browser, duration=0).move_to_element(shape).perform()
    return browser.find_element(CSS, "#tip").text.split("\n")


def test_colours_and_values_follow_ids_on_a_shuffled_map(browser, visit, scotland, scotland_fit):
    from matplotlib import pyplot

    areas = scotland.sample(frac=1, random_state=1)
    visit(report(scotland_fit, areas, threshold=1.5))
    axes = dm.plot.overview(scotland_fit, areas, threshold=1.5)
    for key, ax in zip(("smr", "mean", "exceedance"), axes, strict=True):
        drawn = [to_hex(colour) for colour in ax.collections[0].get_facecolor()]
        assert each(browser, f"#map-{key} g path", "getAttribute('fill')") == drawn
    pyplot.close("all")
    risks = dm.risk_table(scotland_fit).loc[areas.index, "mean"]
    assert list(map(float, column(browser, 6))) == pytest.approx(risks.tolist(), abs=0.0051)


def test_numbers_sort_as_numbers_with_gaps_last(browser, visit, gappy_fit, squares):
    visit(report(gappy_fit, squares))
    gaps = ["missing", "suppressed", "no data"]
    heading = browser.find_element(CSS, '[data-key="cases"] button')
    heading.click()
    assert column(browser, 2) == ["0", "9", "20", "100", *gaps]
    heading.send_keys("\n")
    assert column(browser, 2) == ["100", "20", "9", "0", *gaps]
    assert column(browser, 4) == ["1.25", "0.80", "1.50", "0.00", *gaps]
    hatched = each(browser, '#map-smr path[fill="url(#hatch)"]', "dataset.i")
    assert hatched == ["1", "2", "6"]


def test_hover_keys_and_filter_keep_names_as_text(browser, visit, gappy_fit, squares):
    from selenium.webdriver import Keys

    visit(report(gappy_fit, squares.assign(name=AWKWARD), title=AWKWARD[0], notes=AWKWARD))
    assert column(browser, 1) == each(browser, "#notes li") == AWKWARD
    assert browser.title == AWKWARD[0]
    assert hover(browser, 1)[:3] == [AWKWARD[1], "Cases", "missing"]
    assert hover(browser, 0)[:3] == [AWKWARD[0], "Cases", "100"]
    browser.find_element(CSS, "#map-smr .map").send_keys(Keys.RIGHT, Keys.RIGHT)
    assert each(browser, "#tip strong") == [AWKWARD[2]]
    browser.find_element(CSS, "#filter").send_keys("avila")
    assert column(browser, 1) == [AWKWARD[5]]
    assert browser.execute_script("return [window.ran, document.images.length]") == [None, 0]


def test_the_selector_changes_maps_table_and_tip(browser, visit, panel_fit, squares):
    visit(report(panel_fit, squares.iloc[:4]))
    cases = dm.risk_table(panel_fit)["cases"].unstack("time").map("{:.0f}".format)
    assert column(browser, 2) == cases[2006].tolist()
    before = each(browser, "#map-mean g path", "getAttribute('fill')")
    choices = browser.find_elements(CSS, "#view option")
    choices[0].click()
    assert column(browser, 2) == cases[2001].tolist()
    assert each(browser, "#map-mean g path", "getAttribute('fill')") != before
    assert hover(browser, 1)[:3] == ["b, 2001", "Cases", cases.loc["b", 2001]]
    choices[-1].click()
    assert column(browser, 2) == ["forecast"] * 4


def test_the_selector_changes_who_stands_out_and_moves_along_the_trend(
    browser, visit, panel_fit, squares
):
    visit(report(panel_fit, squares.iloc[:4].assign(name=AWKWARD[:4])))
    spots = dm.hot_spots(panel_fit, reference="region")["status"].unstack("time")
    assert (spots == "low").any(axis=None)
    places = []
    for year, choice in zip(range(2001, 2007), browser.find_elements(CSS, "option"), strict=False):
        choice.click()
        for side in ("high", "low"):
            (text,) = each(browser, f"#{side}")
            assert [name in text for name in AWKWARD[:4]] == (spots[year] == side).tolist()
        places += each(browser, ".now", "getBoundingClientRect().x")
    assert places == pytest.approx(
        each(browser, ".chart circle", "getBoundingClientRect().x + 2.6"), abs=1
    )


def test_only_an_area_with_no_count_is_marked_as_predicted(browser, visit, gappy_fit, squares):
    visit(report(gappy_fit, squares))
    outline = each(browser, '#map-mean [data-i="1"]', "getAttribute('d')")
    assert each(browser, ".marks", "getAttribute('d')") == 2 * outline
    assert each(browser, "#map-smr .marks") == []


def test_a_phone_needs_no_sideways_scroll_and_a_tap_shows_values(
    browser, visit, gappy_fit, squares
):
    phone = {"width": 360, "height": 900, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    try:
        visit(report(gappy_fit, squares, notes=["x" * 200]))
        assert each(browser, "html", "scrollWidth") == [360]
        each(browser, '#map-smr [data-i="3"]', "scrollIntoView({block: 'center'})")
        (box,) = each(browser, '#map-smr [data-i="3"]', "getBoundingClientRect()")
        for kind, at in (("Start", [{"x": box["x"] + 20, "y": box["y"] + 20}]), ("End", [])):
            touch = {"type": f"touch{kind}", "touchPoints": at}
            browser.execute_cdp_cmd("Input.dispatchTouchEvent", touch)
        assert browser.find_element(CSS, "#tip").text.startswith("d\nCases\n9")
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


@pytest.mark.parametrize(("width", "height"), [(1280, 720), (390, 664)])
def test_the_rate_is_on_the_first_screen_and_in_the_table(browser, visit, width, height):
    areas = dm.datasets.scotland().assign(people=lambda rows: (rows["expected"] * 1e4).round())
    fit = dm.fit(dm.models.bym2("cases ~ 1", areas, population="people"), seed=1, progress=False)
    screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 500}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    try:
        visit(report(fit, areas))
        assert each(browser, "figure", "id")[0] == "map-rate"
        assert each(browser, "#map-rate .bar", "getBoundingClientRect().bottom")[0] < height
        assert each(browser, "#map-rate .map", "clientHeight")[0] > height / 2
        assert each(browser, "html", "scrollWidth")[0] <= width
        (box,) = each(browser, '#areas [data-key="rate_upper"]', "getBoundingClientRect()")
        assert 0 < box["left"] < box["right"] <= width
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def test_it_runs_in_a_notebook_frame(browser, visit, gappy_fit, squares):
    visit('<meta charset="utf-8">' + report(gappy_fit, squares.assign(name=AWKWARD))._repr_html_())
    assert each(browser, "iframe", "sandbox.value") == ["allow-scripts"]
    browser.switch_to.frame(0)
    assert column(browser, 1) == AWKWARD
    browser.switch_to.default_content()
