"""Measured waits for a fit, beside the released commit and two peers. Run by `make bench`."""
