"""Classic data sets, most as a GeoDataFrame indexed by ``area``.

`scotland`, `north_carolina_sids`, `chorley` and the German data need no network. The others are
downloaded once and cached, unless the folder that ``DISEASEMAP_DATA`` names holds their files.
"""

from ._bugs import south_carolina, west_yorkshire, west_yorkshire_graph
from ._downloaded import (
    dengue,
    london_suicides,
    luxembourg,
    new_york_injuries,
    ohio_lung,
    spain_municipalities,
)
from ._offline import (
    chorley,
    chorley_boundary,
    germany_graph,
    germany_oral,
    north_carolina_sids,
    scotland,
)
from ._panels import chicago, influenza, spain_lung_cancer
from ._registries import england_deaths, new_mexico_brain
from ._stratified import michigan_heart, ohio_lung_1988, pennsylvania_lung

__all__ = [
    "chicago",
    "chorley",
    "chorley_boundary",
    "dengue",
    "england_deaths",
    "germany_graph",
    "germany_oral",
    "influenza",
    "london_suicides",
    "luxembourg",
    "michigan_heart",
    "new_mexico_brain",
    "new_york_injuries",
    "north_carolina_sids",
    "ohio_lung",
    "ohio_lung_1988",
    "pennsylvania_lung",
    "scotland",
    "south_carolina",
    "spain_lung_cancer",
    "spain_municipalities",
    "west_yorkshire",
    "west_yorkshire_graph",
]
