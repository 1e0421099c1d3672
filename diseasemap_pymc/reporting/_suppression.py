"""What to withhold of one fit, whose smoothed estimates were worked out from the counts."""

from typing import Any

import numpy as np
import pandas as pd

from .._compat import Fit, groups_of, make_fit
from .._messages import MisfitWarning, overheard, warn
from ..posterior.counts import Counts
from ..posterior.draws import gather, labels, pooled
from ..posterior.quantities import require_counts
from ..posterior.residuals import area_field
from ..record.reading import record_of
from ._disclosure import blanked, check_least, say_withheld
from ._margins import group_numbers, region_of, withheld

TELLING = (
    "Some smoothed estimates rest largely on a withheld count, so someone who knows the "
    "populations could estimate a withheld count. To rule that out, give refit=True, which fits "
    "again with those counts as ranges."
)
_INDEPENDENT = ("lognormal", "poisson_gamma")
_MOST_CHECKED = 2000


def check_publishable(fit: Fit) -> None:
    """Raise if withholding counts would not protect the people behind a fit."""
    require_counts(fit, "suppress_below=", "the report without it")
    if record_of(fit).odds:
        raise ValueError(
            "A map of cases and controls shows where single people live, which suppress_below= "
            "cannot hide. Sum them by area, and publish a fit of those counts."
        )


def _by_cell(counts: Counts) -> pd.DataFrame:
    """Return the least that each cell's count can be, and what else is known of it."""

    def total(values: Any) -> np.ndarray:
        return np.bincount(counts.cell[counts.observed], values, counts.risk[0, 0].size)

    table = pd.DataFrame({"cases": total(counts.observations)}, labels(counts.risk))
    table["size"], table["rows"] = counts.by_cell(np.nan_to_num(counts.expected)), total(None)
    table["inexact"] = np.isnan(counts.by_cell(counts.cases))
    if "trials" in counts.data:
        left = counts.exposure[counts.observed] - counts.upper
        table["trials"] = table["cases"] + total(left)
    return table


def _small(table: pd.DataFrame, least: int) -> pd.Series:
    return (table["cases"] < least) | (table.get("trials", np.inf) - table["cases"] < least)


class Suppression:
    """The counts of a fit that are under ``least``, and those that would give them away.

    Attributes
    ----------
    fit, refitted
        The fit to publish, and whether it was made with the withheld counts as ranges.
    hidden
        Whether each cell's count is withheld, indexed as the risks are.
    safe
        Whether the total over areas may be given, for each period and disease in their order.
    whole
        Whether the total of the exact counts may be given, for each disease.
    expected_shown
        False if there are strata, whose totals follow from the expected counts and a census.
    """

    def __init__(
        self,
        fit: Fit,
        least: int,
        zeros: bool = False,
        refit: bool = False,
        regions: pd.Series | None = None,
    ) -> None:
        check_least(least, zeros)
        check_publishable(fit)
        counts, record = Counts(fit), record_of(fit)
        self.least, self.zeros, self.fit, self.refitted = least, zeros, fit, False
        self.expected_shown = counts.cell.size == counts.risk[0, 0].size and not record.standardised
        cells = _by_cell(counts)
        known = cells["rows"] > 0
        keys = cells.index.to_frame(index=False).drop(columns="area", errors="ignore")
        margins = {"periods": keys, "whole": keys.drop(columns="time", errors="ignore")}
        if regions is not None:
            region = region_of(cells.index.to_frame()["area"], regions, "fit")
            margins["regions"] = keys.assign(region=region)[["region", *keys]]
        tables = {name: _summed(cells, by) for name, by in margins.items()}
        # The overall rate, or the expected counts, give a disease's total.
        tables = {"whole": tables.pop("whole").assign(fixed=1)} | tables
        tables["areas"] = cells[known].assign(fixed=cells["inexact"] & ~_small(cells, least))
        found = withheld(tables, least, zeros, {}, regions, find_totals=False)
        self._check(tables["whole"], found["areas"])
        say_withheld(found["areas"], least)
        hidden = found["areas"]["hidden"] | (
            tables["areas"]["inexact"] & _small(cells, least)[known]
        )
        self.hidden = hidden.reindex(cells.index, fill_value=False)
        self._regions = found["regions"]["hidden"] if regions is not None else None
        self.safe = ~found["periods"]["hidden"].to_numpy()
        # With part of a cell's count in it, the total would set that apart from the others.
        self.whole = (tables["whole"]["inexact"] == 0).to_numpy()
        if refit and self.hidden.any():
            self.fit, self.refitted = with_ranges(fit, self.hidden, least, zeros), True
        elif telling(fit, self.hidden, least) or any(
            _near(counts, group_numbers(by), found[name]["small"].to_numpy()).any()
            for name, by in margins.items()
        ):
            warn(TELLING)

    def _check(self, whole: pd.DataFrame, areas: pd.DataFrame) -> None:
        few = _small(whole, self.least) & (whole["rows"] > 0)
        if "outcome" in areas.index.names:
            few |= areas["exposed"].groupby("outcome").any().reindex(few.index, fill_value=False)
        else:
            few |= areas["exposed"].any()
        if few.any():
            name = f" of {few.idxmax()!r}" * ("outcome" in areas.index.names)
            raise ValueError(
                f"There are too few cases{name} to publish with suppress_below={self.least}: their "
                "total would give small counts away. Combine more years or diseases."
            )

    def table(self, table: pd.DataFrame) -> pd.DataFrame:
        """Round a table by area or by region, blank what would reveal a count, and say where."""
        hidden: Any = self._regions if "region" in table.index.names else self.hidden
        shown = blanked(table, hidden.reindex(table.index, fill_value=True).to_numpy())
        if not self.expected_shown:
            shown[list(table.columns.intersection(["expected", "smr"]))] = np.nan
        return shown


def suppression_of(
    fit: Fit, least: int | None, zeros: bool, refit: bool, regions: pd.Series | None = None
) -> Suppression | None:
    """Return what to withhold, if there is a limit."""
    check_least(least, zeros, refit)
    return None if least is None else Suppression(fit, least, zeros, refit, regions)


def _summed(cells: pd.DataFrame, keys: pd.DataFrame) -> pd.DataFrame:
    """Return a margin, in the order in which its groups first come."""
    cells = cells.assign(inexact=cells["inexact"] & (cells["rows"] > 0))
    sums = cells.groupby(group_numbers(keys)).sum()
    if keys.shape[1]:
        sums.index = keys.drop_duplicates().set_index(list(keys)).index
    # A period or region with no data has nothing to withhold.
    return sums.assign(fixed=sums["rows"] == 0)


def _near(counts: Counts, group: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Tell for the chosen groups of cells whether their fitted counts follow their own."""
    expected, weights = counts.by_cell(np.nan_to_num(counts.expected)), []
    some, risks = np.flatnonzero(chosen), pooled(counts.risk)
    for one in some[:: 1 + some.size // _MOST_CHECKED]:
        members = np.flatnonzero(group == one)
        fitted = gather(risks, None, members) @ expected[members]
        # How far one more case would move the fitted count.
        weights.append(fitted.var() / fitted.mean())
    return np.array(weights) > 0.5


def telling(fit: Fit, hidden: pd.Series, least: int) -> bool:
    """Tell whether the smoothed estimates come near the small counts of the ``hidden`` cells."""
    counts = Counts(fit)
    cells = _by_cell(counts)
    chosen = hidden.reindex(cells.index, fill_value=False) & ~cells["inexact"] & (cells["rows"] > 0)
    chosen = (chosen & _small(cells, least)).to_numpy()
    field = area_field(fit)
    alone = field is not None and field.kind in _INDEPENDENT
    return bool((chosen.any() and alone) or _near(counts, np.arange(chosen.size), chosen).any())


def with_ranges(fit: Fit, hidden: pd.Series, least: int, zeros: bool = False) -> Fit:
    """Return the fit with new draws, which know of a hidden count only whether it is small."""
    # Here, so that a saved fit can be published without PyMC.
    from ..assembly.carried import carried_description, recounted
    from ..assembly.pymc_model import to_pymc
    from ..inference.fitting import fit as fit_model

    counts, description = Counts(fit), carried_description(fit)
    if description is None:
        raise ValueError("refit=True needs a fit that carries its study. Fit the model again.")
    cells, outcomes = _by_cell(counts), description.outcomes
    cases, upper, exposure = np.array([outcomes.cases, outcomes.upper, outcomes.exposure])
    rows = counts.observed[hidden.reindex(cells.index).to_numpy(bool)[counts.cell[counts.observed]]]
    cell, first, place = np.unique(counts.cell[rows], return_index=True, return_inverse=True)
    eta = counts.predictors(rows, np.arange(2))
    adds_up = counts.family in ("poisson", "binomial") and not counts.zero_inflated
    if rows.size > cell.size and not (adds_up and np.allclose(eta, eta[..., first[place]])):
        raise ValueError(
            "refit=True cannot give this model a range for an area's total over its strata. Fit a "
            "Poisson model that has the strata in strata= alone, or leave out refit=True."
        )
    # The strata of a cell share one risk, so one row can stand for them all.
    lead, total = rows[first], cells["cases"].to_numpy()[cell]
    exposure[lead] = size = np.bincount(place, exposure[rows])
    cases[rows] = upper[rows] = np.nan
    trials = size if "trials" in cells else np.full(size.size, np.inf)
    kinds = [total < least, trials - total < least]
    cases[lead] = np.select(kinds, [np.minimum(zeros, total), trials - least + 1], np.nan)
    upper[lead] = np.select(kinds, [np.minimum(least - 1, trials), trials], np.nan)
    changes = {"cases": cases, "upper": upper, "exposure": exposure, "account": None}
    model, sizes = to_pymc(recounted(description, **changes)), counts.risk.sizes
    method = "laplace" if fit.attrs.get("method") == "laplace" else "auto"
    run = {"draws": sizes["draw"], "chains": sizes["chain"], "seed": fit.attrs.get("seed")}
    with overheard(MisfitWarning):  # The whole fit has said so already.
        again = fit_model(model, method=method, progress=False, **run)
    groups = {name: one for name, one in groups_of(fit).items() if name.endswith("_data")}
    new = {
        name: one for name, one in groups_of(again).items() if name in ("posterior", "sample_stats")
    }
    return make_fit(groups | new, dict(again.attrs))
