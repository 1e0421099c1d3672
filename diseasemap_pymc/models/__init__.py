"""Model factories. Each returns a ``pymc.Model``."""

from .single_map import bym, bym2, glm, icar, lognormal

__all__ = ["bym", "bym2", "glm", "icar", "lognormal"]
