"""Groups of areas by a score, such as fifths of deprivation."""

import numpy as np
import pandas as pd

from .._messages import check_whole, listing
from ..tables import columns
from ..tables.ids import area_ids, match_ids


def quantile_groups(
    score: pd.Series, groups: int = 5, population: pd.Series | None = None
) -> pd.Series:
    """Put areas in groups by a score, from 1 for the lowest. Ties stay together.

    Parameters
    ----------
    score : Series
        Indexed by area. An area may repeat, with the same score.
    groups : int
        Their number.
    population : Series, optional
        Indexed by area, and summed where one repeats. The groups then have nearly equal numbers of
        people, and not of areas. An area goes where the middle of its people falls.

    Returns
    -------
    pandas.Series
        One row for each area, to pass as ``regions=``.

    Examples
    --------
    >>> dm.quantile_groups(dm.datasets.north_carolina_sids()["nonwhite"], 4).value_counts().tolist()
    [25, 25, 25, 25]
    """
    check_whole("groups", groups, 2, optional=False)
    if not isinstance(score, pd.Series) or not isinstance(population, pd.Series | None):
        raise TypeError("score and population take a Series by area, such as areas['deprivation'].")
    name = "score" if score.name is None else score.name
    table = score.set_axis(area_ids(score)).to_frame(name)
    values = pd.Series(columns.numbers(table, name, "score", signed=True), table.index)
    once = values.groupby(level=0, sort=False)
    first, size = once.first(), 1.0
    columns.refuse(first, once.count() < once.size(), name, "is missing", "Give each area a score.")
    columns.refuse(first, once.nunique() > 1, name, "has several values", "Keep one for each area.")
    if population is not None:
        table = population.set_axis(area_ids(population)).to_frame("population")
        people = pd.Series(columns.numbers(table, "population", "population"), table.index)
        columns.refuse(table, people.isna(), "population", "is missing", "Fill it in.")
        people = people.groupby(level=0).sum()
        size = people.to_numpy()[
            match_ids(first.index, people.index, source="score", target="population")
        ]
    rank = np.unique(first, return_inverse=True)[1]
    tied = np.bincount(rank, size + np.zeros(rank.size))
    group = (groups * (tied.cumsum() - tied / 2) / tied.sum()).astype(int).clip(max=groups - 1) + 1
    if len(empty := np.setdiff1d(np.arange(1, groups + 1), group)):
        raise ValueError(
            f"No area falls in group {listing(empty)}, as too many share one {name!r} or one area "
            "is too large. Use fewer groups."
        )
    return pd.Series(group[rank], first.index.rename("area"), name="group")
