"""The maps that are timed."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import geopandas as gpd
import pandas as pd

import diseasemap_pymc as dm

from . import recipes
from .panel import large_panel

METHODS = ("plain", "auto", "laplace")


def connected_edges(areas: gpd.GeoDataFrame) -> pd.DataFrame:
    """Return queen edges, with each island linked to its nearest area: pm.ICAR needs that."""
    return dm.AreaGraph.from_polygons(areas).link(nearest=areas).edges


def connected(load: Callable[[], gpd.GeoDataFrame]) -> tuple[pd.DataFrame, dm.AreaGraph]:
    """Return one map, and its graph without islands."""
    areas = load()
    return areas, dm.AreaGraph.from_edges(connected_edges(areas), areas=areas.index)


def ohio_by_year() -> tuple[pd.DataFrame, dm.AreaGraph]:
    """Return Ohio's counts summed over gender and race, in the order of the graph's areas."""
    rows = dm.datasets.ohio_lung()
    graph = dm.AreaGraph.from_polygons(rows)
    cells = rows.groupby(["area", "year"])[["cases", "expected"]].sum()
    return cells.loc[graph.areas].reset_index(), graph


class Case(NamedTuple):
    """A data set, our model for it, the plain recipe, a scale to show, and what can be run."""

    load: Callable[[], tuple[pd.DataFrame, dm.AreaGraph]]
    factory: Callable[..., Any] = dm.models.bym2
    recipe: Callable[..., Callable[[], None]] = recipes.bym2
    shown: str = "sigma"
    methods: tuple[str, ...] = METHODS


_TYPE_IV = partial(dm.models.space_time, area="area", time="year", interaction="IV")
_WALLER = partial(dm.models.waller, area="area", time="year", variances="by_period")
CASES = {
    "north_carolina": Case(partial(connected, dm.datasets.north_carolina_sids)),
    "new_york": Case(partial(connected, dm.datasets.new_york_injuries)),
    "spain": Case(partial(connected, dm.datasets.spain_municipalities)),
    "ohio": Case(ohio_by_year, _TYPE_IV, recipes.type_iv, "sigma_interaction"),
    "ohio_waller": Case(ohio_by_year, _WALLER, recipes.waller, "sigma_spatial", METHODS[:2]),
    "large_panel": Case(large_panel, _TYPE_IV, recipes.type_iv, "sigma_interaction", METHODS[1:]),
}
