"""What a fit says about itself. Any part may be absent."""

import json
from typing import Any

from .._compat import Fit
from ..posterior.draws import require_group
from ..posterior.structure import factory_of, options_of


class Record:
    """A fit's attributes, with those in JSON decoded."""

    def __init__(self, fit: Fit) -> None:
        self.attrs = dict(require_group(fit, "posterior").attrs)
        self.model, self.changed = factory_of(fit)
        self.formula = str(self.attrs.get("formula", ""))
        self.priors, self.options = self._decoded("priors"), options_of(fit)
        self.graph, self.versions = self._decoded("graph"), self._decoded("versions")

    def _decoded(self, name: str) -> dict[str, Any]:
        return json.loads(self.attrs.get(name) or "{}")
