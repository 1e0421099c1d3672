"""Time our engines against the plain recipes, over the whole zoo, and as a map grows."""

import argparse
import json
import subprocess
import sys
from importlib.metadata import version

from . import scaling, zoo
from .cases import CASES, METHODS


def measure(case: str, method: str, seed: int) -> dict[str, float]:
    """Return one fresh process's measurement."""
    command = [sys.executable, "-m", "benchmarks.measure", case, method, str(seed)]
    run = subprocess.run(command, capture_output=True, text=True)
    if run.returncode:
        sys.exit(f"{case}, {method} failed:\n{run.stderr}")
    return json.loads(run.stdout.splitlines()[-1])


def against_plain(cases: list[str], seed: int) -> None:
    """Print the table in Markdown."""
    # Untimed: fills the on-disk compilation caches of both sides.
    for method in METHODS:
        measure("north_carolina", method, seed)
    print("| Map | Engine | Answer (s) | Times faster | Fixed (s) | Whole (s) | ESS | MB | sigma |")
    print("|---|---|" + "---:|" * 7)
    for case in cases:
        results = {}
        for method in CASES[case].methods:
            r = results[method] = measure(case, method, seed)
            ratio = f"{results['plain']['answer'] / r['answer']:.1f}" if "plain" in results else ""
            print(
                f"| {case} ({r['rows']:,}) | {method} | {r['answer']:.2f} "
                f"| {ratio} | {r['fixed']:.2f} "
                f"| {r['whole']:.1f} | {r['ess']:.0f} | {r['megabytes']:.0f} | {r['sigma']:.3f} |",
                flush=True,
            )


def main() -> None:
    """Print the tables, and fail if a step grows faster than its bound."""
    parts = [*CASES, "zoo", "scaling"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=parts, default=parts)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()

    print(f"PyMC {version('pymc')}, nutpie {version('nutpie')}\n")
    if cases := [case for case in options.cases if case in CASES]:
        against_plain(cases, options.seed)
        print()
    if "zoo" in options.cases:
        zoo.table(options.seed)
        print()
    if "scaling" in options.cases and sys.platform != "linux":
        print("The scaling run reads its memory from Linux, and is skipped.")
    elif "scaling" in options.cases and not scaling.table(options.seed):
        sys.exit("A bound was missed.")


if __name__ == "__main__":
    main()
