"""The rank and the conditioning of a design matrix."""

import numpy as np
import pandas as pd
from scipy import linalg

from .._messages import listing


def _dependent(values: np.ndarray, intercept: bool, tolerance: float) -> tuple[np.ndarray, ...]:
    """Mark the columns that add nothing to those before. Also return R of QR, and their sizes."""
    size = np.linalg.norm(values, axis=0)
    if intercept:
        values = values - values.mean(axis=0)
    # Spare rows keep the triangle square when covariates outnumber observations.
    triangle = np.asarray(np.linalg.qr(np.vstack([values, np.zeros((size.size,) * 2)]), mode="r"))
    return np.abs(np.diag(triangle)) <= tolerance * size, triangle, size


def lost_with(design: pd.DataFrame, rows: np.ndarray, kept: np.ndarray) -> list[str]:
    """Return the columns that some ``rows`` could estimate, but those ``kept`` cannot."""
    lost = _dependent(design[kept].to_numpy(), True, 1e-7)[0]
    if lost.any():
        lost &= ~_dependent(design[rows].to_numpy(), True, 1e-7)[0]
    return [*design.columns[lost]]


def check_rank(design: pd.DataFrame, intercept: bool, whose: str) -> None:
    """Raise if a column adds nothing to those before it."""
    names = list(design.columns)
    dependent, triangle, size = _dependent(design.to_numpy(), intercept, 1e-10)
    for j in np.flatnonzero(dependent)[:1]:
        shares = np.linalg.solve(triangle[:j, :j], triangle[:j, j]) * size[:j]
        others = [names[k] for k in np.flatnonzero(np.abs(shares) > 1e-6 * size[j])]
        fault = f"collinear with {listing(others)}" if others else "constant"
        raise ValueError(
            f"The covariate {names[j]!r} is {fault} over the rows{whose} that have a count, so "
            "its coefficient cannot be estimated. Drop it from the formula, or merge categories."
        )


def whitening(centred: np.ndarray, prior_root: np.ndarray | None = None) -> np.ndarray:
    """Return the basis in which a design's columns, with any prior, are uncorrelated and alike."""
    stacked = centred if prior_root is None else np.vstack([centred, prior_root])
    root = np.linalg.qr(stacked, mode="r") / np.sqrt(len(centred))
    return linalg.solve_triangular(root, np.eye(centred.shape[1]))
