"""What a fit notes about how its model was made."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..graph import AreaGraph

# Tables, and what has a record of its own.
_ELSEWHERE = {"formula", "data", "graph", "priors", "monitors"}


def snapshot(value: Any) -> Any:
    """Copy whatever the user could go on to edit."""
    if isinstance(value, Mapping):
        return {key: snapshot(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(snapshot, value))
    return value.copy() if isinstance(value, pd.DataFrame | pd.Series | np.ndarray) else value


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError


def record_of(arguments: Mapping[str, Any], graph: AreaGraph | None) -> dict[str, str]:
    """Return as JSON the factory's plain arguments, and an outline of the graph."""
    options = {}
    for name in sorted(arguments.keys() - _ELSEWHERE):
        with suppress(TypeError):
            options[name] = json.loads(json.dumps(arguments[name], default=_plain))
    record = {"options": json.dumps(options)}
    if graph is not None:
        outline = {
            "areas": len(graph),
            "edges": graph.adjacency.nnz // 2,
            "components": int(graph.components.nunique()),
            "islands": graph.islands.tolist(),
        }
        record["graph"] = json.dumps(outline, default=str)
    return record
