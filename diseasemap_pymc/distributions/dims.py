"""Labels for variables over a graph in a user's own model."""

from typing import Any

import pymc as pm

from .._messages import listing
from ..graph import AreaGraph, as_graph
from .law import FromLaw


def area_dims(dims: Any, graph: AreaGraph) -> tuple[str, ...] | None:
    """Label the last of ``dims`` with the graph's areas, or check that it already is."""
    if dims is None:
        return None
    dims = (dims,) if isinstance(dims, str) else tuple(dims)
    model = pm.modelcontext(None)
    if dims[-1] not in model.coords:
        model.add_coord(dims[-1], graph.areas)
    elif model.coords[dims[-1]] is not None and list(model.coords[dims[-1]]) != list(graph.areas):
        raise ValueError(
            f"The model's {dims[-1]!r} labels ({listing(model.coords[dims[-1]], 4)}) are not the "
            f"graph's areas in the graph's order ({listing(graph.areas, 4)}). Put the data in "
            "that order with data.loc[graph.areas], and take the labels from graph.areas."
        )
    return dims


class OverAreas(FromLaw):
    """A distribution whose first argument is a graph, and whose last axis is its areas."""

    def __new__(cls, name: str, graph: Any, *args: Any, dims: Any = None, **kwargs: Any) -> Any:
        """Add the variable to the model in context."""
        graph = as_graph(graph)
        return super().__new__(cls, name, graph, *args, dims=area_dims(dims, graph), **kwargs)
