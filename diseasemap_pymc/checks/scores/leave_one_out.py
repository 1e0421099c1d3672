"""Leave-one-out cross-validation, with each count's own random effect integrated out."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from scipy import optimize, special

from ..._compat import Fit, az, elpd_data, groups_of, make_fit, pareto_weights
from ..._messages import listing, notice, warn
from ...assembly.variants import require_description, with_counts
from ...inference import fit as fit_model
from ...inference.provenance import model_of
from ...likelihoods import Predictive
from ...posterior.counts import Counts, log_likelihoods, observations
from ...posterior.draws import require_group
from ...posterior.structure import factory_of
from ...tables.label_order import label_order
from .criteria import log_mean
from .own_effects import OwnEffects
from .shifts import integrate

LARGEST_K = 0.7
_MOST_REFITS = 200
_FEW_DRAWS = 100


def _terms(
    fit: Fit, rng: np.random.Generator, chosen: np.ndarray | None = None
) -> Iterator[tuple[np.ndarray, ...]]:
    """Yield in chunks the log-likelihood, the same without each own effect, and Pr(fewer cases)."""
    if "family" not in require_group(fit, "posterior").attrs or factory_of(fit)[1]:
        for chunk in log_likelihoods(fit):
            yield chunk, chunk, np.full(chunk.shape[-1], np.nan)
        return
    counts, done = Counts(fit), 0
    own, rows = OwnEffects(fit, counts), counts.observed[slice(None) if chosen is None else chosen]
    for likelihood, eta, values in counts.likelihoods(chosen):
        shift, done = own(counts.cell[rows[done : done + eta.shape[-1]]]), done + eta.shape[-1]
        plain = integrated = likelihood.log_density(eta, values)
        if shift:

            def moved(by: np.ndarray, eta: np.ndarray = eta) -> np.ndarray:
                return np.concatenate([eta[:1] + by, eta[1:]])

            def height(
                by: np.ndarray, likelihood: Any = likelihood, values: Any = values
            ) -> np.ndarray:
                return likelihood.log_density(moved(by), values)

            integrated = integrate(height, shift, likelihood.crude()[0][0] - eta[0])
            eta = moved(shift.draw(rng, plain.shape))
        predictive = Predictive(likelihood.name, eta, likelihood.exposure, values)
        yield plain, integrated, predictive.cdf(likelihood.cases - 1)


def _estimate(fit: Fit, rng: np.random.Generator) -> pd.DataFrame:
    parts = []
    for plain, integrated, fewer in _terms(fit, rng):
        total = integrated.sum(axis=2)
        efficiency = float(az.ess(total, method="mean")) / total.size
        log_weights, k = pareto_weights(integrated, efficiency if efficiency < 1 else 1.0)
        elpd = special.logsumexp(log_weights + integrated, axis=(0, 1))
        # An estimate that broke down is as unreliable as can be.
        k = np.where(np.isfinite(elpd) & ~np.isnan(k), k, np.inf)
        parts.append([log_mean(plain), elpd, k, (np.exp(log_weights) * fewer).sum(axis=(0, 1))])
    return pd.DataFrame(
        np.hstack(parts).T, observations(fit).index, ["fitted", "elpd", "k", "fewer"]
    )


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


def _refit(fit: Fit, model: pm.Model, table: pd.DataFrame, rng: np.random.Generator) -> None:
    """Replace the unreliable rows of the table by exact values."""
    description, bad = (
        require_description(model, "refit=True"),
        np.flatnonzero(table["k"] > LARGEST_K),
    )
    seen = observations(fit)
    # By label, since a saved fit may hold its observations in another order.
    places = description.coords["observation"].get_indexer(seen.index)
    if not (
        np.array_equal(np.sort(places), np.arange(description.observed.size))
        and (seen == description.likelihood.cases[places]).all()
    ):
        raise ValueError("This model's counts are not those of the fit. Pass the one that gave it.")
    if bad.size > _MOST_REFITS:
        raise ValueError(
            f"{bad.size} rows would need a refit, and the limit is {_MOST_REFITS}. The model "
            "probably fits badly: see dm.checks.predictive."
        )
    notice(f"Refitting without each of {listing(table.index[bad])}.")
    sizes = require_group(fit, "posterior").sizes
    for position in bad:
        cases, upper = (
            np.array(v) for v in (description.outcomes.cases, description.outcomes.upper)
        )
        row = description.observed[places[position]]
        cases[row] = upper[row] = np.nan
        settings: dict[str, Any] = {
            "draws": sizes["draw"],
            "chains": sizes["chain"],
            "seed": int(rng.integers(2**31)),
        }
        again = fit_model(with_counts(description, cases, upper), **settings, progress=False)
        # Its draws, beside the counts that include the row.
        again = make_fit(groups_of(fit) | {"posterior": require_group(again, "posterior")})
        (_, with_row, _), (_, without, fewer) = (
            next(_terms(f, rng, np.array([position]))) for f in (fit, again)
        )
        table.iloc[position, 1:] = _bridge(with_row, without), 0.0, fewer.mean()


def cross_validate(fit: Fit, refit: bool, model: pm.Model | None = None) -> Any:
    """Return the result of `loo`, without its warning."""
    posterior = require_group(fit, "posterior")
    rng = np.random.default_rng(int(posterior.attrs.get("seed", 0)))
    table = _estimate(fit, rng)
    chance = rng.random(len(table))
    refitted = table.index[(table["k"] > LARGEST_K) & refit]
    if len(refitted):
        _refit(fit, model_of(fit, model, "dm.loo(fit, refit=True)"), table, rng)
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


def loo(fit: Fit, *, refit: bool = False, model: pm.Model | None = None) -> Any:
    """Return leave-one-out cross-validation by Pareto-smoothed importance sampling.

    Where a count has a random effect to itself, that effect is first integrated out, given
    the others. Rows whose estimates are still unreliable are named in a warning.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit`, or any fit with a ``log_likelihood`` group.
    refit : bool
        Fit the model again without each row whose Pareto k exceeds 0.7, for its exact value.
    model : pymc.Model, optional
        The model to refit; needed only for a fit that was loaded or copied.

    Returns
    -------
    arviz.ELPDData
        ``az.compare`` accepts it. It also has ``value`` (deviance scale) and ``p``; by row,
        ``pointwise`` (elpd), ``pareto_k`` (0 after a refit) and ``pit``, the randomised
        probability integral transform, which is uniform under a good model; and ``refitted``.

    Examples
    --------
    >>> bool(dm.loo(scotland_fit).pareto_k.max() < 0.7)
    True
    """
    result = cross_validate(fit, refit, model)
    warn_unreliable({"": result})
    return result
