"""NUTS through nutpie, for any PyMC model."""

import warnings

import pymc as pm
import pytensor
import xarray as xr

from .._compat import group
from .settings import Settings

# Above nutpie's 0.8: small scales make mild funnels, and steps here are cheap.
_TARGET_ACCEPT = 0.9


def sample_nuts(model: pm.Model, settings: Settings) -> tuple[xr.Dataset, xr.Dataset]:
    """Return the posterior and the sampler's statistics."""
    import nutpie

    # nutpie compiles the density with Numba whatever the mode. This mode is for the starting
    # points, which run once and are not worth compiling.
    with warnings.catch_warnings(), pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS|Loop fusion failed")
        compiled = nutpie.compile_pymc_model(model)
    trace = nutpie.sample(
        compiled,
        draws=settings.draws,
        tune=settings.tune or 1000,
        chains=settings.chains,
        cores=settings.cores,
        seed=settings.seed,
        progress_bar=settings.progress,
        save_warmup=False,
        target_accept=settings.target_accept or _TARGET_ACCEPT,
    )
    posterior, stats = group(trace, "posterior"), group(trace, "sample_stats")
    if posterior is None or stats is None or posterior.sizes["draw"] < settings.draws:
        # nutpie swallows Ctrl-C and returns what it has.
        raise KeyboardInterrupt
    names = [variable.name for variable in (*model.free_RVs, *model.deterministics)]
    return posterior[names], stats
