"""How much of the area effect is spatial."""

import numpy as np
import pandas as pd

from .._compat import Fit
from ..posterior.draws import chunks, require_group, summarise
from ..posterior.residuals import area_field, by_area, with_levels
from ..posterior.several import for_several


@for_several
def spatial_variance(fit: Fit, *, level: float = 0.95) -> pd.DataFrame:
    """Split the variance of the area effect, across areas, into a spatial part and the rest.

    An ICAR's sigma is a conditional scale, which cannot be compared with that of independent
    effects. The empirical variances of each draw can. The level of a detached group of areas
    counts as spatial.

    Parameters
    ----------
    fit : InferenceData or DataTree
        Of BYM, BYM2 or the like, or of a model whose one field is such a `dm.terms.Field`.
    level : float
        The probability of the equal-tailed interval.

    Returns
    -------
    pandas.DataFrame
        For the variances ``spatial`` and ``unstructured``, and ``share``, the first over their
        sum: the ``mean``, ``median``, ``sd``, ``lower`` and ``upper``. Where each period or
        disease has its own field, that is a second level of the index.

    Notes
    -----
    The islands' own effects count as spatial too. A model with no separate ``spatial_effect``, such
    as Leroux's, is refused.

    Examples
    --------
    >>> bool(dm.checks.spatial_variance(scotland_fit).loc["share", "median"] > 0.5)
    True
    """
    term = area_field(fit)
    if term is None or term.parts.get("spatial") not in require_group(fit, "posterior"):
        raise ValueError(
            "This fit has no 'spatial_effect' to set against the rest of the area effect. Use a "
            "model that has one, such as bym2 or bym, and do not leave it out through keep=."
        )
    field, effect = by_area(fit, term.parts["spatial"]), by_area(fit, term.name)
    whole, parts = with_levels(fit, term, field).transpose(*field.dims), []
    shape = (field.shape[0] * field.shape[1], field.shape[2], -1)
    fields, effects = whole.to_numpy().reshape(shape), effect.to_numpy().reshape(shape)
    for part in chunks(len(fields), fields[0].size):
        spatial = fields[part]
        first, second = (v.var(axis=1, ddof=1) for v in (spatial, effects[part] - spatial))
        # Without independent effects, what is left is rounding error.
        second[second < 1e-12 * first] = 0
        parts.append(np.hstack([first, second, first / (first + second)]))
    index = pd.Index(["spatial", "unstructured", "share"], name="quantity")
    if field.ndim > 3:
        index = pd.MultiIndex.from_product([index, *(field.indexes[dim] for dim in field.dims[3:])])
    return pd.DataFrame(summarise(np.vstack(parts), level), index)
