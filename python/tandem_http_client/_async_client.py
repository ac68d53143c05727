"""The client for asyncio."""

import asyncio
import atexit
import contextlib
import inspect
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from . import _native
from ._call import Answer, Call, Connection, Event, Fields, Pins, Progress, answer_of
from ._each import Each, checked_concurrency
from ._errors import checked_text, translated
from ._program import Constants, Program

_T = TypeVar("_T")

_running: dict[threading.Thread, _native.Stop] = {}
_SECONDS_TO_LEAVE = 3


@atexit.register
def _drop_sessions() -> None:
    """Nobody cancels the tasks of a loop that Ctrl-C has stopped, or of one in a daemon thread."""
    sessions, deadline = _running.copy(), time.monotonic() + _SECONDS_TO_LEAVE
    for stop in sessions.values():
        stop.set()
    for thread in sessions:
        thread.join(max(0, deadline - time.monotonic()))


class AsyncClient(Connection):
    """A connection to one server. It never blocks the loop, and cancelling drops the session."""

    async def fetch(self, function: str) -> Program:
        """A function that the server publishes. The server then chooses what is computed."""
        name = checked_text(function, "function")
        return Program._fetched(await _in_thread(lambda _, stop: self._native.fetch(name, stop)))

    async def commitments(self, function: str, metadata: str = "_") -> tuple[str, ...] | None:
        """As `Client.commitments`."""
        names = checked_text(function, "function"), checked_text(metadata, "metadata")
        stated = await _in_thread(lambda _, stop: self._native.commitments(*names, stop))
        return None if stated is None else tuple(stated)

    async def compute(
        self,
        program: Program | str,
        input: object,
        *,
        metadata: str = "_",
        constants: Constants | None = None,
        server_learns: Fields | None = None,
        reference: str | None = None,
        pins: Pins | None = None,
        on_progress: Callable[[Progress], object] | None = None,
    ) -> Any:
        """As `Client.compute`. `on_progress` runs on the loop, and may be async."""
        answer = await self.call(
            program,
            input,
            metadata=metadata,
            constants=constants,
            server_learns=server_learns,
            reference=reference,
            pins=pins,
            on_progress=on_progress,
        )
        return answer.value

    async def call(
        self,
        program: Program | str,
        input: object,
        *,
        metadata: str = "_",
        constants: Constants | None = None,
        server_learns: Fields | None = None,
        reference: str | None = None,
        pins: Pins | None = None,
        on_progress: Callable[[Progress], object] | None = None,
    ) -> Answer:
        """As `Client.call`. `on_progress` runs on the loop, and may be async."""
        known = await self.fetch(program) if isinstance(program, str) else program
        with translated():
            call = await asyncio.to_thread(
                Call, known, input, metadata, constants, server_learns, reference, pins, on_progress
            )
        call.warn_before(self._native.legacy_protocol())

        def session(listener: Callable[[Event], None], stop: _native.Stop) -> Answer:
            return answer_of(*self._native.compute(call, listener, on_progress is not None, stop))

        return await _in_thread(session, call.report)

    async def compute_each(
        self,
        program: Program | str,
        rows: object,
        *,
        metadata: str = "_",
        constants: Constants | None = None,
        server_learns: Fields | None = None,
        reference: str | None = None,
        pins: Pins | None = None,
        concurrency: int = 4,
        on_progress: Callable[[int, int], object] | None = None,
    ) -> Any:
        """As `Client.compute_each`. `on_progress` runs on the loop, and may be async."""
        concurrency = checked_concurrency(concurrency)
        known = await self.fetch(program) if isinstance(program, str) else program
        with translated():
            each = await asyncio.to_thread(
                Each, known, rows, metadata, constants, server_learns, reference, pins, on_progress
            )
        each.warn_before(self._native.legacy_protocol())
        batch = await _in_thread(lambda _, stop: self._native.check_rows(each, stop))
        each.begin(batch)

        def sessions(listener: Callable[[Any], None], stop: _native.Stop) -> None:
            batch.run(concurrency, listener, on_progress is not None, stop)

        with each.keeping_results():
            await _in_thread(sessions, each.report_rows)
            return each.finish(await asyncio.to_thread(each.collect))


async def _in_thread(
    work: Callable[[Callable[[Any], None], _native.Stop], _T],
    report: Callable[[Any], object] = lambda _: None,
) -> _T:
    """The thread is its own, since the loop's few would make sessions wait for each other."""
    loop, stop = asyncio.get_running_loop(), _native.Stop()
    events: asyncio.Queue[Event | None] = asyncio.Queue()

    def send(event: Event | None) -> None:
        # The loop may have been closed.
        with contextlib.suppress(RuntimeError):
            loop.call_soon_threadsafe(events.put_nowait, event)

    outcome: Future[_T] = Future()

    def run() -> None:
        _running[thread] = stop
        try:
            outcome.set_result(work(send, stop))
        except BaseException as error:  # noqa: BLE001 - the caller raises it
            outcome.set_exception(error)
        del _running[thread]
        send(None)

    thread = threading.Thread(target=run, name="tandem_http_client", daemon=True)
    thread.start()
    try:
        while (event := await events.get()) is not None:
            if inspect.isawaitable(reported := report(event)):
                await reported
    except GeneratorExit:
        stop.set()
        raise
    except BaseException:
        stop.set()
        if loop.is_closed():
            # The task is being collected, and the queue has failed to tell the loop so.
            raise GeneratorExit from None
        # The session is gone from the server by the time that the caller goes on.
        while await events.get() is not None:
            pass
        raise
    with translated():
        return outcome.result()
