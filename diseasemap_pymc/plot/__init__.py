"""Maps of risk, SMR, exceedance and neighbours.

Every function joins values to polygons by id, takes ``ax=`` and returns Matplotlib axes.
"""

from ._maps import exceedance_map, risk_map, smr_map
from ._neighbours import neighbours
from ._panels import overview, ratio_maps

__all__ = ["exceedance_map", "neighbours", "overview", "ratio_maps", "risk_map", "smr_map"]
