"""Writing a file so that a failure leaves the earlier one whole."""

from __future__ import annotations

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from .errors import InputError

StrPath = str | os.PathLike[str]


@contextlib.contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its place only if the block ends well."""
    target = Path(path)
    scratch = target.parent / f".{secrets.token_hex(4)}.partial{target.suffix}"
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        os.replace(scratch, target)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}", target) from error
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def refuse_overwriting(output: StrPath, inputs: list[StrPath]) -> None:
    """Raise if `output` is one of `inputs`, under any name."""
    for source in inputs:
        if os.path.exists(output) and os.path.exists(source) and os.path.samefile(output, source):
            raise InputError("is one of the inputs, and would be overwritten. Choose another name.", output)
