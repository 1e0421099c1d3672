"""PyMC and PyTensor, imported at first use: a saved fit's tables and criteria need neither."""

from importlib import import_module
from typing import Any


class _Deferred:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(import_module(self._module), name)


pm, pt, autodiff = map(_Deferred, ("pymc", "pytensor.tensor", "pytensor.gradient"))
