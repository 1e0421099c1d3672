"""Calibrate the factories' default engines, and exit with 1 if any fails."""

import argparse
import logging
import sys
import time
import zlib
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import pandas as pd

from .cases import CASES
from .ranking import rank_truths
from .verdicts import LEVEL, judge, markdown, threshold


def run_case(name: str, replicates: int, seed: int) -> tuple[str, pd.DataFrame]:
    """Rank one case's truths, with a stream that does not depend on which others run."""
    logging.getLogger("diseasemap_pymc").setLevel(logging.ERROR)
    started = time.process_time()
    result = rank_truths(CASES[name], replicates, [seed, zlib.crc32(name.encode())])
    print(f"{name}: {time.process_time() - started:.0f} s", file=sys.stderr, flush=True)
    return result


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command."""
    parser = argparse.ArgumentParser(prog="python -m evidence.calibration.run", description=__doc__)
    parser.add_argument(
        "factories", nargs="*", help="names in dm.models or dm.terms; by default all"
    )
    parser.add_argument("--replicates", type=int, default=100, help="data sets for each case")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=2, help="processes")
    parser.add_argument("--ranks", type=Path, help="a CSV file to write every rank to")
    options = parser.parse_args(arguments)
    known = sorted({name.split()[0].rstrip(",") for name in CASES})
    if unknown := [name for name in options.factories if name not in known]:
        parser.error(f"there is no factory {unknown[0]!r}; choose from {', '.join(known)}")
    if min(options.replicates, options.workers) < 1 or options.seed < 0:
        parser.error("--replicates and --workers must be at least 1, and --seed at least 0")
    if options.ranks and not options.ranks.parent.is_dir():
        parser.error(f"there is no folder {options.ranks.parent}")

    names = [name for name in CASES if name.split()[0].rstrip(",") in (options.factories or known)]
    run = partial(run_case, replicates=options.replicates, seed=options.seed)
    results = {}
    with ProcessPoolExecutor(options.workers, get_context("spawn")) as pool:
        for name, result in zip(names, pool.map(run, names), strict=True):
            results[name] = result
            # After every case, so that a run that is cut short leaves something.
            if options.ranks:
                ranks = pd.concat({k: v for k, (_, v) in results.items()})
                ranks.astype("Int64").to_csv(options.ranks, index_label=["case", "replicate"])
    table = judge(results)
    print(markdown(table))
    print(
        f"\n{table['quantities'].sum()} tests at a family-wise level of {LEVEL}: "
        f"each fails at p <= {threshold(table):.2g}."
    )
    return int((table["verdict"] != "pass").any())


if __name__ == "__main__":
    sys.exit(main())
