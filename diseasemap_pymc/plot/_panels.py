"""Several maps in one figure, on common cut-points."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._compat import Fit
from ..posterior.quantities import RISK, quantity_of, require_counts
from ..posterior.views import View
from ..tables.summaries import USUAL
from . import _labels, _layers, _layout, _legends, _values
from ._dots import map_of
from ._periods import Time, has_time, several
from ._scales import Breaks, ratio_scale

# Each is drawn three times.
_MOST_PERIODS = 24


def ratio_maps(
    ratios: Mapping[Any, Any] | Fit,
    areas: gpd.GeoDataFrame,
    *,
    label: str = "Relative risk",
    adjusted: bool | None = None,
    reference: str | None = None,
    time: Time = None,
    area: str | None = None,
    breaks: Breaks = None,
    ax: Axes | Sequence[Axes] | np.ndarray | None = None,
) -> np.ndarray:
    """Map several sets of ratios with common cut-points and one legend.

    Parameters
    ----------
    ratios : dict, or a fit of several diseases or periods
        From each panel's title to a Series of ratios indexed by area id, or to a fit, whose
        posterior mean risk is drawn. A NaN is hatched. A fit of several diseases, or a column
        of its `risk_table`, gives one panel for each disease; likewise for periods.
    areas, time, area
        As in `risk_map`.
    label : str
        The caption of the legend.
    breaks : sequence of float or str, optional
        As in `risk_map`. A scheme is computed from all the panels together.
    ax : sequence of Axes, optional
        One for each panel. By default, a new figure shaped to fit the maps.
    adjusted, reference
        As in `dm.risk_table`.

    Returns
    -------
    ndarray of Axes
        One-dimensional, in the order of ``ratios``.

    Examples
    --------
    >>> import diseasemap_pymc as dm
    >>> areas = dm.datasets.north_carolina_sids()
    >>> smrs = {
    ...     "1974-78": areas["cases"] / areas["expected"],
    ...     "1979-84": areas["cases_1979_84"] / areas["expected_1979_84"],
    ... }
    >>> axes = dm.plot.ratio_maps(smrs, areas, label="SMR")
    >>> [ax.get_title() for ax in axes]
    ['1974-78', '1979-84']
    """
    view = View(False, adjusted, reference)
    panels = _titled(ratios, time, view)
    first = ratios if hasattr(ratios, "posterior") else next(iter(ratios.values()))
    basemap = map_of(areas, area, panels[0][1].index, sum(p[1].shape[1] for p in panels), first)
    layers, marks = {}, []
    for source, values, predicted in panels:
        marks += list(basemap.align(predicted, source).T)
        for title, aligned in zip(values, basemap.align(values, source).T, strict=True):
            if title in layers:
                raise ValueError(f"Two panels would be titled {title!r}. Rename one.")
            layers[title] = aligned
    scale = ratio_scale(np.concatenate(list(layers.values())), breaks)
    axes = _layout.panels(ax, len(layers), basemap.shape)
    _layers.maps(basemap, axes, layers, scale, label + _labels.basis(view), predicted=marks)
    return np.array(axes, dtype=object)


def overview(
    fit: Fit,
    areas: gpd.GeoDataFrame,
    threshold: float = USUAL,
    *,
    adjusted: bool | None = None,
    reference: str | None = None,
    outcome: Hashable | None = None,
    time: Time = None,
    area: str | None = None,
    breaks: Breaks = None,
    ax: Sequence[Axes] | np.ndarray | None = None,
) -> np.ndarray:
    """Map the SMR, the smoothed risk and the exceedance probability in one figure.

    The first two share their cut-points, so that the smoothing can be seen.

    Parameters
    ----------
    fit, areas
        As in `risk_map`.
    threshold : float
        The relative risk to exceed, in the third panel.
    outcome, time, area, breaks
        As in `risk_map`. ``breaks`` applies to the first two panels. Several periods make each
        panel a group of small maps. Forecast periods have no SMR, and are left out.
    ax : sequence of Axes, optional
        Three, or three rows with one for each period. By default, a new figure: a row of tall
        maps, or a column of wide ones.
    adjusted, reference
        As in `dm.risk_table`.

    Returns
    -------
    ndarray of Axes
        SMR, posterior mean risk and exceedance; with several periods, a row for each of these.

    Notes
    -----
    Without ``time``, up to 24 periods are drawn. A case-control fit is refused as in `smr_map`.

    Examples
    --------
    >>> axes = dm.plot.overview(scotland_fit, dm.datasets.scotland(), threshold=1.5)
    >>> axes[0].figure.savefig("overview.png", dpi=300)  # doctest: +SKIP
    """
    view = View(False, adjusted, reference)
    table = _values.select(_values.risk_table(fit, view, threshold), outcome)
    raw, make_scale, quantity = (
        _values.raw(table, fit),
        _values.risk_scale(fit, outcome, table),
        quantity_of(fit),
    )
    parts = [
        _values.by_period(column, time, fit, most=_MOST_PERIODS, observed=True)
        for column in (raw, table["mean"], table["exceedance"], table["predicted"])
    ]
    periods = list(parts[0])
    basemap = map_of(areas, area, parts[0].index, 3 * len(periods), fit)
    smrs, risks, chances, marks = (basemap.align(part, "fit").T for part in parts)
    ratio = make_scale(np.r_[smrs, risks].ravel(), breaks)
    probability = _values.exceedance_scale(fit, threshold)(chances)
    names = (
        f"(a) {quantity.raw_title}",
        f"(b) Smoothed {quantity.noun.split()[-1]}{_labels.zeros(fit)}",
        "(c) Exceedance probability",
    )
    exceeding = _labels.exceedance(fit, threshold, view)
    style: dict[str, Any] = {"blank": _labels.no_smr(fit), "predicted": marks}

    if has_time(table) and several(time):
        groups = _layout.blocks(ax, 3, len(periods), basemap.shape)
        scales = (
            (ratio, quantity.raw_name),
            (ratio, f"{quantity.noun.capitalize()} (mean)" + _labels.basis(view)),
            (probability, exceeding),
        )
        for axes, name, values, (scale, label) in zip(
            groups, names, (smrs, risks, chances), scales, strict=True
        ):
            layers = dict(zip(periods, values, strict=True))
            _layers.maps(basemap, axes, layers, scale, label, below=False, **style)
            _layout.heading(axes[0], name)
        return np.array(groups, dtype=object)

    axes = _layout.panels(ax, 3, basemap.shape)
    below = _legends.below(axes, basemap.shape)
    subject = ", ".join(str(one) for one in (outcome, periods[0]) if one is not None) or None
    both = (
        "SMR and posterior mean relative risk" if quantity is RISK else quantity.noun.capitalize()
    )
    label = _labels.of(subject, both + _labels.basis(view))
    layers = {names[0]: smrs[0], names[1]: risks[0]}
    _layers.maps(basemap, axes[:2], layers, ratio, label, below=below, **style)
    label = _labels.of(subject, exceeding)
    layers = {names[2]: chances[0]}
    _layers.maps(basemap, axes[2:], layers, probability, label, below=below, predicted=marks)
    return np.array(axes, dtype=object)


def _titled(ratios: Any, time: Time, view: View) -> list[tuple[str, pd.DataFrame, pd.DataFrame]]:
    """List each source's name, its values in titled columns, and which of them are predicted."""
    for item in ratios.values() if isinstance(ratios, dict) else [ratios]:
        if hasattr(item, "posterior"):
            require_counts(item, "ratio_maps", "dm.plot.risk_map")
    if hasattr(ratios, "posterior"):
        values, marks = _parts(ratios, time, view, "fit")
        if list(values) != [None]:
            return [("fit", values, marks)]
    if not isinstance(ratios, Mapping) or hasattr(ratios, "posterior"):
        raise TypeError(
            "ratios must be a dict from titles to Series or fits, such as {'SMR': smr, 'BYM2': "
            f"fit}}, or a fit of several diseases or periods; got a {type(ratios).__name__}."
        )
    if not ratios:
        raise ValueError("ratios is empty. Give at least one title with its Series or fit.")
    panels = []
    for title, item in ratios.items():
        values, marks = _parts(item, time, view, source := f"panel {title!r}")
        note = "" if isinstance(item, pd.Series) else _labels.zeros(item)
        titles = [f"{title}{note}" if part is None else f"{title}: {part}" for part in values]
        panels.append((source, values.set_axis(titles, axis=1), marks))
    return panels


def _parts(item: Any, time: Time, view: View, source: str) -> list[pd.DataFrame]:
    if isinstance(item, pd.Series):
        return [values := _values.by_panel(item, time, item, source), 0 * values]
    table = _values.risk_table(item, view)
    return [_values.by_panel(table[c], time, item, source) for c in ("mean", "predicted")]
