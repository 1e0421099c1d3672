"""The tables of a batch of fits."""

import gc
import json
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._compat import Fit
from .._messages import listing, warn
from ..posterior.rates import rate_table
from ..storage import load
from .jobs import RECORD
from .relay import Relay

_BLANK = {
    "status": "failed",
    "converged": False,
    "method": "",
    **dict.fromkeys(("r_hat", "ess_bulk", "divergences", "seconds", "seed"), np.nan),
    **dict.fromkeys(("warnings", "notices", "error", "path"), ""),
}


@dataclass(frozen=True, eq=False, repr=False)
class Batch:
    """What `fit_many` did.

    Attributes
    ----------
    diagnostics : pandas.DataFrame
        By name: ``status`` ("fitted", "reused" or "failed"), ``converged``, ``method``, the worst
        ``r_hat`` and ``ess_bulk``, ``divergences``, ``seconds``, ``seed``, the fit's ``warnings``
        and ``notices``, any ``error``, and the ``path`` of its file.
    risks : pandas.DataFrame
        Every fit's `risk_table`, by name and area, with its ``converged`` beside each row.
    """

    diagnostics: pd.DataFrame
    risks: pd.DataFrame
    _fingerprints: Mapping[Hashable, str]

    @property
    def names(self) -> list[Hashable]:
        """The keys of ``models``, in the order of ``diagnostics``."""
        return list(self._fingerprints)

    def load(self, name: Hashable) -> Fit:
        """Read one of the fits.

        Parameters
        ----------
        name : str or tuple
            Its key in ``models``.

        Returns
        -------
        InferenceData or DataTree

        Examples
        --------
        >>> dm.plot.risk_map(batch.load(("lung", "female")), counties)  # doctest: +SKIP
        """
        names = self.names
        if name not in names:
            raise KeyError(f"There is no fit named {name!r}. The names are {listing(names)}.")
        row = self.diagnostics.iloc[names.index(name)]
        if row["status"] == "failed":
            raise ValueError(f"The fit of {name!r} failed. {row['error']}")
        # A fit refers to itself, so those read before would otherwise pile up in memory.
        gc.collect()
        fit = load(row["path"])
        if json.loads(fit.attrs.get(RECORD, "{}")).get("fingerprint") != self._fingerprints[name]:
            raise ValueError(
                f"A later run has replaced the fit of {name!r}. Use that run's batch, or give "
                "each run its own folder."
            )
        return fit

    def rates(self, *arguments: Any, **options: Any) -> pd.DataFrame:
        """Tabulate the rates of every fit, reading one at a time.

        Parameters
        ----------
        *arguments, **options
            For `dm.rate_table`: ``by``, ``standard``, ``per`` and so on.

        Returns
        -------
        pandas.DataFrame
            By name and then as each fit's own table, with its ``converged`` beside each row.

        Examples
        --------
        >>> batch.rates(standard="esp2013").loc["lung", "female"]  # doctest: +SKIP
        """
        failed = (self.diagnostics["status"] == "failed").to_numpy()
        if failed.all():
            raise ValueError("Every fit failed, so there are no rates. See .diagnostics['error'].")
        tables = []
        with Relay() as relay:
            for position in np.flatnonzero(~failed):
                with relay.about(name := self.names[position]):
                    table = rate_table(self.load(name), *arguments, **options)
                tables.append(table.assign(converged=self.diagnostics["converged"].iloc[position]))
        if failed.any():
            warn(
                f"These fits failed, and have no rates: {listing(self.diagnostics.index[failed])}."
            )
        joined = _stacked(self.diagnostics.index[~failed], tables)
        if "predicted" in joined:
            # A table has this column only where it is ever true.
            joined["predicted"] = joined["predicted"].eq(True)
        first = tables[0].attrs
        joined.attrs = {k: v for k, v in first.items() if all(t.attrs[k] == v for t in tables)}
        return joined

    def __repr__(self) -> str:
        counts = self.diagnostics["status"].value_counts()
        done = ", ".join(f"{counts.get(s, 0)} {s}" for s in ("fitted", "reused", "failed"))
        converged = self.diagnostics["converged"].sum()
        return f"<Batch: {done}; {converged} converged. See .diagnostics, .risks and .load(name).>"


def collect(
    rows: Mapping[Hashable, dict[str, Any]],
    risks: Mapping[Hashable, pd.DataFrame],
    names: Sequence[str],
    fingerprints: Mapping[Hashable, str],
) -> Batch:
    """Lay out the results in the order of ``rows``."""
    index = pd.Index([_label(key) for key in rows]).set_names(list(names))
    diagnostics = pd.DataFrame([_BLANK | row for row in rows.values()], index)
    diagnostics = diagnostics.astype({"divergences": "Int64", "seed": "Int64"})
    tables = [risks[key].assign(converged=rows[key]["converged"]) for key in rows if key in risks]
    if not tables:
        return Batch(diagnostics, pd.DataFrame(index=index[:0]), fingerprints)
    return Batch(diagnostics, _stacked(index[[key in risks for key in rows]], tables), fingerprints)


def _stacked(names: pd.Index, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Put the tables one under another, each under its name."""
    # Models may differ in their axes; as objects, years stay whole numbers beside the gaps.
    cells = pd.concat([table.index.to_frame().astype(object) for table in tables])
    jobs = names.repeat([len(table) for table in tables])
    levels = [jobs.get_level_values(level) for level in range(jobs.nlevels)]
    levels += [pd.Index(c if c.hasnans else c.infer_objects()) for _, c in cells.items()]
    return pd.concat(tables, ignore_index=True).set_axis(pd.MultiIndex.from_arrays(levels))


def _label(name: Any) -> Any:
    """Write None as text, lest a groupby drop that model."""
    if isinstance(name, tuple):
        return tuple(map(_label, name))
    return str(name) if pd.isna(name) else name
