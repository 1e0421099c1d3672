"""The intercept and the covariates' coefficients."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from scipy import sparse

from ..._messages import listing
from ...distributions.coefficients import InterceptPrior, Shrinking, SlopesLaw
from ...distributions.graphs import mean_contribution
from ...distributions.law import FromLaw
from ...distributions.scalars import in_model, prior_variable
from ...priors import Fixed, Flat, GammaPrecision, Normal, Uniform
from ...study.design import check_rank, whitening
from ..hyperparameters import PriorBook, Scalar, Values, rounded
from .base import GUIDE, Effect, Part, Variables
from .blocks import Block, weighted_block

# The default prior sds of the intercept and the slopes, by prefix. For the probability of a
# structural zero, vaguer ones would put nearly all their mass on 0 and 1.
_DEFAULT_SDS = {"": (10.0, 2.0), "zero_": (1.5, 1.0)}
SLOPE_SD = _DEFAULT_SDS[""][1]


class Regression(Effect):
    """intercept + X beta.

    The default priors are on the predictor at the covariates' mean, and on coefficients of
    the centred, whitened design. So no shift, rescaling or recoding of the covariates
    changes a risk. Priors that the user states apply to the coefficients as reported.

    ``by`` gives the labels of groups that each have their own coefficients, under the same
    priors, and the group of each row. ``information`` is the precision of each row's count,
    which only sets the coordinates for NUTS.
    """

    def __init__(
        self,
        design: pd.DataFrame,
        has_intercept: bool,
        observed: np.ndarray,
        priors: PriorBook,
        prefix: str = "",
        by: tuple[pd.Index, np.ndarray] | None = None,
        information: np.ndarray | None = None,
    ) -> None:
        super().__init__()
        self.prefix, self.names = prefix, list(design.columns)
        usual = [rounded(sd * priors.unit) for sd in _DEFAULT_SDS[prefix]]
        self.default = priors.default(f"{prefix}intercept", Normal(priors.centre, usual[0]))
        self.slope_sd = usual[1]
        self.vague = [] if prefix else ["intercept", "beta"]
        labels, self.group = by or (pd.Index([None]), np.zeros(len(design), int))
        self.dims: tuple[str, ...] = (str(labels.name),) if by else ()
        self.shape: tuple[int, ...] = labels.shape if by else ()
        stated = priors.take(f"{prefix}intercept") if has_intercept else Fixed(0)
        check_kind(f"{prefix}intercept", stated, (Normal, Flat, Fixed))
        self.known = stated if isinstance(stated, Fixed) else None
        self.has_intercept, self.free = has_intercept, int(self.known is None)
        self.offset = self.known.value if self.known else 0.0
        for position, label in enumerate(labels):
            rows = observed[self.group[observed] == position]
            if not rows.size:
                raise ValueError(f"{label!r} has no count in any area. Drop its rows.")
            check_rank(design.iloc[rows], bool(self.free), f" of {label!r}" if by else "")

        matrix = design.to_numpy(dtype=float)
        self.centre = matrix[observed].mean(axis=0) * self.free
        self.slopes = self._slopes(matrix[observed] - self.centre, priors) if self.names else None
        if self.slopes and self.hyperparameters:
            weights = 1.0 if information is None else information[observed]
            centred = matrix[observed] - self.centre
            self.slopes.transform = Shrinking(centred.T * weights @ centred / len(labels))
        self.intercept = self._intercept(stated, observed.size) if self.free else None
        if has_intercept:
            default = (
                f"Normal({self.default.mean:g}, {self.default.sd:g}) at the mean of the covariates"
            )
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
            slopes = (matrix - self.centre) @ self.basis[self.free :, self.free :]
            # Half of a factor's whitened indicators are rounding errors, which would fill in.
            slopes[np.abs(slopes) < 1e-12 * np.abs(slopes).max(axis=0, initial=0)] = 0
            loading = np.hstack([np.ones((len(matrix), self.free)), slopes])
            self.blocks = [self._block(loading, len(labels))]

    def _intercept(self, prior: Any, rows: int) -> InterceptPrior:
        if prior is None:
            return InterceptPrior(self.default.mean, self.default.sd, at_centre=True)
        mean, sd = (prior.mean, prior.sd) if isinstance(prior, Normal) else (0.0, np.inf)
        return InterceptPrior(mean, sd, at_centre=False, pull=rows / (rows + sd**-2))

    def _slopes(self, centred: np.ndarray, priors: PriorBook) -> SlopesLaw:
        key, sd = f"{self.prefix}beta", self.slope_sd
        given = priors.take(key, {})
        if scale := self._shared_scale(given, priors):
            self.hyperparameters, given = [scale], Normal(0, 1)
            self.vague = [name for name in self.vague if name != key]
        if not isinstance(given, Mapping):
            given = dict.fromkeys(self.names, given)
        if unknown := [name for name in given if name not in self.names]:
            raise ValueError(
                f"priors[{key!r}] names {listing(unknown)}, but the coefficients are "
                f"{listing(self.names, 30)}."
            )
        for name in [name for name in self.names if given.get(name) is None][:1]:
            sd = priors.default(f"{key}[{name}]", Normal(0, sd)).sd
        size = len(self.names)
        root, mean = np.zeros((size, size)), np.zeros(size)
        for j, name in enumerate(self.names):
            prior = given.get(name)
            check_kind(f"{key}[{name}]", prior, (Normal, Flat))
            text = f"Normal(0, {sd:g}) on the whitened design" if prior is None else repr(prior)
            shared = f"Normal(0, {self.prefix}sigma_beta)"
            self.stated[f"{key}[{name}]"] = shared if self.hyperparameters else text
            if isinstance(prior, Normal):
                root[j, j], mean[j] = 1 / prior.sd, prior.mean
        rest = [j for j, name in enumerate(self.names) if given.get(name) is None]
        if rest:
            spread = np.linalg.qr(centred[:, rest], mode="r") / np.sqrt(len(centred))
            root[np.ix_(rest, rest)] = spread / sd
        return SlopesLaw(root, mean, whitening(centred, root))

    def _shared_scale(self, given: Any, priors: PriorBook) -> Scalar | None:
        """Return the coefficients' sd, if it has a prior under its own name or under theirs."""
        key, name = f"{self.prefix}beta", f"{self.prefix}sigma_beta"
        prior = priors.take(name)
        if prior is None:
            return Scalar(name, given, kind="scale") if isinstance(given, GammaPrecision) else None
        if given:
            raise ValueError(
                f"A prior on {name!r} makes each coefficient Normal(0, {name}), so {key!r} "
                "cannot have one too. Drop one of the two from priors=."
            )
        if isinstance(prior, Flat):
            raise ValueError(
                f"Flat() on {name!r} can leave the posterior improper. Use Uniform(0, 10)."
            )
        return priors.scale(name)

    def _slope_scale(self, values: Values) -> Any:
        return values[f"{self.prefix}sigma_beta"] if self.hyperparameters else 1.0

    def _block(self, loading: np.ndarray, groups: int) -> Block:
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

        def weights(values: Values) -> tuple[list[float], float]:
            scale = self._slope_scale(values)
            return [1.0, scale**-2], groups * (constant - len(self.names) * np.log(scale))

        return weighted_block(
            sparse.hstack(
                [sparse.csr_array(loading * (self.group == g)[:, None]) for g in range(groups)]
            ),
            [np.kron(np.eye(groups), part.T @ part) for part in np.split(root, [self.free])],
            weights,
            linear=np.tile(root.T @ target, groups),
        )

    def build(self, values: Values) -> Any:
        """Add the term to the PyMC model in context."""
        prefix, total, at_centre = self.prefix, pt.zeros(()), 0.0
        rows = self.group if self.dims else ...
        if self.slopes:
            scale = np.ones(self.shape) * self._slope_scale(values)
            dims = (*self.dims, f"{prefix}covariate")
            beta = FromLaw(f"{prefix}beta", self.slopes, scale, dims=dims)
            total = (values[f"{prefix}covariates"] * beta[rows]).sum(axis=-1)
            at_centre = mean_contribution(beta, self.centre)
        if self.intercept:
            name, guide, where = f"{prefix}intercept", values.get(GUIDE), in_model(*self.dims)
            return total + self.intercept.build(name, at_centre, guide, **where)[rows]
        if self.known and self.has_intercept:
            return total + prior_variable(f"{prefix}intercept", self.known, self.dims)[rows]
        return total

    def parts(self) -> list[Part]:
        """Return the block, and how to read it from the coefficients."""
        if not self.blocks:
            return []
        inverse, groups = np.linalg.inv(self.basis), sparse.eye_array(int(np.prod(self.shape)))
        pieces = zip(("intercept", "beta"), np.split(inverse, [self.free], axis=1), strict=True)
        source = {self.prefix + n: sparse.kron(groups, m, "csr") for n, m in pieces if m.size}
        return [Part(self.blocks[0], source)]

    def report(self, latent: Sequence[np.ndarray], values: Values) -> Variables:
        """Turn draws of the blocks into the variables that `build` names."""
        out: Variables = {}
        x = latent[0] if latent else np.empty((1, 0))
        both = x.reshape(len(x), *self.shape, len(self.basis)) @ self.basis.T
        if self.has_intercept:
            known = np.full(both.shape[:-1], self.offset)
            out[f"{self.prefix}intercept"] = (self.dims, both[..., 0] if self.free else known)
        if self.slopes:
            dims = (*self.dims, f"{self.prefix}covariate")
            out[f"{self.prefix}beta"] = (dims, both[..., self.free :])
        return out


def check_kind(name: str, prior: Any, kinds: tuple[type, ...]) -> None:
    """Raise unless a coefficient's prior is absent or of one of these kinds."""
    if prior is not None and not isinstance(prior, kinds):
        allowed = " or ".join(f"dm.priors.{kind.__name__}" for kind in kinds)
        hint = " For a known coefficient, use offset=." if isinstance(prior, Fixed) else ""
        if isinstance(prior, Uniform) and "beta[" in name:
            key = name.partition("[")[0].replace("beta", "sigma_beta")
            hint = f" For a prior on the coefficients' standard deviation, use the key {key!r}."
        raise TypeError(f"The prior of {name} must be {allowed}; got {prior!r}.{hint}")
