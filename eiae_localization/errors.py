"""The one error that the commands show to users as a single line."""


class InputError(ValueError):
    """Bad input. The message names the file or setting and the cause; `code` is stable."""

    def __init__(self, message: str, code: str = "bad_input") -> None:
        super().__init__(message)
        self.code = code


def one_line(what: Exception | str) -> str:
    """An error, or text from a file, as one line that is safe to show on a terminal."""
    text = str(what)
    if isinstance(what, OSError) and what.filename:
        text = f"{what.filename}: {what.strerror}"
    elif isinstance(what, InputError) and what.code != "bad_input" and what.code not in text:
        text = f"{text} [{what.code}]"
    return "".join(letter if letter.isprintable() else "?" for letter in " ".join(text.split()))
