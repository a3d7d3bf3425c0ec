"""The one error that the commands show to users as a single line."""


class InputError(ValueError):
    """Bad input. The message names the file or setting and the cause; `code` is stable."""

    def __init__(self, message: str, code: str = "bad_input") -> None:
        super().__init__(message)
        self.code = code
