"""The model behind a fit, for as long as that fit lives in this process.

It is not stored in the fit, which must stay plain data that ArviZ can copy and save.
"""

import weakref

import pymc as pm

from .._compat import Fit

_MODELS: dict[int, pm.Model] = {}


def remember(fit: Fit, model: pm.Model) -> Fit:
    """Note which model gave a fit."""
    _MODELS[id(fit)] = model
    weakref.finalize(fit, _MODELS.pop, id(fit), None)
    return fit


def model_of(fit: Fit, given: pm.Model | None, purpose: str) -> pm.Model:
    """Return the model that the user gave, or else the one that gave this fit."""
    model = _MODELS.get(id(fit)) if given is None else given
    if model is None:
        raise ValueError(
            f"{purpose} needs the model, which a loaded or copied fit lacks. Pass model=."
        )
    return model
