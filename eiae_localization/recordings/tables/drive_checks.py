"""What was read, held against the rest of the drive: a wrong unit or frame shows in the track.

Places and velocities are complex numbers here, east + i north.
"""

import cmath
import math
from pathlib import Path

import numpy as np

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import Array
from eiae_localization.recordings.tables.time_series import TimeSeries
from eiae_localization.recordings.tables.times import UNIX_S

_EARTH_RADIUS_M = 6.371e6
_LEAST_ROWS, _LEGS = 20, 30
_MAX_MISFIT = 4.0  # A track and its wheels agree within this factor, and the wrong units never do.
_TOP_SPEED_MPS = 60.0
_LEAST_TRAVEL_M = 20.0
_SIMULATED_DEG = 0.05  # Simulators start at zero latitude and longitude, and stay within this.
_LEAST_MILLISECONDS = 2.0  # between rows
_MAX_SIDEWAYS_SHARE = 0.2  # of the speed, on wheels that roll forwards
_LEAST_COHERENCE = 0.9
_MAX_TURN_RAD = math.radians(15.0)  # from the map's axes


class Legs:
    """The fixes' track, cut into a few legs, with the wheels' travel over each."""

    def __init__(self, fixes: TimeSeries, wheels: TimeSeries | None) -> None:
        self._fixes = fixes
        stamps, lat, lon = _usable(fixes)
        self.known = len(stamps) >= _LEAST_ROWS and stamps[0] < stamps[-1]
        if not self.known:
            return
        ends = np.linspace(0, len(stamps) - 1, min(_LEGS, len(stamps) // 4) + 1).astype(int)
        self._stamps, self._lat, self._lon = stamps[ends], lat[ends], lon[ends]
        self._travel_m = self._wheel_travel_m(wheels) if wheels else np.zeros(len(ends) - 1)

    def in_radians(self) -> bool:
        """Raises InputError where that is likely, and no wheels can tell."""
        if not (self.known and could_be_radians(self._fixes)):
            return False
        for unit_rad in (math.radians(1.0), 1.0):
            if self._fits_wheels(self._chords_m(unit_rad)):
                return unit_rad == 1.0
        # As degrees, all such places lie in the Gulf of Guinea.
        if self._top_speed_mps(self._chords_m(1.0)) > _TOP_SPEED_MPS or not self._travels(1.0):
            return False
        raise InputError(
            f"{self._fixes.table.path}: lat and lon look like radians, since as degrees they "
            "barely move, and lie at sea; name their unit, as in `lat [rad]` or `lat [deg]`"
        )

    def in_milliseconds(self) -> bool:
        """Raises InputError where that is likely, and no wheels can tell."""
        doubtful = "t" in self._fixes.table.unitless and self._fixes.span().last_s < UNIX_S[0]
        if not (self.known and doubtful and self._fixes.usual_step_s() >= _LEAST_MILLISECONDS):
            return False
        for unit_s in (1.0, 1e-3):
            if self._fits_wheels(self._chords_m() / unit_s):
                return unit_s != 1.0
        if self._top_speed_mps(self._chords_m()) > 1e-3 * _TOP_SPEED_MPS or not self._travels():
            return False
        raise InputError(
            f"{self._fixes.table.path}: t looks like milliseconds, since in seconds the track "
            "would barely move; name its unit, as in `t [ms]` or `t [s]`"
        )

    def map_axes(self) -> str:
        """Where the speeds' x points: "east", "north" or "turned"; empty for wheels."""
        if not self.known:
            return ""
        chords_m, travel_m = self._chords_m(), self._travel_m
        not_forwards_m = np.hypot(travel_m.imag, np.minimum(travel_m.real, 0.0)).sum()
        if not_forwards_m <= _MAX_SIDEWAYS_SHARE * np.abs(travel_m).sum():
            return ""
        scale_m2 = np.abs(chords_m * travel_m).sum()
        fits_m2 = {
            "east": np.vdot(travel_m, chords_m),
            "north": np.vdot(1j * travel_m.conj(), chords_m),
        }
        coherent = {x: fit for x, fit in fits_m2.items() if abs(fit) > _LEAST_COHERENCE * scale_m2}
        aligned = [x for x, fit in coherent.items() if abs(cmath.phase(fit)) < _MAX_TURN_RAD]
        # Reversing in a straight line fits some turned frame too, but has no sideways part.
        sideways = np.abs(travel_m.imag).sum() > _MAX_SIDEWAYS_SHARE * np.abs(travel_m).sum()
        return aligned[0] if aligned else "turned" if coherent and sideways else ""

    def _wheel_travel_m(self, wheels: TimeSeries) -> Array:
        rows = wheels.sample()
        speeds_mps = rows["speed"] + 1j * np.nan_to_num(rows.get("lateral_speed", 0.0))
        valid = np.abs(speeds_mps) < 1e6
        stamps, speeds_mps = rows["t"][valid], speeds_mps[valid]
        if len(stamps) < 2:
            return np.zeros(len(self._stamps) - 1)
        steps_m = 0.5 * (speeds_mps[1:] + speeds_mps[:-1]) * np.diff(stamps)
        return np.diff(np.interp(self._stamps, stamps, np.concatenate(([0.0], steps_m.cumsum()))))

    def _chords_m(self, unit_rad: float = math.radians(1.0)) -> Array:
        lat_rad, lon_rad = unit_rad * self._lat, np.unwrap(unit_rad * self._lon)
        return _EARTH_RADIUS_M * (np.diff(lon_rad) * np.cos(lat_rad[1:]) + 1j * np.diff(lat_rad))

    def _fits_wheels(self, chords_m: Array) -> bool:
        travel_m = np.abs(self._travel_m)
        moving = travel_m > 0.3 * travel_m.max()
        if not moving.any():
            return False
        ratio = np.median(np.abs(chords_m[moving]) / travel_m[moving])
        return bool(1.0 / _MAX_MISFIT < ratio < _MAX_MISFIT)

    def _top_speed_mps(self, chords_m: Array) -> float:
        """But for the two legs that one wild fix spoils."""
        return float(np.sort(np.abs(chords_m) / np.maximum(np.diff(self._stamps), 1e-9))[-3])

    def _travels(self, unit_rad: float = math.radians(1.0)) -> bool:
        return bool(np.abs(self._chords_m(unit_rad).cumsum()).max() > _LEAST_TRAVEL_M)


def could_be_radians(positions: TimeSeries) -> bool:
    if "lat" not in positions.table.unitless:
        return False
    _, lat, lon = _usable(positions)
    if not len(lat):
        return False
    lat, lon = np.median(np.abs(lat)), np.median(np.abs(lon))
    return bool(lat <= 0.5 * math.pi and lon <= math.pi and max(lat, lon) > _SIMULATED_DEG)


def marks_none_by_minus_one(wheels: TimeSeries) -> bool:
    """A phone does that. Wheels that reverse would pass through other negative speeds."""
    speeds_mps = wheels.sample()["speed"]
    return set(speeds_mps[speeds_mps < 0.0].tolist()) == {-1.0}


def check_degrees(file: Path, fixes: TimeSeries) -> None:
    """NMEA's form is converted only where its hemispheres' letters came with it."""
    lat = np.abs(fixes.sample()["lat"])
    lat = lat[np.isfinite(lat) & (lat > 0.0)]
    if len(lat) and lat.min() > 90.0:
        cause = "must be in degrees; are latitude and longitude swapped?"
        if lat.max() > 9000.0:
            cause = "must be in degrees, or name its unit as in `lat [degE7]`"
        elif lat.min() > 180.0 and (lat % 100.0 < 60.0).all():
            cause = (
                "looks like NMEA's degrees and minutes (ddmm.mm); give degrees, the hemispheres' "
                "letters, or the log itself"
            )
        raise InputError(f"{file}: lat is {lat[0]:.10g}, and {cause}")


def _usable(positions: TimeSeries) -> tuple[Array, Array, Array]:
    """t, lat and lon of a sample of the rows that hold a fix."""
    rows = positions.sample()
    lat, lon = rows["lat"], rows["lon"]
    usable = (np.abs(lat) <= 90.0) & (np.abs(lon) <= 360.0) & ((lat != 0.0) | (lon != 0.0))
    usable &= ~(rows.get("status", np.zeros(len(lat))) < 0.0)
    return rows["t"][usable], lat[usable], lon[usable]
