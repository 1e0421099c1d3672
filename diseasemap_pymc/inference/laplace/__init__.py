"""The Laplace engine, which is approximate."""
