"""Saving a fit as netCDF, in one layout for both generations of ArviZ."""

import json
import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ._checksums import add_checksum, check_intact
from ._compat import Fit, group, groups_of, make_fit
from ._interrupts import interruptible, uninterrupted
from ._messages import notice
from ._writing import DiskFullError, atomic
from .record.contents import RECORD
from .record.reading import record_of, with_record
from .tables.label_order import label_order

FORMAT = 3
"""The version of the layout. A change needs a migration, and fixtures to test it.

Format 2 added the study. Format 3 added the record, which `load` makes for an older fit, and keeps
the study's tables as Parquet.
"""

_READABLE = range(1, FORMAT + 1)

_KEY = "diseasemap_format"


def _plain(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Turn into JSON text the attributes that netCDF cannot hold."""

    def fits(value: Any) -> bool:
        return (
            isinstance(value, str)
            or np.asarray(value, object if isinstance(value, dict) else None).dtype.kind in "iuf"
        )

    return {str(k): v if fits(v) else json.dumps(v, default=str) for k, v in attrs.items()}


def _storable(data: xr.Dataset) -> xr.Dataset:
    data = data.drop_encoding().drop_attrs(deep=False).assign_attrs(_plain(data.attrs))
    for name, values in data.variables.items():
        if values.dtype == object and not all(isinstance(v, str) for v in values.to_numpy().flat):
            if name in data.coords:
                notice(f"The labels of {name!r} are saved as text.")
            data = data.assign({name: values.astype(str)})
    return data


def save(fit: Fit, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a fit as netCDF, which `load` and ``arviz.from_netcdf`` both open.

    The file holds every group, and as attributes the format's version, the model's formula,
    options, graph and priors, the seed, and the libraries' versions. It also holds the
    study, with the model's table, so share it as you would that table. It
    appears whole or not at all, with a checksum by which `load` finds any later damage.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit`.
    path : str or path
        By convention it ends in ``.nc``.
    overwrite : bool
        Replace a file that exists.

    Notes
    -----
    If each row is a person, the study keeps only the columns that the model uses, but those may
    include where they live. Otherwise it keeps every column.

    Ctrl-C or a full disk leaves an earlier file as it was. A writer that is killed leaves a hidden
    ``.writing-*`` folder. The next write there removes it: at once on the same machine, and
    otherwise after a day.

    The file has a netCDF group for each of the fit's. The root's attributes are the fit's ``attrs``
    and ``diseasemap_format``, which is 3. Later releases will open it.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     dm.save(scotland_fit, f"{folder}/fit.nc")
    ...     again = dm.load(f"{folder}/fit.nc")
    >>> again.attrs["formula"]
    'cases ~ aff'
    """
    if group(fit, "posterior") is None:
        raise ValueError("This fit has no posterior, so there is nothing to save.")
    root = xr.Dataset(attrs=_plain(fit.attrs) | {_KEY: FORMAT})
    groups = groups_of(fit)
    with atomic(path, overwrite) as temporary:
        # HDF5 recovers badly from a failed write.
        if sum(data.nbytes for data in groups.values()) > _room(temporary.parent):
            raise DiskFullError(temporary.parent)
        # Cut short, xarray may keep its lock, and then wait for it for ever.
        with uninterrupted():
            root.to_netcdf(temporary, engine="h5netcdf")
        for name, data in groups.items():
            storable = _storable(data)
            with uninterrupted():
                storable.to_netcdf(temporary, "a", group=name, engine="h5netcdf")
        add_checksum(temporary)


def _room(folder: Path) -> float:
    """Return the bytes that are free. Some network drives report a size of 0."""
    usage = shutil.disk_usage(folder)
    return usage.free if usage.total else np.inf


def load(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that `save` wrote, under either generation of ArviZ.

    Parameters
    ----------
    path : str or path
        The file. It is read whole, and closed.

    Returns
    -------
    InferenceData or DataTree
        Everything works on it as on the original. Nothing in the file is run. A file in format 1
        carries no study, so to refit it or simulate from it takes the model.

    Notes
    -----
    Formats 1 and 2 are upgraded as they are read, and the file is not changed. Reading needs no
    PyMC. A file that no longer matches its checksum is refused as damaged. In one that has none,
    being older or edited by another program, damage to the structure is found, but not damage to
    the numbers.

    A fit's study keeps the default priors that it had, whatever the release. A fit whose areas or
    periods were cut with ``sel`` cannot stand in for its model, nor can that of a model changed in
    PyMC. A fit, loaded or not, holds:

    - ``posterior``: the model's variables, labelled by ``area`` and ``covariate``; with strata,
      also each ``row``'s ``linear_predictor``.
    - ``observed_data``, ``log_likelihood``: ``cases``, by ``observation``, for the rows that are in
      the likelihood.
    - ``constant_data``: ``expected`` (or ``trials`` and ``pooled_proportion``), ``covariates``, and
      any ``offset`` or ``cases_upper``; and the graph, as ``edges`` (positions along ``area``) and
      ``edge_weights``. Names that start with ``diseasemap_`` are the library's own, such as the
      packed ``diseasemap_record`` and ``diseasemap_study``.
    - ``sample_stats``: the engine's statistics.
    - ``attrs``: ``method``, ``inference`` (exact or approximate), ``seed``, ``model``, ``formula``,
      ``family`` and ``diseasemap_version``; and as JSON the ``priors``, the factory's ``options``,
      an outline of the ``graph``, phrases for the ``methods``, the ``account`` of the rows, and the
      libraries' ``versions``.

    ``area`` and ``row`` follow the graph's order. ``observation`` is sorted by area id, and then by
    period, disease and strata, here and by ``pm.sample``. Whole numbers sort by value and other
    labels alphabetically, so 1001 and "01001" take the same place. Two strata with the very same
    levels stay in the order of ``strata=``, and people with no id keep the table's order within an
    area.

    Examples
    --------
    >>> dm.risk_table(dm.load("results/fit.nc"))  # doctest: +SKIP
    """
    path = Path(path).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    try:
        check_intact(path)
        with (
            interruptible(),
            xr.open_datatree(path, engine="h5netcdf", decode_timedelta=False) as tree,
        ):
            attrs = _native(tree.attrs)
            version = attrs.get(_KEY)
            children = tree.children.items() if version in _READABLE else ()
            groups = {name: node.to_dataset().load() for name, node in children}
    except (OSError, KeyError, RuntimeError, ValueError) as error:
        raise ValueError(
            f"{path} is damaged, or is not a netCDF file: {error}. Use another copy, or fit again."
        ) from None
    if version is None:
        raise ValueError(f"{path} was not written by dm.save. Try arviz.from_netcdf.")
    if version not in _READABLE:
        raise ValueError(
            f"{path} is in format {version}, and this release reads up to {FORMAT}. "
            "Upgrade diseasemap-pymc."
        )
    for data in groups.values():
        data.attrs = _native(data.attrs)
    if "family" not in attrs:
        return make_fit(groups, attrs)
    if (known := groups.get("constant_data")) is not None and RECORD not in known:
        groups["constant_data"] = with_record(known, record_of(make_fit(groups)))
    return make_fit(_in_order(groups), attrs)


def _in_order(groups: dict[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """Sort a factory's observations, which a file may hold in the order of the map."""
    labels = groups.get("observed_data", xr.Dataset()).indexes.get("observation")
    if labels is None:
        return groups
    order = label_order(labels)
    if (np.diff(order) > 0).all():
        return groups
    return {
        name: data.isel(observation=order)
        if labels.equals(data.indexes.get("observation"))
        else data
        for name, data in groups.items()
    }


def read_attrs(path: Path) -> dict[str, Any]:
    """Return the attributes of a saved fit, without loading its draws."""
    check_intact(path)
    with xr.open_dataset(path, engine="h5netcdf") as root:
        return _native(root.attrs)


def _native(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    return {k: v.item() if isinstance(v, np.generic) else v for k, v in attrs.items()}
