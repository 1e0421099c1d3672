import numpy as np
import pytest

from diseasemap_pymc.posterior.draws import gather, summarise


@pytest.mark.parametrize(("draws", "dtype"), [(2, float), (41, float), (500, np.float32)])
def test_summaries_are_numpys(draws, dtype):
    values = np.random.default_rng(0).lognormal(size=(draws, 5)).astype(dtype)
    values[1, 3] = np.nan
    exact, before = values.astype(float), values.copy()
    found = summarise(np.asfortranarray(values), 0.9)
    expected = [exact.mean(0), exact.std(0, ddof=1), *np.quantile(exact, [0.05, 0.5, 0.95], 0)]
    for name, column in zip(("mean", "sd", "lower", "median", "upper"), expected, strict=True):
        np.testing.assert_allclose(found[name], column, rtol=1e-12)
    np.testing.assert_array_equal(values, before)


@pytest.mark.parametrize("draws", [[2], [1, 2, 3], [0, 4], [3, 2], [0, 0, 2]])
@pytest.mark.parametrize("elements", [[7], [5, 0, 5, 9]])
def test_gathering_is_indexing(draws, elements):
    values = np.arange(50.0).reshape(5, 10)
    found = gather(values, np.array(draws), np.array(elements))
    np.testing.assert_array_equal(found, values[np.ix_(draws, elements)])
