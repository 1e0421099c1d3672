"""What keeps a map from being misread: marks, borders, legends and insets."""

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib import pyplot

import diseasemap_pymc as dm

PREDICTED = "No data: predicted"


@pytest.fixture(scope="module")
def gappy(blocks, quick_fit):
    """Area b has no count, and c a suppressed one."""
    nan = np.nan
    data = blocks.assign(cases=[90, nan, nan, 20, 40, 45], people=10_000)
    data = data.assign(low=[nan, nan, 20, *[nan] * 3], high=[nan, nan, 60, *[nan] * 3])
    with pytest.warns(dm.DiseaseMapWarning, match="exact counts alone"):
        model = dm.models.bym2("cases ~ 1", data, population="people", censored=("low", "high"))
    return quick_fit(model)


@pytest.mark.filterwarnings("ignore::diseasemap_pymc.DiseaseMapWarning")
@pytest.mark.parametrize(
    "draw",
    [
        dm.plot.risk_map,
        dm.plot.exceedance_map,
        dm.plot.rate_map,
        dm.plot.boundary_map,
        dm.plot.overview,
        dm.plot.components,
        lambda fit, areas: dm.plot.ratio_maps({"Fit": fit}, areas),
        lambda fit, areas: dm.plot.effect(fit, "area_effect", areas),
        lambda fit, areas: dm.plot.hot_spot_map(dm.hot_spots(fit), areas),
    ],
)
def test_an_area_with_no_data_is_marked_on_every_map(read, blocks, gappy, draw):
    figure = read(ax := np.ravel(draw(gappy, blocks[::-1]))[-1])
    assert figure.hatched(ax, blocks, "xxx") == ["b"]
    assert PREDICTED in figure.entries()


def test_a_period_with_no_count_is_marked_and_a_forecast_is_not(read, blocks, yearly_fit):
    axes = dm.plot.risk_map(yearly_fit, blocks)
    figure = read(axes[0])
    assert [figure.hatched(ax, blocks) for ax in axes] == [[], ["b"], [], [], [], [], []]
    spots = dm.hot_spots(yearly_fit, reference="region")
    assert spots.index[spots["predicted"]].tolist() == [("b", 2002)]


@pytest.mark.parametrize(
    ("options", "words"),
    [({}, "false discovery rate 5%"), ({"rule": 0.9, "reference": "region"}, "above 0.9")],
)
def test_a_hot_spot_legend_states_threshold_and_rule(read, scotland, scotland_fit, options, words):
    spots = dm.hot_spots(scotland_fit, 1.5, **options)
    figure = read(dm.plot.hot_spot_map(spots.iloc[5:], scotland))
    (bar,) = figure.bars
    names = [t.get_text() for t in bar.get_yticklabels()]
    assert names == ["Not high (< 1.5)", "Uncertain", "High (> 1.5)"]
    assert words in bar.get_ylabel()
    assert ("whole region" in bar.get_ylabel()) == bool(options)
    assert figure.fits_the_page()


@pytest.mark.parametrize("value", [0.01, 1, 100])
def test_a_border_shows_within_any_class(read, strip, value):
    (ax,) = dm.plot.ratio_maps({"": pd.Series(value, strip.index)}, strip)
    figure = read(ax)
    across = [figure.colour(ax.transData, (x, 0.5)) for x in np.linspace(2.98, 3.02, 20)]
    assert np.ptp(np.mean(across, axis=1)) > 70


@pytest.mark.parametrize("layout", ["constrained", None])
def test_panels_drawn_one_by_one_share_a_legend(read, blocks, gappy, layout):
    _, axes = pyplot.subplots(2, 2, layout=layout)
    for ax in axes.flat:
        dm.plot.risk_map(gappy, blocks, ax=ax)
    figure = read(ax)
    assert (len(figure.bars), figure.entries()) == (1, [PREDICTED])
    assert np.ptp([ax.bbox.size for ax in axes.flat], axis=0).max() < 1
    figure.check(axes[0, 0], blocks, dm.risk_table(gappy)["mean"])


def test_charts_side_by_side_share_a_legend_if_it_is_the_same(panel_fit):
    _, axes = pyplot.subplots(1, 3)
    for ax, chosen in zip(axes, "aab", strict=True):
        dm.plot.trends(panel_fit, chosen, ax=ax)
    assert [ax.get_legend() is not None for ax in axes] == [True, False, True]


def test_other_classes_and_distant_panels_keep_their_legends(read, blocks, gappy):
    _, axes = pyplot.subplots(1, 3, layout="constrained")
    for ax, breaks in zip(axes, [None, [1], None], strict=True):
        dm.plot.risk_map(gappy, blocks, breaks=breaks, ax=ax)
    assert len(read(ax).bars) == 3


def test_observed_and_smoothed_rates_have_the_same_classes(read, blocks, gappy):
    table = dm.rate_table(gappy)
    axes = dm.plot.rate_map(table, blocks, statistic=["observed", "mean"])
    figure = read(axes[0])
    figure.check(axes[0], blocks, table["observed"].dropna())
    for statistic in ("observed", "upper"):
        assert (
            read(dm.plot.rate_map(table, blocks, statistic=statistic)).classes() == figure.classes()
        )


@pytest.mark.parametrize("chosen", [[49, 53, 54], None])
def test_an_inset_enlarges_areas_in_their_colours_and_hides_none(
    read, scotland, scotland_fit, chosen
):
    ax = dm.plot.risk_map(scotland_fit, scotland)
    inner = dm.plot.inset(ax, chosen)
    figure, risks = read(ax), dm.risk_table(scotland_fit)["mean"]
    figure.check(inner, scotland, risks[[49, 53]])
    assert inner.transData.get_matrix()[0, 0] > 2 * ax.transData.get_matrix()[0, 0]
    covered = shapely.box(*inner.bbox.transformed(ax.transData.inverted()).extents)
    assert not scotland.intersects(covered).any()
    assert figure.fits_the_page()


def test_an_inset_goes_beside_a_map_with_no_room(read, scotland, scotland_fit):
    points = scotland.set_geometry(scotland.representative_point())
    inner = dm.plot.inset(ax := dm.plot.risk_map(scotland_fit, points), [49, 53], size=0.9)
    figure = read(ax)
    figure.check(
        inner, points.set_geometry(points.buffer(1e-6)), dm.risk_table(scotland_fit)["mean"][[49]]
    )
    assert figure.fits_the_page()


def test_mistakes_with_an_inset(scotland, scotland_fit):
    with pytest.raises(TypeError, match="axes of a map"):
        dm.plot.inset(dm.plot.shrinkage(scotland_fit))
    ax = dm.plot.risk_map(scotland_fit, scotland)
    with pytest.raises(ValueError, match="span too much"):
        dm.plot.inset(ax, [8, 49])
    with pytest.raises(ValueError, match="99"):
        dm.plot.inset(ax, [49, 99])


def test_smr_against_risk(scotland_fit, gappy):
    ax = dm.plot.smr_against_risk({"_a": scotland_fit, "$b$": gappy})
    for dots, fit in zip(ax.collections, (scotland_fit, gappy), strict=True):
        np.testing.assert_allclose(dots.get_offsets(), dm.risk_table(fit)[["smr", "mean"]].dropna())
    assert ax.get_xlim() == ax.get_ylim()
    assert [text.get_text() for text in ax.get_legend().get_texts()][:2] == ["_a", "$b$"]
