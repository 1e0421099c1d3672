import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from matplotlib.collections import LineCollection, PolyCollection
from numpy.testing import assert_allclose

import diseasemap_pymc as dm

DRAWS = ("chain", "draw")


def lines(ax, colour=None):
    """The solid curves, the dashed ones and the points, each as (x, y)."""
    found = {"-": [], "--": [], "o": [], "v": []}
    for line in ax.lines:
        kind = line.get_marker() if line.get_linestyle() == "None" else line.get_linestyle()
        if kind in found and colour in (None, line.get_color()):
            found[kind].append(line.get_xydata().T)
    return found


def band(ax, number=0):
    layer = [one for one in ax.collections if isinstance(one, PolyCollection)][number]
    x, y = layer.get_paths()[0].vertices.T
    return pd.Series(y).groupby(x).agg(["min", "max"]).to_numpy().T


def ticks(axis):
    axis.figure.draw_without_rendering()
    low, high = axis.get_view_interval()
    pairs = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
    return {place: text.get_text() for place, text in pairs if low <= place <= high}


def test_the_region_over_its_areas(read, yearly, yearly_fit):
    risks = yearly_fit.posterior["relative_risk"]
    weights = yearly.groupby("id")["expected"].first().rename_axis("area").to_xarray()
    region = risks.weighted(weights).mean("area")
    ax = dm.plot.trends(yearly_fit, level=0.8)
    drawn, mean = lines(ax), np.array([range(2001, 2008), region.mean(DRAWS)])
    assert_allclose(drawn["-"], [mean[:, :5]])
    assert_allclose(drawn["--"], [mean[:, 4:]])
    assert_allclose(band(ax), region.quantile([0.1, 0.9], DRAWS))
    (faint,) = (one for one in ax.collections if isinstance(one, LineCollection))
    assert_allclose(np.array(faint.get_segments())[..., 1], risks.mean(DRAWS))
    assert ax.patches[0].get_x() == 2005.5
    assert [text.get_text() for text in ax.texts] == ["Forecast"]
    figure = read(ax)
    assert figure.entries()[:3] == ["Whole region", "Each of 6 areas", "80% credible interval"]
    assert figure.fits_the_page()


def test_chosen_areas(read, yearly, yearly_fit):
    ax = dm.plot.trends(yearly_fit, {"f": "_$^$", "c": "Small"})
    figure = read(ax)
    assert figure.entries()[:3] == ["_$^$", "Small", "Whole region"]
    assert figure.fits_the_page()
    for number, name in enumerate("fc"):
        risks = yearly_fit.posterior["relative_risk"].sel(area=name)
        rows = yearly.loc[name].sort_values("year")
        drawn = lines(ax, ax.get_legend().legend_handles[number].get_color())
        assert_allclose(drawn["-"][0][1], risks.mean(DRAWS)[:5])
        assert_allclose(band(ax, number), risks.quantile([0.025, 0.975], DRAWS))
        assert_allclose(drawn["o"][0][1][:5], (rows.cases / rows.expected).replace(0, np.nan))
    assert drawn["v"][0][0].tolist() == rows.year[rows.cases == 0].tolist()


def test_smrs_of_the_region_leave_out_areas_without_a_count(yearly):
    table = dm.smr(yearly, expected="expected", time="year")
    totals = yearly.dropna().groupby("year").sum()
    ax = dm.plot.trends(table.sample(frac=1, random_state=1))
    assert_allclose(lines(ax)["-"], [[totals.index, totals.cases / totals.expected]])
    assert "SMRs of 0 left out" in ax.get_legend().get_texts()[1].get_text()
    assert_allclose(band(dm.plot.trends(table, "a")), table.loc["a", ["lower", "upper"]].T)


@pytest.mark.parametrize("spread", [1.002, 1.3, 2.5, 20, 1e4])
@pytest.mark.filterwarnings("ignore:Column '.*' sums to")
def test_ticks_are_plain_numbers_that_include_one(spread):
    data = pd.DataFrame({"t": [1, 2], "cases": 10**7, "e": [1e7 * spread, 1e7 / spread]}, ["a"] * 2)
    ax = dm.plot.trends(dm.smr(data, expected="e", time="t"))
    marks = ticks(ax.yaxis)
    assert ax.get_yscale() == "log"
    assert 3 <= len(marks) <= 9
    assert "1" in marks.values()
    assert all(set(text) <= set("0123456789.") for text in marks.values())
    assert_allclose([float(text) for text in marks.values()], list(marks))


def test_a_single_series_of_pandas_periods(blocks, quick_fit):
    data = pd.DataFrame({"q": pd.period_range("2001Q3", periods=5, freq="Q"), "e": 9})
    data["cases"] = [5, 7, 12, 11, 16]
    fit = quick_fit(dm.models.time_series("cases ~ 1", data, time="q", expected="e", forecast=1))
    ax = dm.plot.trends(fit)
    assert list(ticks(ax.xaxis).items())[::5] == [(0, "2001Q3"), (5, "2002Q4")]
    assert_allclose(lines(ax)["-"][0][1], fit.posterior["relative_risk"].mean(DRAWS)[:5])
    with pytest.raises(ValueError, match="Leave out areas="):
        dm.plot.trends(fit, "a")
    with pytest.raises(ValueError, match=r"no areas to map\. Use dm\.plot\.trends"):
        dm.plot.risk_map(fit, blocks)


def test_dates_lie_on_a_calendar(yearly):
    data = yearly.assign(day=pd.to_datetime(yearly["year"].astype(str) + "-07-01"))
    ax = dm.plot.trends(dm.smr(data, expected="expected", time="day"))
    assert dates.num2date(lines(ax)["-"][0][0][0]).strftime("%Y-%m-%d") == "2001-07-01"
    assert "2003" in ticks(ax.xaxis).values()


def test_mistakes_about_trends(blocks, yearly, yearly_fit, scotland_fit):
    for fit, areas, kind, message in [
        (yearly_fit, "z", ValueError, "'z'"),
        (yearly_fit, blocks, TypeError, "ids of a few areas"),
        (yearly_fit, list("abcdefg"), ValueError, "1 to 6 areas"),
        (scotland_fit, None, ValueError, "no periods"),
        (yearly, None, TypeError, r"dm\.smr"),
        (dm.risk_table(yearly_fit), None, TypeError, "the fit itself"),
    ]:
        with pytest.raises(kind, match=message):
            dm.plot.trends(fit, areas)


@pytest.mark.parametrize("breaks", [None, [-10, 0, 10], "quantiles"])
def test_slopes_in_percent(read, blocks, yearly_fit, breaks):
    ax = dm.plot.slope_map(yearly_fit, blocks[::-1], breaks=breaks)
    figure = read(ax)
    figure.check(ax, blocks, 100 * (dm.slopes(yearly_fit)["mean"] - 1))
    for (red, _, blue), (low, high) in figure.classes().items():
        assert (red > blue + 10, blue > red + 10) == (low >= 0, high <= 0)


@pytest.mark.parametrize("ratios", [[1.02, 1.03, 1.05, 1.06, np.nan], [1, 1, 1, 1, np.nan]])
def test_slopes_from_a_table(read, blocks, ratios):
    table = pd.DataFrame({"rate_ratio": ratios}, list("edcba"))
    ax = dm.plot.slope_map(table, blocks)
    figure = read(ax)
    figure.check(ax, blocks, 100 * (table["rate_ratio"].dropna() - 1))
    assert (figure.hatched(ax, blocks), figure.entries()) == (["a", "f"], ["No estimate"])


def test_risks_are_not_slopes(scotland, scotland_fit):
    with pytest.raises(TypeError, match="area_trends"):
        dm.plot.slope_map(dm.risk_table(scotland_fit), scotland)
    with pytest.raises(ValueError, match="no cohorts"):
        dm.plot.age_period_cohort(scotland_fit)


@pytest.mark.parametrize(("step", "last_born"), [(5, 1955), (2, 1946)])
def test_age_period_and_cohort(read, quick_fit, step, last_born):
    cells = pd.MultiIndex.from_product([["a"], 1990 + step * np.arange(4), [50, 55, 60, 65]])
    data = cells.to_frame(index=False, name=["id", "year", "age"]).assign(n=10_000)
    data["cases"] = np.random.default_rng(1).poisson(
        np.exp(data.age / 12 + (data.year - 1990) / 30)
    )
    options = {"area": "id", "time": "year", "age": "age", "population": "n", "field": None}
    fit = quick_fit(dm.models.age_period_cohort("cases ~ 1", data, **options, forecast=1))
    axes = dm.plot.age_period_cohort(fit, level=0.9)
    ends = {"age_effect": 65, "period_curvature": data.year.max(), "cohort_curvature": last_born}
    for ax, (name, end) in zip(axes, ends.items(), strict=True):
        ratios = np.exp(fit.posterior[name])
        mean = ratios.mean(DRAWS).to_pandas().loc[:end]
        assert_allclose(lines(ax)["-"], [[mean.index, mean]])
        assert_allclose(band(ax), ratios.quantile([0.05, 0.95], DRAWS))
    assert axes[1].get_ylim() == axes[2].get_ylim()
    drift = 100 * np.expm1(fit.posterior["drift"]).mean().item()
    assert axes[1].texts[-1].get_text().startswith(f"Drift: +{drift:.1f}% per period")
    assert read(axes[0]).fits_the_page()
