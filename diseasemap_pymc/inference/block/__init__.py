"""The block sampler: exact MCMC for a model made of Gaussian terms."""
