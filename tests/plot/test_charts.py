from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import diseasemap_pymc as dm
from diseasemap_pymc.plot._pit import simultaneous_band


def points(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label)).get_xydata()


def keys(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.fixture(scope="module")
def patchy(blocks, quick_fit):
    """Here "a" has no cases, "b" is missing and "c" is suppressed."""

    table = blocks.assign(
        cases=[0, np.nan, np.nan, 12, 30, 9], low=[np.nan, np.nan, 0, *[np.nan] * 3]
    ).assign(high=lambda t: t["low"] + 4, expected=[2.0, 3, 4, 10, 14, 11])
    options = {"expected": "expected", "censored": ("low", "high")}
    return quick_fit(dm.models.lognormal("cases ~ 1", table, **options))


def test_shrinkage_joins_each_smr_to_its_risk(patchy):
    ax, risk = dm.plot.shrinkage(patchy), dm.risk_table(patchy)["mean"]
    foot = ax.get_ylim()[0]
    assert ax.get_yscale() == "log"
    assert 0 < foot < min(9 / 11, risk.min())
    starts = {"a": (2, foot), "d": (10, 1.2), "e": (14, 30 / 14), "f": (11, 9 / 11)}
    lines = [[start, (start[0], risk[name])] for name, start in starts.items()]
    np.testing.assert_allclose(ax.collections[0].get_segments(), lines)
    np.testing.assert_allclose(points(ax, "No cases"), [[2, foot]])
    unknown = points(ax, "Posterior mean (no exact count)")
    np.testing.assert_allclose(unknown, [[3, risk["b"]], [4, risk["c"]]])


def test_unknown_counts_are_not_zeros(patchy):
    ax = dm.plot.funnel(patchy)
    drawn = np.vstack([line.get_xydata() for line in ax.lines if line.get_linestyle() == "None"])
    assert sorted(drawn[:, 0]) == [2, 10, 11, 14]
    assert keys(dm.plot.standard_errors(patchy)[0]) == ["No cases (1): both estimated as 0"]


def test_standard_errors(scotland, scotland_fit):
    table, risks = dm.smr(scotland, expected="expected"), dm.risk_table(scotland_fit)
    left, right = dm.plot.standard_errors(scotland_fit)
    for ax in (left, dm.plot.standard_errors(table)):
        np.testing.assert_allclose(ax.lines[0].get_xydata(), table.query("smr > 0")[["se", "smr"]])
    np.testing.assert_allclose(right.lines[0].get_xydata(), risks[["sd", "mean"]])
    assert (left.get_xlim(), left.get_ylim()) == (right.get_xlim(), right.get_ylim())


def test_caterpillar_puts_each_name_beside_its_interval(read, scotland, scotland_fit):
    names = "$\\bad{ " + scotland["name"][::-1] + "$"
    ax = dm.plot.caterpillar(scotland_fit, level=0.8, threshold=1.5, names=names)
    table = dm.risk_table(scotland_fit, level=0.8).sort_values("mean", ascending=False)
    assert [label.get_text() for label in ax.get_yticklabels()] == names[table.index].tolist()
    sides = table["upper"] < 1.5, (table["upper"] > 1.5) & (table["lower"] < 1.5)
    for layer, rows in zip(ax.collections, (*sides, table["lower"] > 1.5), strict=True):
        drawn = np.array(layer.get_segments())
        np.testing.assert_allclose(drawn[..., 0], table.loc[rows, ["lower", "upper"]])
        np.testing.assert_allclose(drawn[:, 0, 1], ax.get_yticks()[rows])
    assert read(ax).fits_the_page()


def test_caterpillar_gives_ranks_when_names_cannot_fit(scotland_fit):
    _, ax = pyplot.subplots(figsize=(4, 2))
    assert dm.plot.caterpillar(scotland_fit, ax=ax) is ax
    assert ax.get_ylabel() == "Rank among 56 areas"
    with pytest.raises(ValueError, match="Index it by area id"):
        dm.plot.caterpillar(scotland_fit, names={"Glasgow": 49})


def test_periods(yearly, yearly_fit):
    ax = dm.plot.shrinkage(yearly_fit, time=2002)
    known = yearly.query("year == 2002 and cases > 0").sort_index()
    np.testing.assert_allclose(points(ax, "SMR")[:, 1], known["cases"] / known["expected"])
    assert ax.get_title() == "2002"
    ax = dm.plot.caterpillar(yearly_fit, time=[2001, 2007], names={"f": "Fife"})
    assert ax.get_yticklabels()[0].get_text() == "Fife, 2007 (forecast)"
    with pytest.raises(ValueError, match="no SMR for '2007'"):
        dm.plot.funnel(yearly_fit, time=2007)


def test_funnel_agrees_with_the_exact_test():
    cells = [(y, e) for e in (0.4, 3.3, 9.0, 27.5) for y in range(50)]
    table = dm.smr(pd.DataFrame(cells, columns=["cases", "expected"]), expected="expected")
    ax = dm.plot.funnel(table)
    for word, side in (("Above", table["smr"] > 1), ("Below", table["smr"] < 1)):
        outliers = table[side & (table["p_value"] < 0.002)]
        np.testing.assert_allclose(points(ax, word), outliers[["expected", "smr"]])
    for line, p in zip(ax.lines[1:4:2], (0.025, 0.001), strict=True):
        x, y = line.get_xydata().T
        np.testing.assert_array_equal(np.floor(x * y), stats.poisson.isf(p, x))


def test_funnel_names_the_outliers_apart(scotland):
    table = dm.smr(scotland, expected="expected")
    ax = dm.plot.funnel(table, names="$\\" + scotland["name"] + "$")
    ax.figure.draw_without_rendering()
    outliers = table[table["p_value"] < 0.002].join(scotland["name"])
    wanted = {f"$\\{row.name}$": (row.expected, row.smr) for row in outliers.itertuples()}
    named = {text.get_text(): text.xy for text in ax.texts}
    assert len(named) >= 8
    assert named.items() <= wanted.items()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_binomial_limits_and_errors(blocks, quick_fit):
    # 70 of 100 is far out for a binomial, though not for a Poisson count of mean 50.
    table = blocks.assign(cases=[70, 30, 50, 55, 45, 50], people=100)
    fit = quick_fit(dm.models.glm("cases ~ 1", table, population="people", family="binomial"))
    ax = dm.plot.funnel(fit)
    assert [text.get_text() for text in ax.texts] in (["a", "b"], ["b", "a"])
    assert keys(ax)[0] == "95% binomial limits"
    error = dm.plot.standard_errors(fit)[0].lines[0].get_xdata()[0]
    assert error == pytest.approx(np.sqrt(0.7 * 0.3 / 100) / 0.5)


@pytest.mark.parametrize("count", [56, 500])
def test_the_band_holds_simultaneously(count):
    steps, runs = min(count, 100), 10_000
    lower, upper = simultaneous_band(count, np.linspace(0, 1, steps + 1), 0.95)
    below = np.random.default_rng(1).multinomial(count, [1 / steps] * steps, runs).cumsum(axis=1)
    inside = ((below >= lower[1:]) & (below <= upper[1:])).all(axis=1).mean()
    assert inside == pytest.approx(0.951, abs=4 * np.sqrt(0.95 * 0.05 / runs))


def test_pit():
    even = pd.Series((np.arange(100) + 0.5) / 100)
    ax = dm.plot.pit(SimpleNamespace(pit=even.reindex(range(103))))
    np.testing.assert_allclose(points(ax, "Observed")[:, 1], 0, atol=1e-12)
    assert keys(ax) == ["Observed (n = 100)", "95% simultaneous band"]
    ax = dm.plot.pit(even**2)
    x, y = points(ax, "Observed").T
    np.testing.assert_allclose(y, np.sqrt(x) - x, atol=0.006)
    assert keys(ax)[-1] == "Outside"
    with pytest.raises(ValueError, match="between 0 and 1"):
        dm.plot.pit(2 * even)
