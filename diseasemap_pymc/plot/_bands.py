"""The counts in bands of distance from a source, on the scale of the fitted curve."""

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from .._compat import Fit
from ..classical import smr
from ..posterior.counts import Counts
from ..posterior.draws import chunks, flat, require_group, variable
from ..posterior.sources import nearest_source
from ..tables.decay import log_multiplier
from ..tables.summaries import tail

# Fifths of the expected count. The nearest is split, since that is where the curve bends.
_SHARES = (0.0125, 0.05, 0.2, 0.4, 0.6, 0.8)


def distance_bands(fit: Fit, level: float) -> pd.DataFrame:
    """Tabulate each band's ``start``, ``end``, mean ``distance``, ``ratio``, ``lower``, ``upper``.

    Where counts are suppressed the ratio is NaN, and the limits allow for any that they could be.
    """
    counts = Counts(fit)
    distance, size = nearest_source(fit)[counts.observed], counts.exposure[counts.observed]
    rate = _without_source(counts, distance)
    columns = {"distance": distance, "size": size, "rate": rate, "expected": size * rate}
    rows = pd.DataFrame(columns | {"least": counts.observations, "most": counts.upper})
    rows = rows[rows["expected"] > 0]
    # By the middle of each distance's share, so that equal distances stay together.
    weight = rows.groupby("distance")["expected"].sum()
    share = (weight.cumsum() - weight / 2) / weight.sum()
    compare = _odds_ratio if "trials" in counts.data else _rate_ratio
    bands = []
    for _, band in rows.groupby(np.searchsorted(_SHARES, share.loc[rows["distance"]])):
        least, most = band["least"].sum(), band["most"].sum()
        ratio, lower, upper = compare(band, least, level)
        if most > least:
            ratio, upper = np.nan, compare(band, most, level)[2] if np.isfinite(most) else np.inf
        middle = np.average(band["distance"], weights=band["expected"])
        bands.append([band["distance"].min(), band["distance"].max(), middle, ratio, lower, upper])
    return pd.DataFrame(bands, columns=["start", "end", "distance", "ratio", "lower", "upper"])


def _without_source(counts: Counts, distance: np.ndarray) -> np.ndarray:
    """Return each observation's posterior mean risk, or probability, without its nearest source."""
    fit, proportion = counts.fit, "trials" in counts.data
    link, inverse = (special.logit, special.expit) if proportion else (np.log, np.exp)
    by_row = "linear_predictor" in require_group(fit, "posterior")
    name = "linear_predictor" if by_row else "probability" if proportion else "relative_risk"
    draws, excess, decay = (flat(variable(fit, one)) for one in (name, "excess", "decay"))
    where = counts.observed if by_row else counts.cell[counts.observed]
    means = []
    for part in chunks(where.size, excess.size):
        values = draws[..., where[part]].astype(float)
        eta = (values if by_row else link(values)) - log_multiplier(excess, decay, distance[part])
        means.append(inverse(eta).mean(axis=(0, 1)))
    return np.concatenate(means)


def _rate_ratio(band: pd.DataFrame, cases: float, level: float) -> list[float]:
    total = pd.DataFrame({"cases": [cases], "expected": band["expected"].sum()})
    return smr(total, expected="expected", level=level).loc[0, ["smr", "lower", "upper"]].tolist()


def _odds_ratio(band: pd.DataFrame, cases: float, level: float) -> list[float]:
    """Return the factors on every row's odds that give the band's proportion and its limits."""
    size, logits = band["size"].to_numpy(), special.logit(band["rate"].clip(1e-15, 1 - 1e-15))
    others, outside = max(size.sum() - cases, 0), tail(level)

    def factor(share: float) -> float:
        if not 0 < share < 1:
            return np.inf if share else 0.0

        def gap(shift: float) -> float:
            return np.average(special.expit(logits + shift), weights=size) - share

        return np.exp(optimize.brentq(gap, -100, 100))

    # Clopper and Pearson's limits, which are conservative if the rows' probabilities differ.
    lower = stats.beta.ppf(outside, cases, others + 1) if cases else 0
    upper = stats.beta.isf(outside, cases + 1, others) if others else 1
    return [factor(share) for share in (cases / size.sum(), lower, upper)]
