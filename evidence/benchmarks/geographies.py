"""Real maps with their expected counts, and true risks to lay on them."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

import diseasemap_pymc as dm

GEORGIA = "georgia_insurance/counts.csv"
Geography = tuple[dm.AreaGraph, np.ndarray]


def georgia() -> Geography:
    """Return 159 counties, and their expected deaths of men aged 55-64. It has no loader."""
    path = Path(os.environ.get("DISEASEMAP_DATA", "")).expanduser() / GEORGIA
    table = pd.read_csv(path, index_col="area")
    graph = dm.AreaGraph.from_edges(pd.read_csv(path.with_name("edges.csv")), areas=table.index)
    return graph, (
        table["population"] * table["cases"].sum() / table["population"].sum()
    ).to_numpy()


def north_carolina() -> Geography:
    """Return 100 counties, and their expected sudden infant deaths."""
    areas = dm.datasets.north_carolina_sids()
    graph = dm.AreaGraph.from_polygons(areas)
    return graph, areas.loc[graph.areas, "expected"].to_numpy()


GEOGRAPHIES = {"Georgia": georgia, "North Carolina": north_carolina}


def field(graph: dm.AreaGraph, power: float = 1) -> Callable[[np.random.Generator], np.ndarray]:
    """Return what draws a Gaussian field with a typical sd of 1. A power of 1 gives an ICAR."""
    weights = graph.adjacency.toarray()
    values, vectors = np.linalg.eigh(np.diag(weights.sum(axis=1)) - weights)
    vectors, values = vectors[:, values > 1e-9], values[values > 1e-9]
    # The symmetric root is the same on every machine.
    root = vectors / values ** (power / 2) @ vectors.T
    root /= np.exp(np.log((root**2).sum(axis=1)).mean() / 2)
    return lambda rng: root @ rng.normal(size=len(root))


def truths(geography: Geography) -> dict[str, Callable[[np.random.Generator], np.ndarray]]:
    """Return each kind of true map. Signals are measured in the median area's Poisson sd."""
    graph, expected = geography
    size, noise = len(graph), np.median(expected) ** -0.5
    steps = csgraph.shortest_path(graph.adjacency, unweighted=True)
    smooth, rough = field(graph, 2), field(graph)

    def raised(areas: np.ndarray, sds: float) -> np.ndarray:
        return np.where(np.isin(np.arange(size), areas), 1 + sds * noise + noise**2, 1.0)

    return {
        "no signal": lambda rng: np.ones(size),
        "8 scattered spots": lambda rng: raised(rng.choice(size, 8, replace=False), 3.5),
        "a cluster of 12": lambda rng: raised(
            np.argsort(rng.choice(steps) + rng.random(size))[:12], 2
        ),
        "a smooth surface": lambda rng: np.exp(1.5 * noise * smooth(rng)),
        "an ICAR's surface": lambda rng: np.exp(1.5 * noise * rough(rng)),
    }
