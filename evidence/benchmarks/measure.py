"""Time one job in this process, printing all that is known as JSON after each step.

This also runs against the released package, so it keeps to the names that are public in both.
"""

import gc
import json
import logging
import pickle
import re
import resource
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import arviz  # noqa: F401  Imported before the clock starts.
import nutpie
import pymc as pm
from numba.core import event
from numba.core.registry import cpu_target

import diseasemap_pymc as dm


def megabytes(field: str = "VmHWM") -> float:
    """Return this process's peak memory or, on Linux, another field of its status."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # There, getrusage would count the parent's peak too.
    found = re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())
    assert found
    return int(found[1]) * 1024 / 1e6


def ours(job: dict[str, Any]) -> Callable[[], Any]:
    """Return the call from factory to fit."""
    factory, fit = getattr(dm.models, job["factory"]), dm.fit
    settings = {"seed": job["seed"], "progress": False, **job["settings"]}
    arguments = {"formula": "cases ~ 1", **job["arguments"]}
    if "expected" in arguments["data"] and "population" not in arguments:
        arguments["expected"] = "expected"
    # Terms differ between versions, so they are made here.
    if column := arguments.pop("correlated", None):
        terms, local = dm.terms, (dm.terms.Field("icar"), dm.terms.Walk(arguments["time"]))
        arguments["terms"] = (
            terms.Field(correlated=column),
            terms.Product(*local, correlated=column),
        )
    return lambda: fit(factory(**arguments), **settings)


def plain(job: dict[str, Any]) -> Callable[[], Any]:
    """Return the same for the plain recipe under nutpie."""
    from . import recipes

    build = getattr(recipes, job["recipe"])(job["arguments"]["data"], job["arguments"]["graph"])

    def fit() -> Any:
        with pm.Model() as model:
            build()
        compiled = nutpie.compile_pymc_model(model)
        settings = {"draws": 1000, "chains": 4, "cores": job["cores"], "seed": job["seed"]}
        return nutpie.sample(compiled, progress_bar=False, **settings)

    return fit


def main(path: str) -> None:
    """Run the job that was pickled there."""
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    job = pickle.loads(Path(path).read_bytes())
    assert Path(dm.__file__).parents[1].samefile(job["package"]), dm.__file__
    if "graph" in job["arguments"]:
        edges, areas = job["arguments"]["graph"]
        job["arguments"]["graph"] = dm.AreaGraph.from_edges(edges, areas=areas)
    work = (plain if job["contender"] == "plain" else ours)(job)
    later = {name: getattr(dm, name) for name in job["steps"] if name != "fit"}
    # Every side uses Numba, which puts off most of its own imports until it is first called.
    cpu_target.target_context.refresh()
    found: dict[str, Any] = {"seconds": {}, "megabytes": {}, "compiled": False}

    def step(name: str, call: Callable[..., Any], *given: Any) -> Any:
        gc.collect()
        with event.install_recorder("numba:compile") as compilations:
            started = time.perf_counter()
            made = call(*given)
            found["seconds"][name] = time.perf_counter() - started
        found["megabytes"][name] = megabytes()
        found["compiled"] |= bool(compilations.buffer)
        print(json.dumps(found), flush=True)
        return made

    fit = step("fit", work)
    made = {name: step(name, call, fit) for name, call in later.items()}
    if job["contender"] == "plain":
        # It is judged on what we are, and not on its raw effects or their transforms.
        for name in list(fit.posterior.data_vars):
            if name.endswith("__") or name in ("spatial", "noise", "walk", "cells", "years"):
                del fit.posterior[name]
    diagnosis = made["diagnose"] if "diagnose" in made else dm.diagnose(fit)
    found["ess"] = float(diagnosis.table["ess_bulk"].min())
    found["r_hat"] = float(diagnosis.table["r_hat"].max())
    found["converged"] = diagnosis.converged
    found["draws"] = fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"]
    found["engine"] = fit.attrs.get("method", "nuts")
    found["sigma"] = float(fit.posterior[job["shown"]].mean())
    print(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
