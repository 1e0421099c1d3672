"""The names and the coding of the data that a model holds only for the tables to read."""

import numpy as np

# Prefixed, to leave plain names free for what users add to a model.
POPULATION, STRATUM = "diseasemap_population", "diseasemap_stratum"
COPIED, EDGES, NOTES = "diseasemap_copied", "diseasemap_edges", "diseasemap_notes"
# The numbers by which the edges know the areas. They stay with the ids if a fit is reordered.
NODES = "diseasemap_nodes"


def as_words(text: str) -> np.ndarray:
    """Return ASCII text as small integers, as PyMC's data must be numbers."""
    return np.frombuffer((text + " " * (len(text) % 2)).encode("ascii"), "<i2").copy()


def as_text(words: np.ndarray) -> str:
    """Undo `as_words`."""
    return words.astype("<i2").tobytes().decode("ascii")
