import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from diseasemap_pymc._compat import az
from diseasemap_pymc.posterior.chain_statistics import chain_statistics, suspect_elements


def chains_of(rng, shape, memory, refused):
    """Autoregressive chains that repeat a share of their draws, as after a refused proposal."""
    values = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=shape), axis=1)
    moves = np.arange(shape[1]) * (rng.random(shape[:2]) >= refused)
    return values[np.arange(shape[0])[:, None], np.maximum.accumulate(moves, axis=1)]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 1000),
    chains=st.integers(2, 5),
    draws=st.integers(4, 12) | st.integers(13, 300),
    memory=st.sampled_from([-0.7, 0, 0.6, 0.98]),
    refused=st.sampled_from([0, 0.3]),
    form=st.sampled_from([np.asarray, np.float32, np.exp, np.round]),
)
def test_the_statistics_are_those_of_arviz(seed, chains, draws, memory, refused, form):
    values = chains_of(np.random.default_rng(seed), (chains, draws, 3), memory, refused)
    values[0] *= [1, 1, 3]
    values[0] += [0, 1, 0]
    values = form(3 * values)
    ours = chain_statistics(values, np.arange(3), tails=True)

    def theirs(function, x, **options):
        data = xr.Dataset({"x": (("chain", "draw", "element"), x.astype(float))})
        with np.errstate(all="ignore"):
            return function(data, **options)["x"].to_numpy()

    # Half chains that never move give infinity, or a huge number by rounding.
    r_hat = theirs(az.rhat, values, method="rank")
    np.testing.assert_allclose(ours[:, 0].clip(max=1e6), r_hat.clip(max=1e6), rtol=1e-9)
    np.testing.assert_allclose(ours[:, 1], theirs(az.ess, values, method="bulk"), rtol=1e-9)
    # ArviZ's quantile between two tied draws can round to just below both, so ask by indicator.
    tails = [values <= np.quantile(values.astype(float), p, axis=(0, 1)) for p in (0.05, 0.95)]
    tail = np.min([theirs(az.ess, below, method="mean") for below in tails], axis=0)
    np.testing.assert_allclose(ours[:, 2], tail, rtol=1e-9)
    if not refused and form is not np.round and (chains * draws - 1) % 20:
        tail = theirs(az.ess, values, method="tail", prob=(0.05, 0.95))
        np.testing.assert_allclose(ours[:, 2], tail, rtol=1e-9)


@pytest.mark.parametrize(
    "form", [np.asarray, lambda x: np.exp(3 * x), lambda x: np.exp(-np.exp(x / 2)), np.sinh]
)
@pytest.mark.parametrize("memory", [0, 0.8])
def test_a_few_suspects_include_the_worst_of_many_alike(form, memory):
    values = form(chains_of(np.random.default_rng(2), (4, 301, 600), memory, 0.2))
    everything = np.arange(600)
    r_hat, ess, _ = chain_statistics(values, everything, tails=False).T
    suspects = suspect_elements(values, everything, 1)
    assert {r_hat.argmax(), ess.argmin()} <= set(suspects)
    assert suspects.size < 100


def test_suspects_include_an_unequal_spread_and_what_rounding_would_hide():
    values = np.random.default_rng(3).normal(size=(4, 300, 60))
    values[0, :, 1] *= 2
    values[2, 7, [2, 3, 4]] = np.nan, np.inf, 1e9
    values[..., 5] = 1 + 1e-9 * values[..., 5]
    everything = np.arange(60)
    assert {1, 2, 3, 4, 5} <= set(suspect_elements(values, everything, 1))
    found = chain_statistics(values, everything, tails=True)
    assert np.isnan(found[2]).all()
    assert np.isfinite(np.delete(found, 2, axis=0)).all()
