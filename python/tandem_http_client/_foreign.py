"""What the values of other packages have in common. None of those is ever imported here."""

import math
import sys

from ._errors import is_unicode
from ._shapes import Shape


class UnfitError(Exception):
    """A value cannot be read as its type. The message has no part of the value."""


class NarrowFloat(float):
    """A float that was kept in fewer bits, which Python's own would hide."""

    bits: int

    @classmethod
    def of(cls, number: float, bits: int) -> "NarrowFloat":
        narrow = cls(number)
        narrow.bits = bits
        return narrow

    def check(self, shape: Shape) -> None:
        first_inexact = {16: 2**11, 32: 2**24}[self.bits]
        if shape["kind"] == "integer" and math.isfinite(self) and abs(self) >= first_inexact:
            raise UnfitError(
                f"expected an integer, since this float{self.bits} may have lost digits"
            )


def is_of(value: object, module: str, *classes: str) -> bool:
    """A value can be of a package only if something has imported that."""
    package = sys.modules.get(module)
    return any(isinstance(value, getattr(package, name, ())) for name in classes)


def whole_text(text: str) -> str:
    if not is_unicode(text):
        raise UnfitError("expected text, found half of a surrogate pair")
    return text
