"""Sparse Cholesky factors: the one layer under graphs, priors and engines."""

from .cholesky import Cholesky, Factor, NotPositiveDefiniteError

__all__ = ["Cholesky", "Factor", "NotPositiveDefiniteError"]
