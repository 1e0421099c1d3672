"""Knorr-Held's models on 21 years of lung cancer in Ohio."""

import numpy as np
import pytest

import diseasemap_pymc as dm
from diseasemap_pymc.priors import Uniform
from evidence.benchmarks.cases import ohio_by_year
from tests.support import draws_of, fit

# Means on which three parameterisations and two samplers agreed.
TYPE_IV = {
    "sigma": "0.205",
    "phi": "0.36",
    "sigma_time": "0.089",
    "sigma_time_unstructured": "0.010",
    "sigma_interaction": "0.041",
}


@pytest.fixture(scope="module")
def ohio(data_file):
    data_file("ohio_lung/dataohiocomplete.csv")
    data, graph = ohio_by_year()
    where = {"area": "area", "time": "year", "expected": "expected", "graph": graph}
    return lambda **options: dm.models.space_time("cases ~ 1", data, **where, **options)


def assert_laplace_is_close(model, exact):
    """Each risk's mean within 0.15 sd and its sd within 10%, Monte Carlo error included."""
    ours, truth = (draws_of(f, "relative_risk") for f in (fit(model, method="laplace"), exact))
    sd = truth.std(axis=(0, 1))
    assert (np.abs(ours.mean(axis=(0, 1)) - truth.mean(axis=(0, 1))) < 0.15 * sd).all()
    assert (np.abs(ours.std(axis=(0, 1)) / sd - 1) < 0.1).all()


@pytest.mark.slow
def test_type_iv_gives_the_reference_values(ohio):
    model = ohio(interaction="IV", priors={"phi": Uniform(0, 1)})
    result = fit(model)
    assert result.attrs["method"] == "block"
    for name, mean in TYPE_IV.items():
        draws, rounding = result.posterior[name], 0.5 * 10.0 ** (2 - len(mean))
        assert abs(draws.mean() - float(mean)) < 0.15 * draws.std() + rounding, name
    assert_laplace_is_close(model, result)


@pytest.mark.long
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("kind", ["I", "II", "III", "IV"])
def test_every_combination_converges_by_default(ohio, kind, order):
    model = ohio(interaction=kind, order=order)
    result = fit(model)
    assert dm.diagnose(result).converged
    assert_laplace_is_close(model, result)
