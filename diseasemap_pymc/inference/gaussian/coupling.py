"""What separating the bands leaves out of a Gaussian, put back by Lanczos iteration.

In the white coordinates z of a `Conditional`, the Gaussian with all the curvature has the
precision I + E, where E z is `Conditional.left_out`.
"""

import numpy as np

from .conditional import Conditional

_PROBES = 6
_EXPLORATION = 30


class Coupling:
    """I + E at one theta.

    Attributes
    ----------
    lowest, highest
        Its extreme eigenvalues, roughly.
    """

    def __init__(self, conditional: Conditional) -> None:
        self.conditional = conditional
        # The same at every theta, so that their error is nearly the same too.
        self._probes = np.random.default_rng(0).standard_normal((_PROBES, conditional.model.size))
        self.lowest, self.highest = self._lanczos(self._probes[0], _EXPLORATION)[0][[0, -1]]
        root = np.sqrt(self.highest / self.lowest)
        # Each step divides the error by this much; aim at 1%.
        gain = (root + 1) / max(root - 1, 1e-6)
        self._steps = int(np.clip(np.ceil(np.log(100) / np.log(gain)), 2, 200))

    def _lanczos(self, z: np.ndarray, steps: int) -> tuple[np.ndarray, ...]:
        """Return approximate eigenvalues, z's part in each, and their vectors as two factors."""
        basis, small = np.zeros((steps, z.size)), np.zeros((steps, steps))
        vector, size = z, np.linalg.norm(z)
        for j in range(steps):
            basis[j] = vector / np.linalg.norm(vector)
            vector, known = self.conditional.left_out(basis[j]), basis[: j + 1]
            small[j, : j + 1] = known @ vector
            vector -= small[j, : j + 1] @ known
            # Once is not enough to keep the basis orthogonal.
            vector -= known @ vector @ known
            if np.linalg.norm(vector) < 1e-5:
                break
        values, vectors = np.linalg.eigh(small[: j + 1, : j + 1])
        return (1 + values).clip(1e-9), size * vectors[0], vectors, basis[: j + 1]

    def log_determinant(self) -> float:
        """Estimate log det(I + E). E has almost no trace, which spares the noisiest term."""
        found = (self._lanczos(z, self._steps + 1)[:2] for z in self._probes)
        return float(np.mean([parts**2 @ (np.log(v) - v + 1) for v, parts in found]))

    def reshape(self, z: np.ndarray) -> np.ndarray:
        """Return (I + E)^-1/2 z for each row of z."""
        found = (self._lanczos(row, self._steps) for row in z)
        return np.array(
            [vectors @ (parts / np.sqrt(v)) @ basis for v, parts, vectors, basis in found]
        )
