"""Downloaded counts by age, for standardisation."""

import geopandas as gpd
import pandas as pd
import shapely

from . import _sources
from ._downloaded import multipolygons, ohio_counties, read_r
from ._fetch import fetch


def pennsylvania_lung() -> gpd.GeoDataFrame:
    """Lung cancer in the 67 counties of Pennsylvania in 2002, by race, gender and age.

    Returns
    -------
    GeoDataFrame
        In longitude and latitude, indexed by ``area``: the county's name in lower case. Each
        county has 16 rows, and its polygon on all.

        - ``race``, ``gender``: "white" or "other"; "female" or "male".
        - ``age``: "0-39", "40-59", "60-69" or "70+".
        - ``cases``, ``population``: 10,279 cases in all, and the census of 2000. One stratum
          has nobody in it.
        - ``smoking``: the county's share of smokers.

    Raises
    ------
    OSError
        If a file is neither at hand nor downloadable. The message says where to put it.

    References
    ----------
    .. [1] Pennsylvania Department of Health. Distributed with Kim and Wakefield's R package
       SpatialEpi.

    Examples
    --------
    >>> strata = dm.datasets.pennsylvania_lung()  # doctest: +SKIP
    >>> dm.expected_counts(strata, strata=["race", "gender", "age"])  # doctest: +SKIP
    """
    (source,) = read_r(fetch(_sources.PENNSYLVANIA) / "pennLC_sf.rda").values()
    labels = {
        "race": {"w": "white", "o": "other"},
        "gender": {"f": "female", "m": "male"},
        "age": {"Under.40": "0-39", "40.59": "40-59", "60.69": "60-69", "70+": "70+"},
    }
    columns = {name: [texts[code] for code in source[name]] for name, texts in labels.items()}
    columns |= {name: source[name].tolist() for name in ("cases", "population", "smoking")}
    shapes = [shapely.Polygon(rings[0], rings[1:]) for rings in source["geometry"]]
    index = pd.Index(source["county"].tolist(), name="area")
    return gpd.GeoDataFrame(columns, index, geometry=shapes, crs=4326)


def ohio_lung_1988() -> gpd.GeoDataFrame:
    """Lung cancer deaths at ages 45 to 84 in the 88 counties of Ohio in 1988.

    Returns
    -------
    GeoDataFrame
        In longitude and latitude (NAD83), indexed by ``area``: the five-digit FIPS code as text.
        Each county has 16 rows, and on all its polygon, which is that of `ohio_lung`.

        - ``name``: the county.
        - ``gender``, ``race``: "male" or "female"; "white" or "non-white".
        - ``age``: "45-54", "55-64", "65-74" or "75-84".
        - ``cases``, ``population``: 6,112 deaths in all. 27 strata have nobody in them.

    Raises
    ------
    OSError
        If a file is neither at hand nor downloadable. The message says where to put it.

    References
    ----------
    .. [1] US National Center for Health Statistics, Compressed Mortality File. The extract is
       teaching material of Wakefield and Waller.

    Examples
    --------
    >>> int(dm.datasets.ohio_lung_1988()["cases"].sum())  # doctest: +SKIP
    6112
    """
    path = fetch(_sources.OHIO_1988) / "ohio_data_ascending_fips.txt"
    source = pd.read_csv(path, sep=" ", dtype={"fips": str}).set_index("fips").rename_axis("area")
    counties = ohio_counties(fetch(_sources.OHIO)).set_index("CNTYIDFP").loc[source.index]
    columns = {
        "name": counties["NAME"].to_numpy(),
        "gender": source["sex"].map({0: "male", 1: "female"}),
        "race": source["race"].map({0: "white", 1: "non-white"}),
        "age": source["age"].map({7: "45-54", 8: "55-64", 9: "65-74", 10: "75-84"}),
        "cases": source["deaths"],
        "population": source["popn"],
    }
    return gpd.GeoDataFrame(columns, geometry=counties.geometry.to_numpy(), crs=counties.crs)


def michigan_heart() -> gpd.GeoDataFrame:
    """Deaths from heart attack in the 83 counties of Michigan, by age and year, 1979-88.

    Returns
    -------
    GeoDataFrame
        In longitude and latitude, indexed by ``area``: the five-digit FIPS code, as text. Each
        county has 60 rows, and its polygon on all.

        - ``name``: the county.
        - ``year``, ``age``: 1979 to 1988; and six groups, from "35-44" to "85+".
        - ``cases``, ``population``: 114,287 deaths in all, and the people of that age.

    Raises
    ------
    OSError
        If a file is neither at hand nor downloadable. The message says where to put it.

    Notes
    -----
    The two peninsulas do not touch, so the graph has components of 68 and 15 counties.

    References
    ----------
    .. [1] US National Center for Health Statistics. Distributed with the R package RSTr.

    Examples
    --------
    >>> int(dm.datasets.michigan_heart()["cases"].sum())  # doctest: +SKIP
    114287
    """
    import rdata  # Slow to import, and most data sets do without it.

    folder, columns = fetch(_sources.MICHIGAN), {}
    # rdata cannot convert arrays whose dimensions are named, so they are read as parsed.
    arrays = rdata.parser.parse_file(folder / "miheart.rda").object.value[0].value
    for name, array in zip(("cases", "population"), arrays, strict=True):
        labels = [
            [text.value.decode() for text in axis.value]
            for axis in array.attributes.value[1].value[0].value
        ]
        cells = pd.MultiIndex.from_product(labels[::-1], names=["year", "age", "area"])
        columns[name] = pd.Series(array.value, cells).astype("int64")
    table = pd.DataFrame(columns).reset_index().astype({"year": "int64"})
    table = table.sort_values(["area", "year", "age"]).set_index("area")
    counties = read_r(folder / "mishp.rda")["mishp"]
    ids = counties["GEOID"].tolist()
    table.insert(0, "name", pd.Series(counties["NAME"].tolist(), ids).loc[table.index].tolist())
    shapes = gpd.GeoSeries(multipolygons(counties), ids).loc[table.index]
    return gpd.GeoDataFrame(table, geometry=shapes.to_numpy(), crs="EPSG:4269")
