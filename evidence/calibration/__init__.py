"""Simulation-based calibration of every factory's default engine: ``make calibrate``."""
