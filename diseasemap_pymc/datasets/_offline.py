"""The data sets that need no network."""

from importlib.util import find_spec
from pathlib import Path

import geopandas as gpd
import pandas as pd
import shapely

from ..graph import AreaGraph


def scotland() -> gpd.GeoDataFrame:
    """Lip cancer among men in the 56 districts of Scotland, 1975-80.

    Returns
    -------
    GeoDataFrame
        On the British National Grid, indexed by ``area``: 1 to 56, by falling SMR.

        - ``name``: the district.
        - ``cases``: the observed count, 536 in all.
        - ``expected``: the count expected from the district's age structure.
        - ``aff``: the percentage of the workforce in agriculture, fishing and forestry.

    Notes
    -----
    Orkney (6), Shetland (8) and the Western Isles (11) touch no other district.
    Published analyses use several different graphs, so their results differ a little.

    Published copies also disagree on which of the two districts with no cases is which.
    Here, as in GeoBUGS, 55 is Tweeddale and 56 Annandale. Their populations suggest that the
    two rows of data belong the other way round.

    References
    ----------
    .. [1] Clayton and Kaldor (1987). Empirical Bayes estimates of age-standardized relative
       risks for use in disease mapping. Biometrics 43, 671-681.

    Examples
    --------
    >>> import diseasemap_pymc as dm
    >>> dm.datasets.scotland().drop(columns="geometry").loc[1].to_dict()
    {'name': 'Skye-Lochalsh', 'cases': 9, 'expected': 1.4, 'aff': 16.0}
    """
    frame = gpd.read_file(_bundled("scotland.geojson"))
    return frame.astype({"area": "int64", "cases": "int64"}).set_index("area")


def north_carolina_sids() -> gpd.GeoDataFrame:
    """Sudden infant deaths in the 100 counties of North Carolina, 1974-78 and 1979-84.

    Returns
    -------
    GeoDataFrame
        In longitude and latitude (NAD27), indexed by ``area``: the five-digit FIPS code as
        text, sorted.

        - ``name``: the county.
        - ``cases``, ``births``: deaths and live births in 1974-78.
        - ``expected``: births times the whole state's death rate in that period.
        - ``nonwhite``: the share of births recorded as non-white, from 0 to 1.
        - ``cases_1979_84``, ``births_1979_84``, ``expected_1979_84``, ``nonwhite_1979_84``:
          the same for the second period, standardised by its own rate.

    References
    ----------
    .. [1] Cressie (1993). Statistics for Spatial Data, pp. 386-389. Wiley.

    Examples
    --------
    >>> import diseasemap_pymc as dm
    >>> dm.datasets.north_carolina_sids()[["name", "cases", "births"]].loc["37007"].to_dict()
    {'name': 'Anson', 'cases': 15, 'births': 1570}
    """
    source = gpd.read_file(libpysal_example("sids2/sids2.shp"))
    source = source.set_index("FIPS").rename_axis("area").sort_index()
    columns = {"name": source["NAME"]}
    for year, suffix in (("74", ""), ("79", "_1979_84")):
        cases, births = source[f"SID{year}"].astype("int64"), source[f"BIR{year}"].astype("int64")
        columns[f"cases{suffix}"] = cases
        columns[f"births{suffix}"] = births
        columns[f"expected{suffix}"] = births * (cases.sum() / births.sum())
        columns[f"nonwhite{suffix}"] = source[f"NWBIR{year}"] / births
    # The file states no CRS; other copies of these boundaries state NAD27.
    geometry = source.geometry.set_crs("EPSG:4267", allow_override=True)
    return gpd.GeoDataFrame(columns, geometry=geometry)


def germany_oral() -> gpd.GeoDataFrame:
    """Oral cavity cancer in the 544 districts of Germany, 1986-90.

    Returns
    -------
    GeoDataFrame
        Indexed by ``area``: 1 to 544, as in the published graph. There is no CRS; a unit is
        roughly 100 m.

        - ``code``: the district's number in about 1990, as text. The first two digits are
          the state.
        - ``cases``: the observed count.
        - ``expected``: the count expected from the district's size and age structure.

    Notes
    -----
    The polygons are coarse, and their contiguity is not the published graph. Fit with
    ``graph=germany_graph()``.

    The published counts carry no ids, so **their order is inferred**: we read them as sorted by
    code. A join by row position differs in Saxony-Anhalt (areas 466 to 504), where it gives the
    counts of Halle and Magdeburg to two rural districts.

    References
    ----------
    .. [1] Knorr-Held and Rasser (2000). Bayesian detection of clusters and discontinuities in
       disease maps. Biometrics 56, 13-21. Distributed with the R package spam.

    Examples
    --------
    >>> dm.datasets.germany_oral().loc[1, "code"]
    '01001'
    """
    frame = gpd.read_file(_bundled("germany.geojson"))
    # GeoJSON without a CRS is read as longitude and latitude, which this is not.
    frame = frame.set_crs(None, allow_override=True)
    return frame.astype({"area": "int64", "cases": "int64"}).set_index("area")


def germany_graph() -> AreaGraph:
    """Return the published neighbours of the districts in `germany_oral`.

    Returns
    -------
    AreaGraph
        Of the areas 1 to 544.

    Examples
    --------
    >>> dm.datasets.germany_graph()
    <AreaGraph: 544 areas, 1,416 edges, 1 component>
    """
    return AreaGraph.from_edges(pd.read_csv(_bundled("germany_edges.csv")), areas=range(1, 545))


def chorley() -> gpd.GeoDataFrame:
    """Cancers of the larynx and the lung around an incinerator in Lancashire, 1974-83.

    The disused incinerator is at (354.5, 413.6). The lung cancers serve as controls.

    Returns
    -------
    GeoDataFrame
        The home of each of 1,036 people, as a point in kilometres with no CRS.

        - ``case``: 1 for the 58 cancers of the larynx, 0 for the 978 of the lung.

    Notes
    -----
    Coordinates are rounded to 0.1 km, so 330 points repeat an earlier location.

    References
    ----------
    .. [1] Diggle (1990). A point process modelling approach to raised incidence of a rare
       phenomenon in the vicinity of a prespecified point. Journal of the Royal Statistical
       Society A 153, 349-362. Distributed with the R package spatstat.data.

    Examples
    --------
    >>> dm.datasets.chorley()["case"].value_counts().to_dict()
    {0: 978, 1: 58}
    """
    table = pd.read_csv(_bundled("chorley.csv"))
    return gpd.GeoDataFrame(table[["case"]], geometry=gpd.points_from_xy(table["x"], table["y"]))


def chorley_boundary() -> gpd.GeoSeries:
    """Return the study region of `chorley`: the Chorley and South Ribble Health Authority.

    Returns
    -------
    GeoSeries
        One polygon, in kilometres with no CRS.

    Examples
    --------
    >>> round(dm.datasets.chorley_boundary().area.item())
    315
    """
    return gpd.GeoSeries(
        [shapely.Polygon(pd.read_csv(_bundled("chorley_boundary.csv")).to_numpy())]
    )


def _bundled(name: str) -> Path:
    """Find one of our own files: inside the package in a wheel, in data/ in a checkout."""
    here = Path(__file__).resolve().parent
    for folder in (here / "bundled", here.parents[1] / "data"):
        if (folder / name).is_file():
            return folder / name
    raise FileNotFoundError(f"{name} is missing from {here / 'bundled'}. Reinstall the package.")


def libpysal_example(name: str) -> Path:
    """Find a file that ships with libpysal, without relying on its downloader."""
    spec = find_spec("libpysal")
    if spec and spec.origin and (path := Path(spec.origin).parent / "examples" / name).is_file():
        return path
    raise FileNotFoundError(
        f"This copy of libpysal lacks its example file {name}. Reinstall libpysal with pip."
    )
