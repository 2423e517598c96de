"""The errors that msds raises on purpose."""

from __future__ import annotations

from os import PathLike


class MsdsError(Exception):
    """Base of every error whose message is written for the user."""


class InputError(MsdsError, ValueError):
    """A file or a setting that cannot be used. The message names the file, the place and the cause."""

    def __init__(self, cause: str, file: str | PathLike[str] | None = None, place: str | None = None) -> None:
        self.cause = cause
        self.file = None if file is None else str(file)
        self.place = place
        where = ", ".join(part for part in (self.file, place) if part)
        super().__init__(f"{where}: {cause}" if where else cause)

    def __reduce__(self) -> tuple:
        # To come back whole from another process, whatever arguments a subclass takes.
        return type(self).__new__, (type(self), *self.args), self.__dict__


class Cancelled(MsdsError):
    """The caller cancelled the work."""

    def __init__(self, message: str = "Cancelled.") -> None:
        super().__init__(message)
