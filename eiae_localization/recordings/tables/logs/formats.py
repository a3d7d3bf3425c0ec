"""One row for each format. A file's content tells which it is, and its name does not."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from eiae_localization.recordings.tables.logs import (
    gnss_logger,
    gpx,
    nmea,
    ros2_echo,
    rtklib,
    sensor_logger,
    ubx,
)
from eiae_localization.recordings.tables.logs.base import Head, Tables


class Format(NamedTuple):
    name: str
    tables: Callable[[Head], Tables]  # It gives none for a file of another format.


# The first that fits is taken. A log of UBX or of GnssLogger may hold NMEA too, which says less.
FORMATS = (
    Format("GPX", gpx.tables),
    Format("UBX", ubx.tables),
    Format("GnssLogger", gnss_logger.tables),
    Format("NMEA", nmea.tables),
    Format("RTKLIB's .pos", rtklib.tables),
    Format("Sensor Logger", sensor_logger.tables),
    Format("`ros2 topic echo --csv`", ros2_echo.tables),
)


def tables_of(path: Path) -> Tables:
    """The readers of what a log holds. There are none for plain CSV, or for an unknown format."""
    head = Head.of(path)
    return next(filter(None, (one.tables(head) for one in FORMATS)), {})
