import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import diseasemap_pymc as dm
from diseasemap_pymc.plot._scales import (
    LUMINANCE,
    change_scale,
    probability_scale,
    rate_scale,
    ratio_scale,
)

VALUES = np.r_[np.zeros(30), np.random.default_rng(1).lognormal(0.5, 0.7, 70), np.nan, np.inf]


def warmth(colours):
    """-1 for blue, 0 for neutral, 1 for red."""
    difference = colours[:, 0] - colours[:, 2]
    return np.where(abs(difference) < 0.02, 0, np.sign(difference)).tolist()


@given(st.lists(st.floats(0, 1e6) | st.sampled_from([np.nan, np.inf]), min_size=1))
def test_a_ratio_has_one_colour_on_every_map(values):
    scale, other = ratio_scale(np.array(values)), ratio_scale(np.ones(3))
    np.testing.assert_array_equal(scale.colour(VALUES), other.colour(VALUES))
    np.testing.assert_allclose(scale.cuts[:5], 1 / scale.cuts[:4:-1], atol=0.005)
    assert warmth(scale.colours) == [-1] * 5 + [0] + [1] * 5


@pytest.mark.parametrize(
    ("make", "middle", "spread"),
    [(ratio_scale, 1, 0.02), (rate_scale, 317, 3), (change_scale, 0, 0.1)],
)
def test_a_flat_map_looks_flat(make, middle, spread):
    flat, rough = (np.linspace(-k * spread, k * spread, 99) + middle for k in (1, 35))
    assert len(np.unique(make(flat).classify(flat))) <= 2
    assert len(np.unique(make(rough).classify(rough))) >= 5


def test_a_steady_rise_is_one_colour_and_a_long_series_has_finer_classes():
    rises = np.linspace(3.2, 3.8, 20)
    assert warmth(np.unique(change_scale(rises).colour(rises), axis=0)) == [1]
    assert change_scale(rises / 100, periods=416).cuts[-1] <= 0.1


def test_a_scale_that_most_values_overrun_is_mentioned(caplog):
    ratio_scale(np.array([0, 0, 0, 1, 5]))
    assert not caplog.text
    ratio_scale(np.array([0.01, 0.1, 1, 50]))
    assert "breaks=" in caplog.text


def test_zeros_do_not_share_a_class_with_ratios_near_one():
    assert ratio_scale(np.array([0, 0.9, 1, 1.05])).cuts[0] <= 0.5


@pytest.mark.parametrize(
    ("breaks", "expected"),
    [
        ([1], [-1, 1]),
        ([0.5, 1, 2, 4, 8], [-1, -1, 1, 1, 1, 1]),
        ([1.5, 2, 3], [0, 1, 1, 1]),
        ([0.2, 0.5], [-1, -1, 0]),
        ([0, 0.8, 1.25, np.inf], [-1, 0, 1]),
    ],
)
def test_own_cuts_stay_centred_on_one(breaks, expected):
    assert warmth(ratio_scale(VALUES, breaks).colours) == expected


@pytest.mark.parametrize("name", ["quantiles", "EqualInterval", "box_plot", "std_mean"])
def test_a_scheme_groups_as_mapclassify_does(name):
    import mapclassify

    finite = VALUES[:-2]
    scale = ratio_scale(VALUES, name)
    ours = np.unique(np.searchsorted(scale.cuts, finite, side="right"), return_inverse=True)[1]
    theirs = np.unique(mapclassify.classify(finite, name).yb, return_inverse=True)[1]
    np.testing.assert_array_equal(ours, theirs)
    assert scale.cuts[0] > 0
    assert (np.array(warmth(scale.colour(finite))) * (finite - 1) >= 0).all()


@pytest.mark.parametrize("breaks", [5, [], [2, 1], [1, 1], [-1, 0, 1], [1, np.nan], ["low"], [[1]]])
def test_bad_cuts(breaks):
    with pytest.raises(ValueError, match="increasing list of ratios"):
        ratio_scale(VALUES, breaks)


def test_bad_schemes():
    with pytest.raises(ValueError, match="'Quantiles'"):
        ratio_scale(VALUES, "quintiles")
    with pytest.raises(ValueError, match="vary too little"):
        ratio_scale(np.ones(5), "quantiles")


def test_probabilities_darken_towards_both_ends_and_refuse_percentages():
    scale = probability_scale(np.array([0.5]))
    assert scale.cuts.tolist() == [0.05, 0.2, 0.8, 0.95]
    light = scale.colours @ LUMINANCE
    assert (np.diff(light) * [1, 1, -1, -1] > 0.05).all()
    assert light[0] - light[-1] > 0.2
    with pytest.raises(ValueError, match="between 0 and 1"):
        probability_scale(np.array([0.5]), [20, 80])


def lightness(ax):
    return ax.collections[0].get_facecolor() @ LUMINANCE


@pytest.mark.parametrize(("threshold", "dark"), [(1, [1, 1]), (1.5, [0, 1]), (0.67, [1, 0])])
def test_only_what_is_unusual_is_dark(scotland, scotland_fit, threshold, dark):
    spots = dm.hot_spots(scotland_fit, threshold, rule="0.95").loc[scotland.index]
    for ax in (
        dm.plot.exceedance_map(scotland_fit, scotland, threshold),
        dm.plot.overview(scotland_fit, scotland, threshold)[2],
        dm.plot.hot_spot_map(spots, scotland),
    ):
        sides = [lightness(ax)[spots["status"] == side] < 0.7 for side in ("low", "high")]
        assert [side.mean() for side in sides] == dark


@pytest.mark.parametrize(("spread", "classes"), [(0.07, 5), (0, 1)])
def test_a_common_cause_shows_its_pattern_but_not_its_noise(strip, quick_fit, spread, classes):
    expected = 20_000 if spread else 500
    cases = np.random.default_rng(1).poisson(expected * (1 + np.linspace(-spread, spread, 6)))
    table = pd.DataFrame({"cases": cases, "people": 10**6}, strip.index)
    fit = quick_fit(dm.models.lognormal("cases ~ 1", table, population="people"))
    assert dm.risk_table(fit)["mean"].between(0.91, 1.1).all()
    for ax in (dm.plot.risk_map(fit, strip), dm.plot.overview(fit, strip)[1]):
        assert len(set(lightness(ax))) == classes
    assert (len(set(lightness(dm.plot.rate_map(fit, strip)))) >= 4) == bool(spread)
    assert len(set(lightness(dm.plot.risk_map(fit, strip, breaks=[0.8, 1.25])))) == 1
