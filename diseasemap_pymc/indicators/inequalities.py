"""How a rate changes across ordered groups of areas."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._messages import listing, warn
from ..accounting.amounts import group_codes
from ..classical._limits import gamma_limits, ratio_limits
from ..posterior.draws import summarise
from ..posterior.several import for_several
from ..posterior.weighting import Pooled
from ..study.absent import Absent
from ..tables.grouping import totals
from ..tables.summaries import tail
from .sources import Direct, Smoothed, documented, source_of

MEASURES = ("slope_index", "relative_index", "ratio", "difference", "attributable")


def line_ends(people: np.ndarray) -> np.ndarray:
    """Return the weights on the groups' rates that give the line's value at ranks 0 and 1.

    It is their regression on the middle of each one's share of the people, weighted by that share.
    """
    share = people / people.sum(axis=-1, keepdims=True)
    rank = share.cumsum(axis=-1) - share / 2 - 0.5
    slope = share * rank / (share * rank**2).sum(axis=-1, keepdims=True)
    return np.array([share - slope / 2, share + slope / 2])


@for_several
@documented
def inequality(
    x: Any,
    regions: pd.Series,
    standard: Any = None,
    ages: tuple[float, float | None] | None = None,
    *,
    by: Any = None,
    per: float = 100_000,
    level: float = 0.95,
    cases: str = "cases",
    population: str | None = None,
    strata: str | list[str] | None = None,
    area: str | None = None,
    time: str | None = None,
    outcome: str | None = None,
    absent: Absent = None,
) -> pd.DataFrame:
    """Measure how a rate changes from the first group of areas to the last.

    Parameters
    ----------
    {source}
    regions : Series
        From each area to its group, as from `quantile_groups`. The groups are taken in sorted
        order, or that of their categories. The first is the reference.
    standard, ages, per, level
        As in `rate_table`. With no standard, the rates are crude.
    by : str or list of str, optional
        Strata or "time", to measure it within each. By default, they are pooled.
    {columns}

    Returns
    -------
    pandas.DataFrame
        The ``value``, ``lower`` and ``upper`` of each ``measure``, after any ``by``. A fit gives
        posterior means. A table gives normal limits, on the log scale for the two ratios.

        - ``slope_index``: the rise in the rate from the first person to the last, on a line through
          the groups that is weighted by their people.
        - ``relative_index``: the top of that line over its bottom; NaN if it falls to 0.
        - ``ratio``, ``difference``: of the last group's rate to the first's.
        - ``attributable``: the cases above those at the first group's rates in each stratum.

    Warns
    -----
    MisfitWarning
        If smoothing has shrunk the gap. Put the groups in the model's formula.

    Notes
    -----
    The R package PHEindicatormethods simulates the limits of its slope index, and has a log scale
    as an option. Here the line is always straight.

    Examples
    --------
    >>> births = dm.datasets.north_carolina_sids()
    >>> fifths = dm.quantile_groups(births["nonwhite"])
    >>> gap = dm.inequality(births, fifths, population="births")
    >>> bool(gap.loc["ratio", "lower"] > 1)
    True
    """
    named, outside = locals(), tail(level)
    if regions is None:
        raise ValueError("regions= needs each area's group, as from dm.quantile_groups.")
    source = source_of(x, standard, regions, ages, named)
    by, (region, labels) = source.by([] if by is None else by), source.keys["region"]
    if len(labels) < 2 or {"area", "region"} & {*by}:
        raise ValueError("regions= needs two groups or more, and by= takes no 'area' or 'region'.")
    if labels.dtype.kind not in "biuf" and getattr(regions, "dtype", None) != "category":
        warn(
            f"The groups are taken in the order {listing(labels, 12)}. Number them, or make them "
            "an ordered categorical, to say that this is their rank."
        )
    if isinstance(source, Direct):
        group, index, weight = source.pool([*by, "region"])
    else:
        pooled = source.rates.pool([*by, "region"])
        group, index = pooled.group, pooled.index
    sets = source.keys.group(by, group >= 0)[1]
    if len(index) != len(sets) * len(labels):
        raise ValueError(f"Some {listing(by)} lacks one of the groups. Add its rows, or pool them.")
    people = totals(group, source.people, len(index)).reshape(len(sets), -1)
    # For each set: the line's two ends, and the first and last rates.
    weights = np.array(
        [*line_ends(people), *(0 * people + np.eye(len(labels))[k] for k in (0, -1))]
    )
    within, excess = (
        np.where(group < 0, -1, group // len(labels)),
        _excess(source, group, region, len(labels)),
    )

    if isinstance(source, Direct):
        counts = source.found.cases
        rate, variance = (np.bincount(group, (per * weight) ** k * counts) for k in (1, 2))
        shown = rate, *gamma_limits(rate, variance, per * weight, group, outside)
        extra, spread = (np.bincount(within, excess**k * counts) for k in (1, 2))
        rate, variance = rate.reshape(people.shape), variance.reshape(people.shape)
        found = _direct(weights, rate, variance, extra, spread, outside)
    else:
        draws, sums = per * np.hstack([*pooled.draws()]), Pooled(source.rates, within, sets, by)
        sums.weights, sums.lacking = excess * source.people, np.zeros(len(sets), bool)
        summary = summarise(draws, level)
        shown = summary["mean"], summary["lower"], summary["upper"]
        found = _smoothed(
            weights, draws.reshape(-1, *people.shape), np.hstack([*sums.draws()]), level
        )
        source.rates.per = per
        pooled.warn_of_fixed_rates(summary["sd"] / summary["mean"])
        pooled.hold_to_counts()

    values = np.transpose(found, (2, 0, 1)).reshape(-1, 3)
    table = (
        sets.repeat(len(MEASURES)).to_frame(index=False)[by].assign(measure=MEASURES * len(sets))
    )
    table = table.assign(**dict(zip(("value", "lower", "upper"), values.T, strict=True)))
    table = table.set_index([*by, "measure"])
    # What the chart needs, as plain data.
    rates = np.reshape(shown, (3, *people.shape)).swapaxes(0, 1)
    table.attrs = {"groups": labels.tolist(), "sets": sets.tolist(), "people": people.tolist()}
    table.attrs |= {"rates": rates.tolist(), "per": per, "standardised": standard is not None}
    table.attrs |= {"standard": standard if isinstance(standard, str) else None}
    if ages is not None:
        table.attrs["ages"] = f"{ages[0]:g}" + (
            " and over" if ages[1] is None else f" to {ages[1]:g}"
        )
    return table


def _excess(
    source: Direct | Smoothed, group: np.ndarray, region: np.ndarray, groups: int
) -> np.ndarray:
    """Return what each case adds to those above the first group's rates."""
    alike = group_codes(
        [group // groups, *(column for _, column in source.levels.items())], group.size
    )
    everyone, first = (np.bincount(alike, source.people * mine)[alike] for mine in (1, region == 0))
    # A stratum that the first group lacks has no rate to compare with.
    return np.where(
        first > 0,
        1 - (region == 0) * everyone / first.clip(1e-300),
        np.where(everyone > 0, np.nan, 0),
    )


def _direct(
    weights: np.ndarray,
    rate: np.ndarray,
    variance: np.ndarray,
    excess: Any,
    spread: Any,
    outside: float,
) -> list[Any]:
    def normal(value: Any, variance: Any) -> list[Any]:
        return [value + k * special.ndtri(outside) * np.sqrt(variance) for k in (0, 1, -1)]

    def gap(low: np.ndarray, high: np.ndarray) -> list[Any]:
        return normal(((high - low) * rate).sum(axis=1), ((high - low) ** 2 * variance).sum(axis=1))

    def ratio(low: np.ndarray, high: np.ndarray) -> Any:
        a, b = (
            np.where((total := (own * rate).sum(axis=1)) > 0, total, np.nan) for own in (high, low)
        )
        moments = (
            (u * v * variance).sum(axis=1) for u, v in ((high, high), (low, low), (high, low))
        )
        return ratio_limits(a, b, *moments, outside)  # type: ignore[call-arg]

    line, ends = weights[:2], weights[2:]
    return [gap(*line), ratio(*line), ratio(*ends), gap(*ends), normal(excess, spread)]


def _smoothed(
    weights: np.ndarray, rates: np.ndarray, excess: np.ndarray, level: float
) -> list[Any]:
    bottom, top, first, last = np.einsum("ksg,dsg->kds", weights, rates)
    relative = np.where((bottom > 0) & (top > 0), top / bottom, np.nan)
    summaries = (
        summarise(draws, level)
        for draws in (top - bottom, relative, last / first, last - first, excess)
    )
    return [[summary[name] for name in ("mean", "lower", "upper")] for summary in summaries]
