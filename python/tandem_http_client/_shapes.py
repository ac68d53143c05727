"""Types as `Template::shape` in Rust describes them."""

from typing import Any, TypeAlias

Shape: TypeAlias = dict[str, Any]

COLLECTIONS = ("array", "list", "set")


def fields_of(struct: Shape) -> dict[str, Shape]:
    return {field["name"]: field["type"] for field in struct["fields"]}


def members_of(named: Shape) -> list[str]:
    """A struct's fields, or an enum's variants."""
    return [own["name"] for own in named.get("fields") or named.get("variants", [])]


def payload_of(enum: Shape, variant: str) -> Shape | None:
    """Several fields are one tuple."""
    items: list[Shape] | None = next(
        (own["items"] for own in enum["variants"] if own["name"] == variant), None
    )
    if items is None:
        return None
    return items[0] if len(items) == 1 else {"kind": "tuple", "name": variant, "items": items}


def is_map(shape: Shape) -> bool:
    return shape["kind"] in ("map", "sealed") and shape["item"] is not None


def as_set(keyed: Shape) -> Shape:
    """A sealed set is written as a set of its keys, and any map as one of pairs."""
    if keyed["kind"] == "map":
        return {**keyed, "kind": "set"}
    item = key = keyed["key"]
    if (value := keyed["item"]) is not None:
        item = {"kind": "tuple", "name": f"({key['name']}, {value['name']})", "items": [key, value]}
    return {"kind": "set", "name": keyed["name"], "item": item}


def is_hollow(value: object, shape: Shape) -> bool:
    """Whether this is `None`, or the `{"Some": None}` that stands for `Some(None)` or `Some(())`."""
    if value is None:
        return shape["kind"] == "option" or shape.get("items") == []
    if shape["kind"] != "option" or not isinstance(value, dict) or value.keys() != {"Some"}:
        return False
    return is_hollow(value["Some"], shape["item"])


def without_option(shape: Shape) -> Shape:
    return without_option(shape["item"]) if shape["kind"] == "option" else shape
