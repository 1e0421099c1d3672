import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import diseasemap_pymc as dm
from diseasemap_pymc.classical import empirical_bayes


def test_published_expected_counts_of_ohio(data_file):
    data = pd.read_csv(data_file("ohio_lung_1988_age/ohio_data_ascending_fips.txt"), sep=" ")
    result = empirical_bayes(
        "deaths ~ 1", data, population="popn", area="fips", strata=["sex", "age", "race"]
    )
    assert_allclose(result.table.expected, data.groupby("fips").county_level_E.first())


def test_posterior_against_quadrature(scotland):
    result = empirical_bayes("cases ~ aff", scotland, expected="expected", threshold=3)
    table, alpha = result.table, result.alpha
    row, grid = table.loc[1], (np.arange(300_000) + 0.5) / 1e4
    mass = stats.gamma.pdf(grid, alpha, scale=row.fitted / alpha)
    mass *= stats.poisson.pmf(row.cases, row.expected * grid)
    mass /= mass.sum()
    assert_allclose([row["mean"], row.sd**2 + row["mean"] ** 2], [mass @ grid, mass @ grid**2])
    exact = [mass @ (grid > cut) for cut in (3, 2 * row.fitted, row.lower, row.upper)]
    found = [row.exceedance, result.exceedance(2, residual=True)[1], 0.975, 0.025]
    assert_allclose(found, exact, atol=1e-4)
    assert_allclose(table["mean"], table.weight * table.smr + (1 - table.weight) * table.fitted)

    matrix, mean = np.c_[np.ones(56), scotland.aff], (table.fitted * table.expected).to_numpy()
    information = matrix.T * (mean / (1 + mean / alpha)) @ matrix
    assert_allclose(result.coefficients.se**2, np.diag(np.linalg.inv(information)))


def test_strata_share_their_areas_effect():
    rng = np.random.default_rng(1)
    expected = rng.uniform(2, 9, (40, 2))
    cases = rng.poisson(expected * [1, 2] * rng.gamma(3, 1 / 3, (40, 1)))
    data = pd.DataFrame({"cases": cases.ravel(), "e": expected.ravel(), "old": [0, 1] * 40})
    result = empirical_bayes(
        "cases ~ old", data.set_axis(data.index // 2), expected="e", strata="old"
    )

    def loss(point):
        alpha, mean = np.exp(point[0]), expected * np.exp(point[1] + point[2] * np.arange(2))
        totals = stats.nbinom.logpmf(cases.sum(1), alpha, alpha / (alpha + mean.sum(1)))
        split = stats.binom.logpmf(cases[:, 0], cases.sum(1), mean[:, 0] / mean.sum(1))
        return -np.sum(totals + split)

    best = optimize.minimize(loss, np.zeros(3)).x
    assert_allclose([np.log(result.alpha), *result.coefficients.estimate], best, atol=1e-4)


def test_no_overdispersion():
    data = pd.DataFrame({"cases": [11, 12, 13, 12], "e": 10.0})
    with pytest.warns(dm.DiseaseMapWarning, match="alpha is infinite"):
        result = empirical_bayes("cases ~ 1", data, expected="e")
    assert result.alpha == np.inf
    assert_allclose(result.table[["mean", "weight"]], [[1.2, 0]] * 4)
    assert result.coefficients.se["intercept"] == pytest.approx(48**-0.5)
    assert result.exceedance().isna().all()
    with pytest.raises(ValueError, match="no gamma"):
        result.qq_plot()


def test_qq_plot_leaves_out_predicted_areas(scotland):
    data = scotland.assign(cases=scotland.cases.drop(3))
    result = empirical_bayes("cases ~ aff", data, expected="expected")
    figure, ax = plt.subplots()
    assert result.qq_plot(ax=ax) is ax
    x, y = np.asarray(ax.collections[0].get_offsets()).T
    assert_allclose(stats.gamma.cdf(x * result.alpha, result.alpha), np.arange(0.5, 55) / 55)
    assert_allclose(y, np.sort((result.table["mean"] / result.table.fitted).drop(3)))
    plt.close(figure)
