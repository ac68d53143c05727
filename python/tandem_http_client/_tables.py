"""The arrays and tables of NumPy, pandas, Arrow and polars as Python's own values."""

import itertools
import math
import sys
from typing import Any

from . import _arrow, _native
from ._errors import is_unicode
from ._foreign import NarrowFloat, UnfitError, is_of, whole_text
from ._shapes import COLLECTIONS, Shape, as_set, fields_of, is_map


def size(value: Any) -> int | None:
    """The number of cells, if this is an array or a table."""
    is_table = is_of(value, "pandas", "DataFrame", "Series", "Index")
    is_extension = is_of(value, "pandas.api.extensions", "ExtensionArray")
    if is_table or is_extension or is_of(value, "numpy", "ndarray", "generic"):
        return int(value.size)
    is_missing = value is getattr(sys.modules.get("pandas"), "NA", NotImplemented)
    return 1 if is_missing else _arrow.size(value)


def unpacked(value: Any, shape: Shape, notes: list[str]) -> Any:
    """`value` has a `size`."""
    if is_of(value, "pandas", "DataFrame"):
        return _of_frame(value, shape, notes)
    if _arrow.size(value) is not None:
        return _of_arrow(value, shape, notes)
    if not hasattr(value, "dtype"):
        return None
    if value.dtype.kind in "mM":
        raise UnfitError("expected a number, and a date or time has no one reading as that")
    if is_of(value, "numpy", "ndarray", "generic"):
        return _of_array(value, shape, notes)
    if shape["kind"] == "struct" and is_of(value, "pandas", "Series"):
        return _of_frame(value.to_frame().T, shape, notes)
    _check_labels([getattr(value, "name", None)], notes)
    if is_map(shape) and is_of(value, "pandas", "Series"):
        return list(zip(_cells(value.index), _cells(value), strict=True))
    return _cells(value)


def _is_unlike_float(dtype: Any) -> bool:
    """Python's `float` would hide how many digits these have."""
    dtype = getattr(dtype, "subtype", dtype)
    return bool(dtype.kind == "f" and getattr(dtype, "itemsize", 8) != 8)


def _of_float(number: Any, shape: Shape) -> float:
    nearest = float(number)
    if number.dtype.itemsize < 8:
        return NarrowFloat.of(nearest, 8 * number.dtype.itemsize)
    if math.isinf(nearest) and nearest != number:
        raise UnfitError(f"expected {shape['name']}, found a number that is too large for it")
    if shape["kind"] == "integer" and not (nearest == number or math.isnan(nearest)):
        raise UnfitError(f"expected an integer, since this {number.dtype} may have lost digits")
    return nearest


def _of_arrow(value: Any, shape: Shape, notes: list[str]) -> Any:
    if (named := _arrow.columns(value)) is None:
        _check_labels([getattr(value, "name", None)], notes)
        cells = _arrow.cells(value)
        return list(map(_cell, cells)) if isinstance(cells, list) else cells
    if _row_of(shape)["kind"] != "struct":
        _check_labels([name for name, _ in named], notes)
    columns = [(name, list(map(_cell, _arrow.cells(column)))) for name, column in named]
    return _of_columns(columns, shape, notes)


def _of_array(array: Any, shape: Shape, notes: list[str]) -> Any:
    if _is_unlike_float(array.dtype):
        if array.ndim == 0:
            return None if array.tolist() is None else _of_float(array[()], shape)
        return list(array)
    if array.dtype.names is None or array.ndim > 1:
        return list(array) if array.dtype.names else array.tolist()
    rows = array.reshape(-1)
    if array.dtype.names[0] == "index" and _row_of(shape)["kind"] != "struct":
        notes.append("the column `index` is read as data; if not, use `to_records(index=False)`")
    return _of_columns([(name, list(rows[name])) for name in array.dtype.names], shape, notes)


def _cells(column: Any) -> list[Any]:
    """In pandas a NaN is an empty cell, so it passes for no number."""
    if is_of(column, "pandas", "MultiIndex"):
        return list(column)
    dtype = column.dtype
    if is_of(dtype, "pandas", "CategoricalDtype") and _is_unlike_float(dtype.categories.dtype):
        column = column.astype(dtype.categories.dtype)
    if is_of(column.dtype, "pandas", "ArrowDtype"):
        cells = _arrow.cells(getattr(column, "array", column).__arrow_array__())
    elif _is_unlike_float(column.dtype):
        cells = list(getattr(column, "array", column))
    else:
        cells = column.tolist()
    missing = sys.modules["pandas"].isna(column).tolist()
    return [None if empty else _cell(cell) for cell, empty in zip(cells, missing, strict=True)]


def _cell(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    word = _native.visible(whole_text(cell))
    return (cell if word == cell.strip() else word) if word else None


def looks_like_data(label: object) -> bool:
    return isinstance(label, str) and is_unicode(label) and _native.looks_like_data(label)


def _check_labels(labels: list[object], notes: list[str]) -> None:
    if any(map(looks_like_data, labels)):
        notes.append(
            "a column's name looks like data, and is not read as that; if the file has no header, "
            "read it with `header=None`"
        )


def _of_frame(frame: Any, shape: Shape, notes: list[str]) -> Any:
    # A column at a time, since a row would take one type for all its cells.
    columns = [(str(name), _cells(column)) for name, column in frame.items()]
    row = _row_of(shape)
    if is_map(shape) and frame.index.name is not None:
        columns.insert(0, (str(frame.index.name), _cells(frame.index)))
    if row["kind"] != "struct":
        _check_labels(list(frame.columns), notes)
    else:
        columns += _of_index(frame, list(fields_of(row)), columns)
    return _of_columns(columns, shape, notes)


def _of_index(
    frame: Any, names: list[str], columns: list[tuple[str, list[Any]]]
) -> list[tuple[str, list[Any]]]:
    """The levels that have those of `names` which `columns` lack."""
    wanted = set(map(_plain_name, names)) - {_plain_name(own) for own, _ in columns}
    return [
        (name, _cells(frame.index.get_level_values(level)))
        for level, name in enumerate(frame.index.names)
        if isinstance(name, str) and _plain_name(name) in wanted
    ]


def keyed_by(table: Any, key: str, value: Shape, notes: list[str]) -> list[tuple[Any, Any]]:
    """Each row's cell in the column `key`, with its value. A struct may have that column too."""
    fields = list(fields_of(value)) if value["kind"] == "struct" else []
    if is_of(table, "pandas", "DataFrame"):
        columns = [(str(name), _cells(column)) for name, column in table.items()]
        columns += _of_index(table, [key, *fields], columns)
    elif _arrow.size(table) is not None and (named := _arrow.columns(table)) is not None:
        columns = [(name, list(map(_cell, _arrow.cells(column)))) for name, column in named]
    else:
        found = type(table).__name__
        raise UnfitError(f"expected a data frame or a `Path`, found a value of type {found}")
    keys = [row[key] for row in _by_name(columns, [key], [])]
    # A file's keys are trimmed too.
    keys = [own.strip() if isinstance(own, str) else own for own in keys]
    if _plain_name(key) not in map(_plain_name, fields):
        columns = [own for own in columns if _plain_name(own[0]) != _plain_name(key)]
    values = _of_columns(columns, {"kind": "list", "item": value}, notes)
    return list(zip(keys, values, strict=True))


def _row_of(shape: Shape) -> Shape:
    row: Shape = shape["item"] if shape["kind"] in COLLECTIONS else shape
    return row


def _of_columns(columns: list[tuple[str, list[Any]]], shape: Shape, notes: list[str]) -> Any:
    """Each row is one item, as in a CSV file."""
    if is_map(shape):
        return _of_keyed_columns(columns, as_set(shape)["item"]["items"][1], notes)
    row, rows = _row_of(shape), list[Any]()
    if row["kind"] == "struct":
        rows = _by_name(columns, list(fields_of(row)), notes)
    elif row["kind"] in (*COLLECTIONS, "tuple") and not (row.get("text") and _is_text(columns)):
        rows = list(zip(*(cells for _, cells in columns), strict=True))
    elif len(columns) == 1:
        rows = columns[0][1]
    elif shape["kind"] == "array" and columns and len(columns[0][1]) == 1:
        rows = [cells[0] for _, cells in columns]
    else:
        raise UnfitError(f"expected one column, found {len(columns)}; choose it as `table[name]`")
    if shape["kind"] in COLLECTIONS:
        return rows
    if len(rows) != 1:
        raise UnfitError(f"expected one row for {shape['name']}, found {len(rows)}")
    return rows[0]


def _of_keyed_columns(
    columns: list[tuple[str, list[Any]]], value: Shape, notes: list[str]
) -> list[tuple[Any, Any]]:
    """The first column holds a map's keys, and the others its values."""
    has_parts = value["kind"] in (*COLLECTIONS, "tuple", "struct")
    if len(columns) < 2 or (len(columns) > 2 and not has_parts):
        raise UnfitError(
            f"expected a column of keys and one of values, found {len(columns)}; choose them as "
            "`table[[keys, values]]`"
        )
    values = _of_columns(columns[1:], {"kind": "list", "item": value}, notes)
    return list(zip(columns[0][1], values, strict=True))


def _is_text(columns: list[tuple[str, list[Any]]]) -> bool:
    return len(columns) == 1 and any(isinstance(cell, str | bytes) for cell in columns[0][1])


def _plain_name(name: str) -> str:
    return _native.plain_name(name.lstrip("\ufeff")) if is_unicode(name) else name


def _by_name(
    columns: list[tuple[str, list[Any]]], fields: list[str], notes: list[str]
) -> list[dict[str, Any]]:
    places: dict[str, list[int]] = {}
    for place, (name, _) in enumerate(columns):
        places.setdefault(_plain_name(name), []).append(place)
    used: dict[int, list[Any]] = {}
    for field in fields:
        # Two fields may differ only in case, and then each has its own column.
        alike = [
            place
            for place in places.get(_plain_name(field), [])
            if place not in used and (columns[place][0] == field or columns[place][0] not in fields)
        ]
        if len(alike) != 1:
            raise UnfitError(f"expected one column named `{field}`, found {len(alike)}")
        used[alike[0]] = columns[alike[0]][1]
    ignored = [name for place, (name, _) in enumerate(columns) if place not in used]
    if ignored:
        names = (
            "one that looks like data" if looks_like_data(own) else repr(own) for own in ignored
        )
        notes.append(f"these columns are ignored: {', '.join(itertools.islice(names, 20))}")
    return [dict(zip(fields, cells, strict=True)) for cells in zip(*used.values(), strict=True)]
