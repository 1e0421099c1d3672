"""From a user's tables to checked rows. Nothing here needs PyMC."""
