"""Which areas are high or low, with an error rate."""

from numbers import Real

import numpy as np
import pandas as pd

from .._compat import Fit
from .._messages import notice, warn
from ..tables.summaries import USUAL
from .count_tests import Tested, judge_counts
from .counts import fitted_periods, predicted
from .draws import chunks, flat, labels
from .excursions import excursion
from .quantities import RISK, threshold_of
from .residuals import over_cells
from .several import for_several
from .views import Risks, View, with_views

SLACK = 1e-9
# The ratio of the highest period to the lowest at which a trend colours the result.
_TREND = 1.1
# What a named area's row must show, as its own p-value and its posterior probability: an unusual
# count and a 95% interval beyond the threshold; or, as smoothing flattens a lone spot, a decisive
# count and Richardson's usual 0.8.
_UNUSUAL, _INTERVAL = 0.05, 0.975
_DECISIVE, _LIKELY = 0.005, 0.8


def read_rule(rule: str | float, level: float | None = None) -> tuple[str, float]:
    """Return the kind of rule ("tests", "fdr", "joint" or "cut-off") and its checked level."""
    if rule in ("tests", "fdr", "joint"):
        usual, low, high = (0.95, 0.5, 1) if rule == "joint" else (0.05, 0, 0.5)
        level = usual if level is None else level
        if not low < level < high:
            raise ValueError(
                f"With rule={rule!r}, level must be between {low} and {high}, such as {usual}; "
                f"got {level}."
            )
        return str(rule), level
    if not (rule in ("0.8", "0.95") or (isinstance(rule, Real) and 0.5 <= float(rule) < 1)):
        raise ValueError(
            "rule must be 'tests', 'fdr', 'joint', '0.8', '0.95' or a cut-off from 0.5 to below "
            f"1; got {rule!r}."
        )
    if level is not None:
        raise ValueError("level= is for 'tests', 'fdr' and 'joint'. Give a cut-off as rule=0.9.")
    return "cut-off", float(rule)


def rule_in_words(kind: str, level: float) -> str:
    """State a rule that `read_rule` returned."""
    return {
        "tests": f"tests of the counts, false discovery rate {100 * level:g}%",
        "fdr": f"posterior false discovery rate {100 * level:g}%",
        "joint": f"all together, with probability {level:g}",
        "cut-off": f"each with probability above {level:g}",
    }[kind]


@for_several
@with_views
def hot_spots(
    fit: Fit,
    threshold: float = USUAL,
    *,
    rule: str | float = "tests",
    level: float | None = None,
    residual: bool | str = False,
    adjusted: bool | None = None,
    reference: str | None = None,
    pooled: bool = False,
) -> pd.DataFrame:
    """Class each area's risk as above a threshold, below it, or uncertain.

    The high and the low areas are two sets, each with its own error rate. That of the default
    rule holds whether or not the map is smooth. Those of the others are posterior ones, and fail
    where many risks are at the threshold, as on a flat map with a few sharp hot spots.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit`, or from ``pm.sample`` on a factory's model.
    {threshold}
    rule : {"tests", "fdr", "joint", "0.8", "0.95"} or float
        "tests" tests each area's own count, gives more weight to those whose neighbours point the
        same way, and keeps the mean false share of the set to ``level``. It names no area that
        its own count and its smoothed risk do not both support, and so no forecast.
        "fdr" takes the largest set whose posterior expected false share is at most ``level``,
        among areas that are more likely than not to belong.
        "joint" searches for the largest set whose members all exceed the threshold with
        probability ``level``. The others take each area whose own probability is above that.
    level : float, optional
        By default 0.05 for "tests" and "fdr", and 0.95 for "joint".
    {residual}
    {adjusted}
    {reference}
    pooled : bool
        Judge each area once, on all its periods together.

    Returns
    -------
    pandas.DataFrame
        Indexed as `risk_table` is: ``exceedance``; ``status``, which is "high", "low" or
        "uncertain"; and ``hot``, true where it is "high". "tests" and "fdr" add ``q_value`` and
        ``q_value_low``, the smallest levels at which the area is high or low (1 if it never is).
        "tests" adds the ``reason``, wherever the status is not what the 95% interval or the test
        alone would give. If any area has no count, ``predicted`` is true for those.

    Warns
    -----
    DiseaseMapWarning
        If ``reference`` is left out and the region's risk changes with time; if there are too
        few draws for "joint"; or if the counts' extra noise cannot be told from the areas' risks.

    Notes
    -----
    One set spans all periods and diseases. The rule "tests" has four steps:

    1. Each count gets a one-sided mid-p value, at a risk equal to the threshold, in the model's
       family. What it is compared with, such as the region or the covariates, comes from the fit,
       with its uncertainty. A suppressed count is taken at its least extreme.
    2. Each gets a weight from the counts of its neighbours, their neighbours, and its own adjoining
       periods. The weights are equal unless neighbours prove to be alike.
    3. Benjamini and Hochberg's procedure is run with those weights, and from 30 tests up with
       Storey's estimate of the true nulls. It is made stricter where small counts would make mid-p
       values too liberal.
    4. An area that passes is named only if its p-value is at most 0.05 and its 95% interval
       excludes the threshold. Since smoothing flattens a lone spot, a p-value of at most 0.005 with
       a posterior probability of 0.8 will also do.

    Over time, the variance also includes how far counts jump between periods, beyond chance and any
    trend; a notice gives its size. Where most areas expect under half a case, the tests can find
    little, and a notice says so.

    Under "fdr", tied areas enter together. "joint" is a greedy search for an excursion set: at
    least as large as the set taken in order of exceedance, but perhaps not the largest. It warns
    under 20 / (1 - ``level``) draws, or if a set chosen from half the draws fails on the rest.

    Examples
    --------
    >>> dm.hot_spots(scotland_fit).loc[[2, 49], "status"].tolist()
    ['high', 'low']
    """
    kind, level = read_rule(rule, level)
    threshold = threshold_of(fit, threshold)
    risks = Risks(fit, View(residual, adjusted, reference))
    if pooled:
        risks.pool_periods()
    if fault := unreadable(risks):
        if kind == "tests":
            warn(f"The counts cannot be tested, so rule='fdr' is used instead. {fault}")
            kind = "fdr"
    elif risks.quantity is RISK and reference is None and {"area", "time"} <= set(risks.draws.dims):
        _warn_of_trend(risks)
    draws, table = flat(risks.draws), dict[str, np.ndarray]()
    draws = draws.reshape(-1, draws.shape[2])
    tests, sides = judge_counts(risks, threshold) if kind == "tests" else [], []
    reasons = np.full(draws.shape[1], "", object)
    for side, (beyond, name) in enumerate(((np.greater, "q_value"), (np.less, "q_value_low"))):
        parts = chunks(draws.shape[1], len(draws))
        chance = np.concatenate([beyond(draws[:, part], threshold).mean(axis=0) for part in parts])
        table.setdefault("exceedance", chance)
        if kind == "tests":
            table[name], own = _supported(tests[side], chance, level)
            reasons = np.where(own == "", reasons, own)
        elif kind == "fdr":
            table[name] = posterior_q_values(chance)
        if name in table:
            sides.append(table[name] <= level + SLACK)
        elif kind == "joint":
            sides.append(excursion(draws, beyond, threshold, chance, level))
        else:
            sides.append(chance > level)
    status = np.select(sides, ["high", "low"], "uncertain")
    found = pd.DataFrame(table | {"status": status, "hot": sides[0]}, labels(risks.draws))
    if tests:
        found["reason"] = reasons
        if np.any(sides):
            _warn_of_noise(risks)
    if (lacking := predicted(fit, found.index)).any():
        found["predicted"] = lacking
    found.attrs = {"quantity": risks.quantity.noun, "threshold": float(threshold)}
    found.attrs |= {"rule": kind, "level": level, "view": vars(risks.view).copy(), "pooled": pooled}
    return found


def _supported(test: Tested, chance: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the q-values of the areas that their own rows support, and any reasons."""
    unusual, clear = test.p <= _UNUSUAL, chance > _INTERVAL
    supported = (unusual & clear) | ((test.p <= _DECISIVE) & (chance >= _LIKELY))
    passes, suggested = test.q <= level + SLACK, chance >= _INTERVAL
    reasons = {
        "a decisive count, which smoothing flattens": passes & supported & ~clear,
        "": passes & supported,
        "no count of its own": suggested & np.isnan(test.p),
        "its own count could be chance": suggested & ~unusual,
        "could be chance, among so many tests": suggested & ~passes,
        "the smoothed risk does not bear out its count": passes & unusual,
    }
    return np.where(supported, test.q, 1.0), np.select([*reasons.values()], [*reasons], "")


def _warn_of_noise(risks: Risks) -> None:
    """Warn if an area effect and the family's extra noise compete for one count in each area."""
    counts = risks.counts
    lone = counts.risk.sizes.get("time", 1) == 1 and np.bincount(counts.cell).max() == 1
    if lone and "dispersion" in counts.parameters() and over_cells(risks.fit, "field"):
        warn(
            "With one count for each area, the extra noise of this family cannot be told from the "
            "areas' own risks. So more of these hot spots may be noise than the stated rate. Fit "
            "several periods with space_time and pass pooled=True; or, if all of the variation is "
            "risk, use a family without that noise."
        )


def unreadable(risks: Risks) -> str:
    """Say why the fit's counts cannot be read, as in one that was cut or is of a user's model."""
    try:
        risks.counts.parameters()
    except ValueError as error:
        return str(error)
    return ""


def _warn_of_trend(risks: Risks) -> None:
    series = risks.over_areas().mean(axis=0).reshape(-1, risks.draws.sizes["time"])
    overall = max(series[:, : fitted_periods(risks.fit)], key=lambda risk: risk.max() / risk.min())
    message = (
        "Each area is compared with its expected count, and not with the other areas in its period."
    )
    if overall.max() > _TREND * overall.min():
        warn(
            f"{message} The whole region's risk runs from {overall.min():.2f} to "
            f"{overall.max():.2f}, so these hot spots will largely show that trend. Pass "
            "reference='region' to compare within each period, or else reference='expected'."
        )
    else:
        notice(f"{message} For that, pass reference='region'.")


def posterior_q_values(chance: np.ndarray) -> np.ndarray:
    """Return the mean chance of error among the areas at least as sure as each."""
    errors, tie, sizes = np.unique(1 - chance, return_inverse=True, return_counts=True)
    rates = np.cumsum(errors * sizes) / np.cumsum(sizes)
    # Many sure areas would otherwise pay for calling an area high that is probably low.
    return np.where(chance > 0.5, rates[tie], 1.0)
