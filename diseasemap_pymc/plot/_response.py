"""The response to a covariate, over its values or over its lags."""

from typing import Any

from matplotlib.axes import Axes

from .._compat import Fit
from ..posterior.quantities import MEAN, effect_name, quantity_of
from ..tables import columns
from . import _values
from ._effect import _curves, _intervals


def response(
    fit: Fit,
    column: Any,
    at: Any = None,
    reference: Any = None,
    *,
    by: Any = None,
    level: float = 0.95,
    model: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the rate ratio of a covariate against a reference: a curve, or intervals for categories.

    Parameters
    ----------
    fit, column, at, reference, by, level, model
        As in `dm.response`. With ``by="lag"`` there is a curve over the lags for each value, and
        by default for one low value and one high.
    ax : Axes, optional
        By default, a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> dm.plot.response(scotland_fit, "aff", reference=0).get_xlabel()
    'aff'
    """
    from ..whatif import responses  # Only this figure needs PyMC.

    _values.check_fit(fit)
    table = responses.response(fit, column, at, reference, by=by, level=level, seed=0, model=model)
    reference, values = table.attrs["reference"], table.index.unique(column)
    numeric, neutral = values.dtype.kind in "iuf", 0 if quantity_of(fit) is MEAN else 1
    label = f"{effect_name(fit)} against {column} = {format(reference, '.4g' * numeric)}"
    label += f"\n(posterior mean and {100 * level:g}% interval)"
    if "lag" in columns.names(by):
        if at is None and numeric:
            ends = values[[len(values) // 10, -1 - len(values) // 10]]
            table = table[table.index.get_level_values(column).isin(ends)]
        table = table.rename(lambda v: f"{column} = {format(v, '.4g' * numeric)}", level=column)
        return _curves(table, "lag", len(table.index.unique("lag")), label, neutral, ax)
    if not numeric or len(values) == 1:
        return _intervals(table, label, neutral, ax)
    return _curves(table.sort_index(), column, len(values), label, neutral, ax)
