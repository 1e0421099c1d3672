"""The settings of one fit."""

from collections.abc import Collection
from dataclasses import dataclass

from .._messages import check_whole

METHODS = ("auto", "block", "nuts", "laplace")


@dataclass(frozen=True)
class Settings:
    """The arguments of `fit` that an engine needs. With ``ess``, ``draws`` is the most kept."""

    draws: int
    chains: int
    tune: int | None
    cores: int
    keep: Collection[str] | None
    seed: int
    progress: bool
    target_accept: float | None
    ess: int | None = None

    def __post_init__(self) -> None:
        for name in ("draws", "chains", "tune", "cores", "seed", "ess"):
            optional = name in ("tune", "ess")
            check_whole(name, getattr(self, name), int(name != "seed"), optional=optional)
        if self.target_accept is not None and not 0 < self.target_accept < 1:
            raise ValueError(f"target_accept must be between 0 and 1; got {self.target_accept}.")

    @property
    def long_enough(self) -> bool:
        """Whether a failure to converge is the sampler's fault, and not that of a short run."""
        return self.draws >= 1000 and self.draws * self.chains >= 4000
