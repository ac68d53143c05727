"""What both clients do around the waiting."""

import dataclasses
import numbers
import os
from collections.abc import Callable, Collection, Sequence
from typing import Any, Literal, TypeAlias

from . import _inputs, _native, _results
from ._errors import SettingError, checked_text, translated
from ._program import Constants, Program
from ._shapes import Shape
from ._warnings import FallbackWarning, InputWarning, PlainHttpWarning, warn

Protocol: TypeAlias = Literal["krrw18", "yao", "tandem", "voprf"]
Fields: TypeAlias = str | Collection[str | int]
Pins: TypeAlias = str | Sequence[str]
# A request, a piece of a download, or the compiler of a fallback.
Event: TypeAlias = tuple[int, int, int, int] | tuple[int, int, int] | str

_YEAR = 366 * 86_400


@dataclasses.dataclass(frozen=True)
class Answer:
    """A result, and how it was computed."""

    value: Any = dataclasses.field(repr=False)
    """What `compute` gives."""
    protocol: str
    """The protocol that it ran on, which is `voprf` for a match."""
    compiler: str
    """The compiler whose circuit ran."""
    remaining: int | None
    """How many more calls like this one the quota with the least left had room for.

    It is `None` if no quota applies, or if the server does not say, as those up to 0.5 do not.
    """
    commitments: tuple[str, ...] = ()
    """The digest of each `Committed<T>` in the server's parameter, which the circuit has checked.

    Clients with the same digests and the same program have met the same values.
    """


def answer_of(
    outcome: tuple[Any, Shape], protocol: str, compiler: str, left: int | None, digests: list[str]
) -> Answer:
    return Answer(_results.plain(*outcome), protocol, compiler, left, tuple(digests))


@dataclasses.dataclass(frozen=True)
class Download:
    """How far the download of a sealed table, or of its hint, has come."""

    done: int
    """The bytes that the client has, with those from its cache."""
    total: int
    """All its bytes."""


@dataclasses.dataclass(frozen=True)
class Progress:
    """One request of a session has been answered, or a piece of a download has arrived.

    A download precedes the session, and counts as request 0 of 1.
    """

    request: int
    """Its number, from 1."""
    requests: int
    """The number of requests in the session."""
    sent: int
    """The bytes of its body."""
    received: int
    """The bytes of the reply's body, or of the piece."""
    download: Download | None = None
    """Only a piece of a download has it."""


@dataclasses.dataclass(frozen=True)
class _Downloads:
    """The settings for sealed tables, checked. The Rust client reads its attributes."""

    max_download: int | None
    cache_directory: str | None
    cache_limit: int | None


class Connection:
    """The settings of a client. It keeps its connections open, and threads may share it."""

    def __init__(
        self,
        url: str = "http://localhost:8000",
        *,
        protocol: Protocol = "krrw18",
        key: str | None = None,
        timeout: float | None = None,
        ca_file: str | os.PathLike[str] | None = None,
        max_download: int | None = None,
        cache_directory: str | os.PathLike[str] | None = None,
        cache_limit: int | None = None,
    ) -> None:
        """Checks the settings, and sends nothing.

        `protocol="yao"` is much lighter, but a server that cheats can then fake the result. A match
        runs on `voprf` whichever is given. `key` is an API key or a JWT. `timeout` is in seconds,
        for one computation with its retries. `ca_file` has the only certificates to trust.

        A computation may exchange `max_download` bytes for sealed tables, 256 MiB by default. Up to
        `cache_limit` bytes of those, 1 GiB by default, are kept in `cache_directory`, or else in
        `tandem_http_client` under `XDG_CACHE_HOME` or in the system's usual place.
        """
        if timeout is not None and not (isinstance(timeout, numbers.Real) and 0 < timeout <= _YEAR):
            raise SettingError("`timeout` must be a number of seconds, above 0 and up to a year")
        if not isinstance(ca_file, str | os.PathLike | None):
            raise SettingError("`ca_file` must be the path of a PEM file")
        if isinstance(ca_file, str) and "-----" in ca_file:
            raise SettingError("`ca_file` must be the path of a PEM file, and not its text")
        if ca_file is not None and "://" not in checked_text(url, "url"):
            raise SettingError("with `ca_file`, start the URL with https://, or it is plain HTTP")
        downloads = _Downloads(
            _byte_limit(max_download, "max_download"),
            _cache_directory(cache_directory),
            _byte_limit(cache_limit, "cache_limit"),
        )
        with translated():
            self._native = _native.Client(
                checked_text(url, "url"),
                checked_text(protocol, "protocol"),
                None if key is None else checked_text(key, "key").strip("\ufeff \r\n") or None,
                None if ca_file is None else _native.read_text(ca_file, "InvalidSetting"),
                timeout,
                downloads,
            )
            is_exposed = self._native.is_exposed()
        if is_exposed:
            warn(
                "this is plain HTTP to another machine, so anyone on the way can read your key and "
                "stand in for the server; use https://",
                PlainHttpWarning,
            )


class Call:
    """The arguments of one computation, checked. The Rust client reads its attributes."""

    def __init__(
        self,
        program: Program,
        value: object,
        metadata: str,
        constants: Constants | None,
        server_learns: Fields | None,
        reference: str | None,
        pins: Pins | None,
        on_progress: Callable[..., object] | None,
    ) -> None:
        if not isinstance(program, Program):
            raise SettingError("`program` must be a Program, or the name of a published function")
        if not (on_progress is None or callable(on_progress)):
            raise SettingError("`on_progress` must be a function")
        self.metadata = checked_text(metadata, "metadata")
        self.consent = _consent(server_learns, reference)
        self.pins = _pins(pins)
        self.on_progress = on_progress
        self._names_compiler = program._compiler is not None
        self.template = program._with(constants)
        self.input, self._notes = self._read(value)

    def _read(self, value: object) -> tuple[_native.Data, list[str]]:
        return _inputs.read(value, self.template, "client")

    def warn_before(self, legacy_protocol: str | None) -> None:
        if legacy_protocol is not None and not self._names_compiler and not self._is_sealed():
            warn(
                f"the `{legacy_protocol}` protocol runs an old compiler's circuit, whose results "
                'can be wrong. To accept that, give the program `compiler="garble-0.1"`',
                FallbackWarning,
            )
        for note in self._notes:
            warn(note, InputWarning)

    def _is_sealed(self) -> bool:
        """No old compiler knows sealed collections, so this runs as a match or not at all."""
        return bool(self.template.shape("server")["kind"] == "sealed")

    def report(self, event: Event) -> object:
        """Gives what `on_progress` returns."""
        if not isinstance(event, str):
            return None if self.on_progress is None else self.on_progress(_progress(event))
        warn(
            f"the server does not offer `native`, so this falls back on {event}, whose results can "
            'be wrong. Ask the operator to upgrade, or refuse with `compiler="native"`',
            FallbackWarning,
        )
        return None


def _progress(event: tuple[int, int, int, int] | tuple[int, int, int]) -> Progress:
    if len(event) == 4:
        return Progress(*event)
    # A callback that knows nothing of downloads still gets its fraction and its sums right.
    received, done, total = event
    return Progress(0, 1, 0, received, Download(done, total))


def _byte_limit(limit: object, name: str) -> int | None:
    if limit is None:
        return None
    if isinstance(limit, bool) or not isinstance(limit, numbers.Integral) or int(limit) < 0:
        raise SettingError(f"`{name}` must be a whole number of bytes, from 0")
    return min(int(limit), 2**64 - 1)


def _cache_directory(path: object) -> str | None:
    if path is None:
        return None
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise SettingError("`cache_directory` must be the path of a folder")
    # The process may change its working directory later.
    return os.path.abspath(os.fsdecode(path))


def _pins(pins: Pins | None) -> list[str] | None:
    if pins is None:
        return None
    if isinstance(pins, str):
        pins = [pins]
    # Their order counts, so a set will not do.
    if not isinstance(pins, Sequence) or isinstance(pins, bytes | bytearray | memoryview):
        raise SettingError("`pins` must be a digest in hex, or a list of them")
    return [checked_text(pin, "pins") for pin in pins]


def _consent(
    server_learns: Fields | None, reference: str | None
) -> tuple[list[str] | None, str | None] | None:
    if reference is not None:
        checked_text(reference, "reference")
    if server_learns is None:
        if reference is not None:
            raise SettingError("`reference` needs `server_learns`")
        return None
    if isinstance(server_learns, str):
        if server_learns == "all":
            return None, reference
        server_learns = [server_learns]
    # A dict such as {"rate": False} must not pass for consent to its keys.
    if not isinstance(server_learns, list | tuple | set | frozenset):
        raise SettingError('`server_learns` must be "all", or a list of fields or positions')
    fields = [str(own) if isinstance(own, numbers.Integral) else own for own in server_learns]
    return [checked_text(field, "server_learns") for field in fields], reference
