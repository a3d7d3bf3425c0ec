"""The one error that the commands show to users as a single line."""

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class InputError(ValueError):
    """Bad input. The message names the file or setting and the cause; `code` is stable."""

    def __init__(self, message: str, code: str = "bad_input") -> None:
        super().__init__(message)
        self.code = code


@contextmanager
def temporary_space() -> Iterator[None]:
    """For a block that writes to the temporary folder, so that a full disk is named as that one.

    The error stays an OSError, because readers pass over a file that raises InputError.
    """
    try:
        yield
    except OSError as error:
        if error.errno not in NO_ROOM:
            raise
        raise no_temporary_space(error.errno) from None


def no_temporary_space(number: int) -> OSError:
    cause = f"cannot hold a temporary file: {os.strerror(number)}; free some space, or set TMPDIR"
    return OSError(number, cause, tempfile.gettempdir())


def one_line(what: Exception | str) -> str:
    """An error, or text from a file, as one line that is safe to show on a terminal."""
    text = str(what)
    if isinstance(what, OSError) and what.filename:
        text = f"{what.filename}: {what.strerror}"
    elif isinstance(what, InputError) and what.code != "bad_input" and what.code not in text:
        text = f"{text} [{what.code}]"
    return "".join(letter if letter.isprintable() else "?" for letter in " ".join(text.split()))
