"""The model behind a fit."""

from ..assembly.variants import model_of

__all__ = ["model_of"]
