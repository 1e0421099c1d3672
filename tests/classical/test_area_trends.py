import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import diseasemap_pymc as dm


def trends(data, formula="cases ~ 1", **options):
    options = {"time": "year", "expected": "expected", "area": "id"} | options
    return dm.classical.area_trends(formula, data, **options)


def series(**counts):
    rows = [(name, 2001 + t, y) for name, ys in counts.items() for t, y in enumerate(ys)]
    return pd.DataFrame(rows, columns=["id", "year", "cases"]).assign(expected=2.0)


@pytest.fixture(scope="module")
def panel():
    """Overdispersed five-yearly counts by sex, shuffled, with rows and a whole period missing."""
    rng = np.random.default_rng(1)
    years = [1960, 1965, 1970, 1980, 1985, 1990, 1995]
    index = pd.MultiIndex.from_product([range(6), years, ["f", "m"]], names=["id", "year", "sex"])
    data = index.to_frame(index=False).assign(expected=rng.uniform(2, 40, len(index)))
    risk = np.exp((data["id"] - 2) * (data["year"] - 1980) / 50) * rng.gamma(8, 1 / 8, len(data))
    data["cases"] = np.where(rng.random(len(data)) < 0.1, np.nan, rng.poisson(risk * data.expected))
    return data.sample(frac=0.85, random_state=1)


def test_against_a_general_solver_and_the_full_information_matrix(panel):
    table = trends(panel, strata="sex", level=0.9, absent="unknown")
    columns = ["slope", "se", "rate_ratio", "lower", "upper", "dispersion", "periods", "intercept"]
    assert list(table) == columns
    for name, rows in panel.dropna().groupby("id"):
        sums = rows.groupby("year")[["cases", "expected"]].sum()
        y, e = sums.to_numpy().T
        x = np.c_[np.ones(len(y)), (sums.index - 1980) / 5]
        beta = optimize.root(lambda b, x, y, e: x.T @ (y - e * np.exp(x @ b)), [0, 0], (x, y, e)).x
        mean = e * np.exp(x @ beta)
        dispersion = ((y - mean) ** 2 / mean).sum() / (len(y) - 2)
        se = np.sqrt(dispersion * np.linalg.inv(x.T * mean @ x)[1, 1])
        limits = stats.t.interval(0.9, len(y) - 2, beta[1], se)
        wanted = [beta[1], se, *np.exp([beta[1], *limits]), dispersion, len(y), beta @ [1, -4]]
        assert_allclose(table.loc[name], wanted, rtol=1e-6)


def test_intervals_cover_under_overdispersion():
    rng, areas, periods = np.random.default_rng(2), 1000, 12
    year = np.tile(np.arange(periods), areas)
    # A variance of three times the mean.
    cases = rng.negative_binomial(30 * 1.05**year / 2, 1 / 3)
    data = pd.DataFrame({"id": np.repeat(np.arange(areas), periods), "year": year, "cases": cases})
    table = trends(data.assign(expected=30.0))
    covered = ((table["lower"] < 1.05) & (table["upper"] > 1.05)).mean()
    assert abs(covered - 0.95) < 3 * np.sqrt(0.95 * 0.05 / areas)
    assert abs(table["dispersion"].mean() - 3) < 3 * table["dispersion"].sem()


def test_areas_without_a_finite_slope_are_named():
    data = series(
        none=[0, 0, 0, 0],
        first=[np.nan, 3, 0, 0],
        last=[0, 0, 2, np.nan],
        short=[4, np.nan, np.nan, 5],
        middle=[0, 1, 0],
        steep=[1, 1000, 1_000_000],
    )
    with pytest.warns(dm.DiseaseMapWarning) as caught:
        table = trends(data)
    assert [str(one.message).partition(" have")[0] for one in caught] == [
        "Areas 'short'",
        "Areas 'none', 'first', 'last'",
    ]
    assert table.iloc[:4, :6].isna().all(axis=None)
    assert table["periods"].tolist() == [4, 3, 3, 2, 3, 3]
    assert_allclose(table.loc[["middle", "steep"], "rate_ratio"], [1, 1000])


def test_no_area_has_a_slope():
    with pytest.warns(dm.DiseaseMapWarning, match="Areas 'a' have no case"):
        assert trends(series(a=[0, 0, 4]))["slope"].isna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "cases ~ year"}, "Use 'cases ~ 1'"),
        ({"time": "yeer"}, "time= names.*Did you mean 'year'"),
        ({"time": None}, "time= must name"),
        ({"level": 95}, "level must"),
        ({}, "No area has counts in 3 or more periods of column 'year'"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        trends(series(a=[1, 2], b=[3, 4]), **options)


def test_risk_rises_in_every_county_of_ohio(data_file):
    data_file("ohio_lung/dataohiocomplete.csv")
    table = trends(dm.datasets.ohio_lung(), area=None, strata=["gender", "race"])
    assert (table["rate_ratio"] > 1).sum() == 88
