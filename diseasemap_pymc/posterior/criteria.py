"""DIC, WAIC and leave-one-out cross-validation."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from .._compat import Fit, az, pareto_loo
from .._messages import listing, warn
from .counts import Counts, log_likelihoods, observations, upper_bounds
from .draws import require_group

_LARGEST_K = 0.7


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
    pareto_k : pandas.Series or None
        For LOO, each row's diagnostic: above 0.7, its estimate is unreliable.
    """

    name: str
    value: float
    p: float
    pointwise: pd.Series = field(repr=False)
    pareto_k: pd.Series | None = field(default=None, repr=False)


def _criterion(
    name: str, fit: Fit, fitted: np.ndarray, penalty: np.ndarray, k: np.ndarray | None = None
) -> Criterion:
    rows = observations(fit).index
    elpd = pd.Series(fitted - penalty, rows, name="elpd")
    pareto_k = None if k is None else pd.Series(k, rows, name="pareto_k")
    return Criterion(name, -2 * float(elpd.sum(skipna=False)), float(penalty.sum()), elpd, pareto_k)


def _log_mean(log_likelihood: np.ndarray) -> np.ndarray:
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
    parts = [[_log_mean(chunk), chunk.var(axis=(0, 1), ddof=1)] for chunk in log_likelihoods(fit)]
    return _criterion("WAIC", fit, *np.hstack(parts))


def _loo(fit: Fit) -> tuple[Criterion, pd.Index]:
    parts = []
    for chunk in log_likelihoods(fit):
        total = chunk.sum(axis=2)
        efficiency = min(float(az.ess(total, method="mean")) / total.size, 1.0)
        elpd, k = pareto_loo(chunk, efficiency)
        fitted = _log_mean(chunk)
        parts.append([fitted, fitted - elpd, k])
    fitted, penalty, k = np.hstack(parts)
    result = _criterion("LOO", fit, fitted, penalty, k)
    return result, result.pointwise.index[k > _LARGEST_K]


def _warn_unreliable(rows: Mapping[str, pd.Index]) -> None:
    found = [f"{owner}rows {listing(bad)}" for owner, bad in rows.items() if len(bad)]
    if found:
        warn(
            f"LOO is unreliable, and probably optimistic, where Pareto k exceeds {_LARGEST_K}: "
            f"{'; '.join(found)}. This is usual when each count has its own random effect. "
            "Do not choose between models on a small difference."
        )


def loo(fit: Fit) -> Criterion:
    """Return leave-one-out cross-validation by Pareto-smoothed importance sampling.

    It warns of rows whose estimates are unreliable.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit`, or any fit with a ``log_likelihood`` group.

    Returns
    -------
    Criterion
        With ``value`` (deviance scale), ``p``, ``pointwise`` and ``pareto_k``.

    Examples
    --------
    >>> dm.loo(scotland_fit).pareto_k.nlargest(3)  # doctest: +SKIP
    """
    result, unreliable = _loo(fit)
    _warn_unreliable({"": unreliable})
    return result


def compare(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Put the DIC, WAIC and LOO of several models side by side.

    Parameters
    ----------
    fits : dict
        From a name to a fit. All must be of the same counts.

    Returns
    -------
    pandas.DataFrame
        By model, lowest LOO first: ``dic``, ``p_dic``, ``waic``, ``p_waic``, ``loo``,
        ``p_loo``, and ``unreliable``, the number of rows with Pareto k above 0.7. ``dic`` is
        NaN for a model that no factory made.

    Examples
    --------
    >>> dm.compare({"bym2": scotland_fit, "lognormal": other_fit})  # doctest: +SKIP
    """
    if not isinstance(fits, dict) or not fits:
        raise TypeError("Pass a dict from names to fits, such as {'bym2': fit, 'iid': other}.")
    _check_same_data(fits)
    table, unreliable = {}, {}
    for name, fit in fits.items():
        left_out, bad = _loo(fit)
        described = "family" in require_group(fit, "posterior").attrs
        row = {"dic": np.nan, "p_dic": np.nan}
        for result in [*([dic(fit)] if described else []), waic(fit), left_out]:
            row |= {result.name.lower(): result.value, f"p_{result.name.lower()}": result.p}
        table[name] = row | {"unreliable": len(bad)}
        unreliable[f"{name!r}, "] = bad
    _warn_unreliable(unreliable)
    return pd.DataFrame.from_dict(table, orient="index").rename_axis("model").sort_values("loo")


def _check_same_data(fits: Mapping[str, Fit]) -> None:
    bounds = {
        name: pd.DataFrame({"low": observations(fit), "high": upper_bounds(fit)})
        for name, fit in fits.items()
    }
    (first, reference), *others = bounds.items()
    for name, counts in others:
        rows = reference.index.symmetric_difference(counts.index, sort=False)
        fault = "only one has a count for"
        if rows.empty:
            rows = reference.index[(reference != counts.reindex(reference.index)).any(axis=1)]
            fault = "the counts differ for"
        if not rows.empty:
            raise ValueError(
                f"{first!r} and {name!r} were fitted to different data: {fault} {listing(rows)}. "
                "Criteria compare models only on the same counts, so refit on the same rows."
            )
