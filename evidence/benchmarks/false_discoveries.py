"""Realised error rates of the hot-spot rules.

Run ``python -m evidence.benchmarks.false_discoveries``.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import diseasemap_pymc as dm

SIDE, EXPECTED, HOT_SPOTS = 10, 20.0, 8
RULES = ("fdr", "joint", "0.8", "0.95")
THRESHOLDS = {"model": (1.0,), "flat": (1.0, 1.2), "below": (1.0,)}
PRIORS = {
    "intercept": dm.priors.Normal(0, 0.1),
    "sigma": dm.priors.PC(1, 0.01),
    "phi": dm.priors.Uniform(0, 1),
}


def lattice() -> dm.AreaGraph:
    """Return a square grid with rook neighbours."""
    ids = np.arange(SIDE**2).reshape(SIDE, SIDE)
    edges = np.r_[
        np.c_[ids[:, :-1].ravel(), ids[:, 1:].ravel()], np.c_[ids[:-1].ravel(), ids[1:].ravel()]
    ]
    return dm.AreaGraph.from_edges(edges, areas=ids.ravel())


def true_risks(scenario: str, graph: dm.AreaGraph, rng: np.random.Generator) -> np.ndarray:
    """Draw risks from BYM2 and its priors, or scatter doubled risks over a flat map."""
    if scenario != "model":
        risks = np.full(len(graph), 1.0 if scenario == "flat" else 0.9)
        risks[rng.choice(len(graph), HOT_SPOTS, replace=False)] = 2
        return risks
    weights = graph.adjacency.toarray()
    values, vectors = np.linalg.eigh(np.diag(weights.sum(axis=1)) - weights)
    root = vectors[:, 1:] / np.sqrt(values[1:])
    root /= np.exp(np.log((root**2).sum(axis=1)).mean() / 2)
    intercept, sigma, phi = (prior.quantile(rng.random()) for prior in PRIORS.values())
    spatial, noise = root @ rng.normal(size=len(graph) - 1), rng.normal(size=len(graph))
    return np.exp(intercept + sigma * (np.sqrt(phi) * spatial + np.sqrt(1 - phi) * noise))


def simulate(scenario: str, maps: int, seed: int = 1) -> pd.DataFrame:
    """Return each rule's errors on each of so many simulated maps."""
    graph, rng, rows = lattice(), np.random.default_rng(seed), []
    for number in range(maps):
        risks = true_risks(scenario, graph, rng)
        columns = {"cases": rng.poisson(EXPECTED * risks), "expected": EXPECTED}
        data = pd.DataFrame(columns, graph.areas.rename("area"))
        model = dm.models.bym2("cases ~ 1", data, expected="expected", graph=graph, priors=PRIORS)
        with warnings.catch_warnings():
            # Every map counts, however well its short chains mixed.
            warnings.simplefilter("ignore", dm.DiseaseMapWarning)
            fit = dm.fit(model, chains=1, draws=2000, cores=1, seed=number, progress=False)
            for threshold in THRESHOLDS[scenario]:
                real = risks > threshold
                for rule in RULES:
                    hot = dm.hot_spots(fit, threshold, rule=rule)["hot"].to_numpy()
                    false = (hot & ~real).sum()
                    power = hot[real].mean() if real.any() else np.nan
                    outcome = false / max(hot.sum(), 1), float(false > 0), power
                    rows.append((scenario, threshold, rule, *outcome))
    columns = ["scenario", "threshold", "rule", "false_share", "any_false", "power"]
    return pd.DataFrame(rows, columns=columns)


def summary(results: pd.DataFrame) -> pd.DataFrame:
    """Return the means over maps, with their standard errors."""
    return results.groupby(["scenario", "threshold", "rule"], sort=False).agg(["mean", "sem"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", type=int, default=100, help="from the model; a quarter otherwise")
    maps = parser.parse_args().maps
    for name in THRESHOLDS:
        count = maps if name == "model" else max(2, maps // 4)
        print(f"{count} maps\n{summary(simulate(name, count)).round(3).to_string()}", flush=True)
