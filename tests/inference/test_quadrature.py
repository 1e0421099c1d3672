"""Both sparse engines against numerical integration, on a map of two areas."""

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss
from numpy.polynomial.legendre import leggauss
from scipy import stats

import diseasemap_pymc as dm
from diseasemap_pymc.priors import Normal, Uniform
from tests.support import assert_mean, draws_of, fit, table


def pair(cases, expected):
    priors = {"intercept": Normal(0, 0.5), "sigma": Uniform(0, 1), "phi": Uniform(0, 1)}
    graph = dm.AreaGraph.from_edges([("a", "b")])
    data = table(cases, expected)
    return dm.models.bym2("cases ~ 1", data, expected="expected", graph=graph, priors=priors)


def integrate(cases, expected):
    """Return the evidence, and the values and posterior weights of a product rule."""
    (unit, even), (normal, bell) = leggauss(16), hermegauss(90)
    sigma, phi, level, contrast = np.meshgrid(
        (unit + 1) / 2, (unit + 1) / 2, normal, normal, indexing="ij", sparse=True
    )
    # The scaled field on a pair is (u, -u) with u standard normal.
    level = level * np.sqrt(0.25 + sigma**2 * (1 - phi) / 2)
    contrast = contrast * sigma * np.sqrt(phi + (1 - phi) / 2)
    risks = np.exp(level + contrast), np.exp(level - contrast)
    weights = np.einsum("a,b,c,d", even / 2, even / 2, bell, bell) / (2 * np.pi)
    for count, risk in zip(cases, risks, strict=True):
        weights = weights * stats.poisson.pmf(count, expected * risk)
    return (
        weights.sum(),
        {"sigma": [sigma], "phi": [phi], "relative_risk": risks},
        weights / weights.sum(),
    )


def test_block_is_exact_with_small_counts():
    result = fit(pair([0, 4], 1.0), method="block", draws=5000)
    _, values, weights = integrate([0, 4], 1.0)
    for name, elements in values.items():
        for power in (1, 2):
            truth = [(weights * element**power).sum() for element in elements]
            assert_mean(draws_of(result, name) ** power, truth)


def test_laplace_gives_the_marginal_likelihood():
    result = fit(pair([6, 14], 8.0), method="laplace")
    evidence, values, weights = integrate([6, 14], 8.0)
    # An error that would move a Bayes factor by 2%.
    assert result.attrs["log_marginal_likelihood"] == pytest.approx(np.log(evidence), abs=0.02)
    for name, elements in values.items():
        assert_mean(draws_of(result, name), [(weights * element).sum() for element in elements])


def test_the_marginal_likelihood_includes_the_structure_matrix_determinant():
    """Here it is 2, so leaving out half of its log would be an error of 0.35."""
    priors = {"intercept": Normal(0, 0.5), "sigma": Uniform(0, 1)}
    where = {"expected": "expected", "graph": dm.AreaGraph.from_edges([("a", "b")])}
    model = dm.models.icar("cases ~ 1", table([6, 14], 8.0), **where, priors=priors, scaled=False)
    (unit, even), (normal, bell) = leggauss(16), hermegauss(90)
    sigma, level, gap = np.meshgrid((unit + 1) / 2, 0.5 * normal, normal, indexing="ij")
    means = 8 * np.exp([level + sigma * gap / 2, level - sigma * gap / 2])
    likelihood = stats.poisson.pmf(6, means[0]) * stats.poisson.pmf(14, means[1])
    evidence = np.einsum("a,b,c,abc", even / 2, bell, bell, likelihood) / (2 * np.pi)
    found = fit(model, method="laplace").attrs["log_marginal_likelihood"]
    assert found == pytest.approx(np.log(evidence), abs=0.02)
