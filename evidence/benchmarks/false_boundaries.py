"""Realised error rates and power of the rules for boundaries, on two real geographies.

Run ``python -m evidence.benchmarks.false_boundaries``.
"""

import argparse
import logging
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

import diseasemap_pymc as dm

from .false_discoveries import RULES, fit_bym2, markdown_row, recounted, summary
from .geographies import GEOGRAPHIES, Geography, field

RATIO = 1.2


def truths(geography: Geography) -> dict[str, Callable[[np.random.Generator], np.ndarray]]:
    """Return each kind of true map. A step raises the third of the areas that is nearest one."""
    graph, size = geography[0], len(geography[0])
    hops, rough = csgraph.shortest_path(graph.adjacency, unweighted=True), field(graph)

    def step(height: float) -> Callable[[np.random.Generator], np.ndarray]:
        def draw(rng: np.random.Generator) -> np.ndarray:
            rank = np.argsort(np.argsort(rng.choice(hops) + rng.random(size)))
            return np.where(rank < size // 3, height, 1.0)

        return draw

    return {
        "flat": step(1),
        "steps of 1.2 everywhere": lambda rng: rng.choice([1, RATIO], size),
        "a step of 1.2": step(RATIO),
        "a step of 1.5": step(1.5),
        "a step of 2": step(2),
        "a step of 4": step(4),
        "an ICAR's surface": lambda rng: np.exp(0.5 * rough(rng)),
    }


def simulate(
    case: tuple[str, str], maps: int, fit: Callable[..., Any] = fit_bym2, rules: Any = RULES
) -> pd.DataFrame:
    """Return each rule's false share and power, in percent. A wrong direction is false."""
    graph, expected = geography = GEOGRAPHIES[case[0]]()
    truth, rows = truths(geography)[case[1]], []
    rng = np.random.default_rng(list("".join(case).encode()))
    for number in range(maps):
        risks = pd.Series(truth(rng), graph.areas)
        result = fit(graph, expected, rng.poisson(expected * risks.to_numpy()), number)
        for rule in rules:
            table = dm.boundaries(result, RATIO, rule=rule, graph=graph).reset_index()
            a, b = (risks[table[end]].to_numpy() for end in ("area", "neighbour"))
            real = np.select([a > RATIO * b, b > RATIO * a], ["higher", "lower"], "none")
            right, found = (table["status"] == real).sum(), table["boundary"].sum()
            power = right / (real != "none").sum() if (real != "none").any() else np.nan
            rows.append((rule, 100 * (found - right) / max(found, 1), 100 * power))
    return pd.DataFrame(rows, columns=["rule", "false_share", "power"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", type=int, default=60, help="of each kind, for 'tests'")
    parser.add_argument("--fits", type=int, default=8, help="of each kind, for 'fdr'")
    options = parser.parse_args()
    logging.disable()
    for case in product(GEOGRAPHIES, truths(GEOGRAPHIES["North Carolina"]())):
        results = [
            simulate(case, options.maps, recounted, ["tests"]),
            simulate(case, options.fits, rules=["fdr"]),
        ]
        print(markdown_row(case, summary(pd.concat(results))), flush=True)
