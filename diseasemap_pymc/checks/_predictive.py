"""Posterior predictive checks."""

import numpy as np
import pandas as pd

from .._compat import Fit
from .._messages import notice
from ..posterior.counts import Counts
from ..posterior.misfit import pearson
from ..posterior.quantities import require_counts
from ._residuals import exact_counts


def predictive(fit: Fit, *, seed: int | None = None) -> pd.DataFrame:
    """Compare the counts with replicates from the fit: their zeros, dispersion and maximum.

    Missing and censored rows are left out. Where every count has its own effect the checks are
    conservative, since the effects absorb misfit.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit`.
    seed : int, optional
        For the replicates.

    Returns
    -------
    pandas.DataFrame
        For ``zeros``, ``dispersion`` (the mean squared Pearson residual) and ``maximum``: the
        ``observed`` value; the ``median`` and the 95% interval, ``lower`` to ``upper``, of the
        replicates; and ``p_value``, the chance that a replicate is larger, with ties counting
        half. Near 0 or near 1, it shows misfit. The observed dispersion is a posterior mean.

    Notes
    -----
    If counts were suppressed for being small, the rest are a selected sample, and can show too many
    zeros or too much dispersion under a correct model.

    Examples
    --------
    >>> dm.checks.predictive(scotland_fit, seed=1)["observed"].loc[["zeros", "maximum"]].tolist()
    [2.0, 39.0]
    """
    require_counts(fit, "dm.checks.predictive", "dm.checks.misfit or dm.plot.pit")
    counts, rng = Counts(fit), np.random.default_rng(seed)
    # By (observed or replicated, statistic, chain, draw).
    totals, used = np.zeros((2, 3, *counts.risk.shape[:2])), 0
    for rows, exact, law in exact_counts(counts):
        mean, variance = (moment[..., exact] for moment in law.moments())
        pair = counts.cases[rows[exact]], law.draw(rng)[..., exact]
        for total, cases in zip(totals, pair, strict=True):
            total[0] += (cases == 0).sum(axis=-1)
            total[1] += (pearson(cases, mean, variance) ** 2).sum(axis=-1)
            total[2] = np.maximum(total[2], cases.max(axis=-1, initial=0))
        used += exact.sum()
    if used < counts.observed.size:
        notice(
            f"{counts.observed.size - used} censored counts are left out. If they were censored "
            "for their size, the rest can show too many zeros or too much dispersion."
        )
    totals[:, 1] /= used
    observed, replicated = totals.reshape(2, 3, -1)
    median, lower, upper = np.quantile(replicated, [0.5, 0.025, 0.975], axis=1)
    table = {"observed": observed.mean(axis=1), "median": median, "lower": lower, "upper": upper}
    table["p_value"] = (1 + np.sign(replicated - observed).mean(axis=1)) / 2
    return pd.DataFrame(table, pd.Index(["zeros", "dispersion", "maximum"], name="statistic"))
