"""Python's values as inputs.

The Rust reader judges every value. This only brings it into the shapes of JSON, guided by the
parameter's type, so a value that contains itself ends where that type does.
"""

import array
import contextlib
import dataclasses
import enum
import io
import itertools
import math
import numbers
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, cast

from . import _credentials, _native, _tables
from ._errors import InputError, SettingError, checked_text
from ._foreign import NarrowFloat, UnfitError, whole_text
from ._shapes import (
    COLLECTIONS,
    Shape,
    as_set,
    fields_of,
    is_hollow,
    is_map,
    payload_of,
    without_option,
)

Party = Literal["server", "client"]
Format = Literal["json", "jsonl", "csv", "tsv", "xlsx", "lines", "hosts", "hex", "raw"]

_MAX_PARTS = 1 << 22


@dataclasses.dataclass(frozen=True)
class File:
    """A file as an input.

    `column` chooses one by its name, or by its number from 1. `format` settles how it is read.
    `key` chooses the column of a map's keys, and `column` is then that of its values.
    """

    path: str | os.PathLike[str]
    column: str | int | None = None
    format: Format | None = None
    key: str | int | None = None


@dataclasses.dataclass(frozen=True)
class Text:
    """A literal, JSON, lines or CSV as an input. A `str` alone is always a value."""

    text: str = dataclasses.field(repr=False)
    column: str | int | None = None
    format: Format | None = None
    key: str | int | None = None


def read(value: object, template: _native.Template, party: Party) -> tuple[_native.Data, list[str]]:
    """Also gives what was left unread."""
    data, notes = convert(value, template.shape(party), f"the {party}'s input")
    return data, notes + template.check(party, data)


def convert(value: object, shape: Shape, what: str) -> tuple[_native.Data, list[str]]:
    """Like `read`, but the Rust reader has yet to see it."""
    if isinstance(value, os.PathLike):
        value = File(value)
    if isinstance(value, File | Text):
        return _written(value), []
    walk = _Walk()
    try:
        return _native.Data.of(walk.value(value, shape)), list(dict.fromkeys(walk.notes))
    except UnfitError as error:
        raise InputError(f"{what} is not valid: {walk.place()}{error}") from None


def read_rows(rows: object, template: _native.Template) -> tuple[_native.Data, list[str]]:
    """Like `read`, for the client's inputs of many sessions. The Rust reader has yet to see them."""
    if isinstance(rows, os.PathLike):
        rows = File(rows)
    if isinstance(rows, File | Text):
        return _written(rows), []
    shape, walk = template.shape("client"), _Walk()
    try:
        if _tables.size(rows) is not None:
            all_rows = {"kind": "list", "name": "rows", "item": without_option(shape)}
            rows = _tables.unpacked(rows, all_rows, walk.notes)
        if isinstance(rows, str | bytes | bytearray | set | frozenset) or not _has_items(rows):
            raise UnfitError(
                f"expected a list, a table or a `Path`, found a value of type {type(rows).__name__}"
            )
        items = [walk.row(at, row, shape) for at, row in enumerate(cast(Iterable[object], rows))]
    except UnfitError as error:
        raise InputError(f"the rows are not valid: {walk.place()}{error}") from None
    return _native.Data.of(items), list(dict.fromkeys(walk.notes))


def read_by_subject(
    rows: object, column: str | None, shape: Shape
) -> tuple[_native.Data, list[str]]:
    """Like `read_rows`, for an issuer's values."""
    if isinstance(rows, os.PathLike):
        rows = File(rows)
    if isinstance(rows, Mapping) != (column is None):
        raise SettingError("`rows` must be a table with its subjects in `column`, or a dict alone")
    column = "" if column is None else checked_text(column, "column")
    if isinstance(rows, File | Text):
        return _written(rows), []
    walk, values = _Walk(), dict[str, Any]()
    try:
        pairs = (
            list(rows.items())
            if isinstance(rows, Mapping)
            else _tables.keyed_by(rows, column, shape, walk.notes)
        )
        for at, (subject, value) in enumerate(pairs):
            # A number may have lost its leading zeros, and would then name someone else.
            if not isinstance(subject, str):
                hint = "" if subject is None else "; read such a column with `dtype=str`"
                raise UnfitError(f"in `[{at}]`, expected text for the subject{hint}")
            if subject in values:
                first = list(values).index(subject)
                raise UnfitError(f"in `[{at}]`, the subject is that of `[{first}]`; keep one")
            values[whole_text(subject)] = walk.row(at, value, shape)
    except UnfitError as error:
        raise InputError(f"the rows are not valid: {walk.place()}{error}") from None
    return _native.Data.of(values), list(dict.fromkeys(walk.notes))


def _written(value: File | Text) -> _native.Data:
    if isinstance(value, Text):
        data = _native.Data.text(checked_text(value.text, "text"))
    else:
        data = _native.Data.file(os.fsdecode(value.path))
    if value.format is not None:
        data = data.format(checked_text(value.format, "format"))
    if value.key is not None:
        data = data.key(_column(value.key, "key"))
    return data if value.column is None else data.column(_column(value.column, "column"))


def _column(column: str | int, setting: str) -> str:
    if not isinstance(column, numbers.Integral):
        return checked_text(column, setting)
    if isinstance(column, bool) or int(column) < 1:
        raise SettingError(f"`{setting}` must be a name, or a number from 1")
    return str(int(column))


class _Walk:
    def __init__(self) -> None:
        self.notes: list[str] = []
        self.path: list[str] = []
        self._parts_left = _MAX_PARTS

    def place(self) -> str:
        path = "".join(self.path).lstrip(".")
        return f"in `{path}`, " if path else ""

    def row(self, position: int, row: object, shape: Shape) -> Any:
        """Each is an input of its own, with its own limit."""
        self._parts_left = _MAX_PARTS
        return self._part(f"[{position}]", row, shape)

    def value(self, value: Any, shape: Shape) -> Any:
        kind = shape["kind"]
        if value is None or is_hollow(value, shape):
            return value
        if kind == "committed":
            return self._committed(value, shape["item"])
        if kind == "sealed" and not is_map(shape):
            return self.value(value, as_set(shape))
        if (cells := _tables.size(value)) is not None:
            self._check_room(cells)
            return self.value(_tables.unpacked(value, without_option(shape), self.notes), shape)
        if is_map(shape):
            rows = value.items() if isinstance(value, Mapping) else value
            return self.value(rows, as_set(shape))
        if _is_nan(value):
            return self._not_a_number(shape)
        if kind == "option":
            return self.value(value, shape["item"])
        if isinstance(value, NarrowFloat):
            value.check(shape)
        if isinstance(value, enum.Enum) and kind == "enum":
            return value.name
        if isinstance(value, int | float) and kind == "id":
            raise UnfitError("expected text, found a number; read such a column with `dtype=str`")
        if isinstance(value, int | float):
            return _integer(value, shape) if isinstance(value, int) else value
        if isinstance(value, str) and kind != "bool":
            return whole_text(value)
        if isinstance(value, Decimal) and kind in ("integer", "float"):
            return _decimal(value, kind)
        if kind in ("struct", "enum") and (fields := _fields(value)) is not None:
            return self._record(fields, shape)
        if kind in (*COLLECTIONS, "tuple") and _has_items(value):
            return self._items(value, shape)
        if isinstance(value, os.PathLike | File | Text):
            raise UnfitError("expected a value; a file or a `Text` can only be the whole input")
        raise UnfitError(f"expected {shape['name']}, found a value of type {type(value).__name__}")

    def _committed(self, value: object, plain: Shape) -> Any:
        if isinstance(value, File) and value == File(value.path):
            value = Path(value.path)
        text = _credentials.text_of(value, plain)
        return self.value(value, plain) if text is None else text

    def _not_a_number(self, shape: Shape) -> float | None:
        """It is how a row that was taken out of a table has an empty cell."""
        if shape["kind"] != "float":
            return None
        self.notes.append('the input has a NaN, which may be an empty cell; if not, write "NaN"')
        return math.nan

    def _part(self, step: str, value: object, shape: Shape) -> Any:
        self.path.append(step)
        part = self.value(value, shape)
        self.path.pop()
        return part

    def _check_room(self, parts: int) -> None:
        if parts > self._parts_left:
            self.path.clear()
            raise UnfitError(f"it has over {_MAX_PARTS:,} parts")

    def _items(self, value: Iterable[object], shape: Shape) -> list[Any]:
        if isinstance(value, tuple) and _has_row_label(value):
            value = value[1:]
        if isinstance(value, Collection):
            self._check_room(len(value))
        items: list[Any] = list(itertools.islice(value, self._parts_left + 1))
        self._check_room(len(items))
        self._parts_left -= len(items)
        if isinstance(value, array.array | memoryview):
            code = value.typecode if isinstance(value, array.array) else value.format
            if bits := {"e": 16, "f": 32}.get(code):
                items = [NarrowFloat.of(item, bits) for item in items]
        # A dict's keys are a set too, but have an order.
        has_no_order = isinstance(value, set | frozenset)
        if isinstance(value, bytes | bytearray) and shape.get("item", {}).get("name") != "u8":
            raise UnfitError(f"expected {shape['name']}, found bytes; give a file as a `Path`")
        if shape["kind"] != "tuple":
            if has_no_order and shape["kind"] != "set":
                items = _sorted(items, shape["item"])
            return [self._part(f"[{at}]", item, shape["item"]) for at, item in enumerate(items)]
        if has_no_order:
            raise UnfitError(f"expected a tuple for {shape['name']}, and a set has no order")
        if len(items) != len(shape["items"]):
            wanted = len(shape["items"])
            raise UnfitError(f"expected {wanted} items for {shape['name']}, found {len(items)}")
        return [self._part(f".{at}", items[at], own) for at, own in enumerate(shape["items"])]

    def _record(self, fields: Mapping[Any, object], shape: Shape) -> dict[str, Any]:
        self._check_room(len(fields))
        self._parts_left -= len(fields)
        known = fields_of(shape) if shape["kind"] == "struct" else {}
        record: dict[str, Any] = {}
        for key, field in fields.items():
            name = key.name if isinstance(key, enum.Enum) and shape["kind"] == "enum" else key
            if not isinstance(name, str):
                raise UnfitError(f"expected text for the keys of {shape['name']}")
            if name in known:
                record[name] = self._part(f".{name}", field, known[name])
            elif shape["kind"] == "enum" and (payload := payload_of(shape, name)) is not None:
                # The path leaves out the variant, which is part of the value.
                record[name] = self.value(field, payload)
            elif _is_extra_field(name, fields, known):
                raise UnfitError(
                    f"{shape['name']} has no field `{name}`; its fields are {', '.join(known)}"
                )
            else:
                # The reader refuses this, and names what there is.
                record[whole_text(name)] = None if field is None else []
        return record


def _is_nan(value: object) -> bool:
    if isinstance(value, Decimal):
        return value.is_nan()
    return isinstance(value, float) and math.isnan(value)


def _is_extra_field(name: str, given: Mapping[Any, object], known: Mapping[str, Shape]) -> bool:
    """A key may be a secret, unless the keys beside it show that all are the names of fields."""
    is_a_name = name.isprintable() and len(name) <= 80 and not _tables.looks_like_data(name)
    return is_a_name and any(field in given for field in known)


def _integer(number: int, shape: Shape) -> int | float | str:
    if -(1 << 127) <= number < 1 << 128:
        return number
    if shape["kind"] == "wide":
        return hex(number)
    if shape["kind"] == "float" and number.bit_length() < 1024:
        return float(number)
    raise UnfitError(f"expected {shape['name']}, found an integer of over 128 bits")


def _decimal(number: Decimal, kind: str) -> float | str:
    if not number.is_finite():
        return float(number)
    is_whole = kind == "integer" and number.adjusted() < 40 and number == number.to_integral_value()
    return str(int(number)) if is_whole else str(number)


def _has_row_label(row: tuple[object, ...]) -> bool:
    """`itertuples` puts it first."""
    return type(row).__name__ == "Pandas" and getattr(row, "_fields", ())[:1] == ("Index",)


def _fields(value: Any) -> Mapping[Any, object] | None:
    if dataclasses.is_dataclass(value) and not isinstance(value, type | File | Text):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        fields = dict(zip(value._fields, value, strict=True))
        if _has_row_label(value):
            del fields["Index"]
        return fields
    return value if isinstance(value, Mapping) else None


def _has_items(value: object) -> bool:
    """A dict would give only its keys, an open file its header too, and a table its columns."""
    is_misread = isinstance(value, Mapping | io.IOBase) or hasattr(type(value), "columns")
    return isinstance(value, Collection | Iterator) and not is_misread


def _sorted(items: list[Any], shape: Shape) -> list[Any]:
    """A set's order differs between runs, and a result must not."""
    kind = without_option(shape)["kind"]
    if kind == "enum":
        items = [item.name if isinstance(item, enum.Enum) else item for item in items]
    is_numeric = kind in ("integer", "float", "wide")
    if not (is_numeric and any(isinstance(item, str) for item in items)):
        with contextlib.suppress(TypeError, ArithmeticError):
            items = sorted(items)
            # Sets and NaNs sort without an error, and in no one order.
            if all(first <= second for first, second in itertools.pairwise(items)):
                return items
    raise UnfitError("expected a list, since a set of these has no order")
