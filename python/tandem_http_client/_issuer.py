"""Issuing credentials."""

import datetime
import numbers
import os

from . import _inputs, _native
from ._credentials import Credential
from ._errors import SettingError, checked_text, translated
from ._foreign import is_of
from ._program import read_source
from ._warnings import InputWarning, warn


class CredentialType:
    """The struct or enum `name`, which a function takes as `Committed<name>`.

    `source` is a program's text, or a `Path` to it. It needs nothing but the type's definition.
    """

    def __init__(self, source: str | os.PathLike[str], name: str) -> None:
        with translated():
            self._native = _native.CredentialType(read_source(source), checked_text(name, "name"))
        self._name, self._shape = name, self._native.shape()

    @property
    def description(self) -> str:
        """The text whose SHA-256 is a token's `type_hash`."""
        return self._native.description()

    def __repr__(self) -> str:
        return f"<CredentialType {self._name!r}>"


class Issuer:
    """Signs credentials for one audience. Threads may share it."""

    def __init__(
        self,
        name: str,
        key: str | bytes | os.PathLike[str],
        *,
        audience: str,
        valid_for: datetime.timedelta | float,
        key_id: str | None = None,
    ) -> None:
        """`name` and `audience` are those in the server's policy.

        `key` is a private key in PEM, or a `Path` to one: Ed25519, P-256, P-384 or RSA, with no
        passphrase. `key_id` names it, for a server that has several. A credential cannot be
        withdrawn, so keep `valid_for` short. A number counts seconds.
        """
        with translated():
            self._native = _native.Issuer(
                checked_text(name, "name"),
                _pem(key),
                checked_text(audience, "audience"),
                _seconds(valid_for),
                None if key_id is None else checked_text(key_id, "key_id"),
            )
        self._name = name

    def issue(self, type: CredentialType, subject: str, value: object) -> Credential:
        """Vouches that `value`, which is written as any input is, belongs to `subject`."""
        _check_type(type)
        checked_text(subject, "subject")
        with translated():
            data, notes = _inputs.convert(value, type._shape, "the value")
            issued, more_notes = self._native.issue(type._native, subject, data)
        for note in notes + more_notes:
            warn(note, InputWarning)
        return Credential(*issued)

    def issue_each(
        self, type: CredentialType, rows: object, column: str | None = None
    ) -> list[Credential]:
        """One credential for each of `rows`, in their order, or none if any is wrong.

        `rows` is a data frame, a `Path`, a `File` or a `Text`, whose `column` has the subjects. Or
        it is a dict of values by subject, which needs no `column`.
        """
        _check_type(type)
        with translated():
            data, notes = _inputs.read_by_subject(rows, column, type._shape)
            issued, more_notes = self._native.issue_each(type._native, data, column or "")
        for note in notes + more_notes:
            warn(note, InputWarning)
        return [Credential(*own) for own in issued]

    def __repr__(self) -> str:
        return f"<Issuer {self._name!r}>"


def _check_type(type: object) -> None:
    if not isinstance(type, CredentialType):
        raise SettingError("`type` must be a CredentialType")


def _pem(key: object) -> str:
    if isinstance(key, os.PathLike):
        # The error about a missing file would repeat the key.
        if "-----" in os.fsdecode(key):
            raise SettingError("`key` is a `Path` that holds the key itself; give that as a str")
        return _native.read_text(key, "InvalidSetting")
    if isinstance(key, bytes):
        key = key.decode(errors="replace")
    if not isinstance(key, str) or "-----" not in key:
        raise SettingError("`key` must be a private key in PEM; give a file as a `Path`")
    return checked_text(key, "key")


def _seconds(time: object) -> float:
    if isinstance(time, datetime.timedelta):
        return time.total_seconds()
    # NumPy's durations pass for integers, whatever their unit.
    if isinstance(time, bool) or is_of(time, "numpy", "timedelta64"):
        time = None
    if not isinstance(time, numbers.Real):
        raise SettingError("`valid_for` must be a `datetime.timedelta`, or a number of seconds")
    try:
        return float(time)
    except OverflowError:
        return float("inf")
