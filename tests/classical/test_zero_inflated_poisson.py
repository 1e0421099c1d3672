import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import diseasemap_pymc as dm
from diseasemap_pymc.classical import zero_inflated_poisson


def test_against_direct_maximisation_and_the_truth():
    rng, truth = np.random.default_rng(1), np.array([0.2, 0.4, -1, 0.8])
    (x, z), e = rng.normal(size=(2, 1500)), rng.uniform(0.5, 5, 1500)

    def parts(p):
        risk, zero = np.exp(p[0] + p[1] * x), special.expit(p[2] + p[3] * z)
        return risk, zero

    risk, zero = parts(truth)
    cases = rng.poisson(e * risk) * (rng.random(1500) > zero)
    data = pd.DataFrame({"cases": cases, "e": e, "x": x, "z": z})
    result = zero_inflated_poisson("cases ~ x", data, expected="e", zero_formula="~ z")

    def density(p):
        risk, zero = parts(p)
        return zero * (cases == 0) + (1 - zero) * stats.poisson.pmf(cases, e * risk)

    def loss(p):
        return -np.log(density(p)).sum()

    best, table = optimize.minimize(loss, truth, method="BFGS"), result.coefficients
    assert table.index.tolist() == ["intercept", "x", "zero_intercept", "zero_z"]
    assert_allclose(table.estimate, best.x, atol=1e-4)
    assert result.log_likelihood == pytest.approx(-best.fun, abs=1e-6)
    hessian = optimize.approx_fprime(best.x, lambda p: optimize.approx_fprime(p, loss, 1e-4), 1e-4)
    assert_allclose(table.se, np.sqrt(np.diag(np.linalg.inv(hessian))), rtol=1e-3)
    assert (abs(table.estimate - truth) < 3 * table.se).all()
    risk, zero = parts(best.x)
    exact = np.c_[risk, risk * (1 - zero), zero, zero * (cases == 0) / density(best.x)]
    assert_allclose(result.table.loc[:, "relative_risk":], exact, rtol=1e-3)


@pytest.mark.parametrize("cases", [[1, 2, 3, 2], [0, 1, 1, 1, 2, 1]])
def test_no_excess_of_zeros_gives_the_poisson_fit(cases, caplog):
    result = zero_inflated_poisson(
        "cases ~ 1", pd.DataFrame({"cases": cases, "e": 1}), expected="e"
    )
    assert "no more zeros" in caplog.text
    assert_allclose(result.coefficients.estimate, [np.log(np.mean(cases)), -np.inf], atol=1e-9)
    assert result.coefficients.se["intercept"] == pytest.approx(sum(cases) ** -0.5)
    assert (result.table[["zero_probability", "structural_zero"]] == 0).all(axis=None)


def test_a_group_without_zeros_and_a_missing_count():
    cases = [0, 0, 20, 22, np.nan, 18, 20, 21, 19, 20]
    data = pd.DataFrame({"cases": cases, "e": 10, "group": list("aaaaabbbbb")})
    with pytest.warns(dm.DiseaseMapWarning, match="do not determine"):
        result = zero_inflated_poisson("cases ~ 1", data, expected="e", zero_formula="~ group")
    assert_allclose(result.table.structural_zero, [1, 1, 0, 0, 0.5] + [0] * 5, atol=1e-6)
    assert_allclose(result.coefficients.se, [140**-0.5, np.nan, np.nan], rtol=1e-4)
