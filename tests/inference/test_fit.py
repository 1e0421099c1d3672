import json

import numpy as np
import pymc as pm
import pytest

import diseasemap_pymc as dm
from tests.support import fit


def test_the_fit_records_how_it_was_made(scotland_fit):
    attrs = scotland_fit.attrs
    assert (attrs["model"], attrs["formula"], attrs["seed"]) == ("bym2", "cases ~ aff", 1)
    assert (attrs["method"], attrs["inference"]) == ("block", "exact")
    assert json.loads(attrs["priors"])["sigma"] == "PC(u=1, alpha=0.01)"
    assert scotland_fit.posterior["beta"].dims == ("chain", "draw", "covariate")


def test_short_fits_warn_and_repeat_by_seed(scotland_model):
    results = []
    for options in ({"seed": 3, "cores": 1}, {"seed": 3, "keep": []}, {"seed": 4}):
        with pytest.warns(dm.ConvergenceWarning, match="Fit again with more draws"):
            results.append(fit(scotland_model, draws=20, **options).posterior)
    assert results[0]["relative_risk"].equals(results[1]["relative_risk"])
    assert not results[0]["relative_risk"].equals(results[2]["relative_risk"])
    assert set(results[0]) - set(results[1]) == {"area_effect", "spatial_effect"}


def test_posterior_predictive_uses_the_fitted_draws(scotland, scotland_model, scotland_fit):
    predicted = pm.sample_posterior_predictive(
        scotland_fit,
        scotland_model,
        random_seed=1,
        progressbar=False,
        compile_kwargs={"mode": "FAST_COMPILE"},
    ).posterior_predictive["cases"]
    mean = dm.risk_table(scotland_fit)["mean"] * scotland.expected
    assert (
        np.abs(predicted.mean(["chain", "draw"]).values - mean) < 5 * np.sqrt(mean / 4000)
    ).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "inla"}, "method must be one of"),
        ({"draws": 0}, "draws must be a whole number"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"keep": ["risk"]}, "'relative_risk'"),
    ],
)
def test_bad_settings(scotland_model, options, message):
    with pytest.raises(ValueError, match=message):
        fit(scotland_model, **options)


@pytest.mark.parametrize("method", ["auto", "nuts", "laplace"])
def test_draws_that_cannot_fit_in_memory_are_refused(scotland_model, method):
    with pytest.raises(ValueError, match=r"would take [\d,.]+ GB.*Reduce draws="):
        dm.fit(scotland_model, method=method, draws=10**10)


def test_the_memory_needed_is_that_of_the_draws(scotland_model, scotland_fit, monkeypatch):
    held = sum(draws.nbytes for draws in scotland_fit.posterior.values())
    monkeypatch.setattr("diseasemap_pymc.inference.memory.total_memory", lambda: held)
    with pytest.raises(ValueError, match="keep="):
        dm.fit(scotland_model)
    assert "area_effect" not in dm.fit(scotland_model, keep=[], seed=1, progress=False).posterior
