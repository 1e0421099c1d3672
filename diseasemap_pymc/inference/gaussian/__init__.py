"""The latent Gaussian model that both sparse engines work on."""
