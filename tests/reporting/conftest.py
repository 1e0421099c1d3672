import os
import shutil
import warnings

import geopandas as gpd
import numpy as np
import pytest
import shapely

import diseasemap_pymc as dm
from tests.support import PIECES, table

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --window-size=1200,1000"
)


@pytest.fixture(scope="session")
def squares():
    """The triangle, pair and island of PIECES, and one more island."""
    corners = [(0, 0), (1, 0), (0, 1), (3, 0), (3, 1), (0, 3), (3, 3)]
    boxes = [shapely.box(x, y, x + 1, y + 1) for x, y in corners]
    return gpd.GeoDataFrame(geometry=boxes, index=list("abcdefg"))


@pytest.fixture(scope="session")
def rough_fit():
    def fit(model, method="laplace"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dm.DiseaseMapWarning)
            return dm.fit(model, method=method, draws=40, tune=20, chains=1, seed=7, progress=False)

    return fit


@pytest.fixture(scope="session")
def gappy_fit(rough_fit):
    """Area b's count is missing and c's suppressed."""
    nan = np.nan
    bounds = {"low": [nan, nan, 1, nan, nan, nan], "high": [nan, nan, 4, nan, nan, nan]}
    data = table([100, nan, nan, 9, 0, 20], [80, 2, 3, 6, 1, 25], **bounds)
    options = {"expected": "expected", "graph": PIECES, "censored": ("low", "high")}
    return rough_fit(dm.models.bym2("cases ~ 1", data, **options))


@pytest.fixture(scope="package")
def browser(tmp_path_factory):
    binary = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (binary and driver):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("needs chromium and chromedriver on PATH")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in [*FLAGS.split(), f"--user-data-dir={tmp_path_factory.mktemp('profile')}"]:
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        chrome.get("about:blank")
        yield chrome
