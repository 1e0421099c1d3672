"""The intrinsic conditional autoregression."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters

from .._messages import check_choice
from ..graph import as_graph
from ..graph.intrinsic import IntrinsicField, field_on
from .coordinates import ZeroSum
from .dims import OverAreas
from .guide import Guide
from .law import Law
from .modes import Axis, Modal, by_sigma


def pairwise_potential(x: Any, field: IntrinsicField) -> Any:
    """Return x'Qx along the last axis: squared differences over edges, squares on islands."""
    if not field.weights.size:
        return (x**2).sum(axis=-1)
    total = (field.weights * (x[..., field.left] - x[..., field.right]) ** 2).sum(axis=-1)
    return total + (x[..., field.islands] ** 2).sum(axis=-1) if field.islands.size else total


def vanishes(sums: Any, x: Any) -> Any:
    """Whether sums along the last axis of x are zero, loosely enough for draws in float32."""
    return pt.abs(sums).max(axis=-1) <= 1e-5 * pt.abs(x).sum(axis=-1) + 1e-12


class IntrinsicLaw(Law):
    """An intrinsic field times sigma.

    ``information`` is the precision of the data about each node. It only sets the coordinates.
    """

    name = "ICAR"
    signature = "()->(n)"

    def __init__(self, field: IntrinsicField, information: np.ndarray | float = 0.0) -> None:
        self.field, self.shape, self.rank = field, (field.size,), field.rank
        self.transform = ZeroSum(field, np.median(information / field.precision.diagonal()))

    @property
    def axis(self) -> Axis:
        """Its precision and constraints."""
        return self.field.precision, self.field.constraints

    mode_precisions = staticmethod(by_sigma)

    def following(self, guide: Guide) -> Modal | None:
        """Return coordinates that follow a guide."""
        return Modal.if_small(self.transform.name, guide, [self.axis], by_sigma)

    def logp(self, value: Any, *parameters: Any) -> Any:
        """Return the normalised log density on the constrained space."""
        (sigma,) = parameters
        field = self.field
        logp = field.log_normaliser - field.rank * pt.log(sigma)
        logp -= pairwise_potential(value, field) / (2 * sigma**2)
        centred = vanishes(self.transform.totals(value) * field.constrained[field.labels], value)
        return check_parameters(logp, sigma > 0, centred, msg="sigma > 0, components sum to 0")

    def draw(self, rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        """Return one draw."""
        return parameters[0] * self.field.draw(rng)


def holds_islands_at_zero(islands: str) -> bool:
    """Read the ``islands=`` argument."""
    check_choice("islands", islands, ("normal", "zero"))
    return islands == "zero"


class ICAR(OverAreas):
    r"""Intrinsic conditional autoregression, for use inside ``with pm.Model():``.

    .. math:: p(x) \propto \sigma^{-r} \exp(-\sum_{i \sim j} w_{ij} (x_i - x_j)^2 / 2 \sigma^2)

    It sums to zero exactly on each connected component, and r is the number of free
    values. Elements are in the order of ``graph.areas``. ``ICAR.dist`` takes the same
    arguments without the name.

    Parameters
    ----------
    name : str
        The variable's name.
    graph : AreaGraph, libpysal graph or GeoDataFrame
        The neighbours.
    sigma : float or tensor
        The conditional standard deviation; if ``scaled``, the typical marginal one.
    scaled : bool
        Divide each component by the root of its scaling factor.
    islands : {"normal", "zero"}
        An island's effect is N(0, sigma^2), or 0 as in GeoBUGS.
    dims : str or tuple of str, optional
        The last one names the areas. It is added to the model if new; if not, its labels
        must be the graph's, in the same order.
    **kwargs
        As for any PyMC distribution.

    Examples
    --------
    >>> import pymc as pm
    >>> import diseasemap_pymc as dm
    >>> graph = dm.AreaGraph.from_edges([("a", "b"), ("b", "c")])
    >>> with pm.Model() as model:
    ...     effect = dm.ICAR("effect", graph, sigma=pm.HalfNormal("sigma"), dims="area")
    >>> model.coords["area"]
    ('a', 'b', 'c')
    """

    @classmethod
    def dist(  # type: ignore[override]
        cls,
        graph: Any,
        sigma: Any = 1.0,
        *,
        scaled: bool = False,
        islands: str = "normal",
        **kwargs: Any,
    ) -> Any:
        """Return the variable without adding it to a model.

        Examples
        --------
        >>> graph = dm.AreaGraph.from_edges([("a", "b"), ("b", "c")])
        >>> dm.ICAR.dist(graph, sigma=0.5).type.shape
        (3,)
        """
        field = field_on(as_graph(graph), scaled, holds_islands_at_zero(islands))
        return super().dist(IntrinsicLaw(field), sigma, **kwargs)
