"""Leave-group-out scores, against real refits and exact sums."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import diseasemap_pymc as dm
from diseasemap_pymc.checks.scores import groups as groups_module
from diseasemap_pymc.checks.scores import groups_approximation, groups_cavity
from diseasemap_pymc.checks.scores.groups import leave_groups_out
from diseasemap_pymc.checks.scores.groups_approximation import importance_weights, stratified
from diseasemap_pymc.priors import Fixed, Normal
from tests import zoo
from tests.support import fit, lattice, panel, standard_error, table

GRAPH = lattice(3)
MAP = pd.DataFrame(
    {
        "cases": [18, 25, 41, 22, 33, 47, 30, 52, 60],
        "expected": 35.0,
        "region": list("nnennewww"),
        "coast": [1, 1, 0, 1, 1, 0, 0, 0, 0],
    },
    index=GRAPH.areas,
)
_TREND = np.outer([25, 40, 35, 50, 45, 30, 60, 55, 42], [0.8, 1.0, 0.9, 1.2])
_NOISE = np.random.default_rng(1).lognormal(0, 0.15, _TREND.shape)
PANEL, WHERE = panel(GRAPH, np.random.default_rng(2).poisson(_TREND * _NOISE), 40.0)
PANEL.index = PANEL.area.astype(str) + " | " + PANEL.year.astype(str)
BRIEF = {"draws": 40, "tune": 40, "chains": 1, "method": "block"}
brief_fits = pytest.mark.filterwarnings("ignore::diseasemap_pymc.ConvergenceWarning")


def map_model(data=MAP, formula="cases ~ 1"):
    return dm.models.bym2(formula, data, expected="expected", graph=GRAPH)


def panel_model(data=PANEL):
    return dm.models.space_time("cases ~ 1", data, **WHERE, interaction="IV")


@pytest.fixture(scope="module")
def map_fit():
    return fit(map_model())


@pytest.fixture(scope="module")
def small_panel_fit():
    return fit(panel_model())


@pytest.fixture(scope="module")
def by_region(map_fit):
    return leave_groups_out(map_fit, "region")


def assert_agrees_with_refit(result, build, data, left_out, scored):
    """Fit the factory's model with counts blanked, and average SciPy's Poisson over its draws."""
    again = fit(build(data.assign(cases=data.cases.mask(left_out))), seed=2)
    risk = again.posterior["relative_risk"].to_numpy().reshape(4, 1000, -1)[..., scored]
    rows = data[scored]
    count = stats.poisson(risk * rows.expected.to_numpy())
    chance, fewer = count.pmf(rows.cases), count.cdf(rows.cases - 1)
    gap = np.exp(result.pointwise[rows.index]) - chance.mean(axis=(0, 1))
    assert (np.abs(gap) < 4.5 * standard_error(chance)).all(), gap / standard_error(chance)
    # The PIT is drawn from between Pr(fewer) and Pr(at most as many).
    for side, bound in ((1, fewer), (-1, fewer + chance)):
        inside = side * (result.pit[rows.index] - bound.mean(axis=(0, 1)))
        assert (inside > -4.5 * standard_error(bound)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("group", "left_out", "scored"),
    [("area", [0], [0]), ("neighbours", [1, 2, 5], [2]), ("region", [6, 7, 8], [6, 7, 8])],
)
def test_a_map_agrees_with_refits(map_fit, group, left_out, scored):
    result = leave_groups_out(map_fit, group)
    assert_agrees_with_refit(result, map_model, MAP, *map(MAP.index.isin, (left_out, scored)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("group", "column", "level"), [("area", "area", 4), ("time", "year", 2002)]
)
def test_a_panel_agrees_with_refits(small_panel_fit, group, column, level):
    rows = (PANEL[column] == level).to_numpy()
    result = leave_groups_out(small_panel_fit, group)
    assert_agrees_with_refit(result, panel_model, PANEL, rows, rows)


@pytest.mark.slow
def test_refitting_every_group_agrees_with_refits(map_fit):
    result = leave_groups_out(map_fit, "region", "all")
    assert list(result.refitted) == list(result.pointwise.index)
    rows = (MAP.region == "e").to_numpy()
    assert_agrees_with_refit(result, map_model, MAP, rows, rows)


@pytest.mark.slow
def test_losing_the_neighbours_costs_a_spatial_model_more(scotland, scotland_fit):
    options = {"expected": "expected", "graph": dm.AreaGraph.from_polygons(scotland)}
    plain = fit(dm.models.lognormal("cases ~ aff", scotland, **options))
    spatial, independent = (
        leave_groups_out(f, "neighbours").value - leave_groups_out(f, "area").value
        for f in (scotland_fit, plain)
    )
    assert spatial > independent > 0


@brief_fits
@pytest.mark.parametrize("inflated", [False, True])
def test_strata_and_censored_counts_agree_with_a_sum_over_a_grid(inflated):
    """With intercepts alone, the posterior without an area can be summed over a grid."""
    size = 120
    rng = np.random.default_rng(3)
    cases = rng.poisson(6, size) * (rng.random(size) > 0.3 * inflated) + 0.0
    hidden = (cases > 0) & (cases < 4)
    low, high = np.where(hidden, 1, cases), np.where(hidden, 3, cases)
    data = pd.DataFrame({"area": np.arange(size) // 10, "age": np.arange(size) % 10, "e": 5.0})
    data = data.assign(
        cases=np.where(hidden, np.nan, cases),
        low=np.where(hidden, low, np.nan),
        high=np.where(hidden, high, np.nan),
    )
    options = {"area": "area", "strata": "age", "expected": "e", "censored": ("low", "high")}
    priors = {"intercept": Normal(0, 1)}
    if inflated:
        priors["zero_intercept"] = Normal(0, 1)
        model = dm.models.zero_inflated("cases ~ 1", data, **options, field=None, priors=priors)
    else:
        model = dm.models.glm("cases ~ 1", data, **options, priors=priors)
    found = leave_groups_out(fit(model, **BRIEF), "area").pointwise
    found = found[data.area.astype(str) + " | " + data.age.astype(str)].to_numpy()

    level, odds = (a.reshape(-1, 1) for a in np.mgrid[-0.3:0.7:81j, -2.5:1:41j])
    count, zero = stats.poisson(5 * np.exp(level)), special.expit(odds) * inflated
    rows = np.log(zero * (cases == 0) + (1 - zero) * (count.cdf(high) - count.cdf(low - 1)))
    joint = rows.sum(axis=1, keepdims=True) - (level**2 + odds**2) / 2
    without = joint - rows.reshape(len(rows), -1, 10).sum(axis=2).repeat(10, axis=1)
    exact, in_sample = (
        special.logsumexp(special.log_softmax(weights, axis=0) + rows, axis=0)
        for weights in (without, joint)
    )
    # The Gaussian's own error is small beside the optimism that it removes.
    assert np.abs(found - exact).max() < 0.05 * np.abs(in_sample - exact).max()


@brief_fits
@pytest.mark.parametrize(
    ("name", "number"), [("glm", 9), ("mcar", 2), ("zero_inflated", 3), ("focused", 0)]
)
def test_every_kind_of_model_is_scored_without_its_effects_kept(name, number):
    result = fit(zoo.build(name, number), **BRIEF, keep=[])
    scores = leave_groups_out(result, "area")
    assert scores.pointwise.index.equals(result.observed_data["cases"].to_series().index)
    assert np.isfinite(scores.pointwise).all()
    assert scores.pit.notna().all()
    assert scores.p > 0


@brief_fits
def test_dense_and_sparse_algebra_agree(monkeypatch):
    result, found = fit(panel_model(), **BRIEF), []
    monkeypatch.setattr(groups_cavity, "_CHUNK", 500)
    for gain in (1e-2, 1e9):
        monkeypatch.setattr(groups_cavity, "_DENSE_GAIN", gain)
        found.append(leave_groups_out(result, "neighbours").pointwise)
    np.testing.assert_allclose(*found, atol=1e-4)


def test_a_series_is_matched_by_id(map_fit, by_region):
    shuffled = MAP.region.iloc[::-1].rename(str)
    found = leave_groups_out(map_fit, shuffled)
    pd.testing.assert_series_equal(found.pointwise, by_region.pointwise)


@brief_fits
def test_a_prediction_from_a_vague_prior_is_flagged():
    data = table([3, 9, 5], 4.0)
    model = dm.models.lognormal("cases ~ 1", data, expected="expected", priors={"sigma": Fixed(8)})
    result = fit(model, **BRIEF)
    assert (leave_groups_out(result, "area").pareto_k > 0.7).all()


@pytest.mark.slow
def test_only_the_unreliable_group_is_refitted():
    data = table([40, 41, 39, 42, 38, 40, 41, 39, 40, 42, 38, 160], 40.0)
    result = fit(dm.models.lognormal("cases ~ 1", data, expected="expected"))
    before, after = (leave_groups_out(result, "area", refit) for refit in (False, True))
    assert list(before.pareto_k.index[before.pareto_k > 0.7]) == list(after.refitted) == ["l"]
    assert after.pareto_k["l"] == 0
    assert after.pointwise["l"] < before.pointwise["l"]
    pd.testing.assert_series_equal(before.pointwise.drop("l"), after.pointwise.drop("l"))


def test_weights_are_flagged_only_if_they_are_poor():
    noise = np.random.default_rng(1).standard_normal((64, 100))
    assert importance_weights(-0.05 * noise**2)[1].max() <= 0.7
    assert (importance_weights(6 * noise)[1] > 0.7).all()


def test_stratified_draws_cover_every_cell():
    rng = np.random.default_rng(1)
    points = rng.permutation(1000)[:, None]
    assert sorted(points[stratified(points, 20, rng), 0] // 50) == list(range(20))


@pytest.mark.parametrize(
    ("group", "message"),
    [
        ("time", "needs a model with time="),
        ("regoin", "Did you mean 'region'"),
        ("expected", "leaves no count"),
        (MAP.region.drop(4), "no label for the areas 4"),
        (MAP.region.where(MAP.index != 4), "no label for the areas 4"),
        (pd.concat([MAP.region, pd.Series({4: "w"})]), "areas 4 in several groups"),
        (list(MAP.region), "Series indexed by area; got a list"),
    ],
)
def test_bad_groups_are_refused(map_fit, group, message):
    with pytest.raises((TypeError, ValueError), match=message):
        leave_groups_out(map_fit, group)


@brief_fits
def test_groups_that_a_model_cannot_predict_are_refused():
    data = MAP.assign(gappy=MAP.region.where(MAP.index != 4))
    result = fit(dm.models.glm("cases ~ coast", data, expected="expected"), **BRIEF)
    for group, message in [
        ("region", "Without the group 'n', no count informs"),
        ("gappy", "'gappy' is missing for 4"),
        ("neighbours", "needs the model's graph"),
    ]:
        with pytest.raises(ValueError, match=message):
            leave_groups_out(result, group)


@pytest.mark.parametrize(
    ("module", "limit", "refit", "message"),
    [
        (groups_cavity, "_MOST_PAIRS", False, "distinct linear predictors.*refit='all'"),
        (groups_approximation, "_MOST_WORK", False, "take longer.*refit='all'"),
        (groups_module, "MOST_REFITS", "all", "3 groups would need a refit"),
    ],
)
def test_too_much_work_is_refused(map_fit, monkeypatch, module, limit, refit, message):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(ValueError, match=message):
        leave_groups_out(map_fit, "region", refit)


def test_another_models_counts_are_refused(map_fit):
    with pytest.raises(ValueError, match="not those of the fit"):
        leave_groups_out(map_fit, "area", model=map_model(MAP.assign(cases=MAP.cases + 1)))


@pytest.fixture(scope="module")
def gamma_fit():
    data = table([3, 9, 5], 4.0, side=list("llr"))
    model = dm.models.poisson_gamma("cases ~ 1", data, expected="expected")
    return fit(model, draws=100, tune=100, chains=1)


@pytest.mark.slow
@brief_fits
def test_gamma_effects_are_not_approximated(gamma_fit):
    with pytest.raises(ValueError, match=r"only for Gaussian effects.*refit='all'"):
        leave_groups_out(gamma_fit, "side")


@pytest.mark.long
@brief_fits
def test_gamma_effects_are_scored_by_refits(gamma_fit):
    scores = leave_groups_out(gamma_fit, "side", True)
    assert len(scores.refitted) == 3
    assert np.isfinite(scores.value)
