"""Computes a function with a Tandem server, which never sees your input.

import tandem_http_client as tandem

program = tandem.Program("pub fn sub(a: i32, b: i32) -> i32 { a - b }", "sub")
program.run(50, 8)  # In the clear, with no server.
tandem.Client("http://localhost:8000").compute(program, 8)

Inputs and results have JSON's shapes, with `dict` for an object and `None` for `null`. A result
that the server partly withholds is a `dict`, with positions as keys such as `"0"`.

- Integers: a result is `int`. An input may also be a `Decimal`, a `str` such as `"17"` or `"0x11"`,
  or a whole `float` that is small enough to be exact.
- A Bristol number: a result is `int`. An input may also be one number in a `str`.
- Floats: a result is `float`. An input may also be an `int` or a `Decimal`, rounded to the nearest.
  A NaN draws an `InputWarning` unless it is written `"NaN"`.
- An array or a list: a result is `list`. An input may also be any collection or iterator. A `set`
  is sorted first. For `u8` also `bytes`, or a `str` as UTF-8.
- A set: a result is `set` for integers, booleans, ids, plain variants or tuples of those, and
  otherwise `list`. An input may also be any collection or iterator.
- A tuple: a result is `tuple`. An input may also be a `list`.
- A struct: a result is `dict`. An input may also be a dataclass or a named tuple.
- An enum: a result is `"Lost"`, `{"Split": (1, True)}`. An input may also be a member of an
  `enum.Enum`, by its name.
- `Option<T>`: a result is `None`, or the value. An input may also be a NaN, for `None`.
- A client's `Committed<T>`: a `Credential`, a `Path` to its file, `{"file": name}`, or that file's
  text or parsed contents. `Program.run` also takes a plain `T`. Since a dict can name any file
  here, never pass on a stranger's.

An input has at most 4,194,304 parts. A `str` is always one value. To read a whole input in any
format, pass a `Path`, a `File(path, column=None, format=None)` or a `Text(text, column=None,
format=None)`.

From NumPy, pandas, polars and Arrow:

- An array, a scalar, a `Series` or an `Index` gives its values. A pandas `Series` gives a struct's
  fields by its index.
- A `DataFrame`, a `Table` or a structured array is read like a table, and a frame's index counts as
  a column. For simple items choose one column, as in `frame["email"]`. Unused columns draw an
  `InputWarning`, and so does a column name that looks like data.
- Blank text, NaN in pandas and a masked value in NumPy are `None`, which a set leaves out with an
  `InputWarning`.
- Read ids and long numbers with `dtype={"name": str}`, or pandas may round them or drop leading
  zeros. A `float32` from 2²⁴ up is refused as an integer.
- A date or a time is an error, so convert it to a number.
"""

from ._async_client import AsyncClient
from ._call import Answer, Download, Progress
from ._client import Client
from ._credentials import Credential
from ._errors import (
    Aborted,
    CompileError,
    ConnectionFailed,
    ConsentRequired,
    CredentialRefused,
    DownloadTooLarge,
    Error,
    InputError,
    Panic,
    PinMismatch,
    QuotaExceeded,
    ServerError,
    ServerMayHaveResult,
    SettingError,
    Timeout,
    Unsupported,
)
from ._inputs import File, Text
from ._issuer import CredentialType, Issuer
from ._native import VERSION
from ._program import Program
from ._warnings import BatchWarning, FallbackWarning, InputWarning, PlainHttpWarning, ProgramWarning

__version__ = VERSION

__all__ = [
    "Aborted",
    "Answer",
    "AsyncClient",
    "BatchWarning",
    "Client",
    "CompileError",
    "ConnectionFailed",
    "ConsentRequired",
    "Credential",
    "CredentialRefused",
    "CredentialType",
    "Download",
    "DownloadTooLarge",
    "Error",
    "FallbackWarning",
    "File",
    "InputError",
    "InputWarning",
    "Issuer",
    "Panic",
    "PinMismatch",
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
