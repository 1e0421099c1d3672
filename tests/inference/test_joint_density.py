"""The sparse engines and PyMC see the same model."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import diseasemap_pymc as dm
from diseasemap_pymc.inference.latent import LatentModel
from diseasemap_pymc.models.pymc_model import origin
from diseasemap_pymc.priors import (
    LKJ,
    Beta,
    Fixed,
    Flat,
    GammaPrecision,
    Normal,
    PCMixing,
    Uniform,
    Wishart,
)
from tests.support import PIECES, evaluate_model, log_joint, table

DATA = table(
    [3, np.nan, 5, 9, 0, 2], [4, 2, 3, 6, 1, 2], x=[1, 2, 4, 3, 0, 7], z=[0, 1, 1, 0, 1, 0]
)
STRATA = DATA.iloc[[0, 0, 1, 2, 3, 4, 5]].assign(sex=list("fmfffff"), z=[0, 1, 1, 0, 1, 0, 2])
COUNTED = DATA.assign(
    n=[9, 5, 5, 20, 3, 4],
    yes=[1, np.nan, 0, 1, 0, 1],
    cases=[3, np.nan, np.nan, 9, 0, np.nan],
    low=[np.nan, np.nan, 1, np.nan, np.nan, 0],
    high=[np.nan, np.nan, 9, np.nan, np.nan, 2],
)
CENSORED = {"data": COUNTED, "censored": ("low", "high"), "formula": "cases ~ x"}
TRIALS = {"family": "binomial", "expected": None, "population": "n"}
PLACES = gpd.GeoDataFrame(DATA, geometry=gpd.points_from_xy(200 * DATA.x, 300 * DATA.z))
DISEASES = {
    "data": pd.concat(
        [DATA.assign(site=site, cases=DATA.cases + k) for k, site in enumerate("pqr")]
    ),
    "outcome": "site",
}


# Every factory needs an entry. Each option set is one model.
MODELS = {
    "glm": [
        {},
        {"priors": {"intercept": Normal(1, 2), "beta": {"x": Normal(0.1, 0.3)}}},
        {"priors": {"intercept": Flat(), "beta": {"z": Flat()}}},
        {"priors": {"intercept": Fixed(0.2)}},
        {"formula": "cases ~ 0 + x"},
        {"priors": {"beta": GammaPrecision(2, 1)}},
        {"family": "negative_binomial"},
        {"family": "bernoulli", "data": COUNTED, "formula": "yes ~ x", "expected": None},
        CENSORED,
        CENSORED | {"family": "negative_binomial", "priors": {"dispersion": Uniform(1, 9)}},
        CENSORED | TRIALS,
    ],
    "lognormal": [{}, {"priors": {"sigma": GammaPrecision(2, 1)}, "offset": "z"}],
    "icar": [{}, {"scaled": True, "islands": "zero", "component_levels": False}],
    "bym": [{}, {"priors": {"sigma_spatial": Uniform(0, 3), "sigma_unstructured": Flat()}}],
    "bym2": [
        {},
        {"priors": {"phi": PCMixing(0.5, 0.3, inla=True)}, "data": STRATA, "strata": "sex"},
        {"priors": {"phi": Beta(2, 3), "sigma": Fixed(0.4)}, "formula": "cases ~ 1"},
    ],
    "proper_car": [{}, {"priors": {"rho": Flat()}}, {"priors": {"rho": Fixed(0.9)}}],
    "leroux": [{}, {"priors": {"rho": Fixed(0)}}],
    "geostatistical": [
        {"data": PLACES},
        {"data": PLACES, "kernel": "matern"},
        {"data": PLACES, "kernel": "powered_exponential", "smoothness": 2},
    ],
    "mcar": [
        DISEASES,
        DISEASES | {"priors": {"rho": Fixed(1), "correlation": LKJ(2)}, "unstructured": True},
        DISEASES | {"priors": {"rho": Fixed(1), "precision": Wishart(4, 3)}, "scaled": True},
        DISEASES | {"priors": {"sigma": Fixed(1), "beta": GammaPrecision(2, 1)}},
    ],
    "zero_inflated": [
        {},
        {"field": None, "zero_formula": "~ z", "zero_field": "bym2", "family": "negative_binomial"},
        {"field": "leroux", "data": STRATA, "strata": "sex"},
        CENSORED | TRIALS | {"field": "lognormal", "zero_field": "icar"},
    ],
}


def test_every_factory_is_covered():
    assert {*MODELS, "poisson_gamma"} == set(dm.models.__all__)


@pytest.mark.parametrize("method", ["block", "laplace"])
def test_the_one_factory_left_out_cannot_reach_the_engines(method):
    with pytest.raises(ValueError, match="not Gaussian"):
        dm.fit(dm.models.poisson_gamma("cases ~ 1", DATA, expected="expected"), method=method)


def log_jacobian(latent, theta, model):
    """Differentiate the map from theta to the hyperparameters numerically."""

    def flat(point):
        values = latent.hyperprior(point)[0]
        free = [values[v.name] for v in model.free_RVs if v.name in values]
        # A symmetric matrix has a density in its lower triangle.
        return np.concatenate([[], *(np.ravel(np.tril(v) if v.ndim == 2 else v) for v in free)])

    slopes = np.array([flat(theta + h) - flat(theta - h) for h in 1e-5 * np.eye(theta.size)]) / 2e-5
    return np.linalg.slogdet(slopes @ slopes.T)[1] / 2 if theta.size else 0


@pytest.mark.filterwarnings("ignore:The overall rate comes from the exact counts")
@pytest.mark.parametrize(
    ("name", "options"), [(name, options) for name in MODELS for options in MODELS[name]]
)
def test_engine_and_pymc_agree(name, options):
    common = {"formula": "cases ~ x + z", "data": DATA, "expected": "expected", "graph": PIECES}
    model = getattr(dm.models, name)(**common | options)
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
        gaps.append(ours - pymc_density(point))

        assert set(point) == {v.name for v in model.free_RVs + model.deterministics}
        for key, (dims, _) in reported.items():
            assert dims == tuple(model.named_vars_to_dims.get(key, ()))
        for key, value in deterministics(point).items():
            np.testing.assert_allclose(point[key], value, atol=1e-12)
    assert np.ptp(gaps) < 1e-6
