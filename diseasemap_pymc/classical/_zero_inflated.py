"""Zero-inflated Poisson regression by EM."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special, stats

from .._messages import notice, warn
from ..study.absent import Absent
from ..study.docstrings import documented
from ..study.formula import Formula
from ._design import Design, risk_design
from ._maximise import NEGLIGIBLE, Curve, em, newton, poisson
from ._sample import Sample

# On the whitened design, a logit with a variance above this is not determined by the data.
_UNDETERMINED = 1e4


@dataclass(frozen=True, eq=False)
class ZeroInflatedPoisson:
    """The result of `zero_inflated_poisson`, which describes its attributes."""

    log_likelihood: float
    converged: bool
    coefficients: pd.DataFrame
    table: pd.DataFrame = field(repr=False)


class _Mixture:
    """The likelihood, at points that hold the risk's coefficients and then the zeros'."""

    def __init__(self, sample: Sample, risk: np.ndarray, zeros: np.ndarray) -> None:
        self.cases, self.expected = sample.cases, sample.expected
        self.risk, self.zeros, self.split = risk, zeros, [risk.shape[1]]

    def means(self, beta: np.ndarray) -> np.ndarray:
        """Return each row's mean if it is not a structural zero."""
        return self.expected * np.exp(self.risk @ beta)

    def expectation(self, means: np.ndarray, logit: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log-likelihood, and each row's chance of being structural given its count."""
        odds = np.where(self.cases == 0, logit + means, -np.inf)
        sampled = special.log_expit(-logit) + stats.poisson.logpmf(self.cases, means)
        return float(np.sum(sampled - special.log_expit(-odds))), special.expit(odds)

    def update(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log-likelihood, and the next point of EM."""
        beta, gamma = np.split(point, self.split)
        value, structural = self.expectation(self.means(beta), self.zeros @ gamma)

        def logistic(gamma: np.ndarray) -> Curve:
            logit = self.zeros @ gamma
            chance = special.expit(logit)
            return (
                structural @ special.log_expit(logit)
                + (1 - structural) @ special.log_expit(-logit),
                (structural - chance) @ self.zeros,
                self.zeros.T * (chance * special.expit(-logit)) @ self.zeros,
            )

        beta = poisson(self.risk, self.cases, self.expected * (1 - structural), beta)
        return value, np.r_[beta, newton(logistic, gamma)]

    def covariance(self, means: np.ndarray, logit: np.ndarray) -> np.ndarray:
        """Invert the observed information: that of complete data, less what is missing."""
        structural, chance = self.expectation(means, logit)[1], special.expit(logit)
        complete = linalg.block_diag(
            self.risk.T * (means * (1 - structural)) @ self.risk,
            self.zeros.T * (chance * (1 - chance)) @ self.zeros,
        )
        scores = np.hstack([self.risk * means[:, None], self.zeros])
        values, vectors = np.linalg.eigh(
            complete - scores.T * (structural * (1 - structural)) @ scores
        )
        # Coefficients that run off to infinity have no information.
        return vectors / np.maximum(values, 1e-8) @ vectors.T


@documented
def zero_inflated_poisson(
    formula: str,
    data: pd.DataFrame,
    *,
    expected: str | None = None,
    population: str | None = None,
    area: str | None = None,
    graph: Any = None,
    strata: str | list[str] | None = None,
    absent: Absent = None,
    zero_formula: str = "~ 1",
    level: float = 0.95,
    max_iterations: int = 500,
) -> ZeroInflatedPoisson:
    """Fit a Poisson regression in which some rows are structural zeros, by EM.

    There are no area effects, so overdispersion can pass for structural zeros. With no excess
    of zeros the result is the Poisson regression, and a notice says so.

    Parameters
    ----------
    {parameters}
    zero_formula : str
        The covariates of the logit of a structural zero, such as ``"~ np.log(population)"``.
    level : float
        The confidence level of the coefficients' intervals.
    max_iterations : int
        EM stops here, with a warning.

    Returns
    -------
    ZeroInflatedPoisson
        With ``log_likelihood``, ``converged``, ``coefficients`` (by term, on the log or logit
        scale: ``estimate``, ``se``, ``lower``, ``upper`` and ``p_value``) and ``table``, which
        has by area ``cases``, ``expected``, ``smr`` and:

        - ``relative_risk``: the risk if the area is not a structural zero;
        - ``marginal_risk``: the risk with structural zeros included;
        - ``zero_probability``: the probability of one, given the covariates alone;
        - ``structural_zero``: that probability given the area's own count too, so 0 wherever
          there are cases.

        Each is a mean over the area's strata, weighted by expected count.

    Notes
    -----
    With no excess of zeros, ``zero_intercept`` is minus infinity. If only some groups lack an
    excess, the ``zero_`` coefficients are not finite: a warning says so, and their standard errors
    are NaN.

    Examples
    --------
    >>> areas = dm.datasets.scotland()
    >>> result = dm.classical.zero_inflated_poisson("cases ~ aff", areas, expected="expected")
    >>> result.table.query("structural_zero > 0").index.tolist()
    [55, 56]
    """
    zero_terms = Formula(zero_formula, response=False)
    if not zero_terms.intercept:
        raise ValueError(f"zero_formula needs its intercept, as in '~ x'; got {zero_formula!r}.")
    sample = Sample(
        formula,
        data,
        expected=expected,
        population=population,
        area=area,
        graph=graph,
        strata=strata,
        absent=absent,
    )
    risk, zeros = risk_design(sample), Design(sample, zero_terms, "zero_")
    mixture = _Mixture(sample, risk.observed, zeros.observed)
    start = risk.constant(np.log(sample.cases.sum() / sample.expected.sum()))
    beta = poisson(risk.observed, sample.cases, sample.expected, start)
    gamma, logit = np.full(len(zeros.terms), np.nan), np.full(len(zeros.rows), -np.inf)
    plain, converged = mixture.expectation(mixture.means(beta), logit[sample.observed])[0], True
    if (sample.cases == 0).any():
        share = np.mean(sample.cases == 0)
        starts = [np.r_[beta, zeros.constant(special.logit(share * part))] for part in (0.1, 0.9)]
        point, reached, converged = em(mixture.update, starts, max_iterations)
        if reached > plain + NEGLIGIBLE or not converged:
            beta, gamma = np.split(point, mixture.split)
            logit = zeros.rows @ gamma

    at = mixture.means(beta), logit[sample.observed]
    covariance, size = mixture.covariance(*at), len(beta)
    coefficients = pd.concat(
        [
            risk.table(beta, covariance[:size, :size], level),
            _zero_table(zeros, gamma, covariance[size:, size:], level),
        ]
    )
    relative_risk, chance = np.exp(risk.rows @ beta), special.expit(logit)
    structural = chance.copy()
    log_likelihood, structural[sample.observed] = mixture.expectation(*at)
    table = sample.counts().assign(
        relative_risk=sample.average(relative_risk),
        marginal_risk=sample.average(relative_risk * (1 - chance)),
        zero_probability=sample.average(chance),
        structural_zero=sample.average(structural),
    )
    return ZeroInflatedPoisson(log_likelihood, converged, coefficients, table)


def _zero_table(
    zeros: Design, gamma: np.ndarray, covariance: np.ndarray, level: float
) -> pd.DataFrame:
    """Tabulate the zeros' coefficients, which are NaN if there are no structural zeros."""
    unknown = np.full_like(covariance, np.nan)
    if np.isnan(gamma).any():
        notice(
            "The counts have no more zeros than a Poisson regression expects, so that is the "
            "fit, and zero_probability is 0."
        )
        table = zeros.table(gamma, unknown, level)
        table.loc["zero_intercept", "estimate"] = -np.inf
        return table
    if np.diag(covariance).max() > _UNDETERMINED:
        warn(
            "The data do not determine the coefficients of zero_formula, as when a group of "
            "areas has no excess of zeros, or only zeros. Their values are arbitrary and have no "
            "standard errors. Simplify zero_formula, or use dm.models.zero_inflated."
        )
        covariance = unknown
    return zeros.table(gamma, covariance, level)
