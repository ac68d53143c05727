"""The tables and columns of Arrow and polars, whose types have the same shapes."""

from typing import Any

from ._foreign import NarrowFloat, is_of

# By the name of the type in Arrow, and in polars.
_NARROW_BITS = {"halffloat": 16, "float": 32, "Float16": 16, "Float32": 32}


def size(value: Any) -> int | None:
    """The number of cells, if this is a table, a column or a scalar."""
    if (found := columns(value)) is not None:
        return sum(len(column) for _, column in found)
    if is_of(value, "polars", "Series") or is_of(value, "pyarrow", "Array", "ChunkedArray"):
        return len(value)
    return 1 if is_of(value, "pyarrow", "Scalar") else None


def columns(value: Any) -> list[tuple[str, Any]] | None:
    """Each with its name, if this is a table."""
    if is_of(value, "polars", "DataFrame"):
        return [(column.name, column) for column in value.get_columns()]
    if is_of(value, "pyarrow", "Table", "RecordBatch"):
        return list(zip(value.column_names, value.columns, strict=True))
    return None


def cells(column: Any) -> Any:
    """A list of a column's values, or a scalar's one value."""
    if is_of(column, "polars", "Series"):
        return _typed(column.to_list(), column.dtype)
    return _typed(column.as_py() if hasattr(column, "as_py") else column.to_pylist(), column.type)


def _typed(value: Any, kind: Any) -> Any:
    """Marks each narrow float in a value of this type."""
    # Lists, dictionaries and extensions each wrap one other type.
    for wrapped in ("value_type", "inner", "storage_type"):
        if hasattr(kind, wrapped):
            return _typed(value, getattr(kind, wrapped))
    if isinstance(value, list):
        return [_typed(item, kind) for item in value]
    if isinstance(value, dict):
        is_polars = hasattr(kind, "to_schema")
        kinds = kind.to_schema() if is_polars else {field.name: field.type for field in kind}
        return {name: _typed(field, kinds[name]) for name, field in value.items()}
    if isinstance(value, float) and (bits := _NARROW_BITS.get(str(kind))):
        return NarrowFloat.of(value, bits)
    return value
