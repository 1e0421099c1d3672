"""The area effects that ``field=`` can name."""

from collections.abc import Callable

from ..._messages import check_choice
from . import convolution, distance, proper
from .base import Term
from .single import GammaEffects

ON_A_GRAPH: dict[str | None, Callable[..., Term]] = {
    "icar": convolution.icar,
    "bym": convolution.bym,
    "bym2": convolution.bym2,
    "proper_car": proper.proper_car,
    "leroux": proper.leroux,
}
FIELDS = ON_A_GRAPH | {
    "poisson_gamma": GammaEffects,
    "lognormal": convolution.lognormal,
    "geostatistical": distance.geostatistical,
}


def needs_graph(field: str | None, argument: str = "field") -> bool:
    """Check the name of a field, and say whether it is built on a graph."""
    check_choice(argument, field, [None, "glm", *FIELDS])
    return field in ON_A_GRAPH
