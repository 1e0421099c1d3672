from functools import partial

import numpy as np
import pytest

import diseasemap_pymc as dm
from tests.support import lattice


@pytest.fixture(scope="session")
def atlas():
    """Six descriptions, by cause and year, of models for one wide table."""
    graph, rng = lattice(4), np.random.default_rng(1)
    data = graph.areas.to_frame()[[]].assign(expected=20.0)
    keys = [(cause, year) for cause in ("lung", "oral") for year in (2001, 2002, 2003)]
    for cause, year in keys:
        data[f"{cause}{year}"] = rng.poisson(20 * rng.lognormal(0, 0.3, len(data)))
    common = {"expected": "expected", "graph": graph}
    return {k: partial(dm.models.bym2, f"{k[0]}{k[1]} ~ 1", data, **common) for k in keys}


@pytest.fixture(scope="session")
def local_batch(atlas, tmp_path_factory):
    folder = tmp_path_factory.mktemp("atlas") / "new" / "fits"
    return dm.fit_many(atlas, folder, names=["cause", "year"], workers=2, progress=False)
