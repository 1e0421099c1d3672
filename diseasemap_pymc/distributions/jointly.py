"""Coordinates for correlated copies of an effect, standardised given all the copies' counts."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform

from .guide import Guide
from .law import Law
from .modes import Modal, separable

_OWN_SHARE = 0.5
Unpack = Callable[..., tuple[Any, Any, Any, list[Any]]]
"""From a law's parameters to its mean, correlation, scales, and its base's other parameters."""


def _outer(columns: Any) -> Any:
    return columns[:, None] * columns[None]


class Jointly(Transform):
    """Copies along a first axis, or along the last if ``flipped``.

    On each of the base's modes, or at each level if it has none, the copies' coefficients x and
    their estimates y = h x + e are jointly normal. The Cholesky factor of the covariance of
    (y, x) gives x as its conditional mean plus a root of its conditional covariance times z.
    """

    ndim_supp = 2

    def __init__(
        self, base: Law, guide: Guide, modal: Modal | None, unpack: Unpack, flipped: bool
    ) -> None:
        self.name, self.modal, self.unpack, self.flipped = (
            base.transform.name,
            modal,
            unpack,
            flipped,
        )
        self.noisy, self.reach = guide.noise is not None, np.sqrt(guide.information)
        if modal:
            shares = separable(guide.information.T)[1][:, None] * len(guide.information)
            self.reach, self.shares = np.sqrt(shares * modal.information), np.sqrt(shares)

    @classmethod
    def of(cls, base: Law, guide: Guide, unpack: Unpack, flipped: bool = False) -> "Jointly | None":
        """Return the transform, if the base is independent or has modes along one axis."""
        size = int(np.prod(base.shape))
        information, rough = (
            a.reshape(size, -1).T if flipped else a.reshape(-1, size)
            for a in (guide.information, guide.rough)
        )
        guide, modal = replace(guide, information=information), None
        if not base.independent:
            typical = information.mean(axis=0)
            rough = np.sqrt((information * rough**2).mean(axis=0) / typical.clip(1e-300))
            # What a copy has beyond the others is slight, so the basis must suit less noise.
            rough = _OWN_SHARE * rough
            if len(base.shape) == 1:
                modal = base.following(replace(guide, information=typical, rough=rough))
            if not isinstance(modal, Modal):
                return None
        return cls(base, guide, modal, unpack, flipped)

    def _by_copy(self, value: Any) -> Any:
        return value.T if self.flipped else value.reshape((len(self.reach), -1))

    def _joint(self, inputs: Any) -> tuple[Any, Any, Any]:
        """Return the prior mean, y, and the covariance of (y, x) by mode."""
        (estimate, noise), modal, reach = inputs[2:4], self.modal, self.reach
        mean, correlation, sigma, others = self.unpack(*inputs[4:])
        estimate, correlation = self._by_copy(estimate - mean), correlation[..., None]
        prior, error = correlation * _outer(sigma[:, None]), np.eye(len(reach))[..., None]
        if modal:
            scores = modal.modes[0].scores / np.sqrt(modal.information + 1e-9)[:, None]
            y, exposed = self.shares * (estimate @ scores.T), self.shares * np.sqrt(modal.slope)
            prior = prior / modal.prior(modal.modes, *others, pt.ones(()))
            error = error * modal.floor
        else:
            y, exposed = reach * estimate, reach
        if self.noisy:
            sd = pt.sqrt(self._by_copy(noise + pt.zeros_like(inputs[2])).mean(axis=1))
            error = error + correlation * _outer(exposed * sd[:, None])
        prior = prior + np.zeros(reach.shape[1])
        cross = reach[:, None] * prior
        top = pt.concatenate([cross * reach + error, cross], axis=1)
        return mean, y, pt.concatenate([top, pt.concatenate([cross.swapaxes(0, 1), prior], axis=1)])

    def _sweep(self, given: Any, y: Any, covariance: Any, standard: bool) -> tuple[Any, Any]:
        """From standard coordinates return the coefficients, or the reverse; and the scales."""
        copies, found, scales = len(self.reach), [], []
        mean = pt.zeros((2 * copies, self.reach.shape[1]))
        for turn in range(-copies, copies):
            scale = pt.sqrt(covariance[0, 0])
            known = y[turn] if turn < 0 else given[turn]
            z = known if standard and turn >= 0 else (known - mean[0]) / scale
            found.append(mean[0] + scale * z if standard else z)
            scales.append(scale)
            column = covariance[0, 1:] / scale
            mean, covariance = mean[1:] + column * z, covariance[1:, 1:] - _outer(column)
        return pt.stack(found[copies:]), pt.stack(scales[copies:])

    def forward(self, value: Any, *inputs: Any) -> Any:
        """Standardise."""
        mean, y, covariance = self._joint(inputs)
        x = self._by_copy(value - mean)
        x = x @ self.modal.modes[0].inverse.T if self.modal else x
        return self._sweep(x, y, covariance, False)[0]

    def backward(self, value: Any, *inputs: Any) -> Any:
        """Undo `forward`."""
        mean, y, covariance = self._joint(inputs)
        x = self._sweep(value, y, covariance, True)[0]
        x = x @ self.modal.modes[0].basis.T if self.modal else x
        return mean + (x.T if self.flipped else x.reshape(inputs[2].shape))

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        """Return the log Jacobian of `backward`."""
        scales = self._sweep(value, *self._joint(inputs)[1:], True)[1]
        return pt.log(scales).sum() + (len(self.reach) * self.modal.volume if self.modal else 0)
