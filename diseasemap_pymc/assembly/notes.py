"""What a PyMC model holds only for the tables to read, so that ``pm.sample`` passes it on too."""

import json
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..study.noted import COPIED, EDGES, NODES, NOTES, POPULATION, STRATUM, as_words
from ..terms.effects.base import Variables
from ..terms.margins import plain_labels
from .description import Description


def noted_data(description: Description) -> Variables:
    """Return the populations, the strata, the graph's edges, and a few facts as JSON."""
    rows, outcomes, arguments = description.rows, description.outcomes, description.arguments
    notes: dict[str, Any] = {
        "family": description.likelihood.name,
        "odds": description.odds,
        "standardised": list(map(str, outcomes.standardised)),
        "columns": {a: str(arguments[a]) for a in rows.axes if arguments.get(a) is not None},
        "response": description.response,
        "strata": {},
    }
    data: Variables = {}
    if outcomes.population is not None:
        data[POPULATION] = description.row_dims, outcomes.population
    if rows.copied is not None:
        data[COPIED] = description.row_dims, rows.copied.astype(float)
    if description.strata:
        table = rows.table.loc[~rows.added, description.strata]
        codes, levels = zip(*(_levels(table[name]) for name in table), strict=True)
        # A stratum is a combination of levels, and a blank row is in none.
        stratum = np.full(rows.cell.size, -1.0)
        stratum[~rows.added] = (
            pd.DataFrame(np.transpose(codes)).groupby([*range(len(codes))]).ngroup()
        )
        first = np.unique(stratum[~rows.added], return_index=True)[1]
        data[STRATUM] = description.row_dims, stratum
        for name, code, known in zip(table, codes, levels, strict=True):
            notes["strata"][str(name)] = known | {"codes": code[first].tolist()}
    if description.graph is not None:
        upper = sparse.triu(description.graph.adjacency, format="coo")
        data[EDGES] = (), np.c_[*upper.coords, upper.data]
        data[NODES] = ("area",), np.arange(float(upper.shape[0]))
    return data | {NOTES: ((), as_words(json.dumps(notes)))}


def _levels(column: pd.Series) -> tuple[np.ndarray, dict[str, Any]]:
    codes, distinct = pd.factorize(column, sort=True)
    labels = plain_labels(pd.Index(distinct.tolist(), tupleize_cols=False))
    dates = labels.dtype.kind == "M"
    return codes, {"levels": (labels.astype(str) if dates else labels).tolist(), "dates": dates}
