"""When our value agrees with a printed one. Each bound adds half the last printed digit."""

import re
from typing import Any, NamedTuple

import numpy as np

# Both sides have Monte Carlo error: a mean may be off by this many sds, and an sd by this share.
MEAN, SD = 0.15, 0.1


class Row(NamedTuple):
    """One quantity, as they printed it and as we found it."""

    quantity: str
    published: str
    ours: str
    agrees: bool


def _compare(value: float, printed: str, within: float) -> tuple[str, bool]:
    decimals = len(printed.partition(".")[2])
    return f"{value:.{decimals}f}", abs(value - float(printed)) <= within + 0.5 * 10.0**-decimals


def number(quantity: str, value: float, published: str, within: float = 0) -> Row:
    """Compare a single number."""
    return Row(quantity, published, *_compare(float(value), published, within))


def posterior(quantity: str, draws: Any, published: str, allowance: float = MEAN) -> Row:
    """Compare draws with "mean (sd)"."""
    mean, sd = re.findall(r"[-\d.]+", published)
    draws = np.asarray(draws, dtype=float)
    centre, near = _compare(draws.mean(), mean, allowance * float(sd))
    spread, alike = _compare(draws.std(), sd, SD * float(sd))
    return Row(quantity, published, f"{centre} ({spread})", near and alike)
