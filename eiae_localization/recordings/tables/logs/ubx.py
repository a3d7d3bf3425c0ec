"""u-blox's binary protocol, decoded by pyubx2.

The few messages that are wanted are found by their first bytes. pyubx2's own search takes one byte
at a time, and loses up to 64 kB after a damaged length.
"""

import math
import re
from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter
from typing import Any, BinaryIO

from eiae_localization.errors import InputError
from eiae_localization.recordings.tables.csv_text import open_bytes
from eiae_localization.recordings.tables.logs import nmea_sentences
from eiae_localization.recordings.tables.logs.base import (
    FIX_COLUMNS,
    Head,
    LogTable,
    Row,
    Tables,
    heading_rad,
    sigma_per_axis,
)
from eiae_localization.recordings.tables.times import day_s

# Each frame starts with two sync bytes, its class and id, and the length of its payload.
_PVT = rb"\xb5\x62\x01\x07[\x54\x5c]\x00"  # u-blox 7 sends 84 bytes, and later ones 92.
_WANTED = re.compile(rb"\xb5\x62\x01(?:\x07[\x54\x5c]|\x14\x24|\x3c\x40)\x00")
_ANY_FRAME = re.compile(rb"\xb5\x62[\x01\x02\x05\x06\x0a\x0d\x10].{2}[\x00-\x1f]", re.DOTALL)
_FRAMING_BYTES, _LONGEST_BYTES = 8, 100
_CHUNK_BYTES = 1 << 20
# Other bytes pack a thousandfold, so a small file could hold hours of them.
_SPARE_BYTES, _OTHER_BYTES_PER_FRAME = 200_000_000, 1_000_000
_GNSS_FIX_TYPES = (2, 3, 4)  # 2D, 3D, and with dead reckoning; 1 is dead reckoning alone


def tables(head: Head) -> Tables:
    """A log with no NAV-PVT at its start is left to the reader of NMEA, if it holds that."""
    if re.search(_PVT, head.data):
        return {"gnss": UbxTable}
    is_ubx = len(_ANY_FRAME.findall(head.data)) > 1 + len(head.data) // 20_000
    return {"gnss": UbxTable} if is_ubx and not nmea_sentences.SENTENCE.search(head.text) else {}


class UbxTable(LogTable):
    """One row for each NAV-PVT, with the NAV-HPPOSLLH and NAV-RELPOSNED of its epoch."""

    gives = (*FIX_COLUMNS, "heading", "heading_var")

    def rows(self) -> Iterator[Row]:
        with open_bytes(self.path) as file:
            yield from self._rows(file)

    def _rows(self, file: BinaryIO) -> Iterator[Row]:
        used: set[str] = set()
        timed = False
        for epoch in self._epochs(file):
            used |= epoch.keys()
            if (pvt := epoch.get("NAV-PVT")) and pvt.validDate and pvt.validTime:
                try:
                    row = _solution(pvt)
                except ValueError:
                    self.skip(pvt.iTOW, "a NAV-PVT has no real date", "time of week")
                    continue
                timed = True
                yield (
                    row | _precise(epoch.get("NAV-HPPOSLLH")) | _heading(epoch.get("NAV-RELPOSNED"))
                )
        if not (timed or self.skipped):
            raise InputError(
                "is a UBX log whose receiver never knew the time"
                if "NAV-PVT" in used
                else "is a UBX log with no NAV-PVT; turn that message on, or solve its raw "
                "measurements with RTKLIB and give the .pos file"
            )
        self.notes = [f"UBX with {', '.join(sorted(used))}; t is Unix time"]

    def _epochs(self, file: BinaryIO) -> Iterator[dict[str, Any]]:
        """The messages of each time of week, by their names."""
        for _, messages in groupby(self._messages(file), attrgetter("iTOW")):
            yield {message.identity: message for message in messages}

    def _messages(self, file: BinaryIO) -> Iterator[Any]:
        from pyubx2 import UBXMessageError, UBXParseError, UBXReader, UBXTypeError

        for offset, frame in _frames(file):
            try:
                message = UBXReader.parse(frame)
            except (UBXMessageError, UBXParseError, UBXTypeError):
                self.skip(offset, "a message is cut short, or fails its checksum", "byte")
                continue
            self.check_progress(message.iTOW)
            yield message


def _frames(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """Where each wanted frame starts, and its bytes."""
    data, offset, spare = b"", 0, _SPARE_BYTES
    while True:
        chunk = file.read(_CHUNK_BYTES)
        data += chunk
        end = max(len(data) - _LONGEST_BYTES, 0) if chunk else len(data)
        for match in _WANTED.finditer(data):
            if (start := match.start()) < end:
                spare += _OTHER_BYTES_PER_FRAME
                yield offset + start, data[start : start + data[start + 4] + _FRAMING_BYTES]
        if not chunk:
            return
        data, offset, spare = data[end:], offset + end, spare - end
        if spare < 0:
            raise InputError(f"has over {_SPARE_BYTES // 10**6} MB with no NAV-PVT")


def _solution(pvt: Any) -> Row:
    of_day_s = 3600.0 * pvt.hour + 60.0 * pvt.min + pvt.second + 1e-9 * pvt.nano
    row = {"t": day_s(pvt.year, pvt.month, pvt.day) + of_day_s, "status": -1.0}
    if not pvt.gnssFixOk or pvt.fixType not in _GNSS_FIX_TYPES or pvt.invalidLlh:
        return row
    return row | {
        "status": 2 if pvt.carrSoln else 1 if pvt.diffSoln else 0,
        "vel_e": 1e-3 * pvt.velE,
        "vel_n": 1e-3 * pvt.velN,
        "vel_var": sigma_per_axis(1e-3 * pvt.sAcc) ** 2,
        **_position(pvt),
    }


def _position(message: Any) -> Row:
    sigma_m = sigma_per_axis(1e-3 * message.hAcc)
    return {
        "lat": message.lat,
        "lon": message.lon,
        "alt": 1e-3 * message.height,
        "sigma_h": sigma_m,
    }


def _precise(message: Any) -> Row:
    """NAV-PVT rounds a position to about a centimetre, and NAV-HPPOSLLH does not."""
    return _position(message) if message and not message.invalidLlh else {}


def _heading(message: Any) -> Row:
    """Only the line from a moving base is a heading."""
    if not (message and message.version == 1 and message.isMoving and message.relPosHeadingValid):
        return {}
    sigma_rad = math.radians(message.accHeading)
    return {"heading": heading_rad(message.relPosHeading), "heading_var": sigma_rad**2}
