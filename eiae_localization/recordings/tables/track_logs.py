"""A receiver's own log as a table of fixes: NMEA by pynmea2, and GPX by gpxpy."""

import math
import re
from collections.abc import Iterator
from datetime import datetime, timezone
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import Array
from eiae_localization.recordings.tables.columns import KNOT_MPS
from eiae_localization.recordings.tables.csv_table import BLOCK_ROWS, Table
from eiae_localization.recordings.tables.csv_text import open_text, read_lines
from eiae_localization.recordings.tables.times import DAY_S

_SENTENCE = re.compile(r"\$[A-OQ-Z][A-Z](GGA|RMC|GST|VTG|HDT),[ -#%-~]*")
# GGA's quality as NavSatStatus. The rest are no fix, or the receiver's own dead reckoning.
_STATUS = {1: 0, 2: 1, 3: 0, 4: 2, 5: 2, 8: 0, 9: 1}
_LOOK_AHEAD = 500  # sentences, for the date and for what the log holds
_MAX_GPX_LETTERS = 30_000_000  # gpxpy holds it all in memory


def kind_of(path: Path) -> type[Table] | None:
    """By what the file starts with. None for anything else, as CSV."""
    with open_text(path) as file:
        head = file.read(1 << 14)
    if re.search(r"<gpx\b", head[:2000]):
        return GpxTable
    return NmeaTable if _SENTENCE.search(head) else None


class NmeaTable(Table):
    """One row for each epoch. VTG and HDT carry no time, and join the epoch that is open."""

    def blocks(self) -> Iterator[Array]:
        with open_text(self.path) as file:
            sentences = self._sentences(read_lines(file))
            first = list(islice(sentences, _LOOK_AHEAD))
            kinds = {kind for kind, _ in first}
            more = {
                "GST": ["sigma_h"],
                "RMC": ["vel_e", "vel_n"],
                "VTG": ["vel_e", "vel_n"],
                "HDT": ["heading"],
            }
            extra = (name for kind in more if kind in kinds for name in more[kind])
            self.columns = [*dict.fromkeys(("t", "lat", "lon", "alt", "status", *extra))]
            dated = next((f["day_s"] + f["t"] for _, f in first if "day_s" in f), None)
            clock = "the time of day" if dated is None else "Unix time"
            self.notes = [f"NMEA with {', '.join(sorted(kinds))}; t is {clock}"]
            rows = self._epochs(chain(first, sentences), dated)
            while block := list(islice(rows, BLOCK_ROWS)):
                yield np.array(block)

    def _epochs(
        self, sentences: Iterator[tuple[str, dict]], near_s: float | None
    ) -> Iterator[list[float]]:
        epoch: dict[str, float] = {}
        for kind, fields in chain(sentences, [("", {"t": math.nan})]):
            if "t" in fields and fields["t"] != epoch.get("t"):
                if "status" in epoch:
                    near_s = epoch["t"] if near_s is None else near_s
                    days = round((near_s - epoch["t"]) / DAY_S)
                    near_s = epoch["t"] = epoch["t"] + epoch.get("day_s", days * DAY_S)
                    yield [epoch.get(name, math.nan) for name in self.columns]
                epoch = {}
            epoch = epoch | fields if kind == "GGA" else fields | epoch

    def _sentences(self, lines: Iterator[str]) -> Iterator[tuple[str, dict[str, float]]]:
        import pynmea2

        for number, line in enumerate(lines, 1):
            for match in _SENTENCE.finditer(line):
                # What follows the checksum is the logger's.
                text = re.sub(r"(\*[0-9A-Fa-f]{2}).*", r"\1", match[0])
                try:
                    fields = _fields(match[1], pynmea2.parse(text))
                except (ValueError, TypeError, AttributeError, ArithmeticError):
                    self.skip(number, f"a {match[1]} is damaged, or fails its checksum")
                else:
                    yield match[1], fields


def _fields(kind: str, sentence: Any) -> dict[str, float]:
    if kind == "HDT":
        return {"heading": math.radians(90.0 - float(sentence.heading))} if sentence.data[0] else {}
    if kind == "VTG":
        return _velocity(sentence.spd_over_grnd_kts, sentence.true_track)
    if not sentence.data[0]:  # before it has seen a satellite
        return {}
    at = sentence.timestamp
    fields = {"t": 3600.0 * at.hour + 60.0 * at.minute + at.second + 1e-6 * at.microsecond}
    if kind == "GST":
        sigmas_m = (sentence.std_dev_latitude, sentence.std_dev_longitude)
        return fields | ({} if None in sigmas_m else {"sigma_h": math.hypot(*sigmas_m) / 2**0.5})
    if sentence.lat and sentence.lon:
        if sentence.lat_dir not in ("N", "S") or sentence.lon_dir not in ("E", "W"):
            raise ValueError
        fields |= {"lat": sentence.latitude, "lon": sentence.longitude}
    if kind == "GGA":
        fields["status"] = _STATUS.get(sentence.gps_qual, -1)
        if sentence.altitude is not None:  # above the ellipsoid, as in NavSatFix
            fields["alt"] = float(sentence.altitude) + float(sentence.geo_sep or 0.0)
        return fields
    fields["status"] = 0 if sentence.status == "A" else -1
    if day := sentence.datestamp:
        fields["day_s"] = datetime(day.year, day.month, day.day, tzinfo=timezone.utc).timestamp()
    return fields | _velocity(sentence.spd_over_grnd, sentence.true_course)


def _velocity(knots: Any, course_deg: Any) -> dict[str, float]:
    if knots is None or course_deg is None:
        return {}
    speed_mps, course_rad = float(knots) * KNOT_MPS, math.radians(float(course_deg))
    return {"vel_e": speed_mps * math.sin(course_rad), "vel_n": speed_mps * math.cos(course_rad)}


class GpxTable(Table):
    """The points of all its tracks."""

    def blocks(self) -> Iterator[Array]:
        import gpxpy

        with open_text(self.path) as file:
            text = file.read(_MAX_GPX_LETTERS + 1)
            if len(text) > _MAX_GPX_LETTERS or "<!ENTITY" in text:
                raise InputError(
                    f"is a GPX file with entities, or of over {_MAX_GPX_LETTERS:,} letters"
                )
            try:
                points = list(gpxpy.parse(text).walk(only_points=True))
            except (gpxpy.gpx.GPXException, ValueError) as error:
                raise InputError(f"is not valid GPX: {str(error)[:200]}") from None
            rows = []
            for number, point in enumerate(points, 1):
                if point.time is None:
                    self.skip(number, "it has no time", "point")
                    continue
                at = point.time if point.time.tzinfo else point.time.replace(tzinfo=timezone.utc)
                alt_m = math.nan if point.elevation is None else point.elevation
                rows.append((at.timestamp(), point.latitude, point.longitude, alt_m))
            if not rows:
                raise InputError(
                    "has no track points with a time; a route or waypoints will not do"
                )
        self.columns, self.notes = ["t", "lat", "lon", "alt"], ["GPX; t is Unix time"]
        yield np.array(rows)
