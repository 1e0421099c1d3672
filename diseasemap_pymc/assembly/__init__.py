"""From a study and its terms to a PyMC model, and back."""
