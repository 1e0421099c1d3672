"""Time one engine on one map, in this process, and print the result as JSON."""

import gc
import json
import resource
import sys
import time
import warnings
from typing import Any

import arviz as az
import numpy as np
import nutpie
import pandas as pd
import pymc as pm
from numba.core.registry import cpu_target

import diseasemap_pymc as dm
import diseasemap_pymc.inference
import diseasemap_pymc.models
from diseasemap_pymc.distributions.scalars import prior_variable
from diseasemap_pymc.graph.intrinsic import field_on
from diseasemap_pymc.inference.settings import available_cores
from diseasemap_pymc.priors.mixing import MixingOnGraph

from .cases import LOADERS, connected_edges

WANTED_ESS = 400


def ours(areas: pd.DataFrame, graph: dm.AreaGraph, method: str, seed: int) -> tuple[Any, ...]:
    """Return the draws, the total seconds, and the seconds spent on kept draws."""
    started = time.perf_counter()
    model = dm.models.bym2("cases ~ 1", areas, expected="expected", graph=graph)
    fit = dm.fit(model, method=method, seed=seed, progress=False)
    assert fit.attrs["method"] == {"auto": "block"}.get(method, method)
    return fit.posterior, time.perf_counter() - started, fit.attrs["sampling_seconds"]


def plain(areas: pd.DataFrame, graph: dm.AreaGraph, method: str, seed: int) -> tuple[Any, ...]:
    """Do the same by non-centred pm.ICAR under nutpie, with the same priors."""
    # The recipe is given its scaling factor and its prior for phi free of charge.
    (scaling,) = graph.scaling_factors
    mixing = MixingOnGraph(dm.priors.PCMixing(0.5, 2 / 3), field_on(graph, scaled=True))

    started = time.perf_counter()
    with pm.Model() as model:
        intercept = pm.Normal("intercept", 0, 10)
        sigma = pm.Exponential("sigma", dm.priors.PC(1, 0.01).rate)
        phi = prior_variable("phi", mixing)
        spatial = pm.ICAR("spatial", W=graph.adjacency.astype(np.int8).toarray())
        noise = pm.Normal("noise", shape=len(areas))
        effect = pm.math.sqrt(phi / scaling) * spatial + pm.math.sqrt(1 - phi) * noise
        risk = pm.Deterministic("relative_risk", pm.math.exp(intercept + sigma * effect))
        pm.Poisson("cases", areas["expected"].to_numpy() * risk, observed=areas["cases"])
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


def main(case: str, method: str, seed: str) -> None:
    """Run one measurement."""
    warnings.simplefilter("ignore")
    areas = LOADERS[case]()
    engine = plain if method == "plain" else ours
    graph = dm.AreaGraph.from_edges(connected_edges(areas), areas=areas.index)
    # Both sides use Numba, which puts off most of its own imports until it is first called.
    cpu_target.target_context.refresh()
    gc.collect()
    posterior, total, sampling = engine(areas, graph, method, int(seed))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    names = ["sigma", "phi", "relative_risk"]
    by_name = az.ess(posterior, var_names=names, method="bulk")
    ess = min(float(by_name[name].min()) for name in names)
    result = {
        "areas": len(areas),
        "answer": total - sampling + sampling * WANTED_ESS / ess,
        "fixed": total - sampling,
        "whole": total,
        "ess": ess,
        "megabytes": peak / (1e6 if sys.platform == "darwin" else 1e3),
        "sigma": float(posterior["sigma"].mean()),
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main(*sys.argv[1:])
