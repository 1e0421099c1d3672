"""The time and memory of a scan of Spain: ``python -m evidence.benchmarks.scan``."""

import argparse
import logging
import subprocess
import sys
import time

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


def main() -> None:
    """Print the wait from polygons to clusters, and fail if the process grows too large."""
    parser = argparse.ArgumentParser(description=main.__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int, default=available_cores())
    options = vars(parser.parse_args()) | {"expected": "expected", "replicates": REPLICATES}
    logging.disable(logging.WARNING)
    # Untimed: imports, and compiled loops.
    dm.classical.scan(dm.datasets.scotland(), **options)
    areas = dm.datasets.spain_municipalities()
    started = time.perf_counter()
    clusters = dm.classical.scan(areas, **options)
    seconds, peak = time.perf_counter() - started, megabytes()
    print("| Scan | Areas | Replicates | Cores | Seconds | Peak MB | Clusters at 0.05 |")
    print("|---|---:|---:|---:|---:|---:|---:|")
    print(
        f"| Spain | {len(areas):,} | {REPLICATES} | {options['cores']} | {seconds:.1f} | "
        f"{peak:,.0f} | {(clusters['p_value'] <= 0.05).sum()} |"
    )
    if peak >= MOST_MEGABYTES:
        sys.exit(f"The bound on memory is {MOST_MEGABYTES:,} MB.")


if __name__ == "__main__":
    main()
