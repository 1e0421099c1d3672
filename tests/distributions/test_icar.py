import subprocess
import sys

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import diseasemap_pymc as dm
from tests.support import PATH, PIECES, assert_covariance, dense_precision, evaluate, prior_draws

WEIGHTED = dm.AreaGraph.from_edges(
    [(1, 5), (5, 3), (2, 6), (3, 7)], areas=range(1, 8), weights=[2, 0.5, 3, 1]
)


def test_density_has_its_log_sigma_term():
    one, two = (evaluate(pm.logp(dm.ICAR.dist(PATH, sigma), np.zeros(3))) for sigma in (1, 2))
    assert one - two == pytest.approx(2 * np.log(2))


@pytest.mark.parametrize("options", [{}, {"scaled": True}, {"islands": "zero"}])
@pytest.mark.parametrize("graph", [PATH, PIECES, WEIGHTED])
def test_density_and_draws_match_the_singular_normal(graph, options):
    covariance = 0.7**2 * np.linalg.pinv(dense_precision(graph, options.get("scaled")))
    if "islands" in options:
        covariance[graph.areas.isin(graph.islands)] = 0
    draws = pm.draw(
        dm.ICAR.dist(graph, 0.7, size=4000, **options), random_seed=1, mode="FAST_COMPILE"
    )
    assert_covariance(draws, covariance)
    reference = stats.multivariate_normal(cov=covariance, allow_singular=True)
    found = evaluate(pm.logp(dm.ICAR.dist(graph, 0.7, **options), draws[:5]))
    assert_allclose(found, reference.logpdf(draws[:5]))


def test_each_component_must_sum_to_zero():
    overall_only = np.array([1.0, 1, 0, -1, -1, 0])
    with pytest.raises(ValueError, match="components sum to 0"):
        evaluate(pm.logp(dm.ICAR.dist(PIECES), overall_only))


@pytest.mark.parametrize("graph", [PATH, WEIGHTED])
def test_coordinates_are_a_scaled_isometry(graph):
    with pm.Model() as model:
        x = dm.ICAR("x", graph, sigma=2.0)
    transform, inputs = model.rvs_to_transforms[x], x.owner.inputs
    rank = np.linalg.matrix_rank(dense_precision(graph))
    basis = evaluate(transform.backward(pt.eye(rank), *inputs))
    assert_allclose(basis @ basis.T, 4 * np.eye(rank), atol=1e-12)
    assert_allclose(
        evaluate(transform.forward(pt.as_tensor(basis), *inputs)), np.eye(rank), atol=1e-12
    )
    assert evaluate(transform.log_jac_det(pt.ones(rank), *inputs)) == pytest.approx(
        rank * np.log(2)
    )
    assert np.isfinite(evaluate(pm.logp(x, basis))).all()


def test_pieces_work_twice_in_one_model():
    with pm.Model(coords={"year": [1, 2]}) as model:
        dm.ICAR("first", PIECES, sigma=pm.HalfNormal("s"), dims="area")
        dm.ICAR("second", PIECES, sigma=[1, 2], dims=("year", "area"))
        dm.BYM2("third", PIECES, sigma=2, phi=0.3, dims="area")
        dm.BYM2("fourth", PIECES, sigma=model["s"], dims="area")
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        assert np.isfinite(model.compile_logp()(model.initial_point()))
    prior = prior_draws(model, 3000).prior
    assert prior["second"].dims == ("chain", "draw", "year", "area")
    assert "fourth_phi" in prior
    assert "fourth_sigma" not in prior
    assert_covariance(prior["second"][0, :, 1].values, 4 * np.linalg.pinv(dense_precision(PIECES)))
    pair = np.array([0, 0, 0, 1, 1, 0])
    mixed = 0.3 * np.linalg.pinv(dense_precision(PIECES, scaled=True)) + 0.7 * np.eye(6)
    assert_covariance(prior["third"][0].values, 4 * (mixed + np.outer(pair, pair)))


REWRITE = """
import pymc as pm, pytensor, diseasemap_pymc as dm
with pm.Model() as model, pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
    dm.BYM2("effect", dm.AreaGraph.from_polygons(dm.datasets.north_carolina_sids()))
    pytensor.graph.rewrite_graph(model.logp(), include=["canonicalize", "stabilize"])
"""


def test_the_rewrites_that_nutpie_asks_for_end_on_bym2():
    # In its own process, since the failure is an endless loop.
    assert subprocess.run([sys.executable, "-c", REWRITE], timeout=180).returncode == 0


def test_labels_in_another_order_are_refused():
    with pm.Model(coords={"area": list("cba")}), pytest.raises(ValueError, match="graph's order"):
        dm.ICAR("x", PATH, dims="area")
