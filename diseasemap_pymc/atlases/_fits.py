"""The fits of an atlas, by cause and sex."""

from collections.abc import Hashable
from typing import Any

from .._compat import Fit, is_fit
from .._messages import listing
from ..batch.relay import Relay
from ..batch.results import Batch
from ..batch.work import examine


def doubt_of(fit: Fit) -> str:
    """Say why a fit's draws cannot be relied on; or nothing, if they can."""
    found = examine(fit)
    return "" if found.converged else " ".join(["It did not converge.", *found.problems])


class Fits:
    """A batch or a dict of fits, which gives them up one at a time.

    Attributes
    ----------
    labels
        The cause and sex of each name, as text.
    failed
        The error of each fit that a batch could not make.
    """

    def __init__(self, fits: Any) -> None:
        self._fits, self.failed = fits, dict[Hashable, str]()
        if isinstance(fits, Batch):
            self._rows = dict(zip(fits.names, fits.diagnostics.to_dict("records"), strict=True))
            self.failed = {n: r["error"] for n, r in self._rows.items() if r["status"] == "failed"}
        elif not (isinstance(fits, dict) and fits and all(map(is_fit, fits.values()))):
            raise TypeError(
                "fits must be the result of dm.fit_many, or a dict of fits by cause: "
                "{'Lung cancer': fit, ...}, or {('Lung cancer', 'Women'): fit, ...}."
            )
        names = fits.names if isinstance(fits, Batch) else list(fits)
        parts = [name if isinstance(name, tuple) else (name,) for name in names]
        if {len(part) for part in parts} not in ({1}, {2}):
            raise ValueError(
                f"Name every fit by its cause, or every one by (cause, sex); got {listing(names)}. "
                "Periods go within a fit, as in dm.models.space_time."
            )
        if isinstance(fits, Batch) and fits.diagnostics.index.names[0] in ("sex", "gender"):
            parts = [part[::-1] if len(part) == 2 else ("", *part) for part in parts]
        self.labels: dict[Hashable, tuple[str, ...]] = {
            name: (*map(str, part), "")[:2] for name, part in zip(names, parts, strict=True)
        }
        if len(set(self.labels.values())) < len(names):
            raise ValueError(f"Some of the names {listing(names)} read the same. Rename one.")

    def load(self, name: Hashable) -> Fit:
        """Return one fit."""
        return self._fits.load(name) if isinstance(self._fits, Batch) else self._fits[name]

    def doubt(self, name: Hashable, relay: Relay) -> str:
        """Return `doubt_of` a fit. If there is none, pass on what its worker was warned of."""
        if isinstance(self._fits, Batch) and self._rows[name]["converged"]:
            relay.add(name, self._rows[name]["warnings"])
            return ""
        return doubt_of(self.load(name))

    def in_words(self, name: Hashable) -> str:
        """Name a fit for the public."""
        return ", ".join(filter(None, self.labels[name]))
