import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

import diseasemap_pymc as dm

matplotlib.use("agg")
settings.register_profile("quick", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data_file():
    """Find a file under DISEASEMAP_DATA. Its absence skips the test, but fails it in CI."""

    def find(name):
        folder = os.environ.get("DISEASEMAP_DATA")
        if folder and (Path(folder) / name).exists():
            return Path(folder) / name
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"needs {name} in the folder that DISEASEMAP_DATA names")

    return find


@pytest.fixture(scope="session")
def scotland():
    return dm.datasets.scotland()


@pytest.fixture(scope="session")
def scotland_model(scotland):
    return dm.models.bym2("cases ~ aff", scotland, expected="expected")


@pytest.fixture(scope="session")
def scotland_fit(scotland_model):
    return dm.fit(scotland_model, seed=1, progress=False)


@pytest.fixture(autouse=True)
def _doctest_names(request, doctest_namespace):
    """Give examples `dm`, and the one fit of Scotland to those that name it."""
    doctest_namespace["dm"] = dm
    examples = getattr(getattr(request.node, "dtest", None), "examples", [])
    if any("scotland_fit" in example.source for example in examples):
        doctest_namespace["scotland_fit"] = request.getfixturevalue("scotland_fit")
