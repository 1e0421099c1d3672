"""The table and the figure of a term."""

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import diseasemap_pymc as dm
from tests.support import fit, lattice

T = dm.terms
GRAPH = lattice(3)
X, Y = np.divmod(np.arange(9), 3)
MAP = gpd.GeoDataFrame(geometry=shapely.box(X, Y, X + 1, Y + 1), index=GRAPH.areas)


@pytest.fixture(autouse=True)
def _close():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def result():
    """A season whose phase differs between two sides, a curve, and slopes that differ by area."""
    rng = np.random.default_rng(1)
    data = pd.MultiIndex.from_product([GRAPH.areas, range(1, 13)], names=["id", "month"])
    data = data.to_frame(index=False)
    data["side"], data["ward"] = np.where(data["id"] < 4, "_$a$", "b"), rng.choice([*"pqr"], 108)
    data["heat"], data["rain"] = rng.uniform(0, 3, 108), rng.normal(size=108)
    season = np.where(data["id"] < 4, 1, -1) * 0.5 * np.cos(data["month"] * np.pi / 6)
    eta = season + np.sin(data["heat"]) + (0.3 + 0.2 * (X[data["id"]] - 1)) * data["rain"]
    data = data.assign(cases=rng.poisson(400 * np.exp(eta)), size=400.0)
    terms = [
        T.Walk("month", cyclic=True, by="side", name="season"),
        T.Smooth("heat", knots=5),
        T.Independent("ward"),
        T.Field("icar", slope="rain"),
    ]
    where = {"area": "id", "strata": "month", "expected": "size", "graph": GRAPH}
    return fit(dm.models.glm("cases ~ rain", data, terms=terms, **where), method="laplace")


def test_the_tables_recover_the_truth(result):
    season = dm.effects(result, "season", log=True)
    assert season.index.names == ["side", "month"]
    wave = 0.5 * np.cos(np.arange(1, 13) * np.pi / 6)
    slopes = dm.effects(result, "rain", plus="rain", log=True)
    for table, truth in ((season, np.r_[wave, -wave]), (slopes, 0.3 + 0.2 * (X - 1))):
        assert (abs(table["mean"] - truth) < 4 * table["sd"]).all()
        assert table["sd"].max() < 0.04
    heat = dm.effects(result, "heat", log=True)
    assert heat.index.name == "heat"
    assert np.ptp(heat["mean"] - np.sin(heat.index)) < 0.1


def test_ratios_are_summarised_draw_by_draw(result):
    table, draws = dm.effects(result, "ward", level=0.8), np.exp(result.posterior["ward"])
    assert_allclose(table["mean"], draws.mean(("chain", "draw")))
    assert_allclose(table["lower"], draws.quantile(0.1, ("chain", "draw")))
    assert_allclose(table["exceedance"], (draws > 1).mean(("chain", "draw")))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("month", {}, "It has 'season', 'heat'"),
        ("sigma_ward", {}, "no effect named"),
        ("season", {"plus": "rain"}, "has none"),
        ("rain", {"plus": "heat"}, "no covariate of the formula"),
    ],
)
def test_what_is_refused(result, name, options, message):
    with pytest.raises(ValueError, match=message):
        dm.effects(result, name, **options)


def test_curves_show_the_table_and_keep_users_text(result):
    ax = dm.plot.effect(result, "season")
    ax.figure.canvas.draw()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["_$a$", "b"]
    assert_allclose(ax.lines[1].get_ydata(), dm.effects(result, "season").loc["b", "mean"])
    assert dm.plot.effect(result, "heat").get_xlabel() == "heat"


def test_levels_without_an_order_are_not_joined(result):
    ax = dm.plot.effect(result, "ward")
    assert [label.get_text() for label in ax.get_yticklabels()] == ["p", "q", "r"]
    assert ax.lines[0].get_linestyle() == "None"


def test_maps_say_what_a_slope_is_relative_to(result):
    for plus in (None, "rain"):
        ax = dm.plot.effect(result, "rain", MAP, plus=plus)
        label = ax.figure.axes[-1].get_ylabel()
        assert "per unit of rain" in label
        assert ("overall slope" in label) == (plus is None)
    with pytest.raises(ValueError, match="not areas"):
        dm.plot.effect(result, "heat", MAP)


def test_the_terms_are_not_mapped_as_covariates(result):
    assert [ax.get_title() for ax in dm.plot.components(result, MAP)] == ["Other terms"]
