"""A two-party function."""

import operator
import os
from collections.abc import Mapping
from typing import Any, Literal

from . import _inputs, _native, _results
from ._errors import SettingError, checked_text, translated
from ._warnings import InputWarning, ProgramWarning, warn

Compiler = Literal["native", "garble-0.1", "garble-0.6", "bristol"]
Constants = Mapping[str, int]


class Program:
    """One function of a program. Its first parameter is the server's, and its second the client's.

    `source` is the program's text, or a `Path` to it. A `compiler` means that one alone. Without
    one, `native` has to accept the text, and a server that lacks `native` gets an old compiler's
    circuit, with a `FallbackWarning`.

    It can be pickled.
    """

    def __init__(
        self, source: str | os.PathLike[str], function: str, *, compiler: Compiler | None = None
    ) -> None:
        if compiler is not None:
            checked_text(compiler, "compiler")
        with translated():
            source = read_source(source)
            self._template = _native.Template(source, checked_text(function, "function"), compiler)
        self._source = source
        self._compiler: Compiler | Literal["fetched"] | None = compiler
        for warning in self._template.warnings:
            warn(warning, ProgramWarning)

    @classmethod
    def _fetched(cls, template: _native.Template) -> "Program":
        program = cls.__new__(cls)
        program._template, program._source, program._compiler = template, template.source, "fetched"
        return program

    @property
    def function(self) -> str:
        """The function's name."""
        return self._template.function

    @property
    def source(self) -> str:
        """The program's text."""
        return self._source

    def run(
        self, server_input: object, client_input: object, *, constants: Constants | None = None
    ) -> Any:
        """Computes the function here, with no server and no privacy.

        A sealed map is a `dict`, pairs, a `Series`, or a table whose named index or first column
        holds the keys. A `Committed<T>` takes a plain `T`, and the client's also a credential, whose
        signature is not checked. A missing constant is a `CompileError`.
        """
        with translated():
            template = self._with(constants)
            server, server_notes = _inputs.read(server_input, template, "server")
            client, client_notes = _inputs.read(client_input, template, "client")
            for note in server_notes + client_notes:
                warn(note, InputWarning)
            return _results.plain(*template.run(server, client))

    def and_gates(self, *, constants: Constants | None = None) -> int:
        """The size of the circuit, which decides what a session costs. A match has none."""
        with translated():
            return self._with(constants).and_gates()

    def match_keys(self, *, constants: Constants | None = None) -> int | None:
        """How many keys each session tests, if the function is a match, and so runs on `voprf`."""
        with translated():
            return self._with(constants).match_keys()

    def _with(self, constants: Constants | None) -> _native.Template:
        if not isinstance(constants, Mapping | None):
            raise SettingError('`constants` must be a dict, such as {"N": 5}')
        template = self._template
        for name, value in (constants or {}).items():
            template = template.with_constant(checked_text(name, "constants"), _constant(value))
        return template

    def __repr__(self) -> str:
        return f"<Program {self.function!r}>"

    def __getstate__(self) -> tuple[str, str, str | None]:
        return self._source, self.function, self._compiler

    def __setstate__(self, state: tuple[str, str, Any]) -> None:
        self._source, function, self._compiler = state
        with translated():
            if self._compiler == "fetched":
                self._template = _native.Template.fetched(self._source, function)
            else:
                self._template = _native.Template(self._source, function, self._compiler)


def read_source(source: str | os.PathLike[str]) -> str:
    if isinstance(source, os.PathLike):
        return _native.read_text(source, "CompileError")
    if checked_text(source, "source").endswith((".rs", ".garble", ".txt")) and (
        "\n" not in source and "{" not in source
    ):
        raise SettingError("`source` is the program's text; give a file as a `Path`")
    return source


def _constant(value: Any) -> int:
    if isinstance(value, bool):
        return value
    if hasattr(value, "__index__") and abs(number := operator.index(value)) < 1 << 127:
        return number
    raise SettingError("a constant must be a bool, or an int of up to 127 bits")
