"""Several maps in one figure, on common cut-points."""

from collections.abc import Mapping, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._compat import Fit
from . import _layout, _values
from ._basemap import Basemap
from ._maps import exceedance_label
from ._scales import Breaks, Scale, probability_scale, ratio_scale


def ratio_maps(
    ratios: Mapping[Any, Any],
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
    ratios : dict
        From each panel's title to a Series of ratios indexed by area id, or to a fit, whose
        posterior mean risk is drawn. A NaN is hatched.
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
    if not isinstance(ratios, Mapping) or hasattr(ratios, "posterior"):
        raise TypeError(
            "ratios must be a dict from titles to Series or fits, such as {'SMR': smr, 'BYM2': "
            f"fit}}; got a {type(ratios).__name__}."
        )
    if not ratios:
        raise ValueError("ratios is empty. Give at least one title with its Series or fit.")
    basemap = Basemap(areas, area)
    layers = {}
    for title, item in ratios.items():
        source = f"panel {title!r}"
        values = item if isinstance(item, pd.Series) else _values.risk_table(item)["mean"]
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
    area, breaks
        As in `risk_map`. ``breaks`` applies to the first two panels.
    ax : sequence of three Axes, optional
        By default, a new figure: a row of tall maps, or a column of wide ones.

    Returns
    -------
    ndarray of Axes
        SMR, posterior mean risk and exceedance.

    Examples
    --------
    >>> axes = dm.plot.overview(fit, areas, threshold=1.5)  # doctest: +SKIP
    >>> axes[0].figure.savefig("overview.png", dpi=300)  # doctest: +SKIP
    """
    basemap = Basemap(areas, area)
    table = _values.risk_table(fit, threshold)
    smr = _values.smr(table)
    # Joined once, so that a notice about the ids is given once.
    rows = basemap.align(pd.Series(np.arange(len(table)), index=smr.index), "fit")
    table = table.reset_index(drop=True).reindex(rows)
    smrs, risks, chances = table[["smr", "mean", "exceedance"]].to_numpy(dtype=float).T
    scale = ratio_scale(np.r_[smrs, risks], breaks)

    axes = _layout.panels(ax, 3, basemap.shape)
    below = _layout.legend_below(axes, basemap.shape)
    ratios = {"(a) Observed SMR": smrs, "(b) Smoothed risk": risks}
    _draw(basemap, axes[:2], ratios, scale, "SMR and posterior mean relative risk", below=below)
    third = {"(c) Exceedance probability": chances}
    label = exceedance_label(threshold)
    _draw(basemap, axes[2:], third, probability_scale(chances), label, below=below)
    return np.array(axes, dtype=object)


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
