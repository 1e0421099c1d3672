"""From the flags to a model."""

import inspect
import re
from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import diseasemap_pymc as dm

from .._messages import listing, notice
from ..tables.columns import bound_names
from .arguments import ONE_MAP, OVER_TIME
from .inputs import Inputs


def neighbours(areas: Any, options: Namespace) -> "dm.AreaGraph":
    """Return the graph that the flags describe."""
    graph = dm.AreaGraph.from_polygons(
        areas, contiguity=options.contiguity, tolerance=options.tolerance
    )
    return graph.link(nearest=areas) if options.link_islands and len(graph.islands) else graph


def _quotable(wanted: list[str], taken: Any) -> dict[str, str]:
    """Return new names for the columns that backticks in a formula could not hold."""
    names: dict[str, str] = {}
    for name in dict.fromkeys(wanted):
        if not re.fullmatch(r"(?!offset\()[^\W\d][\w .,%/()$-]*", name):
            new = re.sub(r"^(?=\d|$)", "column_", re.sub(r"\W+", "_", name).strip("_"))
            while new in taken or new in names.values():
                new += "_"
            names[name] = new
            notice(f"The column {name!r} is called {new!r} in the model.")
    return names


def _mention_codes(table: pd.DataFrame, covariates: list[str]) -> None:
    """Say so if a covariate that may be class codes is fitted as a slope."""
    for name in covariates:
        if table[name].dtype.kind not in "iuf":
            continue
        values = np.sort(table[name].dropna().unique())
        if 2 < len(values) <= 12 and values[0] in (0, 1) and not np.any(values % 1):
            notice(
                f"The covariate {name!r} has only the values {listing(values.astype(int), 12)}, "
                "and is fitted as a slope. If they are class codes, name it in --categories."
            )


def _modelled_strata(table: pd.DataFrame, strata: list[str], covariates: list[str]) -> list[str]:
    """Return the strata to add to a binomial model, which has no expected counts to hold them."""
    added: list[str] = []
    for name in strata:
        # One that a column in the model follows from would repeat that column.
        fixes = (table.groupby(table[name].to_numpy())[[*covariates, *added]].nunique() <= 1).all()
        if table[name].nunique() > 1 and not fixes.any():
            added.append(name)
    if added:
        notice(f"The model adjusts for {listing(added)}, as categories.")
    return added


def describe_model(inputs: Inputs, options: Namespace) -> tuple[partial, dict[str, str]]:
    """Return the model, still to be built, and its names for the table's strata."""
    name = options.model
    own = {key: getattr(options, key) for key in ("time", "interaction", "order", "forecast")}
    own = {key: value for key, value in own.items() if value is not None}
    if "time" in own and name in ONE_MAP:
        name, own["field"] = "space_time", name
    elif "time" not in own and name in OVER_TIME:
        raise ValueError(f"--model {name} needs --time.")
    factory = getattr(dm.models, name)
    if unused := [f"--{key}" for key in own if key not in inspect.signature(factory).parameters]:
        raise ValueError(f"--model {options.model} takes no {', '.join(unused)} here; see --help.")
    if name == "space_time" and "interaction" not in own:
        notice(
            "This model gives every area the same trend. To let them differ, add --interaction IV."
        )

    table, areas, size = (
        inputs.table,
        inputs.areas,
        "expected" if options.expected else "population",
    )
    covariates = list(dict.fromkeys([*options.covariates, *options.categories]))
    _mention_codes(table, [name for name in covariates if name not in options.categories])
    strata = [name for name in options.strata if name in table or not options.populations]
    categories = list(options.categories)
    if unknown := [one for one in options.varying if one not in strata]:
        raise ValueError(f"--varying takes columns that are in --strata; got {listing(unknown)}.")
    if options.family == "binomial":
        added = _modelled_strata(table, [name for name in strata if name in table], covariates)
        covariates, categories = covariates + added, categories + added
    names = _quotable([inputs.cases, *covariates, *options.varying], table)
    if inputs.cases in names:
        names |= dict(zip(bound_names(inputs.cases), bound_names(names[inputs.cases]), strict=True))
    own[size] = names.get(inputs.size, inputs.size)
    if "time" in own:
        own["time"] = names.get(own["time"], own["time"])
    quoted = {name: f"`{names.get(name, name)}`" for name in (inputs.cases, *covariates)}
    table = table.assign(**{name: table[name].astype("category") for name in categories})
    graph = areas
    if options.model != "geostatistical":
        graph = neighbours(areas, options)
        if (misses := graph.audit(areas).near_misses) is not None and len(misses):
            pairs = listing(misses.iloc[:, :2].itertuples(index=False, name=None), 3)
            notice(
                f"Some areas nearly touch, but are not neighbours: {pairs}. If they should be, "
                "diseasemap graph gives the --tolerance that joins them."
            )
    model = partial(
        factory,
        f"{quoted[inputs.cases]} ~ {' + '.join(quoted[name] for name in covariates) or 1}",
        table.rename(columns=names),
        graph=graph,
        strata=[names.get(name, name) for name in strata],
        varying=[names.get(name, name) for name in options.varying] or None,
        family=options.family,
        absent=inputs.absent,
        **own,
    )
    return model, {name: names.get(name, name) for name in strata}
