"""The intercept and the covariates' coefficients."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from scipy import linalg, sparse

from ..._messages import listing
from ...distributions.coefficients import InterceptLaw, SlopesLaw
from ...distributions.law import FromLaw
from ...distributions.scalars import prior_variable
from ...priors import Fixed, Flat, Normal
from ..formula import check_rank
from ..hyperparameters import PriorBook, Values
from .base import Block, Term, Variables, weighted_block

INTERCEPT_SD = 10.0
SLOPE_SD = 2.0


class Regression(Term):
    """intercept + X beta.

    The default priors are on the predictor at the covariates' mean, and on coefficients of
    the centred, whitened design. So no shift, rescaling or recoding of the covariates
    changes a risk. Priors that the user states apply to the coefficients as reported.
    """

    def __init__(
        self,
        design: pd.DataFrame,
        has_intercept: bool,
        observed: np.ndarray,
        priors: PriorBook,
        prefix: str = "",
    ) -> None:
        super().__init__()
        self.prefix, self.names = prefix, list(design.columns)
        stated = priors.take(f"{prefix}intercept") if has_intercept else Fixed(0)
        _check_kind(f"{prefix}intercept", stated, (Normal, Flat, Fixed))
        self.known = stated if isinstance(stated, Fixed) else None
        self.has_intercept, self.free = has_intercept, int(self.known is None)
        self.offset = self.known.value if self.known else 0.0
        check_rank(design.iloc[observed], bool(self.free))

        matrix = design.to_numpy(dtype=float)
        self.centre = matrix[observed].mean(axis=0) * self.free
        centred = matrix[observed] - self.centre
        self.slopes = self._slopes(centred, priors) if self.names else None
        self.intercept = _intercept(stated, observed.size) if self.free else None
        if has_intercept:
            default = f"Normal(0, {INTERCEPT_SD:g}) at the mean of the covariates"
            self.stated[f"{prefix}intercept"] = default if stated is None else repr(stated)
        if self.names:
            self.coords[f"{prefix}covariate"] = self.names
            self.data[f"{prefix}covariates"] = (("row", f"{prefix}covariate"), matrix)

        # The engines work with x, where (intercept, beta) = basis @ x is well conditioned.
        self.basis = np.eye(self.free + len(self.names))
        if self.slopes:
            self.basis[self.free :, self.free :] = self.slopes.basis
            self.basis[: self.free, self.free :] = -self.centre @ self.slopes.basis
        if self.basis.size:
            ones = np.ones((len(matrix), self.free))
            slopes = (matrix - self.centre) @ self.basis[self.free :, self.free :]
            self.blocks = [self._block(np.hstack([ones, slopes]))]

    def _slopes(self, centred: np.ndarray, priors: PriorBook) -> SlopesLaw:
        key = f"{self.prefix}beta"
        given = priors.take(key, {})
        if not isinstance(given, Mapping):
            given = dict.fromkeys(self.names, given)
        if unknown := [name for name in given if name not in self.names]:
            raise ValueError(
                f"priors[{key!r}] names {listing(unknown)}, but the coefficients are "
                f"{listing(self.names, 30)}."
            )
        size = len(self.names)
        root, mean = np.zeros((size, size)), np.zeros(size)
        for j, name in enumerate(self.names):
            prior = given.get(name)
            _check_kind(f"{key}[{name}]", prior, (Normal, Flat))
            default = f"Normal(0, {SLOPE_SD:g}) on the whitened design"
            self.stated[f"{key}[{name}]"] = default if prior is None else repr(prior)
            if isinstance(prior, Normal):
                root[j, j], mean[j] = 1 / prior.sd, prior.mean
        rest = [j for j, name in enumerate(self.names) if given.get(name) is None]
        if rest:
            spread = np.linalg.qr(centred[:, rest], mode="r") / np.sqrt(len(centred))
            root[np.ix_(rest, rest)] = spread / SLOPE_SD
        posterior = np.linalg.qr(np.vstack([centred, root]), mode="r") / np.sqrt(len(centred))
        return SlopesLaw(root, mean, linalg.solve_triangular(posterior, np.eye(size)))

    def _block(self, loading: np.ndarray) -> Block:
        size = len(self.basis)
        root, target, constant = np.zeros((size, size)), np.zeros(size), 0.0
        if self.intercept:
            law = self.intercept
            root[0] = (np.eye(size) if law.at_centre else self.basis)[0] / law.sd
            target[0], constant = law.mean / law.sd, law.log_normaliser
        if self.slopes:
            root[self.free :] = self.slopes.root @ self.basis[self.free :]
            target[self.free :] = self.slopes.root @ self.slopes.mean
            constant += self.slopes.log_normaliser
        constant += np.log(np.abs(np.diag(self.basis))).sum() - target @ target / 2
        return weighted_block(
            sparse.csr_array(loading),
            [root.T @ root],
            lambda values: ([1.0], constant),
            shift=root.T @ target,
        )

    def build(self, values: Values) -> Any:
        """Add the term to the PyMC model in context."""
        prefix, total, at_zero = self.prefix, pt.zeros(()), pt.zeros(())
        if self.slopes:
            beta = FromLaw(f"{prefix}beta", self.slopes, 1.0, dims=f"{prefix}covariate")
            total, at_zero = values[f"{prefix}covariates"] @ beta, -(self.centre * beta).sum()
        if self.intercept:
            return total + FromLaw(f"{prefix}intercept", self.intercept, at_zero)
        if self.known and self.has_intercept:
            return total + prior_variable(f"{prefix}intercept", self.known)
        return total

    def report(self, latent: Sequence[np.ndarray]) -> Variables:
        """Turn draws of the blocks into the variables that `build` names."""
        out: Variables = {}
        both = latent[0] @ self.basis.T if latent else np.empty((1, 0))
        if self.has_intercept:
            known = np.full(len(both), self.offset)
            out[f"{self.prefix}intercept"] = ((), both[:, 0] if self.free else known)
        if self.slopes:
            out[f"{self.prefix}beta"] = ((f"{self.prefix}covariate",), both[:, self.free :])
        return out


def _intercept(prior: Any, rows: int) -> InterceptLaw:
    if prior is None:
        return InterceptLaw(0.0, INTERCEPT_SD, at_centre=True)
    mean, sd = (prior.mean, prior.sd) if isinstance(prior, Normal) else (0.0, np.inf)
    return InterceptLaw(mean, sd, at_centre=False, pull=rows / (rows + sd**-2))


def _check_kind(name: str, prior: Any, kinds: tuple[type, ...]) -> None:
    if prior is not None and not isinstance(prior, kinds):
        allowed = " or ".join(f"dm.priors.{kind.__name__}" for kind in kinds)
        hint = " For a known coefficient, use offset=." if isinstance(prior, Fixed) else ""
        raise TypeError(f"The prior of {name} must be {allowed}; got {prior!r}.{hint}")
