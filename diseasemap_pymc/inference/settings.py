"""The settings of one fit."""

from collections.abc import Collection
from dataclasses import dataclass

from .._messages import check_whole

METHODS = ("auto", "block", "nuts", "laplace")


@dataclass(frozen=True)
class Settings:
    """The arguments of `fit` that an engine needs."""

    draws: int
    chains: int
    tune: int | None
    cores: int
    keep: Collection[str] | None
    seed: int
    progress: bool
    target_accept: float | None

    def __post_init__(self) -> None:
        for name, least in {"draws": 1, "chains": 1, "tune": 1, "cores": 1, "seed": 0}.items():
            check_whole(name, getattr(self, name), least, optional=name == "tune")
        if self.target_accept is not None and not 0 < self.target_accept < 1:
            raise ValueError(f"target_accept must be between 0 and 1; got {self.target_accept}.")

    @property
    def long_enough(self) -> bool:
        """Whether a failure to converge is the sampler's fault, and not that of a short run."""
        return self.draws >= 1000 and self.draws * self.chains >= 4000
