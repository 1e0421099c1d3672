"""Downloaded deaths and cancers by age and sex, as a registry has them."""

import geopandas as gpd
import numpy as np
import pandas as pd

from .._messages import quietly
from ..study.joining import join_counts
from ..tables.polygons import area_polygons
from . import _sources
from ._downloaded import read_r
from ._fetch import fetch


def england_deaths() -> gpd.GeoDataFrame:
    """Deaths from all causes in 298 districts of England in 2014, by sex and age.

    Returns
    -------
    GeoDataFrame
        In longitude and latitude, indexed by ``area``: the district's code. Each has 40 rows, and
        its polygon on all. The Isle of Wight is an island.

        - ``name``, ``sex``, ``age``: "Females" or "Males"; and "0", "1-4", "5-9" to "90+".
        - ``cases``, ``population``: 437,261 deaths in all, and the mid-year population.
        - ``deprivation``: the extent of the index of 2015, which is about the share of the people
          who live in the most deprived neighbourhoods.

    Raises
    ------
    OSError
        If a file is neither at hand nor downloadable. The message says where to put it.

    Notes
    -----
    The scores are for the districts of 2021, and the deaths are by name. So it lacks 28 of the 326
    districts: those that have since been merged or given new codes, and three whose names differ.

    References
    ----------
    .. [1] Office for National Statistics, distributed with the R package demdata; the English
       indices of deprivation, with the R package IMD; and boundaries under the Open Government
       Licence, Crown copyright 2016, as converted by Martin Chorley.

    Examples
    --------
    >>> int(dm.datasets.england_deaths()["cases"].sum())  # doctest: +SKIP
    437261
    """
    folder = fetch(_sources.ENGLAND)
    (deaths,), (people,), (scores,) = (
        read_r(folder / f"{name}.rda").values()
        for name in ("england.wales.deaths", "england.wales.popn", "imd2015_england_ltla21")
    )
    shapes = gpd.read_file(folder / "topo_lad.json").set_index("LAD13CD").set_crs(4326)
    named = shapes["LAD13NM"].isin(np.intersect1d(deaths["region"], people["region"]))
    shapes = shapes[named & shapes.index.isin(scores["ltla21_code"])].sort_index()
    with quietly():
        polygons = area_polygons(shapes.rename_axis("area"), None)
    names, ages = shapes["LAD13NM"].tolist(), deaths["age"].to_numpy().tolist()
    starts = [int(age.partition("-")[0].rstrip("+")) for age in ages]
    single = people.sel(age=[*map(str, range(90)), "90+"], sex=deaths["sex"], region=names)
    index = pd.MultiIndex.from_product([shapes.index, deaths["sex"].to_numpy().tolist(), ages])
    area, sex, age = (index.get_level_values(k).tolist() for k in range(3))
    columns = {
        "name": shapes["LAD13NM"][area].tolist(),
        "sex": sex,
        "age": pd.Categorical(age, ages, ordered=True),
        "cases": deaths.sel(region=names).to_numpy().T.ravel().astype("int64"),
        "population": np.add.reduceat(single.to_numpy(), starts).T.ravel().astype("int64"),
        "deprivation": scores.set_index("ltla21_code")["Extent"][area].to_numpy(float),
    }
    return gpd.GeoDataFrame(columns, pd.Index(area, name="area"), geometry=polygons[area].array)


def new_mexico_brain() -> gpd.GeoDataFrame:
    """Brain cancer in the 32 counties of New Mexico, 1973-91, by year, age and sex.

    Returns
    -------
    GeoDataFrame
        Of points in longitude and latitude, indexed by ``area``: the county, as the source spells
        it. Each has 684 rows.

        - ``year``, ``age``, ``sex``: 1973 to 1991; "0-4" to "85+"; and "male" or "female".
        - ``cases``: 1,175 in all.
        - ``population``, ``census``: on straight lines between 1973, 1982 and 1991; and whether
          the year is one of those.

    Raises
    ------
    OSError
        If a file is neither at hand nor downloadable. The message says where to put it.

    References
    ----------
    .. [1] New Mexico Tumor Registry, as analysed by Kulldorff and others (1998), American Journal
       of Public Health 88, 1377-1380. Distributed with SaTScan, under its attribution and
       share-alike terms.

    Examples
    --------
    >>> int(dm.datasets.new_mexico_brain()["cases"].sum())  # doctest: +SKIP
    1175
    """
    folder = fetch(_sources.NEW_MEXICO)

    def read(ending: str, names: str) -> pd.DataFrame:
        return pd.read_csv(folder / f"nm.{ending}", sep=r"\s+", names=["area", *names.split()])

    cases, people = read("cas", "cases year age sex"), read("pop", "year population age sex")
    people["year"] += 1900
    keys: dict = {"area": "area", "time": "year", "strata": ["age", "sex"]}
    with quietly():
        table = join_counts(cases, people, **keys, line_list=True, fill="linear")
    table = table.sort_values(["area", "year", "age", "sex"]).set_index("area")
    ages = [*(f"{start}-{start + 4}" for start in range(0, 85, 5)), "85+"]
    table["age"] = pd.Categorical.from_codes(table["age"] - 1, ages, ordered=True)
    table["sex"], table["census"] = (
        table["sex"].map({1: "male", 2: "female"}),
        table["year"].isin(people["year"]),
    )
    places = read("geo", "y x").set_index("area").loc[table.index]
    columns = ["year", "age", "sex", "cases", "population", "census"]
    return gpd.GeoDataFrame(
        table[columns], geometry=gpd.points_from_xy(places.x, places.y), crs=4326
    )
