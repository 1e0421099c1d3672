"""A regression in well-conditioned coordinates, and its table of coefficients."""

import numpy as np
import pandas as pd
from scipy import linalg, optimize, stats

from .._messages import listing
from ..study.design import check_rank, whitening
from ..study.formula import Formula
from ..tables.summaries import tail
from ._sample import Sample


class Design:
    """A formula's centred, whitened columns, so that no estimate depends on their units.

    Attributes
    ----------
    rows, observed
        The matrix for all rows, and for those in the likelihood.
    """

    def __init__(self, sample: Sample, formula: Formula, prefix: str = "") -> None:
        study = sample.study
        self.covariates = study.design(formula)
        first, matrix = int(formula.intercept), self.covariates.to_numpy(float)
        check_rank(self.covariates.iloc[sample.observed], formula.intercept, "")
        self.terms = [prefix + name for name in ["intercept"] * first + [*self.covariates]]
        centre = matrix[sample.observed].mean(axis=0) * first
        white = whitening(matrix[sample.observed] - centre)
        self.basis = linalg.block_diag(np.eye(first), white)
        self.basis[:first, first:] = -centre @ white
        self.rows = np.hstack([np.ones((len(matrix), first)), (matrix - centre) @ white])
        self.observed = self.rows[sample.observed]

    def constant(self, value: float) -> np.ndarray:
        """Return the coordinates whose predictor is nearest to a constant."""
        return np.linalg.lstsq(self.observed, np.full(len(self.observed), value))[0]

    def table(self, estimate: np.ndarray, covariance: np.ndarray, level: float) -> pd.DataFrame:
        """Tabulate the coefficients in the user's units, with Wald intervals and tests."""
        estimate = self.basis @ estimate
        se = np.sqrt(np.diag(self.basis @ covariance @ self.basis.T))
        reach = stats.norm.isf(tail(level)) * se
        table = {
            "estimate": estimate,
            "se": se,
            "lower": estimate - reach,
            "upper": estimate + reach,
            "p_value": 2 * stats.norm.sf(np.abs(estimate) / se),
        }
        return pd.DataFrame(table, pd.Index(self.terms, name="term"))


def risk_design(sample: Sample) -> Design:
    """Return the design of the log risk, having checked that its estimate is finite."""
    formula, some = sample.study.formula, sample.cases > 0
    if not some.any():
        raise ValueError(
            f"Column {formula.response!r} has no cases, so no risk can be estimated. "
            "dm.smr gives upper limits."
        )
    design = Design(sample, formula)
    if not design.terms:
        return design
    # Look for a direction that lowers the risk of some zero counts and changes nothing else.
    free = linalg.null_space(np.linalg.qr(design.observed[some], mode="r"), 1e-10)
    if free.size:
        change = design.observed[~some] @ free
        best = optimize.linprog(change.sum(axis=0), change, np.zeros(len(change)), bounds=(-1, 1))
        sinking = change @ best.x < -1e-6
        if sinking.any():
            rows = sample.study.rows.table.index[sample.observed[~some][sinking]]
            raise ValueError(
                f"The covariates of {formula.text!r} single out {listing(rows)}, where column "
                f"{formula.response!r} has no cases, so a coefficient is infinite. Merge "
                "categories, drop the covariate, or use dm.models, whose priors keep it finite."
            )
    return design
