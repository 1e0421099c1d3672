"""What a fit records of its model's graph and options."""

import json
from typing import Any

from .._compat import Fit, group
from ..graph import AreaGraph
from .draws import require_group


def options_of(fit: Fit) -> dict[str, Any]:
    """Return the factory's plain arguments; none for a fit that no factory's model gave."""
    return json.loads(require_group(fit, "posterior").attrs.get("options", "{}"))


def factory_of(fit: Fit) -> tuple[str, bool]:
    """Return the factory's name, or "" if there was none, and whether its model was changed."""
    name, _, changed = str(require_group(fit, "posterior").attrs.get("model", "")).partition(", ")
    return name, bool(changed)


def graph_of(fit: Fit) -> AreaGraph | None:
    """Return the model's graph, if it had one with edges."""
    data = group(fit, "constant_data")
    if data is None or "edges" not in data:
        return None
    areas = require_group(fit, "posterior").indexes["area"]
    pairs, weights = areas.to_numpy()[data["edges"].to_numpy()], data["edge_weights"].to_numpy()
    return AreaGraph.from_edges(pairs, areas=areas.tolist(), weights=weights)
