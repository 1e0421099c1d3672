"""Boundaries against brute force, exact laws, and maps with a known step."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import diseasemap_pymc as dm
from diseasemap_pymc._compat import groups_of, make_fit
from diseasemap_pymc.posterior import draws
from diseasemap_pymc.priors import Fixed, Normal
from evidence.benchmarks.false_boundaries import simulate
from evidence.benchmarks.false_discoveries import fit_bym2, recounted, summary
from evidence.benchmarks.geographies import GEORGIA
from tests.support import PATH, fit, lattice, panel, table

pytestmark = pytest.mark.filterwarnings("ignore::diseasemap_pymc.ConvergenceWarning")
PAIR = dm.AreaGraph.from_edges([("a", "b")])


def quick(data, formula="cases ~ 1", factory=dm.models.lognormal, graph=PAIR, **options):
    options = options if "population" in options else {"expected": "expected"} | options
    return fit(factory(formula, data, graph=graph, **options), draws=100, chains=2, cores=1)


def found(result, *arguments, **options):
    status = dm.boundaries(result, *arguments, **options)["status"]
    return status[status != "uncertain"].to_dict()


def mid_p(law, count):
    return law.sf(count) + law.pmf(count) / 2


def test_every_edge_against_brute_force(scotland_fit, scotland, monkeypatch):
    monkeypatch.setattr(draws, "_CHUNK", 10_000)
    result = dm.boundaries(scotland_fit, 1.5, rule="fdr")
    edges = dm.AreaGraph.from_polygons(scotland).edges
    assert result.index.tolist() == sorted(zip(edges["area"], edges["neighbour"], strict=True))
    risk = np.log(scotland_fit.posterior["relative_risk"])
    a, b = (risk.sel(area=ids.to_numpy()).to_numpy() for _, ids in result.index.to_frame().items())
    up, down = ((gap > np.log(1.5)).mean(axis=(0, 1)) for gap in (a - b, b - a))
    assert_allclose(result["probability"], up + down)
    assert_allclose(result["ratio"], np.exp((a - b).mean(axis=(0, 1))))
    errors, chosen = 1 - np.maximum(up, down), result["boundary"].to_numpy()
    assert errors[chosen].mean() <= 0.05 < np.mean([*errors[chosen], errors[~chosen].min()])
    assert ((result["status"] == "higher") == (chosen & (up > down))).all()


def test_a_graph_is_joined_by_id(scotland_fit, scotland):
    own = dm.boundaries(scotland_fit, 1.05)
    assert own["q_value"].nunique() > 3
    shuffled = scotland.sample(frac=1, random_state=1)
    pd.testing.assert_frame_equal(dm.boundaries(scotland_fit, 1.05, graph=shuffled), own)

    posterior = groups_of(scotland_fit)["posterior"].sel(area=shuffled.index.to_numpy())
    reordered = make_fit(groups_of(scotland_fit) | {"posterior": posterior})
    with pytest.raises(ValueError, match=r"Pass graph=.*cut or edited"):
        dm.boundaries(reordered)
    again = dm.boundaries(reordered, 1.05, graph=scotland)
    first, second = ({frozenset(k): q for k, q in t["q_value"].items()} for t in (own, again))
    assert second == pytest.approx(first)


def test_any_axes_and_a_fit_with_no_counts():
    coords = {"area": list("cab"), "outcome": ["x", "y"], "time": [2001, 2002, 2003]}
    risk = xr.DataArray(np.ones((1, 50, 3, 2, 3)), coords, ["chain", "draw", *coords])
    risk.loc[{"area": "a", "outcome": "y", "time": 2002}] = 2
    result = make_fit({"posterior": risk.to_dataset(name="relative_risk")})
    with pytest.warns(dm.DiseaseMapWarning, match="rule='fdr' is used instead"):
        assert found(result, graph=PATH) == {("a", "b", "y", 2002): "higher"}
    with pytest.raises(ValueError, match="Pass graph="):
        dm.boundaries(result, rule="fdr")


@pytest.mark.parametrize("order", [1, -1])
def test_poisson_counts_are_binomial_given_their_sum(order):
    result = dm.boundaries(quick(table([900, 1300][::order], [800, 1900][::order])), 1.5)
    wanted = 2 * mid_p(stats.binom(2200, 1.5 * 800 / (1.5 * 800 + 1900)), 900)
    assert result["q_value"].item() == pytest.approx(wanted)
    assert result["status"].item() == ("higher" if order == 1 else "lower")


def test_a_binomial_residual_is_a_ratio_of_odds():
    data = table([2400, 1900], n=[4000, 4000])
    result = quick(data, family="binomial", population="n")
    odds = dm.boundaries(result, 1.5, residual=True)["q_value"].item()
    exact = 2 * mid_p(stats.nchypergeom_fisher(8000, 4000, 4300, 1.5), 2400)
    assert odds == pytest.approx(exact, rel=0.05)
    # The score test of a ratio of proportions.
    p = np.array([1.2, 1]) * 4300 / 2.2 / 4000
    z = (2400 - 1.2 * 1900) / np.sqrt(4000 * p * (1 - p) @ [1, 1.2**2])
    assert stats.norm.isf(dm.boundaries(result)["q_value"].item() / 2) == pytest.approx(z, abs=0.05)


def test_extra_variation_is_no_boundary():
    data = table([1200, 800], 1000)
    assert found(quick(data)) == {("a", "b"): "higher"}
    priors = {"dispersion": Fixed(100)}
    noisy = quick(data, factory=dm.models.glm, family="negative_binomial", priors=priors)
    # One gamma variable over its sum with another is beta, and Poisson noise is added to that.
    rng, means = np.random.default_rng(1), np.array([[1.2], [1]]) * 2000 / 2.2
    a, b = rng.poisson(means * rng.gamma(100, 1 / 100, (2, 100_000)))
    wanted = 2 * (a / (a + b) > 0.6).mean()
    assert dm.boundaries(noisy)["q_value"].item() == pytest.approx(wanted, rel=0.15)


def test_a_covariate_explains_a_step_and_doubt_about_it_counts():
    data = table([400, 100], 100, x=[1, 0])
    for slope, sd, residual in (
        (np.log(4), 0.01, {}),
        (0, 0.01, {("a", "b"): "higher"}),
        (0, 1, {}),
    ):
        priors = {"beta": Normal(slope, sd), "sigma": Fixed(1)}
        result = quick(data, "cases ~ x", priors=priors)
        assert found(result) == {("a", "b"): "higher"}
        assert found(result, residual=True) == residual


def test_a_mix_of_strata_is_no_boundary_once_adjusted():
    data = table([0, 0]).iloc[[0, 0, 1, 1]].assign(age=["old", "young"] * 2)
    data = data.assign(expected=[180, 20, 20, 180], cases=[720, 20, 80, 180])
    result = quick(data, "cases ~ age", strata="age")
    assert found(result, adjusted=False) == {("a", "b"): "higher"}
    assert found(result, adjusted=True) == {}
    with pytest.warns(dm.DiseaseMapWarning, match="adjusted=True"):
        dm.boundaries(result)


def test_what_was_not_seen_is_no_evidence():
    data = table([30, np.nan, 0], 15, low=[np.nan, 0, np.nan], high=[np.nan, 25, np.nan])
    graph = dm.AreaGraph.from_edges([("a", "b"), ("a", "c")])
    assert found(quick(data, graph=graph, censored=("low", "high"))) == {("a", "c"): "higher"}
    assert found(quick(data, graph=graph)) == {("a", "c"): "higher"}
    # A zero may be structural, but a count of 1 is not.
    inflated = {"factory": dm.models.zero_inflated, "field": "lognormal", "graph": graph}
    assert found(quick(data.fillna({"cases": 1}), **inflated)) == {("a", "b"): "higher"}


@pytest.mark.slow
def test_periods_and_diseases_keep_their_labels():
    cases = np.full((3, 3), 100)
    cases[2, 1] = 300
    data, where = panel(PATH, cases, 100.0)
    data = data.sample(frac=1, random_state=1)
    result = quick(data, factory=dm.models.space_time, interaction="I", forecast=1, **where)
    assert dm.boundaries(result).index.names == ["area", "neighbour", "time"]
    assert found(result) == {("b", "c", 2002): "lower"}
    # A residual that the periods share is tested on their sum: 500 against 300.
    result = quick(data, factory=dm.models.space_time, **where)
    assert found(result, residual=True) == {("b", "c"): "lower"}
    assert found(result, 1.7, residual=True) == {}

    where["outcome"] = where.pop("time")
    diseases = quick(data[data["year"] < 2003], factory=dm.models.mcar, **where)
    assert found(diseases) == {("b", "c", 2002): "lower"}


def test_sparse_counts_get_a_notice(caplog):
    assert found(quick(table([0, 0, 1], 0.3), graph=PATH)) == {}
    assert "too few to show a boundary" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"ratio": r}, "a number above 1") for r in (1, 0.8, np.nan, np.inf, "2")),
        ({"rule": "joint"}, "'tests', 'fdr'"),
        ({"level": 0.95}, "such as 0.05"),
        ({"graph": dm.AreaGraph.from_edges([], areas=range(1, 57))}, "graph= with edges"),
    ],
)
def test_mistakes(scotland_fit, options, message):
    with pytest.raises(ValueError, match=message):
        dm.boundaries(scotland_fit, **options)


def test_the_false_share_holds_on_a_known_step():
    """The left half has 2.5 times the risk, and every other step is exactly the ratio or none."""
    graph, rng, shares, powers = lattice(8), np.random.default_rng(1), [], []
    for number in range(8):
        risk = np.where(np.arange(64) % 8 < 4, 2.5, 1) * rng.choice([1, 1.2], 64)
        result = dm.boundaries(fit_bym2(graph, np.full(64, 30.0), rng.poisson(30 * risk), number))
        a, b = result.index.to_frame().to_numpy().T
        right = (result["status"] == "higher") & (a % 8 == 3) & (b % 8 == 4)
        shares.append(1 - right[result["boundary"]].mean())
        powers.append(right.sum() / 8)
    assert np.mean(shares) <= 0.05 + 2 * stats.sem(shares)
    assert np.mean(powers) > 0.7


@pytest.mark.slow
@pytest.mark.parametrize("geography", ["Georgia", "North Carolina"])
@pytest.mark.parametrize("truth", ["steps of 1.2 everywhere", "a step of 2"])
def test_error_rate_on_real_maps(geography, truth, data_file):
    data_file(GEORGIA)
    results = summary(simulate((geography, truth), 100, recounted, ["tests"]))
    mean, error = results.loc["tests", "false_share"]
    assert mean <= 5 + 2 * error
