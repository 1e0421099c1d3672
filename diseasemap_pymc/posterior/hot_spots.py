"""Which areas stand out: hot spots with their error rates, ranks and excess cases."""

from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from .._compat import Fit
from .._messages import warn
from ..tables.summaries import check_threshold, tail
from .counts import Counts
from .draws import chunks, flat, labels, require_group, summarise, variable

_FEWEST_MISSES = 20
_ROUNDING = 1e-9


def read_rule(rule: str | float, level: float | None = None) -> tuple[str, float]:
    """Return the kind of rule ("cut-off", "fdr" or "joint") and its checked level."""
    if rule in ("fdr", "joint"):
        usual, low, high = (0.05, 0, 0.5) if rule == "fdr" else (0.95, 0.5, 1)
        level = usual if level is None else level
        if not low < level < high:
            raise ValueError(
                f"With rule={rule!r}, level must be between {low} and {high}, such as {usual}; "
                f"got {level}."
            )
        return str(rule), level
    if not (rule in ("0.8", "0.95") or (isinstance(rule, Real) and 0.5 <= float(rule) < 1)):
        raise ValueError(
            "rule must be 'fdr', 'joint', '0.8', '0.95' or a cut-off from 0.5 to below 1; "
            f"got {rule!r}."
        )
    if level is not None:
        raise ValueError("level= is for 'fdr' and 'joint'. Give a cut-off as rule=, such as 0.9.")
    return "cut-off", float(rule)


def hot_spots(
    fit: Fit,
    threshold: float = 1.0,
    *,
    rule: str | float = "fdr",
    level: float | None = None,
    residual: bool = False,
) -> pd.DataFrame:
    """Class each area's risk as above a threshold, below it, or uncertain.

    The high and the low areas are two sets, each with its own error rate. Those rates are
    posterior ones, so they hold only as far as the model does. Where many risks are exactly at
    the threshold they do not: choose a threshold above the background risk.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit`, or from ``pm.sample`` on a factory's model.
    threshold : float
        On the scale of the relative risk.
    rule : {"fdr", "joint", "0.8", "0.95"} or float
        "fdr" takes the largest set whose expected false discovery rate is at most ``level``,
        among areas that are more likely than not to belong. "joint" searches for the largest set
        whose members all exceed the threshold with probability ``level``. The others take each
        area whose own probability is above that cut-off.
    level : float, optional
        By default 0.05 for "fdr" and 0.95 for "joint".
    residual : bool
        Use exp(area_effect): the risk that the intercept and covariates leave unexplained.

    Returns
    -------
    pandas.DataFrame
        Indexed as `risk_table` is: ``exceedance``; ``status``, which is "high", "low" or
        "uncertain"; and ``hot``, true where it is "high". "fdr" adds ``q_value`` and
        ``q_value_low``, the smallest levels at which the area is high or low (1 if it never is).

    Warns
    -----
    DiseaseMapWarning
        If there are too few draws for "joint".

    Examples
    --------
    >>> dm.hot_spots(scotland_fit).loc[[2, 49], "status"].tolist()
    ['high', 'low']
    """
    kind, level = read_rule(rule, level)
    check_threshold(threshold)
    risk = _risk_or_effect(fit, residual)
    draws, edge = _pooled(risk), float(np.log(threshold) if residual else threshold)
    table: dict[str, np.ndarray] = {}
    sides = []
    for beyond, name in ((np.greater, "q_value"), (np.less, "q_value_low")):
        parts = chunks(draws.shape[1], len(draws))
        chance = np.concatenate([beyond(draws[:, part], edge).mean(axis=0) for part in parts])
        table.setdefault("exceedance", chance)
        if kind == "fdr":
            table[name] = _q_values(chance)
            sides.append(table[name] <= level + _ROUNDING)
        elif kind == "joint":
            sides.append(_excursion(draws, beyond, edge, chance, level))
        else:
            sides.append(chance > level)
    status = np.select(sides, ["high", "low"], "uncertain")
    return pd.DataFrame(table | {"status": status, "hot": sides[0]}, labels(risk))


def _risk_or_effect(fit: Fit, residual: bool) -> xr.DataArray:
    # The effect stays on the log scale, which spares a copy of its draws.
    return variable(fit, "area_effect" if residual else "relative_risk")


def _pooled(draws: xr.DataArray) -> np.ndarray:
    return flat(draws).reshape(draws.shape[0] * draws.shape[1], -1)


def _q_values(chance: np.ndarray) -> np.ndarray:
    """Return the mean chance of error among the areas at least as sure as each."""
    errors, tie, sizes = np.unique(1 - chance, return_inverse=True, return_counts=True)
    rates = np.cumsum(errors * sizes) / np.cumsum(sizes)
    # Many sure areas would otherwise pay for calling an area high that is probably low.
    return np.where(chance > 0.5, rates[tie], 1.0)


def _excursion(
    draws: np.ndarray, beyond: np.ufunc, edge: float, chance: np.ndarray, level: float
) -> np.ndarray:
    """Mark a large set of cells that are all beyond the edge in ``level`` of the draws."""
    chosen, total = np.zeros(chance.size, bool), len(draws)
    if (1 - level) * total < _FEWEST_MISSES - _ROUNDING:
        warn(
            f"{total} draws are too few for a joint probability of {level}. Fit again with at "
            f"least {np.ceil(_FEWEST_MISSES / (1 - level) - 1e-6):.0f} in all, or lower level."
        )
    cells = np.flatnonzero(chance >= level - _ROUNDING)
    if not cells.size:
        return chosen
    halves: list[list[np.ndarray]] = [[], []]
    margins = []
    for part in chunks(cells.size, total):
        block = draws[:, cells[part]].T
        margins.append(np.abs(block.mean(axis=1, dtype=float) - edge))
        for half, misses in zip(halves, np.hsplit(~beyond(block, edge), [total // 2]), strict=True):
            half.append(np.packbits(misses, axis=1))
    # Ties go to the cell further from the edge, so the order of the rows does not matter.
    order = np.argsort(-np.concatenate(margins), kind="stable")
    first, second = (np.vstack(half)[order] for half in halves)
    chosen[cells[order[_largest_set(np.hstack([first, second]), (1 - level) * total)]]] = True

    # A search flatters the draws that it saw, so try it on those that it did not.
    trial = _largest_set(first, (1 - level) * (total // 2))
    held = 1 - _bits(np.bitwise_or.reduce(second[trial])) / (total - total // 2)
    if held < level - 3 * np.sqrt(4 * level * (1 - level) / total):
        warn(
            f"{total} draws are too few for a joint set of {chosen.sum()} areas: one chosen from "
            f"half of them holds in {held:.1%} of the rest, not {level:.1%}. Fit again with more "
            "draws, or use rule='fdr'."
        )
    return chosen


def _bits(packed: np.ndarray) -> np.ndarray:
    return np.bitwise_count(packed).sum(axis=-1, dtype=int)


def _largest_set(misses: np.ndarray, allowed: float) -> np.ndarray:
    """Choose many rows of packed bits whose union has at most ``allowed`` bits.

    The exact problem is NP-hard. This grows sets greedily from several starts, one of which is
    the longest run in order of marginal probability, so it never does worse than that.
    """
    allowed += _ROUNDING
    order = np.argsort(_bits(misses), kind="stable")
    misses = misses[order]
    runs = np.bitwise_or.accumulate(misses)
    longest = int((_bits(runs) <= allowed).sum())
    starts = [np.zeros_like(runs[0]), *runs[:longest][-1:]]
    if len(misses) <= 200:
        starts += list(misses[_bits(misses) <= allowed])
    return order[max((_grow(misses, start, allowed) for start in starts), key=len)]


def _grow(misses: np.ndarray, lost: np.ndarray, allowed: float) -> np.ndarray:
    """Keep adding the row that loses the fewest further draws."""
    open_rows = np.arange(len(misses))
    while True:
        cost = _bits(misses[open_rows] & ~lost)
        affordable = (cost > 0) & (cost <= allowed - _bits(lost))
        if not affordable.any():
            return np.flatnonzero(_bits(misses & ~lost) == 0)
        open_rows = open_rows[affordable]
        lost = lost | misses[open_rows[cost[affordable].argmin()]]


def ranks(fit: Fit, *, level: float = 0.95, residual: bool = False) -> pd.DataFrame:
    """Tabulate the rank of each area's risk, where 1 is the highest.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit`, or from ``pm.sample`` on a factory's model.
    level : float
        The least probability of the equal-tailed interval.
    residual : bool
        Rank ``area_effect`` in place of the whole relative risk.

    Returns
    -------
    pandas.DataFrame
        Indexed as `risk_table` is: the ``median``, ``lower`` and ``upper`` rank among the areas,
        within each period or disease. An interval covers all the ranks that tied areas share.

    Examples
    --------
    >>> int(dm.ranks(scotland_fit).loc[1, "lower"])
    1
    """
    outside, risk = tail(level), _risk_or_effect(fit, residual)
    if "area" not in risk.dims:
        raise ValueError("This fit has no areas to rank. For its periods, use dm.risk_table.")
    areas = risk.sizes["area"]
    draws = _pooled(risk).reshape(risk.shape[0] * risk.shape[1], areas, -1)
    places = np.empty((areas, len(draws)), np.min_scalar_type(areas))
    found = np.empty((2, 2, *draws.shape[1:]), int)
    for layer in range(draws.shape[2]):
        for ends, (ties, end) in zip(found, (("min", outside), ("max", 1 - outside)), strict=True):
            for part in chunks(len(draws), areas):
                # Single precision ties risks that differ only by rounding.
                values = -draws[part, :, layer].astype(np.float32)
                places[:, part] = stats.rankdata(values, ties, axis=1).T
            for part in chunks(areas, len(draws)):
                ends[:, part, layer] = np.quantile(
                    places[part], [0.5, end], axis=1, method="inverted_cdf"
                )
    table = {"median": found[:, 0].mean(axis=0), "lower": found[0, 1], "upper": found[1, 1]}
    return pd.DataFrame({name: column.ravel() for name, column in table.items()}, labels(risk))


def excess_cases(fit: Fit, *, level: float = 0.95) -> pd.DataFrame:
    """Tabulate expected times (risk - 1): the mean number of cases beyond those expected.

    A zero-inflated model uses ``marginal_risk``, which counts the structural zeros. A binomial
    one expects its trials times the pooled proportion.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit`, or from ``pm.sample`` on a factory's model other than `case_control`.
    level : float
        The probability of the equal-tailed interval.

    Returns
    -------
    pandas.DataFrame
        Indexed as `risk_table` is: ``expected``, and the ``mean``, ``median``, ``sd``, ``lower``
        and ``upper`` of the excess. All are NaN where the expected count is unknown.

    Examples
    --------
    >>> bool(dm.excess_cases(scotland_fit).loc[2, "lower"] > 10)
    True
    """
    counts, posterior = Counts(fit), require_group(fit, "posterior")
    expected = counts.by_cell(counts.expected)
    if "probability" in posterior:
        # Only a ratio of odds fails to give the fitted count. pm.sample records no model's name.
        fitted = counts.by_cell(counts.exposure) * _pooled(variable(fit, "probability"))[0]
        if not np.allclose(expected * _pooled(counts.risk)[0], fitted, 1e-5, equal_nan=True):
            raise ValueError(
                "A case-control study fixes its own number of cases, so it has no excess. "
                "Use dm.risk_table or dm.hot_spots for its odds ratios."
            )
    risk = variable(fit, "marginal_risk") if "zero_predictor" in posterior else counts.risk
    summary = summarise(flat(risk), level)
    excess = {name: expected * (v if name == "sd" else v - 1) for name, v in summary.items()}
    return pd.DataFrame({"expected": expected, **excess}, labels(risk))
