"""A file that holds several vehicles is refused, since their rows would make one wild track."""

import zlib
from itertools import pairwise

import numpy as np

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import Array
from eiae_localization.recordings.tables.columns import Header
from eiae_localization.recordings.tables.csv_text import BLANKS

_ID = "(id|uid|uuid|no|nr|num|number|name|label|code|key|ref|serial)"
_VEHICLE = (
    "(vehicle|veh|car|bus|taxi|cab|truck|van|tractor|machine|bike|scooter|robot|rover|drone|boat|"
    "ship|vessel|agent|asset|device|tracker|ego)"
)
_VEHICLES = f"{_VEHICLE}(_?{_ID})?|unit_?{_ID}|vid|vin|imei|mmsi|call_?sign|(licen[cs]e_?)?plate"
# These may as well number the rows, or one vehicle's trips. Only an overlap in time tells.
_GROUPS = (
    "id|uid|uuid|name|unit|serial|(track|trip|traj|trajectory|journey|run|session|object|obj|"
    f"target|user|driver|tag|node|entity|actor|platform|receiver)_?{_ID}|trip|user|driver"
)
_MAX_IDS = 10_000  # A column with more numbers the rows.


class VehicleIds:
    def __init__(self, header: Header) -> None:
        self._header, self._certain = header, header.places(_VEHICLES)
        self.places = self._certain + header.places(_GROUPS)
        self._texts: dict[float, str] = {}
        self._spans: dict[int, dict[float, tuple[float, float]]] = {at: {} for at in self.places}

    def code(self, cell: str) -> float:
        """A number that stands for an id. Raises ValueError for a blank one."""
        try:
            return float(cell)
        except ValueError:
            if cell.lower() in BLANKS:
                raise
        code = float(zlib.crc32(cell.encode("utf-8", "replace")))
        if len(self._texts) < _MAX_IDS:
            self._texts[code] = cell[:40]
        return code

    def check(self, stamps: Array, codes: Array) -> None:
        """`codes` has a column for each of `places`."""
        for at, column in zip(self.places, codes.T, strict=True):
            spans, known = self._spans[at], np.isfinite(column)
            if len(spans) > _MAX_IDS:
                continue
            for code, stamp in zip(column[known].tolist(), stamps[known].tolist(), strict=True):
                first, last = spans.get(code, (stamp, stamp))
                spans[code] = (min(first, stamp), max(last, stamp))
            lasting = sorted((*span, code) for code, span in spans.items() if span[0] < span[1])
            for (_, end, one), (start, _, other) in pairwise(lasting):
                if at in self._certain or start < end:
                    ids = " and ".join(self._texts.get(c, f"{c:.15g}") for c in (one, other))
                    raise InputError(
                        f"holds more than one vehicle: column {self._header.cells[at].text!r} has "
                        f"{ids}; give each a file of its own"
                    )
