import numpy as np
import pytest
import xarray as xr

import diseasemap_pymc as dm
from diseasemap_pymc._compat import group, make_fit
from diseasemap_pymc.posterior.convergence import examine_draws


def synthetic(risk, divergences=0):
    posterior = xr.Dataset({"relative_risk": (("chain", "draw", "area"), risk)})
    posterior["phi"] = (("chain", "draw"), np.full(risk.shape[:2], 0.5))
    diverging = (np.arange(4000) < divergences).reshape(4, 1000)
    stats = xr.Dataset({"diverging": (("chain", "draw"), diverging)})
    return make_fit({"posterior": posterior, "sample_stats": stats})


@pytest.fixture
def noise():
    return np.random.default_rng(1).normal(size=(4, 1000, 50))


def test_good_draws_and_fixed_values_pass(noise):
    assert dm.diagnose(synthetic(noise, divergences=1)).converged


def test_one_bad_area_is_found_even_by_the_quick_check(noise):
    noise[0, :, 17] += 0.6
    for diagnosis in (
        dm.diagnose(synthetic(noise)),
        examine_draws(group(synthetic(noise), "posterior"), None),
    ):
        assert "chains disagree about 'relative_risk'" in str(diagnosis)


def test_divergences_are_a_problem(noise):
    (problem,) = dm.diagnose(synthetic(noise, divergences=30)).problems
    assert "30 of 4000" in problem


def test_the_quick_check_finds_the_worst_on_any_number_of_cores():
    fit = synthetic(np.random.default_rng(2).lognormal(size=(4, 1000, 300)))
    full = dm.diagnose(fit).table[["r_hat", "ess_bulk"]]
    for cores in (1, 2):
        assert examine_draws(group(fit, "posterior"), None, cores=cores).table[[*full]].equals(full)
