"""The data sets that are downloaded on first use."""

import geopandas as gpd
import pandas as pd

from . import _sources
from ._fetch import fetch


def london_suicides() -> gpd.GeoDataFrame:
    """Suicides in 32 London boroughs, 1989-93.

    Returns
    -------
    GeoDataFrame
        On the British National Grid, indexed by ``area``: the borough's name. The rows keep
        the order of the boundary file. The City of London is left out.

        - ``cases``, ``expected``: the observed and expected counts.
        - ``deprivation``, ``fragmentation``: scores of deprivation and social fragmentation.

    Raises
    ------
    OSError
        If a file is neither at hand nor downloadable. The message says where to put it.

    Notes
    -----
    The published counts carry no names, so **their order is inferred**, and has not been
    confirmed at the source. We read them as alphabetical with Westminster last, which makes
    Tower Hamlets the most deprived borough. Published analyses sort "City of Westminster"
    seventh, which makes it Sutton, or lay the counts on the polygons by row position.
    Their results differ from those of this table.

    References
    ----------
    .. [1] Blangiardo, Cameletti, Baio and Rue (2013). Spatial and spatio-temporal models with
       R-INLA. The data are from Congdon (2007).

    Examples
    --------
    >>> import diseasemap_pymc as dm
    >>> dm.datasets.london_suicides()["deprivation"].idxmax()  # doctest: +SKIP
    'Tower Hamlets'
    """
    import rdata  # Slow to import, and the other data sets do without it.

    folder = fetch(_sources.LONDON)
    boroughs = gpd.read_file(folder / "LDNSuicides.shp").set_index("NAME").rename_axis("area")
    vectors = rdata.read_rda(folder / "LondonSuicides.RData")
    table = pd.DataFrame(
        {
            "cases": vectors["y"].astype("int64"),
            "expected": vectors["E"],
            "deprivation": vectors["x1"],
            "fragmentation": vectors["x2"],
        },
        index=sorted(boroughs.index, key=lambda name: name.removeprefix("City of ")),
    )
    geometry = boroughs.geometry.set_crs("EPSG:27700", allow_override=True)
    return gpd.GeoDataFrame(table.reindex(boroughs.index), geometry=geometry)


def luxembourg() -> gpd.GeoDataFrame:
    """Boundaries of the 12 cantons of Luxembourg: a small map for learning about graphs.

    Returns
    -------
    GeoDataFrame
        In longitude and latitude (WGS 84), indexed by ``area``: the source's ``ID_2``, 1 to 12,
        sorted. The columns are ``name``, ``district`` and ``population``; there are no cases.

    Raises
    ------
    OSError
        If a file is neither at hand nor downloadable. The message says where to put it.

    References
    ----------
    .. [1] Hijmans. terra: Spatial Data Analysis. R package, example file ``lux.shp``.

    Examples
    --------
    >>> import diseasemap_pymc as dm
    >>> dm.datasets.luxembourg().loc[1, "name"]  # doctest: +SKIP
    'Clervaux'
    """
    names = {"ID_2": "area", "NAME_2": "name", "NAME_1": "district", "POP": "population"}
    cantons = gpd.read_file(fetch(_sources.LUXEMBOURG) / "lux.shp")
    cantons = cantons[[*names, "geometry"]].rename(columns=names)
    return cantons.astype({"area": "int64"}).set_index("area").sort_index()
