"""What both clients do around the sessions of many rows."""

import numbers
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from . import _inputs, _native, _results
from ._call import Call
from ._errors import Error, SettingError, of_fault
from ._foreign import is_of
from ._shapes import Shape, fields_of, without_option
from ._warnings import BatchWarning, InputWarning, warn

# The rows that are done, the seconds of a wait, or the compiler of a fallback.
Event: TypeAlias = int | float | str

_MAX_CONCURRENCY = 256
_SHORT_WAIT = 60


class Each(Call):
    """The arguments of `compute_each`, checked, and the way from its rows to its results."""

    def _read(self, value: object) -> tuple[_native.Data, list[str]]:
        is_pandas = is_of(value, "pandas", "DataFrame", "Series")
        self._index = getattr(value, "index", None) if is_pandas else None
        return _inputs.read_rows(value, self.template)

    def begin(self, batch: _native.Batch) -> None:
        self._batch, self._has_fallen_back = batch, False
        self._done: dict[int, Any] = {}
        self._lock = threading.Lock()
        for note in batch.notes:
            warn(note, InputWarning)

    def report_rows(self, event: Event) -> object:
        """Gives what `on_progress` returns."""
        if isinstance(event, int):
            return None if self.on_progress is None else self.on_progress(event, self._batch.count)
        if isinstance(event, float) and event > _SHORT_WAIT:
            warn(f"waiting {event:,.0f} seconds for a rate limit", BatchWarning)
        if isinstance(event, str) and not self._has_fallen_back:
            self._has_fallen_back = True
            self.report(event)
        return None

    @contextmanager
    def keeping_results(self) -> Iterator[None]:
        """They have been paid for, so whatever ends the batch early carries them."""
        try:
            yield
        except BaseException as error:
            vars(error)["results"] = self.collect()
            raise

    def collect(self) -> Any:
        """The rows that are done, as a frame or as a dict by position."""
        with self._lock:
            for at, own in self._batch.take_results():
                self._done[at] = of_fault(own) if isinstance(own, dict) else _results.plain(*own)
        return self._done if self._index is None else self._frame(self._done)

    def finish(self, collected: Any) -> Any:
        if self._index is not None:
            return collected
        results = list(collected.values())
        # An exception is true, so it could pass for a result in an `if`.
        if failed := sum(isinstance(result, Error) for result in results):
            warn(f"{failed} of {len(results)} results are errors, such as a Panic", BatchWarning)
        return results

    def _frame(self, done: dict[int, Any]) -> Any:
        pandas, index = sys.modules["pandas"], self._index
        assert index is not None
        values = [None if isinstance(own, Error) else own for own in done.values()]
        errors = [own if isinstance(own, Error) else None for own in done.values()]
        columns = {
            _name(path): pandas.Series([_part(own, path) for own in values], dtype=_dtype(shape))
            for path, shape in _columns(self._batch.shape() or {"kind": "unknown"}, ())
        }
        frame = pandas.DataFrame({**columns, "error": pandas.Series(errors, dtype=object)})
        frame.index = index if len(done) == len(index) else index.take(list(done))
        return frame


def checked_concurrency(concurrency: Any) -> int:
    is_whole = isinstance(concurrency, numbers.Integral) and not isinstance(concurrency, bool)
    if not (is_whole and 1 <= concurrency <= _MAX_CONCURRENCY):
        raise SettingError(f"`concurrency` must be a whole number from 1 to {_MAX_CONCURRENCY}")
    return int(concurrency)


def _columns(shape: Shape, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Shape]]:
    """They are those of the command's CSV."""
    parts = fields_of(shape) if shape["kind"] == "struct" else {}
    if shape["kind"] == "tuple":
        parts = {str(at): item for at, item in enumerate(shape["items"])}
    if not parts:
        yield path, shape
    for step, part in parts.items():
        yield from _columns(part, (*path, step))


def _name(path: tuple[str, ...]) -> str:
    is_plain = path and not path[0].isdigit() and path[0] not in ("row", "error", "result")
    return ".".join(path if is_plain else ("result", *path))


def _part(value: Any, path: tuple[str, ...]) -> Any:
    """A part that the server withholds is missing."""
    for step in path:
        if value is not None:
            value = value.get(step) if isinstance(value, dict) else value[int(step)]
    return value


def _dtype(shape: Shape) -> str:
    """With a missing value among them, pandas would turn integers into floats."""
    if shape["kind"] == "option" and shape["item"]["kind"] == "option":
        return "object"
    shape = without_option(shape)
    if shape["kind"] == "integer" and shape["bits"] <= 64:
        return "Int64" if shape["signed"] or shape["bits"] < 64 else "UInt64"
    return {"bool": "boolean", "float": "float64"}.get(shape["kind"], "object")
