"""Risk that changes with the distance from known sources."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import shapely

from ...priors import LogNormal
from ...priors.standard import LessOne
from ...tables.centroids import Plane
from ...tables.decay import log_multiplier
from ...tables.points import as_sources, locate_near
from ..hyperparameters import PriorBook, Scalar, Values, rounded
from .base import Effect, Variables

# It lets the risk fall as well as rise, so "no effect" is inside the prior and not at its edge.
DEFAULT_EXCESS = LessOne(LogNormal(1, 1))


class Sources(Effect):
    """source_effect = the sum over sources of `log_multiplier`, at each area's centroid.

    ``area`` gives each row's position among the ``shapes``.
    """

    def __init__(self, source: Any, shapes: Any, area: np.ndarray, priors: PriorBook) -> None:
        super().__init__()
        points, plane = as_sources(source, shapes.crs), Plane(shapes)
        placed = plane.place(shapes)
        centres = shapely.get_coordinates(shapely.centroid(placed))
        self.sites = locate_near(points, placed, plane, "source=")
        self.offsets = centres[:, None] - self.sites
        self.distance, self.area = np.linalg.norm(self.offsets, axis=2), area
        self.offsets = self.offsets @ plane.compass(centres)
        furthest = self.distance.min(axis=1).max()
        if not np.ptp(self.distance, axis=0).max() > 1e-9 * furthest:
            raise ValueError("Every area is equally far from the source, so there is no gradient.")
        typical = rounded(10 / (furthest or self.distance.max()))
        decay = priors.bounded("decay", LogNormal(typical, 1), 0, np.inf)
        excess = priors.bounded("excess", DEFAULT_EXCESS, -1, np.inf)
        self.hyperparameters = [
            Scalar("excess", excess, 1.0, "excess"),
            Scalar("decay", decay, typical),
        ]
        self.coords, self.nonlinear = {"source": points.index}, True
        self.words = [
            "the logarithm of 1 + excess \N{MULTIPLICATION SIGN} exp(\N{MINUS SIGN}decay "
            "\N{MULTIPLICATION SIGN} distance) for each source"
        ]
        self.data = {"distance": (("row", "source"), self.distance[area])}

    def bearings(self) -> pd.DataFrame:
        """Return for each row the sine and cosine of its bearing, clockwise from north."""
        units = self.offsets / np.where(self.distance > 0, self.distance, np.inf)[..., None]
        sources = self.coords["source"]
        suffixes = [f"[{name}]" for name in sources] if len(sources) > 1 else [""]
        names = [f"bearing_{kind}{suffix}" for suffix in suffixes for kind in ("sin", "cos")]
        return pd.DataFrame(units.reshape(len(units), -1)[self.area], columns=names)

    def at(self, values: Values, distance: Any = None, xp: Any = np) -> Any:
        """Return it at these distances, by place and source; by default those of the areas."""
        excess, decay = (values[name][..., None, None] for name in ("excess", "decay"))
        distance = self.distance if distance is None else distance
        return log_multiplier(excess, decay, distance, xp).sum(axis=-1)

    def nonlinear_part(self, values: Values) -> np.ndarray:
        """Return what the term adds to each row."""
        return self.at(values)[..., self.area]

    def by_area(self, values: Values) -> Any:
        """Return it for each area as a tensor, at the distances that the model was made with."""
        return self.at(values, xp=pt)

    def build(self, values: Values) -> Any:
        """Add the term to the PyMC model in context."""
        by_row = self.at(values, values["distance"], pt)
        first = np.unique(self.area, return_index=True)[1]
        pm.Deterministic("source_effect", by_row[first], dims="area")
        return by_row

    def report(self, latent: Sequence[np.ndarray], values: Values) -> Variables:
        """Turn draws of the hyperparameters into the variable that `build` names."""
        return {"source_effect": (("area",), self.at(values))}
