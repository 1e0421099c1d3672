"""Benchmarks, calibration, and agreement with published fits."""
