"""Maps of risk, SMR, exceedance, trends and neighbours; and curves over time and distance.

All but `explore` take ``ax=`` and return Matplotlib axes. Maps join values to places by id.
"""

from ._cohorts import age_period_cohort
from ._distance import risk_by_distance
from ._explore import explore
from ._maps import exceedance_map, risk_map, smr_map
from ._neighbours import neighbours
from ._panels import overview, ratio_maps
from ._slopes import slope_map
from ._trends import trends

__all__ = [
    "age_period_cohort",
    "exceedance_map",
    "explore",
    "neighbours",
    "overview",
    "ratio_maps",
    "risk_by_distance",
    "risk_map",
    "slope_map",
    "smr_map",
    "trends",
]
