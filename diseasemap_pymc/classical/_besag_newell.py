"""Besag and Newell's test for clusters of a given number of cases."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._messages import check_whole
from ..graph.weights import ROUNDING
from ..linalg.kernels import lane_kernel
from ..study.absent import Absent
from ._circles import Circles
from ._located import Located
from ._monte_carlo import MonteCarlo
from ._search import search


def besag_newell(
    data: pd.DataFrame,
    cases: str = "cases",
    *,
    k: int,
    expected: str | None = None,
    population: str | None = None,
    area: str | None = None,
    strata: str | list[str] | None = None,
    absent: Absent = None,
    coordinates: tuple[str, str] | None = None,
    crs: Any = None,
    fractional: bool = False,
    replicates: int = 999,
    seed: int | None = None,
    cores: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Find where ``k`` cases lie among unusually few people, by Besag and Newell's test [1]_.

    A circle grows from each area's centroid until it holds ``k`` cases, counting the area's own.
    The fewer cases it expects, the more unusual it is.

    Parameters
    ----------
    data, cases
        As in `scan`.
    k : int
        The number of cases in a cluster. Choose it before looking at the counts.
    expected, population, area, strata, absent, coordinates, crs
        As in `scan`.
    fractional : bool
        Allow counts that are not whole, as when cases with no address were shared out between
        areas. Simulated maps have whole counts, so ``p_value`` is then approximate.
    replicates, seed, cores, progress
        As in `scan`.

    Returns
    -------
    pandas.DataFrame
        Clusters that share no area, best first, as in `scan`. In place of the likelihood ratio:

        - ``local_p_value``: the Poisson probability of ``k`` cases or more in that circle. It is
          **not** adjusted for trying every centre, so most maps have some below 0.05.
        - ``p_value``: how often a simulated map has as small a local p-value at any centre.

    Notes
    -----
    Neither p-value allows for trying several ``k``. An area that alone expects ``k`` cases cannot
    stand out.

    References
    ----------
    .. [1] Besag and Newell (1991). The detection of clusters in rare diseases. Journal of the
       Royal Statistical Society A 154, 143-155.

    Examples
    --------
    >>> counties = dm.datasets.north_carolina_sids()
    >>> clusters = dm.classical.besag_newell(counties, k=20, population="births", seed=1)
    >>> bool(clusters.loc[1, "local_p_value"] < clusters.loc[1, "p_value"])
    True
    """
    trial = MonteCarlo(replicates, seed, cores, progress)
    check_whole("k", k, 1, optional=False)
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
        fractional=fractional,
    )
    if k > counts.total * (1 + ROUNDING):
        raise ValueError(
            f"k={k} is more than all the {counts.total:,g} cases in column {cases!r}. Lower it to "
            "the size of the cluster that you seek."
        )
    table, _ = search(counts, _FewestExpected(int(k)), trial)
    local = stats.poisson.sf(k - 1, table["expected"].to_numpy())
    table.insert(table.columns.get_loc("p_value"), "local_p_value", local)
    return table


class _FewestExpected:
    """The `Rule` of the test: minus the expected count, which ranks as the local p-value does."""

    most, least = np.inf, -np.inf

    def __init__(self, k: int) -> None:
        self._k = k

    def best(self, circles: Circles) -> tuple[float, int] | None:
        full = circles.closed & (circles.cases >= self._k * (1 - ROUNDING))
        if not full.any():
            return None
        last = int(full.argmax())
        expected = circles.expected[last]
        return (-expected, last) if circles.cases[last] > expected * (1 + ROUNDING) else None

    def improve(self, grown: list[Circles], block: np.ndarray, scores: np.ndarray) -> None:
        for circles in grown:
            self._improve(circles, block, scores)

    def _improve(self, circles: Circles, block: np.ndarray, scores: np.ndarray) -> None:
        inside = np.zeros(len(scores), np.int32)
        _gather(circles.members, circles.expected, circles.closed, block, self._k, scores, inside)


@lane_kernel
def _gather(
    members: np.ndarray,
    expected: np.ndarray,
    closed: np.ndarray,
    block: np.ndarray,
    k: int,
    best: np.ndarray,
    inside: np.ndarray,
) -> None:
    """Raise ``best`` to the score of each column's first circle that has ``k`` cases."""
    for step in range(len(members)):
        row, score, hopeful = block[members[step]], -expected[step], False
        for lane in range(len(best)):
            inside[lane] += row[lane]
            if closed[step] and inside[lane] >= k:
                best[lane] = max(best[lane], score)
            hopeful |= best[lane] < score
        if not hopeful:
            return
