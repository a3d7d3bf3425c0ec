"""RTKLIB's solution files (.pos), in degrees, in degrees, minutes and seconds, or in ECEF."""

import math
import re
from bisect import bisect
from collections.abc import Iterator
from typing import TextIO

import numpy as np

from eiae_localization.errors import InputError
from eiae_localization.localizer.frames.utm import ECCENTRICITY_SQ, RADIUS_M
from eiae_localization.recordings.tables.csv_text import open_text, read_lines
from eiae_localization.recordings.tables.logs.base import (
    Head,
    LogTable,
    Row,
    Tables,
    finite,
    sigma_per_axis,
)
from eiae_localization.recordings.tables.times import DAY_S, day_s, text_s

_SEPARATORS = re.compile(r"[\s,;\0]+")
_HEADER = re.compile(
    r"^\"?%[ \t]*(GPST|UTC|JST)\W+(latitude\(d(?:eg|')|x-ecef|e-baseline)",
    re.MULTILINE | re.IGNORECASE,
)
# A stream has no header. A baseline in metres has fewer decimals than these degrees have.
_BARE_ROW = re.compile(
    r"^\d{4}(/\d\d/\d\d \d\d:\d\d:| +\d{1,4})\d\d(\.\d+)?( +-?\d{1,3}\.\d{7,}){2}( +-?[\d.]+){11}",
    re.MULTILINE,
)
_ROW = re.compile(r"^\s*\d")
_STATUS = {1: 2, 2: 2, 3: 1, 4: 1, 5: 0, 6: 1}  # by Q: fixed, float, SBAS, DGPS, single, PPP
_GPS_EPOCH_S = day_s(1980, 1, 6)
# UTC fell one more second behind GPS time at the start of each of these months (IERS Bulletin C).
_LEAP_MONTHS = (
    *((1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7)),
    *((1993, 7), (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7)),
    *((2015, 7), (2017, 1)),
)
_LEAPS_GPS_S = [day_s(*month, 1) + count for count, month in enumerate(_LEAP_MONTHS, 1)]
_JST_S = 9 * 3600.0
# After the position come Q, the satellites, six sigmas, the age and the ratio. Then there may be a
# velocity, with its own six sigmas.
_SIGMAS, _VELOCITY, _VELOCITY_SIGMAS = slice(2, 8), slice(10, 13), slice(13, 19)
_WIDTHS = (10, 13, 19)


def tables(head: Head) -> Tables:
    return {"gnss": PosTable} if _HEADER.search(head.text) or _BARE_ROW.search(head.text) else {}


class PosTable(LogTable):
    def rows(self) -> Iterator[Row]:
        with open_text(self.path) as file:
            yield from self._rows(file)

    def _rows(self, file: TextIO) -> Iterator[Row]:
        clock, form = "GPST", "latitude(deg"
        for number, line in enumerate(read_lines(file, _ROW), 1):
            if header := _HEADER.match(line):
                clock, form = header[1].upper(), header[2].lower()
            if form == "e-baseline" or "height=Tokyo" in line:
                what = "baselines" if form == "e-baseline" else "positions on the Tokyo datum"
                raise InputError(f"holds {what}; have RTKLIB write WGS84 latitude and longitude")
            if not _ROW.match(line):
                continue
            cells = _SEPARATORS.sub(" ", line).split()
            try:
                yield {"t": _unix_s(cells[0], cells[1], clock)} | _solution(cells[2:], form)
            except (ValueError, IndexError, TypeError, OverflowError):
                self.skip(number, "it is not a time, a position, Q and the sigmas")
        self.notes = [f"RTKLIB's solution; t is Unix time, from {clock}"]


def _unix_s(day: str, time: str, clock: str) -> float:
    """From a date and a time of day, or from a GPS week and the seconds into it."""
    if day.isdigit():
        stamp_s = _GPS_EPOCH_S + 7 * DAY_S * int(day) + finite(time)
    else:
        stamp_s = text_s(f"{day} {time}")
    if clock == "GPST":
        return stamp_s - bisect(_LEAPS_GPS_S, stamp_s)
    return stamp_s - _JST_S * (clock == "JST")


def _solution(cells: list[str], form: str) -> Row:
    values = list(map(finite, cells))
    if form == "latitude(d'":
        values[:6] = _degrees(*values[:3]), _degrees(*values[3:6])
    first, second, third, *rest = values
    if len(rest) not in _WIDTHS or rest[0] not in range(8):
        raise ValueError
    if form == "x-ecef":
        row = _from_ecef(first, second, third, rest)
    else:
        row = {
            "lat": first,
            "lon": second,
            "alt": third,
            "sigma_h": sigma_per_axis(*rest[_SIGMAS][:2]),
        }
        if rest[_VELOCITY]:
            row["vel_n"], row["vel_e"], _ = rest[_VELOCITY]
        if rest[_VELOCITY_SIGMAS]:
            row["vel_var"] = sigma_per_axis(*rest[_VELOCITY_SIGMAS][:2]) ** 2
    return row | {"status": _STATUS.get(int(rest[0]), -1)}


def _degrees(whole: float, minutes: float, seconds: float) -> float:
    """Just south of the equator, or west of Greenwich, the sign is that of `-0`."""
    return math.copysign(abs(whole) + minutes / 60.0 + seconds / 3600.0, whole)


def _from_ecef(x_m: float, y_m: float, z_m: float, rest: list[float]) -> Row:
    ring_m, lon, lat = math.hypot(x_m, y_m), math.atan2(y_m, x_m), 0.0
    for _ in range(6):  # Each round leaves a 150th of the error.
        root = math.sqrt(1.0 - ECCENTRICITY_SQ * math.sin(lat) ** 2)
        lat = math.atan2(z_m + ECCENTRICITY_SQ * RADIUS_M / root * math.sin(lat), ring_m)
    sin_lat, cos_lat, sin_lon, cos_lon = math.sin(lat), math.cos(lat), math.sin(lon), math.cos(lon)
    east_north = np.array(
        [[-sin_lon, cos_lon, 0.0], [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat]]
    )

    def variance(roots: list[float]) -> float:
        """Per horizontal axis. RTKLIB gives each covariance as its root, with its sign."""
        xx, yy, zz, xy, yz, zx = (math.copysign(value**2, value) for value in roots)
        covariance = np.array([[xx, xy, zx], [xy, yy, yz], [zx, yz, zz]])
        return max(0.5 * float(np.trace(east_north @ covariance @ east_north.T)), 0.0)

    row = {
        "lat": math.degrees(lat),
        "lon": math.degrees(lon),
        "alt": ring_m * cos_lat + z_m * sin_lat - RADIUS_M * root,
        "sigma_h": math.sqrt(variance(rest[_SIGMAS])),
    }
    if rest[_VELOCITY]:
        row["vel_e"], row["vel_n"] = (east_north @ rest[_VELOCITY]).tolist()
    if rest[_VELOCITY_SIGMAS]:
        row["vel_var"] = variance(rest[_VELOCITY_SIGMAS])
    return row
