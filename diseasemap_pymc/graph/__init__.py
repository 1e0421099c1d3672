"""Which areas are neighbours."""

from .area_graph import AreaGraph
from .coerce import as_graph as as_graph

__all__ = ["AreaGraph"]
