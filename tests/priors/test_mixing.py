import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import diseasemap_pymc as dm
from diseasemap_pymc.distributions.scalars import prior_variable
from diseasemap_pymc.graph.intrinsic import field_on
from diseasemap_pymc.priors import PCMixing
from diseasemap_pymc.priors.mixing import MixingOnGraph
from tests.support import PIECES, dense_precision, evaluate, lattice

GRAPHS = {
    "pieces": PIECES,
    "pair": dm.AreaGraph.from_edges([(1, 2)]),
    "path": dm.AreaGraph.from_edges([(i, i + 1) for i in range(200)]),
    "star": dm.AreaGraph.from_edges([(0, i) for i in range(1, 50)]),
    "lattice": lattice(25),
}


def on(prior, graph):
    return MixingOnGraph(prior, field_on(graph, scaled=True))


def mass_below(prior, phi):
    return integrate.quad(lambda x: np.exp(prior._log_density(x)), 0, phi, limit=200)[0]


@pytest.mark.parametrize("inla", [False, True])
@pytest.mark.parametrize("name", GRAPHS)
def test_distance_matches_the_eigenvalues(name, inla):
    g = np.linalg.eigvalsh(np.linalg.pinv(dense_precision(GRAPHS[name], scaled=True), rcond=1e-10))
    excess = (g if inla else g[g > 1e-8]) - 1
    phi = special.expit(np.linspace(-9, 9, 37))
    shift = phi[:, None] * excess
    distance = np.sqrt((shift - np.log1p(shift)).sum(axis=1))
    slope = (excess * shift / (1 + shift)).sum(axis=1) / (2 * distance)
    found = on(PCMixing(0.5, 2 / 3, inla), GRAPHS[name])._distance(phi)
    assert_allclose(found[0], distance, rtol=1e-5)
    assert_allclose(found[1], slope, rtol=1e-3)


@pytest.mark.parametrize(("u", "alpha"), [(0.5, 2 / 3), (0.5, 0.1), (0.2, 0.95), (0.9, 0.5)])
@pytest.mark.parametrize("name", ["pieces", "lattice"])
def test_the_statement_holds_exactly(name, u, alpha):
    prior = on(PCMixing(u, alpha), GRAPHS[name])
    assert mass_below(prior, u) == pytest.approx(alpha, abs=1e-6)
    assert mass_below(prior, 1) == pytest.approx(1, abs=1e-6)
    assert prior.quantile(alpha) == pytest.approx(u)


def test_inla_turns_two_thirds_into_0_717_on_london(data_file):
    data_file("london_suicides/LDNSuicides.shp")
    graph = dm.AreaGraph.from_polygons(dm.datasets.london_suicides())
    assert mass_below(on(PCMixing(0.5, 2 / 3, inla=True), graph), 0.5) == pytest.approx(
        0.717, abs=5e-4
    )


def test_pymc_variable_has_that_density_and_draws():
    prior = on(PCMixing(0.5, 2 / 3), GRAPHS["lattice"])
    with pm.Model():
        phi = prior_variable("phi", prior)
    points = np.array([0.001, 0.3, 0.99])
    assert_allclose(evaluate(pm.logp(phi, points)), prior._log_density(points))
    draws = pm.draw(phi, 300, random_seed=1, mode="FAST_COMPILE")
    assert stats.kstest(draws, np.vectorize(lambda x: mass_below(prior, x))).pvalue > 1e-3


def test_needs_a_graph_with_edges():
    with pytest.raises(ValueError, match="pass graph="):
        PCMixing(0.5, 0.5).quantile(0.5)
    with pytest.raises(ValueError, match="phi is not identified"):
        PCMixing(0.5, 0.5).quantile(0.5, dm.AreaGraph.from_edges([], areas=[1, 2]))
