"""A result as plain values. Its type alone decides which, and never its value."""

from typing import Any

from ._shapes import COLLECTIONS, Shape, fields_of, is_hollow, payload_of


def plain(value: Any, shape: Shape) -> Any:
    """`value` has the shapes of the result's JSON."""
    kind = shape["kind"]
    if is_hollow(value, shape):
        return value
    if kind == "option":
        return plain(value, shape["item"])
    if kind == "float":
        return float(value)
    if kind == "wide":
        return int(value, 16)
    if kind == "tuple":
        return tuple(map(plain, value, shape["items"]))
    if kind == "struct":
        return {name: plain(value[name], field) for name, field in fields_of(shape).items()}
    if kind == "enum" and isinstance(value, dict):
        ((variant, fields),) = value.items()
        payload = payload_of(shape, variant)
        return {variant: fields if payload is None else plain(fields, payload)}
    if kind == "map":
        rows = [plain(row, shape["item"]) for row in value]
        return dict(rows) if _is_hashable(shape["item"]["items"][0]) else rows
    if kind in COLLECTIONS:
        items = [plain(item, shape["item"]) for item in value]
        return set(items) if kind == "set" and _is_hashable(shape["item"]) else items
    return value


def _is_hashable(shape: Shape) -> bool:
    if shape["kind"] == "tuple":
        return all(map(_is_hashable, shape["items"]))
    if shape["kind"] == "enum":
        return all(variant["items"] is None for variant in shape["variants"])
    return shape["kind"] in ("bool", "integer", "id")
