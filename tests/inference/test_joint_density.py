"""The sparse engines and PyMC see the same model."""

import numpy as np
import pytest

import diseasemap_pymc as dm
from diseasemap_pymc.assembly.pymc_model import origin
from diseasemap_pymc.inference.gaussian.latent import LatentModel
from tests.support import evaluate_model, log_joint
from tests.zoo import MODELS, VARIANTS, build


def test_every_factory_is_covered():
    assert set(MODELS) == set(dm.models.__all__)


@pytest.mark.parametrize("method", ["block", "laplace"])
def test_effects_that_are_not_gaussian_cannot_reach_the_engines(method):
    with pytest.raises(ValueError, match="not Gaussian"):
        dm.fit(build("poisson_gamma"), method=method)


def log_jacobian(latent, theta, model):
    """Differentiate the map from theta to the hyperparameters numerically."""

    def flat(point):
        values = latent.hyperprior(point)[0]
        free = [values[v.name] for v in model.free_RVs if v.name in values]
        # A symmetric matrix has a density in its lower triangle.
        return np.concatenate([[], *(np.ravel(np.tril(v) if v.ndim == 2 else v) for v in free)])

    slopes = np.array([flat(theta + h) - flat(theta - h) for h in 1e-5 * np.eye(theta.size)]) / 2e-5
    return np.linalg.slogdet(slopes @ slopes.T)[1] / 2 if theta.size else 0


@pytest.mark.parametrize(("name", "number"), [v for v in VARIANTS if v[0] != "poisson_gamma"])
def test_engine_and_pymc_agree(name, number):
    model = build(name, number)
    latent, pymc_density, rng = (
        LatentModel(origin(model)),
        log_joint(model),
        np.random.default_rng(1),
    )
    deterministics = evaluate_model(model)
    gaps = []
    for _ in range(5):
        theta, x = rng.normal(size=latent.start.size), rng.normal(0, 0.3, latent.size)
        x -= np.linalg.pinv(latent.constraints) @ latent.constraints @ x
        prior = latent.prior_at(theta)
        reported = latent.report([prior.values], x[None])
        point = {key: values[0] for key, (_, values) in reported.items()}
        ours = (
            latent.log_joint(prior, x) + prior.log_hyperprior - log_jacobian(latent, theta, model)
        )
        if "sigma_exposure" in point:
            # The engines hold the exposure times its coefficient.
            ours += point["exposure"].size * np.log(abs(point["exposure_beta"]))
        gaps.append(ours - pymc_density(point))

        assert set(point) == {v.name for v in model.free_RVs + model.deterministics}
        for key, (dims, _) in reported.items():
            assert dims == tuple(model.named_vars_to_dims.get(key, ()))
        for key, value in deterministics(point).items():
            np.testing.assert_allclose(point[key], value, atol=1e-12)
    assert np.ptp(gaps) < 1e-6
