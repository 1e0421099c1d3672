"""The coordinates that follow the counts, against the dense posterior of a Gaussian likelihood."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose

import diseasemap_pymc as dm
from diseasemap_pymc.distributions.distance import DistanceLaw, Kernel
from diseasemap_pymc.distributions.guide import Guide, guided
from diseasemap_pymc.distributions.icar import IntrinsicLaw
from diseasemap_pymc.distributions.panel import KroneckerLaw
from diseasemap_pymc.graph.intrinsic import field_on
from diseasemap_pymc.graph.walk import Walk
from tests.support import PIECES, dense_interaction, dense_precision, evaluate, fit, table

FIELD, BY_AREA = field_on(PIECES, scaled=True), np.array([3.0, 0, 40, 1, 9, 200])
APART = np.abs(np.subtract.outer(np.arange(6.0), np.arange(6.0)))


@pytest.mark.parametrize(
    ("law", "others", "precision", "information"),
    [
        (IntrinsicLaw(FIELD), [], dense_precision(PIECES, scaled=True), BY_AREA),
        (
            KroneckerLaw(FIELD, Walk(4, 2)),
            [],
            dense_interaction(PIECES, 4, "IV", 2),
            np.kron(BY_AREA, [1, 2, 0, 5]),
        ),
        (
            DistanceLaw(Kernel("exponential", None, APART)),
            [4.0],
            np.linalg.inv(np.exp(-APART / 2)),
            BY_AREA,
        ),
    ],
)
def test_the_posterior_is_standard_normal(law, others, precision, information):
    rough = np.random.default_rng(1).normal(size=information.size)
    with pm.Model() as model:
        x = guided("x", law, Guide(information, rough), *others, 0.7)
    transform, inputs = model.rvs_to_transforms[x], x.owner.inputs
    shape = evaluate(transform.forward(pt.zeros(law.shape), *inputs)).shape
    z = pt.tensor(shape=shape)
    there = transform.backward(z, *inputs)
    points = np.eye(np.prod(shape) + 1)[:, 1:].reshape(-1, *shape)
    centre, *steps = (there.eval({z: point}, mode="FAST_COMPILE").ravel() for point in points)

    prior = 0.49 * np.linalg.pinv(precision, rcond=1e-10)
    covariance = np.linalg.solve(np.eye(rough.size) + prior * information, prior)
    assert_allclose(centre, covariance @ (information * rough), atol=1e-4)
    assert_allclose((steps - centre).T @ (steps - centre), covariance, atol=1e-4)


@pytest.mark.filterwarnings("ignore::diseasemap_pymc.DiseaseMapWarning")
def test_new_covariates_leave_the_fitted_effects_in_a_prediction():
    data = table([3, 1, 5, 9, 4, 2], 4.0, x=[1.0, 2, 4, 3, 0, 7])
    model = dm.models.bym2("cases ~ x", data, expected="expected", graph=PIECES)
    result = fit(model, draws=5, tune=5, chains=1)
    with model:
        pm.set_data({"covariates": np.zeros((6, 1))})
        again = pm.sample_posterior_predictive(
            result,
            var_names=["relative_risk"],
            progressbar=False,
            compile_kwargs={"mode": "FAST_COMPILE"},
        )
    risk = np.exp(result.posterior["intercept"] + result.posterior["area_effect"])
    assert_allclose(again.posterior_predictive["relative_risk"], risk)
