"""Several maps in one figure, on common cut-points."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._compat import Fit
from . import _labels, _layout, _values
from ._basemap import Basemap
from ._scales import Breaks, Scale, probability_scale, ratio_scale


def ratio_maps(
    ratios: Mapping[Any, Any] | Fit,
    areas: gpd.GeoDataFrame,
    *,
    label: str = "Relative risk",
    area: str | None = None,
    breaks: Breaks = None,
    ax: Axes | Sequence[Axes] | np.ndarray | None = None,
) -> np.ndarray:
    """Map several sets of ratios with common cut-points and one legend.

    Parameters
    ----------
    ratios : dict, or a fit of several diseases
        From each panel's title to a Series of ratios indexed by area id, or to a fit, whose
        posterior mean risk is drawn. A NaN is hatched. A fit of several diseases, or a column
        of its `risk_table`, gives one panel for each disease.
    areas, area
        As in `risk_map`.
    label : str
        The caption of the legend.
    breaks : sequence of float or str, optional
        As in `risk_map`, but computed from all the panels together.
    ax : sequence of Axes, optional
        One for each panel. By default, a new figure shaped to fit the maps.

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
    panels = _titled(ratios)
    basemap = Basemap(areas, area)
    layers = {}
    for title, values in panels:
        source = f"panel {title!r}"
        if title in layers:
            raise ValueError(f"Two panels would be titled {title!r}. Rename one.")
        layers[title] = basemap.align(_values.by_area(values, source), source)
    scale = ratio_scale(np.concatenate(list(layers.values())), breaks)
    axes = _layout.panels(ax, len(layers), basemap.shape)
    _draw(basemap, axes, layers, scale, label, below=_layout.legend_below(axes, basemap.shape))
    return np.array(axes, dtype=object)


def overview(
    fit: Fit,
    areas: gpd.GeoDataFrame,
    threshold: float = 1.0,
    *,
    outcome: Hashable | None = None,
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
    outcome, area, breaks
        As in `risk_map`. ``breaks`` applies to the first two panels.
    ax : sequence of three Axes, optional
        By default, a new figure: a row of tall maps, or a column of wide ones.

    Returns
    -------
    ndarray of Axes
        SMR, posterior mean risk and exceedance.

    Examples
    --------
    >>> axes = dm.plot.overview(scotland_fit, dm.datasets.scotland(), threshold=1.5)
    >>> axes[0].figure.savefig("overview.png", dpi=300)  # doctest: +SKIP
    """
    basemap = Basemap(areas, area)
    table = _values.select(_values.risk_table(fit, threshold), outcome)
    smr = _values.smr(table)
    # Joined once, so that a notice about the ids is given once.
    rows = basemap.align(pd.Series(np.arange(len(table)), index=smr.index), "fit")
    table = table.reset_index(drop=True).reindex(rows)
    smrs, risks, chances = table[["smr", "mean", "exceedance"]].to_numpy(dtype=float).T
    scale = ratio_scale(np.r_[smrs, risks], breaks)

    axes = _layout.panels(ax, 3, basemap.shape)
    below = _layout.legend_below(axes, basemap.shape)
    ratios = {"(a) Observed SMR": smrs, f"(b) Smoothed risk{_labels.zeros(fit)}": risks}
    label = _labels.of(outcome, "SMR and posterior mean relative risk")
    _draw(basemap, axes[:2], ratios, scale, label, below=below)
    third = {"(c) Exceedance probability": chances}
    label = _labels.of(outcome, _labels.exceedance(fit, threshold))
    _draw(basemap, axes[2:], third, probability_scale(chances), label, below=below)
    return np.array(axes, dtype=object)


def _titled(ratios: Any) -> list[tuple[Any, pd.Series]]:
    """List each panel's title and values, with a panel for each disease."""
    if hasattr(ratios, "posterior"):
        risks = _values.risk_table(ratios)["mean"]
        if diseases := _values.outcomes(risks):
            return [(disease, _values.select(risks, disease)) for disease in diseases]
    if not isinstance(ratios, Mapping) or hasattr(ratios, "posterior"):
        raise TypeError(
            "ratios must be a dict from titles to Series or fits, such as {'SMR': smr, 'BYM2': "
            f"fit}}, or a fit of several diseases; got a {type(ratios).__name__}."
        )
    if not ratios:
        raise ValueError("ratios is empty. Give at least one title with its Series or fit.")
    panels = []
    for title, item in ratios.items():
        values = item if isinstance(item, pd.Series) else _values.risk_table(item)["mean"]
        if diseases := _values.outcomes(values):
            panels += [(f"{title}: {one}", _values.select(values, one)) for one in diseases]
        else:
            note = "" if values is item else _labels.zeros(item)
            panels.append((f"{title}{note}" if note else title, values))
    return panels


def _draw(
    basemap: Basemap,
    axes: Sequence[Axes],
    layers: Mapping[Any, np.ndarray],
    scale: Scale,
    label: str,
    *,
    below: bool,
) -> None:
    for ax, (title, aligned) in zip(axes, layers.items(), strict=True):
        basemap.choropleth(ax, aligned, scale)
        _layout.title(ax, title)
    missing = any(np.isnan(aligned).any() for aligned in layers.values())
    _layout.legend(axes, scale, label, below=below, missing=missing)
