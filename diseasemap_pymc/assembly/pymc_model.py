"""From a description to a PyMC model, and back while the model is unchanged."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from .._compat import guard_observed
from ..terms.effects.base import take
from .description import Description
from .guides import guided_sum
from .notes import noted_data

_ORIGIN = "_diseasemap_origin"


def to_pymc(description: Description) -> pm.Model:
    """Build the PyMC model."""
    # PyMC goes through the labels one by one, which is slow for an index of text.
    coords = {
        n: c.tolist() if isinstance(c, pd.Index) else c for n, c in description.coords.items()
    }
    # model=None keeps it out of any model whose context the caller is in.
    with pm.Model(coords=coords, model=None) as model:
        values = {name: _data(name, *item) for name, item in description.data.items()}
        for name, item in noted_data(description).items():
            _data(name, *item)
        for parameter in description.hyperparameters:
            values.update(parameter.build())
        zeros = pt.zeros(description.rows.cell.size)
        eta = [guided_sum(description, values)]
        eta += [sum((t.build(values) for t in ts), zeros) for ts in description.predictors[1:]]
        eta[0] = eta[0] + values.get("offset", 0)
        cases = description.likelihood.observe(
            [take(predictor, description.observed) for predictor in eta],
            take(values[next(iter(description.outcomes.data))], description.observed),
            values,
        )
        rows = description.rows
        risks = description.risks(
            eta,
            values,
            lambda: pm.logp(cases, description.likelihood.cases.astype(int)),
            lambda by_row: pt.zeros(int(np.prod(rows.shape)))[pt.constant(rows.cell)].inc(by_row),
            pt,
        )
        for name, (dims, quantity) in (description.derive(model.named_vars) | risks).items():
            pm.Deterministic(name, quantity, dims=dims)
    guard_observed(model)
    setattr(model, _ORIGIN, (description, _parts(model), _inputs(model)))
    return model


def _data(name: str, dims: tuple[str, ...], values: np.ndarray) -> Any:
    # pm.Data refuses NaN, which marks the expected counts that nothing needs.
    variable = pm.Data(name, np.nan_to_num(values), dims=dims or None)
    variable.set_value(values.astype(variable.dtype))
    return pt.specify_shape(variable, values.shape)


def _parts(model: pm.Model) -> list[Any]:
    """List the objects that make up a model's density and its output."""
    groups = (model.free_RVs, model.observed_RVs, model.potentials, model.deterministics)
    parts: list[Any] = [*model.named_vars.values()]
    for group in groups:
        parts += [*group, None]
    for variable in model.basic_RVs:
        parts += [model.rvs_to_values[variable], model.rvs_to_transforms[variable]]
    # Every node, since a graph can also be edited in place.
    return parts + list(ancestors([*model.basic_RVs, *model.deterministics]))


def _inputs(model: pm.Model) -> list[np.ndarray]:
    """Copy the numbers and labels that can be changed in place."""
    arrays = [variable.get_value() for variable in model.data_vars]
    arrays += [np.array(model.rvs_to_values[rv].data) for rv in model.observed_RVs]
    return arrays + [np.array(labels, dtype=object) for labels in model.coords.values()]


def origin(model: pm.Model) -> Description | None:
    """Return the description that a model was made from, changed since or not."""
    return getattr(model, _ORIGIN, (None,))[0]


def unchanged_description(model: pm.Model) -> Description | None:
    """Return the model's description, unless it has none or no longer matches it."""
    if not hasattr(model, _ORIGIN):
        return None
    description, parts, inputs = getattr(model, _ORIGIN)
    now = _parts(model)
    if len(now) != len(parts) or any(a is not b for a, b in zip(now, parts, strict=True)):
        return None
    current = _inputs(model)
    same = len(current) == len(inputs) and all(
        np.array_equal(a, b, equal_nan=a.dtype.kind == "f")
        for a, b in zip(current, inputs, strict=True)
    )
    return description if same else None
