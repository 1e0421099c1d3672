"""Values and tables as bytes that hold only data: a zip of one JSON tree, arrays and Parquet.

Each value other than a plain one is a list that starts with a tag. Unpacking can make only what
`_Reader` lists, and the dataclasses that it is given, so it runs nothing from the bytes.
"""

import io
import json
import zipfile
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import fields
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import shapely
from scipy import sparse

from ..graph import AreaGraph
from ..study.formula import Evaluated
from .format2 import _Tags

_TREE = "tree.json"
_RAW_KINDS = "biufcmM"
_PLAIN = (type(None), bool, int, float, str)


def pack(value: Any, classes: Collection[type] = ()) -> bytes:
    """Return a value as bytes, or raise TypeError if it is not plain data or of the ``classes``."""
    writer, buffer = _Writer(classes), io.BytesIO()
    tree = json.dumps(writer.value(value)).encode()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in [(_TREE, tree), *enumerate(writer.arrays)]:
            entry = zipfile.ZipInfo(str(name))  # with no date or system of its own
            entry.create_system = 3
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED, 1)
    return buffer.getvalue()


def unpack(packed: bytes, classes: Collection[type] = ()) -> Any:
    """Return what `pack` was given."""
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        return _Reader(archive, classes).value(json.loads(archive.read(_TREE)))


def _name(kind: type) -> str:
    package, *path = kind.__module__.split(".")
    return f"{path[0] if package == __package__.partition('.')[0] else 'own'}.{kind.__name__}"


class _Writer:
    """Turns values into a tree for JSON, and gathers the ``arrays`` that it refers to."""

    def __init__(self, classes: Collection[type]) -> None:
        self.arrays, self.classes = list[bytes](), classes

    def value(self, value: Any) -> Any:
        if type(value) in _PLAIN:
            return value
        if type(value) in self.classes:
            given = {f.name: getattr(value, f.name) for f in fields(value) if f.init}
            return ["instance", _name(type(value)), self.value(given)]
        tag, *parts = self._parts(value)
        return [tag, *map(self.value, parts)]

    def _raw(self, content: bytes) -> int:
        self.arrays.append(content)
        return len(self.arrays) - 1

    def _parts(self, value: Any) -> list[Any]:
        """Return a tag, and the simpler values from which `_Reader` makes this one."""
        match value:
            case Evaluated():
                return ["formula", value[:], value.design, value.trees]
            case list() | range():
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
                shapes = value.active_geometry_name if isinstance(value, gpd.GeoDataFrame) else None
                return ["frame", value.index, [*value.columns], shapes, *self._parquet(value)]
            case pd.Series():
                return ["column", value.to_frame(), value.name]
            case pd.Index():
                levels = value.set_names([*range(value.nlevels)]).to_frame(index=False)
                return ["labels", [*value.names], *self._parquet(levels)]
            case np.ndarray() if value.dtype.kind in _RAW_KINDS:
                return ["raw", self._raw(value.tobytes()), value.dtype.str, value.shape]
            case np.ndarray():
                return ["list", *value.tolist()]
            case np.generic() if type(value.item()) in _PLAIN:
                # Its type shows in a prior's text.
                return ["scalar", value.item(), value.dtype.str]
            case shapely.Geometry():
                return ["shape", value.wkb_hex]
        # Such as a date that heads a column.
        if pd.api.types.is_scalar(value):
            return ["cell", pd.Series([value])]
        raise TypeError(f"A {type(value).__name__} is not plain data.")

    def _parquet(self, table: pd.DataFrame) -> list[Any]:
        """Return where a table's columns are, and what Parquet would lose of each."""
        columns, extras = {}, []
        for number, (_, column) in enumerate(table.items()):
            column, extra = self._storable(column.reset_index(drop=True))
            columns[str(number)] = column
            extras.append(extra)
        return [self._raw(pd.DataFrame(columns).to_parquet(compression=None, index=False)), extras]

    def _storable(self, column: pd.Series) -> tuple[pd.Series, Any]:
        if isinstance(column.dtype, pd.CategoricalDtype):
            return column.cat.codes, ["categories", column.cat.categories, bool(column.cat.ordered)]
        if isinstance(column.array, gpd.array.GeometryArray):
            crs = column.array.crs
            return pd.Series(shapely.to_wkb(column.array)), ["shapes", crs and crs.to_wkt()]
        own, kind = column.dtype != object, pd.api.types.infer_dtype(column)
        if not kind.startswith("mixed"):
            with suppress(TypeError, ValueError, OverflowError, NotImplementedError):
                typed = column if own else pd.Series(pd.array(column.tolist()))
                pa.Table.from_pandas(typed.to_frame("cells"))
                return typed, [None if own else "objects"]
        return pd.Series([json.dumps(_plain(cell)) for cell in column]), ["json"]


def _plain(cell: Any) -> Any:
    """Return a cell that Parquet cannot hold. To a model, an odd one can only be a label."""
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return None
    cell = float(cell) if isinstance(cell, np.floating) else cell
    cell = cell.item() if isinstance(cell, np.generic) else cell
    return cell if type(cell) in _PLAIN else str(cell)


class _Reader(_Tags):
    """Makes values from the tree. Each ``read_`` method answers to one tag."""

    def __init__(self, archive: zipfile.ZipFile, classes: Collection[type]) -> None:
        self.archive, self.classes = archive, {_name(kind): kind for kind in classes}

    def value(self, node: Any) -> Any:
        if type(node) in _PLAIN:
            return node
        tag, *parts = node
        if (read := getattr(self, f"read_{tag}", None)) is None:
            raise ValueError(f"it holds a value of the unknown kind {tag!r}")
        return read(*map(self.value, parts))

    def read_instance(self, name: str, given: dict[str, Any]) -> Any:
        if name not in self.classes:
            raise ValueError(
                f"{name!r} is not a prior or a term of this release. Define any class of your own "
                "first"
            )
        return self.classes[name](**given)

    def read_formula(self, text: str, design: pd.DataFrame, trees: Any = None) -> str:
        return Evaluated(text, design, trees)

    def read_scalar(self, value: Any, kind: str) -> Any:
        return np.dtype(kind).type(value)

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

    def read_raw(self, entry: int, kind: str, shape: tuple[int, ...]) -> np.ndarray:
        if np.dtype(kind).kind not in _RAW_KINDS:
            raise ValueError(f"it holds an array of the type {kind!r}")
        return np.frombuffer(self.archive.read(str(entry)), kind).reshape(shape).copy()

    def read_shape(self, text: str) -> Any:
        return shapely.from_wkb(text)

    def read_frame(self, index: pd.Index, names: list[Any], shapes: Any, *parquet: Any) -> Any:
        labels = pd.Index(names, tupleize_cols=False)
        return self.read_table(index, labels, shapes, *self._columns(*parquet))

    def read_column(self, table: pd.DataFrame, name: Any) -> pd.Series:
        return self.read_series(table.iloc[:, 0].array, table.index, name)

    def read_cell(self, column: pd.Series) -> Any:
        return column.iloc[0]

    def read_labels(self, names: list[Any], *parquet: Any) -> pd.Index:
        first, *others = self._columns(*parquet)
        return (
            self.read_levels(names, first, *others) if others else self.read_index(first, names[0])
        )

    def _columns(self, entry: int, extras: list[Any]) -> list[Any]:
        table, found = pd.read_parquet(io.BytesIO(self.archive.read(str(entry)))), []
        for (_, column), (kind, *more) in zip(table.items(), extras, strict=True):
            match kind:
                case "categories":
                    found.append(self.read_categories(column, *more))
                case "shapes":
                    found.append(gpd.array.from_wkb(column.to_numpy(object, na_value=None), *more))
                case "objects":
                    found.append(column.to_numpy(object, na_value=None))
                case "json":
                    found.append(np.array([*map(json.loads, column)], object))
                case _:
                    found.append(column.array)
        return found
