"""Area effects that are one draw from one distribution."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...distributions.independent import LogGammaLaw
from ...distributions.law import FromLaw, Law
from ..hyperparameters import Scalar, Values
from .base import Block, Term, Variables
from .site import Site


class SingleField(Term):
    """area_effect ~ ``law``, given the hyperparameters in order; ``block`` is the same prior."""

    def __init__(self, site: Site, parameters: list[Scalar], law: Law, block: Block) -> None:
        super().__init__()
        self.site, self.parameters, self.law = site, parameters, law
        self.hyperparameters, self.blocks = list(parameters), [block]

    def build(self, values: Values) -> Any:
        """Add the term to the PyMC model in context."""
        parameters = (parameter.value(values) for parameter in self.parameters)
        return FromLaw(self.site.name("area_effect"), self.law, *parameters, dims=self.site.dims)

    def report(self, latent: Sequence[np.ndarray], values: Sequence[Values]) -> Variables:
        """Turn draws of the block into the variable that `build` names."""
        return {self.site.name("area_effect"): (("area",), latent[0])}


class GammaEffects(Term):
    """exp(area_effect) ~ Gamma(alpha, alpha), independently."""

    def __init__(self, site: Site) -> None:
        super().__init__()
        self.site, self.alpha = site, site.priors.shape(site.name("alpha"))
        self.hyperparameters, self.blocks = [self.alpha], None

    def build(self, values: Values) -> Any:
        """Add the term to the PyMC model in context."""
        site, sd = self.site, self.alpha.value(values) ** -0.5
        law, name = LogGammaLaw(site.information, site.crude), site.name("area_effect")
        return FromLaw(name, law, 0.0, sd, dims=site.dims, shape=len(site.areas))
