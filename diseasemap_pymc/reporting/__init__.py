"""What is published: a fit as one HTML page that works offline, and tables with no small count."""

from ._disclosure import suppress
from ._page import Report, report

__all__ = ["Report", "report", "suppress"]
