"""Maps of risks and their parts; curves over time and distance; charts of estimates and checks.

All but `explore` take ``ax=`` and return Matplotlib axes. Maps join values to places by id.
"""

from ._boundaries import boundary_map
from ._caterpillar import caterpillar
from ._clusters import cluster_map
from ._cohorts import age_period_cohort
from ._columns import column_map
from ._components import components
from ._distance import risk_by_distance
from ._effect import effect
from ._explore import explore
from ._funnel import funnel
from ._hot_spots import hot_spot_map
from ._indicators import inequality, life_expectancy_map
from ._inset import inset
from ._maps import exceedance_map, risk_map, smr_map
from ._neighbours import neighbours
from ._panels import overview, ratio_maps
from ._pit import pit
from ._rates import rate_map
from ._response import response
from ._shrinkage import shrinkage, smr_against_risk, standard_errors
from ._slopes import slope_map
from ._trends import trends

__all__ = [
    "age_period_cohort",
    "boundary_map",
    "caterpillar",
    "cluster_map",
    "column_map",
    "components",
    "effect",
    "exceedance_map",
    "explore",
    "funnel",
    "hot_spot_map",
    "inequality",
    "inset",
    "life_expectancy_map",
    "neighbours",
    "overview",
    "pit",
    "rate_map",
    "ratio_maps",
    "response",
    "risk_by_distance",
    "risk_map",
    "shrinkage",
    "slope_map",
    "smr_against_risk",
    "smr_map",
    "standard_errors",
    "trends",
]
