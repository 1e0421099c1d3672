"""Made-up estimates for the atlas's page, which need no fit."""

import numpy as np
import pandas as pd
from scipy.stats import norm

from diseasemap_pymc.atlases._site import write_site

WORDS = {
    "names": "name",
    "title": "Cancer <i>atlas</i>",
    "source": "The registry & <b>friends</b>",
    "events": "deaths",
    "rate_words": "per 100,000 people a year",
    "methods": ["Rates were <smoothed>."],
    "left_out": ["Pleura: too few deaths."],
    "below": 5,
}


def tables(ids, series, times):
    """Return the estimates and the whole. Every seventh row is withheld and uncertain."""
    rng = np.random.default_rng(32)
    views = [(cause, sex, time) for cause, sex in series for time in times]
    level = 20.0 + np.arange(len(views))
    whole = pd.DataFrame(
        {"cases": 9000.0, "withheld": False, "rate": level},
        pd.MultiIndex.from_tuples(views, names=["cause", "sex", "time"]),
    ).assign(rate_lower=level - 1, rate_upper=level + 1)
    rows = whole.index.to_frame(index=False).merge(pd.DataFrame({"area": ids}), how="cross")
    small = np.arange(len(rows)) % 7 == 3
    log = np.tile(rng.normal(0, 0.3, len(ids)), len(views)) + rng.normal(0, 0.08, len(rows))
    sd = np.where(small, 0.35, 0.1)
    rows["cases"], rows["withheld"] = np.where(small, np.nan, rng.poisson(40, len(rows))), small
    for end, z in (("", 0), ("_lower", -2), ("_upper", 2)):
        rows[f"rate{end}"] = (np.repeat(level, len(ids)) * np.exp(log + z * sd)).round(1)
        rows[f"ratio{end}"] = np.exp(log + z * sd).round(2)
    rows["exceedance"], rows["reliable"] = norm.cdf(log / sd).round(2), ~small
    return rows.set_index(["cause", "sex", "time", "area"]), whole


def site(folder, estimates, whole, areas, **words):
    write_site(folder, estimates, whole, areas, **WORDS | words)
    return folder
