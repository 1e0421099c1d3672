"""Kulldorff's scan, for circles on a map and for cylinders in space and time."""

from numbers import Real
from typing import Any

import pandas as pd

from .._messages import check_choice, check_whole, listing, notice
from ..study.absent import Absent
from ._located import Located
from ._monte_carlo import MonteCarlo
from ._scan_rules import LikelihoodRatio, Windows
from ._search import search


def scan(
    data: pd.DataFrame,
    cases: str = "cases",
    *,
    expected: str | None = None,
    population: str | None = None,
    area: str | None = None,
    strata: str | list[str] | None = None,
    absent: Absent = None,
    coordinates: tuple[str, str] | None = None,
    crs: Any = None,
    max_share: float = 0.5,
    min_cases: int = 2,
    replicates: int = 999,
    seed: int | None = None,
    cores: int | None = None,
    progress: bool = True,
    max_distance: float | None = None,
    time: str | None = None,
    max_periods: int | None = None,
    prospective: bool = False,
    model: str = "poisson",
) -> pd.DataFrame:
    """Find circles of areas with more cases than the rest of the map, by Kulldorff's scan [1]_.

    Circles of every size are drawn about each area's centroid, and hold the areas whose
    centroids they cover. Distances are great-circle if the CRS is geographic, and otherwise
    planar; they are in kilometres if there is a CRS.

    Parameters
    ----------
    data : GeoDataFrame or DataFrame
        One row per area (and stratum, if any), in any order: with polygons or points, or else
        with the columns that ``coordinates`` names.
    cases : str
        The column of counts. A row with NaN is left out, with a warning. A suppressed count is
        an error.
    expected : str, optional
        The column of expected counts. They are scaled to sum to the cases.
    population : str, optional
        In place of ``expected``: the column of populations, standardised internally over the
        strata.
    area : str, optional
        The column of area ids. By default, the index.
    strata : str or list of str, optional
        The columns that tell apart the rows of one area.
    absent : "unknown" or 0, optional
        What a NaN count stands for.
    coordinates : (str, str), optional
        The columns of x and y, or of longitude and latitude, in place of any geometry.
    crs : optional
        The CRS of ``coordinates``, such as 4326 for degrees.
    max_share : float
        The largest share of the expected cases that a circle may hold. With ``population`` and no
        strata, that is its share of the population.
    min_cases : int
        The fewest cases in a cluster, on the real map and on simulated ones. SaTScan's default
        is also 2.
    replicates : int
        The number of maps to simulate. The smallest p-value is 1 / (replicates + 1).
    seed : int, optional
        The same seed gives the same result, whatever the cores and the order of the rows.
    cores : int, optional
        The number of threads. By default, one for each core.
    progress : bool
        Show a progress bar, if the wait is more than a few seconds.
    max_distance : float, optional
        The largest radius of a circle.
    time : str, optional
        The column of periods. Each circle is then tried in each run of periods.
    max_periods : int, optional
        The longest run; by default, half of the periods.
    prospective : bool
        Try only the runs that reach the last period: is there a cluster now?
    model : {"poisson", "permutation"}
        The first takes one risk in all areas and periods, so a rise everywhere is a cluster too.
        The second needs no populations: it shuffles the cases' periods within any strata, and so
        allows for each area's and each period's total. A row that is absent then has no case.

    Returns
    -------
    pandas.DataFrame
        By ``cluster``, numbered from 1: the best circle, then the best that shares no area with
        it, and so on. It lists the first ten, and any others whose p-value is below 1. SaTScan
        tries only each centre's best circle, so its later clusters may differ.

        - ``areas``, ``centre``, ``radius``: a list of ids, nearest first; the id of the area at
          the centre; and the distance to the furthest centroid.
        - ``start``, ``end``: with ``time``, its first and last period.
        - ``cases``, ``expected``, ``smr``: the sums over those areas, and their ratio.
        - ``relative_risk``: the SMR inside the circle over that outside.
        - ``log_likelihood_ratio``: of a higher risk inside, against one risk everywhere.
        - ``p_value``: how often the best circle anywhere on a simulated map scores as much. So it
          allows for the search.

    Notes
    -----
    A projection that distorts distances by over 2% is replaced by a local one. Areas that are
    equally far away enter a circle together. Totals, and areas with nobody at risk, are left out
    with a notice. Simulated maps keep each stratum's cases. Under "permutation", any shift of
    people between areas looks like a cluster; give a row with 0 for an area, or a last period, that
    has no case.

    Only high risks are tested. Ties count against the real map, and later clusters are judged
    against the best simulated circle; both are cautious.

    The wait grows with the square of the number of areas, times the runs of periods. Areas times
    the periods that can be in a cluster are limited to 500,000.

    References
    ----------
    .. [1] Kulldorff (1997). A spatial scan statistic. Communications in Statistics: Theory and
       Methods 26, 1481-1496.

    Examples
    --------
    >>> counties = dm.datasets.north_carolina_sids()
    >>> clusters = dm.classical.scan(counties, "cases", population="births", seed=1)
    >>> clusters["p_value"].tolist()[0]
    0.001
    """
    trial = MonteCarlo(replicates, seed, cores, progress)
    if isinstance(max_share, bool) or not isinstance(max_share, Real) or not 0 < max_share <= 1:
        raise ValueError(
            f"max_share must be above 0 and at most 1, such as 0.1 for 10%; got {max_share!r}."
        )
    check_whole("min_cases", min_cases, 1, optional=False)
    check_choice("model", model, ("poisson", "permutation"))
    if time is None and (prospective or max_periods is not None):
        raise ValueError("prospective= and max_periods= need time=, the column of periods.")
    if not (max_distance is None or (isinstance(max_distance, Real) and float(max_distance) >= 0)):
        raise ValueError(f"max_distance is a radius, such as 3 for 3 km; got {max_distance!r}.")
    counts = Located(
        data,
        cases,
        expected=expected,
        population=population,
        area=area,
        strata=strata,
        absent=absent,
        coordinates=coordinates,
        crs=crs,
        time=time,
        permuted=model == "permutation",
    )
    if max_distance is not None:
        counts.reach = counts.positions.chord(max_distance) + counts.positions.tolerance
    windows = (
        None
        if time is None
        else Windows(counts, max_share, min_cases, max_periods, bool(prospective))
    )
    rule = windows or LikelihoodRatio(counts.total, max_share, min_cases)
    _check_room(counts, rule.most, max_share)
    table, scores = search(counts, rule, trial, windows)
    table.insert(table.columns.get_loc("p_value"), "log_likelihood_ratio", scores)
    return table


def _check_room(counts: Located, most: float, max_share: float) -> None:
    """Name the areas that no circle can hold."""
    smallest = pd.Series(counts.expected).groupby(list(counts.positions.points)).transform("sum")
    if (large := smallest.to_numpy() > most).all():
        raise ValueError(
            f"No circle fits within max_share={max_share:g}: the smallest holds "
            f"{smallest.min() / counts.total:.3g} of the expected cases. Raise max_share."
        )
    if large.any():
        notice(
            f"No cluster can hold {listing(counts.areas[large])}, where the expected cases alone "
            f"are over max_share={max_share:g} of the whole."
        )
