import json

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import diseasemap_pymc as dm
from diseasemap_pymc.posterior.structure import graph_of
from tests.support import fit, table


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
        ({"draws": None}, "draws must be a whole number"),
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


def test_a_large_fit_stores_less_and_still_has_its_criteria():
    cases = np.random.default_rng(1).poisson(20, 5001)
    model = dm.models.glm("cases ~ 1", pd.DataFrame({"cases": cases, "e": 20.0}), expected="e")
    result = fit(model, method="laplace")
    assert result.posterior["relative_risk"].dtype == np.float32
    assert not hasattr(result, "log_likelihood")
    assert dm.dic(result).p == pytest.approx(1, abs=0.1)


def test_a_fit_gives_back_weights_that_happen_to_sum_to_one():
    graph = dm.AreaGraph.from_edges(map(tuple, ["ab", "bc", "ca"]), weights=[0.5] * 3)
    model = dm.models.icar("cases ~ 1", table([20, 30, 25], 25.0), expected="expected", graph=graph)
    assert graph_of(fit(model)) == graph
