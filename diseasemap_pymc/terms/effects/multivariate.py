"""Area effects for several diseases that vary together."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy import sparse

from ...distributions.car import ProperLaw
from ...distributions.covariance import CoupledLaw
from ...distributions.following import NoiseLaw, guided
from ...distributions.icar import IntrinsicLaw, holds_islands_at_zero
from ...graph.intrinsic import detached_groups, field_on, spread_levels
from ...graph.proper import ProperField
from ...priors import Fixed
from ..covariances import PAIRS, Covariance
from ..hyperparameters import Scalar, Values
from .base import GUIDE, Effect, Part, Variables
from .blocks import EVERY, Block, independent_block, intrinsic_block
from .convolution import announce, require_edges
from .correlated import coupled_block
from .proper import dependence, linked_adjacency, proper_block
from .site import Site


@dataclass(frozen=True, eq=False)
class _Addend:
    """One addend: a field for one disease, and the covariance that couples it."""

    name: str
    dim: str
    law: Any
    block: Block
    covariance: Covariance
    parameters: Sequence[Scalar] = ()

    def coupled(self, block: Block | None = None) -> Block:
        """Return its block, or that one, for all the diseases."""
        covariance = self.covariance
        return coupled_block(block or self.block, covariance.order, covariance.correlation, True)


_SIGMA = itemgetter("sigma")


class MultivariateCAR(Effect):
    """area_effect = spatial_effect + component_level + unstructured_effect, by disease.

    The field is proper, or intrinsic if rho is fixed at 1; only then are there levels.
    ``information`` is the precision of the data about each (area, disease).
    """

    def __init__(
        self,
        site: Site,
        diseases: pd.Index,
        information: np.ndarray,
        *,
        unstructured: bool,
        scaled: bool,
        islands: str,
        component_levels: bool,
    ) -> None:
        super().__init__()
        size, covariance = len(site.areas), Covariance(site.priors, len(diseases))
        self.coords[PAIRS[1]] = diseases.rename(PAIRS[1])
        zero_islands = holds_islands_at_zero(islands)
        if site.priors.take("rho") == Fixed(1):
            require_edges(site)
            announce(site, zero_islands, component_levels)
            rho, self.field = Scalar("rho", Fixed(1)), field_on(site.graph, scaled, zero_islands)
            degree, block = self.field.precision.diagonal(), intrinsic_block(self.field, _SIGMA)
            self.addends = [
                _Addend("spatial_effect", "area", IntrinsicLaw(self.field), block, covariance)
            ]
            groups = detached_groups(self.field)
            if component_levels and groups.shape[1]:
                self.coords["component"] = np.arange(groups.shape[1]) + 1
                law, block = NoiseLaw(groups.shape[1]), independent_block(groups, _SIGMA)
                self.addends.append(_Addend("component_level", "component", law, block, covariance))
        elif scaled or zero_islands:
            raise ValueError(
                "scaled= and islands= apply to the intrinsic model: add priors={'rho': Fixed(1)}."
            )
        else:
            field = ProperField.car(linked_adjacency(site))
            rho, degree = dependence(site, field.lowest), field.base.diagonal()
            car, block = ProperLaw("CAR", field), proper_block(field, rho.value, _SIGMA)
            self.addends = [_Addend("spatial_effect", "area", car, block, covariance, [rho])]
        self.hyperparameters = [rho, covariance]
        self.information = np.median(information / degree[:, None], axis=0)
        if unstructured:
            noise = Covariance(site.priors, len(diseases), "_unstructured")
            block = independent_block(sparse.eye_array(size), itemgetter(noise.sigma))
            self.addends.append(
                _Addend("unstructured_effect", "area", NoiseLaw(size), block, noise)
            )
            self.hyperparameters.append(noise)
        self.coupled = [addend.coupled() for addend in self.addends]
        self.blocks, self.shape = self.coupled, information.shape
        self.words = [
            "a multivariate conditional autoregressive area effect, correlated between diseases"
        ]
        self.words += ["independent area effects"] * unstructured

    def parts(self) -> list[Part]:
        """Return each addend."""
        found = []
        for part, block in zip(self.addends, self.coupled, strict=True):
            if isinstance(part.law, IntrinsicLaw):
                block = part.coupled(intrinsic_block(self.field, _SIGMA, EVERY))
            found.append(Part.named(part.name, block))
        return found

    def build(self, values: Values) -> Any:
        """Add the term to the PyMC model in context."""
        total = pt.zeros(())
        for part in self.addends:
            effect = guided(
                part.name,
                CoupledLaw(part.law, self.information * (part.name != "unstructured_effect")),
                values.get(GUIDE) if part is self.addends[0] else None,
                *(parameter.value(values) for parameter in part.parameters),
                part.covariance.root(values, pt),
                dims=(part.dim, PAIRS[0]),
            )
            total += effect if part.dim == "area" else spread_levels(effect.T, self.field).T
        return pm.Deterministic("area_effect", total, dims=("area", PAIRS[0])).ravel()

    def level_variance(self, values: Values) -> Any:
        """Return the field's, by disease."""
        field = self.addends[0]
        others = (parameter.value(values) for parameter in field.parameters)
        return field.law.level_variance(*others, values[field.covariance.sigma])

    def report(self, latent: Sequence[np.ndarray], values: Values) -> Variables:
        """Turn draws of the blocks into the variables that `build` names."""
        by_area = [block.spread(x) for x, block in zip(latent, self.coupled, strict=True)]
        out: Variables = {}
        for part, x, spread in zip(self.addends, latent, by_area, strict=True):
            own = spread if part.dim == "area" else x
            out[part.name] = ((part.dim, PAIRS[0]), own.reshape(len(x), -1, self.shape[1]))
        total = np.sum(by_area, axis=0)
        return out | {"area_effect": (("area", PAIRS[0]), total.reshape(-1, *self.shape))}
