"""ArviZ pairs observations by position, so their order must not follow the table's."""

import pickle
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import diseasemap_pymc as dm
from diseasemap_pymc._compat import ARVIZ_1, az, groups_of, make_fit
from diseasemap_pymc.checks.scores.pareto import smooth
from diseasemap_pymc.tables.label_order import label_order, respelled
from tests.support import evaluate_model, fit, table

FIXTURES = Path(__file__).parents[1] / "fixtures"
pytestmark = pytest.mark.filterwarnings(
    "ignore:LOO is unreliable", "ignore:Estimated shape", "ignore:Do not rely"
)


def dse(first, second):
    exact = {"round_to": "none"} if ARVIZ_1 else {}
    return az.compare({"first": first, "second": second}, **exact)["dse"].max()


def reordered(result, order):
    """Return a fit whose observations are in another order, as a saved one's may be."""
    groups = groups_of(result).items()
    return make_fit(
        {name: data.isel(observation=order, missing_dims="ignore") for name, data in groups},
        result.attrs,
    )


def counts_in_order(model):
    return model.rvs_to_values[model["cases"]].data.tolist()


@pytest.fixture(scope="module")
def shuffled(scotland):
    areas = scotland.sample(frac=1, random_state=1)
    return areas.set_axis(areas.index.map("{:05}".format))


@pytest.fixture(scope="module")
def lognormal_fits(scotland, shuffled):
    return [
        fit(dm.models.lognormal("cases ~ aff", areas, expected="expected"))
        for areas in (scotland, shuffled)
    ]


def test_scotland_compares_the_same_in_any_order(scotland_fit, shuffled, lognormal_fits):
    plain, mixed = lognormal_fits
    assert dm.risk_table(mixed).index.tolist() == shuffled.index.tolist()
    # Paired by the table's order it is about 10. The rest is Monte Carlo error.
    assert dse(scotland_fit, mixed) == pytest.approx(dse(scotland_fit, plain), abs=0.5)
    ours = dm.compare({"bym2": scotland_fit, "plain": plain, "mixed": mixed})["se_diff"]
    assert ours["mixed"] == pytest.approx(ours["plain"], rel=0.05)
    assert 2 * dse(dm.loo(scotland_fit), dm.loo(mixed)) == pytest.approx(ours["mixed"], rel=0.01)


def test_laplace_stores_the_same_order(scotland, shuffled):
    model = dm.models.bym2("cases ~ aff", shuffled, expected="expected")
    result = fit(model, method="laplace", draws=5)
    risks = result.posterior["relative_risk"].sortby("area").to_numpy()
    by_hand = stats.poisson.logpmf(scotland["cases"], risks * scotland["expected"].to_numpy())
    assert_allclose(result.log_likelihood["cases"], by_hand)


@pytest.mark.slow
def test_pymc_stores_the_same_order(scotland, shuffled):
    model = dm.models.glm("cases ~ aff", shuffled, expected="expected")
    slow = {"compile_kwargs": {"mode": "FAST_COMPILE"}, "progressbar": False}
    step = pm.Metropolis(model=model, compile_kwargs=slow["compile_kwargs"])
    result = pm.sample(
        3, tune=0, chains=1, step=step, model=model, compute_convergence_checks=False, **slow
    )
    pm.compute_log_likelihood(result, model=model, **slow)
    risks = result.posterior["relative_risk"].sortby("area").to_numpy()
    by_hand = stats.poisson.logpmf(scotland["cases"], risks * scotland["expected"].to_numpy())
    assert_allclose(result.log_likelihood["cases"], by_hand)


def test_strata_periods_and_diseases_in_any_order():
    levels = {
        "id": [999, 1001, 20001],
        "month": ["Jan", "Feb", "Mar"],
        "age": ["5-9", "10-14"],
        "sex": ["f", "m"],
    }
    tidy = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    tidy = tidy.assign(cases=np.arange(36), expected=18.0)
    mixed = tidy.sample(frac=1, random_state=1).assign(id=lambda t: t["id"].map("{:05}".format))
    for name in ("month", "age", "sex"):
        mixed[name] = pd.Categorical(mixed[name], levels[name][::-1], ordered=True)
    graph = dm.AreaGraph.from_edges([("20001", "00999"), ("00999", "01001")])
    common = {"area": "id", "expected": "expected"}
    usual = dm.models.glm("cases ~ 1", tidy, **common, strata=["month", "age", "sex"])
    common |= {"formula": "cases ~ 1", "data": mixed, "graph": graph}
    for model in (
        dm.models.bym2(**common, strata=["sex", "age", "month"]),
        dm.models.space_time(**common, time="month", strata=["sex", "age"], forecast=0),
        dm.models.mcar(**common, outcome="sex", strata=["month", "age"]),
    ):
        assert counts_in_order(model) == counts_in_order(usual)


def test_people_are_placed_by_their_id_or_else_by_their_number_in_the_area():
    people = pd.DataFrame({"id": list("abc") * 12, "person": np.arange(36)})
    people["cases"] = np.random.default_rng(1).integers(0, 2, 36)
    right = people.sort_values(["id", "person"])["cases"].tolist()
    for rows, strata in (
        (people.sample(frac=1, random_state=1), "person"),
        (people.sort_values(["id", "person"], ascending=[False, True]), None),
    ):
        model = dm.models.glm("cases ~ 1", rows, area="id", strata=strata, family="bernoulli")
        assert counts_in_order(model) == right


def test_a_structural_zero_is_judged_by_its_own_count():
    data = table([0, 4, np.nan, 0], [1.0, 2.0, 3.0, 5.0]).set_axis(list("dcba"))
    model = dm.models.zero_inflated("cases ~ 1", data, expected="expected", field=None)
    found = evaluate_model(model)({v.name: np.zeros(v.type.shape) for v in model.free_RVs})
    assert_allclose(found["structural_zero"], [1 / (1 + np.exp(-1)), 0, 0.5, 1 / (1 + np.exp(-5))])


def test_a_fit_saved_in_another_order(tmp_path):
    saved, other = (dm.load(FIXTURES / f"format1_arviz{n}.nc") for n in (0, 1))
    mixed = reordered(other, np.random.default_rng(1).permutation(56))
    dm.save(mixed, tmp_path / "fit.nc")
    loaded = dm.load(tmp_path / "fit.nc")
    assert loaded.log_likelihood["cases"].equals(other.log_likelihood["cases"])
    assert loaded.observed_data["cases"].equals(other.observed_data["cases"])
    assert dse(dm.loo(saved), dm.loo(mixed)) == pytest.approx(
        dse(dm.loo(saved), dm.loo(other)), abs=0.01
    )


def test_a_refit_leaves_out_the_right_row_of_a_fit_in_another_order():
    model = dm.models.lognormal("cases ~ 1", table([0, 1, 50]), expected="expected")
    result = fit(model, draws=250)
    usual, mixed = (
        dm.loo(f, refit=True, model=model) for f in (result, reordered(result, [2, 0, 1]))
    )
    assert "c" in mixed.refitted
    assert mixed.pointwise["c"] == pytest.approx(usual.pointwise["c"], abs=1)


def test_ids_that_differ_only_in_spelling_have_an_order_too():
    labels = pd.Index(["b", "10", "01", "1", "B", "9"])
    for given in (labels, labels[::-1]):
        assert given[label_order(given)].tolist() == ["01", "1", "9", "10", "B", "b"]
    assert respelled(pd.Index(["02", "01"]), pd.Index([1, 2])).tolist() == [2, 1]
    assert respelled(pd.Index(["03", "01"]), pd.Index([1, 2])).tolist() == ["03", "01"]


def test_arviz_plots_pareto_k_which_is_still_a_series(scotland_fit):
    result = dm.loo(scotland_fit)
    k = result.pareto_k
    lines = {"visuals": {"hlines": True}} if ARVIZ_1 else {"show_bins": True}
    for options in ({}, {"threshold": 0.1, **lines}):
        az.plot_khat(result, **options)
        assert_allclose(plt.gcf().axes[0].collections[0].get_offsets()[:, 1], k.to_numpy())
        plt.close("all")
    assert isinstance(k, pd.Series)
    assert k[k.idxmax()] == k.sort_values().iloc[-1]
    assert pd.DataFrame({"k": k}, k.index[::-1])["k"].tolist() == k.tolist()[::-1]
    pd.testing.assert_series_equal(pickle.loads(pickle.dumps(result)).pareto_k, k)


@pytest.mark.parametrize("draws", [2, 20])
def test_too_few_draws_give_infinite_k(scotland_model, draws):
    result = fit(scotland_model, method="laplace", draws=draws, chains=1)
    with pytest.warns(dm.DiseaseMapWarning, match="LOO is unreliable.*more draws"):
        found = dm.loo(result)
    assert np.isposinf(found.pareto_k).all()
    assert np.isfinite(found.value)


def test_a_tail_of_equal_weights_spoils_only_its_own_row():
    draws = np.random.default_rng(1).normal(0, 0.3, (1, 400, 2))
    draws[0, :200, 1] = -5
    assert_array_equal(np.isfinite(smooth(draws, 1.0).k), [True, False])
