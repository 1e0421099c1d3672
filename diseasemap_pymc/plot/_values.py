"""The values to map, as a checked Series by area."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .. import posterior
from .._compat import Fit, group
from .._messages import check_choice, listing
from ..posterior.counts import Counts, predicted
from ..posterior.draws import labels, require_group
from ..posterior.quantities import MEAN, RISK, quantity_of, require_counts, threshold_of
from ..posterior.views import View
from ..tables.summaries import USUAL
from . import _scales
from ._periods import MOST_PANELS, Periods, Time, has_time
from ._scales import Breaks, Scale, mean_scale, rate_scale, ratio_scale

_Table = TypeVar("_Table", pd.Series, pd.DataFrame)
# To an area, on average, for a map of SMRs.
_FEWEST_PEOPLE = 5


def by_area(values: pd.Series, source: str, signed: bool = False) -> pd.Series:
    """Return the values as floats, having checked that each area has at most one."""
    if values.index.nlevels > 1:
        raise ValueError(
            f"The values in the {source} are by {listing(values.index.names)}, but a map shows one "
            "per area. Select a Series by area for each panel, and pass them to ratio_maps."
        )
    if values.empty:
        raise ValueError(f"There are no areas in the {source}.")
    if values.index.has_duplicates:
        repeated = values.index[values.index.duplicated()].unique()
        raise ValueError(
            f"The {source} has several values for areas {listing(repeated)}. Keep one each."
        )
    try:
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise TypeError(
            f"The values in the {source} must be numbers; got {values.dtype}. Convert them with "
            "pandas.to_numeric."
        ) from None
    if not signed and (numbers < 0).any():
        raise ValueError(
            f"The {source} is negative for areas {listing(values.index[numbers < 0])}. "
            "A ratio cannot be: if these are logarithms, pass numpy.exp of them."
        )
    return pd.Series(numbers, index=values.index)


def by_period(
    values: pd.Series,
    time: Time,
    fit: Any,
    *,
    source: str = "fit",
    most: int = MOST_PANELS,
    observed: bool = False,
    signed: bool = False,
) -> pd.DataFrame:
    """Return checked values by area, with a titled column for each chosen period.

    Values that are not by period make one column, titled None.
    """
    signed |= hasattr(fit, "posterior") and quantity_of(fit) is MEAN
    if not has_time(values):
        refuse_time(time)
        return (
            by_area(values, source, signed)
            .to_frame()
            .set_axis(pd.Index([None], dtype=object), axis=1)
        )
    if values.index.nlevels == 1:
        raise ValueError(f"The {source} is one series, with no areas to map. Use dm.plot.trends.")
    periods, columns = Periods(values.index, fit), {}
    for position in periods.choose(time, most, observed=observed):
        one = values.xs(periods.labels[position], level="time")
        columns[periods.title(position)] = by_area(one, source, signed)
    return pd.DataFrame(columns)


def refuse_time(time: Time) -> None:
    """Raise if a period was asked of values that have none."""
    if time is not None:
        raise ValueError(f"These values do not change with time. Leave out time={time!r}.")


def refuse_view(view: View) -> None:
    """Raise if a table, which cannot be changed, was given with arguments for a fit."""
    if view != View():
        raise ValueError("adjusted= and reference= need a fit. Give them to what made the table.")


def by_panel(
    values: pd.Series, time: Time, fit: Any, source: str, signed: bool = False
) -> pd.DataFrame:
    """Return checked values by area, with a titled column for each disease or chosen period."""
    if diseases := outcomes(values):
        parts = [by_panel(select(values, one), time, fit, source, signed) for one in diseases]
        pairs = [(one, when) for one, part in zip(diseases, parts, strict=True) for when in part]
        if len(pairs) > MOST_PANELS:
            raise ValueError(f"That would be {len(pairs)} maps. Choose fewer periods with time=.")
        titles = [one if when is None else f"{one}, {when}" for one, when in pairs]
        return pd.concat(parts, axis=1).set_axis(titles, axis=1)
    return by_period(values, time, fit, source=source, signed=signed)


def outcomes(values: pd.Series | pd.DataFrame) -> list[Any]:
    """List the diseases in the order of the fit; none if the values are not by disease."""
    if values.index.nlevels == 1 or "outcome" not in values.index.names:
        return []
    return values.index.unique("outcome").tolist()


def select(values: _Table, outcome: Hashable | None) -> _Table:
    """Keep the rows of one disease."""
    diseases = outcomes(values)
    if not diseases:
        if outcome is not None:
            raise ValueError(f"This fit is of one disease. Leave out outcome={outcome!r}.")
        return values
    if outcome is None:
        raise ValueError(
            f"This fit is of several diseases: {listing(diseases, 20)}. Choose one with outcome=, "
            "or map them all with ratio_maps(fit, areas)."
        )
    check_choice("outcome", outcome, diseases)
    return values[values.index.get_level_values("outcome") == outcome].droplevel("outcome")


def zero_inflated(fit: Fit) -> bool:
    """Tell whether the fit's relative risk leaves out structural zeros."""
    return "structural_zero" in require_group(fit, "posterior")


def of_people(fit: Any) -> bool:
    """Tell whether this is a fit whose rows are single cases and controls."""
    data = group(fit, "constant_data") if hasattr(fit, "posterior") else None
    return data is not None and "trials" in data and bool((data["trials"] == 1).all())


def side_of(noun: str, threshold: float) -> int:
    """Return 1 if only a risk above this threshold is unusual, -1 if only one below, or else 0."""
    return int(np.sign(threshold - 1)) if noun == RISK.noun else 0


def exceedance_scale(fit: Fit, threshold: float) -> Callable[..., Scale]:
    """Return what makes the classes for a map of the probability of exceeding a threshold."""
    side = side_of(quantity_of(fit).noun, threshold_of(fit, threshold))
    return partial(_scales.one_sided_scale, side=side) if side else _scales.probability_scale


def risk_scale(fit: Fit, outcome: Hashable | None, table: pd.DataFrame) -> Callable[..., Scale]:
    """Return what makes the classes for a map of this fit's risks, which are in ``table``."""
    if (quantity := quantity_of(fit)) is RISK:
        return _scales.fine_ratio_scale if _scales.need_fine_classes(table) else ratio_scale

    def scale(values: np.ndarray, breaks: Breaks = None) -> Scale:
        # Those of the data serve every model of them, and let smoothing show.
        values = direct_estimates(fit, outcome) if breaks is None else values
        return (mean_scale if quantity is MEAN else rate_scale)(values, breaks)

    return scale


def direct_estimates(fit: Fit, outcome: Hashable | None = None) -> np.ndarray:
    """Return a Gaussian fit's unsmoothed means or prevalences, of one outcome or of all."""
    counts = Counts(fit)
    values = pd.Series(counts.direct_estimates()["observed"], labels(counts.risk))
    return (values if outcome is None else select(values, outcome)).to_numpy()


def marked(table: pd.DataFrame, fit: Fit) -> pd.DataFrame:
    """Add to a fit's table whether each row is ``predicted``, with no count of its own."""
    return table.assign(predicted=predicted(fit, table.index))


def too_few_people(table: pd.DataFrame, fit: Any) -> bool:
    """Tell whether the areas are addresses whose SMRs would mean nothing."""
    return of_people(fit) and len(table) > fit["constant_data"]["trials"].size / _FEWEST_PEOPLE


def risk_table(fit: Fit, view: View, threshold: float = USUAL, level: float = 0.95) -> pd.DataFrame:
    """Summarise a fit, catching the likely mix-ups of arguments."""
    check_fit(fit)
    return marked(posterior.risk_table(fit, threshold, level=level, **vars(view)), fit)


def exceedance(fit: Fit, threshold: float, view: View) -> pd.DataFrame:
    """Return the exceedance probabilities, without the cost of a whole table."""
    check_fit(fit)
    return marked(posterior.exceedance(fit, threshold, **vars(view)).to_frame(), fit)


def smr(table: pd.DataFrame, fit: Any) -> pd.Series:
    """Take the SMRs from a fit's risk table."""
    if "smr" not in table:
        require_counts(fit, "This figure")
    if too_few_people(table, fit):
        raise ValueError(
            "An address has too few cases and controls for an SMR to mean anything. Use risk_map "
            "and exceedance_map, or show the people themselves with points.plot(column=...)."
        )
    if table["smr"].isna().all():
        raise ValueError(
            "The fit has no area with a known count, so it has no SMRs. Map your own with "
            "ratio_maps({'SMR': cases / expected}, areas)."
        )
    return table["smr"]


def raw(table: pd.DataFrame, fit: Fit) -> pd.Series:
    """Take the SMRs or the direct estimates from a fit's risk table."""
    return smr(table, fit) if quantity_of(fit) is RISK else table["observed"]


def check_fit(fit: Any) -> None:
    """Raise for what is most often passed in place of a fit."""
    if isinstance(fit, pd.DataFrame | pd.Series | np.ndarray | list | dict):
        raise TypeError(
            f"Expected the result of dm.fit, not a {type(fit).__name__}. To map values of your "
            "own, pass column_map(series, areas) or ratio_maps({'Title': series}, areas) a Series "
            "indexed by area id."
        )
