"""The time and memory of two large scans: ``python -m evidence.benchmarks.scan``."""

import argparse
import logging
import subprocess
import sys
import time

import geopandas as gpd
import numpy as np

import diseasemap_pymc as dm
from diseasemap_pymc._quotas import available_cores

from .launch import ROOT
from .measure import megabytes

REPLICATES, MOST_MEGABYTES = 999, 2_000


def table(seed: int) -> bool:
    """Print the table from a fresh process, and return whether it kept within the memory."""
    sys.stdout.flush()
    command = [sys.executable, "-m", f"{__package__}.scan", "--seed", str(seed)]
    return subprocess.run(command, cwd=ROOT).returncode == 0


def _weeks() -> gpd.GeoDataFrame:
    """Return counts at random places, which are doubled in one corner for the last three weeks."""
    rng, (area, week) = np.random.default_rng(1), np.divmod(np.arange(3000 * 52), 52)
    (x, y), expected = rng.uniform(1000, 1500, (2, 3000))[:, area], rng.gamma(2, 0.5, 3000)[area]
    cases = rng.poisson(expected * (1 + (week > 48) * (x + y < 2100)))
    columns = {"week": week, "cases": cases, "expected": expected}
    return gpd.GeoDataFrame(columns, area, geometry=gpd.points_from_xy(x, y))


def main() -> None:
    """Print the wait from polygons to clusters, and fail if the process grows too large."""
    parser = argparse.ArgumentParser(description=main.__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int, default=available_cores())
    options = vars(parser.parse_args()) | {"expected": "expected", "replicates": REPLICATES}
    logging.disable(logging.WARNING)
    # Untimed: imports, and compiled loops.
    dm.classical.scan(dm.datasets.scotland(), **options)
    print("| Scan | Rows | Replicates | Cores | Seconds | Peak MB | Clusters at 0.05 |")
    print("|---|---:|---:|---:|---:|---:|---:|")
    scans = {
        "Spain": (dm.datasets.spain_municipalities, {}),
        "3,000 areas x 52 weeks, prospective": (_weeks, {"time": "week", "prospective": True}),
    }
    for title, (load, more) in scans.items():
        rows, started = load(), time.perf_counter()
        clusters = dm.classical.scan(rows, **options, **more)
        seconds, peak = time.perf_counter() - started, megabytes()
        print(
            f"| {title} | {len(rows):,} | {REPLICATES} | {options['cores']} | {seconds:.1f} | "
            f"{peak:,.0f} | {(clusters['p_value'] <= 0.05).sum()} |"
        )
    if peak >= MOST_MEGABYTES:
        sys.exit(f"The bound on memory is {MOST_MEGABYTES:,} MB.")


if __name__ == "__main__":
    main()
