"""DIC and WAIC."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._compat import Fit, group
from ..._messages import counted
from ..._threads import in_threads
from ...likelihoods import Likelihood
from ...likelihoods.base import Values
from ...posterior.counts import Counts, log_likelihoods, observations
from ...posterior.draws import chunks
from .sums import log_mean


@dataclass(frozen=True, repr=False)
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
    pointwise: pd.Series
    pareto_k: None = None

    def __repr__(self) -> str:
        return (
            f"{self.name}: {self.value:,.1f} (lower is better)\n"
            f"{self.p:,.1f} effective parameters, for {counted(len(self.pointwise), 'observation')}"
        )


def _criterion(name: str, fit: Fit, fitted: np.ndarray, penalty: np.ndarray) -> Criterion:
    rows = observations(fit).index
    elpd = pd.Series(fitted - penalty, rows, name="elpd")
    return Criterion(name, -2 * float(elpd.sum(skipna=False)), float(penalty.sum()), elpd)


def _by_chunk(name: str, counts: Counts, score: Callable[..., list[np.ndarray]]) -> np.ndarray:
    """Return what ``score`` makes of each chunk's likelihood and draws, side by side."""
    every = np.arange(counts.observed.size)
    batches = [every[part] for part in chunks(every.size, math.prod(counts.risk.shape[:2]))]
    return np.hstack(in_threads(name, lambda b: score(*next(counts.likelihoods(b))), batches))


def _deviances(likelihood: Likelihood, eta: np.ndarray, values: Values) -> list[np.ndarray]:
    typical = {name: np.exp(np.log(draws).mean()) for name, draws in values.items()}
    plugged = likelihood.log_density(eta.mean(axis=(1, 2)), typical)
    return [plugged, 2 * (plugged - likelihood.log_density(eta, values).mean(axis=(0, 1)))]


def _moments(log_likelihood: np.ndarray) -> list[np.ndarray]:
    return [log_mean(log_likelihood), log_likelihood.var(axis=(0, 1), ddof=1)]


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

    Notes
    -----
    Any ``dispersion`` is plugged in at its geometric mean.

    Examples
    --------
    >>> 20 < dm.dic(scotland_fit).p < 40
    True
    """
    return _criterion("DIC", fit, *_by_chunk("DIC", Counts(fit), _deviances))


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
    if group(fit, "log_likelihood") is None:
        parts = _by_chunk("WAIC", Counts(fit), lambda of, *draws: _moments(of.log_density(*draws)))
    else:
        parts = np.hstack([_moments(chunk) for chunk in log_likelihoods(fit)])
    return _criterion("WAIC", fit, *parts)
