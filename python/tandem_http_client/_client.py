"""The client that blocks."""

from collections.abc import Callable
from typing import Any

from . import _results
from ._call import Call, Connection, Fields, Progress
from ._errors import checked_text, translated
from ._program import Constants, Program


class Client(Connection):
    """A connection to one server. It waits without the GIL.

    It needs no closing. Threads may share it, and it survives a `fork` while no call is running.

    Ctrl-C, a cancelled task of an `AsyncClient` or an exception in `on_progress` drops the session,
    which has been charged by then. With consent, the server may also have its result. `timeout`
    also limits one `fetch`, and dropping a session can take two seconds more.
    """

    def fetch(self, function: str) -> Program:
        """A function that the server publishes. The server then chooses what is computed."""
        with translated():
            return Program._fetched(self._native.fetch(checked_text(function, "function"), None))

    def compute(
        self,
        program: Program | str,
        input: object,
        *,
        metadata: str = "_",
        constants: Constants | None = None,
        server_learns: Fields | None = None,
        reference: str | None = None,
        on_progress: Callable[[Progress], object] | None = None,
    ) -> Any:
        """Computes `program` on the server's input and on `input`, which the server never sees.

        A name is fetched first. `metadata` chooses among the server's inputs. `server_learns`
        agrees that the server learns those fields of the result, or "all", and records them with
        `reference`. These three and the `constants` are sent in the clear.

        A name is fetched and compiled on every call. `constants` is a dict such as {"N": 5}, and
        `server_learns` may list positions too. `on_progress` gets a `Progress` after each request,
        and as request 0 during a download. The package's docstring says what `input` may be.
        """
        if isinstance(program, str):
            program = self.fetch(program)
        with translated():
            call = Call(program, input, metadata, constants, server_learns, reference, on_progress)
            call.warn_before(self._native.legacy_protocol())
            outcome = self._native.compute(call, call.report, on_progress is not None, None)
        return _results.plain(*outcome)
