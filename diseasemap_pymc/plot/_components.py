"""Maps of the factors that make up the risk."""

from collections.abc import Hashable, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._compat import Fit
from ..posterior.counts import predicted
from ..posterior.draws import require_group
from ..posterior.quantities import require_counts
from . import _labels, _layers, _layout, _values
from ._dots import map_of
from ._parts import OVERALL, TOLERANCE, log_parts
from ._periods import Periods, has_time, several
from ._scales import Breaks, ratio_scale


def components(
    fit: Fit,
    areas: gpd.GeoDataFrame,
    *,
    outcome: Hashable | None = None,
    time: Hashable | None = None,
    area: str | None = None,
    breaks: Breaks = None,
    ax: Axes | Sequence[Axes] | np.ndarray | None = None,
) -> np.ndarray:
    """Map the separate factors of the risk, on one scale.

    There is a panel for each that the model has: covariates, offset, exposure, source, spatial
    and unstructured effects or shared and specific ones, and in a chosen period the local
    trend and the interaction.

    Parameters
    ----------
    fit, areas, outcome, area, breaks
        As in `risk_map`.
    time : period, optional
        For a fit over time, the one period whose parts to map. By default, only the parts that
        do not change with time.
    ax : sequence of Axes, optional
        One for each part. By default, a new figure shaped to fit the maps.

    Returns
    -------
    ndarray of Axes

    Notes
    -----
    Each factor is the exponential of a term's posterior mean, so the maps times the overall level
    in the legend are exactly the posterior geometric mean of the risk. That level is the
    intercept, with any period's effect, where the covariates, offset and exposure are at their
    means over areas. Under a logit link the factors multiply the pooled odds.

    The geometric mean is a little under the mean that `risk_map` draws. With strata, "Covariates"
    is their effect on the area's own mix. "Source" is 1 far from the sources. "Spatial" includes
    the levels of any detached groups of areas, and "Area effect" is one that the model does not
    split, such as Leroux's. Each of your ``terms`` over areas has a panel. "Other terms" is
    whatever remains, including those that ``keep`` left out.

    Examples
    --------
    >>> [ax.get_title() for ax in dm.plot.components(scotland_fit, dm.datasets.scotland())]
    ['Covariates', 'Spatial', 'Unstructured']
    """
    _values.check_fit(fit)
    require_counts(fit, "components", "dm.plot.effect, with areas=")
    logs, period = _of_period(_values.select(log_parts(fit), outcome), time, fit)
    factors = logs.drop(columns=OVERALL, errors="ignore").apply(np.exp)
    if factors.columns.empty:
        raise ValueError("This model gives every area the same risk, so it has no parts to map.")
    odds = "trials" in require_group(fit, "constant_data")
    label = f"Factor on the {'odds' if odds else 'relative risk'}{_labels.zeros(fit)}"
    if OVERALL in logs:
        label += f"\n(overall level {np.exp(logs[OVERALL].iloc[0]):#.3g})"

    basemap = map_of(areas, area, factors.index, factors.shape[1], fit)
    aligned = basemap.align(factors, "fit")
    scale = ratio_scale(aligned.ravel(), breaks)
    lacking = basemap.align(predicted(fit, factors.index), "fit")
    # The covariates of an area with no count are data all the same.
    marks = [lacking * (part not in ("Covariates", "Offset")) for part in factors]
    axes = _layout.panels(ax, factors.shape[1], basemap.shape)
    layers = dict(zip(factors, aligned.T, strict=True))
    label = _labels.of(outcome, _labels.of(period, label))
    _layers.maps(basemap, axes, layers, scale, label, predicted=marks)
    return np.array(axes, dtype=object)


def _of_period(
    logs: pd.DataFrame, time: Hashable | None, fit: Fit
) -> tuple[pd.DataFrame, str | None]:
    """Return one period's parts by area, and its title; or else the parts that never change."""
    if not has_time(logs):
        _values.refuse_time(time)
        return logs, None
    periods = Periods(logs.index, fit)
    if time is None:
        by_area = logs.drop(columns=OVERALL).groupby(level="area", sort=False)
        steady = (by_area.max() - by_area.min()).max() < TOLERANCE / 100
        if len(steady) and not steady.any():
            raise ValueError(
                "Every part of this model changes with time. Choose a period, as in "
                f"time={periods.names[0]!r}."
            )
        return by_area.first().loc[:, steady], None
    if several(time):
        raise ValueError(f"components maps one period at a time; got time={time!r}.")
    (position,) = periods.choose(time, 1)
    return logs.xs(periods.labels[position], level="time"), periods.title(position)
