"""Times as people log them, in seconds."""

import re
from datetime import datetime, timezone
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array

_CLOCK = r"(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?)"
_DATE_AND_TIME = re.compile(
    rf"(\d{{4}})[-/](\d\d?)[-/](\d\d?)[T_ ] ?{_CLOCK} ?(Z|UTC|([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_TIME_OF_DAY = re.compile(_CLOCK)
_UNIX_S = (6e8, 4e9)  # 1989 to 2096
_FRACTIONS = {1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
DAY_S = 86400.0
TIME_OF_DAY = "the time of day"


class Span(NamedTuple):
    first_s: float
    last_s: float
    step_s: float


def form_of(cell: str) -> str:
    """How a time that is text is read, in words for the user; empty for any other cell."""
    if match := _DATE_AND_TIME.fullmatch(cell.strip()):
        return "ISO dates" if match[7] else "ISO dates with no zone, taken as UTC"
    return TIME_OF_DAY if _TIME_OF_DAY.fullmatch(cell.strip()) else ""


def text_s(cell: str) -> float:
    """Raises ValueError, also for a date with its day or month first, which could be either."""
    cell = cell.strip()
    if match := _TIME_OF_DAY.fullmatch(cell):
        return _of_day_s(*match.groups())
    if not (match := _DATE_AND_TIME.fullmatch(cell)):
        raise ValueError(cell)
    day = datetime(int(match[1]), int(match[2]), int(match[3]), tzinfo=timezone.utc)
    zone_s = 3600 * int(match[9] or 0) + 60 * int(match[10] or 0)
    return (
        day.timestamp()
        + _of_day_s(*match.group(4, 5, 6))
        - (-zone_s if match[8] == "-" else zone_s)
    )


def _of_day_s(hours: str, minutes: str, seconds: str) -> float:
    return 3600.0 * int(hours) + 60.0 * int(minutes) + float(seconds.replace(",", "."))


def past_midnight(of_day_s: Array, before_s: float | None) -> Array:
    """Times of day that count on from the one before, and do not start again at midnight."""
    start_s = of_day_s[:1] if before_s is None else [before_s]
    return np.unwrap(np.concatenate((start_s, of_day_s)), period=DAY_S)[1:]


def fraction_of_second(times: Array, fixes: Span | None) -> tuple[float, str]:
    """The unit of numbers that name none: told by the date that they give, or by the fixes' span.

    `times` is a sample from all over the file.
    """
    usual, (low, high) = abs(float(np.median(times))), np.percentile(times, (2, 98))
    for factor, name in _FRACTIONS.items():
        if _UNIX_S[0] < usual * factor < _UNIX_S[1]:
            return factor, f"Unix {name}"
        if fixes and 0.3 < (high - low) * factor / max(fixes.last_s - fixes.first_s, 1.0) < 3.0:
            near_s = abs(usual * factor - 0.5 * (fixes.first_s + fixes.last_s))
            if near_s < fixes.last_s - fixes.first_s < 0.01 * (high - low):
                return factor, f"{name}, which makes it last as long as the fixes"
    return 1.0, ""


def is_packed_clock(times: Array) -> bool:
    """Whether these are hhmmss, as in NMEA: they leap by 40 where a minute ends."""
    steps = np.diff(times)
    if len(times) < 3 or not ((times >= 0) & (times < 240000) & (times % 100 < 60)).all():
        return False
    usual, minutes = np.median(steps), np.diff(times // 100) != 0
    ends = (times[:-1] % 100 + 2.0 * usual >= 60.0) & (times[1:] % 100 <= 2.0 * usual)
    return bool(usual <= 2.0 and minutes.any() and ends[minutes].mean() > 0.5)


def unpacked_s(times: Array) -> Array:
    return times // 10000 * 3600 + times // 100 % 100 * 60 + times % 100
