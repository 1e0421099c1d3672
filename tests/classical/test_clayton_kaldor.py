import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import diseasemap_pymc as dm
from diseasemap_pymc.classical import clayton_kaldor


@pytest.mark.parametrize("prior", ["lognormal", "car"])
def test_against_dense_maximum_likelihood(scotland, prior):
    graph = dm.AreaGraph.from_polygons(scotland)
    assert len(graph.islands)
    data = scotland.assign(cases=scotland.cases.drop(20)).loc[graph.areas]
    result = clayton_kaldor(
        "cases ~ aff", data[::-1], expected="expected", graph=graph, prior=prior
    )

    seen, matrix = data.cases.notna().to_numpy(), np.c_[np.ones(56), data.aff / 10]
    weights = data.cases.to_numpy()[seen] + 0.5
    values = np.log(weights / data.expected.to_numpy()[seen]) - 0.5 / weights
    links = graph.adjacency.toarray() * (prior == "car")

    def moments(point):
        precision = np.diag(np.maximum(links.sum(1), 1)) - special.expit(point[3]) * links
        field = np.exp(2 * point[2]) * np.linalg.inv(precision)
        return matrix @ point[:2], field, field[seen][:, seen] + np.diag(1 / weights)

    def loss(point):
        mean, _, marginal = moments(point)
        return -stats.multivariate_normal.logpdf(values, mean[seen], marginal)

    best = optimize.minimize(loss, np.zeros(4)).x
    found = [*result.coefficients.estimate * [1, 10], np.log(result.sigma)]
    assert_allclose(found, best[:3], atol=1e-4)
    assert result.rho == (pytest.approx(special.expit(best[3]), abs=1e-4) if links.any() else None)
    mean, field, marginal = moments(best)
    gain = field[:, seen] @ np.linalg.inv(marginal)
    centre, sd = mean + gain @ (values - mean[seen]), np.sqrt(np.diag(field - gain @ field[seen]))
    assert_allclose(result.table["mean"], np.exp(centre + sd**2 / 2), rtol=1e-4)
    assert_allclose(result.exceedance(2), stats.norm.sf(np.log(2), centre, sd), atol=1e-4)
    residual = result.exceedance(residual=True)
    assert_allclose(residual, stats.norm.sf(mean, centre, sd), atol=1e-4)
    covariance = np.linalg.inv(matrix[seen].T @ np.linalg.solve(marginal, matrix[seen]))
    assert_allclose(result.coefficients.se * [1, 10], np.sqrt(np.diag(covariance)), rtol=1e-3)


@pytest.mark.parametrize("prior", ["lognormal", "car"])
def test_no_overdispersion(scotland, prior):
    data = scotland.assign(cases=20, expected=10.0)
    with pytest.warns(dm.DiseaseMapWarning, match="sigma is 0"):
        result = clayton_kaldor("cases ~ 1", data, expected="expected", prior=prior)
    assert result.sigma == 0
    assert_allclose(result.table["median"], 2, rtol=1e-3)
    assert result.exceedance().isna().all()


def test_warns_of_small_counts(scotland):
    with pytest.warns(dm.ApproximationWarning, match="fewer than 5"):
        clayton_kaldor("cases ~ 1", scotland.assign(cases=scotland.cases // 2), expected="expected")
    data = scotland.assign(expected=scotland.expected.mask(scotland.index == 56, 0.01))
    with pytest.warns(dm.ApproximationWarning, match="expected in 56,"):
        clayton_kaldor("cases ~ 1", data, expected="expected")


def test_strata_are_summed(scotland):
    half = pd.DataFrame(scotland).assign(expected=scotland.expected / 2)
    data = pd.concat([half.assign(sex=0), half.assign(sex=1, cases=0)])
    whole = clayton_kaldor("cases ~ aff", scotland, expected="expected")
    split = clayton_kaldor("cases ~ aff", data, expected="expected", strata="sex")
    assert_allclose(split.table, whole.table, rtol=1e-4, atol=1e-8)
    with pytest.raises(ValueError, match="'sex' vary within"):
        clayton_kaldor("cases ~ sex", data.assign(cases=3), expected="expected", strata="sex")


def test_car_needs_neighbours(scotland):
    with pytest.raises(ValueError, match="pass graph="):
        clayton_kaldor("cases ~ 1", pd.DataFrame(scotland), expected="expected", prior="car")
