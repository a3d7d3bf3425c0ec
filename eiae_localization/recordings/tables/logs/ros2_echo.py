"""What `ros2 topic echo --csv` prints of a NavSatFix, an Imu or an Odometry.

It has no header. The count of cells tells the type, and the type gives each cell its name.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

from eiae_localization.estimation.interface import Array
from eiae_localization.recordings.tables.csv_table import CsvTable
from eiae_localization.recordings.tables.csv_text import split_rows
from eiae_localization.recordings.tables.logs.base import Head, Tables
from eiae_localization.recordings.tables.qualifiers import is_number

_HEADER = ("sec", "nanosec", "")
_LOOK_LINES = 20  # Warnings of the middleware may stand among the first.
_MAX_LETTERS = 5000  # of a message


def _unused(count: int) -> tuple[str, ...]:
    return ("",) * count


class _EchoTable(CsvTable):
    message = ""
    names: tuple[str, ...] = ()

    def blocks(self) -> Iterator[Array]:
        yield from super().blocks()
        self.unitless = set()
        self.notes = [f"`ros2 topic echo --csv` of {self.message}; t is its stamp"]

    def _find_header(self, lines: Iterator[str]) -> tuple[int, str, list[str]]:
        return 0, _first_message(Head.of(self.path))[1], list(self.names)


class FixTable(_EchoTable):
    message = "NavSatFix"
    names = (
        *(*_HEADER, "status", "", "lat", "lon", "alt"),
        *("position_covariance0", *_unused(3), "position_covariance4", *_unused(4)),
        "covariance_type",
    )

    def __init__(self, path: Path, required: Sequence[str], optional: Sequence[str]) -> None:
        super().__init__(path, required, (*optional, "covariance_type"))


class ImuTable(_EchoTable):
    message = "Imu"
    names = (
        *_HEADER,
        *_unused(4 + 9),
        "gx",
        "gy",
        "gz",
        *_unused(9),
        "ax",
        "ay",
        "az",
        *_unused(9),
    )


class OdometryTable(_EchoTable):
    message = "Odometry"
    names = (
        *(*_HEADER, *_unused(1 + 7 + 36)),
        *("speed", "lateral_speed", *_unused(3), "yaw_rate", *_unused(36)),
    )


_BY_CELLS: dict[int, Tables] = {
    len(table.names): {name: table}
    for name, table in (("gnss", FixTable), ("imu", ImuTable), ("odom", OdometryTable))
}


def tables(head: Head) -> Tables:
    return _BY_CELLS.get(_first_message(head)[0], {})


def _first_message(head: Head) -> tuple[int, str]:
    """Its count of cells, and their delimiter. A header above it makes the file plain CSV."""
    for line in head.text.split("\n")[:_LOOK_LINES]:
        for delimiter in ";\t,":  # A comma may be a decimal mark.
            cells = next(split_rows([line[:_MAX_LETTERS].rstrip(f"{delimiter} ")], delimiter))
            if sum(1 for cell in cells if cell.strip()) > min(_BY_CELLS) // 2:
                # A message starts with sec, nanosec and frame_id.
                is_message = [*map(is_number, cells[:3])] == [True, True, False]
                return len(cells) * is_message, delimiter
    return 0, ""
