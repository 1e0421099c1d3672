"""Which observations are left out together, and which of them are then scored."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..._messages import listing
from ...assembly.description import Description
from ...tables import columns
from ...tables.ids import match_ids
from ...terms.effects.regression import Regression

# The share of the information on a coefficient below which the other rows hold none.
_NO_INFORMATION = 1e-9


@dataclass(frozen=True, eq=False)
class Groups:
    """A model's observations in groups.

    Attributes
    ----------
    labels
        The name of each group.
    member
        The group with which each observation is scored.
    left_out
        For each group, the positions of the observations that are withheld: its own, and for
        "neighbours" those around it.
    """

    labels: pd.Index
    member: np.ndarray
    left_out: list[np.ndarray]


def read_groups(description: Description, group: Any) -> Groups:
    """Return the groups that ``group=`` asks for, if the other rows can predict each."""
    member, labels = pd.factorize(_labels(description, group))
    size = member.size
    withheld = sparse.csr_array((np.ones(size), (member, np.arange(size))))
    if isinstance(group, str) and group == "neighbours":
        if description.graph is None:
            raise ValueError(
                "group='neighbours' needs the model's graph, and this model has none. "
                "Build it with graph=, or use group='area'."
            )
        areas = description.graph.areas.get_indexer(labels)
        withheld = withheld + description.graph.adjacency[areas][:, areas] @ withheld
    groups = Groups(pd.Index(labels), member, np.split(withheld.indices, withheld.indptr[1:-1]))
    if whole := [g for g, rows in enumerate(groups.left_out) if rows.size == size]:
        raise ValueError(
            f"Leaving out the group {listing(groups.labels[whole])} leaves no count to predict "
            "it from. Choose smaller groups."
        )
    _check_identified(description, groups)
    return groups


def _labels(description: Description, group: Any) -> pd.Index:
    """Return the name of each observation's group."""
    rows, observed = description.rows, description.observed

    def positions(axis: str, what: str) -> np.ndarray:
        if axis not in rows.axes:
            raise ValueError(
                f"{what} needs a model with {axis}=, and this one has no such axis. "
                "Name a column of the table instead."
            )
        return rows.position[axis][observed]

    if isinstance(group, pd.Series):
        area = positions("area", "A Series as group=")
        return pd.Index(_by_area(group, rows.axes["area"], area))
    if not pd.api.types.is_hashable(group):
        raise TypeError(
            "group takes 'area', 'neighbours', 'time', the name of a column, or a Series indexed "
            f"by area; got a {type(group).__name__}."
        )
    if group in ("area", "neighbours", "time"):
        axis = "time" if group == "time" else "area"
        position = positions(axis, f"group={group!r}")
        return rows.axes[axis][position]
    table = rows.table.iloc[observed]
    column = columns.require_column(table, group, "group=, unless 'area', 'neighbours' or 'time',")
    columns.refuse(table, column.isna(), group, "is missing", "Give every count a group.")
    return pd.Index(column)


def _by_area(group: pd.Series, areas: pd.Index, area: np.ndarray) -> pd.Series:
    """Return a Series' value for each of these positions among the areas."""
    group = group.dropna()
    by_position = group.groupby(match_ids(group.index, areas, source="group", target="model"))
    if (several := by_position.nunique() > 1).any():
        raise ValueError(
            f"group= puts the areas {listing(areas[several.index[several]])} in several groups. "
            "Give each area one, or name a column of the table."
        )
    labels = by_position.first()
    if (lacking := np.setdiff1d(area, labels.index)).size:
        raise ValueError(
            f"group= has no label for the areas {listing(areas[lacking])}. Give every area one."
        )
    return labels.loc[area]


def _check_identified(description: Description, groups: Groups) -> None:
    """Raise if a group holds all that is known of a coefficient, which has only a vague prior."""
    for effect in (effect for effects in description.predictors for effect in effects):
        if not isinstance(effect, Regression) or effect.hyperparameters or not effect.blocks:
            continue
        basis = np.linalg.qr(effect.blocks[0].loading[description.observed].toarray())[0]
        leverage = np.array([np.linalg.norm(basis[rows], 2) ** 2 for rows in groups.left_out])
        if (alone := leverage > 1 - _NO_INFORMATION).any():
            raise ValueError(
                f"Without the group {listing(groups.labels[alone])}, no count informs one of the "
                "coefficients (such as that of a level, or a disease's intercept), so the score "
                "would judge only its prior. Choose groups that cut across the formula's levels, "
                "or make that covariate a random effect."
            )
