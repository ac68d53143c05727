"""The client that blocks."""

from collections.abc import Callable
from typing import Any

from ._call import Answer, Call, Connection, Fields, Pins, Progress, answer_of
from ._each import Each, checked_concurrency
from ._errors import checked_text, translated
from ._program import Constants, Program


class Client(Connection):
    """A connection to one server. It waits without the GIL.

    It needs no closing. Threads may share it, and it survives a `fork` while no call is running.

    Ctrl-C, a cancelled task of an `AsyncClient` or an exception in `on_progress` drops the session,
    which has been charged by then. With consent, the server may also have its result. `timeout`
    also limits `fetch` and `commitments`, and dropping a session can take two seconds more.
    """

    def fetch(self, function: str) -> Program:
        """A function that the server publishes. The server then chooses what is computed."""
        with translated():
            return Program._fetched(self._native.fetch(checked_text(function, "function"), None))

    def commitments(self, function: str, metadata: str = "_") -> tuple[str, ...] | None:
        """The digests that the server states for its input. That is not charged, and proves nothing.

        It is `None` if the server does not say before a session, as for a library's handler.
        """
        names = checked_text(function, "function"), checked_text(metadata, "metadata")
        with translated():
            stated = self._native.commitments(*names, None)
        return None if stated is None else tuple(stated)

    def compute(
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
        """Computes `program` on the server's input and on `input`, which the server never sees.

        A name is fetched first. `metadata` chooses among the server's inputs. `server_learns`
        agrees that the server learns those fields of the result, or "all", and records them with
        `reference`. These three and the `constants` are sent in the clear.

        `pins` has a digest in hex for each `Committed<T>` in the server's parameter, in the order
        in which they are written, and needs your own copy of the program. Only `None` pins nothing.

        A name is fetched and compiled on every call. `constants` is a dict such as {"N": 5}, and
        `server_learns` may list positions too. `on_progress` gets a `Progress` after each request,
        and as request 0 during a download. The package's docstring says what `input` may be.
        """
        answer = self.call(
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

    def call(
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
        """As `compute`, but the value comes in an `Answer`, with your quota and any commitments."""
        if isinstance(program, str):
            program = self.fetch(program)
        with translated():
            call = Call(
                program, input, metadata, constants, server_learns, reference, pins, on_progress
            )
            call.warn_before(self._native.legacy_protocol())
            answer = self._native.compute(call, call.report, on_progress is not None, None)
        return answer_of(*answer)

    def compute_each(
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
        """Computes `program` for each of `rows`, `concurrency` at a time, in a session of its own.

        `rows` is a data frame, an array, any iterable with an order, a `Path`, a `File` or a `Text`.
        A table's row gives a struct by the names of its columns, or else an array or a tuple. Every
        row is checked before the first is charged, and a rate limit is waited out.

        A frame or series of pandas gives a frame with the same index. Its columns are `result`, or
        one for each field or position, and `error`, which holds a row's `Panic`. Anything else gives
        a list, with the `Panic` in that row's place and a `BatchWarning`.

        Any other error ends the batch, such as `QuotaExceeded` at the end of a budget. Its `results`
        has the rows that are done, and so has a `KeyboardInterrupt`.

        `on_progress` gets the number of rows that are done, and that of all. In `reference`, `{row}`
        stands for the row's number from 1. The other arguments are those of `compute`.
        """
        concurrency = checked_concurrency(concurrency)
        if isinstance(program, str):
            program = self.fetch(program)
        with translated():
            each = Each(
                program, rows, metadata, constants, server_learns, reference, pins, on_progress
            )
            each.warn_before(self._native.legacy_protocol())
            batch = self._native.check_rows(each, None)
        each.begin(batch)
        with each.keeping_results():
            with translated():
                batch.run(concurrency, each.report_rows, on_progress is not None, None)
            return each.finish(each.collect())
