"""GPX tracks, by gpxpy."""

import math
import re
from collections.abc import Iterator
from datetime import timezone
from typing import Any, TextIO

from eiae_localization.errors import InputError
from eiae_localization.recordings.tables.csv_text import open_text
from eiae_localization.recordings.tables.logs.base import Head, LogTable, Row, Tables

OWN_CREATOR = 'creator="eiae_localization"'  # It marks the tracks that eiae writes.
_MAX_LETTERS = 30_000_000  # gpxpy holds it all in memory
_STATUS = {"none": -1, "dgps": 1}


def tables(head: Head) -> Tables:
    return {"gnss": GpxTable} if re.search(r"<gpx\b", head.text[:2000]) else {}


class GpxTable(LogTable):
    """The points of all its tracks."""

    gives = ("t", "lat", "lon", "alt", "status")

    def rows(self) -> Iterator[Row]:
        with open_text(self.path) as file:
            points = _points(file)
        self.notes = ["GPX; t is Unix time"]
        for number, point in enumerate(points, 1):
            if point.time is None:
                self.skip(number, "it has no time", "point")
                continue
            at = point.time if point.time.tzinfo else point.time.replace(tzinfo=timezone.utc)
            yield {
                "t": at.timestamp(),
                "lat": point.latitude,
                "lon": point.longitude,
                "alt": math.nan if point.elevation is None else point.elevation,
                "status": _STATUS.get(point.type_of_gpx_fix or "", 0),
            }


def _points(file: TextIO) -> list[Any]:
    import gpxpy

    text = file.read(_MAX_LETTERS + 1)
    if len(text) > _MAX_LETTERS or "<!ENTITY" in text:
        raise InputError(f"is a GPX file with entities, or of over {_MAX_LETTERS:,} letters")
    try:
        points = list(gpxpy.parse(text).walk(only_points=True))
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise InputError(f"is not valid GPX: {str(error)[:200]}") from None
    if not any(point.time for point in points):
        raise InputError("has no track points with a time; a route or waypoints will not do")
    return points
