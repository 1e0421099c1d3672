"""Models made from another: with other counts, or with other arguments."""

from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
import pymc as pm

from .description import Description
from .pymc_model import to_pymc, unchanged_description


def require_description(model: Any, purpose: str) -> Description:
    """Return the description of a model that is still as its factory made it."""
    description = unchanged_description(model) if isinstance(model, pm.Model) else None
    if description is None:
        raise ValueError(f"{purpose} needs a model from dm.models that has not been changed since.")
    return description


def with_counts(
    description: Description, cases: np.ndarray, upper: np.ndarray | None = None
) -> pm.Model:
    """Return the model with these counts by row, and the very same priors and expected counts.

    NaN is missing, and ``upper`` is above a count where it is censored.
    """
    outcomes = replace(
        description.outcomes, cases=cases, upper=cases if upper is None else upper, account=None
    )
    likelihood = outcomes.likelihood(description.likelihood.name, len(description.predictors) > 1)
    return to_pymc(replace(description, outcomes=outcomes, likelihood=likelihood))


def with_arguments(description: Description, **changes: Any) -> pm.Model:
    """Call the model's factory again, with some arguments changed."""
    factory = getattr(import_module("..models", __package__), description.name)
    return factory(**{**description.arguments, **changes})
