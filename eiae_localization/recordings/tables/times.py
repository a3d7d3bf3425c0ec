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
_PACKED_DATE_AND_TIME = re.compile(
    r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)[-T_ ]?([0-2]\d)([0-5]\d)([0-6]\d)"
    r"(?:[.,](\d+)|(\d{3}|\d{6}))?Z?"
)
_DATE = re.compile(r"((?:19|20)\d\d)(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d))")
_TIME_OF_DAY = re.compile(_CLOCK)
UNIX_S = (6e8, 4e9)  # 1989 to 2096
_FRACTIONS = {1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_PACKED_FORMS = {1.0: "hhmmss", 100.0: "hhmmsscc", 1000.0: "hhmmssmmm"}
_MAX_PACKED_STEP_S = 20.0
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
    if _PACKED_DATE_AND_TIME.fullmatch(cell.strip()):
        return "dates as yyyymmddhhmmss, taken as UTC"
    return TIME_OF_DAY if _TIME_OF_DAY.fullmatch(cell.strip()) else ""


def text_s(cell: str) -> float:
    """Raises ValueError, also for a date with its day or month first, which could be either."""
    cell = cell.strip()
    if match := _TIME_OF_DAY.fullmatch(cell):
        return _of_day_s(*match.groups())
    if match := _PACKED_DATE_AND_TIME.fullmatch(cell):
        fraction_s = float(f"0.{match[7] or match[8] or 0}")
        return (
            day_s(*map(int, match.group(1, 2, 3))) + _of_day_s(*match.group(4, 5, 6)) + fraction_s
        )
    if not (match := _DATE_AND_TIME.fullmatch(cell)):
        raise ValueError(cell)
    zone_s = 3600 * int(match[9] or 0) + 60 * int(match[10] or 0)
    return (
        day_s(*map(int, match.group(1, 2, 3)))
        + _of_day_s(*match.group(4, 5, 6))
        - (-zone_s if match[8] == "-" else zone_s)
    )


def date_s(cell: str) -> float:
    """The midnight of a date that has its year first. Raises ValueError for any other cell."""
    if not (match := _DATE.fullmatch(cell.strip())):
        raise ValueError(cell)
    return day_s(*map(int, filter(None, match.groups())))


def day_s(year: int, month: int, day: int) -> float:
    """The Unix time at which that day starts."""
    return datetime(year, month, day, tzinfo=timezone.utc).timestamp()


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
        if UNIX_S[0] < usual * factor < UNIX_S[1]:
            return factor, f"Unix {name}"
        if fixes and 0.3 < (high - low) * factor / max(fixes.last_s - fixes.first_s, 1.0) < 3.0:
            near_s = abs(usual * factor - 0.5 * (fixes.first_s + fixes.last_s))
            if near_s < fixes.last_s - fixes.first_s < 0.01 * (high - low):
                return factor, f"{name}, which makes it last as long as the fixes"
    return 1.0, ""


def packed_clock(times: Array) -> tuple[float, str]:
    """The counts in a second and the form, if these end in hhmmss, as NMEA's times do.

    Such numbers leap by 40 where a minute ends. For any others the form is empty.
    """
    for counts, form in _PACKED_FORMS.items():
        clock = times / counts % 1e6
        valid = (times >= 0) & (clock < 240000) & (clock % 10000 < 6000) & (clock % 100 < 60)
        if len(times) < 3 or not valid.all():
            continue
        usual, minutes = np.median(np.diff(clock)), np.diff(clock // 100) != 0
        near = 2.0 * max(usual, 0.5)
        ends = (clock[:-1] % 100 + near >= 60.0) & (clock[1:] % 100 <= near)
        if usual <= _MAX_PACKED_STEP_S and minutes.any() and ends[minutes].mean() > 0.5:
            dated = times.max() / counts >= 1e6
            return counts, form + " after a date, which is not used" * bool(dated)
    return 1.0, ""


def unpacked_s(clock: Array) -> Array:
    """The time of day, from numbers that end in hhmmss."""
    return clock // 10000 % 100 * 3600 + clock // 100 % 100 * 60 + clock % 100
