"""How far the area effects move the covariates' coefficients."""

from typing import Any

import pandas as pd

from .._compat import Fit, is_fit
from .._messages import MisfitWarning, overheard
from ..assembly.area_effects import without_area_effects
from ..assembly.carried import carried_description
from ..assembly.pymc_model import to_pymc
from ..inference.fitting import fit as fit_model
from ..posterior.draws import require_group
from ..posterior.parameters import coefficients


def confounding(
    fit: Fit, *, level: float = 0.95, log: bool = False, **fit_options: Any
) -> pd.DataFrame:
    """Show each covariate's rate ratio without area effects, with them, and restricted.

    A covariate that varies smoothly over the map competes with the area effects. Where the
    "plain" and "spatial" ratios differ, the data cannot say which of the two is at work.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit`, of a model with covariates and area effects.
    level, log
        As for `dm.coefficients`.
    **fit_options
        For `dm.fit`, which fits the plain model.

    Returns
    -------
    pandas.DataFrame
        The columns of `dm.coefficients`, by any ``outcome``, ``term`` and ``model``. "plain" is
        a new fit with no effect over areas, and all else the same. "spatial" is the fit itself.
        "restricted" is that of ``dm.coefficients(fit, restricted=True)``. The plain and the
        restricted intervals are often too narrow, as they leave out the doubt about the area
        effects.

    Notes
    -----
    In restricted spatial regression, each draw's area effects are regressed on the intercept and
    covariates, and the result is added to the coefficients. The weights are the working weights at
    the posterior mean: for Poisson counts, the fitted counts. No risk changes.

    Area effects are all that run over areas, including an interaction, local trends and varying
    coefficients. Other terms stay, so if one is tied to the covariate the restricted ratio need not
    return to the plain one. Only the formula's coefficients change, for each disease apart: not
    those of the zeros or a misaligned exposure, nor a fixed intercept.

    A fit from ``pm.sample``, or of a changed model, is refused. For it, ``restricted=True`` in
    `dm.coefficients` uses ``area_effect`` alone, and says so.

    Examples
    --------
    >>> table = dm.checks.confounding(scotland_fit, seed=1, progress=False)
    >>> table.loc["aff", "median"].gt(1.06).to_dict()
    {'plain': True, 'spatial': False, 'restricted': True}
    """
    if not is_fit(fit):
        raise TypeError(f"confounding takes the result of dm.fit; got {type(fit)}.")
    if (description := carried_description(fit)) is None:
        raise ValueError(
            "This fit carries no study from which to fit the plain model. Fit an unchanged model "
            "with dm.fit, or use dm.coefficients(fit, restricted=True) alone."
        )
    # First, so that a fit with no covariate or no area effect is refused at once.
    restricted = coefficients(fit, level=level, log=log, restricted=True)
    posterior = require_group(fit, "posterior")
    with overheard(MisfitWarning):  # The plain model is meant to be too simple.
        plain = fit_model(to_pymc(without_area_effects(description, posterior)), **fit_options)
    tables = {
        "plain": coefficients(plain, level=level, log=log),
        "spatial": coefficients(fit, level=level, log=log),
        "restricted": restricted,
    }
    slopes = restricted.index[restricted.index.isin(posterior.indexes["covariate"], level="term")]
    rows = [table.loc[label] for label in slopes for table in tables.values()]
    index = slopes.repeat(len(tables)).to_frame().assign(model=[*tables] * len(slopes))
    return pd.DataFrame(rows).set_axis(pd.MultiIndex.from_frame(index))
