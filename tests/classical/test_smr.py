import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import diseasemap_pymc as dm


def test_three_areas():
    data = pd.DataFrame({"all deaths": [10, 15, 5], "people": [30_000, 50_000, 20_000]})
    table = dm.smr(data, "all deaths", population="people")
    assert_allclose(table["expected"], [9, 15, 6])
    assert_allclose(table["smr"], [1.11, 1, 0.83], atol=0.005)
    assert_allclose(table["se"], table["smr"] / np.sqrt([10, 15, 5]))


def test_limits_invert_the_exact_test(scotland):
    table = dm.smr(scotland, expected="expected", level=0.9)
    assert_allclose(stats.poisson.cdf(table.cases, table.upper * table.expected), 0.05)
    some, none = table[table.cases > 0], table[table.cases == 0]
    assert_allclose(stats.poisson.sf(some.cases - 1, some.lower * some.expected), 0.05)
    assert none.lower.tolist() == [0, 0]
    assert_allclose(none.p_value, 2 * np.exp(-none.expected))
    assert ((table.p_value < 0.1) == ((table.lower > 1) | (table.upper < 1))).all()


def test_missing_counts_and_empty_areas_are_kept():
    data = pd.DataFrame(
        {"id": list("aabbcc"), "age": [1, 2] * 3, "cases": [1, 2, np.nan, 4, 0, 0]}
    ).assign(e=[1, 1, 2, 2, 0, 0])
    table = dm.smr(data, expected="e", area="id", strata="age")
    assert table.loc["a", "smr"] == 1.5
    assert table.loc[["b", "c"], "smr":].isna().all(axis=None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"cases": "case"}, "cases= names.*Did you mean 'cases'"), ({"level": 95}, "level must")],
)
def test_bad_arguments(scotland, arguments, message):
    with pytest.raises(ValueError, match=message):
        dm.smr(scotland, expected="expected", **arguments)
