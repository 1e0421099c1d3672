"""The terms over areas at places that were not fitted."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import linalg, sparse, spatial

from ..distributions.distance import Kernel
from ..posterior.draws import chunks
from ..tables.centroids import planar_centroids
from ..terms import Field, Source, Term
from ..terms.effects.base import Effect, Indexed, spreading
from ..terms.effects.source import Sources
from ..terms.setting import Specification
from .extension import NewRows

if TYPE_CHECKING:
    from .change import Fitted

MOST_TOGETHER = 1500
"""More places than this are drawn independently of each other, given the fitted ones."""
# The kriging weights are interpolated between ranges this far apart, on the log scale.
_SPACING = 0.1


def is_over_areas(setting: Specification, term: Term) -> bool:
    """Tell whether a term differs between areas."""
    return term.needs_areas or any(setting.axis_of(name) == "area" for name in term.columns)


def serves_places(setting: Specification) -> bool:
    """Tell whether the model goes by distance, and has no term that needs an area of the map."""

    def serves(term: Term) -> bool:
        if isinstance(term, Field):
            return (
                term.kind in ("geostatistical", "lognormal")
                and term.copies is None
                and not term.correlated
            )
        return isinstance(term, Source) and not term.direction

    terms = (term for term, _ in setting.placed if is_over_areas(setting, term))
    return setting._shapes is not None and all(map(serves, terms))


def at_new_places(
    fitted: Fitted, term: Term, effect: Effect, new: NewRows, rng: np.random.Generator
) -> Iterator[tuple[Any, np.ndarray]]:
    """Yield matrices and draws that put a term's value at each place for that of the row's base."""
    assert new.places is not None
    assert new.place is not None
    places, moved = new.places, 1.0 * (new.place >= 0)
    values = np.zeros((fitted.draws.count, len(places)), np.float32)
    if isinstance(effect, Sources):
        name, given = term.label, {key: fitted[key][:, 0] for key in ("excess", "decay")}
        for part in chunks(len(places), len(values)):
            values[:, part] = effect.at(given, spatial.distance.cdist(places[part], effect.sites))
    elif isinstance(term, Field) and isinstance(effect, Indexed):
        named = str if term.label == "area_effect" and not term.columns else Field.names(term.label)
        name, noise = named("area_effect"), named("sigma")
        if term.kind == "geostatistical":
            field = fitted[named("spatial_effect") if term.unstructured else name]
            reach, sigma = (fitted[named(key)][:, 0] for key in ("range", "sigma"))
            _krige(
                values,
                term,
                planar_centroids(fitted.setting._shapes),
                places,
                field,
                reach,
                sigma,
                rng,
            )
            noise = named("sigma_unstructured") if term.unstructured else ""
        for part in chunks(len(places) * bool(noise), len(values)):
            values[:, part] += fitted[noise] * rng.standard_normal(values[:, part].shape)
        moved = moved if effect.factor is None else moved * effect.factor[-moved.size :]
    else:
        return
    area = fitted.setting.rows.position["area"][new.base]
    yield spreading(new.place.clip(0), moved, len(places)), values
    yield sparse.csr_array(spreading(area, -moved, fitted[name].shape[1])), fitted[name]


def _krige(
    out: np.ndarray,
    term: Field,
    sites: np.ndarray,
    places: np.ndarray,
    field: np.ndarray,
    reach: Any,
    sigma: Any,
    rng: np.random.Generator,
) -> None:
    """Fill ``out`` with draws of a field at some places, given its draws at the ``sites``."""

    def kernel(first: np.ndarray, second: np.ndarray) -> Kernel:
        return Kernel(term.kernel, term.smoothness, spatial.distance.cdist(first, second))

    at, together = np.log(reach / reach.min()) / _SPACING, len(places) <= MOST_TOGETHER
    among, nodes = kernel(sites, sites), np.unique([np.floor(at), np.ceil(at)])
    for node in nodes:
        distance, share = reach.min() * np.exp(node * _SPACING), 1 - np.abs(at - node)
        near, nearest = np.flatnonzero(share > 0), np.flatnonzero(at.round() == node)
        root = np.linalg.cholesky(among.correlation(distance))
        white = linalg.solve_triangular(root, field[near].T * share[near], lower=True).T
        for part in chunks(len(places), 1, MOST_TOGETHER):
            own = places[part]
            loading = linalg.solve_triangular(
                root, kernel(sites, own).between(distance), lower=True
            )
            out[near, part] += white @ loading
            z = rng.standard_normal((nearest.size, len(own))) * sigma[nearest, None]
            if together and nearest.size:
                left = kernel(own, own).correlation(distance) - loading.T @ loading
                out[nearest, part] += z @ np.linalg.cholesky(left).T
            else:
                out[nearest, part] += z * np.sqrt((1 - (loading**2).sum(axis=0)).clip(0))
