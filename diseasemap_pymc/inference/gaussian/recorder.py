"""Storage for the draws of a sparse engine."""

from collections.abc import Collection
from typing import Any

import numpy as np
import xarray as xr

from ..result import is_compact, is_kept, is_large, with_coords
from ..settings import Settings
from .latent import LatentModel


class Recorder:
    """Arrays for the model's variables, filled a batch at a time so that x is never all held.

    Attributes
    ----------
    batch
        A good number of draws to `record` at once.
    """

    def __init__(self, model: LatentModel, settings: Settings) -> None:
        self._model, self._shape = model, (settings.chains, settings.draws)
        self.batch = int(np.clip(250_000 // max(model.size, model.offset.size), 4, 250))
        total = settings.chains * settings.draws
        large = is_large(model.description, total)
        example = model.report([model.prior_at(model.start).values], np.zeros((1, model.size)))
        self._dims: dict[str, Collection[str]] = {}
        self._arrays = {}
        for name, (dims, values) in example.items():
            if is_kept(name, dims, settings.keep):
                self._dims[name] = dims
                kind = np.float32 if large and is_compact(dims) else float
                self._arrays[name] = np.empty((total, *values.shape[1:]), kind)

    def record(self, where: Any, values: list[dict[str, Any]], x: np.ndarray) -> None:
        """Store draws at these positions among those of all chains, laid end to end."""
        variables = self._model.report(values, x)
        for name, array in self._arrays.items():
            array[where] = variables[name][1]

    def posterior(self) -> xr.Dataset:
        """Return the labelled draws."""
        variables = {
            name: (("chain", "draw", *self._dims[name]), a.reshape(*self._shape, *a.shape[1:]))
            for name, a in self._arrays.items()
        }
        return with_coords(xr.Dataset(variables), self._model.description.coords)

    def statistics(self, **arrays: np.ndarray) -> xr.Dataset:
        """Label one number per draw."""
        variables = {k: (("chain", "draw"), np.reshape(a, self._shape)) for k, a in arrays.items()}
        return with_coords(xr.Dataset(variables), {})
