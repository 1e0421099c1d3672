import warnings

import numpy as np
import pytest
from scipy import special

import diseasemap_pymc as dm
from diseasemap_pymc.inference.laplace.integration import choose_design
from diseasemap_pymc.priors import Flat
from tests.support import fit, sparse_counts, table


def close_to_exact(model, approximate, draws):
    found = dm.risk_table(approximate)
    exact = dm.risk_table(fit(model, method="block", draws=draws, keep=[]))
    return (
        ((found["mean"] - exact["mean"]).abs() <= 0.1 * exact["sd"]).all()
        and ((found["sd"] / exact["sd"] - 1).abs() <= 0.1).all()
        and ((found["exceedance"] - exact["exceedance"]).abs() <= 0.03).all()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("load", "formula"),
    [(dm.datasets.scotland, "cases ~ aff"), (dm.datasets.north_carolina_sids, "cases ~ 1")],
)
def test_close_to_exact_without_a_warning(load, formula, caplog):
    model = dm.models.bym2(formula, load(), expected="expected")
    approximate = fit(model, method="laplace", draws=5000)
    assert close_to_exact(model, approximate, 5000)
    assert approximate.attrs["inference"] == "approximate"
    assert "This fit is approximate" in caplog.text
    assert "approximate" in str(dm.diagnose(approximate))


def test_new_york_is_close_to_exact_or_warned_of(data_file):
    data_file("nyc_pedestrian/nycTracts10.shp")
    model = dm.models.bym2("cases ~ 1", dm.datasets.new_york_injuries(), expected="expected")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        approximate = fit(model, method="laplace", draws=2500, keep=[])
    warned = any(warning.category is dm.ApproximationWarning for warning in caught)
    assert warned or close_to_exact(model, approximate, 5000)


def test_it_warns_of_sparse_counts(scotland):
    data, graph = sparse_counts()
    sparse = dm.models.bym2("cases ~ 1", data, expected="expected", graph=graph)
    one_case = dm.models.glm("cases ~ 1", table([1, 0, 0, 0]), expected="expected")
    doubtful_zero = dm.models.zero_inflated("cases ~ aff", scotland, expected="expected")
    for model in (sparse, one_case, doubtful_zero):
        with pytest.warns(dm.ApproximationWarning, match="too sparse.*method='auto'"):
            assert not dm.diagnose(fit(model, method="laplace")).converged


def test_skewness_is_recovered():
    data = table([5, 4, 0, 3])
    model = dm.models.glm("cases ~ 1", data, expected="expected", priors={"intercept": Flat()})
    draws = fit(model, method="laplace", draws=10_000).posterior["intercept"].values.ravel()
    third = np.mean((draws - draws.mean()) ** 3) / draws.std() ** 3
    # The log of a gamma variable with shape 12; five standard errors.
    assert third == pytest.approx(
        special.polygamma(2, 12) / special.polygamma(1, 12) ** 1.5, abs=0.065
    )


@pytest.mark.parametrize(
    ("size", "costly"), [(1, False), (2, False), (2, True), (4, True), (7, True)]
)
def test_designs_integrate_a_gaussian(size, costly):
    mean, sd = np.linspace(0.8, -0.5, size), np.linspace(1.4, 0.8, size)
    design = choose_design(
        lambda u: -(((np.reshape(u, (-1, size)) - mean) / sd) ** 2).sum(1) / 2, size, costly
    )
    assert design.doubt is None
    exact = np.log(np.sqrt(2 * np.pi) * sd).sum()
    assert special.logsumexp(design.log_masses) == pytest.approx(exact, abs=0.01)
    rng = np.random.default_rng(1)
    draws = design.draw(rng, 10_000)
    for points in (draws, design.nodes[design.assign(draws, rng)]):
        assert np.abs((points.mean(0) - mean) / sd).max() < 0.045
        assert np.abs(points.std(0) / sd - 1).max() < 0.035
