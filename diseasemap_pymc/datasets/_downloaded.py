"""The downloaded data sets that were published as shapefiles, tables or R objects."""

import warnings
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

from ..tables.standardise import pooled_rates
from . import _sources
from ._fetch import fetch
from ._offline import libpysal_example


def read_r(path: Path) -> dict[str, Any]:
    """Return the objects in an R data file, by name."""
    import rdata  # Slow to import, and the other data sets do without it.

    with warnings.catch_warnings():
        # It warns of every R class that it reads as plain lists, and of odd file names.
        warnings.filterwarnings("ignore", category=UserWarning, module="rdata")
        return rdata.read_rda(path)


def multipolygons(features: pd.DataFrame) -> list[shapely.MultiPolygon]:
    """Return the shapes of an sf object, which are read as nested lists."""
    return [
        shapely.MultiPolygon([(rings[0], rings[1:]) for rings in parts])
        for parts in features["geometry"]
    ]


def dengue() -> gpd.GeoDataFrame:
    """Monthly dengue in the 11 microregions of Mato Grosso do Sul, Brazil, 2001-19.

    Returns
    -------
    GeoDataFrame
        In longitude and latitude, indexed by ``area``: the microregion's code, 50001 to 50011.
        Each has 228 rows in order of time, and its polygon on all.

        - ``name``, ``region``: the microregion, and which of four mesoregions it is in.
        - ``climate``: its main Köppen climate, "Af", "Am", "Aw" or "Cfa".
        - ``year``, ``month``, ``date``: 2001 to 2019; 1 to 12; and the month's first day.
        - ``cases``, ``population``: 423,661 notified cases in all, and that year's population.
        - ``temperature``: the mean daily minimum of the month before, in °C.
        - ``drought``: the Palmer drought severity index of the month before. Below 0 is dry.

    Raises
    ------
    OSError
        If a file is neither at hand nor downloadable. The message says where to put it.

    Notes
    -----
    January 2001 has the weather of December 2000. The fits published with GHRmodel leave those
    11 values missing, which changes their results.

    References
    ----------
    .. [1] Brazilian Ministry of Health, as assembled by Lowe et al. (2021), Lancet Planetary
       Health. Distributed with the R package GHRmodel.

    Examples
    --------
    >>> int(dm.datasets.dengue()["cases"].sum())  # doctest: +SKIP
    423661
    """
    folder = fetch(_sources.DENGUE)
    source = read_r(folder / "dengue_MS.rda")["dengue_MS"].sort_values(["micro_code", "time"])
    before = source.groupby("micro_code")[["tmin", "pdsi"]].shift()
    # The year 2000 has weather, but no counts.
    source = source[source["year"] > 2000]
    table = pd.DataFrame(
        {
            "name": source["micro_name"].tolist(),
            "region": source["meso_name"].tolist(),
            "climate": source["main_climate"].str.capitalize().tolist(),
            "year": source["year"].to_numpy("int64"),
            "month": source["month"].to_numpy("int64"),
            "date": pd.to_datetime(source["date"].to_numpy("int64"), unit="D"),
            "cases": source["dengue_cases"].to_numpy("int64"),
            "population": source["population"].to_numpy("int64"),
            "temperature": before.loc[source.index, "tmin"].to_numpy(),
            "drought": before.loc[source.index, "pdsi"].to_numpy(),
        },
        index=pd.Index(source["micro_code"].to_numpy("int64"), name="area"),
    )
    outlines = read_r(folder / "map_MS.rda")["map_MS"]
    shapes = gpd.GeoSeries(multipolygons(outlines), outlines["code"].to_numpy("int64"))
    return gpd.GeoDataFrame(table, geometry=shapes.loc[table.index].to_numpy(), crs="EPSG:4326")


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
    folder = fetch(_sources.LONDON)
    boroughs = gpd.read_file(folder / "LDNSuicides.shp").set_index("NAME").rename_axis("area")
    vectors = read_r(folder / "LondonSuicides.RData")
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


def new_york_injuries() -> gpd.GeoDataFrame:
    """Child pedestrians injured by traffic in 1,921 New York City census tracts, 2001.

    Returns
    -------
    GeoDataFrame
        In longitude and latitude, indexed by ``area``: the 2010 tract's GEOID, as text.

        - ``cases``, ``population``: the injuries and the population.
        - ``expected``: the population raised to at least 10, as in Morris's case study. It is
          not standardised, so a relative risk is a rate per person.

    Raises
    ------
    OSError
        If a file is neither at hand nor downloadable. The message says where to put it.

    References
    ----------
    .. [1] DiMaggio (2015). Small-area spatiotemporal analysis of pedestrian and bicyclist
       injuries in New York City. Distributed with Morris's Stan case study on ICAR models.

    Examples
    --------
    >>> int(dm.datasets.new_york_injuries()["cases"].sum())  # doctest: +SKIP
    15490
    """
    folder = fetch(_sources.NEW_YORK)
    vectors = read_r(folder / "nyc_subset.data.R")
    table = pd.DataFrame(
        {"cases": vectors["events_2001"], "population": vectors["pop_2001"]},
        index=pd.Index(vectors["nyc_tractIDs"].tolist(), name="area"),
    ).astype("int64")
    table["expected"] = table["population"].clip(lower=10).astype(float)
    tracts = gpd.read_file(folder / "nycTracts10.shp").set_index("GEOID10").geometry
    return gpd.GeoDataFrame(table, geometry=tracts.loc[table.index].to_numpy(), crs="EPSG:4269")


def ohio_counties(folder: Path) -> gpd.GeoDataFrame:
    """Read Ohio's counties, and cut off Lake Erie, of which their legal boundaries take in much."""
    counties = gpd.read_file(folder / "fe_2007_39_county.shp")
    land = shapely.union_all(gpd.read_file(libpysal_example("us_income/us48.shp")).geometry)
    # Sandusky Bay stays, since Erie and Ottawa counties are neighbours only across it.
    bay = shapely.box(-83.1, 41.4, -82.785, 41.52)
    lake = shapely.box(-83.5, 41.3, -80, 43) - land - bay
    on_shore = counties.intersects(lake)
    counties.loc[on_shore, "geometry"] = counties[on_shore].difference(lake)
    return counties


def ohio_lung() -> gpd.GeoDataFrame:
    """Lung cancer deaths in the 88 counties of Ohio, 1968-88, by gender and race.

    Returns
    -------
    GeoDataFrame
        In longitude and latitude (NAD83), indexed by ``area``: the five-digit FIPS code as text.
        Each county has 84 rows, one for each year, gender and race, and its polygon on all.

        - ``name``, ``year``: the county, and 1968 to 1988.
        - ``gender``, ``race``: "male" or "female"; "white" or "non-white".
        - ``cases``, ``population``: the deaths, 103,235 in all, and the population.
        - ``expected``: the population times the state's rate for that gender and race. The rates
          are pooled over all the years, so that the trend stays in the relative risk.

    Raises
    ------
    OSError
        If a file is neither at hand nor downloadable. The message says where to put it.

    Notes
    -----
    There are no ages, so part of the trend is the ageing of the population. The file codes
    gender and race as 1 and 2 without labels: ours are inferred from the rates and populations.

    The counties are cut at the shore of Lake Erie, by the coarse map of the states that comes with
    libpysal. The lake's islands are lost, and the neighbours are those of the legal boundaries.

    References
    ----------
    .. [1] Waller, Carlin, Xia and Gelfand (1997). Journal of the American Statistical
       Association 92. Distributed with Moraga's R package SpatialEpiApp.

    Examples
    --------
    >>> ohio = dm.datasets.ohio_lung()  # doctest: +SKIP
    >>> ohio.groupby("year")["cases"].sum().loc[[1968, 1988]].tolist()  # doctest: +SKIP
    [3246, 6526]
    """
    folder = fetch(_sources.OHIO)
    source = pd.read_csv(folder / "dataohiocomplete.csv")
    source = source.sort_values(["county", "year", "gender", "race"])
    counties = ohio_counties(folder).set_index("NAME").loc[source["NAME"]]
    table = pd.DataFrame(
        {
            "name": source["NAME"],
            "year": source["year"],
            "gender": source["gender"].map({1: "male", 2: "female"}),
            "race": source["race"].map({1: "white", 2: "non-white"}),
            "cases": source["y"],
            "population": source["n"],
        }
    ).set_axis(pd.Index(counties["CNTYIDFP"], name="area"))
    cases, population = table[["cases", "population"]].to_numpy(float).T
    table["expected"] = population * pooled_rates(cases, population, table[["gender", "race"]])
    return gpd.GeoDataFrame(table, geometry=counties.geometry.to_numpy(), crs=counties.crs)


def spain_municipalities() -> gpd.GeoDataFrame:
    """Municipalities of mainland Spain: a real map of 7,907 areas, with simulated counts.

    The counts describe no disease: use them to try a model at scale.

    Returns
    -------
    GeoDataFrame
        In ETRS89 / UTM zone 30N, indexed by ``area``: the municipal code, as text. The columns
        are ``name``, ``region``, ``cases`` and ``expected``. Llívia is an island.

    Raises
    ------
    OSError
        If a file is neither at hand nor downloadable. The message says where to put it.

    References
    ----------
    .. [1] Orozco-Acosta, Adin and Ugarte (2021). Spatial Statistics 41, 100496. Distributed
       with their R package bigDM.

    Examples
    --------
    >>> len(dm.datasets.spain_municipalities())  # doctest: +SKIP
    7907
    """
    (source,) = read_r(fetch(_sources.SPAIN) / "Carto_SpainMUN.rda").values()
    table = pd.DataFrame(
        {
            "name": source["name"].tolist(),
            "region": source["region"].tolist(),
            "cases": source["obs"].to_numpy("int64"),
            "expected": source["exp"].to_numpy(float),
        },
        index=pd.Index(source["ID"].tolist(), name="area"),
    )
    return gpd.GeoDataFrame(table, geometry=multipolygons(source), crs="EPSG:25830")
