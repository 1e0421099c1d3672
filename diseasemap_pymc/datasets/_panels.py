"""The large downloaded panels: many areas, or many periods."""

from functools import reduce
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from . import _sources
from ._downloaded import read_r, spain_municipalities
from ._fetch import fetch


def spain_lung_cancer() -> gpd.GeoDataFrame:
    """Lung cancer deaths, simulated, in 7,907 municipalities of mainland Spain, 1991-2015.

    The map is real, but the counts are not: use them to try a space-time model at scale.

    Returns
    -------
    GeoDataFrame
        In ETRS89 / UTM zone 30N, indexed by ``area``: the municipal code, as text. Each has 25
        rows in order of time, and its polygon on all. Llívia is an island.

        - ``name``, ``region``: as in `spain_municipalities`.
        - ``year``: 1991 to 2015.
        - ``cases``, ``expected``: 377,950 deaths in all, and the published expected counts.
        - ``population``: the population at risk, which is not always a whole number.

    Raises
    ------
    OSError
        If a file is neither at hand nor downloadable. The message says where to put it.

    References
    ----------
    .. [1] Orozco-Acosta, Adin and Ugarte (2023). Distributed with their R package bigDM.

    Examples
    --------
    >>> int(dm.datasets.spain_lung_cancer()["cases"].sum())  # doctest: +SKIP
    377950
    """
    (source,) = read_r(fetch(_sources.SPAIN_LUNG) / "Data_LungCancer.rda").values()
    source = source.sort_values(["ID", "year"])
    areas = spain_municipalities().loc[source["ID"].tolist()]
    columns = {
        "name": areas["name"],
        "region": areas["region"],
        "year": source["year"].to_numpy("int64"),
        "cases": source["obs"].to_numpy("int64"),
        "population": source["pop"].to_numpy(float),
        "expected": source["exp"].to_numpy(float),
    }
    return gpd.GeoDataFrame(columns, geometry=areas.geometry.to_numpy(), crs=areas.crs)


def _outline(area: Any) -> shapely.Geometry:
    """Return the shape of an sp ``Polygons`` object whose holes are not marked as holes."""
    rings = (shapely.Polygon(ring.coords) for ring in area.Polygons)
    parts = (shapely.make_valid(ring, method="structure", keep_collapsed=False) for ring in rings)
    return reduce(shapely.symmetric_difference, parts)


def influenza() -> gpd.GeoDataFrame:
    """Weekly influenza in the 140 districts of Bavaria and Baden-Württemberg, 2001-08.

    Returns
    -------
    GeoDataFrame
        Indexed by ``area``: the district's number, 8111 to 9780. There is no CRS. Each district
        has 416 rows in order of time, and its polygon on all.

        - ``name``: the district; "SK" marks a city and "LK" a rural district.
        - ``year``, ``week``: 2001 to 2008; and 1 to 416, counted on through years of 52 weeks.
        - ``cases``: notified cases of influenza A and B, 21,921 in all. Most counts are zero.
        - ``population``: at the end of 2001, on every row.
        - ``expected``: the population times the rate over all districts and weeks, so that the
          epidemics stay in the relative risk.

    Raises
    ------
    OSError
        If a file is neither at hand nor downloadable. The message says where to put it.

    Notes
    -----
    The source draws 17 rural districts over the cities that they surround. We cut those out.
    Queen contiguity gives the published neighbours.

    References
    ----------
    .. [1] Robert Koch Institute, as analysed by Paul and Held (2011), Statistics in Medicine 30,
       1118-1136. Distributed with the R package surveillance.

    Examples
    --------
    >>> flu = dm.datasets.influenza()  # doctest: +SKIP
    >>> dm.AreaGraph.from_polygons(flu)  # doctest: +SKIP
    <AreaGraph: 140 areas, 336 edges, 1 component>
    """
    (source,) = read_r(fetch(_sources.INFLUENZA) / "fluBYBW.RData").values()
    counts = source.observed.to_pandas().rename(columns=int).sort_index(axis="columns")
    index = pd.Index(counts.columns.repeat(len(counts)), name="area")
    districts = source.map.data.rename(index=int).loc[index]
    elapsed = np.tile(np.arange(len(counts), dtype="int64"), counts.shape[1])
    table = pd.DataFrame(
        {
            "name": districts["name"].tolist(),
            "year": 2001 + elapsed // 52,
            "week": 1 + elapsed,
            "cases": counts.to_numpy("int64").T.ravel(),
            "population": districts["X31_12_01"].to_numpy("int64"),
        },
        index,
    )
    table["expected"] = table["population"] * (table["cases"].sum() / table["population"].sum())
    shapes = gpd.GeoSeries({int(area.ID[0]): _outline(area) for area in source.map.polygons})
    return gpd.GeoDataFrame(table, geometry=shapes.loc[index].to_numpy())


def chicago() -> pd.DataFrame:
    """Daily deaths, temperature and air pollution in Chicago, 1987-2000.

    Returns
    -------
    DataFrame
        One series of 5,114 days, with no areas.

        - ``date``, ``day``, ``weekday``: the date; 1 to 5,114; and "Monday" to "Sunday".
        - ``cases``: deaths from all causes but accidents.
        - ``temperature``: the day's mean, in °C.
        - ``pm10``, ``ozone``: rebuilt by the source from detrended series, so some are negative.
          ``pm10`` is missing on 251 days.

    Raises
    ------
    OSError
        If a file is neither at hand nor downloadable. The message says where to put it.

    References
    ----------
    .. [1] National Morbidity, Mortality and Air Pollution Study. Distributed with the R package
       dlnm, under the GPL (version 2 or later).

    Examples
    --------
    >>> len(dm.datasets.chicago())  # doctest: +SKIP
    5114
    """
    (source,) = read_r(fetch(_sources.CHICAGO) / "chicagoNMMAPS.rda").values()
    dates = pd.to_datetime(source["date"].to_numpy("int64"), unit="D")
    names = {"temp": "temperature", "pm10": "pm10", "o3": "ozone"}
    return pd.DataFrame(
        {
            "date": dates,
            "day": source["time"].to_numpy("int64"),
            "weekday": dates.day_name(),
            "cases": source["death"].to_numpy("int64"),
            **{new: source[old].to_numpy(float) for old, new in names.items()},
        }
    )
