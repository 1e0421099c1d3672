import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from diseasemap_pymc.graph.intrinsic import IntrinsicField


@given(st.integers(2, 25), st.integers(0, 1000), st.booleans())
def test_field_matches_dense_algebra(n, seed, zero_islands):
    upper = sparse.triu(sparse.random_array((n, n), density=min(1, 2 / n), rng=seed), 1)
    adjacency = sparse.csr_array(upper + upper.T)
    field = IntrinsicField(adjacency, connected_components(adjacency)[1], None, zero_islands)

    weights = adjacency.toarray()
    degree = weights.sum(axis=1)
    precision = np.diag(degree + (degree == 0) * (not zero_islands)) - weights
    eigenvalues = linalg.eigvalsh(precision)
    assert field.rank == (eigenvalues > 1e-10).sum()
    assert field.log_determinant == pytest.approx(np.log(eigenvalues[eigenvalues > 1e-10]).sum())
    assert_allclose(field.variances, np.diag(linalg.pinvh(precision, atol=1e-10)), atol=1e-9)
    draws = field.draw(np.random.default_rng(seed), (3,))
    assert_allclose(field.constraints @ draws.T, 0, atol=1e-10)
