"""Poisson-gamma empirical Bayes."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from ..study.absent import Absent
from ..study.docstrings import documented
from ._design import risk_design
from ._negative_binomial import NegativeBinomial
from ._sample import Sample
from ._summaries import above, summaries, warn_no_overdispersion

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class EmpiricalBayes:
    """The result of `empirical_bayes`, which describes its attributes."""

    alpha: float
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
            By area; NaN if alpha is infinite.

        Examples
        --------
        >>> areas = dm.datasets.scotland()
        >>> result = dm.classical.empirical_bayes("cases ~ 1", areas, expected="expected")
        >>> result.exceedance(3).gt(0.5).loc[[2, 49]].tolist()
        [True, False]
        """
        table = self.table
        rate = table["rate"] * (table["fitted"] if residual else 1)
        return above(_gamma(table["shape"].to_numpy(), rate.to_numpy()), threshold, table.index)

    def qq_plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the ordered residual risks against the quantiles of Gamma(alpha, alpha).

        The risks are posterior means, for the areas with a count. They are shrunk, so with
        small counts they are flatter than the line even if the gamma is right.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> areas = dm.datasets.scotland()
        >>> result = dm.classical.empirical_bayes("cases ~ aff", areas, expected="expected")
        >>> result.qq_plot().get_xlabel()
        'Quantile of Gamma(2.98, 2.98)'
        """
        import matplotlib.pyplot as plt

        prior = _gamma(self.alpha, self.alpha)
        if prior is None:
            raise ValueError("With no overdispersion alpha is infinite: there is no gamma to plot.")
        seen = self.table[self.table["weight"] > 0]
        residual = np.sort(seen["mean"] / seen["fitted"])
        quantiles = prior.ppf((np.arange(residual.size) + 0.5) / residual.size)
        if ax is None:
            ax = plt.subplots(figsize=(4.5, 4.5), layout="constrained")[1]
        ends = [min(quantiles[0], residual[0]), max(quantiles[-1], residual[-1])]
        ax.plot(ends, ends, color="0.6", linewidth=1, zorder=1)
        ax.scatter(quantiles, residual, s=16)
        ax.set_xlabel(f"Quantile of Gamma({self.alpha:.3g}, {self.alpha:.3g})")
        ax.set_ylabel("Residual relative risk (posterior mean)")
        ax.set_aspect("equal")
        return ax


def _gamma(shape: Any, rate: Any) -> Any:
    return stats.gamma(shape, scale=1 / rate) if np.isfinite(shape).all() else None


@documented
def empirical_bayes(
    formula: str,
    data: pd.DataFrame,
    *,
    expected: str | None = None,
    population: str | None = None,
    area: str | None = None,
    graph: Any = None,
    strata: str | list[str] | None = None,
    absent: Absent = None,
    threshold: float = 1.0,
    level: float = 0.95,
) -> EmpiricalBayes:
    """Shrink each area's SMR towards a regression, under a gamma prior fitted to the data.

    The relative risk is exp(intercept + X beta) times a Gamma(alpha, alpha) effect. The
    coefficients and alpha maximise the negative binomial likelihood and are then taken as
    known, so the risks' intervals are somewhat too narrow.

    Parameters
    ----------
    {parameters}
    threshold : float
        The relative risk whose exceedance is tabulated.
    level : float
        The probability of the equal-tailed intervals.

    Returns
    -------
    EmpiricalBayes
        With the methods ``exceedance`` and ``qq_plot``, and:

        - ``alpha``: infinite, with a warning, if the counts show no overdispersion;
        - ``coefficients``: by term, on the log scale, ``estimate``, ``se``, ``lower``,
          ``upper`` and ``p_value``;
        - ``table``: the columns of `dm.risk_table`; ``fitted``, the regression's risk;
          ``weight``, the share of the mean that comes from the area's own SMR; and the
          ``shape`` and ``rate`` of the risk's gamma posterior.

    Notes
    -----
    An area's strata share its effect, and a large alpha means that areas differ little. Standard
    errors come from the expected information, and the coefficients' limits are Wald's. A category
    with no cases has no finite coefficient, and is an error. If alpha is infinite, every area gets
    the regression's risk, and ``sd``, ``lower``, ``upper`` and ``exceedance`` are NaN.

    ``qq_plot`` sets the ordered ``mean / fitted`` against the gamma's quantiles. Those means are
    shrunk, so with small counts they are flatter than the line even if the gamma is right.

    Examples
    --------
    >>> areas = dm.datasets.scotland()
    >>> result = dm.classical.empirical_bayes("cases ~ 1", areas, expected="expected")
    >>> round(result.alpha, 2), round(float(result.table["mean"].max()), 2)
    (1.88, 4.08)
    """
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
    design = risk_design(sample)
    likelihood = NegativeBinomial(sample, design)
    alpha, beta = likelihood.maximise()
    information = likelihood.information(alpha, beta, np.ones(len(sample.areas)))

    fitted = sample.average(np.exp(design.rows @ beta))
    mean = sample.total(likelihood.means(beta))
    shape, rate = alpha + likelihood.totals, (alpha + mean) / fitted
    table = sample.counts().join(
        summaries(_gamma(shape, rate), fitted, sample.areas, threshold, level)
    )
    if alpha == np.inf:
        warn_no_overdispersion("alpha is infinite", "poisson_gamma")
    return EmpiricalBayes(
        alpha,
        design.table(beta, np.linalg.inv(information), level),
        table.assign(fitted=fitted, weight=mean / (alpha + mean), shape=shape, rate=rate),
    )
