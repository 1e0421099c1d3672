"""Time one engine on one map, in this process, and print the result as JSON."""

import gc
import json
import resource
import sys
import time
import warnings
from typing import Any

import arviz as az
import nutpie
import pandas as pd
import pymc as pm
from numba.core.registry import cpu_target

import diseasemap_pymc as dm
import diseasemap_pymc.inference
import diseasemap_pymc.models
from diseasemap_pymc.inference.quotas import available_cores

from .cases import CASES, Case

WANTED_ESS = 400


def ours(
    case: Case, areas: pd.DataFrame, graph: dm.AreaGraph, method: str, seed: int
) -> tuple[Any, ...]:
    """Return the draws, the total seconds, and the seconds spent on kept draws."""
    started = time.perf_counter()
    model = case.factory("cases ~ 1", areas, expected="expected", graph=graph)
    fit = dm.fit(model, method=method, seed=seed, progress=False)
    assert fit.attrs["method"] == {"auto": "block"}.get(method, method)
    return fit.posterior, time.perf_counter() - started, fit.attrs["sampling_seconds"]


def plain(
    case: Case, areas: pd.DataFrame, graph: dm.AreaGraph, method: str, seed: int
) -> tuple[Any, ...]:
    """Do the same by the plain recipe under nutpie, with the same priors."""
    build = case.recipe(areas, graph)
    started = time.perf_counter()
    with pm.Model() as model:
        build()
    compiled = nutpie.compile_pymc_model(model)
    compiled_at = time.perf_counter()
    trace = nutpie.sample(
        compiled, draws=1000, chains=4, cores=available_cores(), seed=seed, progress_bar=False
    )
    ended = time.perf_counter()
    # nutpie does not time its warm-up, so split its time by gradient evaluations.
    warm, kept = (
        float(s["n_steps"].sum()) for s in (trace.warmup_sample_stats, trace.sample_stats)
    )
    return trace.posterior, ended - started, (ended - compiled_at) * kept / (warm + kept)


def main(name: str, method: str, seed: str) -> None:
    """Run one measurement."""
    warnings.simplefilter("ignore")
    case = CASES[name]
    areas, graph = case.load()
    engine = plain if method == "plain" else ours
    # Both sides use Numba, which puts off most of its own imports until it is first called.
    cpu_target.target_context.refresh()
    gc.collect()
    posterior, total, sampling = engine(case, areas, graph, method, int(seed))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    watched = ("phi", "sigma", "relative_risk")
    names = [name for name in posterior if name.startswith(watched) and not name.endswith("__")]
    by_name = az.ess(posterior, var_names=names, method="bulk")
    ess = min(float(by_name[name].min()) for name in names)
    result = {
        "rows": len(areas),
        "answer": total - sampling + sampling * WANTED_ESS / ess,
        "fixed": total - sampling,
        "whole": total,
        "ess": ess,
        "megabytes": peak / (1e6 if sys.platform == "darwin" else 1e3),
        "sigma": float(posterior[case.shown].mean()),
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main(*sys.argv[1:])
