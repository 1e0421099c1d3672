"""From beliefs to priors, and back."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import special

from .base import Prior
from .standard import Normal


def lognormal_from_quantiles(quantiles: Mapping[float, float]) -> Normal:
    """Turn two quantiles of a rate ratio into a normal prior on its coefficient.

    Parameters
    ----------
    quantiles : dict
        Two probabilities, each with the value that the rate ratio is that likely to be below.

    Returns
    -------
    Normal
        The distribution of the log rate ratio: the lognormal's mu and sigma.

    Examples
    --------
    A median of 1, and a 95% chance of being below 5:

    >>> prior = lognormal_from_quantiles({0.5: 1, 0.95: 5})
    >>> prior.mean, round(prior.sd, 2)
    (0.0, 0.98)
    """
    if not isinstance(quantiles, Mapping) or len(quantiles) != 2:
        raise ValueError(f"Give two quantiles, such as {{0.5: 1, 0.95: 5}}; got {quantiles!r}.")
    (p, low), (q, high) = sorted(quantiles.items())
    if not (0 < p < q < 1 and 0 < low < high):
        raise ValueError(
            "The keys must be probabilities strictly between 0 and 1, and the values positive "
            f"and rising with them, such as {{0.5: 1, 0.95: 5}}; got {quantiles!r}."
        )
    sd = np.log(high / low) / (special.ndtri(q) - special.ndtri(p))
    return Normal(float(np.log(low) - sd * special.ndtri(p)), float(sd))


def sigma_quantiles(prior: Prior, q: Sequence[float] = (0.025, 0.5, 0.975)) -> pd.Series:
    """Return the quantiles of the standard deviation that a prior implies.

    Parameters
    ----------
    prior : Prior
        A prior on a standard deviation or, for `GammaPrecision`, on its precision.
    q : sequence of float
        Probabilities.

    Returns
    -------
    pandas.Series
        Sigma, by probability.

    Examples
    --------
    >>> import diseasemap_pymc as dm
    >>> sigma_quantiles(dm.priors.GammaPrecision(0.5, 0.0005)).round(3).tolist()
    [0.014, 0.047, 1.009]
    """
    if prior._support[0] < 0:
        raise ValueError(f"{prior} allows negative values, so it is no prior for sigma.")
    return pd.Series(prior.quantile(q), index=pd.Index(q, name="quantile"), name="sigma")
