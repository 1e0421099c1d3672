"""What a fit says about itself. Any part may be absent."""

import json
from typing import Any

from .._compat import Fit
from ..posterior.draws import require_group


class Record:
    """A fit's attributes, with those in JSON decoded."""

    def __init__(self, fit: Fit) -> None:
        self.attrs = dict(require_group(fit, "posterior").attrs)
        self.model, _, changed = str(self.attrs.get("model", "")).partition(", ")
        self.changed = bool(changed)
        self.formula = str(self.attrs.get("formula", ""))
        self.priors, self.options = self._decoded("priors"), self._decoded("options")
        self.graph, self.versions = self._decoded("graph"), self._decoded("versions")

    def _decoded(self, name: str) -> dict[str, Any]:
        return json.loads(self.attrs.get(name) or "{}")
