"""Effects over periods, or over areas and periods; the latter are flattened area by area."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import sparse

from ...distributions.coordinates import PartlyCentred
from ...distributions.law import FromLaw
from ...distributions.panel import AutoregressiveLaw, KroneckerLaw, kronecker_log_normaliser
from ...distributions.scalars import real_variable
from ...graph.intrinsic import IntrinsicField, independent_field
from ...graph.proper import ProperField
from ...graph.walk import Walk, autoregression
from ...priors import Flat, Normal, Uniform
from ..hyperparameters import Hyperparameter, PriorBook, Scalar, Values, rounded
from .base import Block, Scale, Term, Variables, weighted_block
from .convolution import detached_groups, spread_levels
from .proper import dependence, linked_adjacency
from .regression import SLOPE_SD, check_kind
from .site import Site

PANEL = ("area", "time")
_MOST_CONSTRAINTS = 36


@dataclass(frozen=True, eq=False)
class Line:
    """An evenly spaced axis, such as time.

    Attributes
    ----------
    fitted, ahead
        The numbers of positions that are fitted, and that are forecast after them.
    bands
        A basis over the fitted positions in which the sparse engines hold the effects.
    """

    dimension: str
    fitted: int
    ahead: int = 0
    bands: np.ndarray | None = None

    @property
    def centred(self) -> np.ndarray:
        """Each position's distance from the middle of the fitted ones."""
        return np.arange(self.fitted + self.ahead) - (self.fitted - 1) / 2

    @property
    def spread(self) -> float:
        """The standard deviation of the fitted positions."""
        return float(self.centred[: self.fitted].std())

    def walk(self, order: int) -> Walk:
        """Return a random walk along the axis."""
        return Walk(self.fitted, order, self.ahead)


def kronecker_block(space: IntrinsicField, line: Line, walk: Walk, scale: Scale) -> Block:
    """Return the block of a `KroneckerLaw`.

    On the line's bands, the walk's constraints hold by construction.
    """
    if line.bands is None:
        basis, log_determinant = sparse.eye_array(walk.total), walk.log_determinant
        in_time = walk.precision
    else:
        basis = walk.extend(line.bands[:, walk.order :])
        steps = walk.differences @ basis
        in_time, log_determinant = steps.T @ steps, 2 * np.linalg.slogdet(steps)[1]
        sizes = np.sqrt(np.diag(in_time))
        in_time[np.abs(in_time) < 1e-9 * np.outer(sizes, sizes)] = 0
    width = basis.shape[1]
    areas, sums, volume = space.with_few_constraints(_MOST_CONSTRAINTS // width)
    in_space = areas.T @ space.precision @ areas
    constraints = [sparse.kron(sums, sparse.eye_array(width))]
    if line.bands is None:
        constraints.append(
            sparse.kron(sparse.eye_array(areas.shape[1]), sparse.csr_array(walk.constraints))
        )
    upper = sparse.triu(sparse.kron(in_space, sparse.csr_array(in_time), "csr"), format="coo")
    constant = kronecker_log_normaliser(space, walk.rank, log_determinant) + walk.rank * volume / 2
    period = upper.row % width

    def precision(values: Values) -> tuple[np.ndarray, float]:
        sd = scale(values)
        entries = upper.data * ((sd**-2)[period] if np.ndim(sd) else sd**-2)
        return entries, constant - space.rank * walk.rank * np.mean(np.log(sd))

    loading = sparse.kron(areas, sparse.csr_array(basis), "csr")
    return Block(loading, upper.row, upper.col, precision, sparse.vstack(constraints, "csr"))


class Walking(Term):
    """A random walk along a line; given ``space``, one whose steps are copies of that field.

    ``information`` is the data's precision for each area in a typical period.
    """

    def __init__(
        self,
        name: str,
        line: Line,
        order: int,
        sigma: Hyperparameter,
        information: Any = 0.0,
        space: IntrinsicField | None = None,
        across: str = "area",
    ) -> None:
        super().__init__()
        self.name, self.hyperparameters = name, [sigma]
        ((self.sigma, by_period),) = sigma.dims.items()
        self.dims = (line.dimension,) if space is None else (across, line.dimension)
        field, walk = space or independent_field(1), line.walk(order)
        self.law = KroneckerLaw(field, walk, information, bool(by_period), vector=space is None)
        self.block = kronecker_block(field, line, walk, lambda values: values[self.sigma])
        self.blocks, self.bands = [self.block], line.bands

    def variable(self, values: Values) -> Any:
        """Add the variable to the PyMC model in context."""
        return FromLaw(self.name, self.law, values[self.sigma], dims=self.dims)

    def build(self, values: Values) -> Any:
        """Add the term to the PyMC model in context."""
        return self.variable(values).ravel()

    def report(self, latent: Sequence[np.ndarray], values: Sequence[Values]) -> Variables:
        """Turn draws of the block into the variable that `build` names."""
        draws = (self.block.loading @ latent[0].T).T
        return {self.name: (self.dims, draws.reshape(-1, *self.law.shape))}


class GroupLevels(Walking):
    """For each detached group of areas, a walk that frees it from its own sums to zero."""

    def __init__(self, name: str, line: Line, of: Walking, information: np.ndarray) -> None:
        self.field = of.law.space
        groups = detached_groups(self.field)
        space, (sigma,) = independent_field(groups.shape[1]), of.hyperparameters
        super().__init__(
            name, line, of.law.walk.order, sigma, information @ groups, space, "component"
        )
        self.hyperparameters, self.coords = [], {"component": np.arange(space.size) + 1}
        members = sparse.kron(groups, sparse.eye_array(of.law.walk.total), "csr")
        self.blocks = [self.block.through(members)]

    def build(self, values: Values) -> Any:
        """Add the term to the PyMC model in context."""
        return spread_levels(self.variable(values).T, self.field).T.ravel()


class Slope(Term):
    """A coefficient times the distance from the middle of a line."""

    def __init__(self, name: str, line: Line, priors: PriorBook) -> None:
        super().__init__()
        self.name, self.distance = name, line.centred
        prior = priors.take(name, Normal(0, rounded(SLOPE_SD / line.spread)))
        check_kind(name, prior, (Normal, Flat))
        self.prior, self.stated = prior, {name: repr(prior)}
        mean, precision, constant = 0.0, 0.0, 0.0
        if isinstance(prior, Normal):
            mean, precision = prior.mean, prior.sd**-2
            constant = (np.log(precision / (2 * np.pi)) - precision * mean**2) / 2
        self.blocks = [
            weighted_block(
                sparse.csr_array(self.distance[:, None]),
                [np.eye(1)],
                lambda _: ([precision], constant),
                shift=np.array([precision * mean]),
            )
        ]

    def build(self, values: Values) -> Any:
        """Add the term to the PyMC model in context."""
        return real_variable(self.name, self.prior) * self.distance

    def report(self, latent: Sequence[np.ndarray], values: Sequence[Values]) -> Variables:
        """Turn draws of the block into the variable that `build` names."""
        return {self.name: ((), latent[0][:, 0])}


class Noisy(Term):
    """The sum of some terms and independent noise, as one variable.

    ``crude`` and ``information``, in the variable's shape, set the coordinates for NUTS.
    """

    def __init__(
        self,
        name: str,
        parts: Sequence[Term],
        line: Line,
        sigma: Hyperparameter,
        crude: np.ndarray,
        information: np.ndarray,
    ) -> None:
        super().__init__()
        self.name, self.parts, self.shape = name, parts, crude.shape
        (self.sigma,), self.dims = sigma.dims, PANEL[-crude.ndim :]
        self.transform = PartlyCentred(information, crude)
        space = independent_field(crude.size // crude.shape[-1])
        noise = kronecker_block(space, line, line.walk(0), lambda values: values[self.sigma])
        self.hyperparameters = [*(p for part in parts for p in part.hyperparameters), sigma]
        self.blocks = [*(block for part in parts for block in part.blocks or ()), noise]
        self.loading = sparse.hstack([block.loading for block in self.blocks], "csr")
        for part in parts:
            self.coords |= part.coords
            self.stated |= part.stated

    def build(self, values: Values) -> Any:
        """Add the term to the PyMC model in context."""
        mean = sum((part.build(values).reshape(self.shape) for part in self.parts), pt.zeros(()))
        where = {"dims": self.dims, "shape": self.shape, "default_transform": self.transform}
        return pm.Normal(self.name, mean, values[self.sigma], **where).ravel()

    def report(self, latent: Sequence[np.ndarray], values: Sequence[Values]) -> Variables:
        """Turn draws of the blocks into the variables that `build` names."""
        out: Variables = {}
        blocks = iter(latent)
        for part in self.parts:
            out |= part.report([next(blocks) for _ in part.blocks or ()], values)
        total = (self.loading @ np.hstack(latent).T).T
        return out | {self.name: (self.dims, total.reshape(-1, *self.shape))}


class Autoregression(Term):
    """area_effect[:, t] = rho_time area_effect[:, t - 1] + a Leroux field."""

    def __init__(self, site: Site, line: Line) -> None:
        super().__init__()
        field, periods = ProperField.leroux(linked_adjacency(site)), line.fitted + line.ahead
        memory = site.priors.bounded("rho_time", Uniform(0, 1), -1, 1, closed=True, reaches=True)
        self.parameters = [
            Scalar("rho_time", memory, typical=0.7),
            dependence(site, 0, closed=True),
            site.scale("sigma"),
        ]
        self.hyperparameters, self.couples_periods = list(self.parameters), True
        self.law = AutoregressiveLaw(field, periods, site.information / line.fitted)

        def weights(values: Values) -> tuple[np.ndarray, float]:
            rho_time, rho, sigma = (parameter.value(values) for parameter in self.parameters)
            constant = periods * (field.log_normaliser(rho) - field.size * np.log(sigma))
            return np.kron([1, rho], [1, rho_time, rho_time**2]) / sigma**2, constant

        in_time = autoregression(periods)
        structures = [sparse.kron(a, b, "csr") for a in (field.base, field.slope) for b in in_time]
        self.blocks = [weighted_block(sparse.eye_array(field.size * periods), structures, weights)]

    def build(self, values: Values) -> Any:
        """Add the term to the PyMC model in context."""
        parameters = (parameter.value(values) for parameter in self.parameters)
        return FromLaw("area_effect", self.law, *parameters, dims=PANEL).ravel()

    def report(self, latent: Sequence[np.ndarray], values: Sequence[Values]) -> Variables:
        """Turn draws of the block into the variable that `build` names."""
        return {"area_effect": (PANEL, latent[0].reshape(-1, *self.law.shape))}
