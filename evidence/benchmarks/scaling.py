"""How each step from polygons to risk table grows when the map has ten times the areas."""

import argparse
import ctypes
import gc
import io
import json
import logging
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

import diseasemap_pymc as dm

from .irregular import irregular_map
from .measure import megabytes

SIZES = (8_000, 80_000)
# The most that time and memory may grow.
LINEAR, FACTORISING = (15, 12), (40, 18)
BOUNDS = {
    "graph": LINEAR,
    "scaling factors": FACTORISING,
    "PC prior": FACTORISING,
    "factory": FACTORISING,
    "short block fit": FACTORISING,
    "laplace": FACTORISING,
    "risk table": LINEAR,
    "DIC": LINEAR,
    "WAIC": LINEAR,
    "LOO": LINEAR,
    "map": LINEAR,
}
MOST_MEGABYTES = 8_000
_SHORT = {"chains": 2, "tune": 50, "draws": 20}


def walk(size: int, seed: int) -> dict[str, list[float]]:
    """Return each step's seconds, the memory that it added at its peak, and that peak."""
    results = {}

    def step(name: str, work: Callable[[], Any]) -> Any:
        # Hand freed memory back, so that no step lives on what the last one left.
        gc.collect()
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
        before, started = megabytes("VmRSS"), time.perf_counter()
        made = work()
        seconds, peak = time.perf_counter() - started, megabytes()
        results[name] = [seconds, peak - before, peak]
        return made

    areas = irregular_map(size, seed)
    graph = step("graph", lambda: dm.AreaGraph.from_polygons(areas))
    step("scaling factors", lambda: graph.scaling_factors)
    step("PC prior", lambda: dm.priors.PCMixing(0.5, 2 / 3).quantile(0.5, graph))
    model = step(
        "factory", lambda: dm.models.bym2("cases ~ 1", areas, expected="expected", graph=graph)
    )
    run = {"seed": seed, "progress": False}
    step("short block fit", lambda: dm.fit(model, method="block", **_SHORT, **run))
    fit = step("laplace", lambda: dm.fit(model, method="laplace", **run))
    for name, work in {"risk table": dm.risk_table, "DIC": dm.dic, "WAIC": dm.waic}.items():
        step(name, lambda work=work: work(fit))
    step("LOO", lambda: dm.loo(fit))
    step("map", lambda: dm.plot.risk_map(fit, areas).figure.savefig(io.BytesIO()))
    plt.close("all")
    return results


def table(seed: int) -> bool:
    """Print the table in Markdown, and return whether every bound was met."""
    command = [sys.executable, "-m", __name__, "--seed", str(seed), "--size"]
    small, large = (
        json.loads(subprocess.run([*command, str(n)], stdout=subprocess.PIPE, check=True).stdout)
        for n in SIZES
    )
    few, many = (f"{size:,}" for size in SIZES)
    print(
        f"| Step | {few} (s) | {many} (s) | Growth | {few} (MB) | {many} (MB) | Growth | Bounds |"
    )
    print("|---|" + "---:|" * 6 + "---|")
    missed = False
    for name, bounds in BOUNDS.items():
        cells, over = [], False
        for a, b, bound, digits in zip(small[name], large[name], bounds, (3, 0), strict=False):
            cells += [f"{a:.{digits}f}", f"{b:.{digits}f}", f"{b / a:.1f}"]
            over |= b > bound * a
        print(f"| {name} | {' | '.join(cells)} | {bounds[0]}, {bounds[1]}{' MISSED' * over} |")
        missed |= over
    peak = large["laplace"][2]
    print(f"\nlaplace at {many} peaks at {peak:.0f} MB in all; the bound is {MOST_MEGABYTES}.")
    return not missed and peak < MOST_MEGABYTES


def main() -> None:
    """Measure one size in this process, and print the result as JSON."""
    parser = argparse.ArgumentParser(description=main.__doc__)
    parser.add_argument("--size", type=int, required=True)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    plt.switch_backend("agg")
    # Untimed: imports, and compiled loops.
    walk(300, options.seed)
    print(json.dumps(walk(options.size, options.seed)))


if __name__ == "__main__":
    main()
