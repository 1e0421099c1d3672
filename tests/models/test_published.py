"""Other people's fits, reproduced."""

from pathlib import Path

import numpy as np
import pytest

import diseasemap_pymc as dm
from evidence.published.bounds import MEAN, number, posterior
from evidence.published.cases import CASES, london
from tests.support import fit

PAGE = (Path(__file__).parents[2] / "docs/validation.md").read_text("utf-8")
MARKS = dict.fromkeys(
    ["New York", "Spain", "Dengue, a line", "West", "South", "London", "Scotland, lognormal"],
    pytest.mark.slow,
)
MARKS |= dict.fromkeys(["Dengue, a curve", "Dengue, slopes"], pytest.mark.long)


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[m for k, m in MARKS.items() if n.startswith(k)]) for n in CASES]
)
def test_published_values(name, data_file):
    case = CASES[name]
    if case.data:
        data_file(case.data)
    rows = case.run(*([data_file(case.file)] if case.file else []))
    assert rows
    assert [row for row in rows if not row.agrees and row.quantity not in case.misses] == []
    assert [row for row in rows if f"| {row.quantity} | {row.published} |" not in PAGE] == []


def test_the_bounds_can_be_missed():
    draws = np.array([-1.0, 1.0])
    assert posterior("x", draws, "0.15 (1.00)").agrees
    assert not posterior("x", draws, "0.16 (1.00)").agrees
    assert not posterior("x", draws, "0.00 (1.12)").agrees
    assert [number("x", 1.26, text).agrees for text in ("1.3", "1.2")] == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize(("by_position", "phi"), [(True, "0.35"), (False, "0.82")])
def test_london_against_an_independent_calculation(data_file, by_position, phi):
    data_file("london_suicides/LDNSuicides.shp")
    listed, result = london(by_position)
    pairs = [(result.posterior["phi"], phi)]
    if not by_position:
        means = ["-0.131", "-0.169", "-0.243", "0.135", "-0.118", "0.394"]
        effects = (result.posterior["area_effect"].sel(area=name) for name in listed.index[:6])
        pairs += zip(effects, means, strict=True)
    for draws, mean in pairs:
        assert number("mean", draws.mean(), mean, MEAN * float(draws.std())).agrees, mean


@pytest.mark.slow
@pytest.mark.parametrize("unstructured", [False, pytest.param(True, marks=pytest.mark.long)])
def test_mcar_converges_on_west_yorkshire_by_default(data_file, unstructured):
    data_file("west_yorkshire/MVCARdata.txt")
    where = {"outcome": "disease", "area": "area", "graph": dm.datasets.west_yorkshire_graph()}
    data = dm.datasets.west_yorkshire()
    model = dm.models.mcar(
        "cases ~ 1", data, expected="expected", unstructured=unstructured, **where
    )
    assert dm.diagnose(fit(model)).converged
