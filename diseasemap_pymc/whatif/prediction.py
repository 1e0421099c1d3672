"""Risks and counts for new rows."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from .._compat import Fit
from .._messages import warn
from ..likelihoods import Predictive
from ..posterior.draws import chunks, interval, summarise
from ..tables import columns
from ..tables.summaries import tail
from .change import Change, Fitted
from .extension import stacked
from .kriging import MOST_TOGETHER
from .matching import first_alike, lay_out

_AT_ONCE = 2_000_000


def predict(
    fit: Fit,
    data: pd.DataFrame,
    level: float = 0.95,
    *,
    draws: bool = False,
    seed: int | None = None,
    model: pm.Model | None = None,
) -> Any:
    """Predict the risks, and the counts, of rows with other covariates, periods or places.

    The fit is not changed, and nothing in it is evaluated as text.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit` or `dm.load`.
    data : DataFrame or GeoDataFrame
        With the columns that the model reads: its covariates and offset, and its area, period and
        disease. Later periods are forecast, and a new level of a group gets a new draw. If the
        model goes by distance, as `dm.models.geostatistical` does, the geometry may be of new
        places, to which its field is kriged. Lags are found in this table, or else in the fit's.
    level : float
        The probability of the equal-tailed intervals.
    draws : bool
        Give the draws of the risks, and no table.
    seed : int, optional
        For whatever is drawn anew.
    model : pymc.Model, optional
        The model, for a fit that does not carry its study, such as one from ``pm.sample``.

    Returns
    -------
    pandas.DataFrame or xarray.DataArray
        Indexed as ``data``: the ``mean``, ``median``, ``sd``, ``lower`` and ``upper`` of each row's
        relative risk, or of a Gaussian model's mean. A proportion adds its ``probability``. If
        ``data`` has the model's column of expected counts or populations, ``count`` is the mean of
        a new count. Those two also come with ``_lower`` and ``_upper``. Draws are by chain, draw
        and ``row``, in the order of ``data``.

    Warns
    -----
    DiseaseMapWarning
        If a value is outside the range that was fitted, or a row is NaN for want of a lag.

    Notes
    -----
    An area that a model of neighbours lacks, a new category of ``C()`` and a new matched set are
    errors.

    The fit keeps the knots, centres and cut-points of the rows that had counts. It can repeat a
    formula's own functions, NumPy's elementwise ones and arithmetic. Other Python, such as
    ``pd.cut(x, 3)``, serves only the values that were fitted, so make a column of it first.

    Kriging interpolates its weights between ranges 10% apart. Up to 1,500 new places are drawn
    jointly, and more one by one; they do not count towards the model's limit on places. A field
    with copies, or in a ``Product``, is not kriged.

    Examples
    --------
    >>> areas = dm.datasets.scotland()
    >>> indoors = dm.predict(scotland_fit, areas.assign(aff=0), seed=1)
    >>> bool(indoors["count"].sum() < areas["cases"].sum())
    True
    """
    tail(level)
    if not isinstance(data, pd.DataFrame):
        raise TypeError(f"data must be a pandas or GeoPandas table; got {type(data)}.")
    if not len(data):
        raise ValueError("The table has no rows to predict.")
    fitted, rng = Fitted(fit, model, "dm.predict"), np.random.default_rng(seed)
    new, description = lay_out(fitted, data), fitted.description
    exposure = None if draws else _exposure(fitted, data, new.base)
    change, pooled = Change(fitted, new, rng, data.index), description.outcomes.pooled
    values = fitted.counts.parameters_at(np.arange(fitted.draws.count))
    out, parts = np.empty((fitted.draws.count, len(data) * draws)), []
    for part in chunks(len(data), fitted.draws.count, _AT_ONCE):
        base = new.base[part]
        eta = fitted.counts.predictors(base) + change.of(np.arange(len(data))[part])
        *more, risk = description.row_risks(
            eta[0], None if pooled is None else pooled[base], np
        ).values()
        if draws:
            out[:, part] = risk
            continue
        table = summarise(risk, level)
        for probability in more:
            table |= interval("probability", probability, level)
        if exposure is not None:
            size, family = np.nan_to_num(exposure[part]), description.likelihood
            counts = np.zeros(risk.shape)
            if (some := size > 0).any():
                counts[:, some] = Predictive(family, eta[..., some], size[some], values).draw(rng)
            ends, unknown = summarise(counts, level), 0 * exposure[part]
            table["count"] = exposure[part] * family.mean(eta).mean(axis=0)
            table["count_lower"] = np.floor(ends["lower"]) + unknown
            table["count_upper"] = np.ceil(ends["upper"]) + unknown
        parts.append(pd.DataFrame(table))
    blank = np.zeros(len(data), bool) if new.blank is None else new.blank
    if not draws:
        table = pd.concat(parts).set_axis(data.index)
        table[blank] = np.nan
        return table
    out[:, blank] = np.nan
    if new.places is not None and len(new.places) > MOST_TOGETHER:
        warn(
            f"Beyond {MOST_TOGETHER:,} new places, each is drawn on its own given the fitted ones, "
            "so a sum over them would be too certain. For a total, predict its places alone."
        )
    known = {dim: fitted.counts.risk[dim] for dim in ("chain", "draw")}
    unique = data.index.is_unique and data.index.nlevels == 1
    coords = known | {"row": data.index.to_numpy() if unique else np.arange(len(data))}
    shaped = out.reshape(*fitted.draws.shape, -1)
    return xr.DataArray(shaped, coords, [*coords], fitted.counts.risk.name)


def _exposure(fitted: Fitted, data: pd.DataFrame, base: np.ndarray) -> np.ndarray | None:
    """Return the rows' expected counts or trials, if the table allows."""
    setting, outcomes = fitted.setting, fitted.description.outcomes
    expected, population = (setting.arguments.get(name) for name in ("expected", "population"))
    if setting.likelihood.continuous or setting.likelihood.name == "bernoulli":
        return None
    if expected is None and population is None:
        return np.ones(len(data))
    if (name := population if expected is None else expected) not in data:
        return None
    if setting.likelihood.proportion:
        return columns.counts(data, name, "population=")
    sizes = columns.numbers(data, name, "The model")
    if outcomes.population is None:
        return sizes
    # The same rates by stratum as gave the fitted rows their expected counts.
    peopled, strata = np.flatnonzero(outcomes.population > 0), [*outcomes.standardised]
    data = columns.out_of_index(data, strata)
    given = {one: columns.require_column(data, one, "To give counts, the model") for one in strata}
    table = stacked(fitted.table.iloc[peopled], 0 * base, given)[strata]
    disease = setting.rows.position.get("outcome", 0 * setting.rows.cell)[np.r_[peopled, base]]
    alike = first_alike(table, peopled.size, disease)
    remedy = f"Use the fitted levels, or leave out {name!r} for the risks alone."
    columns.refuse(data, alike < 0, strata and strata[0], "is in a stratum with no rate", remedy)
    return sizes * outcomes.exposure[peopled[alike]] / outcomes.population[peopled[alike]]
