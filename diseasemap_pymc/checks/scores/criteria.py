"""DIC and WAIC."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from ..._compat import Fit
from ...posterior.counts import Counts, log_likelihoods, observations


@dataclass(frozen=True)
class Criterion:
    """A measure of predictive accuracy.

    Attributes
    ----------
    name : str
        Which one.
    value : float
        On the deviance scale: lower is better.
    p : float
        The effective number of parameters.
    pointwise : pandas.Series
        Each observed row's expected log predictive density, so that value is -2 times the sum.
    pareto_k : None
        Only `loo` has this diagnostic.
    """

    name: str
    value: float
    p: float
    pointwise: pd.Series = field(repr=False)
    pareto_k: None = field(default=None, repr=False)


def _criterion(name: str, fit: Fit, fitted: np.ndarray, penalty: np.ndarray) -> Criterion:
    rows = observations(fit).index
    elpd = pd.Series(fitted - penalty, rows, name="elpd")
    return Criterion(name, -2 * float(elpd.sum(skipna=False)), float(penalty.sum()), elpd)


def log_mean(log_likelihood: np.ndarray) -> np.ndarray:
    """Return the log of each row's mean likelihood."""
    draws = log_likelihood.shape[0] * log_likelihood.shape[1]
    return special.logsumexp(log_likelihood, axis=(0, 1)) - np.log(draws)


def dic(fit: Fit) -> Criterion:
    """Return the deviance information criterion.

    The plug-in deviance is at the posterior mean of the linear predictor, as in R-INLA and
    CARBayes.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit`.

    Returns
    -------
    Criterion
        With ``value`` (the mean deviance plus pD) and ``p`` (pD).

    Examples
    --------
    >>> 20 < dm.dic(scotland_fit).p < 40
    True
    """
    parts = []
    for likelihood, eta, values in Counts(fit).likelihoods():
        typical = {name: np.exp(np.log(draws).mean()) for name, draws in values.items()}
        plugged = likelihood.log_density(eta.mean(axis=(1, 2)), typical)
        mean = likelihood.log_density(eta, values).mean(axis=(0, 1))
        parts.append([plugged, 2 * (plugged - mean)])
    return _criterion("DIC", fit, *np.hstack(parts))


def waic(fit: Fit) -> Criterion:
    """Return the widely applicable information criterion.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit`, or any fit with a ``log_likelihood`` group.

    Returns
    -------
    Criterion
        With ``value`` (deviance scale), ``p`` (the summed variances of the log-likelihood)
        and ``pointwise``.

    Examples
    --------
    >>> len(dm.waic(scotland_fit).pointwise)
    56
    """
    parts = [[log_mean(chunk), chunk.var(axis=(0, 1), ddof=1)] for chunk in log_likelihoods(fit)]
    return _criterion("WAIC", fit, *np.hstack(parts))
