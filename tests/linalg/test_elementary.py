import numpy as np
from numba import njit
from numpy.testing import assert_allclose, assert_array_equal

from diseasemap_pymc.linalg.elementary import exp, log, log1p


@njit
def both(x):
    out = np.empty((2, x.size))
    for i in range(x.size):
        out[0, i], out[1, i] = exp(x[i]), log(x[i])
    return out


def test_they_agree_with_numpy_over_their_whole_range():
    rng = np.random.default_rng(1)
    x = np.r_[rng.uniform(-708, 709, 50_000), rng.normal(size=50_000)]
    assert_allclose(both(x)[0], np.exp(x), rtol=5e-16)
    x = np.r_[np.exp(rng.uniform(-744, 709, 50_000)), 1 + rng.normal(0, 0.1, 50_000)]
    assert_allclose(both(x)[1], np.log(x), rtol=7e-16)


def test_log1p_keeps_small_numbers():
    x = np.r_[0, np.exp(np.random.default_rng(1).uniform(-700, 0, 2000)), np.linspace(0, 1, 500)]
    assert_allclose(njit(lambda x: [log1p(one) for one in x])(x), np.log1p(x), rtol=1e-15)


def test_the_ends_are_as_in_numpy():
    x = np.array([np.nan, np.inf, -np.inf, 0.0, -1e3, -1e300])
    with np.errstate(all="ignore"):
        assert_array_equal(both(x), [np.exp(x), np.log(x)])
    assert both(np.array([710.0, 1e300]))[0].tolist() == [np.inf, np.inf]
