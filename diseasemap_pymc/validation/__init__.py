"""Cross-validation, and the comparison of models."""

from .comparison import compare
from .leave_one_out import loo

__all__ = ["compare", "loo"]
