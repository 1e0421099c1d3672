"""Simulated counts."""

from .drawing import simulate

__all__ = ["simulate"]
