"""Factors in vector lanes, wide panels and constraints, against dense algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse

from diseasemap_pymc.linalg import Cholesky, Factor, NotPositiveDefiniteError
from diseasemap_pymc.linalg.cholesky import factor_in_lanes
from diseasemap_pymc.linalg.constraints import Constraints, constrain_one
from diseasemap_pymc.linalg.lanes import WIDTHS, allocate
from tests.linalg.test_cholesky import random_precision


def in_lanes(cholesky, matrices):
    width = len(matrices)
    entries, values = allocate(cholesky.rows.size, width), allocate(cholesky.stored, width)
    entries[:] = np.transpose([cholesky.entries(matrix) for matrix in matrices])
    found, room = allocate(1, width), allocate(0, width)
    at = cholesky.workspace()[0]
    factor_in_lanes((0,) * width, cholesky.layout, entries, values, at, room, found)
    return [Factor(cholesky, values[:, lane].copy(), found[0, lane]) for lane in range(width)]


def assert_factors(factor, matrix):
    dense = matrix.toarray()
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])
    assert_allclose(factor.solve(dense), np.eye(len(dense)), atol=1e-9)


@pytest.mark.parametrize("width", WIDTHS)
@given(size=st.integers(2, 60), seed=st.integers(0, 1000))
def test_each_lane_holds_its_own_factor_though_one_is_not_definite(width, size, seed):
    base, identity = random_precision(size, seed), sparse.eye_array(size)
    matrices = [(1 + lane) * base + lane * identity for lane in range(width)]
    cholesky = Cholesky(base)
    factors = in_lanes(cholesky, matrices)
    for factor, matrix in zip(factors, matrices, strict=True):
        assert_factors(factor, matrix)

    bad = seed % width
    lowest = np.linalg.eigvalsh(matrices[bad].toarray())[0]
    matrices[bad] = matrices[bad] - 1.001 * lowest * identity
    again = in_lanes(cholesky, matrices)
    assert not np.isfinite(again.pop(bad).log_determinant)
    for before, after in zip(factors[:bad] + factors[bad + 1 :], again, strict=True):
        assert_array_equal(before.values, after.values)


@pytest.mark.parametrize("banded", [False, True])
def test_wide_panels(banded):
    size, rng = 700, np.random.default_rng(1)
    root = sparse.random_array((size, size), density=0.012, rng=rng).toarray()
    root = np.triu(np.tril(rng.normal(size=root.shape), 120)) if banded else root
    matrix = sparse.csr_array(root.T @ root + np.eye(size))
    cholesky = Cholesky(matrix, np.arange(size) if banded else None)
    assert cholesky.dense
    factor = cholesky.factor(cholesky.entries(matrix))
    assert_factors(factor, matrix)
    inverse = np.linalg.inv(matrix.toarray())
    assert_allclose(factor.inverse_entries(), inverse[cholesky.rows, cholesky.columns], atol=1e-10)
    with pytest.raises(NotPositiveDefiniteError):
        cholesky.factor(cholesky.entries(matrix - 1.5 * sparse.eye_array(size)))


@given(st.integers(1, 4), st.integers(3, 15), st.booleans(), st.integers(0, 1000))
def test_constraints_give_the_conditional_mean_and_its_integral(pieces, each, tied, seed):
    """Each piece sums to zero. If they are tied, the sums reach the same columns."""
    rng, size = np.random.default_rng(seed), pieces * each
    parts = [random_precision(each, seed + k) for k in range(pieces)]
    matrix = sparse.block_diag(parts, "csr") + tied * random_precision(size, seed)
    rows, linear = np.kron(np.eye(pieces), np.ones(each)), rng.normal(size=size)
    factor = Factor.of(matrix)
    sums, mean = Constraints.of(sparse.csr_array(rows), factor.cholesky), linear.copy()
    mean, normals = (
        mean[factor.cholesky.order],
        (np.empty(size), np.empty(pieces * sums.coordinates)),
    )
    room = np.empty(size + pieces + sums.coordinates + 1)
    constrain_one(factor.cholesky.layout, sums, (factor.values, *normals, mean), room)

    free = linalg.null_space(rows)
    reduced = free.T @ matrix @ free
    truth = free @ np.linalg.solve(reduced, free.T @ linear)
    assert_allclose(factor.colour(mean), truth, atol=1e-8)
    volumes = np.linalg.slogdet(reduced)[1] + np.linalg.slogdet(rows @ rows.T)[1]
    assert room[-1] - factor.log_determinant / 2 == pytest.approx((linear @ truth - volumes) / 2)
