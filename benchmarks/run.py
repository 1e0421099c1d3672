"""Run each case and engine in a fresh process, and print one table."""

import argparse
import json
import subprocess
import sys
from importlib.metadata import version

from .cases import CASES

METHODS = ("plain", "auto", "laplace")


def measure(case: str, method: str, seed: int) -> dict[str, float]:
    """Return one fresh process's measurement."""
    command = [sys.executable, "-m", "benchmarks.measure", case, method, str(seed)]
    run = subprocess.run(command, capture_output=True, text=True)
    if run.returncode:
        sys.exit(f"{case}, {method} failed:\n{run.stderr}")
    return json.loads(run.stdout.splitlines()[-1])


def main() -> None:
    """Print the table in Markdown."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()

    print(f"PyMC {version('pymc')}, nutpie {version('nutpie')}\n")
    # Untimed: fills the on-disk compilation caches of both sides.
    for method in METHODS:
        measure("north_carolina", method, options.seed)
    print("| Map | Engine | Answer (s) | Times faster | Fixed (s) | Whole (s) | ESS | MB | sigma |")
    print("|---|---|" + "---:|" * 7)
    for case in options.cases:
        results = {}
        for method in METHODS if CASES[case].recipe else METHODS[1:]:
            r = results[method] = measure(case, method, options.seed)
            ratio = f"{results['plain']['answer'] / r['answer']:.1f}" if "plain" in results else ""
            print(
                f"| {case} ({r['rows']:,}) | {method} | {r['answer']:.2f} "
                f"| {ratio} | {r['fixed']:.2f} "
                f"| {r['whole']:.1f} | {r['ess']:.0f} | {r['megabytes']:.0f} | {r['sigma']:.3f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
