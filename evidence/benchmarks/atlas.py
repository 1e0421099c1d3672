"""The time, memory and first download of a large atlas: ``python -m evidence.benchmarks.atlas``."""

import argparse
import logging
import re
import tempfile
import time
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import diseasemap_pymc as dm
from diseasemap_pymc._quotas import available_cores

from .measure import megabytes

PERIODS, MOST_BYTES = 10, 3_000_000


def _map(count: int, rng: np.random.Generator) -> gpd.GeoDataFrame:
    """Return irregular areas with winding borders, of about 60 points each."""
    side = 10_000 * count**0.5
    frame, seeds = shapely.box(0, 0, side, side), rng.uniform(0, side, (count, 2))
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=frame))
    cells = shapely.segmentize(shapely.intersection(cells, frame), 700)
    cells = shapely.transform(cells, lambda xy: (xy + 300 * np.sin(xy[:, ::-1] / 500)).round(2))
    names = {"name": [f"District {k}" for k in range(count)]}
    return gpd.GeoDataFrame(names, geometry=shapely.make_valid(cells), crs=27700).rename_axis(
        "area"
    )


def _models(areas: gpd.GeoDataFrame, causes: int, rng: np.random.Generator) -> dict[str, partial]:
    """Return a model with a trend for each area, for causes from the common to the rare."""
    graph, count = dm.AreaGraph.from_polygons(areas), len(areas)
    area, period = np.divmod(np.arange(count * PERIODS), PERIODS)
    people, xy = rng.lognormal(10.5, 0.7, count).round(), shapely.get_coordinates(areas.centroid)
    rows = pd.DataFrame({"area": area, "year": 2011 + period, "people": people[area]})
    where = {"area": "area", "time": "year", "population": "people", "graph": graph}
    models = {}
    for k, rate in enumerate(np.geomspace(2e-3, 1e-4, causes), 1):
        level = 0.2 * np.sin(xy @ rng.normal(0, 2e-5, 2)) + rng.normal(0, 0.1, count)
        risk = np.exp(level[area] + rng.normal(-0.01, 0.02, count)[area] * (period - 4.5))
        table = rows.assign(cases=rng.poisson(rate * rows["people"] * risk))
        models[f"Cause {k}"] = partial(dm.models.bernardinelli, "cases ~ 1", table, **where)
    return models


def first_bytes(folder: Path) -> int:
    """Return the size of the first page, all that it names, and the largest map's numbers."""
    page = (folder / "index.html").read_text("utf-8")
    named = re.findall(r'<(?:script|link)[^>]*(?:src|href)="([\w./-]+)["?]', page)
    files = {"index.html", "data/atlas.js", *named}
    largest = max(path.stat().st_size for path in folder.glob("data/map-*"))
    return largest + sum((folder / name).stat().st_size for name in files)


def main() -> None:
    """Print the waits for a simulated atlas, and fail if its first map needs over 3 MB."""
    parser = argparse.ArgumentParser(description=main.__doc__)
    parser.add_argument("--areas", type=int, default=3000)
    parser.add_argument("--causes", type=int, default=20)
    parser.add_argument("--method", default="laplace")
    parser.add_argument("--draws", type=int, default=250, help="from each of four chains")
    parser.add_argument("--suppress-below", type=int)
    parser.add_argument("--out", type=Path, help="a folder in which to keep the fits and the atlas")
    options, rng = parser.parse_args(), np.random.default_rng(1)
    logging.disable(logging.WARNING)
    areas = _map(options.areas, rng)
    models = _models(areas, options.causes, rng)
    with tempfile.TemporaryDirectory() as temporary:
        folder, started = options.out or Path(temporary), time.perf_counter()
        how = {"method": options.method, "draws": options.draws}
        batch = dm.fit_many(models, folder / "fits", progress=False, **how)
        fitted = time.perf_counter()
        made = dm.atlas(
            batch, areas, folder / "atlas", suppress_below=options.suppress_below, overwrite=True
        )
        written, first = time.perf_counter(), first_bytes(made.path)
        size = sum(path.stat().st_size for path in made.path.rglob("*"))
    print(
        "| Rows | Causes shown | Cores | Fitting, s | `dm.atlas`, s | Peak MB, without workers |",
        end="",
    )
    print(f" Folder, MB | Before the first map, MB |\n|{'---:|' * 8}")
    print(
        f"| {len(made.estimates):,} | {len(models) - len(made.left_out)} of {len(models)} | "
        f"{available_cores()} | {fitted - started:.0f} | {written - fitted:.0f} | "
        f"{megabytes():,.0f} | {size / 1e6:.0f} | {first / 1e6:.2f} |"
    )
    if first > MOST_BYTES or made.left_out:
        raise SystemExit(f"The first map needs over {MOST_BYTES:,} bytes, or a cause is left out.")


if __name__ == "__main__":
    main()
