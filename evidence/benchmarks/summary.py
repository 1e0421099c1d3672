"""The runs as rows of Markdown, and their ratios against the targets."""

from collections.abc import Callable, Iterator
from statistics import median
from typing import Any, NamedTuple

from .cases import CASES

Runs = list[dict[str, Any]]
Results = dict[tuple[str, str], Runs]  # by case and contender

HEADER = (
    "| Model | Rows | Run | Median (s) | Range (s) | ESS | Converged | Peak MB | sigma |\n"
    "|---|---:|---|---:|---:|---:|---|---:|---:|"
)
UNIT = ("spain", "released")
# By case: our contender, the peer, and how many times faster we should be.
FASTER = [
    ("north_carolina", "default", "released", 5),
    ("new_york", "default", "released", 3),
    ("spain", "default", "released", 3),
    ("ohio", "default", "released", 4),
    ("new_york", "ess400", "tmb", 1),
    ("spain", "ess400", "tmb", 1),
    ("loo_new_york", "default", "released", 4),
    ("loo_spain", "default", "released", 4),
    ("mcar", "default", "released", 4),
    ("misaligned", "default", "released", 4),
]
# The most units that a case may take. Any part of the influenza data must pass, so all seeds must.
UNITS = {"influenza_part": (2, max), "influenza": (30, median), "spain_years": (10, median)}
LEAST_ESS = {"default": 600, "ess400": 400}
MOST_MEGABYTES = 6_000


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}".rstrip(".")


def rows(runs: Runs) -> Iterator[str]:
    """Yield a row for each timed step of one contender on one case."""
    case, contender = CASES[runs[0]["case"]], runs[0]["contender"]

    def over_seeds(reduce: Callable[..., Any], key: str, spec: str) -> str:
        values = [run[key] for run in runs if key in run]
        return format(reduce(values), spec) if values else ""

    passed = sum(run.get("converged", False) for run in runs)
    verdict = "yes" if passed == len(runs) else f"{passed} of {len(runs)}"
    verdict += "".join(f"; seed {r['seed']}: {r['failure']}" for r in runs if "failure" in r)
    for step in case.steps:
        times = [run["seconds"][step] for run in runs if step in run["seconds"]]
        peak = max((run["megabytes"].get(step) or 0 for run in runs), default=0)
        cells = [
            case.title + f": `dm.{step}`" * (step != "fit"),
            f"{runs[0]['rows']:,}",
            contender,
            # A median of those that ended would flatter.
            _figure(median(times)) if len(times) == len(runs) else "",
            f"{_figure(min(times))}-{_figure(max(times))}" if times else "",
            over_seeds(min, "ess", ",.0f"),
            verdict,
            f"{peak:,.0f}" if peak else "",
            over_seeds(median, "sigma", ".3f"),
        ]
        yield f"| {' | '.join(cells)} |"


class Target(NamedTuple):
    """A figure beside the one that is wanted."""

    case: str
    contender: str
    measure: str
    wanted: str
    reached: str = ""  # empty if a run did not end
    within: bool = False


def _seconds(runs: Runs, reduce: Callable[..., float] = median) -> float:
    step = CASES[runs[0]["case"]].steps[0]
    return reduce(run["seconds"][step] for run in runs)


def _ended(*sides: Runs) -> bool:
    return all(CASES[run["case"]].steps[0] in run["seconds"] for runs in sides for run in runs)


def _targets(results: Results) -> Iterator[Target]:
    for name, contender, peer, least in FASTER:
        if (ours := results.get((name, contender))) and (theirs := results.get((name, peer))):
            target = Target(name, contender, f"times faster than {peer}", f"at least {least}")
            if _ended(ours, theirs):
                ratio = _seconds(theirs) / _seconds(ours)
                target = target._replace(reached=_figure(ratio), within=ratio >= least)
            yield target
    for name, (most, reduce) in UNITS.items():
        (contender,) = CASES[name].contenders
        if (ours := results.get((name, contender))) and UNIT in results:
            measure = "units" + ", slowest seed" * (reduce is max)
            target = Target(name, contender, measure, f"at most {most}")
            if _ended(ours, results[UNIT]):
                units = _seconds(ours, reduce) / _seconds(results[UNIT])
                target = target._replace(reached=_figure(units), within=units <= most)
            yield target
    if (ours := results.get(key := ("spain_years", "ess400"))) and _ended(ours):
        peak = max(max(run["megabytes"].values()) for run in ours)
        yield Target(
            *key, "peak MB", f"under {MOST_MEGABYTES:,}", _figure(peak), peak < MOST_MEGABYTES
        )
        target = Target(*key, "tables and diagnosis over fit", "under 1")
        if not any("failure" in run for run in ours):
            share = median(sum(r["seconds"].values()) / r["seconds"]["fit"] - 1 for r in ours)
            target = target._replace(reached=_figure(share), within=share < 1)
        yield target
    if ours := results.get(key := ("space_time_ar", "default")):
        engines = ", ".join(sorted({run["engine"] for run in ours if "engine" in run}))
        yield Target(*key, "engine", "block", engines, engines == "block")


def targets(results: Results) -> Iterator[str]:
    """Yield the table of those targets whose runs were made, if there are any."""
    found = list(_targets(results))
    if found:
        yield "| Model | Run | Measure | Target | Reached | Met |\n|---|---|---|---|---:|---|"
    for target in found:
        case, runs = CASES[target.case], results[target.case, target.contender]
        least = LEAST_ESS[target.contender]
        if not target.reached or any("failure" in run for run in runs):
            met = "NO: a run did not end"
        elif not all(run["converged"] for run in runs):
            met = "NO: not converged"
        elif min(run["ess"] for run in runs) < least:
            met = f"NO: ESS under {least}"
        else:
            met = "yes" if target.within else "NO"
        title = case.title + f": `dm.{case.steps[0]}`" * (case.steps[0] != "fit")
        cells = (title, target.contender, target.measure, target.wanted, target.reached, met)
        yield f"| {' | '.join(cells)} |"
    if UNIT in results and _ended(results[UNIT]) and any(name in UNITS for name, _ in results):
        unit = _figure(_seconds(results[UNIT]))
        yield f"\nA unit is the released default fit of Spain's BYM2: {unit} s."
