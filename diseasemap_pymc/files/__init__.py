"""Readers for users' own tables and maps."""

from .maps import read_map
from .table import read_table

__all__ = ["read_map", "read_table"]
