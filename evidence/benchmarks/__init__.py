"""Seconds to an answer, beside the plain PyMC recipe. Run by `make bench`."""
