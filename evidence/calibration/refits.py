"""Posterior draws for new counts, from a model's default engine."""

import warnings
from collections.abc import Callable
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
import pymc as pm
import pytensor
import xarray as xr

from diseasemap_pymc._compat import group
from diseasemap_pymc.assembly.description import Description
from diseasemap_pymc.assembly.pymc_model import origin
from diseasemap_pymc.assembly.variants import with_counts
from diseasemap_pymc.inference import nuts
from diseasemap_pymc.inference.choice import _obstacle, run_engine
from diseasemap_pymc.inference.gaussian import preparation
from diseasemap_pymc.inference.settings import Settings

DRAWS, THINNING = 19, 10
"""A truth is ranked among so many draws, which are so many sweeps apart."""

_NUTS_TUNE = 300

Refit = Callable[[np.ndarray, int], tuple[str, dict[str, np.ndarray]]]
"""From the observed rows' counts and a seed to the engine's name and its thinned draws."""


def refitter(description: Description, separated: bool) -> Refit:
    """Return a way to fit the model again and again."""
    if _obstacle(description):
        return _compiled_once(with_counts(description, description.outcomes.cases))

    def refit(counts: np.ndarray, seed: int) -> tuple[str, dict[str, np.ndarray]]:
        cases = np.full(description.rows.cell.size, np.nan)
        cases[description.observed] = counts
        model = with_counts(description, cases)
        settings = Settings(DRAWS * THINNING, 1, None, 1, None, seed, False, None)
        forced = patch.multiple(preparation, _TRIFLING=0, AFFORDABLE=0)
        with forced if separated else nullcontext():
            engine, outcome = run_engine("auto", model, origin(model), settings)
        return engine, _thinned(outcome.posterior)

    return refit


def _compiled_once(model: pm.Model) -> Refit:
    """Compile with the counts as data, since compiling costs as much as a hundred fits."""
    import nutpie

    cases = model["cases"]
    model.rvs_to_values[cases] = pytensor.shared(model.rvs_to_values[cases].data, name="counts")
    with warnings.catch_warnings(), pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        warnings.filterwarnings("ignore", nuts._HARMLESS)
        compiled = nutpie.compile_pymc_model(model)

    def refit(counts: np.ndarray, seed: int) -> tuple[str, dict[str, np.ndarray]]:
        trace = nutpie.sample(
            compiled.with_data(counts=counts),
            draws=DRAWS * THINNING,
            tune=_NUTS_TUNE,
            chains=1,
            cores=1,
            seed=seed,
            progress_bar=False,
            save_warmup=False,
            target_accept=nuts._TARGET_ACCEPT,
        )
        return "nuts", _thinned(group(trace, "posterior"))

    return refit


def _thinned(posterior: xr.Dataset) -> dict[str, np.ndarray]:
    return {str(k): v.to_numpy()[0, THINNING - 1 :: THINNING] for k, v in posterior.items()}
