"""A published case of spatial confounding."""

from pathlib import Path

import pandas as pd

import diseasemap_pymc as dm
from diseasemap_pymc.priors import Flat

from .bounds import MEAN, SD, Row, number


def slovenia(path: Path) -> list[Row]:
    """Fit stomach cancer on a socioeconomic score, whose slope an ICAR takes away."""
    table = pd.read_csv(path, index_col="area")
    graph = dm.AreaGraph.from_edges(pd.read_csv(path.with_name("edges.csv")), areas=table.index)
    # REML has no priors.
    priors = dict.fromkeys(["intercept", "beta", "sigma"], Flat())
    model = dm.models.icar("cases ~ SEc", table, expected="expected", graph=graph, priors=priors)
    run = {"draws": 2500, "seed": 1, "progress": False}
    slopes = dm.checks.confounding(dm.fit(model, **run), log=True, **run).loc["SEc"]
    rows = []
    for name, mean, sd in (("plain", "-0.1368", "0.0197"), ("spatial", "-0.020", "0.039")):
        rows.append(number(f"{name} slope", slopes.loc[name, "mean"], mean, MEAN * float(sd)))
        rows.append(number(f"{name} slope, sd", slopes.loc[name, "sd"], sd, SD * float(sd)))
    restricted = slopes.loc["restricted", "mean"]
    return [
        *rows,
        number("restricted slope, beside the plain", restricted, "-0.1368", MEAN * 0.0197),
    ]
