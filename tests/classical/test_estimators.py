"""What the three regressions have in common."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import diseasemap_pymc as dm

BY_EM = [partial(dm.classical.clayton_kaldor, prior="car"), dm.classical.zero_inflated_poisson]
every = pytest.mark.parametrize(
    "method", [dm.classical.empirical_bayes, dm.classical.clayton_kaldor, *BY_EM]
)


@every
@settings(max_examples=4)
@given(order=st.permutations(range(56)), power=st.integers(-6, 6), shift=st.integers(-2000, 2000))
def test_row_order_and_units_change_nothing(scotland, method, order, power, shift):
    changed = scotland.assign(aff=(scotland.aff + shift) * 10.0**power).iloc[list(order)]
    first, second = (method("cases ~ aff", d, expected="expected") for d in (scotland, changed))
    assert_allclose(second.table.loc[first.table.index], first.table, rtol=1e-4, atol=1e-6)
    slopes = [fit.coefficients.loc["aff", ["estimate", "se"]] for fit in (first, second)]
    assert_allclose(slopes[1] * 10.0**power, slopes[0], rtol=1e-4)


@every
def test_missing_empty_and_absent_areas_are_predicted_alike(scotland, method):
    graph, gap = dm.AreaGraph.from_polygons(scotland), scotland.index == 20
    missing = scotland.assign(cases=scotland.cases.mask(gap))
    empty = scotland.assign(cases=scotland.cases * ~gap, expected=scotland.expected * ~gap)
    first, *others = (
        method("cases ~ 1", data, expected="expected", graph=graph).table.iloc[:, 3:]
        for data in (missing, empty, scotland[~gap])
    )
    assert first.shape[0] == 56
    assert np.isfinite(first).all(axis=None)
    for other in others:
        assert_allclose(other, first)


@every
def test_a_formula_without_terms_is_centred_on_one(scotland, method):
    table = method("cases ~ 0", scotland, expected="expected").table
    assert table.filter(["fitted", "relative_risk"]).squeeze().tolist() == [1] * 56


@every
def test_infinite_coefficients_are_refused(scotland, method):
    with pytest.raises(ValueError, match="single out 55, 56"):
        method("cases ~ none", scotland.assign(none=scotland.cases == 0), expected="expected")
    with pytest.raises(ValueError, match="'cases' has no cases"):
        method("cases ~ 1", scotland.assign(cases=0), expected="expected")


@pytest.mark.parametrize("method", BY_EM)
def test_em_warns_if_it_is_cut_short(scotland, method):
    with pytest.warns(dm.ConvergenceWarning, match="max_iterations"):
        result = method("cases ~ aff", scotland, expected="expected", max_iterations=1)
    assert not result.converged
