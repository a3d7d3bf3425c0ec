"""Sensors compared with each other and with the track, to name a wrong sign, unit or north.

A sensor with such a fault leaves a filter nothing to judge by, so this works on the raw samples,
ahead of any filter. Faults that begin during a drive are the filter's to find.
The track is taken as chords: straight lines between fixes that are some metres apart.
"""

import cmath
import math
import statistics
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from eiae_localization.estimation.interface import wrap_rad
from eiae_localization.localizer.diagnostics.speed_sign import SpeedSign
from eiae_localization.localizer.diagnostics.totals import Mark, Span, Total
from eiae_localization.localizer.diagnostics.turn_votes import (
    DEG_PER_RAD,
    MAX_TURN_S,
    MIN_TURN_RAD,
    FactorVote,
    HeadingTurns,
    TrackTurns,
)
from eiae_localization.localizer.health import Finding, Level
from eiae_localization.localizer.settings import MAX_SET_SCALE, Settings

_KEPT_COMPARISONS = 15  # Only this many of the latest comparisons count.
_LEAST_TURNS, _LEAST_CHORDS = 4, 8  # It takes this many of them to name a fault.
_MAX_QUARTILE_RATIO = 1.25  # Ratios agree if their upper quartile is under this times the lower.
_MAX_TURN_RATIO = 1.3  # Two sensors' turns differ by less than this factor, unless one is wrong.
_MAX_SPEED_RATIO = 1.3  # The wheels' distance and the track's may differ by this factor.
_PROVEN_SCALE_ERROR = 0.1  # Wheels that have once fitted the track this well have the right unit.
_KMH_PER_MPS, _KMH_TOLERANCE = 3.6, 0.1  # A speed ratio within this share of 3.6 is km/h.
_OVERRULING_RATIO = 3.0  # The gyro is overruled only if it fits the track this many times worse.
# A chord is at least this long, and this many sigmas of the fixes, so that its direction is good
# to about ten degrees.
_MIN_CHORD_M, _CHORD_SIGMAS = 5.0, 8.0
_MIN_CHORD_S, _MAX_CHORD_S = 1.0, 40.0  # A chord takes between these times.
_MAX_ARC_RATIO = 1.3  # A path that is this many times as long as its chord has a sharp bend.
_MAX_CHORD_TURN_RAD = 2.0  # A larger turn is a reversal, or could have gone either way round.
_MAX_SIDEWAYS_SHARE = 0.15  # A chord with more sideways travel does not show the heading.
MAX_COMPASS_RAD = math.radians(35.0)  # An IMU heading further off the track has a wrong north.
_COMPASS_AGREEMENT = 0.9  # Its errors agree if the mean of their unit vectors is this long.


def _steady_ratio(ratios: Sequence[float], least_count: int, limit: float) -> float | None:
    """Their median, if they agree with each other and are beyond the limit either way."""
    if len(ratios) < least_count:
        return None
    low, ratio, high = statistics.quantiles(ratios)
    steady = 0.0 < high < _MAX_QUARTILE_RATIO * low
    return ratio if steady and (low > limit or high < 1.0 / limit) else None


def _is_near_one(ratio: float) -> bool:
    return 1.0 / _MAX_TURN_RATIO < ratio < _MAX_TURN_RATIO


def _is_sign_or_unit(factor: float) -> bool:
    return _is_near_one(abs(factor)) or _is_near_one(abs(factor) * DEG_PER_RAD)


class Corrections(NamedTuple):
    """What is being done to the sensors on the strength of these checks."""

    gyro_factor: float = 1.0
    speed_sign: float = 1.0
    twist_in_world: bool = False
    # A mirrored heading is not among these, since the filter takes it for a disturbed one.
    heading_in_degrees: bool = False
    wheels_came_late: bool = False  # A second odometry had been standing in for them.


class _ChordStart(NamedTuple):
    stamp_s: float
    position_m: complex
    gyro: Mark
    speed: Mark
    compass: Mark
    lateral: Mark


class _Chord(NamedTuple):
    course_rad: float
    gyro: Span


class CrossCheck:
    """It sees the sensors as configured, before any correction that it has itself caused."""

    def __init__(self, settings: Settings) -> None:
        self.gyro, self.wheel_yaw_rate, self.speed, self.compass = (Total() for _ in range(4))
        self.lateral = Total()  # `speed` includes the lateral speed too.
        self.left_accel = Total()
        self.gyro_correction = 1.0
        self._track_turns, self._fitted_factor = TrackTurns(), 0.0
        self._was_straight = False  # The last chord had no sharp bend.
        self.twist_in_world = self.wheels_came_late = False
        self.speed_sign = SpeedSign()
        self._centripetal_start = (self.speed.mark(), self.gyro.mark(), self.left_accel.mark())
        self.missed_turn_rad = 0.0  # The sum of the track's turns, less the gyro's.
        self.heading_turns, self.baseline_turns = HeadingTurns(), HeadingTurns()
        self._settings = settings
        self._turn_ratios: deque[float] = deque(maxlen=_KEPT_COMPARISONS)  # wheels over gyro
        self._gyro_by_wheels, self._gyro_by_track = FactorVote(), FactorVote()
        self._turn_start = (self.gyro.mark(), self.wheel_yaw_rate.mark())
        self._chord_start: _ChordStart | None = None
        self._last_chord: _Chord | None = None
        self._speed_ratios: deque[float] = deque(maxlen=_KEPT_COMPARISONS)  # wheels over track
        self._scale_proven = False  # It keeps a spell of wheelspin from being taken for a unit.
        self._compass_errors: deque[complex] = deque(maxlen=_KEPT_COMPARISONS)

    @property
    def corrections(self) -> Corrections:
        return Corrections(
            self.gyro_correction,
            self.speed_correction,
            self.twist_in_world,
            self.heading_turns.fault == "in degrees",
            self.wheels_came_late,
        )

    @property
    def speed_correction(self) -> float:
        return -1.0 if self.speed_sign.reversed else 1.0

    @property
    def suspicious(self) -> bool:
        """Whether a wrong sign or unit is about to be proven, which voids what is learnt."""
        by_gyro = self._gyro_by_track.suggests_fault or self._gyro_by_wheels.suggests_fault
        return self.speed_sign.suspected or (by_gyro and not self.gyro_confirmed)

    @property
    def gyro_confirmed(self) -> bool:
        return bool(self._gyro_by_track.factor or self._gyro_by_wheels.factor)

    def compare_turns(self) -> None:
        """The gyro against the wheels and the headings; to be called about once a second."""
        self._compare_centripetal()
        for turns in (self.heading_turns, self.baseline_turns):
            turns.compare(self.gyro, self.gyro_correction, self.wheel_yaw_rate)
        marks = (self.gyro.mark(), self.wheel_yaw_rate.mark())
        gyro, wheels = (now.since(then) for now, then in zip(marks, self._turn_start, strict=True))
        if gyro and wheels:
            small = max(abs(gyro.integral), abs(wheels.integral)) < MIN_TURN_RAD
            if small and gyro.dt_s < MAX_TURN_S:
                return
            self._gyro_by_wheels.vote(gyro.integral, wheels.integral)
            self._decide()
            if gyro.integral and max(abs(gyro.integral), abs(wheels.integral)) > MIN_TURN_RAD:
                self._turn_ratios.append(wheels.integral / gyro.integral)
        self._turn_start = marks

    def _compare_centripetal(self) -> None:
        starts = self._centripetal_start
        self._centripetal_start = (self.speed.mark(), self.gyro.mark(), self.left_accel.mark())
        spans = [now.since(then) for now, then in zip(self._centripetal_start, starts, strict=True)]
        if len(means := [span.integral / span.dt_s for span in spans if span]) == len(spans):
            speed_mps, rate_radps, left_mps2 = means
            self.speed_sign.add(
                speed_mps, rate_radps * self.gyro_correction, left_mps2, self.gyro_confirmed
            )

    def add_fix(self, stamp_s: float, east_m: float, north_m: float, sigma_m: float) -> None:
        position_m = complex(east_m, north_m)
        start = self._chord_start
        if start and stamp_s - start.stamp_s < _MAX_CHORD_S:
            chord_m, dt_s = position_m - start.position_m, stamp_s - start.stamp_s
            if abs(chord_m) < max(_MIN_CHORD_M, _CHORD_SIGMAS * sigma_m) or dt_s < _MIN_CHORD_S:
                return
            self._compare_chord(chord_m, dt_s, start)
        else:
            self._last_chord = None
        marks = (self.gyro.mark(), self.speed.mark(), self.compass.mark(), self.lateral.mark())
        self._chord_start = _ChordStart(stamp_s, position_m, *marks)

    def _compare_chord(self, chord_m: complex, dt_s: float, start: _ChordStart) -> None:
        gyro, speed = self.gyro.mark().since(start.gyro), self.speed.mark().since(start.speed)
        compass = self.compass.mark().since(start.compass)
        sideways = self.lateral.mark().since(start.lateral)
        if sideways and abs(sideways.integral) > _MAX_SIDEWAYS_SHARE * abs(chord_m):
            self._last_chord = None
            return
        backwards = speed and speed.integral * self.speed_correction < 0.0
        course_rad = cmath.phase(-chord_m if backwards else chord_m)
        if speed:
            self._speed_ratios.append(abs(speed.integral) / speed.dt_s * dt_s / abs(chord_m))
            if len(self._speed_ratios) >= _LEAST_CHORDS:
                scale_error = statistics.median(self._speed_ratios) - 1.0
                self._scale_proven |= abs(scale_error) < _PROVEN_SCALE_ERROR
        if compass:
            self._compass_errors.append(cmath.rect(1, course_rad - compass.integral / compass.dt_s))
        # A chord that spans a sharp bend does not point along the mean heading.
        straight = not speed or abs(speed.integral) < _MAX_ARC_RATIO * abs(chord_m)
        was_straight, self._was_straight = self._was_straight, straight
        if gyro and self._last_chord and self._last_chord.gyro.gaps == gyro.gaps:
            turn_rad = wrap_rad(course_rad - self._last_chord.course_rad)
            if abs(turn_rad) < _MAX_CHORD_TURN_RAD:
                measured_rad = gyro.mean_integral - self._last_chord.gyro.mean_integral
                self._gyro_by_track.vote(measured_rad, turn_rad)
                if straight and was_straight:
                    self._track_turns.add(measured_rad, turn_rad)
                self.missed_turn_rad += turn_rad - measured_rad * self.gyro_correction
                self._decide()
        self._last_chord = _Chord(course_rad, gyro) if gyro else None

    def _decide(self) -> None:
        voted = 1.0 / (self._gyro_by_track.factor or self._gyro_by_wheels.factor or 1.0)
        # Where the wheels and the track agree on a factor that is no sign or unit, the gyro is
        # outvoted. The factor is kept once found, since each change restarts the filter.
        by_wheels = _steady_ratio(self._turn_ratios, _LEAST_TURNS, _MAX_TURN_RATIO)
        undecided = not (self._fitted_factor or _is_sign_or_unit(by_wheels or 1.0))
        if by_wheels and undecided and self._track_turns.prefer(by_wheels, 1.0, _OVERRULING_RATIO):
            self._fitted_factor = by_wheels
        self.gyro_correction = self._fitted_factor or voted

    def findings(self) -> Iterator[Finding]:
        yield from self._turn_findings()
        yield from self._speed_findings()
        yield from self._compass_findings()

    def _turn_findings(self) -> Iterator[Finding]:
        by_track, by_wheels = self._gyro_by_track.factor, self._gyro_by_wheels.factor
        reference = "track" if by_track else "wheels"
        scale = float(f"{self._settings.gyro_scale * self.gyro_correction:.5g}")
        advice = f"It is corrected for now; mend the driver, or set gyro_scale to {scale:g}."
        mend = {"gyro_scale": scale}
        if self.gyro_correction < 0.0:
            message = f"The gyro turns against the {reference}: its sign is reversed."
            yield Finding("gyro_sign", Level.WARN, "imu", message).advising(advice, mend)
        if self._fitted_factor:
            message = (
                f"The gyro turns {1.0 / abs(self._fitted_factor):.3g} times as far as the track, "
                f"as when the driver takes the chip to be set to another range."
            )
            yield Finding("gyro_scale", Level.WARN, "imu", message).advising(advice, mend)
        elif abs(self.gyro_correction) != 1.0:
            message = f"The gyro turns 57 times as far as the {reference}: it is in degrees."
            yield Finding("gyro_units", Level.WARN, "imu", message).advising(advice, mend)
        # The wheels are blamed only once the track has sided with the gyro.
        correction, reference = self.gyro_correction, "gyro"
        ratio = _steady_ratio(
            [one / correction for one in self._turn_ratios], _LEAST_TURNS, _MAX_TURN_RATIO
        )
        if ratio and not self._track_turns.prefer(correction, ratio * correction, 1.0):
            ratio = None
        if by_track and by_wheels and by_track != by_wheels:
            ratio, reference = by_track / by_wheels, "track"
        if ratio:
            message = (
                f"The odometry's yaw rate is {ratio:.3g} times that of the {reference} (should be "
                "1). Check its sign, its unit and the wheels' separation: it is used whenever the "
                "gyro is silent."
            )
            yield Finding("odom_yaw_rate", Level.WARN, "odom", message)

    def _speed_findings(self) -> Iterator[Finding]:
        if self.speed_sign.reversed:
            scale = -self._settings.speed_scale
            message = (
                "The wheels read backwards while the accelerometer shows the vehicle driving "
                "forwards: their sign is reversed."
            )
            yield Finding("speed_sign", Level.WARN, "odom", message).advising(
                f"It is corrected for now; mend the driver, or set speed_scale to {scale:g}.",
                {"speed_scale": scale},
            )
        ratio = _steady_ratio(self._speed_ratios, _LEAST_CHORDS, _MAX_SPEED_RATIO)
        if ratio and not self._scale_proven:
            # The unit's exact factor is better than one measured against drifting fixes.
            in_kmh = math.isclose(ratio, _KMH_PER_MPS, rel_tol=_KMH_TOLERANCE)
            scale = float(f"{self._settings.speed_scale / (_KMH_PER_MPS if in_kmh else ratio):.3g}")
            advice = "That looks like km/h: give m/s" if in_kmh else "Check their unit and radius"
            message = (
                f"The wheels travel {ratio:.2f} times as far as the track (limit "
                f"{_MAX_SPEED_RATIO} either way)."
            )
            mend = {"speed_scale": scale} if scale < MAX_SET_SCALE else {}
            yield Finding("speed_scale", Level.WARN, "odom", message).advising(
                f"{advice}, or set speed_scale to {scale:g}.", mend
            )

    def _compass_findings(self) -> Iterator[Finding]:
        if fault := self.heading_turns.fault:
            message = (
                f"The IMU's heading is {fault}, and is left out. It must be in radians, "
                "counter-clockwise from east."
            )
            yield Finding("imu_heading", Level.WARN, "imu", message).advising(
                "Mend the driver, or turn use_imu_heading off.", {"use_imu_heading": False}
            )
        if fault or len(self._compass_errors) < _LEAST_CHORDS:
            return
        agreement, error_rad = cmath.polar(sum(self._compass_errors) / len(self._compass_errors))
        if agreement > _COMPASS_AGREEMENT and abs(error_rad) > MAX_COMPASS_RAD:
            offset_rad = round(wrap_rad(self._settings.imu_yaw_offset + error_rad), 3)
            message = (
                f"The IMU's heading is {math.degrees(-error_rad):.0f} degrees off the track (limit "
                f"{math.degrees(MAX_COMPASS_RAD):.0f})."
            )
            advice = (
                f"Set imu_yaw_offset to {offset_rad:g}, or turn use_imu_heading off if it counts "
                "from power-on."
            )
            yield Finding("imu_heading", Level.WARN, "imu", message).advising(
                advice, {"imu_yaw_offset": offset_rad}
            )
