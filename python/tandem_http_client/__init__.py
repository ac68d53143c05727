"""Computes a function with a Tandem server, which never sees your input.

import tandem_http_client as tandem

program = tandem.Program("pub fn sub(a: i32, b: i32) -> i32 { a - b }", "sub")
program.run(50, 8)  # In the clear, with no server.
tandem.Client("http://localhost:8000").compute(program, 8)
"""

from ._async_client import AsyncClient
from ._call import Download, Progress
from ._client import Client
from ._errors import (
    Aborted,
    CompileError,
    ConnectionFailed,
    ConsentRequired,
    DownloadTooLarge,
    Error,
    InputError,
    Panic,
    QuotaExceeded,
    ServerError,
    ServerMayHaveResult,
    SettingError,
    Timeout,
    Unsupported,
)
from ._inputs import File, Text
from ._native import VERSION
from ._program import Program
from ._warnings import FallbackWarning, InputWarning, PlainHttpWarning, ProgramWarning

__version__ = VERSION

__all__ = [
    "Aborted",
    "AsyncClient",
    "Client",
    "CompileError",
    "ConnectionFailed",
    "ConsentRequired",
    "Download",
    "DownloadTooLarge",
    "Error",
    "FallbackWarning",
    "File",
    "InputError",
    "InputWarning",
    "Panic",
    "PlainHttpWarning",
    "Program",
    "ProgramWarning",
    "Progress",
    "QuotaExceeded",
    "ServerError",
    "ServerMayHaveResult",
    "SettingError",
    "Text",
    "Timeout",
    "Unsupported",
]

# Tracebacks and pickles then name what users import.
for _name in __all__:
    globals()[_name].__module__ = __name__
