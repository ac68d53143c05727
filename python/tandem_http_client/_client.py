"""The client that blocks."""

from collections.abc import Callable
from typing import Any

from . import _results
from ._call import Call, Connection, Fields, Progress
from ._errors import checked_text, translated
from ._program import Constants, Program


class Client(Connection):
    """A connection to one server. It waits without the GIL, and Ctrl-C drops the session."""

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
        """
        if isinstance(program, str):
            program = self.fetch(program)
        with translated():
            call = Call(program, input, metadata, constants, server_learns, reference, on_progress)
            call.warn_before(self._native.legacy_protocol())
            outcome = self._native.compute(call, call.report, on_progress is not None, None)
        return _results.plain(*outcome)
