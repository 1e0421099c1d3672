"""Published clusters of leukaemia in upstate New York."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

import diseasemap_pymc as dm

from .bounds import Row, number

_THEIRS, _OURS = 999, 9999
_RUN: dict[str, Any] = {"population": "population", "seed": 1, "progress": False}


def _tracts(path: Path, x: str, y: str, crs: int | None = None) -> gpd.GeoDataFrame:
    table = pd.read_csv(path, index_col="area")
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table[x], table[y]), crs=crs)


def _size(name: str, cluster: pd.Series, areas: str, cases: str) -> list[Row]:
    return [
        number(f"{name}, areas", len(cluster["areas"]), areas),
        number(f"{name}, cases", cluster["cases"], cases),
    ]


def _ratios(name: str, clusters: pd.DataFrame, published: str) -> list[Row]:
    ours = clusters["log_likelihood_ratio"]
    return [
        number(f"{name}, log likelihood ratio {rank}", ours[rank], value)
        for rank, value in enumerate(published.split(), 1)
    ]


def _p_value(name: str, value: float, published: str) -> Row:
    """Allow three standard errors of the difference between two Monte Carlo p-values."""
    p = float(published)
    return number(name, value, published, 3 * np.sqrt(p * (1 - p) * (1 / _THEIRS + 1 / _OURS)))


def scan_on_degrees(path: Path) -> list[Row]:
    """Scan with longitude and latitude taken as flat coordinates, as the published run did."""
    tracts = _tracts(path, "longitude", "latitude")
    half = dm.classical.scan(tracts, "cases_floor", **_RUN)
    tenth = dm.classical.scan(tracts, "cases_floor", max_share=0.1, replicates=_OURS, **_RUN)
    return [
        *_size("50%", half.loc[1], "28", "100"),
        number("50%, expected", half.loc[1, "expected"], "58.28"),
        *_ratios("50%", half, "14.083511 9.019716 6.114140 4.651839"),
        *_size("10%", tenth.loc[1], "26", "85"),
        *_ratios("10%", tenth, "11.577255 9.019716"),
        _p_value("10%, p-value 1", tenth.loc[1, "p_value"], "0.001"),
        _p_value("10%, p-value 2", tenth.loc[2, "p_value"], "0.013"),
    ]


def scan_on_the_globe(path: Path) -> list[Row]:
    """Scan by great-circle distance."""
    clusters = dm.classical.scan(
        _tracts(path, "longitude", "latitude", 4326), "cases_floor", **_RUN
    )
    return [
        *_size("50%", clusters.loc[1], "31", "106"),
        number("50%, expected", clusters.loc[1, "expected"], "62.13"),
        number("50%, relative risk", clusters.loc[1, "relative_risk"], "1.87"),
        *_ratios("50%", clusters, "14.78 8.29 7.20"),
    ]


def besag_newell(path: Path) -> list[Row]:
    """Seek 20 cases, where those with no tract were shared out."""
    best = dm.classical.besag_newell(_tracts(path, "x", "y"), k=20, fractional=True, **_RUN).loc[1]
    return [
        *_size("k = 20", best, "5", "20.42516"),
        number("k = 20, local p-value", best["local_p_value"], "0.004132413"),
    ]
