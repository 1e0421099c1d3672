import geopandas as gpd
import matplotlib
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib import pyplot

import diseasemap_pymc as dm

RATIOS = pd.Series([0, 0.6, 1, 1.5, 2.5, 40], index=list("abcdef"))


@pytest.mark.parametrize("breaks", [None, [0.5, 1, 1.5, 3], "quantiles"])
@pytest.mark.parametrize("name", ["scotland", "north_carolina_sids"])
def test_each_polygon_shows_its_own_value_whatever_the_order(read, name, breaks):
    areas = getattr(dm.datasets, name)()
    smr = areas["cases"] / areas["expected"]
    panels = {"SMR": smr.sample(frac=1, random_state=1), "Root": np.sqrt(smr)[::-1]}
    axes = dm.plot.ratio_maps(panels, areas.sample(frac=1, random_state=2), breaks=breaks)
    figure = read(axes[0])
    assert len(figure.bars) == 1
    assert figure.entries() == []
    for ax, values in zip(axes, panels.values(), strict=True):
        figure.check(ax, areas, values)


def test_ids_from_a_column_of_a_long_table_with_lost_zeros(read, strip, caplog):
    coded = strip.assign(code=[f"0{i}" for i in range(6, 0, -1)])
    values = RATIOS.set_axis(range(1, 7))
    long = pd.concat([coded, coded], ignore_index=True)
    (ax,) = dm.plot.ratio_maps({"": values}, long, area="code")
    read(ax).check(ax, strip.set_axis(range(6, 0, -1)), values)
    assert "leading zeros" in caplog.text


def test_missing_areas_are_hatched(read, strip):
    values = RATIOS.drop("e").astype("Float64").mask(lambda v: v.index == "b")
    axes = dm.plot.ratio_maps({"all": RATIOS, "some": values, "none": RATIOS * np.nan}, strip)
    figure = read(axes[0])
    assert [figure.hatched(ax, strip) for ax in axes] == [[], ["b", "e"], list("abcdef")]
    assert figure.entries() == ["No data"]
    figure.check(axes[1], strip, values.dropna())


def test_an_enclave_shows_through_its_surroundings(read):
    inner = shapely.box(1, 1, 2, 2)
    # Both rings wind the same way, and the enclave is drawn first.
    outer = shapely.Polygon(shapely.box(0, 0, 3, 3).exterior, [inner.exterior])
    areas = gpd.GeoDataFrame(geometry=[inner, outer], index=["city", "county"])
    values = pd.Series({"county": 0.5, "city": 3})
    (ax,) = dm.plot.ratio_maps({"": values}, areas)
    read(ax).check(ax, areas, values)


@pytest.mark.parametrize(
    ("crs", "corner", "aspect"),
    [(4326, 59.5, 2), (None, 59.501, 2), (27700, 59.501, 1), (None, 59, 1), (None, 5000.1, 1)],
)
def test_aspect(strip, crs, corner, aspect, caplog):
    areas = gpd.GeoDataFrame(geometry=strip.translate(0, corner), crs=crs)
    (ax,) = dm.plot.ratio_maps({"": RATIOS}, areas)
    assert ax.get_aspect() == pytest.approx(aspect, rel=1e-3)
    assert ("no CRS" in caplog.text) == (crs is None and aspect != 1)


def test_text_stays_text_and_settings_are_left_alone(read, strip):
    before = dict(matplotlib.rcParams)
    text = r"$5_ to \oops $10"  # Fails to draw if read as mathematics.
    (ax,) = dm.plot.ratio_maps({text: RATIOS}, strip, label=text)
    assert read(ax).bars[0].get_xlabel() == ax.get_title() == text
    assert dict(matplotlib.rcParams) == before


def test_draws_on_the_axes_given(read, strip):
    figure, axes = pyplot.subplots(2, 1)
    assert list(dm.plot.ratio_maps({1: RATIOS, 2: RATIOS}, strip, ax=axes)) == list(axes)
    assert pyplot.get_fignums() == [figure.number]
    read(axes[1]).check(axes[1], strip, RATIOS)
    with pytest.raises(ValueError, match="must hold 1 Matplotlib axes"):
        dm.plot.ratio_maps({1: RATIOS}, strip, ax=axes)


@pytest.mark.parametrize("count", [1, 2, 3, 7])
@pytest.mark.parametrize("height", [2, 5, 10])
def test_nothing_runs_off_the_page(read, strip, count, height):
    areas = gpd.GeoDataFrame(geometry=strip.scale(1, height, origin=(0, 0)))
    axes = dm.plot.ratio_maps({f"Year {i}": RATIOS[1:] for i in range(count)}, areas)
    assert read(axes[0]).fits_the_page()


def test_a_large_map_is_one_artist():
    x, y = np.divmod(np.arange(8000), 80)
    areas = gpd.GeoDataFrame(geometry=shapely.box(x, y, x + 1, y + 1))
    (ax,) = dm.plot.ratio_maps({"": pd.Series(x / 50)}, areas)
    assert [len(layer.get_paths()) for layer in ax.collections] == [8000]
    assert not ax.patches


@pytest.mark.parametrize(
    ("ratios", "error", "message"),
    [
        ({"x": RATIOS.rename({"f": "z"})}, ValueError, "panel 'x' but not in the map: 'z'"),
        ({"x": RATIOS.reset_index(drop=True)}, ValueError, "not in the map"),
        ({"x": RATIOS.rename({"f": "a"})}, ValueError, "several values.*'a'"),
        ({"x": RATIOS - 0.5}, ValueError, "negative for areas 'a'"),
        ({"x": pd.concat({1: RATIOS}, names=["sex", "area"])}, ValueError, "'sex', 'area'"),
        ({"x": RATIOS[:0]}, ValueError, "no areas"),
        ({"x": pd.Series({"a": "high"})}, TypeError, "must be numbers"),
        ({"x": RATIOS.to_numpy()}, TypeError, "Series indexed by area id"),
        (RATIOS, TypeError, "must be a dict"),
        ({}, ValueError, "empty"),
    ],
)
def test_bad_input_is_named_before_a_figure_is_made(strip, ratios, error, message):
    before = pyplot.get_fignums()
    with pytest.raises(error, match=message):
        dm.plot.ratio_maps(ratios, strip)
    assert pyplot.get_fignums() == before
