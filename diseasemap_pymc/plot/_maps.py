"""Maps of one quantity: a single one, or one for each period."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._compat import Fit
from .._messages import check_choice
from ..posterior.views import View
from ..tables.summaries import USUAL
from . import _labels, _layers, _layout, _values
from ._dots import map_of
from ._periods import Time, several
from ._scales import Breaks, Scale, ratio_scale


def risk_map(
    fit: Fit,
    areas: gpd.GeoDataFrame,
    *,
    statistic: str = "mean",
    residual: bool | str = False,
    adjusted: bool | None = None,
    reference: str | None = None,
    source: Any = None,
    outcome: Hashable | None = None,
    time: Time = None,
    area: str | None = None,
    breaks: Breaks = None,
    ax: Axes | Sequence[Axes] | np.ndarray | None = None,
) -> Any:
    """Map the smoothed relative risk: blue below 1, red above.

    An area with no count is cross-hatched, since its risk is only predicted from the others.

    Parameters
    ----------
    fit : InferenceData or DataTree
        The result of `fit`.
    areas : GeoDataFrame
        The polygons, in any order. Every fitted area needs one; others are hatched. Or points,
        drawn as dots with the most extreme on top: for `dm.models.case_control`, the table that
        the model was given.
    statistic : {"mean", "median", "lower", "upper", "marginal_risk"}
        The posterior summary; "lower" and "upper" are the limits of the 95% interval. A
        zero-inflated model's risk leaves out the structural zeros: "marginal_risk" is the
        posterior mean of the risk that includes them.
    residual : bool or "all"
        Map the risk that the intercept and covariates leave unexplained, as in `dm.risk_table`.
    source : (x, y), list of them, GeoSeries or GeoDataFrame, optional
        Sources to mark. A plain (x, y) is in the coordinates of ``areas``; points with a CRS are
        reprojected.
    outcome : str, optional
        The disease to map, which a fit of several diseases needs.
    time : period or list of periods, optional
        For a fit over time, one period gives one map. A list, or by default every period, gives
        small maps on one scale. A period may be given as a number, text, a date or a pandas period.
    area : str, optional
        The column of ``areas`` that holds the ids. By default, its index.
    breaks : sequence of float or str, optional
        Increasing cut-points, or the name of a mapclassify scheme such as ``"quantiles"``.
        By default from 0.33 to 3, so that a flat map looks flat; or from 0.8 to 1.25, if the risks
        differ beyond doubt but mostly by under a tenth. A value on a cut-point belongs to the
        class above it. The colours are always centred on 1.
    ax : Axes or sequence of Axes, optional
        Where to draw, with one for each period. By default, a new figure shaped to fit the map.
    adjusted, reference
        As in `dm.risk_table`.

    Returns
    -------
    Axes, or an ndarray of them for several periods
        In the coordinates of ``areas``, so that more layers can be added.

    Notes
    -----
    The usual cut-points are 0.33, 0.5, 0.67, 0.8, 0.91, 1.1, 1.25, 1.5, 2 and 3, and the outer
    classes are open. The finer ones are 0.8, 0.91, 0.95, 0.98, 1.02, 1.05, 1.1 and 1.25. They are
    used if four risks in five are within a tenth of 1, none is beyond 0.67 or 1.5, and their spread
    is greater than the uncertainty of each. `ratio_maps` and `smr_map` keep the usual ones.

    Without ``time``, up to 63 periods are drawn. Forecasts say so in their titles. With
    ``residual``, a model whose area effect does not change with time gives one map.

    For binomial counts, the risk is the fitted proportion over that of the whole study. For
    `dm.models.case_control`, give the points in the CRS that the model had, and the same ``area``.
    A dot with no count has a cross.

    A map with no CRS is taken for degrees, with a notice, if its coordinates look like them. Panels
    side by side share a legend if theirs would be the same.

    Examples
    --------
    >>> areas = dm.datasets.scotland()
    >>> ax = dm.plot.risk_map(scotland_fit, areas, breaks=[0.5, 0.8, 1.25, 2])
    >>> ax.figure.savefig("risk.pdf")  # doctest: +SKIP
    """
    check_choice("statistic", statistic, _labels.STATISTICS)
    view = View(residual, adjusted, reference)
    table = _values.select(_values.risk_table(fit, view), outcome)
    if statistic not in table:
        raise ValueError(
            f"statistic={statistic!r} needs a fit of dm.models.zero_inflated, and "
            "residual=False. Otherwise use statistic='mean'."
        )
    risks, marks = (_values.by_period(table[c], time, fit) for c in (statistic, "predicted"))
    label = _labels.of(outcome, _labels.risk(fit, statistic, view))
    scale = _values.risk_scale(fit, outcome, table)
    return _draw(fit, risks, time, areas, area, scale, breaks, label, ax, source, marks)


def smr_map(
    fit: Fit | pd.DataFrame,
    areas: gpd.GeoDataFrame,
    *,
    adjusted: bool | None = None,
    reference: str | None = None,
    outcome: Hashable | None = None,
    time: Time = None,
    area: str | None = None,
    breaks: Breaks = None,
    ax: Axes | Sequence[Axes] | np.ndarray | None = None,
) -> Any:
    """Map the raw ratio of observed to expected cases.

    Parameters
    ----------
    fit : InferenceData, DataTree or DataFrame
        The result of `fit`, which carries the counts, or a table from `dm.smr`. Areas with a
        missing or suppressed count are hatched.
    areas, outcome, time, area, breaks, ax
        As in `risk_map`. Forecast periods have no SMR, and are left out.
    adjusted, reference
        As in `dm.risk_table`.

    Returns
    -------
    Axes, or an ndarray of them for several periods

    See Also
    --------
    ratio_maps : Maps SMRs beside risks on the same cut-points.

    Notes
    -----
    For binomial counts, the SMR is the observed proportion over that of the whole study. A
    case-control fit is refused if it averages under five people to an address.

    Examples
    --------
    >>> ax = dm.plot.smr_map(scotland_fit, dm.datasets.scotland(), breaks=[0.5, 1, 2])
    """
    view, given = View(False, adjusted, reference), isinstance(fit, pd.DataFrame) and "smr" in fit
    if given:
        _values.refuse_view(view)
    table = fit if given else _values.risk_table(fit, view)
    smrs = _values.smr(_values.select(table, outcome), fit)
    ratios = _values.by_period(smrs, time, fit, observed=True)
    label = _labels.of(outcome, "SMR (observed / expected)" + _labels.basis(view))
    return _draw(fit, ratios, time, areas, area, ratio_scale, breaks, label, ax)


def exceedance_map(
    fit: Fit,
    areas: gpd.GeoDataFrame,
    threshold: float = USUAL,
    *,
    residual: bool | str = False,
    adjusted: bool | None = None,
    reference: str | None = None,
    source: Any = None,
    outcome: Hashable | None = None,
    time: Time = None,
    area: str | None = None,
    breaks: Breaks = None,
    ax: Axes | Sequence[Axes] | np.ndarray | None = None,
) -> Any:
    """Map the posterior probability that the relative risk exceeds a threshold.

    Purple is surely above it, and green surely below. With a threshold above 1 there is no green,
    since an average area is surely below that too; and with one under 1, no purple.

    Parameters
    ----------
    fit, areas
        As in `risk_map`.
    threshold : float
        The relative risk to exceed.
    residual, source, outcome, time, area, ax
        As in `risk_map`.
    breaks : sequence of float or str, optional
        Increasing probabilities, or the name of a mapclassify scheme. By default 0.05, 0.2, 0.8
        and 0.95: the usual rules for a risk that is probably, or almost surely, lower or higher.
    adjusted, reference
        As in `dm.risk_table`.

    Returns
    -------
    Axes, or an ndarray of them for several periods

    Examples
    --------
    >>> ax = dm.plot.exceedance_map(scotland_fit, dm.datasets.scotland(), 1.5)
    """
    view = View(residual, adjusted, reference)
    table = _values.select(_values.exceedance(fit, threshold, view), outcome)
    chances, marks = (_values.by_period(table[c], time, fit) for c in ("exceedance", "predicted"))
    label = _labels.of(outcome, _labels.exceedance(fit, threshold, view))
    scale = _values.exceedance_scale(fit, threshold)
    return _draw(fit, chances, time, areas, area, scale, breaks, label, ax, source, marks)


def _draw(
    fit: Any,
    values: pd.DataFrame,
    time: Time,
    areas: gpd.GeoDataFrame,
    area: str | None,
    make_scale: Callable[[np.ndarray, Breaks], Scale],
    breaks: Breaks,
    label: str,
    ax: Any,
    source: Any = None,
    predicted: pd.DataFrame | None = None,
) -> Axes | np.ndarray:
    """Draw estimates, with which of them are ``predicted``; or without that, SMRs."""
    basemap = map_of(areas, area, values.index, values.shape[1], fit)
    sources = None if source is None else basemap.locate(source)
    aligned = basemap.align(values, "fit")
    scale = make_scale(aligned.ravel(), breaks)
    axes = _layout.panels(ax, values.shape[1], basemap.shape)
    layers = dict(zip(values, aligned.T, strict=True))
    if predicted is None:
        _layers.maps(basemap, axes, layers, scale, label, blank=_labels.no_smr(fit))
    else:
        marks = basemap.align(predicted, "fit").T
        _layers.maps(basemap, axes, layers, scale, label, sources=sources, predicted=marks)
    return np.array(axes, dtype=object) if several(time) and list(values) != [None] else axes[0]
