"""What stands in the place of a `Committed<T>` in a client's input."""

import json
import os
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from . import _native
from ._foreign import UnfitError, whole_text
from ._shapes import Shape, members_of


class Credential:
    """A value that an `Issuer` vouches for. Give it where a function takes a `Committed<T>`.

    It holds the value, so it is for its subject alone. It can be pickled.
    """

    def __init__(self, subject: str, json: str) -> None:
        self._subject, self._json = subject, json

    @property
    def subject(self) -> str:
        """Whom it is for."""
        return self._subject

    @property
    def json(self) -> str:
        """The text of its file, on one line."""
        return self._json

    def __repr__(self) -> str:
        return f"<Credential for {self._subject!r}>"


def text_of(value: object, plain: Shape) -> str | None:
    """A credential's JSON, which no conversion can change. It is `None` for a plain value."""
    members = members_of(plain)
    if isinstance(value, Credential):
        return value.json
    if isinstance(value, os.PathLike):
        return _of_file(value)
    if isinstance(value, str) and _is_object(value):
        return whole_text(value)
    if isinstance(value, str | bytes) and plain["kind"] == "struct":
        raise UnfitError("expected a credential or its JSON as a `str`; give a file as a `Path`")
    if not isinstance(value, Mapping):
        return None
    if value.keys() == {"file"} and "file" not in members:
        return _of_file(value["file"])
    return _of_contents(value) if _is_credential(value, members) else None


def _is_object(text: str) -> bool:
    return text.lstrip("\ufeff").lstrip().startswith("{")


def _is_credential(value: Mapping[Any, object], members: list[str]) -> bool:
    """As in the Rust reader. A struct may have these fields too, and a JWT starts with `eyJ`."""
    if any(key in value and key not in members for key in ("token", "salt")):
        return True
    token = value.get("token")
    return "salt" in value and isinstance(token, str) and token.startswith("eyJ")


def _of_file(path: object) -> str:
    if not isinstance(path, str | os.PathLike):
        raise UnfitError("expected the name of a credential's file")
    # The error about a missing file would repeat all of it.
    if _is_object(name := os.fsdecode(path)):
        raise UnfitError("expected the name of a credential's file, and not its text")
    if not _is_object(text := _native.read_text(name, "InvalidInput")):
        raise UnfitError(f"expected a credential in {name!r}")
    return text


def _of_contents(contents: Mapping[Any, object]) -> str:
    try:
        return json.dumps(dict(contents), allow_nan=False, default=_digits)
    except (TypeError, ValueError, RecursionError):
        raise UnfitError("expected a credential's contents as `json.load` gives them") from None


def _digits(number: object) -> str:
    """`json.load` gives these with `parse_float=Decimal`."""
    if not isinstance(number, Decimal):
        raise TypeError
    return str(number)
