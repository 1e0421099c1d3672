"""An exposure that is measured at monitors."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import spatial, special, stats

import diseasemap_pymc as dm
from diseasemap_pymc.distributions.kriging import BlockKriging, log_evidence
from diseasemap_pymc.priors import Fixed, Normal
from evidence.benchmarks.exposure import COEFFICIENT, intervals, simulate
from tests.support import assert_mean, assert_recovered, assert_same_posterior, draws_of, fit

AREAS, MONITORS = simulate(np.random.default_rng(1), monitors=40)
SHORT = pytest.mark.filterwarnings("ignore::diseasemap_pymc.ConvergenceWarning")
KNOWN = {"range_exposure": Fixed(4), "sigma_exposure": Fixed(1), "sigma_measurement": Fixed(0.2)}


def build(data=AREAS, formula="cases ~ 1", **options):
    options = {"expected": "expected", "monitors": MONITORS} | options
    return dm.models.misaligned_exposure(formula, data, **options)


def dense_kriging(sites, values, shapes, correlation, noise):
    """Return the mean and covariance over polygons, and the evidence, from a fine grid."""
    grids = []
    for shape in shapes:
        steps = (np.arange(30) + 0.5) / 30
        low, high = np.reshape(shape.bounds, (2, 2))
        grid = low + np.dstack(np.meshgrid(steps, steps)).reshape(-1, 2) * (high - low)
        grids.append(grid[shapely.contains_xy(shape, *grid.T)])
    parts, m = [*sites[:, None], *grids], len(sites)
    joint = np.array(
        [[correlation(spatial.distance.cdist(a, b)).mean() for a in parts] for b in parts]
    )
    joint += 100 * values.var(ddof=1)
    measured = joint[:m, :m] + noise**2 * np.eye(m)
    gain, gap = np.linalg.solve(measured, joint[:m, m:]).T, values - values.mean()
    evidence = stats.multivariate_normal(cov=measured).logpdf(gap)
    return values.mean() + gain @ gap, joint[m:, m:] - gain @ joint[:m, m:], evidence


@pytest.mark.parametrize(
    ("kernel", "correlation"),
    [
        ("exponential", lambda d: np.exp(-d / 2)),
        ("matern", lambda d: (1 + 12**0.5 * d / 4) * np.exp(-(12**0.5) * d / 4)),
    ],
)
def test_block_kriging_matches_a_fine_grid(kernel, correlation):
    ring = shapely.box(0, 0, 2, 2) - shapely.box(0.4, 0.4, 1.6, 1.6)
    pieces = shapely.box(4, 0, 5, 1) | shapely.box(4, 2, 4.5, 3)
    shapes = [ring, shapely.Polygon([(2, 0), (4, 0), (2, 3)]), pieces]
    sites, values = np.array([[1, 1], [3, 2.5], [5, 0.2], [0, 3]]), np.array([3.0, 4.5, 2.2, 3.1])
    mean, covariance, evidence = dense_kriging(sites, values, shapes, correlation, 0.3)
    kriging = BlockKriging(sites, values, shapes, kernel, None)
    ours, root, white, loadings = kriging.predict(4, 1, 0.3)
    error = kriging.error_root(4, 1, loadings)
    assert log_evidence(root, white) == pytest.approx(evidence, abs=1e-4)
    # The coarser quadrature may cost 1% of the field's sd, or of its variance.
    assert_allclose(ours, mean, atol=0.01)
    assert_allclose(error @ error.T, covariance, atol=0.01)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:All of monitors= lies outside")
def test_a_coefficient_with_two_modes_by_quadrature():
    """Two areas differ greatly, and the monitors barely say which is the more exposed."""
    shapes = shapely.box([200, 203], 0, [201, 204], 1)
    areas = gpd.GeoDataFrame({"cases": [300, 900], "expected": 500.0}, geometry=shapes)
    sites, values = np.array([[201.8, 4], [202.4, -3], [202.1, 5]]), np.array([1.0, 2.5, 1.4])
    monitors = gpd.GeoDataFrame({"x": values}, geometry=shapely.points(sites))
    priors = KNOWN | {"exposure_beta": Normal(0, 1)}
    draws = draws_of(fit(build(areas, monitors=monitors, priors=priors)), "exposure_beta")

    mean, covariance, _ = dense_kriging(sites, values, shapes, lambda d: np.exp(-d / 2), 0.2)
    contrast, beta = np.array([-1, 1]), np.linspace(-5, 5, 1000)
    # A nearly flat intercept leaves a binomial in the log ratio of the two risks.
    ratio = np.linspace(0.7, 1.5, 400)[:, None]
    prior = stats.norm(
        beta * (contrast @ mean), np.abs(beta) * (contrast @ covariance @ contrast) ** 0.5
    )
    weights = (prior.pdf(ratio) * stats.binom.pmf(900, 1200, special.expit(ratio))).sum(axis=0)
    weights *= stats.norm.pdf(beta) / (weights @ stats.norm.pdf(beta))
    assert 0.2 < weights[beta > 0].sum() < 0.8
    assert_mean(draws > 0, weights[beta > 0].sum())
    assert_mean(np.abs(draws), weights @ np.abs(beta))
    with pytest.warns(dm.ApproximationWarning, match="second mode"):
        fit(build(areas, monitors=monitors, priors=priors), method="laplace", draws=100)


@pytest.mark.slow
def test_the_truth_is_recovered():
    result = fit(build())
    assert_recovered(
        result,
        exposure_beta=(COEFFICIENT, 0.1),
        sigma_exposure=(1, 0.5),
        exposure=(AREAS.truth, 0.6),
    )
    draw = result.posterior.isel(chain=0, draw=0)
    log_risk = draw["intercept"] + draw["exposure_beta"] * (
        draw["exposure"] - MONITORS.level.mean()
    )
    by_hand = stats.poisson.logpmf(AREAS.cases, 30 * np.exp(log_risk))
    assert_allclose(result.log_likelihood["cases"][0, 0], by_hand)
    assert dm.coefficients(result).index.tolist() == ["intercept", "exposure"]


@pytest.mark.long
def test_no_effect_is_found_where_there_is_none():
    data = AREAS.assign(cases=np.random.default_rng(1).poisson(30, 36))
    assert_recovered(fit(build(data)), exposure_beta=(0, 0.06))


def test_plugging_in_is_a_regression_on_the_kriged_means():
    priors = {"exposure_beta": Normal(0, 1)}
    plugged = fit(build(joint=False, priors=KNOWN | priors))
    data = AREAS.assign(x=draws_of(plugged, "exposure")[0, 0])
    model = dm.models.glm("cases ~ x", data, expected="expected", priors={"beta": Normal(0, 1)})
    assert_same_posterior(plugged, fit(model), ["relative_risk"])


@SHORT
def test_the_monitors_crs_and_order_change_nothing():
    fits = [
        fit(build(monitors=m), draws=5, tune=5) for m in (MONITORS, MONITORS[::-1].to_crs(4326))
    ]
    assert_allclose(*(f.posterior["exposure"] for f in fits), atol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"monitors": MONITORS.assign(other=1)}, "Name the column of measurements"),
        ({"monitors": MONITORS.set_crs(None, allow_override=True)}, "Only the map has a CRS"),
        ({"monitors": MONITORS.set_crs(3857, allow_override=True)}, "far outside the map"),
        (
            {"monitors": MONITORS.assign(level=MONITORS.level.mask(MONITORS.index == 2))},
            "missing for 2",
        ),
        ({"monitors": MONITORS[:2]}, "three places or more"),
        ({"formula": "cases ~ level"}, "Take it out of the formula"),
        ({"monitors": MONITORS.iloc[[0, 1, 2] * 300]}, "limit is 800"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        build(**options)


@pytest.mark.long
def test_the_joint_interval_covers_and_the_plug_in_one_does_not():
    covered = intervals(40).groupby("method")["covers"].sum()
    assert covered["joint"] >= stats.binom.ppf(0.001, 40, 0.95) > covered["plug-in"]


@pytest.mark.long
def test_nuts_agrees_with_block():
    model = build(priors={"sigma_measurement": Fixed(0.2)})
    names = ["exposure_beta", "range_exposure", "exposure", "relative_risk"]
    assert_same_posterior(fit(model, method="nuts"), fit(model, method="block"), names)
