"""How long a run should be."""

from typing import Any

import numpy as np
from scipy import special

from ..posterior.convergence import LARGEST_R_HAT, Diagnosis
from .settings import Settings

_USUAL_ESS = 600
# Effective draws for each sweep, when all goes well.
_HOPED_FOR = 0.6
_LEAST_GROWTH, _MOST_GROWTH, _MARGIN = 1.2, 4.0, 1.1


def first_length(settings: Settings, quantities: int) -> int:
    """Return the draws a chain to make before the first check."""
    if settings.ess is None:
        return settings.draws
    # Among many quantities, the largest R-hat is this far from 1 by chance, times the draws.
    halves = 2 * max(settings.chains, 2)
    excess = halves / 2 * (special.chdtri(halves - 1, 1 / quantities) / (halves - 1) - 1)
    needed = max(settings.ess / _HOPED_FOR, _MARGIN * excess / (LARGEST_R_HAT - 1))
    return int(np.clip(np.ceil(needed / settings.chains), min(50, settings.draws), settings.draws))


def shortfall(diagnosis: Diagnosis, settings: Settings) -> float:
    """Return how many times longer a run should become: 1 if it will do, or is meant as short."""
    if (settings.ess is None and not settings.long_enough) or diagnosis.table.empty:
        return 1.0
    table = diagnosis.table.astype(float).fillna({"ess_bulk": 0.0, "r_hat": np.inf})
    few = (settings.ess or _USUAL_ESS) / max(table["ess_bulk"].min(), 1.0)
    worst = max(few, (table["r_hat"].max() - 1) / (LARGEST_R_HAT - 1))
    return 1.0 if worst <= 1 else float(np.clip(_MARGIN * worst, _LEAST_GROWTH, _MOST_GROWTH))


def longer(
    length: int, wanted: int, settings: Settings, exactly: bool = False
) -> tuple[int, Any, np.ndarray]:
    """Plan how a run grows to the length ``wanted``: ``exactly``, or up to a whole thinning.

    Returns the draws a chain that it will hold, their thinning, and which of the old ones stay.
    """
    draws, held = min(wanted, settings.draws), min(length, settings.draws)
    thinning = wanted / draws if exactly and wanted % draws else -(-wanted // draws)
    return draws, thinning, np.linspace(0, held - 1, int(length / thinning)).round().astype(int)


def unmet(diagnosis: Diagnosis, settings: Settings) -> tuple[str, ...]:
    """Say so if a run ended without the effective draws that the user asked for."""
    reached = diagnosis.table["ess_bulk"].min()
    if not (settings.ess and reached < settings.ess):
        return ()
    return (
        f"The run was stopped at {reached:.0f} effective draws, short of ess={settings.ess}. "
        "Fit again with more draws, which also allows a longer run.",
    )
