"""Stone's test of a risk that falls with distance from a source."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from .._messages import check_choice
from ..study.absent import Absent
from ..tables.summaries import count_columns
from ._circles import grow
from ._located import Located
from ._monte_carlo import MonteCarlo, p_values


@dataclass(frozen=True, eq=False)
class StoneTest:
    """The result of `stone`.

    Attributes
    ----------
    statistic, p_value
        The log likelihood ratio or the largest SMR, and how often a simulated map gives as much.
    table
        By area, nearest first: ``distance``, ``cases``, ``expected``, ``smr``, and ``fitted``,
        the likeliest risks that never rise with distance.
    """

    statistic: float
    p_value: float
    table: pd.DataFrame = field(repr=False)


def stone(
    data: pd.DataFrame,
    cases: str = "cases",
    *,
    source: Any,
    expected: str | None = None,
    population: str | None = None,
    area: str | None = None,
    strata: str | list[str] | None = None,
    absent: Absent = None,
    coordinates: tuple[str, str] | None = None,
    crs: Any = None,
    statistic: str = "likelihood_ratio",
    replicates: int = 999,
    seed: int | None = None,
    cores: int | None = None,
    progress: bool = True,
) -> StoneTest:
    """Test whether the risk falls with distance from a source, by Stone's test [1]_.

    It assumes no shape for the fall. The total of cases is taken as given, so a risk that is
    raised over the whole map is no evidence. Areas that are equally far away are pooled.

    Parameters
    ----------
    data, cases
        As in `scan`.
    source : (x, y), list of them, or GeoDataFrame of points
        In the map's own coordinates, unless they carry a CRS. With several, an area's distance is
        to the nearest. Choose them before looking at the counts.
    expected, population, area, strata, absent, coordinates, crs
        As in `scan`.
    statistic : {"likelihood_ratio", "maximum"}
        The log likelihood ratio of the ``fitted`` risks against one risk everywhere; or the
        largest SMR of any circle about the source, on which the nearest areas weigh most.
    replicates, seed, cores, progress
        As in `scan`.

    Returns
    -------
    StoneTest
        With ``statistic``, ``p_value``, and a ``table`` by area of distances and fitted risks.

    See Also
    --------
    diseasemap_pymc.models.focused : Estimates the size and the reach of the excess.

    References
    ----------
    .. [1] Stone (1988). Investigations of excess environmental risks around putative sources:
       statistical problems and a proposed test. Statistics in Medicine 7, 649-660.

    Examples
    --------
    >>> import pandas as pd
    >>> wards = pd.DataFrame({"x": [1, 2, 3, 4], "y": 0, "cases": [22, 6, 8, 4], "people": 500})
    >>> where = {"coordinates": ("x", "y"), "source": (1, 0)}
    >>> result = dm.classical.stone(wards, population="people", **where, seed=1)
    >>> result.table["fitted"].round(2).tolist(), result.p_value < 0.01
    ([2.2, 0.7, 0.7, 0.4], True)
    """
    trial = MonteCarlo(replicates, seed, cores, progress)
    check_choice("statistic", statistic, _STATISTICS)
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
    )
    chords = counts.positions.from_sources(source)
    circles = grow(counts, chords)
    if not circles.rings.any():
        raise ValueError("Every area is equally far from the source, so there is no gradient.")
    ring = circles.rings[np.argsort(circles.members)]
    pooled = np.bincount(ring, counts.expected)

    def score(by_area: np.ndarray) -> float:
        return _STATISTICS[statistic](np.bincount(ring, by_area), pooled)

    null = [
        scores
        for blocks in trial.rounds(counts)
        for scores in trial.map("Testing", partial(np.apply_along_axis, score, 0), blocks)
    ]
    table = pd.DataFrame(
        {
            "distance": counts.positions.distance(chords),
            **count_columns(counts.cases, counts.expected),
            "fitted": _falling(np.bincount(ring, counts.cases), pooled)[ring],
        },
        counts.areas,
    )
    observed = score(counts.cases)
    p_value = float(p_values(observed, np.concatenate(null)))
    return StoneTest(observed, p_value, table.iloc[np.argsort(ring, kind="stable")])


def _falling(cases: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return the maximum likelihood risks of the rings, given that they never rise."""
    return optimize.isotonic_regression(cases / expected, weights=expected, increasing=False).x


def _likelihood_ratio(cases: np.ndarray, expected: np.ndarray) -> float:
    return max(float(special.xlogy(cases, _falling(cases, expected)).sum()), 0.0)


def _maximum(cases: np.ndarray, expected: np.ndarray) -> float:
    return float((np.cumsum(cases) / np.cumsum(expected)).max())


_STATISTICS = {"likelihood_ratio": _likelihood_ratio, "maximum": _maximum}
