import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import diseasemap_pymc as dm
from diseasemap_pymc._compat import az, group, groups_of, make_fit
from evidence.benchmarks.refits import refitted_elpd
from tests.support import draws_of, fit, lattice, panel, standard_error, table


@pytest.fixture(scope="module")
def fits(scotland, scotland_fit):
    models = {
        n: getattr(dm.models, n)("cases ~ aff", scotland, expected="expected")
        for n in ("lognormal", "icar")
    }
    return {"bym2": scotland_fit} | {name: fit(model) for name, model in models.items()}


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [*(pytest.param(name, marks=pytest.mark.long) for name in ("lognormal", "icar")), "bym2"],
)
def test_scotland_against_real_refits(fits, name):
    found = dm.loo(fits[name])
    assert found.pareto_k.max() < 0.7
    assert abs(found.pointwise.sum() - refitted_elpd(name, 1200).sum()) < 1


def test_compare_agrees_with_arviz_and_says_what_it_cannot_tell_apart(fits, caplog):
    ours, results = dm.compare(fits), {name: dm.loo(result) for name, result in fits.items()}
    theirs = az.compare(results, **({"round_to": "none"} if az.__version__[0] != "0" else {}))
    assert ours.index.tolist() == theirs.index.tolist()
    assert_allclose(ours["loo_diff"], 2 * theirs["elpd_diff"].abs(), atol=1e-9)
    assert_allclose(ours["se_diff"], 2 * theirs["dse"], rtol=0.01)
    assert ours.index[ours["worse"]].tolist() == ["lognormal"]
    assert "cannot be told apart" in caplog.text
    assert "elpd_loo" in str(results["icar"])


def test_a_saved_fit_gives_the_same_and_a_thinned_out_one_says_why_not(
    scotland_model, scotland_fit, tmp_path, caplog
):
    dm.save(scotland_fit, tmp_path / "fit.nc")
    assert_allclose(dm.loo(dm.load(tmp_path / "fit.nc")).pit, dm.loo(scotland_fit).pit)
    with pytest.warns(dm.DiseaseMapWarning, match="LOO is unreliable"):
        dm.loo(fit(scotland_model, keep=[]))
    assert "did not keep 'spatial_effect'" in caplog.text


@pytest.mark.slow
def test_an_outlier_is_named_and_refitted_exactly(tmp_path):
    model = dm.models.lognormal("cases ~ 1", table([0, 1, 50]), expected="expected")
    # With so many draws, the outlier's score has a Monte Carlo error of 0.06.
    result = fit(model, draws=8000)
    with pytest.warns(dm.DiseaseMapWarning, match="rows .*'c'.*refit=True"):
        dm.loo(result)

    intercept, sigma = np.linspace(-14, 12, 131)[:, None], np.linspace(0.04, 8, 200)
    eta = np.linspace(-45, 12, 2851)
    density = stats.norm.pdf(eta, intercept[..., None], sigma[:, None])
    zero, one, fifty = (density @ stats.poisson.pmf(y, np.exp(eta)) * 0.02 for y in (0, 1, 50))
    prior = stats.norm.pdf(intercept, 0, 10) * 0.01**sigma
    # The grid's first cell stands for the half-cell below it too.
    prior[:, 0] *= 1.5
    found = dm.loo(result, refit=True)
    # Among three counts, the zero is near the limit of Pareto k too, and may fall either side.
    assert "c" in found.refitted
    for row, own in zip("abc", (zero, one, fifty), strict=True):
        if row in found.refitted:
            others = np.prod([d for d in (zero, one, fifty) if d is not own], axis=0) * prior
            exact = np.log((others * own).sum() / others.sum())
            assert found.pointwise[row] == pytest.approx(exact, abs=0.3)

    dm.save(result, tmp_path / "fit.nc")
    assert_allclose(dm.loo(dm.load(tmp_path / "fit.nc"), refit=True).pointwise, found.pointwise)
    other = dm.models.lognormal("cases ~ 1", table([0, 2, 50]), expected="expected")
    with pytest.raises(ValueError, match="not those of the fit"):
        dm.loo(result, refit=True, model=other)


@pytest.mark.filterwarnings("ignore:LOO is unreliable")
def test_pit_is_uniform_under_the_right_model_only():
    rng, areas = np.random.default_rng(1), lattice(18).areas
    expected = rng.choice([0.5, 30], len(areas))
    cases = rng.poisson(expected * rng.lognormal(0, 0.6, len(areas)))
    data = pd.DataFrame({"cases": cases, "expected": expected}, areas)
    right, wrong = (
        dm.loo(fit(f("cases ~ 1", data, expected="expected"), draws=500)).pit
        for f in (dm.models.lognormal, dm.models.glm)
    )
    assert (
        stats.kstest(right, "uniform").pvalue > 0.01 > 1e-6 > stats.kstest(wrong, "uniform").pvalue
    )


def test_a_laplace_fit_gives_nearly_the_same(scotland_model, scotland_fit):
    rough = dm.loo(fit(scotland_model, method="laplace"))
    assert abs(rough.pointwise.sum() - dm.loo(scotland_fit).pointwise.sum()) < 1


@pytest.mark.filterwarnings("ignore:LOO is unreliable")
def test_compare_scores_all_plainly_if_it_must_score_one_so(scotland_fit):
    posterior = group(scotland_fit, "posterior").drop_vars("spatial_effect")
    thin = make_fit(groups_of(scotland_fit) | {"posterior": posterior}, scotland_fit.attrs)
    with pytest.warns(dm.DiseaseMapWarning, match="'thin' did not keep 'spatial_effect'.*plain"):
        found = dm.compare({"whole": scotland_fit, "thin": thin})
    assert found["loo_diff"].tolist() == [0, 0]
    assert found.loc["whole", "loo"] < dm.loo(scotland_fit).value - 5


@pytest.mark.filterwarnings("ignore:LOO is unreliable.*'glm'")
def test_a_model_with_no_effects_leaves_the_others_integrated(scotland, scotland_fit):
    plain = fit(dm.models.glm("cases ~ aff", scotland, expected="expected"), method="laplace")
    found = dm.compare({"glm": plain, "bym2": scotland_fit})
    assert found.loc["bym2", "loo"] == dm.loo(scotland_fit).value


@pytest.mark.filterwarnings("ignore:LOO is unreliable")
def test_compare_takes_groups_as_loo_does(scotland_fit):
    found = dm.compare({"one": scotland_fit}, group="neighbours").loc["one", "loo"]
    assert found == dm.loo(scotland_fit, group="neighbours").value > dm.loo(scotland_fit).value
    with pytest.raises(ValueError, match="goes with group="):
        dm.loo(scotland_fit, refit="all")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::diseasemap_pymc.DiseaseMapWarning")
def test_gamma_effects_give_the_negative_binomial(scotland):
    """With the intercept and alpha known, the counts are independent."""
    priors = {"intercept": dm.priors.Fixed(0.2), "alpha": dm.priors.Fixed(3)}
    model = dm.models.poisson_gamma("cases ~ 1", scotland, expected="expected", priors=priors)
    result = fit(model, draws=20, tune=20, chains=1)
    exact = stats.nbinom.logpmf(scotland.cases, 3, 3 / (3 + scotland.expected * np.exp(0.2)))
    assert_allclose(dm.loo(result).pointwise[scotland.index], exact, atol=0.003)


def stratified(graph, years, sd, seed):
    """Return a panel whose cells each have a large stratum and a small one."""
    rng, cells = np.random.default_rng(seed), (len(graph.areas), years)
    risk = rng.lognormal(0, sd, cells)
    made = [panel(graph, rng.poisson(e * risk), e, size=name) for name, e in [("a", 40), ("b", 2)]]
    return pd.concat([data for data, _ in made], ignore_index=True), made[0][1] | {"strata": "size"}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::diseasemap_pymc.ConvergenceWarning")
def test_strata_that_share_an_effect_against_real_refits():
    data, where = stratified(lattice(4), 3, 0.5, 1)

    def fitted(data):
        model = dm.models.space_time("cases ~ 1", data, **where, interaction="I")
        return fit(model, method="block", chains=2, draws=1500)

    result = fitted(data)
    # Refits would hide a fault, so they may mend only an outlier or two.
    found, plain = dm.loo(result, refit=True), az.loo(result, pointwise=True)
    assert len(found.refitted) <= 2 < 10 < int((plain.pareto_k > 0.7).sum())
    gaps, errors = [], []
    for i, row in data[data["size"] == "a"].iloc[::7].iterrows():
        label = f"{row.area} | {row.year} | a"
        again = fitted(data.assign(cases=data["cases"].mask(data.index == i)))
        eta = draws_of(again, "linear_predictor")[..., again.posterior.indexes["row"] == label]
        chance = stats.poisson.pmf(row.cases, row.expected * np.exp(eta))
        gaps.append(found.pointwise[label] - np.log(chance.mean()))
        errors.append(standard_error(chance)[0] / chance.mean())
    # The refit's error is the larger, so twice its variance covers both.
    assert (np.abs(gaps) < 4 * np.sqrt(2) * np.array(errors)).all()


@pytest.mark.filterwarnings(
    "ignore:LOO is unreliable", "ignore::diseasemap_pymc.ConvergenceWarning"
)
def test_pit_is_uniform_where_strata_share_an_effect():
    data, where = stratified(lattice(14), 1, 0.6, 2)
    where.pop("time")
    model = dm.models.lognormal("cases ~ 1", data, **where)
    pit = dm.loo(fit(model, method="laplace", draws=200, chains=1)).pit
    assert stats.kstest(pit[pit.index.str.endswith("a")], "uniform").pvalue > 0.01
