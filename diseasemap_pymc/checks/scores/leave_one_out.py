"""Leave-one-out cross-validation, with the effects that a count informs integrated out.

The method is integrated importance sampling, with Pareto smoothing of what remains.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from scipy import optimize, special

from ..._compat import Fit, az, elpd_data, groups_of, make_fit
from ..._messages import listing, notice, warn
from ..._threads import in_threads
from ...assembly.description import Description
from ...assembly.variants import model_of, require_description, scoring_description
from ...posterior.counts import log_likelihoods, observations
from ...posterior.draws import require_group
from ...record.reading import record_of
from ...tables.label_order import label_order
from . import refits
from .conditionals import Conditionals
from .densities import Densities, Scores
from .groups import jumps, leave_groups_out
from .pareto import smooth
from .refits import LARGEST_K, MOST_REFITS, places_in
from .sums import log_mean

_FEW_DRAWS = 100
# Within both of these, plain importance sampling is good, and a shared effect is left as it is.
_GOOD_K, _GOOD_VARIANCE = 0.5, 0.25


def _from_factory(fit: Fit) -> bool:
    return bool(record_of(fit).unchanged)


def _in_order(fit: Fit) -> Fit:
    """Return the fit with its observations as a study orders them; its user may have sorted it."""
    order = label_order(observations(fit).index)
    if (order == np.arange(order.size)).all():
        return fit
    groups = groups_of(fit).items()
    return make_fit(
        {n: data.isel(observation=order, missing_dims="ignore") for n, data in groups}, fit.attrs
    )


def prepare(fit: Fit) -> tuple[Conditionals | None, str | None]:
    """Return what integrates a fit's effects out, or else why not; neither, if it has none."""
    description = scoring_description(_in_order(fit)) if _from_factory(fit) else None
    if description is None:
        return None, "does not describe its effects"
    conditionals = Conditionals(fit, description)
    usable = not conditionals.obstacle and (conditionals.unit >= 0).any()
    return conditionals if usable else None, conditionals.obstacle


def _stored(fit: Fit) -> Iterator[Scores]:
    done = 0
    for chunk in log_likelihoods(fit):
        start, done = done, done + chunk.shape[-1]
        yield Scores(np.arange(start, done), chunk, chunk, lambda _: np.nan)


def _weigh(table: np.ndarray, scores: Iterable[Scores]) -> None:
    """Fill in these observations' columns of the table that `_estimate` returns."""
    for positions, plain, integrated, fewer in scores:
        total = integrated.sum(axis=2)
        efficiency = float(az.ess(total, method="mean")) / total.size
        weights, elpd, k = smooth(integrated, efficiency if efficiency < 1 else 1.0)
        # An estimate that broke down is as unreliable as can be.
        k = np.where(np.isfinite(elpd), k, np.inf)
        table[:4, positions] = log_mean(plain), plain.var(axis=(0, 1)), elpd, k
        table[4, positions] = fewer(weights)


def _estimate(
    fit: Fit, conditionals: Conditionals | None, rng: np.random.Generator
) -> pd.DataFrame:
    rows = observations(fit).index
    _, variance, _, k, _ = table = np.empty((5, len(rows)))
    if _from_factory(fit):
        densities = Densities(fit, conditionals)

        def score(chosen: np.ndarray, integrated: bool) -> None:
            batches = densities.batches(np.flatnonzero(chosen), integrated)
            scores = densities.integrated if integrated else densities.plain
            # A stream for each batch, so that the number of threads changes nothing.
            streams = rng.spawn(len(batches))
            in_threads("LOO", lambda *batch: _weigh(table, scores(*batch)), batches, streams)

        score(~densities.shared, True)
        score(densities.shared, False)
        score(densities.shared & ((k > _GOOD_K) | (variance > _GOOD_VARIANCE)), True)
    else:
        _weigh(table, _stored(fit))
    return pd.DataFrame(table.T, rows, ["fitted", "variance", "elpd", "k", "fewer"])


def _bridge(with_row: np.ndarray, without: np.ndarray) -> float:
    """Return log p(row | the others), from its log-likelihood under draws of both posteriors.

    This is Meng and Wong's (1996) bridge. For an outlier, it is far steadier than the refit's
    own mean, which rests on a few draws. Both must have the same number of draws.
    """

    def balance(elpd: float) -> float:
        there, back = special.log_expit(without - elpd), special.log_expit(elpd - with_row)
        return special.logsumexp(there) - special.logsumexp(back)

    both = np.r_[with_row.ravel(), without.ravel()]
    return optimize.brentq(balance, both.min() - 50, both.max() + 50)


def _refit(
    fit: Fit,
    description: Description,
    conditionals: Conditionals | None,
    table: pd.DataFrame,
    rng: np.random.Generator,
) -> None:
    """Replace the unreliable rows of the table by exact values."""
    bad, places = np.flatnonzero(table["k"] > LARGEST_K), places_in(description, fit)
    if bad.size > MOST_REFITS:
        raise ValueError(
            f"{bad.size} rows would need a refit, and the limit is {MOST_REFITS}. The model "
            "probably fits badly: see dm.checks.predictive."
        )
    notice(f"Refitting without each of {listing(table.index[bad])}.")
    for position in bad:
        again = refits.without(fit, description, places[[position]], rng)
        others = conditionals and Conditionals(again, description)
        (with_row,), (without,) = (
            Densities(*pair).integrated(np.array([position]), rng)
            for pair in ((fit, conditionals), (again, others))
        )
        (fewer,) = without.fewer(np.ones((1, without.plain.size)))
        table.iloc[position, 2:] = _bridge(with_row.integrated, without.integrated), 0.0, fewer


def cross_validate(
    fit: Fit, conditionals: Conditionals | None, refit: bool | str, model: pm.Model | None = None
) -> Any:
    """Return the result of `loo`, without its warning. It is plain without ``conditionals``."""
    posterior = require_group(fit, "posterior")
    if refit == "all":
        raise ValueError("refit='all' goes with group=. For single rows, pass refit=True.")
    rng = np.random.default_rng(int(posterior.attrs.get("seed", 0)))
    table = _estimate(fit, conditionals, rng)
    chance = jumps(fit, rng, len(table))
    refitted = table.index[(table["k"] > LARGEST_K) & bool(refit)]
    if len(refitted):
        model = model_of(fit, model, "dm.loo(fit, refit=True)")
        _refit(fit, require_description(model, "refit=True"), conditionals, table, rng)
    return elpd_data(
        table["elpd"],
        label_order(table.index),
        table["k"].rename("pareto_k"),
        float((table["fitted"] - table["elpd"]).sum(skipna=False)),
        posterior.sizes["chain"] * posterior.sizes["draw"],
        LARGEST_K,
        value=-2 * float(table["elpd"].sum(skipna=False)),
        pit=(table["fewer"] + chance * np.exp(table["elpd"])).clip(0, 1).rename("pit"),
        refitted=refitted,
    )


def warn_unreliable(results: Mapping[str, Any]) -> None:
    """Name the rows of each result whose estimates cannot be trusted."""
    rows = {owner: r.pareto_k.index[r.pareto_k > LARGEST_K] for owner, r in results.items()}
    if found := [f"{owner}rows {listing(bad)}" for owner, bad in rows.items() if len(bad)]:
        few = min(result.n_samples for result in results.values()) < _FEW_DRAWS
        advice = " With so few draws k cannot be trusted: fit again with more draws." * few
        warn(
            f"LOO is unreliable, and probably optimistic, where Pareto k exceeds {LARGEST_K}: "
            f"{'; '.join(found)}.{advice} For a factory's model, refit=True gives their exact "
            "values."
        )


def loo(
    fit: Fit, *, refit: bool | str = False, model: pm.Model | None = None, group: Any = None
) -> Any:
    """Return leave-one-out, or leave-group-out, cross-validation.

    The effects that a count has to itself, or shares with a few others, are integrated out,
    given the rest; Pareto-smoothed importance sampling then leaves the count out. Rows whose
    estimates are still unreliable are named in a warning.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit`, or any fit with a ``log_likelihood`` group.
    refit : bool or "all"
        Fit the model again without each row, or group, whose Pareto k exceeds 0.7, for its
        exact value. With ``group``, "all" refits without every group.
    model : pymc.Model, optional
        The model to refit; needed only for a fit that does not carry its study.
    group : str or pandas.Series, optional
        Predict each count without its whole group: "area"; "neighbours", an area with its
        neighbours; "time"; any column of the table; or a Series of labels by area.

    Returns
    -------
    arviz.ELPDData
        ``az.compare`` accepts it. It also has ``value`` (deviance scale) and ``p``; by row,
        ``pointwise`` (elpd), ``pareto_k`` (0 after a refit) and ``pit``, the randomised
        probability integral transform, which is uniform under a good model; and ``refitted``.

    Notes
    -----
    The model's finest effect is integrated out, with any others that have the same levels: the
    whole area effect of one map; that of an area and period, or their interaction; or else the
    areas' or the periods', whichever are more. These stay in, so watch k: a slope whose covariate
    differs among the counts that share it; of two finest effects that both sum to zero, the one
    that varies less; and a misaligned exposure's own error.

    Nothing is integrated, and the score is optimistic, if ``keep=`` dropped the effects, for
    ``mcar`` under "laplace", and for a changed model or a fit from ``pm.sample``. The last two have
    no ``pit``.

    There are at most 200 refits, with the same priors and expected counts. A row's refit is
    combined with the fit by bridge sampling. The result does not depend on the cores, of which up
    to eight are used. ``TQDM_DISABLE=1`` in the environment hides the progress bar.

    With ``group``, the random effects are taken as normal given the hyperparameters, and the
    group's information is removed. That is done for 256 draws (down to 32 for a large model),
    weighted as if the group had not been seen. k is high if a few draws carry the weights, or only
    a vague prior holds the prediction; it does not measure the normal approximation's error.
    Expected counts stay as they were, even if they came from the withheld counts. A group that
    holds all the counts of a level or a disease is an error. ``poisson_gamma``, very many areas and
    periods, and groups of thousands of areas need ``refit="all"``.

    Examples
    --------
    >>> bool(dm.loo(scotland_fit).pareto_k.max() < 0.7)
    True
    """
    if group is None:
        conditionals, obstacle = prepare(fit)
        if obstacle and _from_factory(fit):
            notice(f"This fit {obstacle}, so LOO cannot integrate the effects out.")
        result = cross_validate(fit, conditionals, refit, model)
    else:
        result = leave_groups_out(fit, group, refit, model)
    warn_unreliable({"": result})
    return result
