"""The Gaussian and beta-binomial families."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import diseasemap_pymc as dm
from diseasemap_pymc.likelihoods import FAMILIES, Predictive
from diseasemap_pymc.priors import Fixed, Flat
from tests.support import assert_mean, dense_precision, draws_of, fit, lattice, standard_error

AREAS = dm.datasets.north_carolina_sids()
_RNG = np.random.default_rng(1)
AREAS["se"] = _RNG.uniform(1, 6, 100)
AREAS["pressure"] = -20 + 4 * np.sin(AREAS.bounds["minx"]) + _RNG.normal(0, AREAS["se"])
AREAS["share"] = special.expit((AREAS["pressure"] + 10) / 10)
AREAS["share_se"] = AREAS["se"] / 10 * AREAS["share"] * (1 - AREAS["share"])
AREAS.loc[AREAS.index[3], ["pressure", "share"]] = np.nan
KNOWN = {"family": "gaussian", "se": "se"}


@pytest.fixture(scope="module")
def means():
    return fit(dm.models.bym2("pressure ~ nonwhite", AREAS, **KNOWN))


@pytest.fixture(scope="module")
def prevalences():
    return fit(dm.models.bym2("share ~ 1", AREAS, family="gaussian", se="share_se", logit=True))


def test_known_variances_give_the_posterior_and_the_loo_of_dense_algebra():
    graph, rng = lattice(4), np.random.default_rng(2)
    data = pd.DataFrame({"y": rng.normal(900, 60, 16), "se": rng.uniform(20, 60, 16)}, graph.areas)
    priors = {"sigma": Fixed(50), "intercept": Flat()}
    result = fit(
        dm.models.icar("y ~ 1", data.rename_axis("id"), graph=graph, priors=priors, **KNOWN)
    )
    precision = dense_precision(graph) / 50**2 + np.diag(data.se**-2)
    covariance = np.linalg.inv(precision)
    mean, variance = covariance @ (data.y / data.se**2), np.diag(covariance)
    assert_mean(draws_of(result, "fitted_mean"), mean)
    assert_mean((draws_of(result, "fitted_mean") - mean) ** 2, variance)

    without = 1 / (1 / variance - data.se**-2)
    centre = without * (mean / variance - data.y / data.se**2)
    law = stats.norm(centre, np.sqrt(without + data.se**2))
    # The Monte Carlo error of importance weights that are given the neighbours.
    degree = graph.adjacency.sum(axis=1)
    near = draws_of(result, "fitted_mean") @ graph.adjacency.toarray() / degree
    weights = 1 / stats.norm(near, np.sqrt(50**2 / degree + data.se**2)).pdf(data.y)
    error = standard_error(weights) / weights.mean(axis=(0, 1))
    for loo, within in ((dm.loo(result), 4.5 * error), (dm.loo(result, group="area"), 1e-3)):
        assert (abs(loo.pointwise[graph.areas] - law.logpdf(data.y)) < within).all()
        assert_allclose(loo.pit[graph.areas], law.cdf(data.y), atol=0.03)


@pytest.mark.parametrize("factor", [1e-6, 1e5])
def test_the_units_of_the_measurements_change_nothing(means, factor):
    other = AREAS.assign(pressure=factor * (AREAS.pressure + 500), se=factor * AREAS.se)
    again = fit(dm.models.bym2("pressure ~ nonwhite", other, **KNOWN))
    ours, theirs = dm.risk_table(means), dm.risk_table(again)
    # Five standard errors of a difference, at an effective sample size of 2,000.
    assert ((theirs["mean"] / factor - 500 - ours["mean"]).abs() < 0.16 * ours["sd"]).all()
    assert_allclose(theirs["sd"] / factor, ours["sd"], rtol=0.12)


def test_an_unknown_noise_is_recovered_from_people():
    rng = np.random.default_rng(3)
    truth = rng.normal(130, 5, 30)
    people = pd.DataFrame({"area": np.arange(600) % 30})
    people["y"] = rng.normal(truth[people.area], 12)
    result = fit(dm.models.lognormal("y ~ 1", people, area="area", family="gaussian"))
    noise, table = dm.hyperparameters(result).loc["sigma_noise"], dm.risk_table(result)
    assert abs(noise["mean"] - 12) < 3.5 * noise["sd"] < 1.5
    assert_allclose(table["observed"], people.groupby("area").y.mean())
    assert_allclose(table["se"], noise["mean"] / np.sqrt(20))
    assert table["mean"].sub(truth).std() < table["observed"].sub(truth).std()


def test_tables_speak_of_means_and_prevalences(means, prevalences):
    table = dm.risk_table(prevalences)
    assert [*table][:3] == ["observed", "se", "mean"]
    assert_allclose(table["observed"], AREAS["share"].loc[table.index])
    assert_allclose(table["se"].dropna(), AREAS["share_se"].drop(AREAS.index[3]))
    assert table["lower"].gt(0).all()
    assert "relative_risk" not in prevalences.posterior
    draws = draws_of(means, "fitted_mean")
    assert_allclose(dm.exceedance(means, -18), (draws > -18).mean(axis=(0, 1)))
    assert_allclose(dm.exceedance(means), dm.exceedance(means, AREAS.pressure.mean()), atol=0.01)
    slope = dm.coefficients(means).loc["nonwhite", "mean"]
    assert slope == pytest.approx(float(means.posterior["beta"].mean()))
    assert (dm.effects(means, "area_effect")["mean"] < 0).any()
    assert dm.ranks(means)["median"].between(1, 100).all()


def test_hot_spots_test_each_estimate(means):
    table, z = dm.hot_spots(means, -20), (AREAS.pressure + 20) / AREAS.se
    assert table["hot"].any()
    assert (z[table.index[table["hot"]]] > 1.645).all()
    assert table["status"][z.index[z < -4]].eq("low").all()
    assert table.loc[AREAS.index[3], "status"] == "uncertain"


def test_figures_and_the_report_do_too(means, prevalences):
    for result, noun in ((means, "mean"), (prevalences, "prevalence")):
        titles = [ax.get_title() for ax in dm.plot.overview(result, AREAS)]
        assert titles[:2] == ["(a) Direct estimate", f"(b) Smoothed {noun}"]
        assert dm.plot.caterpillar(result).get_xlabel().startswith(noun.capitalize())
        dm.plot.effect(result, "area_effect", AREAS)
        page = dm.report(result, AREAS).partition("</style>")[2].partition("<script")[0]
        assert f"Smoothed {noun}" in page
        assert "elative risk" not in page
        assert "SMR" not in page
    plt.close("all")


@pytest.mark.parametrize(
    "ask",
    [
        dm.rate_table,
        dm.count_table,
        dm.excess_cases,
        dm.plot.funnel,
        lambda result: dm.risk_table(result, reference="region"),
        lambda result: dm.plot.smr_map(result, AREAS),
        lambda result: dm.plot.components(result, AREAS),
    ],
)
def test_what_needs_counts_says_so(means, ask):
    with pytest.raises(
        ValueError, match="is for counts and their risks, and this fit is of a mean"
    ):
        ask(means)


def test_a_fit_is_saved_refitted_and_simulated(prevalences, tmp_path):
    dm.save(prevalences, tmp_path / "fit.nc")
    loaded = dm.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(dm.risk_table(loaded), dm.risk_table(prevalences))
    table = dm.simulate(loaded, seed=1, replicates=5).dropna(subset="share_se")
    error = table["share_se"] / (table["share"] * (1 - table["share"]))
    z = (special.logit(table["share"]) - special.logit(table["prevalence"])) / error
    assert stats.kstest(z, "norm").pvalue > 0.001


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("share_se", -0.1, "'share_se' is negative for {}. .*correct it"),
        ("share_se", np.nan, "'share_se' is missing for {}. Give each"),
        ("share_se", 0, "'share_se' is 0 for {}. .*positive"),
        ("share", 0, "'share' is exactly 0 or 1 for {}. .*beta_binomial"),
        ("share", 12, "'share' is outside 0 to 1 for {}. .*by 100"),
    ],
)
def test_a_bad_estimate_is_named(column, value, message):
    bad = AREAS.copy()
    bad.loc[bad.index[5], column] = value
    with pytest.raises(ValueError, match=message.format(f"'?{bad.index[5]}'?")):
        dm.models.lognormal("share ~ 1", bad, family="gaussian", se="share_se", logit=True)


def test_arguments_of_the_other_kind_of_family_are_refused():
    with pytest.raises(ValueError, match="Add family='gaussian'"):
        dm.models.glm("cases ~ 1", AREAS, expected="expected", se="se")
    with pytest.raises(ValueError, match="takes no expected="):
        dm.models.glm("pressure ~ 1", AREAS, expected="expected", **KNOWN)
    with pytest.warns(dm.DiseaseMapWarning, match="cannot be told apart from sigma_noise"):
        dm.models.bym2("pressure ~ 1", AREAS, family="gaussian")


def test_the_beta_binomial_is_scipys():
    cases, trials, values = np.array([0.0, 3, 40]), np.array([5.0, 3, 900]), {"dispersion": 7.0}
    eta, family = np.array([[-1.0, 0.4, -3]]), FAMILIES["beta_binomial"](cases, trials)
    law = stats.betabinom(trials.astype(int), 7 * special.expit(eta[0]), 7 * special.expit(-eta[0]))
    assert_allclose(family.log_density(eta, values), law.logpmf(cases))
    slope = (family.log_density(eta + 1e-6, values) - family.log_density(eta - 1e-6, values)) / 2e-6
    assert_allclose(family.gradient(eta, values)[0], slope, rtol=1e-5)
    assert_allclose(Predictive("beta_binomial", eta, trials, values).moments(), law.stats())


def test_a_beta_binomial_dispersion_is_recovered():
    rng = np.random.default_rng(4)
    data = AREAS.assign(n=60, cases=rng.binomial(60, rng.beta(4, 16, 100)))
    result = fit(dm.models.glm("cases ~ 1", data, population="n", family="beta_binomial"))
    size = dm.hyperparameters(result, level=0.999).loc["dispersion"]
    assert 8 < size["lower"] < 20 < size["upper"] < 60
    assert dm.rate_table(result, by=[], per=1)["mean"].item() == pytest.approx(0.2, abs=0.04)
