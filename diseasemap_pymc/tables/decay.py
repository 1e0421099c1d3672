"""How risk falls with the distance from a source."""

from typing import Any

import numpy as np


def log_multiplier(excess: Any, decay: Any, distance: Any, xp: Any = np) -> Any:
    """Return the log of the factor by which one source multiplies the risk."""
    return xp.log1p(excess * xp.exp(-decay * distance))
