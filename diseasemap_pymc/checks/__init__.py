"""Whether a model suits its data, and how far its answers rest on its assumptions."""

from ._moran import moran
from ._predictive import predictive
from ._priors import prior_posterior
from ._sensitivity import sensitivity
from ._variance import spatial_variance

__all__ = ["moran", "predictive", "prior_posterior", "sensitivity", "spatial_variance"]
