"""Clayton and Kaldor's empirical Bayes estimates under normal priors on the log risk."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._messages import ApproximationWarning, check_choice, listing, warn
from ..study.absent import Absent
from ..study.docstrings import documented
from ._design import Design, risk_design
from ._gaussian_em import GaussianModel
from ._sample import Sample
from ._summaries import above, summaries, warn_no_overdispersion

_SMALL_COUNT = 5


@dataclass(frozen=True, eq=False)
class ClaytonKaldor:
    """The result of `clayton_kaldor`, which describes its attributes."""

    sigma: float
    rho: float | None
    converged: bool
    coefficients: pd.DataFrame
    table: pd.DataFrame = field(repr=False)

    def exceedance(self, threshold: float = 1.0, *, residual: bool = False) -> pd.Series:
        """Return each area's posterior probability that its relative risk exceeds a threshold.

        Parameters
        ----------
        threshold : float
            On the scale of the relative risk.
        residual : bool
            Use the risk that the intercept and covariates leave unexplained.

        Returns
        -------
        pandas.Series
            By area; NaN if sigma is 0.

        Examples
        --------
        >>> areas = dm.datasets.scotland()
        >>> result = dm.classical.clayton_kaldor("cases ~ 1", areas, expected="expected")
        >>> result.exceedance(3).gt(0.5).loc[[2, 49]].tolist()
        [True, False]
        """
        table = self.table
        centre = table["log_mean"] - (np.log(table["fitted"]) if residual else 0)
        risk = _lognormal(centre.to_numpy(), table["log_sd"].to_numpy())
        return above(risk, threshold, table.index)


def _lognormal(mean: np.ndarray, sd: np.ndarray) -> Any:
    return stats.lognorm(sd, scale=np.exp(mean)) if sd.all() else None


@documented
def clayton_kaldor(
    formula: str,
    data: pd.DataFrame,
    *,
    expected: str | None = None,
    population: str | None = None,
    area: str | None = None,
    graph: Any = None,
    strata: str | list[str] | None = None,
    absent: Absent = None,
    prior: str | None = None,
    threshold: float = 1.0,
    level: float = 0.95,
    max_iterations: int = 500,
) -> ClaytonKaldor:
    """Smooth log risks under a normal prior, by Clayton and Kaldor's approximation and EM.

    Each area's Poisson log-likelihood is replaced by its quadratic expansion at
    log((cases + 1/2) / expected). That overstates risks where counts are small, and a warning
    says so. The prior's parameters are estimated and then taken as known.

    Parameters
    ----------
    {parameters}
    prior : {"lognormal", "car"}, optional
        Independent effects, or a proper CAR with precision (D - rho W) / sigma^2 and
        0 <= rho < 1, under which an island's effect is N(0, sigma^2). By default "car" if
        ``graph`` is given, and otherwise "lognormal".
    threshold : float
        The relative risk whose exceedance is tabulated.
    level : float
        The probability of the equal-tailed intervals.
    max_iterations : int
        EM stops here, with a warning.

    Returns
    -------
    ClaytonKaldor
        With the method ``exceedance``, and:

        - ``sigma``: 0, with a warning, if the counts show no overdispersion;
        - ``rho``: None under the lognormal prior, and NaN if sigma is 0;
        - ``converged``: whether EM did;
        - ``coefficients``: by term, on the log scale, ``estimate``, ``se``, ``lower``,
          ``upper`` and ``p_value``;
        - ``table``: the columns of `dm.risk_table`; ``fitted``, the regression's risk; and
          ``log_mean`` and ``log_sd`` of the log risk's normal posterior. Clayton and Kaldor's
          estimate is exp(``log_mean``), the ``median``.

    Notes
    -----
    W is the matrix of neighbours' weights, and D has its row sums on the diagonal. Strata are
    summed first, so covariates must be constant within an area. If sigma is 0, every area gets the
    regression's risk, and ``sd``, ``lower``, ``upper`` and ``exceedance`` are NaN.

    With lognormal risks and a sigma of 0.4, ``mean`` is about 35%, 15%, 9% and 5% too high at
    expected counts of 1, 3, 5 and 10. The `dm.ApproximationWarning` is given if the median count is
    below 5, or if a count of 0 raises its own area's risk by more than about 5%.

    Examples
    --------
    >>> areas = dm.datasets.scotland()
    >>> result = dm.classical.clayton_kaldor("cases ~ aff", areas, expected="expected", prior="car")
    >>> result.converged, result.rho > 0.8
    (True, True)
    """
    if prior is None:
        prior = "lognormal" if graph is None else "car"
    check_choice("prior", prior, ("lognormal", "car"))
    sample = Sample(
        formula,
        data,
        expected=expected,
        population=population,
        area=area,
        graph=graph,
        strata=strata,
        absent=absent,
        spatial=prior == "car",
    )
    adjacency = None
    if prior == "car":
        if sample.study.graph is None:
            raise ValueError("prior='car' needs neighbours: pass graph=, or data with polygons.")
        adjacency = sample.study.graph.adjacency
    design = risk_design(sample)
    matrix = _by_area(sample, design)

    cases, exposure = sample.total(sample.cases), sample.total(sample.expected)
    seen = exposure > 0
    values = np.log((cases + 0.5) / np.where(seen, exposure, 1)) - 0.5 / (cases + 0.5)
    model = GaussianModel(values * seen, (cases + 0.5) * seen, matrix, adjacency)
    sigma, rho, converged = model.maximise(max_iterations)
    posterior = model.posterior(sigma, rho)

    fitted = np.exp(matrix @ posterior.beta)
    mean, variance = np.log(fitted) + posterior.effect, model.variances(posterior)
    sd = np.sqrt(variance)
    table = sample.counts().join(
        summaries(_lognormal(mean, sd), fitted, sample.areas, threshold, level)
    )
    _check_counts(
        table.index[seen], cases[seen], (variance * model.weights * (values - mean))[seen]
    )
    if sigma == 0:
        warn_no_overdispersion("sigma is 0", "proper_car" if prior == "car" else "lognormal")
    return ClaytonKaldor(
        sigma,
        rho if prior == "car" else None,
        converged,
        design.table(posterior.beta, np.linalg.inv(posterior.information), level),
        table.assign(fitted=fitted, log_mean=mean, log_sd=sd),
    )


def _by_area(sample: Sample, design: Design) -> np.ndarray:
    """Return one row of the design per area: half a case in every stratum would be a bias."""
    cell = sample.study.rows.cell
    first = np.searchsorted(cell, np.arange(len(sample.areas)))
    values = design.covariates.to_numpy(dtype=float)
    differs = np.abs(values - values[first][cell]) > 1e-9 * np.ptp(values, axis=0)
    if differs.any():
        raise ValueError(
            f"The covariates {listing(design.covariates.columns[differs.any(axis=0)])} vary within "
            f"the areas {listing(sample.areas[np.unique(cell[differs.any(axis=1)])])}, but this "
            "method sums each area's strata. Leave them out of the formula, so that population= "
            "standardises over them, or use empirical_bayes."
        )
    return design.rows[first]


def _check_counts(areas: pd.Index, cases: np.ndarray, pull: np.ndarray) -> None:
    """Warn where the approximation fails; ``pull`` is what a count adds to its own log risk."""
    raised = (cases == 0) & (pull > 0.05)
    if np.median(cases) < _SMALL_COUNT:
        fault = f"Most areas have fewer than {_SMALL_COUNT} cases"
    elif raised.any():
        fault = f"There are no cases and very few expected in {listing(areas[raised])}"
    else:
        return
    warn(
        f"{fault}, and there Clayton and Kaldor's approximation overstates the risk. "
        "Use empirical_bayes, or a model from dm.models.",
        ApproximationWarning,
    )
