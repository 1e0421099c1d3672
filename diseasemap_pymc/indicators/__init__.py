"""The figures that agencies publish: direct from a table, or smoothed from a fit, draw by draw."""
