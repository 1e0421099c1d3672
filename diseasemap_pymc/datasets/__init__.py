"""Classic data sets, each as a GeoDataFrame indexed by ``area``.

`scotland` and `north_carolina_sids` need no network. The others are downloaded once and
cached, unless the folder that ``DISEASEMAP_DATA`` names already holds their files.
"""

from ._bugs import south_carolina, west_yorkshire, west_yorkshire_graph
from ._downloaded import london_suicides, luxembourg, new_york_injuries, spain_municipalities
from ._offline import north_carolina_sids, scotland

__all__ = [
    "london_suicides",
    "luxembourg",
    "new_york_injuries",
    "north_carolina_sids",
    "scotland",
    "south_carolina",
    "spain_municipalities",
    "west_yorkshire",
    "west_yorkshire_graph",
]
