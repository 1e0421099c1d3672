"""Proper conditional autoregressions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters

from ..graph import as_graph
from ..graph.proper import ProperField
from .coordinates import PartlyCentred
from .dims import OverAreas
from .guide import Guide
from .law import Law
from .modes import Axis, Modal, Modes

TYPICAL_RHO = 0.995
"""The dependence that a basis suits best. Near 1, a poor one would tie the intercept down."""


class ProperLaw(Law):
    """A proper field with parameters rho and sigma; ``information`` only sets the coordinates."""

    signature = "(),()->(n)"

    def __init__(self, name: str, field: ProperField, information: np.ndarray | float = 0) -> None:
        self.name, self.field, self.shape, self.rank = name, field, (field.size,), field.rank
        self.transform = PartlyCentred(information / field.typical_diagonal, vector=True)

    @property
    def axis(self) -> Axis:
        """A typical precision, and no constraints."""
        return self.field.base + TYPICAL_RHO * self.field.slope, None

    def mode_precisions(self, modes: Sequence[Modes], rho: Any, sigma: Any) -> Any:
        """Return the prior precision of each of the first modes."""
        return (1 + (rho - TYPICAL_RHO) * modes[0].diagonal(self.field.slope)) * sigma**-2

    def level_variance(self, *parameters: Any) -> Any:
        """Return that of a shift of all the areas, which has no bound as rho nears 1."""
        rho, sigma = parameters
        return sigma**2 / (self.field.base.sum() + rho * self.field.slope.sum())

    def following(self, guide: Guide) -> Modal | None:
        """Return coordinates that follow a guide."""
        return Modal.if_small(self.transform.name, guide, [self.axis], self.mode_precisions)

    def logp(self, value: Any, *parameters: Any) -> Any:
        """Return the log density."""
        rho, sigma = parameters
        field, rows, columns = self.field, self.field.cholesky.rows, self.field.cholesky.columns
        products = value[..., rows] * value[..., columns]
        base, slope = (
            (products * e).sum(axis=-1) for e in field.entries * field.cholesky.multiplicity
        )
        logp = field.log_normaliser(rho, pt) - field.size * pt.log(sigma)
        logp -= (base + rho * slope) / (2 * sigma**2)
        message = f"sigma > 0, {field.lowest:.4g} < rho < 1"
        return check_parameters(logp, sigma > 0, rho > field.lowest, rho < 1, msg=message)

    def draw(self, rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        """Return one draw."""
        rho, sigma = parameters
        return sigma * self.field.draw(rng, rho)


class ProperCAR(OverAreas):
    """Proper conditional autoregression, for use inside ``with pm.Model():``.

    Its precision is (D - rho W) / sigma^2, with 1 on an island's diagonal. Elements are in
    the order of ``graph.areas``. ``ProperCAR.dist`` takes the same arguments without the name.

    Parameters
    ----------
    name : str
        The variable's name.
    graph : AreaGraph, libpysal graph or GeoDataFrame
        The neighbours.
    rho : float or tensor
        Below 1, and above the reciprocal of the least eigenvalue of D^-1 W, which is at most -1.
    sigma : float or tensor
        The conditional standard deviation of an area with one neighbour.
    dims : str or tuple of str, optional
        As for `ICAR`.
    **kwargs
        As for any PyMC distribution.

    Examples
    --------
    >>> import pymc as pm
    >>> graph = dm.AreaGraph.from_edges([("a", "b"), ("b", "c")])
    >>> with pm.Model() as model:
    ...     effect = dm.ProperCAR("effect", graph, rho=pm.Uniform("rho"), sigma=0.5, dims="area")
    >>> model.named_vars_to_dims["effect"]
    ('area',)
    """

    @classmethod
    def dist(cls, graph: Any, rho: Any, sigma: Any = 1.0, **kwargs: Any) -> Any:  # type: ignore[override]
        """Return the variable without adding it to a model.

        Examples
        --------
        >>> graph = dm.AreaGraph.from_edges([("a", "b"), ("b", "c")])
        >>> dm.ProperCAR.dist(graph, rho=0.9).type.shape
        (3,)
        """
        field = ProperField.car(as_graph(graph).adjacency)
        if not isinstance(rho, pt.TensorVariable):
            known = np.asarray(rho)
            if not ((known > field.lowest) & (known < 1)).all():
                raise ValueError(
                    f"rho must lie strictly between {field.lowest:.4g} and 1; got {rho}. "
                    "For rho = 1, use dm.ICAR."
                )
        return super().dist(ProperLaw("ProperCAR", field), rho, sigma, **kwargs)
