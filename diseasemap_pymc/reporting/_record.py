"""What a fit says about itself. Any part may be absent."""

import json
from typing import Any

from .._compat import Fit
from ..posterior.draws import require_group
from ..posterior.structure import factory_of, options_of
from ._format1 import recovered_methods


class Record:
    """A fit's attributes, with those in JSON decoded."""

    def __init__(self, fit: Fit) -> None:
        posterior = require_group(fit, "posterior")
        self.attrs = dict(posterior.attrs)
        self.model, self.changed = factory_of(fit)
        self.formula = str(self.attrs.get("formula", ""))
        self.priors, self.options = self._decoded("priors"), options_of(fit)
        self.graph, self.versions = self._decoded("graph"), self._decoded("versions")
        self.methods = self._decoded("methods") or recovered_methods(
            self.model, self.options, set(posterior)
        )

    def _decoded(self, name: str) -> dict[str, Any]:
        return json.loads(self.attrs.get(name) or "{}")
