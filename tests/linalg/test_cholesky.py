import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from diseasemap_pymc.linalg import Cholesky, Factor, NotPositiveDefiniteError


def random_precision(n, seed):
    root = sparse.random_array((n, n), density=min(1, 2 / n), rng=seed)
    return sparse.csr_array(root.T @ root + 0.1 * sparse.eye_array(n))


@given(st.integers(1, 40), st.integers(0, 1000))
def test_factor_matches_dense_algebra(n, seed):
    matrix = random_precision(n, seed)
    factor, inverse = Factor.of(matrix), np.linalg.inv(matrix.toarray())
    root = factor.colour(np.eye(n))
    assert_allclose(root.T @ root, inverse, atol=1e-10)
    assert_allclose(factor.whiten(np.eye(n)), root.T, atol=1e-10)
    assert_allclose(factor.solve(np.ones(n)), inverse.sum(axis=1), atol=1e-10)
    assert factor.log_determinant == pytest.approx(-np.linalg.slogdet(inverse)[1])
    selected = inverse[factor.cholesky.rows, factor.cholesky.columns]
    assert_allclose(factor.inverse_entries(), selected, atol=1e-10)


def test_refactoring_leaves_earlier_factors_alone_and_survives_a_bad_matrix():
    matrix = random_precision(20, 0)
    cholesky = Cholesky(matrix)
    entries = cholesky.entries(matrix)
    first = cholesky.factor(entries)
    for bad in (-entries, 0 * entries, np.nan * entries):
        with pytest.raises(NotPositiveDefiniteError):
            cholesky.factor(bad)
    second = pickle.loads(pickle.dumps(cholesky)).factor(2 * entries)
    diagonal = cholesky.factor(cholesky.entries(4 * sparse.eye_array(20)))
    expected = np.diag(np.linalg.inv(matrix.toarray()))
    assert_allclose(first.variances(), expected)
    assert_allclose(second.variances(), expected / 2)
    assert_allclose(diagonal.variances(), 0.25)
