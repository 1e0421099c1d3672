"""Latent terms: each gives PyMC its variables and the sparse engines its Gaussian blocks."""
