"""Types as `Template::shape` in Rust describes them."""

from typing import Any, TypeAlias

Shape: TypeAlias = dict[str, Any]

COLLECTIONS = ("array", "list", "set")


def fields_of(struct: Shape) -> dict[str, Shape]:
    return {field["name"]: field["type"] for field in struct["fields"]}


def payload_of(enum: Shape, variant: str) -> Shape | None:
    """Several fields are one tuple."""
    items: list[Shape] | None = next(
        (own["items"] for own in enum["variants"] if own["name"] == variant), None
    )
    if items is None:
        return None
    return items[0] if len(items) == 1 else {"kind": "tuple", "name": variant, "items": items}


def is_map(shape: Shape) -> bool:
    return bool(shape["kind"] == "sealed" and shape["item"] is not None)


def unsealed(sealed: Shape) -> Shape:
    """A sealed collection is written as a set of its keys, or of pairs of a key and a value."""
    item = key = sealed["key"]
    if (value := sealed["item"]) is not None:
        item = {"kind": "tuple", "name": f"({key['name']}, {value['name']})", "items": [key, value]}
    return {"kind": "set", "name": sealed["name"], "item": item}


def is_hollow(value: object, shape: Shape) -> bool:
    """Whether this is `None`, or the `{"Some": None}` that stands for `Some(None)` or `Some(())`."""
    if value is None:
        return shape["kind"] == "option" or shape.get("items") == []
    if shape["kind"] != "option" or not isinstance(value, dict) or value.keys() != {"Some"}:
        return False
    return is_hollow(value["Some"], shape["item"])


def without_option(shape: Shape) -> Shape:
    return without_option(shape["item"]) if shape["kind"] == "option" else shape
