"""A fit as one HTML page that works offline."""

from ._page import Report, report

__all__ = ["Report", "report"]
