import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

import diseasemap_pymc as dm
from diseasemap_pymc.study.formula import Formula

ROWS = np.arange(48)
TABLE = pd.DataFrame({"x": np.sqrt(ROWS // 2), "g": ROWS % 3 + 1, "month": ROWS % 12 + 1})


def design(terms, table=TABLE):
    return Formula(f"cases ~ {terms}").evaluate(table, np.ones(len(table), bool), None, None).design


def with_intercept(columns):
    return np.column_stack([np.ones(len(columns)), columns])


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(3, 6))
def test_a_curve_has_its_degrees_of_freedom_beside_the_intercept(seed, df):
    table = pd.DataFrame({"x": np.random.default_rng(seed).gamma(2, size=60)})
    for call in ("cr(x, df={})", "cc(x, df={})", "ns(x, {})", "bs(x, df={})", "poly(x, {})"):
        matrix = with_intercept(design(call.format(df), table))
        assert np.linalg.matrix_rank(matrix) == matrix.shape[1] == df + 1


@pytest.mark.parametrize("terms", ["ns(x, df=3)", "splines::ns(x, 3)"])
def test_ns_spans_the_natural_splines_with_knots_at_quantiles(terms):
    table = pd.concat([TABLE, TABLE[:10]], ignore_index=True)
    knots = np.quantile(table.x, np.linspace(0, 1, 4))
    curves = CubicSpline(knots, np.eye(4), bc_type="natural")(table.x)
    basis = with_intercept(design(terms, table))
    assert_allclose(basis @ np.linalg.lstsq(basis, curves)[0], curves, atol=1e-10)


def test_a_cycle_joins_its_ends_and_says_which(caplog):
    stated = design("cc(month, df=3, lower_bound=0.5, upper_bound=12.5)")
    assert np.abs(stated.iloc[0] - stated.iloc[11]).max() > 0.1
    assert not caplog.text
    default = design("cc(month, df=3)")
    assert_allclose(default.iloc[0], default.iloc[11], atol=1e-12)
    assert "takes 1 and 12 for the same point" in caplog.text


def test_a_spline_with_no_intercept_still_spans_it():
    assert_allclose(design("0 + cr(x, df=4)").sum(axis=1), 1)


@pytest.mark.parametrize("terms", ["factor(g)", "as.factor(g)", "factor(g, levels=c(1, 2, 3))"])
def test_factors_are_categories(terms):
    found = design(terms)
    assert [name.rpartition(")")[2] for name in found] == ["[T.2]", "[T.3]"]
    assert_allclose(found, np.equal.outer(TABLE.g.to_numpy(), [2, 3]))


def test_a_factory_takes_them():
    table = TABLE.assign(cases=5, expected=5.0)
    model = dm.models.glm("cases ~ cr(x, df=3) + as.factor(g)", table, expected="expected")
    assert len(model.coords["covariate"]) == 5


def test_columns_may_have_the_names_of_functions():
    table = pd.DataFrame({"factor": [1.0, 2], "c": [3.0, 5], "as.factor(g)": [7.0, 9]})
    assert_allclose(design("factor + I(c) + `as.factor(g)`", table), table)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("cr(x)", r"Write cr\(x, df=4\)"),
        ("ns(x, Boundary.knots=c(0, 9))", "lower_bound="),
        ("ns(g, df=6)", "more distinct values than df"),
        ("te(x)", r"write s\(x\) or ns\(x, df=3\)"),
        ("relevel(factor(g), ref=2)", r"contr\.treatment"),
        ("factor(g, labels=c(1, 2, 3))", r"write factor\(g\)"),
        ("sqrt(x)", r"np\.sqrt"),
        ("x $ g", "Cannot read"),
        ("(x + g", "Cannot read"),
    ],
)
def test_errors_are_plain_and_give_the_form_that_works(terms, message):
    with pytest.raises(ValueError, match=message) as caught:
        design(terms)
    assert str(caught.value).isascii()
    assert "\x1b" not in str(caught.value)
