import numpy as np
import pandas as pd
import pytest
from scipy import special

import diseasemap_pymc as dm
from diseasemap_pymc.plot._parts import log_parts


def mean(fit, name, link=lambda draws: draws):
    return link(fit.posterior[name]).mean(("chain", "draw")).to_numpy()


def check(fit, names, level):
    """Assert that just these parts, and the level, multiply to the geometric mean of the risk."""
    parts = log_parts(fit)
    assert list(parts) == [*names, "Overall"]
    shape = fit.posterior["relative_risk"].shape[2:]
    product = np.exp(parts[names]).prod(axis=1).to_numpy().reshape(shape) * np.exp(level)
    np.testing.assert_allclose(product, np.exp(mean(fit, "relative_risk", np.log)), rtol=1e-6)
    np.testing.assert_allclose(parts["Overall"].to_numpy().reshape(shape) - level, 0, atol=1e-6)
    return parts


@pytest.fixture(scope="module")
def split(blocks):
    """Counts on a graph of four joined areas and a detached pair."""
    edges = [("a", "b"), ("c", "d"), ("d", "e"), ("e", "f")]
    table = blocks.assign(cases=[60, 70, 12, 25, 18, 30], expected=25.0, x=[1, 0, 0, 3, 1, 2])
    return table, {"expected": "expected", "graph": dm.AreaGraph.from_edges(edges)}


def test_the_maps_show_the_parts(read, scotland, scotland_fit):
    slope, aff = mean(scotland_fit, "beta")[0], scotland["aff"]
    level = mean(scotland_fit, "intercept") + slope * aff.mean()
    parts = check(scotland_fit, ["Covariates", "Spatial", "Unstructured"], level)
    np.testing.assert_allclose(parts["Covariates"], slope * (aff - aff.mean()))
    np.testing.assert_allclose(parts["Spatial"], mean(scotland_fit, "spatial_effect"))
    axes = dm.plot.components(scotland_fit, scotland[::-1])
    figure = read(axes[0])
    for ax in axes:
        figure.check(ax, scotland, np.exp(parts[ax.get_title()]))
    assert f"overall level {np.exp(level):.2f}" in figure.bars[0].get_xlabel()
    assert figure.fits_the_page()


@pytest.mark.filterwarnings("ignore:The graph's edges do not join")
def test_levels_are_spatial(split, quick_fit):
    table, options = split
    fit = quick_fit(dm.models.icar("cases ~ 1", table, offset="x", **options))
    check(fit, ["Offset", "Spatial"], mean(fit, "intercept") + table["x"].mean())


def test_diseases(split, blocks, quick_fit):
    table, options = split
    both = [
        table.assign(kind="lip"),
        table.assign(kind="eye", cases=table["cases"].to_numpy()[::-1]),
    ]
    rows = pd.concat(both).drop(columns="geometry").reset_index()
    fit = quick_fit(dm.models.mcar("cases ~ x", rows, outcome="kind", area="index", **options))
    level = mean(fit, "intercept") + mean(fit, "beta")[:, 0] * table["x"].mean()
    check(fit, ["Covariates", "Spatial"], level)
    assert len(dm.plot.components(fit, blocks, outcome="eye")) == 2
    ax = dm.plot.shrinkage(fit, outcome="eye")
    np.testing.assert_allclose(ax.lines[0].get_ydata(), both[1]["cases"] / 25)


def test_odds(blocks, quick_fit):
    table = blocks.assign(cases=[70, 30, 20, 55, 15, 50], people=100)
    fit = quick_fit(dm.models.lognormal("cases ~ 1", table, population="people", family="binomial"))
    parts = log_parts(fit)
    assert list(parts) == ["Unstructured", "Overall"]
    np.testing.assert_allclose(parts["Overall"], mean(fit, "intercept") - special.logit(0.4))


def test_a_source(source_fit):
    names = [name for name in log_parts(source_fit) if name not in ("Overall", "Other terms")]
    parts = check(source_fit, names, mean(source_fit, "intercept"))
    np.testing.assert_allclose(parts["Source"], mean(source_fit, "source_effect"))


def test_periods(read, blocks, panel_fit, yearly_fit):
    steady = ["Spatial", "Unstructured"]
    line = mean(yearly_fit, "intercept") + mean(yearly_fit, "trend") * np.arange(-2, 5)
    check(yearly_fit, [*steady, "Local trend"], line)
    level = mean(panel_fit, "intercept") + mean(panel_fit, "period_effect")
    check(panel_fit, [*steady, "Interaction"], level)
    assert [ax.get_title() for ax in dm.plot.components(panel_fit, blocks)] == steady
    ax = dm.plot.components(yearly_fit, blocks, time=2005)[2]
    factors = pd.Series(np.exp(2 * mean(yearly_fit, "slope_deviation")), blocks.index)
    read(ax).check(ax, blocks, factors)
    with pytest.raises(ValueError, match="one period at a time"):
        dm.plot.components(panel_fit, blocks, time=[2001, 2002])


def test_hot_spots_have_the_colours_of_their_keys(read, strip):
    status = {"f": "high", "a": "low", "c": "uncertain", "b": "high", "d": None}
    ax = dm.plot.hot_spot_map(pd.DataFrame({"status": status}, dtype="category"), strip)
    figure = read(ax)
    bar = figure.bars[0]
    key = {
        label.get_text().lower(): figure.colour(bar.transData, (label.get_position()[0], 0.5))
        for label in bar.get_xticklabels()
    }
    assert key["high"][0] > key["high"][2]
    assert len(set(key.values())) == 3
    for name in "abcf":
        assert figure.colour(ax.transData, strip.centroid[name].coords[0]) == key[status[name]]
    assert figure.hatched(ax, strip) == ["d", "e"]
    with pytest.raises(ValueError, match="got 'hot'"):
        dm.plot.hot_spot_map(pd.DataFrame({"status": {"a": "hot"}}), strip)


@pytest.mark.parametrize("level", ["time", "outcome"])
def test_hot_spots_in_panels(strip, level):
    index = pd.MultiIndex.from_product([strip.index, ["x", "y"]], names=["area", level])
    table = pd.DataFrame({"status": ["low", "high"] * 6}, index)
    axes = dm.plot.hot_spot_map(table, strip)
    assert [ax.get_title() for ax in axes] == ["x", "y"]
    one = dm.plot.hot_spot_map(table, strip, **{level: "y"})
    low, high, chosen = (ax.collections[0].get_facecolor().tolist() for ax in (*axes, one))
    assert low != high == chosen
