"""Classic data sets, each as a GeoDataFrame indexed by ``area``."""

from ._offline import north_carolina_sids, scotland

__all__ = ["north_carolina_sids", "scotland"]
