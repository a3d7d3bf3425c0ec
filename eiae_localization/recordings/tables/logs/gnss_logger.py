"""The text log of Google's GnssLogger, which GPSTest writes too.

Each line starts with its kind, and comments at the top name each kind's columns.
"""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from eiae_localization.errors import InputError
from eiae_localization.recordings.tables.csv_text import open_text, read_lines, with_either_mark
from eiae_localization.recordings.tables.logs import phone
from eiae_localization.recordings.tables.logs.base import Head, LogTable, Row, Tables
from eiae_localization.recordings.tables.table import Table

_HEADER = re.compile(r'^[ "]*# ?Fix[ "]*[,;\t][ "]*Provider\b', re.MULTILINE | re.IGNORECASE)
_OTHER_LINES_PER_ROW = 5000  # Raw measurements and sensors go on through an outage.
# Best first. The fused provider smooths the receiver's fixes, and the network's are far poorer.
_PROVIDERS = ("gps", "flp", "fused", "nlp", "network")
_LOOK_AHEAD_FIXES = 20_000  # for the best of those: hours, since a drive may start indoors
# These are how the columns' names start. Version 1 gave them no units.
_TIME = r"unixtimemillis|utctimemillis|\(utc\)timeinms"
_FIX = ("latitude", "longitude", "altitude")
_MOTION = ("accuracy", "speed(mps)?$", "bearing(degrees)?$", "speedaccuracy", "bearingaccuracy")


def tables(head: Head) -> Tables:
    if not _HEADER.search(head.text):
        return {}
    found: dict[str, type[Table]] = {"gnss": FixTable}
    return found | ({"imu": GyroTable} if _kind_of("Gyro", head) else {})


def _kind_of(sensor: str, head: Head) -> str:
    """The calibrated kind, if the log has it."""
    return next((one for one in (sensor, f"Uncal{sensor}") if _line_of(one).search(head.text)), "")


def _line_of(kind: str, comment: str = "") -> re.Pattern[str]:
    return re.compile(rf'^[ "]*{comment}{kind}[ "]*([,;\t])', re.MULTILINE | re.IGNORECASE)


class _Lines(LogTable):
    def _records(self, kind: str, wanted: Sequence[str]) -> Iterator[tuple[str, list[float]]]:
        """Of each line of one kind: its second cell, and then t and the wanted values."""
        places: list[int | None] = [None]
        header, record = _line_of(kind, "# ?"), _line_of(kind)
        with open_text(self.path) as file:
            for number, line in enumerate(read_lines(file, record, _OTHER_LINES_PER_ROW), 1):
                if match := header.match(line):
                    self.check_progress(None)
                    places = [_place(_cells(match), name) for name in (_TIME, *wanted)]
                elif match := record.match(line):
                    try:
                        second, values = _record(_cells(match), places)
                    except (ValueError, IndexError):
                        self.skip(number, f"a {kind} does not fit the header's columns")
                        continue
                    self.check_progress(values[0])
                    yield second, values


def _cells(start: re.Match[str]) -> list[str]:
    """Of the line that starts so."""
    return [cell.strip(' "\0\n') for cell in start.string.split(start[1])]


def _place(names: list[str], start: str) -> int | None:
    return next((at for at, name in enumerate(names) if re.match(start, name.lower())), None)


def _record(cells: list[str], places: list[int | None]) -> tuple[str, list[float]]:
    stamp_ms, *values = (with_either_mark(cells[at] or "nan") if at else math.nan for at in places)
    if not math.isfinite(stamp_ms):
        raise ValueError(cells)
    return cells[1], [1e-3 * stamp_ms, *values]


class FixTable(_Lines):
    """The fixes of one provider, since a phone gives each place several times over."""

    def rows(self) -> Iterator[Row]:
        provider = self._best_provider()
        self.skipped = 0
        self.notes = [f"GnssLogger's fixes from the provider {provider[:40]}; t is Unix time"]
        for own, (stamp_s, lat, lon, alt_m, *rest) in self._records("Fix", _FIX + _MOTION):
            if own == provider:
                yield {"t": stamp_s, "lat": lat, "lon": lon, "alt": alt_m} | phone.motion(*rest)

    def _best_provider(self) -> str:
        best, best_rank = "", math.inf
        for provider, _ in islice(self._records("Fix", ()), _LOOK_AHEAD_FIXES):
            name = provider.lower()
            rank = _PROVIDERS.index(name) if name in _PROVIDERS else len(_PROVIDERS)
            if rank < best_rank:
                best, best_rank = provider, rank
            if rank == 0:
                break
        if best_rank == math.inf and not self.skipped:
            raise InputError(f"{self.path}: is GnssLogger's, with no Fix; log the location too")
        return best


class GyroTable(_Lines):
    gives = ("t", "gz")

    def rows(self) -> Iterator[Row]:
        head = Head.of(self.path)
        gyro, accel = _kind_of("Gyro", head), _kind_of("Accel", head)
        self.notes = [phone.UP_FROM_GRAVITY if accel else phone.LYING_FLAT]
        return phone.turns(self._vectors(gyro), self._vectors(accel) if accel else ())

    def _vectors(self, kind: str) -> Iterator[list[float]]:
        axes = [f"{kind.lower()}{axis}" for axis in "xyz"]
        return (values for _, values in self._records(kind, axes))
