"""The terms that a model sums."""
