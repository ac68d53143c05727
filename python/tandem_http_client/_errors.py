"""The tree of exceptions."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal

from . import _native


class Error(Exception):
    """There is no result. No message holds an input or a key.

    Every exception of this package is one, and can be pickled.
    """

    name: str = "Error"
    """A short, stable name. For a refusal it is the server's own."""
    retry_after: float | None = None
    """The seconds for which the server asks you to wait."""
    results: Any = None
    """What `compute_each` had when it stopped: those rows of its frame, or a dict by position."""


class CompileError(Error, ValueError):
    """The program has a mistake, cannot be read, or is not published."""

    name = "CompileError"
    line: int | None = None


class InputError(Error, ValueError):
    """An input does not fit, or the constants of a computation do not."""

    name = "InvalidInput"


class SettingError(Error, ValueError):
    """Another argument is wrong, such as a constant's name or type."""

    name = "InvalidSetting"


class Panic(Error):
    """The function overflowed, divided by zero or indexed out of range."""

    name = "Panic"
    line: int | None = None


class ServerError(Error):
    """The server, or a proxy before it, refused."""

    status: int = 0


class QuotaExceeded(ServerError):
    """A quota is used up. Without `retry_after`, it never refills."""


class ConsentRequired(ServerError):
    """The server asks to learn something other than what `server_learns` agrees to."""

    server_learns: list[str] | Literal["all"] | None = None
    """What it asks for. Show that to whoever decides, and never agree to it unread."""


class CredentialRefused(ServerError):
    """A credential has expired, say, or the server does not trust its issuer. That is not charged."""


class PinMismatch(Error):
    """The server's commitments are not those in `pins`, so no session was opened."""

    name = "PinMismatch"
    stated: tuple[str, ...] = ()
    """What the server has in their place. Take new pins only from whoever vouched for the old."""


class ConnectionFailed(Error, ConnectionError):
    """No Tandem server answered, even after retries."""


class Timeout(Error, TimeoutError):
    """There was no result in time."""


class DownloadTooLarge(Error):
    """The function's sealed tables take more traffic than `max_download` allows."""

    name = "DownloadTooLarge"
    bytes: int = 0
    """The `max_download` that would do."""


class Unsupported(Error):
    """The server lacks the protocol, or the `native` compiler."""


class Aborted(Error):
    """The server failed one of the protocol's checks."""


class ServerMayHaveResult(Error):
    """The session failed after the server may have learnt its part. Ask it before you retry."""


_REFUSALS: dict[str, type[Error]] = {
    "QuotaExceeded": QuotaExceeded,
    "BudgetSpent": QuotaExceeded,
    "ConsentRequired": ConsentRequired,
    "CredentialRefused": CredentialRefused,
}

_OWN: dict[str, type[Error]] = {
    "CompileError": CompileError,
    "InvalidInput": InputError,
    "InvalidSetting": SettingError,
    "Panic": Panic,
    "Connection": ConnectionFailed,
    "UnexpectedReply": ConnectionFailed,
    "Timeout": Timeout,
    "DownloadTooLarge": DownloadTooLarge,
    "PinMismatch": PinMismatch,
    "NativeNotOffered": Unsupported,
    "ProtocolUnsupported": Unsupported,
    "Aborted": Aborted,
    "ServerMayHaveResult": ServerMayHaveResult,
}


def of_fault(fault: dict[str, Any]) -> Error:
    name, status = fault["name"], fault["status"]
    kind = _OWN.get(name, Error) if status is None else _REFUSALS.get(name, ServerError)
    error = kind(fault["message"])
    error.name, error.retry_after = name, fault["retry_after"]
    if isinstance(error, ServerError):
        error.status = status
    if isinstance(error, CompileError | Panic):
        error.line = fault["line"]
    if isinstance(error, DownloadTooLarge):
        error.bytes = fault["bytes"]
    if isinstance(error, PinMismatch):
        error.stated = tuple(fault["stated"])
    if isinstance(error, ConsentRequired) and fault["server_learns"] is not None:
        (fields,) = fault["server_learns"]
        error.server_learns = "all" if fields is None else fields
    return error


@contextmanager
def translated() -> Iterator[None]:
    """Turns a failure of the Rust client into one of the tree."""
    try:
        yield
    except _native.Failure as failure:
        raise of_fault(failure.args[0]) from None


def is_unicode(text: str) -> bool:
    """Python's text can hold half of a surrogate pair, and the error about that quotes it all."""
    try:
        text.encode()
    except UnicodeEncodeError:
        return False
    return True


def checked_text(value: object, name: str) -> str:
    if not isinstance(value, str):
        raise SettingError(f"`{name}` must be a str, and not {type(value).__name__}")
    if not is_unicode(value):
        raise SettingError(
            f"`{name}` has half of a surrogate pair; decode it with its own encoding"
        )
    return value
