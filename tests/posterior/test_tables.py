import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import diseasemap_pymc as dm
from diseasemap_pymc._compat import group, groups_of, make_fit
from diseasemap_pymc.posterior.structure import graph_of
from tests.support import draws_of, fit
from tests.zoo import build


def test_risk_table_summarises_the_draws(scotland, scotland_fit):
    found = dm.risk_table(scotland_fit, 1.5, level=0.9)
    draws = draws_of(scotland_fit, "relative_risk").reshape(-1, 56)
    pd.testing.assert_index_equal(found.index, scotland.index, exact=False)
    assert_allclose(found["smr"], scotland.cases / scotland.expected)
    assert_allclose(found[["lower", "median", "upper"]].T, np.quantile(draws, [0.05, 0.5, 0.95], 0))
    assert_allclose(found[["mean", "sd"]].T, [draws.mean(0), draws.std(0, ddof=1)])
    assert_allclose(found["exceedance"], (draws > 1.5).mean(0))
    assert_allclose(found["exceedance"], dm.exceedance(scotland_fit, 1.5))


def test_residual_risk_leaves_out_the_regression(scotland, scotland_fit):
    intercept, beta = (draws_of(scotland_fit, name) for name in ("intercept", "beta"))
    residual = draws_of(scotland_fit, "relative_risk") / np.exp(
        intercept + beta * scotland.aff.values
    )
    assert_allclose(dm.exceedance(scotland_fit, 1.2, residual=True), (residual > 1.2).mean((0, 1)))
    assert_allclose(dm.risk_table(scotland_fit, residual=True)["mean"], residual.mean((0, 1)))


def test_coefficients_are_rate_ratios(scotland_fit):
    beta = draws_of(scotland_fit, "beta")
    assert list(dm.coefficients(scotland_fit).index) == ["intercept", "aff"]
    assert dm.coefficients(scotland_fit).loc["aff", "mean"] == pytest.approx(np.exp(beta).mean())
    assert dm.coefficients(scotland_fit, log=True).loc["aff", "mean"] == pytest.approx(beta.mean())


def test_arviz_settings_do_not_change_the_tables(scotland_fit):
    before = dm.risk_table(scotland_fit), dm.diagnose(scotland_fit).table
    with az.rc_context({"stats.ci_prob": 0.5}):
        pd.testing.assert_frame_equal(dm.risk_table(scotland_fit), before[0])
        pd.testing.assert_frame_equal(dm.diagnose(scotland_fit).table, before[1])


def test_a_reordered_fit_keeps_counts_with_their_areas(scotland_fit):
    backwards = scotland_fit.isel(area=slice(None, None, -1))
    pd.testing.assert_frame_equal(dm.risk_table(backwards), dm.risk_table(scotland_fit)[::-1])


def test_bad_arguments(scotland_model, scotland_fit):
    with pytest.raises(TypeError, match=r"result of dm\.fit"):
        dm.risk_table(scotland_model)
    with pytest.raises(ValueError, match=r"such as 0\.95"):
        dm.risk_table(scotland_fit, level=95)
    with pytest.raises(ValueError, match="above 0"):
        dm.exceedance(scotland_fit, 0)


@pytest.mark.filterwarnings("ignore::diseasemap_pymc.ConvergenceWarning")
@pytest.mark.parametrize("drop", [False, True])
def test_one_disease_cut_from_a_fit_is_refused_and_not_summed(drop):
    result = fit(build("mcar"), draws=10)
    part = group(result, "posterior").sel(outcome="p", drop=drop)
    rest = {name: group(result, name) for name in ("observed_data", "constant_data")}
    with pytest.raises(ValueError, match="cut"):
        dm.risk_table(make_fit({"posterior": part, **rest}))


def test_arviz_can_save_a_fit(scotland_fit, tmp_path):
    scotland_fit.to_netcdf(tmp_path / "fit.nc")
    found = dm.risk_table(az.from_netcdf(tmp_path / "fit.nc"))
    pd.testing.assert_frame_equal(found, dm.risk_table(scotland_fit))


def test_hyperparameters_summarise_the_draws(scotland_fit):
    found = dm.hyperparameters(scotland_fit, level=0.8)
    for name in ("sigma", "phi"):
        draws = draws_of(scotland_fit, name).ravel()
        median, lower, upper = np.quantile(draws, [0.5, 0.1, 0.9])
        assert_allclose(found.loc[name], [draws.mean(), median, draws.std(ddof=1), lower, upper])


def test_hyperparameters_by_disease_name_each_pair_once():
    rng, diseases = np.random.default_rng(1), ["a", "b", "c"]
    variables = {
        "sigma": (("chain", "draw", "outcome"), rng.random((2, 9, 3))),
        "correlation": (("chain", "draw", "outcome", "other_outcome"), rng.random((2, 9, 3, 3))),
        "intercept": (("chain", "draw", "outcome"), rng.random((2, 9, 3))),
        "area_effect": (("chain", "draw", "area"), rng.random((2, 9, 4))),
    }
    posterior = xr.Dataset(variables, {"outcome": diseases, "other_outcome": diseases})
    found = dm.hyperparameters(make_fit({"posterior": posterior}))["mean"]
    pairs = ["correlation[a, b]", "correlation[a, c]", "correlation[b, c]"]
    assert list(found.index) == ["sigma[a]", "sigma[b]", "sigma[c]", *pairs]
    assert_allclose(found["correlation[a, c]"], variables["correlation"][1][..., 0, 2].mean())
    assert dm.hyperparameters(make_fit({"posterior": posterior[["intercept"]]})).empty


@pytest.mark.parametrize("whole", [False, True])
def test_a_reordered_or_cut_fit_keeps_its_neighbours(whole, scotland, scotland_fit):
    def pairs(graph):
        return {frozenset(pair) for pair in graph.edges[["area", "neighbour"]].to_numpy().tolist()}

    chosen = np.random.default_rng(1).permutation(scotland.index)[:40].tolist()
    groups = groups_of(scotland_fit)
    for name in ["posterior", *["constant_data"] * whole]:
        groups[name] = groups[name].sel(area=chosen)
    graph = graph_of(make_fit(groups))
    assert graph.areas.tolist() == chosen
    assert pairs(graph) == pairs(dm.AreaGraph.from_polygons(scotland.loc[chosen]))
