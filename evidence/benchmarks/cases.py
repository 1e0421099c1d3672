"""The data and models that are timed."""

import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.sparse.csgraph import breadth_first_order

import diseasemap_pymc as dm

from .exposure import simulate
from .panel import large_panel

Mapped = tuple[pd.DataFrame, dm.AreaGraph]
# Our own contenders, and their arguments to dm.fit.
ENGINES = {"default": {}, "ess400": {"ess": 400}, "laplace": {"method": "laplace"}}
ENGLAND = "england_deaths/counts.csv"
PEERS = ("released", "plain", "tmb")


@cache
def connected(load: Callable[[], gpd.GeoDataFrame]) -> Mapped:
    """Return a table, and its graph with each island linked to its nearest area for pm.ICAR."""
    rows = load()
    areas = rows[~rows.index.duplicated()]
    graph = dm.AreaGraph.from_polygons(areas).link(nearest=areas)
    return pd.DataFrame(rows.drop(columns="geometry")).reset_index(), graph


def ohio_by_year() -> Mapped:
    """Return Ohio's counts summed over gender and race, in the order of the graph's areas."""
    rows = dm.datasets.ohio_lung()
    graph = dm.AreaGraph.from_polygons(rows)
    cells = rows.groupby(["area", "year"])[["cases", "expected"]].sum()
    return cells.loc[graph.areas].reset_index(), graph


def influenza_part(seed: int, districts: int = 20, weeks: int = 104) -> Mapped:
    """Return the districts fewest steps from a random one, over a random run of weeks."""
    rows, graph = connected(dm.datasets.influenza)
    rng = np.random.default_rng(seed)
    nearest, _ = breadth_first_order(graph.adjacency, int(rng.integers(len(graph))))
    areas, edges = graph.areas[nearest[:districts]], graph.edges
    first = rng.integers(rows["week"].max() - weeks + 1) + 1
    rows = rows[rows["area"].isin(areas) & rows["week"].between(first, first + weeks - 1)]
    rows = rows.assign(expected=rows["expected"] * rows["cases"].sum() / rows["expected"].sum())
    inside = edges["area"].isin(areas) & edges["neighbour"].isin(areas)
    return rows, dm.AreaGraph.from_edges(edges[inside], areas=areas)


def _west_yorkshire() -> Mapped:
    return dm.datasets.west_yorkshire(), dm.datasets.west_yorkshire_graph()


def _michigan() -> Mapped:
    rows = dm.datasets.michigan_heart()
    return pd.DataFrame(rows.drop(columns="geometry")).reset_index(), dm.AreaGraph.from_polygons(
        rows
    )


def _extract(name: str) -> Path:
    """Return the path of a table that has no loader."""
    return Path(os.environ.get("DISEASEMAP_DATA", "")).expanduser() / name


def england() -> tuple[pd.DataFrame, pd.DataFrame, dm.AreaGraph]:
    """Return the deaths of 2014 by district, age and sex; the districts; and their graph."""
    path = _extract(ENGLAND)
    areas = pd.read_csv(path.with_name("areas.csv"), index_col="area")
    graph = dm.AreaGraph.from_edges(pd.read_csv(path.with_name("edges.csv")), areas=areas.index)
    return pd.read_csv(path), areas, graph


def provinces() -> Mapped:
    """Return four cancers in Spain's provinces, by year."""
    path = _extract("spain_provinces/counts.csv")
    names = {"ID": "area", "Year": "year", "O": "cases", "E": "expected"}
    graph = dm.AreaGraph.from_edges(pd.read_csv(path.with_name("edges.csv"), dtype=str))
    return pd.read_csv(path, dtype={"ID": str}).rename(columns=names), graph


def _english_men() -> Mapped:
    rows, _, graph = england()
    return rows[rows["sex"] == "Males"].rename(columns={"deaths": "cases"}), graph


def _on_graph(data: Mapped, **options: Any) -> dict[str, Any]:
    # Each run makes the graph anew: it keeps its factors, and its class differs between versions.
    table, graph = data
    return {"data": table, "area": "area", "graph": (graph.edges, graph.areas), **options}


def _loader(load: Callable[..., Mapped], *given: Any, **options: Any) -> Callable[[int], Any]:
    return lambda seed: _on_graph(load(*given), **options)


def _monitored(seed: int) -> dict[str, Any]:
    return dict(zip(("data", "monitors"), simulate(np.random.default_rng(1)), strict=True))


class Case(NamedTuple):
    """A model for some data, who fits it, and what is timed."""

    title: str
    arguments: Callable[[int], dict[str, Any]]  # from a seed to the factory's, as plain data
    contenders: tuple[str, ...] = ("default",)
    factory: str = "space_time"
    shown: str = "sigma_interaction"  # a scale, to show that all fit one model
    steps: tuple[str, ...] = ("fit",)  # the fit, or functions of dm that take it
    recipe: str | None = None  # in recipes.py
    slow: bool = False  # whether the released commit takes so long that it gets one seed


_NORTH_CAROLINA = _loader(connected, dm.datasets.north_carolina_sids)
_NEW_YORK = _loader(connected, dm.datasets.new_york_injuries)
_SPAIN = _loader(connected, dm.datasets.spain_municipalities)
_YEARS, _WEEKS = ({"time": time, "interaction": "IV"} for time in ("year", "week"))
_AGES: dict[str, Any] = {"strata": "age", "population": "population"}
_LAGS = (
    "cases ~ lagged(ns(temperature, df=6), 21, knots=[1, 3, 8]) + weekday + ns(day, df=104)"
    " + lagged(ns(ozone, df=6), 10, knots=[1, 2, 4])"
)
_BOTH = ("default", "released")
_bym2 = partial(Case, contenders=(*ENGINES, *PEERS), factory="bym2", shown="sigma", recipe="bym2")
_loo = partial(Case, contenders=_BOTH, factory="bym2", shown="sigma", steps=("loo",))
CASES = {
    "north_carolina": _bym2("BYM2, North Carolina", _NORTH_CAROLINA),
    "new_york": _bym2("BYM2, New York", _NEW_YORK),
    "spain": _bym2("BYM2, Spain", _SPAIN),
    "ohio": Case(
        "Type IV, Ohio",
        _loader(ohio_by_year, **_YEARS),
        (*ENGINES, "released", "plain"),
        recipe="type_iv",
    ),
    "loo_new_york": _loo("BYM2, New York", _NEW_YORK),
    "loo_spain": _loo("BYM2, Spain", _SPAIN),
    "mcar": Case(
        "Unstructured `mcar`, West Yorkshire",
        _loader(_west_yorkshire, outcome="disease", unstructured=True),
        _BOTH,
        "mcar",
        "sigma",
    ),
    "michigan": Case(
        "Six correlated ages, Michigan x 10",
        _loader(
            _michigan, **_AGES, formula="cases ~ C(age)", time="year", field=None, correlated="age"
        ),
        _BOTH,
        shown="sigma_area_year",
        slow=True,
    ),
    "provinces": Case(
        "Type IV, four cancers, 47 provinces x 15",
        _loader(provinces, **_YEARS, outcome="disease"),
        _BOTH,
        slow=True,
    ),
    "england": Case(
        "BYM2, 20 varying ages, English men",
        _loader(_english_men, **_AGES, varying="age"),
        factory="bym2",
        shown="sigma",
    ),
    "chicago": Case(
        "Daily deaths in Chicago, 170 coefficients",
        lambda seed: {"formula": _LAGS, "data": dm.datasets.chicago(), "time": "date"},
        factory="glm",
        shown="intercept",
    ),
    "misaligned": Case(
        "`misaligned_exposure`", _monitored, _BOTH, "misaligned_exposure", "sigma_exposure"
    ),
    "influenza_part": Case(
        "Type IV, influenza, 20 x 104",
        lambda seed: _on_graph(influenza_part(seed), **_WEEKS),
        _BOTH,
    ),
    "influenza": Case(
        "Type IV, influenza, 140 x 416",
        _loader(connected, dm.datasets.influenza, **_WEEKS),
    ),
    "spain_years": Case(
        "Type IV, Spain x 25",
        _loader(connected, dm.datasets.spain_lung_cancer, **_YEARS),
        ("ess400",),
        steps=("fit", "diagnose", "risk_table", "hot_spots"),
    ),
    "space_time_ar": Case(
        "`space_time_ar`, 3,000 x 20",
        _loader(large_panel, time="year"),
        factory="space_time_ar",
        shown="sigma",
    ),
}
