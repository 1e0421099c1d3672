"""What an area effect is built from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...graph import AreaGraph
from ..hyperparameters import PriorBook, Scalar


@dataclass(frozen=True, eq=False)
class Site:
    """The place of an area effect in a model.

    Attributes
    ----------
    areas
        The labels.
    neighbours
        The graph over them, if the model has one.
    priors
        The user's priors.
    crude, information
        Each area's effect by its own data, and the precision of that. They only set the
        coordinates in which NUTS moves.
    name
        From the usual name of a variable to its name here.
    dims
        The PyMC dimensions of a variable over the areas.
    geometry
        Gives each area's shape, or None if there is no map.
    quiet
        Whether another term has already described the graph to the user.
    unit
        What a large effect is, for the default priors.
    """

    areas: pd.Index
    neighbours: AreaGraph | None
    priors: PriorBook
    crude: np.ndarray
    information: np.ndarray
    name: Callable[[str], str] = str
    dims: tuple[str, ...] | None = ("area",)
    geometry: Callable[[], Any] = lambda: None
    quiet: bool = False
    unit: float = 1.0

    @property
    def graph(self) -> AreaGraph:
        """The graph, for an effect that cannot do without one."""
        if self.neighbours is None:
            raise ValueError(
                "This model needs to know which areas are neighbours. Pass graph= (an AreaGraph, "
                "a libpysal graph or a GeoDataFrame), or give the data as a GeoDataFrame."
            )
        return self.neighbours

    def scale(self, name: str) -> Scalar:
        """Return a standard deviation, with the user's prior or the default."""
        return self.priors.scale(self.name(name), self.unit)


def located(shapes: Any, who: str) -> Any:
    """Return the areas' shapes, or raise if there is no map."""
    if shapes is None:
        raise ValueError(
            f"{who} needs each area's location. Pass a GeoDataFrame of polygons or points as the "
            "data, or of polygons as graph=."
        )
    return shapes
