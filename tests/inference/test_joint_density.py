"""The sparse engines and PyMC see the same model."""

import pytest

import diseasemap_pymc as dm
from tests.density import check_engine_against_pymc
from tests.zoo import MODELS, VARIANTS, build


def test_every_factory_is_covered():
    assert set(MODELS) == set(dm.models.__all__)


def test_effects_that_are_not_gaussian_are_not_approximated():
    with pytest.raises(ValueError, match="not Gaussian"):
        dm.fit(build("poisson_gamma"), method="laplace")


@pytest.mark.parametrize(("name", "number"), [v for v in VARIANTS if v[0] != "poisson_gamma"])
def test_engine_and_pymc_agree(name, number):
    check_engine_against_pymc(build(name, number))
