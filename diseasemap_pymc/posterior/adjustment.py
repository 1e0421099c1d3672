"""Relative risks with each area's mix of strata taken out."""

import numpy as np
import xarray as xr

from .._compat import Fit
from .._messages import listing, warn
from .draws import pooled, require_group
from .rows import FittedRows, has_mix

_FEW_DRAWS = 50
# The mix matters if it moves some risk by so many posterior sds, and by this much on the log scale.
_SDS, _LEAST = 0.5, 0.01


def _at_one_mix(rows: FittedRows, marginal: bool, draws: np.ndarray | None = None) -> np.ndarray:
    """Return each cell's risk if it had the whole study's mix of strata, as (draw, cell)."""
    size = np.bincount(rows.stratum, np.nan_to_num(rows.expected))
    share = (size / np.bincount(rows.disease, size)[rows.disease])[rows.stratum]
    # People of one stratum in one cell are a row each.
    pair = np.unique(rows.cell * size.size + rows.stratum, return_inverse=True)[1]
    weights = rows.matrix(rows.cell, share / rows.pooled / np.bincount(pair)[pair], rows.cells)
    parts = rows.sums(weights, rows.marginal_mean if marginal else rows.unit_mean, draws)
    return np.hstack([part.astype(rows.risk.dtype, copy=False) for part in parts])


def adjusted_risks(fit: Fit, risk: xr.DataArray) -> tuple[xr.DataArray, np.ndarray | None]:
    """Return the risks at one mix, and the expected counts by cell if they change with it."""
    if "linear_predictor" not in require_group(fit, "posterior"):
        return risk, None
    rows = FittedRows(fit, complete=True)
    means = rows.first_means()
    if rows.varies(means):
        raise ValueError(
            "Rows of one area and stratum differ in their covariates, so there is no mix to "
            "remove. Name those columns in strata=, or use residual=True."
        )
    crude = rows.proportion and [
        name
        for name, column in rows.levels.items()
        if column.nunique() > 1 and not rows.varies(means, name)
    ]
    if crude:
        warn(
            f"These risks cannot be adjusted for {listing(crude)}, which has no effect in this "
            "binomial model. Add it to the formula, and fit again."
        )
    if not rows.mixed:
        return risk, None
    draws = _at_one_mix(rows, risk.name == "marginal_risk")
    return risk.copy(data=draws.reshape(risk.shape)), _standardised(rows)


def _standardised(rows: FittedRows) -> np.ndarray:
    """Return expected counts at each stratum's overall risk, with the same total as before."""
    expected, cases = np.nan_to_num(rows.expected), rows.cases
    # A suppressed or missing count stands at its fitted value, or the rates would be too high.
    unknown = np.flatnonzero(np.isnan(cases))
    eta = rows.reader(unknown)(rows.some_draws(_FEW_DRAWS))
    cases[unknown] = np.nan_to_num(rows.exposure[unknown]) * rows.marginal_mean(eta).mean(axis=0)
    fitted = rows.cell % rows.periods <= (rows.cell[rows.counted] % rows.periods).max()
    found, wanted = (np.bincount(rows.stratum, v * fitted) for v in (cases, expected))
    overall = np.bincount(rows.disease, found) / np.bincount(rows.disease, wanted)
    ratio = found / wanted.clip(1e-300) / overall[rows.disease].clip(1e-300)
    return np.bincount(rows.cell, rows.expected * ratio[rows.stratum], rows.cells)


def warn_of_mix(fit: Fit) -> None:
    """Warn if the mix of strata moves any risk by more than its noise."""
    if "linear_predictor" not in require_group(fit, "posterior"):
        return
    try:
        rows = FittedRows(fit, complete=True) if has_mix(fit) else None
        if rows is None or rows.levels.columns.empty:
            return
        some = rows.some_draws(_FEW_DRAWS)
        adjusted = np.log(_at_one_mix(rows, False, some))
    except ValueError:
        # The fit was cut, or its strata cannot be compared.
        return
    gap = np.log(pooled(rows.risk)[some]) - adjusted
    gap = np.abs(gap.mean(axis=0))
    if (moved := gap > np.maximum(_SDS * adjusted.std(axis=0), _LEAST)).any():
        means = rows.first_means()
        names = [name for name in rows.levels if rows.varies(means, name)]
        warn(
            f"These risks reflect each area's mix of {listing(names)}, which moves {moved.sum():,} "
            f"of the {moved.size:,} by up to {np.expm1(gap.max()):.0%}. Pass adjusted=True to "
            "compare like with like, or adjusted=False to keep the mix."
        )
