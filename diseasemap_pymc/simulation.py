"""`simulate`: counts from a model, with parameters that the user chooses."""

from collections.abc import Mapping
from functools import cache
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph.traversal import ancestors
from scipy import special

from ._messages import listing, nearest, notice, warn
from .models.covariances import PAIRS, Covariance
from .models.description import Description
from .models.formula import Formula
from .models.hyperparameters import Polar, Repeated, Scalar
from .models.likelihoods.predictive import Predictive
from .models.rows import Rows
from .models.terms.exposure import COEFFICIENT
from .models.terms.regression import Regression
from .models.variants import require_description
from .priors import Flat
from .tables import columns
from .tables.ids import match_ids

_PREDICTORS = ("relative_risk", "linear_predictor", "probability", "zero_predictor")
_COEFFICIENTS = ("intercept", "beta", "trend", "age_slope", "drift", COEFFICIENT)
_ABSURD_RISK = 1e4


def simulate(
    model: pm.Model,
    parameters: Mapping[str, Any] | None = None,
    *,
    replicates: int | None = None,
    seed: int | None = None,
) -> pd.DataFrame:
    """Simulate counts from a model, on its own map and with its own expected counts.

    Parameters
    ----------
    model : pymc.Model
        From `dm.models`, and not changed since. Its counts play no part.
    parameters : dict, optional
        Values by their names in the posterior. One that has labels, such as ``beta`` or
        ``area_effect``, takes a dict, Series, DataFrame or DataArray, which is joined by label;
        an array in the order of ``model.coords``; or one number for all. The others are drawn
        from their priors, given the values that those depend on. A coefficient whose prior is
        the vague default, or flat, must be given. Such an intercept may be left out, and then
        makes the relative risk 1 at the mean of the covariates.
    replicates : int, optional
        How many data sets to draw, each with its own random effects.
    seed : int, optional
        The same seed gives the same counts.

    Returns
    -------
    pandas.DataFrame
        The model's table, which the same call of its factory accepts, with simulated counts in
        every row that has an expected count or trials. ``relative_risk`` is the true value of
        what a fit estimates. Given ``replicates``, the column ``replicate`` counts from 0.

    Warns
    -----
    DiseaseMapWarning
        If a relative risk exceeds 10,000, as under a very vague prior.

    Examples
    --------
    >>> model = dm.models.bym2("cases ~ aff", dm.datasets.scotland(), expected="expected")
    >>> truth = {"intercept": -0.3, "beta": {"aff": 0.04}, "sigma": 0.5, "phi": 0.8}
    >>> table = dm.simulate(model, truth, seed=1)
    >>> table[["cases", "relative_risk"]].shape
    (56, 2)
    >>> again = dm.models.bym2("cases ~ aff", table, expected="expected")
    >>> len(dm.simulate(model, truth, replicates=20, seed=1).groupby("replicate"))
    20
    """
    description = require_description(model, "simulate")
    for name, value, least in (("replicates", replicates, 1), ("seed", seed, 0)):
        if value is not None and not (isinstance(value, Integral) and int(value) >= least):
            raise ValueError(f"{name} must be a whole number, at least {least}; got {value!r}.")
    rng, size = np.random.default_rng(seed), replicates or 1
    names = [n for n in (*_PREDICTORS, *description.likelihood.parameters) if n in model.named_vars]
    outputs = [model[name] for name in names]
    given = _read_parameters(model, description, outputs, parameters)
    outputs = _substitute(model, description, outputs, given)
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        drawn = pm.draw(outputs, size, random_seed=rng, mode="FAST_COMPILE")
        draws = {n: v[None] if size == 1 else v for n, v in zip(names, drawn, strict=True)}
        eta = linear_predictors(description, draws)
        risks = draws["relative_risk"].reshape(size, -1)[:, description.rows.cell]
    remedy = "Check the parameters, and give a value to any that has a vague prior."
    if np.isnan(eta).any() or not np.isfinite(risks).all():
        raise ValueError(f"Some simulated risks are not finite. {remedy}")
    if risks.max() > _ABSURD_RISK:
        warn(f"The simulated relative risks reach {risks.max():.3g}. {remedy}")

    exposure = description.outcomes.exposure
    values = {name: draws[name][:, None] for name in description.likelihood.parameters}
    counts = Predictive(description.likelihood.name, eta, np.nan_to_num(exposure), values).draw(rng)
    kept = ~description.rows.added
    if np.isnan(exposure[kept]).any():
        counts = np.where(np.isnan(exposure), np.nan, counts)
    added = {"relative_risk": risks[:, kept].ravel()}
    if replicates is not None:
        added["replicate"] = np.arange(size).repeat(kept.sum())
    return _table(description, counts[:, kept], added)


def linear_predictors(description: Description, draws: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return (predictor, draw, row) from draws of a model's variables."""
    if "linear_predictor" in draws:
        eta = draws["linear_predictor"]
    elif description.likelihood.proportion:
        eta = special.logit(draws["probability"])
    else:
        eta = np.log(draws["relative_risk"])
    zeros = [draws["zero_predictor"]] if len(description.predictors) > 1 else []
    return np.array([eta.reshape(len(eta), -1), *zeros])


def _read_parameters(
    model: pm.Model, description: Description, outputs: list[Any], parameters: Any
) -> dict[str, np.ndarray]:
    """Return the user's values, checked and in the model's order."""
    if parameters is None:
        return {}
    if not isinstance(parameters, Mapping):
        raise TypeError(
            f"parameters must be a dict, such as {{'sigma': 0.5}}; got {type(parameters)}."
        )
    used, free = set(ancestors(outputs)), set(model.free_RVs)
    between = (v for v in model.deterministics if v in used and v.name not in _PREDICTORS)
    known = [v.name for v in (*model.free_RVs, *between) if free & set(ancestors([v]))]
    given = {}
    for name, value in parameters.items():
        if name not in known:
            close = nearest(name, known)
            hint = "" if close is None else f" Did you mean {close!r}?"
            if name in model.named_vars:
                hint = " It is fixed by the model, or follows from the others."
            raise ValueError(
                f"{name!r} is not a parameter that can be set.{hint} "
                f"The parameters are {listing(known, 40)}."
            )
        dims = model.named_vars_to_dims.get(name, ())
        given[name] = _array(name, value, {dim: pd.Index(model.coords[dim]) for dim in dims})
        _check_range(name, given[name], description, dims == PAIRS)
    return given


def _array(name: str, value: Any, axes: dict[str, pd.Index]) -> np.ndarray:
    shape = tuple(map(len, axes.values()))
    parts = (f"{dim} ({listing(labels)})" for dim, labels in axes.items())
    wanted = f"have the shape {shape}, by {' and '.join(parts)}" if axes else "be one number"
    if isinstance(value, xr.DataArray) and value.ndim in (1, 2):
        value = (value.transpose(*axes) if {*value.dims} == {*axes} else value).to_pandas()
    if isinstance(value, Mapping):
        nested = all(isinstance(item, Mapping | pd.Series) for item in value.values())
        value = pd.DataFrame(dict(value)).T if nested else pd.Series(dict(value))
    if isinstance(value, pd.Series) and value.index.nlevels == 2:
        value = value.unstack()
        if [value.columns.name, value.index.name] == [*axes]:
            value = value.T
    if isinstance(value, pd.Series | pd.DataFrame):
        if value.ndim != len(axes):
            raise ValueError(f"{name!r} must {wanted}; got the shape {value.shape}.")
        for axis, (dim, labels) in enumerate(axes.items()):
            value = value.take(_order(name, value.axes[axis], dim, labels), axis=axis)
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name!r} must {wanted}; got {value!r}, which is not numeric.") from None
    if array.shape not in ((), shape):
        raise ValueError(f"{name!r} must {wanted}; got the shape {array.shape}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name!r} has a value that is missing or infinite.")
    return np.broadcast_to(array, shape).copy()


def _order(name: str, theirs: pd.Index, dim: str, labels: pd.Index) -> np.ndarray:
    """Return the position among the user's labels of each of the model's."""
    if dim == "area":
        positions = match_ids(theirs, labels, source=f"parameter {name!r}", target="model")
    else:
        positions = labels.get_indexer(theirs)
    faults = {
        "has the unknown label": theirs[positions < 0],
        "repeats": theirs[theirs.duplicated()],
        "has no value for": labels.delete(positions[positions >= 0]),
    }
    for fault, found in faults.items():
        if len(found):
            raise ValueError(
                f"{name!r} {fault} {listing(found)}. It needs one value for each {dim}: "
                f"{listing(labels, 30)}."
            )
    return np.argsort(positions)


def _scalars(parameter: Any) -> list[Scalar]:
    """Return the bounded parameters that a hyperparameter is made of."""
    match parameter:
        case Repeated():
            return [parameter.scalar]
        case Polar():
            return [part.scalar for part in parameter.parts]
        case Covariance():
            return _scalars(parameter.scale)
    return [parameter] if isinstance(parameter, Scalar) else []


def _check_range(name: str, value: np.ndarray, description: Description, matrix: bool) -> None:
    if matrix:
        unit = name.startswith("correlation")
        definite = np.allclose(value, value.T) and np.linalg.eigvalsh(value)[0] > 0
        if not definite or (unit and not np.allclose(np.diag(value), 1)):
            diagonal = ", with ones on its diagonal" * unit
            raise ValueError(f"{name!r} must be symmetric and positive definite{diagonal}.")
        return
    supports = {s.name: s.prior._support for p in description.hyperparameters for s in _scalars(p)}
    kind = name.removeprefix("zero_").partition("_")[0]
    low, high = supports.get(name, (0 if kind == "sigma" else -np.inf, np.inf))
    # An effect can be switched off, but the field at rho = 1 has no draws, nor has a range of 0.
    from_low = low > 0 or (low == 0 and kind in ("sigma", "phi", "rho", "excess"))
    from_low = from_low and (name, low) != ("sigma_exposure", 0)
    to_high = high < np.inf and (name.removeprefix("zero_"), high) != ("rho", 1)
    above, below = (
        (value > low) | from_low & (value == low),
        (value < high) | to_high & (value == high),
    )
    if not (inside := above & below).all():
        interval = f"{'[' if from_low else '('}{low:g}, {high:g}{']' if to_high else ')'}"
        raise ValueError(
            f"{name!r} must lie in {interval}, the range of its prior; "
            f"got {listing(value[~inside])}."
        )


def _substitute(
    model: pm.Model, description: Description, outputs: list[Any], given: dict[str, np.ndarray]
) -> list[Any]:
    """Put the given values in place of their variables, and see that the rest can be drawn."""
    needed = set(ancestors(outputs, blockers=[model[name] for name in given]))
    left = [v.name for v in model.free_RVs if v in needed and v.name not in given]
    vague = [name for name in left if _is_vague(name, model, description)]
    if missing := [name for name in vague if name != "intercept"]:
        raise ValueError(
            f"Drawing {listing(missing)} from a flat or vague default prior would give absurd "
            f"counts. Give values, as in parameters={{{missing[0]!r}: 0}}, or give the model "
            "proper priors of your own."
        )
    changes = {model[name]: pt.constant(value) for name, value in given.items()}
    if vague:
        notice("No intercept was given, so it makes the relative risk 1 at the covariates' mean.")
        changes[model["intercept"]] = _neutral(model, description)

    # Under PyMC 5, graph_replace can lose a replacement whose variable depends on another's.
    def rebuilt(variable: Any) -> Any:
        variable = changes.get(variable, variable)
        return copied(variable.owner).outputs[variable.index] if variable.owner else variable

    @cache
    def copied(node: Any) -> Any:
        return node.clone_with_new_inputs([rebuilt(variable) for variable in node.inputs])

    return [rebuilt(output) for output in outputs]


def _is_vague(name: str, model: pm.Model, description: Description) -> bool:
    prior = (description.arguments["priors"] or {}).get(name)
    priors = [prior]
    if isinstance(prior, Mapping):
        priors = [prior.get(label) for label in model.coords[model.named_vars_to_dims[name][-1]]]
    if name in _COEFFICIENTS and None in priors:
        return True
    # Between two bounds, Flat() has become a uniform prior.
    bounded = (s for p in description.hyperparameters for s in _scalars(p) if s.name == name)
    return any(isinstance(p, Flat) for p in [s.prior for s in bounded] or priors)


def _neutral(model: pm.Model, description: Description) -> Any:
    """Return the intercept at which the covariates' mean has the overall risk."""
    regression = next(term for term in description.terms if isinstance(term, Regression))
    level, pooled = np.zeros(regression.shape), description.outcomes.pooled
    if pooled is not None:
        rows = description.observed
        logits = pd.Series(special.logit(pooled[rows])).groupby(regression.group[rows]).mean()
        level = logits.to_numpy().reshape(regression.shape)
    shift = (regression.centre * model["beta"]).sum(axis=-1) if regression.names else 0.0
    return pt.specify_shape(pt.as_tensor(level) - shift, regression.shape)


def _table(description: Description, counts: np.ndarray, added: dict[str, Any]) -> pd.DataFrame:
    """Return the model's table in the user's own layout, once for each row of ``counts``."""
    rows, arguments = description.rows, description.arguments
    formula, source, kept = Formula(description.formula), arguments["data"], ~rows.added
    if taken := [name for name in added if name == formula.response or formula.uses(name)]:
        raise ValueError(
            f"simulate adds the column {listing(taken)}. Rename the one in the formula."
        )
    table = rows.table[kept].reset_index(drop=True)
    for name in table.columns.intersection(source.columns):
        # Blank rows had turned whole numbers into floats.
        if table[name].dtype != source[name].dtype and table[name].notna().all():
            table[name] = table[name].astype(source[name].dtype)
    if "area" in rows.axes:
        ids = rows.axes["area"][rows.position["area"][kept]]
        if arguments["area"] is None:
            table.index = ids.rename(source.index.name)
        else:
            table[arguments["area"]] = ids
    if "time" in rows.axes:
        table[arguments["time"]] = _periods(source, arguments["time"], rows).take(
            rows.position["time"][kept]
        )
    for name in columns.names(arguments.get("censored")):
        table[name] = np.nan
    table = table.iloc[np.tile(np.arange(len(table)), len(counts))].copy()
    table[formula.response] = counts.ravel()
    for name, values in added.items():
        table[name] = values
    return (
        table if arguments["area"] is None and "area" in rows.axes else table.reset_index(drop=True)
    )


def _periods(source: pd.DataFrame, name: Any, rows: Rows) -> Any:
    """Return the model's periods in the type of the user's column, which text labels have lost.

    The column itself will not do: a row copied to fill a gap has the period that it came from.
    """
    labels, first = rows.axes["time"], columns.out_of_index(source, [name])[name].iloc[0]
    if isinstance(first, pd.Period):
        return pd.PeriodIndex(labels, freq=first.freq)
    text = labels.inferred_type == "string"
    return pd.Categorical(labels, labels, ordered=True) if text else labels
