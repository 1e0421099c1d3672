"""Several fits of the same counts, side by side."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._compat import Fit
from ..._messages import listing, notice, warn
from ...posterior.counts import observations, upper_bounds
from ...posterior.draws import require_group
from ...tables.label_order import respelled
from .criteria import dic, waic
from .groups import leave_groups_out
from .leave_one_out import LARGEST_K, cross_validate, prepare, warn_unreliable

# On the deviance scale. Below this, the standard error of a difference is itself unreliable.
_SMALL = 8


def compare(
    fits: Mapping[str, Fit], *, refit: bool | str = False, group: Any = None
) -> pd.DataFrame:
    """Put the DIC, WAIC and LOO of several models side by side.

    A notice names the models that cannot be told apart from the best. If the effects of one
    fit cannot be integrated out, those of none are, and a warning says so.

    Parameters
    ----------
    fits : dict
        From a name to a fit. All must be of the same counts.
    refit : bool or "all"
        As for `loo`.
    group : str or pandas.Series, optional
        As for `loo`. The columns for LOO then hold leave-group-out scores.

    Returns
    -------
    pandas.DataFrame
        By model, lowest LOO first: ``dic``, ``p_dic``, ``waic``, ``p_waic``, ``loo`` and
        ``p_loo``; ``unreliable``, the number of rows with Pareto k above 0.7; ``loo_diff``
        from the best, and its standard error ``se_diff``; and ``worse``, whether that
        difference exceeds both 8 and two standard errors. All are on the deviance scale.
        ``dic`` is NaN for a model that no factory made.

    Notes
    -----
    Fits of different ids or counts are refused. ``az.compare`` pairs observations by position. Fits
    store them in one order, so that works too, but it cannot tell that two fits are of different
    rows, or that only one score had its effects integrated out.

    Examples
    --------
    >>> dm.compare({"one": scotland_fit, "same": scotland_fit})["worse"].tolist()
    [False, False]
    """
    if not isinstance(fits, Mapping) or not fits:
        raise TypeError("Pass a dict from names to fits, such as {'bym2': fit, 'iid': other}.")
    _check_same_data(fits)
    if group is None:
        left_out = _leave_one_out(fits, refit)
    else:
        left_out = {name: leave_groups_out(fit, group, refit) for name, fit in fits.items()}
    best = min(fits, key=lambda name: np.nan_to_num(left_out[name].value, nan=np.inf))
    rows = {}
    for name, fit in fits.items():
        described, loo = "family" in require_group(fit, "posterior").attrs, left_out[name]
        row = {"dic": np.nan, "p_dic": np.nan}
        for result in [*([dic(fit)] if described else []), waic(fit), loo]:
            row |= {result.name.lower(): result.value, f"p_{result.name.lower()}": result.p}
        reference = left_out[best].pointwise
        own = loo.pointwise.set_axis(respelled(loo.pointwise.index, reference.index))
        gaps = 2 * (reference - own).to_numpy()
        error = np.sqrt(len(gaps)) * gaps.std(ddof=0)
        row |= {
            "unreliable": (loo.pareto_k > LARGEST_K).sum(),
            "loo_diff": gaps.sum(),
            "se_diff": error,
        }
        rows[name] = row | {"worse": gaps.sum() > max(_SMALL, 2 * error)}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model").sort_values("loo")
    warn_unreliable({f"{name!r}, ": result for name, result in left_out.items()})
    if len(alike := table.index[~table["worse"] & table["loo"].notna()]) > 1:
        notice(f"By LOO, these models cannot be told apart: {listing(alike)}.")
    return table


def _leave_one_out(fits: Mapping[str, Fit], refit: bool | str) -> dict[str, Any]:
    """Score all alike: plain importance sampling flatters a model, and would win unfairly."""
    prepared = {name: prepare(fit) for name, fit in fits.items()}
    obstacles = [f"{name!r} {why}" for name, (_, why) in prepared.items() if why]
    if obstacles and any(conditionals for conditionals, _ in prepared.values()):
        warn(
            f"LOO cannot integrate the effects out of every fit: {'; '.join(obstacles)}. So all "
            "are scored by plain importance sampling, which flatters flexible models. For better "
            "scores, compare unchanged models from dm.models, fitted without keep= by "
            "method='auto'."
        )
    return {
        name: cross_validate(fits[name], None if obstacles else conditionals, refit)
        for name, (conditionals, _) in prepared.items()
    }


def _check_same_data(fits: Mapping[str, Fit]) -> None:
    bounds = {
        name: pd.DataFrame({"low": observations(fit), "high": upper_bounds(fit)})
        for name, fit in fits.items()
    }
    (first, reference), *others = bounds.items()
    for name, counts in others:
        counts.index = respelled(counts.index, reference.index)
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
