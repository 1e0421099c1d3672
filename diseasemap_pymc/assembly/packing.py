"""Values and tables as bytes that hold only data: a zip of one JSON tree and raw arrays.

Each value other than a plain one is a list that starts with a tag. Unpacking can make only
what `_Reader` lists, so it runs nothing from the bytes. Equal values give equal bytes.
"""

import datetime
import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from decimal import Decimal
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from scipy import sparse

from .. import priors, terms
from ..graph import AreaGraph
from ..study.formula import Evaluated

_TREE = "tree.json"
_RAW_KINDS = "biufcmM"
_PLAIN = (type(None), bool, int, float, str)


def pack(value: Any) -> bytes:
    """Return a value as bytes, or raise TypeError if it is not plain data."""
    writer, buffer = _Writer(), io.BytesIO()
    tree = json.dumps(writer.value(value)).encode()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in [(_TREE, tree), *enumerate(writer.arrays)]:
            entry = zipfile.ZipInfo(str(name))  # with no date or system of its own
            entry.create_system = 3
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED, 1)
    return buffer.getvalue()


def unpack(packed: bytes) -> Any:
    """Return what `pack` was given."""
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        return _Reader(archive).value(json.loads(archive.read(_TREE)))


def _classes() -> dict[str, Any]:
    """Return by name the only classes that may be made: the public priors and terms."""
    found = {
        f"{module.__name__.rpartition('.')[2]}.{name}": getattr(module, name)
        for module in (priors, terms)
        for name in module.__all__
    }
    return {name: kind for name, kind in found.items() if is_dataclass(kind)}


class _Writer:
    """Turns values into a tree for JSON, and gathers the ``arrays`` that it refers to."""

    def __init__(self) -> None:
        self.arrays: list[bytes] = []
        self.names = {kind: name for name, kind in _classes().items()}

    def value(self, value: Any) -> Any:
        if type(value) in _PLAIN:
            return value
        if type(value) in self.names:
            given = {f.name: getattr(value, f.name) for f in fields(value) if f.init}
            return ["instance", self.names[type(value)], self.value(given)]
        tag, *parts = self._parts(value)
        return [tag, *map(self.value, parts)]

    def _raw(self, content: bytes) -> int:
        self.arrays.append(content)
        return len(self.arrays) - 1

    def _parts(self, value: Any) -> list[Any]:
        """Return a tag, and the simpler values from which `_Reader` makes this one."""
        match value:
            case Evaluated():
                return ["formula", value[:], value.design]
            case list():
                return ["list", *value]
            case tuple():
                return ["tuple", *value]
            case Mapping():
                return ["dict", list(value), list(value.values())]
            case AreaGraph():
                matrix = value.adjacency
                entries = matrix.data, matrix.indices, matrix.indptr
                return ["graph", value.areas, value._from_map, *entries]
            case pd.DataFrame():
                columns = [column.array for _, column in value.items()]
                shapes = value.active_geometry_name if isinstance(value, gpd.GeoDataFrame) else None
                return ["table", value.index, value.columns, shapes, *columns]
            case pd.Series():
                return ["series", value.array, value.index, value.name]
            case pd.RangeIndex():
                return ["numbered", value.start, value.stop, value.step, value.name]
            case pd.MultiIndex():
                # A level's name may be a number, which would be taken for its position.
                levels = map(
                    value.set_names([None] * value.nlevels).get_level_values, range(value.nlevels)
                )
                return ["levels", list(value.names), *levels]
            case pd.Index():
                return ["index", value.array, value.name]
            case np.ndarray() | pd.api.extensions.ExtensionArray():
                return self._array(value)
        return _scalar(value)

    def _array(self, array: Any) -> list[Any]:
        match array:
            case gpd.array.GeometryArray():
                crs = array.crs.to_wkt() if array.crs else None
                shapes = [shape or b"" for shape in shapely.to_wkb(array)]
                return ["shapes", self._raw(b"".join(shapes)), np.array([*map(len, shapes)]), crs]
            case pd.Categorical():
                return ["categories", array.codes, array.categories, bool(array.ordered)]
            case pd.arrays.PeriodArray():
                return ["periods", array.asi8, str(array.dtype)]
            case pd.arrays.IntervalArray():
                return ["intervals", array.left, array.right, array.closed]
            case pd.arrays.DatetimeArray() if array.tz is not None:
                return ["zoned", np.asarray(array.tz_convert(None)), str(array.tz)]
        numpy = isinstance(array.dtype, np.dtype) or type(array) is pd.arrays.NumpyExtensionArray
        if numpy and (plain := np.asarray(array)).dtype.kind in _RAW_KINDS:
            return ["raw", self._raw(plain.tobytes()), plain.dtype.str, plain.shape]
        cells = np.asarray(array if numpy else array.astype(object), dtype=object)
        tree = [cell if type(cell) in _PLAIN else self._cell(cell) for cell in cells.flat]
        kind = None if numpy else str(array.dtype)
        return ["cells", self._raw(json.dumps(tree).encode()), cells.shape, kind]

    def _cell(self, cell: Any) -> Any:
        try:
            return self.value(cell)
        except TypeError:
            # A column may hold anything. To a model, such a cell can only be a label.
            return str(cell)


def _scalar(value: Any) -> list[Any]:
    match value:
        case _ if value is pd.NA or value is pd.NaT:
            return ["missing", value is pd.NaT]
        case np.datetime64() | np.timedelta64():
            return ["first", np.array([value])]
        case np.generic() if type(value.item()) in _PLAIN:
            # Its type shows in a prior's text.
            return ["scalar", value.item(), value.dtype.str]
        case pd.Period() | pd.Interval() | datetime.datetime() | datetime.timedelta():
            if isinstance(array := pd.array([value]), pd.arrays.NumpyExtensionArray):
                raise TypeError(f"{value!r} is out of range.")
            return ["first", array]
        case datetime.date():
            return ["date", value.toordinal()]
        case Decimal():
            return ["decimal", str(value)]
        case shapely.Geometry():
            return ["first", gpd.array.from_shapely([value])]
        case range():
            return ["list", *value]
    raise TypeError(f"A {type(value).__name__} is not plain data.")


class _Reader:
    """Makes values from the tree. Each ``read_`` method answers to one tag."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive

    def value(self, node: Any) -> Any:
        if type(node) in _PLAIN:
            return node
        tag, *parts = node
        if (read := getattr(self, f"read_{tag}", None)) is None:
            raise ValueError(f"it holds a value of the unknown kind {tag!r}")
        return read(*map(self.value, parts))

    def read_instance(self, name: str, given: dict[str, Any]) -> Any:
        if name not in (classes := _classes()):
            raise ValueError(f"{name!r} is not a prior or a term of this release")
        return classes[name](**given)

    def read_formula(self, text: str, design: pd.DataFrame) -> str:
        return Evaluated(text, design)

    def read_scalar(self, value: Any, kind: str) -> Any:
        return np.dtype(kind).type(value)

    def read_first(self, array: Any) -> Any:
        return array[0]

    def read_missing(self, time: bool) -> Any:
        return pd.NaT if time else pd.NA

    def read_date(self, day: int) -> datetime.date:
        return datetime.date.fromordinal(day)

    def read_decimal(self, text: str) -> Decimal:
        return Decimal(text)

    def read_list(self, *items: Any) -> list[Any]:
        return list(items)

    def read_tuple(self, *items: Any) -> tuple[Any, ...]:
        return items

    def read_dict(self, keys: list[Any], values: list[Any]) -> dict[Any, Any]:
        return dict(zip(keys, values, strict=True))

    def read_graph(self, areas: pd.Index, from_map: bool, *entries: np.ndarray) -> AreaGraph:
        matrix = sparse.csr_array(entries, shape=(len(areas),) * 2)
        # Compiled code trusts these positions.
        matrix.check_format(full_check=True)
        return AreaGraph._from_checked(matrix, areas, from_map)

    def read_table(self, index: pd.Index, names: pd.Index, shapes: Any, *columns: Any) -> Any:
        table = pd.DataFrame(
            {k: pd.Series(c, dtype=c.dtype) for k, c in enumerate(columns)}, range(len(index))
        )
        table = table.set_axis(index).set_axis(names, axis=1)
        return table if shapes is None else gpd.GeoDataFrame(table, geometry=shapes)

    def read_series(self, array: Any, index: pd.Index, name: Any) -> pd.Series:
        if isinstance(array, gpd.array.GeometryArray):
            return gpd.GeoSeries(array, index, name=name)
        return pd.Series(array, index, array.dtype, name)

    def read_numbered(self, start: int, stop: int, step: int, name: Any) -> pd.Index:
        return pd.RangeIndex(start, stop, step, name=name)

    def read_levels(self, names: list[Any], *levels: pd.Index) -> pd.Index:
        return pd.MultiIndex.from_arrays(levels, names=names)

    def read_index(self, array: Any, name: Any) -> pd.Index:
        return pd.Index(array, array.dtype, name=name, tupleize_cols=False)

    def read_shapes(self, entry: int, sizes: np.ndarray, crs: str | None) -> Any:
        stream = io.BytesIO(self.archive.read(str(entry)))
        shapes = np.array([stream.read(size) or None for size in sizes], dtype=object)
        return gpd.array.from_wkb(shapes, crs and pyproj.CRS.from_wkt(crs))

    def read_categories(self, codes: Any, labels: pd.Index, ordered: bool) -> Any:
        return pd.Categorical.from_codes(codes, labels, ordered)

    def read_periods(self, ordinals: np.ndarray, kind: str) -> Any:
        return pd.arrays.PeriodArray(ordinals, pd.PeriodDtype(kind))

    def read_intervals(self, left: Any, right: Any, closed: Any) -> Any:
        return pd.arrays.IntervalArray.from_arrays(left, right, closed)

    def read_zoned(self, universal: np.ndarray, zone: str) -> Any:
        times = pd.DatetimeIndex(universal).tz_localize("UTC")
        try:
            return times.tz_convert(zone).array
        except (KeyError, ValueError):
            return times.array

    def read_raw(self, entry: int, kind: str, shape: tuple[int, ...]) -> np.ndarray:
        if np.dtype(kind).kind not in _RAW_KINDS:
            raise ValueError(f"it holds an array of the type {kind!r}")
        return np.frombuffer(self.archive.read(str(entry)), kind).reshape(shape).copy()

    def read_cells(self, entry: int, shape: tuple[int, ...], kind: str | None) -> Any:
        tree = json.loads(self.archive.read(str(entry)))
        cells = np.fromiter(map(self.value, tree), object, len(tree)).reshape(shape)
        try:
            return cells if kind is None else pd.array(cells, kind)
        except (TypeError, ValueError, NotImplementedError):
            # A type that this installation of pandas cannot make from its name.
            return cells
