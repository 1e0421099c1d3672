from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import diseasemap_pymc as dm
from diseasemap_pymc._compat import make_fit
from diseasemap_pymc.posterior import draws as reading
from tests import zoo
from tests.support import draws_of, fit

pytestmark = pytest.mark.filterwarnings("ignore::diseasemap_pymc.ConvergenceWarning")


def fit_of(risks):
    """Wrap (draw, area) risks as a fit."""
    coords = {"area": np.arange(risks.shape[1])}
    posterior = xr.Dataset({"relative_risk": (("chain", "draw", "area"), risks[None])}, coords)
    return make_fit({"posterior": posterior})


def with_chances(chances):
    return fit_of(np.where(np.arange(1000)[:, None] < np.round(1000 * np.array(chances)), 2, 0.5))


def letters(table):
    return "".join(status[0] for status in table["status"])


@pytest.mark.parametrize(
    ("rule", "wanted"), [("0.8", "hhuuull"), (0.8, "hhuuull"), ("0.95", "huuuuul")]
)
def test_cut_offs(rule, wanted):
    result = with_chances([0.96, 0.95, 0.8, 0.5, 0.2, 0.05, 0.04])
    assert letters(dm.hot_spots(result, rule=rule)) == wanted


def test_q_values_by_hand_and_ties_stay_together():
    table = dm.hot_spots(with_chances([0.91, 1, 0.91, 0.01, 0.6]), rule="fdr")
    np.testing.assert_allclose(table["q_value"], [0.06, 0, 0.06, 1, 0.58 / 4])
    # One of the tied pair alone would give 0.045.
    assert letters(table) == "uhulu"
    assert letters(dm.hot_spots(with_chances([0.91, 1, 0.91]), rule="fdr", level=0.06)) == "hhh"


def test_sure_areas_do_not_pay_for_one_that_is_probably_low():
    assert letters(dm.hot_spots(with_chances([1] * 40 + [0.3, 0.01]), rule="fdr"))[-3:] == "hul"


def test_a_risk_fixed_at_the_threshold_is_neither_high_nor_low():
    assert letters(dm.hot_spots(fit_of(np.ones((500, 2))), rule="fdr")) == "uu"


@pytest.mark.parametrize("residual", [False, True])
def test_the_set_is_the_largest_within_its_rate(scotland_fit, residual):
    table = dm.hot_spots(scotland_fit, 1.2, rule="fdr", residual=residual)
    chance = dm.exceedance(scotland_fit, 1.2, residual=residual)
    pd.testing.assert_series_equal(table["exceedance"], chance)
    errors = 1 - chance[table["hot"]]
    assert errors.mean() <= 0.05 < np.mean([*errors, 1 - chance[~table["hot"]].max()])


def test_joint_sets_against_brute_force():
    rng, gains = np.random.default_rng(1), 0
    for _ in range(20):
        factors = rng.normal(size=(4000, 3))[:, rng.integers(3, size=9)]
        risks = np.exp(rng.uniform(1.7, 2.4, 9) + factors + 0.15 * rng.normal(size=(4000, 9)))
        above = risks > 1
        holds = lambda cells: above[:, list(cells)].all(axis=1).sum() >= 3800  # noqa: B023, E731
        best = max(k for k in range(10) if any(map(holds, combinations(range(9), k))))
        hot = dm.hot_spots(fit_of(risks), rule="joint")["hot"].to_numpy()
        assert holds(np.flatnonzero(hot))
        assert hot.sum() == best
        gains += not holds(np.argsort(-above.mean(axis=0))[:best])
        assert (dm.hot_spots(fit_of(risks[:, ::-1]), rule="joint")["hot"][::-1] == hot).all()
        assert ((dm.hot_spots(fit_of(1 / risks), rule="joint")["status"] == "low") == hot).all()
    assert gains


@pytest.mark.parametrize(
    ("shape", "message"), [((100, 3), "at least 400"), ((1000, 900), "of the rest")]
)
def test_too_few_draws_for_a_joint_set(shape, message):
    risks = np.exp(np.random.default_rng(1).normal(3.2, 1, shape))
    with pytest.warns(dm.DiseaseMapWarning, match=message):
        dm.hot_spots(fit_of(risks), rule="joint")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": "bonferroni"}, "rule must be"),
        ({"rule": 0.2}, "rule must be"),
        ({"level": 0.95}, "such as 0.05"),
        ({"rule": "joint", "level": 0.05}, "such as 0.95"),
        ({"rule": "0.8", "level": 0.9}, "as rule="),
        ({"threshold": 0}, "above 0"),
    ],
)
def test_bad_arguments(scotland_fit, options, message):
    with pytest.raises(ValueError, match=message):
        dm.hot_spots(scotland_fit, **options)


def test_chunks_change_nothing(panel_fit, monkeypatch):
    def tables():
        rules = [
            dm.hot_spots(panel_fit, rule=rule, reference="region") for rule in ("fdr", "joint")
        ]
        return pd.concat([*rules, dm.ranks(panel_fit)], axis=1)

    whole = tables()
    assert whole.index.equals(dm.risk_table(panel_fit).index)
    monkeypatch.setattr(reading, "_CHUNK", 5000)
    pd.testing.assert_frame_equal(tables(), whole)


def test_ranks_are_within_each_period(panel_fit):
    risks = panel_fit.posterior["relative_risk"].to_numpy().reshape(4000, 4, -1)
    places = np.sort(1 + (risks[:, None] > risks[:, :, None]).sum(axis=2), axis=0).reshape(4000, -1)
    table = dm.ranks(panel_fit, level=0.5)
    np.testing.assert_array_equal(table[["lower", "median", "upper"]].T, places[[999, 1999, 2999]])
    assert dm.ranks(panel_fit, residual=True)["median"].idxmin() == "d"


def test_tied_areas_share_their_ranks():
    table = dm.ranks(fit_of(np.tile([1.0, 3, 1, 1], (10, 1))))
    assert table.to_numpy().tolist() == [[3, 2, 4], [1, 1, 1], [3, 2, 4], [3, 2, 4]]


def test_excess_cases(scotland_fit, scotland, panel_fit):
    expected = scotland["expected"].loc[scotland_fit.posterior["area"].to_numpy()].to_numpy()
    draws = (expected * (draws_of(scotland_fit, "relative_risk") - 1)).reshape(-1, 56)
    direct = [draws.mean(axis=0), draws.std(axis=0, ddof=1), *np.quantile(draws, [0.1, 0.9], 0)]
    table = dm.excess_cases(scotland_fit, level=0.8)
    np.testing.assert_allclose(table[["mean", "sd", "lower", "upper"]].T, direct)
    assert dm.excess_cases(panel_fit)["mean"].isna().tolist() == ([False] * 6 + [True]) * 4


def test_excess_of_a_zero_inflated_binomial():
    data = zoo.COUNTED.assign(cases=[3, 0, 0, 9, 0, 2])
    model = dm.models.zero_inflated("cases ~ 1", data, **zoo.TRIALS, field=None)
    result = fit(model, method="block", chains=1, draws=100, tune=100)
    share = draws_of(result, "probability") * (1 - draws_of(result, "zero_probability"))
    wanted = data["n"] * (share.mean(axis=(0, 1)) - 14 / 46)
    np.testing.assert_allclose(dm.excess_cases(result)["mean"], wanted)


def test_cases_and_controls_have_no_excess():
    result = fit(zoo.build("case_control", 1), method="block", chains=1, draws=20, tune=50)
    with pytest.raises(ValueError, match="case-control"):
        dm.excess_cases(result)
