"""How often each way of handling a misaligned exposure covers the true coefficient."""

import argparse
import logging
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import spatial

import diseasemap_pymc as dm

COEFFICIENT, SIDE, FINE = 0.3, 6, 4


def simulate(
    rng: np.random.Generator, monitors: int = 6
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Return 36 squares of 1 km with 30 expected cases each, and monitors placed at random.

    The exposure has mean 20, sd 1 and a range of 4 km. It is measured with an sd of 0.2.
    """
    corners = np.indices((SIDE, SIDE)).reshape(2, -1).T
    inside = (np.indices((FINE, FINE)).reshape(2, -1).T + 0.5) / FINE
    sites = rng.uniform(0, SIDE, (monitors, 2))
    points = np.vstack([sites, (corners[:, None] + inside).reshape(-1, 2)])
    root = np.linalg.cholesky(np.exp(-2 * spatial.distance.cdist(points, points) / 4))
    field = root @ rng.standard_normal(len(points))
    truth = field[monitors:].reshape(len(corners), -1).mean(axis=1)

    def on_the_grid(xy: np.ndarray) -> np.ndarray:
        return 1000 * (xy + 400).T

    columns = {"cases": rng.poisson(30 * np.exp(COEFFICIENT * truth)), "truth": 20 + truth}
    squares = shapely.box(*on_the_grid(corners), *on_the_grid(corners + 1))
    measured = {"level": 20 + field[:monitors] + rng.normal(0, 0.2, monitors)}
    return (
        gpd.GeoDataFrame(columns | {"expected": 30.0}, geometry=squares, crs=27700),
        gpd.GeoDataFrame(measured, geometry=gpd.points_from_xy(*on_the_grid(sites)), crs=27700),
    )


def intervals(replicates: int, seed: int = 1) -> pd.DataFrame:
    """Return the coefficient's summary by replicate and method, from short runs."""
    rng, rows = np.random.default_rng(seed), []
    for replicate in range(replicates):
        areas, monitors = simulate(rng)
        for method in ("joint", "plug-in"):
            model = dm.models.misaligned_exposure(
                "cases ~ 1", areas, expected="expected", monitors=monitors, joint=method == "joint"
            )
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", dm.ConvergenceWarning)
                fit = dm.fit(model, draws=400, chains=2, seed=replicate, progress=False)
            rows.append({"method": method, **dm.coefficients(fit, log=True).loc["exposure"]})
    table = pd.DataFrame(rows)
    covers = (table["lower"] < COEFFICIENT) & (table["upper"] > COEFFICIENT)
    return table.assign(covers=covers, width=table["upper"] - table["lower"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    logging.disable(logging.WARNING)
    found = intervals(parser.parse_args().replicates).groupby("method")
    print(found.agg({"covers": ["mean", "sem"], "median": "median", "width": "median"}).round(3))
