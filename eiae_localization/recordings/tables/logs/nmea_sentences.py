"""What each NMEA sentence says, by pynmea2."""

import re
from collections.abc import Callable
from typing import Any

from eiae_localization.recordings.tables.columns import KNOT_MPS
from eiae_localization.recordings.tables.logs.base import (
    Row,
    finite,
    heading_rad,
    sigma_per_axis,
    velocity,
)
from eiae_localization.recordings.tables.times import day_s

# GGA's quality as NavSatStatus. The rest are no fix, or the receiver's own dead reckoning.
_STATUS = {1: 0, 2: 1, 3: 0, 4: 2, 5: 2, 8: 0, 9: 1}
# The other sentences' modes as GGA's quality, best first.
_QUALITY = {"R": 4, "F": 5, "D": 2, "P": 3, "A": 1, "S": 8, "E": 6}
ESTIMATED = _QUALITY["E"]


def status_of(quality: float) -> int:
    return _STATUS.get(int(quality), -1)


def fields(kind: str, text: str) -> Row:
    """Under our columns' names, with `quality` as in GGA, and `day_s` for the date.

    `t` is the time of day. Raises ValueError for a sentence that is damaged.
    """
    import pynmea2

    # THS is HDT with a mode in place of its last letter, and pynmea2 does not know it.
    try:
        if kind == "THS":
            body, _, checksum = text[1:].partition("*")
            if checksum and int(checksum, 16) != pynmea2.NMEASentence.checksum(body):
                raise ValueError(text)
            text = "$" + body.replace("THS", "HDT", 1)
        return _READERS[kind](pynmea2.parse(text))
    except (TypeError, AttributeError, ArithmeticError, IndexError) as error:
        raise ValueError(text) from error


def _time(sentence: Any) -> Row:
    """A receiver has none before it has seen a satellite."""
    if (at := sentence.timestamp) is None:
        return {}
    return {"t": 3600.0 * at.hour + 60.0 * at.minute + at.second + 1e-6 * at.microsecond}


def _fix(sentence: Any, quality: int) -> Row:
    row = _time(sentence) | {"quality": quality}
    if not (sentence.lat and sentence.lon):
        return row
    minutes = max(finite(sentence.lat) % 100.0, finite(sentence.lon) % 100.0)
    if sentence.lat_dir not in ("N", "S") or sentence.lon_dir not in ("E", "W") or minutes > 60.0:
        raise ValueError
    return row | {"lat": sentence.latitude, "lon": sentence.longitude}


def _quality(modes: str) -> int:
    """GNS has a mode for each constellation, and the best one counts."""
    return next((quality for mode, quality in _QUALITY.items() if mode in modes), 0)


def _quality_if_valid(sentence: Any, mode_at: int) -> int:
    """Before NMEA 2.3 there was no mode."""
    quality = _quality("".join(sentence.data[mode_at : mode_at + 1]) or "A")
    return quality if sentence.status == "A" or quality == ESTIMATED else 0


def _height(sentence: Any) -> Row:
    """Above the ellipsoid, as in NavSatFix."""
    if sentence.altitude in (None, ""):
        return {}
    return {"alt": finite(sentence.altitude) + finite(sentence.geo_sep or "0")}


def _velocity(knots: Any, course_deg: Any) -> Row:
    if knots is None or course_deg is None:
        return {}
    return velocity(finite(knots) * KNOT_MPS, finite(course_deg))


def _gga(sentence: Any) -> Row:
    return _fix(sentence, int(sentence.data[5][:2] or 0)) | _height(sentence)


def _gns(sentence: Any) -> Row:
    return _fix(sentence, _quality(sentence.mode_indicator)) | _height(sentence)


def _rmc(sentence: Any) -> Row:
    row = _fix(sentence, _quality_if_valid(sentence, 11))
    if day := sentence.datestamp:
        row["day_s"] = day_s(day.year, day.month, day.day)
    return row | _velocity(sentence.spd_over_grnd, sentence.true_course)


def _gll(sentence: Any) -> Row:
    return _fix(sentence, _quality_if_valid(sentence, 6))


def _gst(sentence: Any) -> Row:
    sigmas_m = (sentence.std_dev_longitude, sentence.std_dev_latitude)
    stated = {} if None in sigmas_m else {"sigma_h": sigma_per_axis(*map(finite, sigmas_m))}
    return _time(sentence) | stated


def _zda(sentence: Any) -> Row:
    date = (sentence.year, sentence.month, sentence.day)
    return _time(sentence) | ({"day_s": day_s(*date)} if all(date) else {})


def _vtg(sentence: Any) -> Row:
    if sentence.faa_mode and status_of(_quality(sentence.faa_mode)) < 0:
        return {}
    knots, kmph = sentence.spd_over_grnd_kts, sentence.spd_over_grnd_kmph
    if knots is None and kmph is not None:
        knots = finite(kmph) / 3.6 / KNOT_MPS
    return _velocity(knots, sentence.true_track)


def _hdt(sentence: Any) -> Row:
    """THS's modes for a heading that is estimated, set by hand or not valid give none."""
    if not sentence.data[0] or sentence.hdg_true in ("E", "M", "V"):
        return {}
    return {"heading": heading_rad(finite(sentence.data[0]))}


# Where two sentences of an epoch give the same thing, the earlier row has it.
_READERS: dict[str, Callable[[Any], Row]] = {
    "GGA": _gga,
    "GNS": _gns,
    "RMC": _rmc,
    "GLL": _gll,
    "GST": _gst,
    "ZDA": _zda,
    "VTG": _vtg,
    "THS": _hdt,
    "HDT": _hdt,
}
KINDS = tuple(_READERS)
UNTIMED = ("VTG", "THS", "HDT")
# It ends at its checksum, since what follows is the logger's. No talker starts with P.
SENTENCE = re.compile(
    rf"\$[A-OQ-Z][A-Z]({'|'.join(KINDS)}),[ !#%-)+-~]{{0,200}}(\*[0-9A-Fa-f]{{2}})?"
)
