"""What a fit records of its model's graph and options."""

import json
from typing import Any

from scipy import sparse

from .._compat import Fit, group
from ..graph import AreaGraph
from .draws import require_group


def options_of(fit: Fit) -> dict[str, Any]:
    """Return the factory's plain arguments; none for a fit that no factory's model gave."""
    return json.loads(require_group(fit, "posterior").attrs.get("options", "{}"))


def graph_of(fit: Fit) -> AreaGraph | None:
    """Return the model's graph, if it had one with edges."""
    data = group(fit, "constant_data")
    if data is None or "edges" not in data:
        return None
    areas = require_group(fit, "posterior").indexes["area"]
    first, second = data["edges"].to_numpy().T
    upper = sparse.csr_array((data["edge_weights"].to_numpy(), (first, second)), (len(areas),) * 2)
    return AreaGraph.from_sparse(upper + upper.T, areas=areas.tolist())
