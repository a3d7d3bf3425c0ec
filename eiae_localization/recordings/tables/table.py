"""What every reader of a CSV file or a log gives: rows of numbers under our columns' names."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import Array

BLOCK_ROWS = 2048


class UnknownFormat(InputError):
    """Nothing in the file is recognised, so the user should be told which formats are."""


class Table:
    """Rows of numbers from one file, with t first. The rest is known once a block has been read."""

    def __init__(
        self, path: Path, required: Sequence[str] = (), optional: Sequence[str] = ()
    ) -> None:
        self.path = path
        self._required, self._wanted = required, (*required, *optional)
        self.companions: list[Path] = []  # other files that were read with it
        self.columns: list[str] = []  # those that it has, in the order of the rows
        self.unitless: set[str] = set()  # the columns whose unit the file does not state
        self.sources: dict[str, str] = {}  # a CSV file's own name for each column
        self.ignored: list[str] = []
        self.notes: list[str] = []  # what was taken for what
        self.skipped = 0
        self.first_problem = ""

    def blocks(self) -> Iterator[Array]:
        """A few thousand rows at a time."""
        raise NotImplementedError

    def skip(self, number: int, problem: str, unit: str = "line") -> list[float]:
        self.skipped += 1
        self.first_problem = self.first_problem or f"{unit} {number}: {problem}"
        return []

    def unreadable(self) -> InputError:
        return InputError(f"{self.first_problem} ({self.skipped} rows cannot be read)")
