"""Covariates that are known with a standard error."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import diseasemap_pymc as dm
from diseasemap_pymc.priors import Fixed, Flat, Normal
from tests.support import assert_mean, draws_of, fit, log_joint

T = dm.terms
_RNG = np.random.default_rng(1)
TRUE = _RNG.normal(50, 10, 300)
DATA = pd.DataFrame({"se": _RNG.uniform(5, 12, 300), "expected": 40.0}).rename_axis("id")
DATA["x"] = _RNG.normal(TRUE, DATA["se"])
DATA["cases"] = _RNG.poisson(40 * np.exp(0.03 * (TRUE - 50) + _RNG.normal(0, 0.05, 300)))


def measured(data=DATA, formula="cases ~ 1", priors=None, **options):
    terms = [T.Measured("x", se="se", **options)]
    return dm.models.lognormal(formula, data, expected="expected", terms=terms, priors=priors)


def test_it_removes_the_attenuation_of_a_slope():
    naive = fit(dm.models.lognormal("cases ~ x", DATA, expected="expected"))
    result = fit(measured())
    flattened, slope = (dm.coefficients(f, log=True).loc["x"] for f in (naive, result))
    assert flattened["mean"] + 6 * flattened["sd"] < 0.03
    assert abs(slope["mean"] - 0.03) < 3 * slope["sd"]
    assert flattened["upper"] < slope["lower"]
    assert result.attrs["method"] == "block"
    assert "x_beta" not in dm.hyperparameters(result).index
    assert dm.effects(result, "x")["mean"].sub(TRUE).std() < 0.7 * DATA["x"].sub(TRUE).std()
    again = dm.simulate(result, seed=1)
    assert abs(again["x"].corr(DATA["x"])) < 0.25 < 0.5 < again["x"].corr(again["cases"])


def test_the_slope_has_the_posterior_of_quadrature_on_both_sides_of_zero():
    data = DATA[:12].assign(y=np.random.default_rng(2).normal(size=12), error=0.7)
    priors = {"x_mean": Normal(45, 4), "sigma_x": Fixed(9), "x_beta": Normal(0, 0.1)}
    model = dm.models.glm(
        "y ~ 1",
        data,
        family="gaussian",
        se="error",
        terms=[T.Measured("x", "se")],
        priors=priors | {"intercept": Fixed(0)},
    )
    covariance, grid = 81 * np.eye(12) + 16, np.linspace(-0.4, 0.4, 801)
    heights = [
        stats.multivariate_normal.logpdf(
            np.r_[data.x - 45, data.y - beta * (45 - data.x.mean())],
            cov=np.kron(np.outer([1, beta], [1, beta]), covariance)
            + np.diag(np.r_[data.se, data.error] ** 2),
        )
        for beta in grid
    ]
    weights = special.softmax(heights + stats.norm(0, 0.1).logpdf(grid))
    draws = draws_of(fit(model), "x_beta")
    assert 0.1 < weights @ (grid > 0) < 0.9
    for summary in (np.positive, np.square):
        assert_mean(summary(draws), weights @ summary(grid))


def test_on_the_logit_scale_the_slope_is_still_per_unit_of_the_share():
    data = DATA[:5].assign(x=DATA.x / 100, se=DATA.se / 100)
    priors = {"sigma": Fixed(0.1), "sigma_x": Fixed(0.5), "intercept": Flat()}
    model = measured(data, priors=priors | {"x_mean": Flat(), "x_beta": Flat()}, logit=True)
    own, noise = np.linspace(-0.3, 0.4, 5), np.linspace(0.1, -0.05, 5)
    share = special.expit(0.2 + own)
    mean = 40 * np.exp(0.1 + noise + 2 * (share - data.x.mean()))
    expected = stats.norm(0, 0.5).logpdf(own) + stats.norm(share, data.se).logpdf(data.x)
    expected += stats.norm(0, 0.1).logpdf(noise) + stats.poisson(mean).logpmf(data.cases)
    point = {"x_beta": 2.0, "x_mean": 0.2, "x_deviation": own, "area_effect": noise}
    assert log_joint(model)(point | {"intercept": 0.1}) == pytest.approx(expected.sum())


def test_the_strata_of_an_area_share_its_one_estimate():
    both = pd.concat([DATA[:20].assign(sex=sex) for sex in "fm"])
    terms = [T.Measured("x", "se")]
    model = dm.models.glm("cases ~ 1", both, strata="sex", expected="expected", terms=terms)
    assert model.named_vars_to_dims["x_measured"] == ("area",)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("se", -1, "'se' is negative for 7. .*correct it"),
        ("se", np.nan, "'se' is missing for 7. Give each"),
        ("x", np.nan, "'x' is missing for 7. Fill it in"),
    ],
)
def test_a_bad_row_is_named(column, value, message):
    with pytest.raises(ValueError, match=message):
        measured(DATA.assign(**{column: DATA[column].mask(DATA.index == 7, value)}))


def test_misuse_is_refused():
    with pytest.raises(ValueError, match="Leave 'x' out of the formula"):
        measured(formula="cases ~ x")
    with pytest.raises(ValueError, match="divide percentages"):
        measured(logit=True)
