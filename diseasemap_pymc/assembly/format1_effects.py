"""The random effects of a fit in format 1, which carries no study, from what it does hold.

Its factory is called on a table of row numbers, and the fit's own labels and counts are then
put back. Format 1 is frozen, so the names here are those of release 0.1.
"""

import json
import math
import re
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from .._compat import Fit, group
from ..graph import AreaGraph
from ..priors import Fixed, Flat, Normal
from ..study.outcomes import Outcomes
from .carried import describe_quietly
from .description import Description

_AXES = ("area", "outcome", "time")
# Their own terms need places that the file lacks, and hold no effect that is one area's own.
_STANDING_ON_A_FIELD = ("focused", "case_control", "misaligned_exposure")
_PRIORS_OF_A_FIELD = (
    *("intercept", "dispersion", "alpha", "phi", "rho", "range"),
    *("sigma", "sigma_spatial", "sigma_unstructured"),
)
# The options that decide which random effects there are.
_STRUCTURE = (
    *("field", "zero_field", "component_levels", "scaled", "islands", "kernel", "smoothness"),
    *("unstructured", "order", "slopes", "variances", "period_effects", "interaction"),
)
_NUMBER = r"([\d.e+-]+)"


def recovered_description(fit: Fit) -> Description | None:
    """Return a description with the fit's rows and random effects, or None if it holds too few."""
    posterior, data, seen = (group(fit, n) for n in ("posterior", "constant_data", "observed_data"))
    if posterior is None or data is None or seen is None or "options" not in posterior.attrs:
        return None
    # A later fit with no study may have terms that its options do not show.
    if "methods" in posterior.attrs:
        return None
    try:
        return _recover(posterior, data, seen["cases"])
    except (KeyError, IndexError, TypeError, ValueError):
        # The fit was cut, or its model was changed.
        return None


def _recover(posterior: xr.Dataset, data: xr.Dataset, seen: xr.DataArray) -> Description | None:
    name, family = posterior.attrs["model"], posterior.attrs["family"]
    outcomes, labels = _outcomes(data, seen)
    axes = {
        n: posterior.indexes[n].rename(n) for n in _AXES if n in posterior["relative_risk"].dims
    }
    if labels.name == "area" and not labels.equals(axes["area"]):
        return None
    table = pd.DataFrame(
        {n: data.get(f"{n}_index", np.arange(len(labels))) for n in axes}, dtype=int
    )
    cell = np.ravel_multi_index(table.to_numpy().T, [*map(len, axes.values())])
    table["stratum"] = table.groupby(cell).cumcount()
    # As exact counts against expected ones, which every factory takes.
    table["cases"] = outcomes.cases
    table["expected"] = outcomes.exposure * (1 if outcomes.pooled is None else outcomes.pooled)

    factory, arguments = _structure(name, posterior)
    arguments |= {n: n for n in axes} | {"expected": "expected", "absent": "unknown"}
    arguments["strata"] = ["stratum"] if table["stratum"].any() else []
    arguments["formula"] = "cases " + _formula("", table, posterior, data)
    if "zero_predictor" in posterior:
        arguments["zero_formula"] = _formula("zero_", table, posterior, data)
    if family == "negative_binomial":
        arguments["family"] = family
    if "age_index" in data:
        wide, long = _widths(posterior)
        table["age"], table["time"] = wide * data["age_index"].to_numpy(), long * table["time"]
        arguments["age"] = "age"
    graph = None
    if "edges" in data:
        edges, weights = data["edges"].to_numpy(), data["edge_weights"].to_numpy()
        numbered = AreaGraph.from_edges(edges, areas=range(len(axes["area"])), weights=weights)
        arguments["graph"] = numbered
        graph = AreaGraph.from_sparse(numbered.adjacency, areas=axes["area"])
    if "centroid" in data:
        places = gpd.points_from_xy(*data["centroid"].to_numpy()[table["area"]].T)
        table = gpd.GeoDataFrame(table, geometry=places)

    made = describe_quietly(factory, arguments | {"data": table})
    if not np.array_equal(made.rows.cell, cell):
        return None
    for effect in made.effects:
        effect.coords = {dim: posterior.indexes.get(dim, c) for dim, c in effect.coords.items()}
    return replace(
        made,
        name=name,
        rows=replace(made.rows, axes=axes, table=made.rows.table.set_axis(labels.rename(None))),
        outcomes=outcomes,
        offset=data["offset"].to_numpy() if "offset" in data else None,
        likelihood=outcomes.likelihood(family, "zero_predictor" in posterior),
        graph=graph,
        odds=name == "case_control",
    )


def _outcomes(data: xr.Dataset, seen: xr.DataArray) -> tuple[Outcomes, pd.Index]:
    """Return the counts by row, and the rows' labels."""
    exposure = data["trials" if "trials" in data else "expected"]
    labels = data.indexes[exposure.dims[0]]
    observed = labels.get_indexer(seen.indexes["observation"])
    if (observed < 0).any():
        raise KeyError("observation")
    cases, upper = np.full((2, len(labels)), np.nan)
    cases[observed], upper[observed] = seen, data.get("cases_upper", seen)
    pooled = data["pooled_proportion"].to_numpy() if "trials" in data else None
    order = np.r_[observed, np.flatnonzero(np.isnan(cases))]
    return Outcomes(cases, upper, exposure.to_numpy().astype(float), pooled, order), labels


def _structure(name: str, posterior: xr.Dataset) -> tuple[str, dict[str, Any]]:
    """Return the factory that makes the fit's random effects, and its options."""
    options = json.loads(posterior.attrs["options"])
    arguments = {key: options[key] for key in _STRUCTURE if key in options}
    priors = _priors(json.loads(posterior.attrs.get("priors", "{}")))
    if name in _STANDING_ON_A_FIELD:
        name = options["field"] or "glm"
        levels = name in ("icar", "bym", "bym2")
        arguments = {"component_levels": options.get("component_levels", True)} if levels else {}
        priors = {key: prior for key, prior in priors.items() if key in _PRIORS_OF_A_FIELD}
    return name, arguments | {"priors": priors}


def _priors(stated: dict[str, str]) -> dict[str, Any]:
    """Read the priors that shape the effects: known values, and that of the intercept."""
    priors: dict[str, Any] = {}
    for key, text in stated.items():
        if match := re.fullmatch(rf"Fixed\(value={_NUMBER}\)", text):
            priors[key] = Fixed(float(match[1]))
    intercept = stated.get("intercept", "")
    if match := re.fullmatch(rf"Normal\(mean={_NUMBER}, sd={_NUMBER}\)", intercept):
        priors["intercept"] = Normal(float(match[1]), float(match[2]))
    elif intercept == "Flat()":
        priors["intercept"] = Flat()
    return priors


def _formula(prefix: str, table: pd.DataFrame, posterior: xr.Dataset, data: xr.Dataset) -> str:
    """Add a regression's covariates to the table, and return a formula with no text of the file."""
    terms = ["1" if f"{prefix}intercept" in posterior else "0"]
    if f"{prefix}covariates" in data:
        for position, values in enumerate(data[f"{prefix}covariates"].to_numpy().T):
            terms.append(f"{prefix}x{position}")
            table[terms[-1]] = values
    return "~ " + " + ".join(terms)


def _widths(posterior: xr.Dataset) -> tuple[int, int]:
    """Return the widths of an age group and of a period, in steps from one cohort to the next."""
    ages, periods, cohorts = (posterior.indexes[n] for n in ("age", "time", "cohort"))
    found = []
    for long in range(1, 13):
        wide, rest = divmod(len(cohorts) - 1 - long * (len(periods) - 1), len(ages) - 1)
        if wide > 0 and not rest and math.gcd(wide, long) == 1:
            found.append((wide, long))
    if ages.dtype.kind in "if" and periods.dtype.kind in "if":
        ratio = (ages[1] - ages[0]) / (periods[1] - periods[0])
        found.sort(key=lambda pair: abs(pair[0] / pair[1] - ratio))
    return found[0]
