"""Sensors that send their last value again under new stamps.

A live sensor's noise never repeats for long, but a simulator's or a coarse one's values do.
"""

import math
import struct
from collections.abc import Iterator

from eiae_localization.estimation.vehicle.thresholds import STILL_RADPS
from eiae_localization.localizer.health import Finding, Level

_MOVING_MPS = 0.1  # A vehicle that is slower than this may be standing.
_HARDEST_STOP_MPS2 = 10.0  # No vehicle brakes harder, so fixes that stop sooner have frozen.
_LEAST_SUDDEN_STOP_MPS = 2.0  # A stop from a lower speed may be the noise of the fixes.
_LEAST_STAY_S = 1e-3  # The time at one place counts as at least this, since it is a divisor.
_LASTING_S, _LASTING_REPEATS = 1.0, 3  # A run of repeats counts from this time and this number on.
_MAX_HELD_S = 2.0  # A resampled log holds one fix over its rows for no longer than this.
_HELD_PLACES = 3  # This many places in a row that were each repeated show such a log.
_ROUNDED_PLACES = 10  # This many places in a row that fit a 32-bit float are no coincidence.
_LARGEST_FLOAT32 = 1e9  # A larger coordinate is not tested, since packing it may overflow.
_LEAST_NOISE_RAD = 1e-4  # A smaller change of a heading, or of a rate in 1 s, is only rounding.
_NOISY_SHARE = 0.3  # Chosen: a channel is noisy if this share of its changes reverse the last.
_REVERSAL_GAIN = 0.05  # The weight of each new change in that share.
_RUN_RATIO = 5.0  # A noisy channel has frozen if it repeats this many times as long as ever before.
# Any channel has frozen if the wheels' yaw rate changes, or the track turns, by this meanwhile.
_TURN_CHANGE_RADPS, _MISSED_TURN_RAD = 0.2, 0.7
_STOPPING_M = 0.5  # Late wheels may still report this distance once a receiver holds its place.
_FLOAT32 = struct.Struct("f")


class FrozenFixes:
    def __init__(self) -> None:
        self.geodetic = True  # The places are in degrees.
        self._place = (math.nan, math.nan)
        self._position_m = 0j
        self._since_s = self._stamp_s = -math.inf
        self._speed_mps = 0.0  # The speed of the fixes on arriving at this place.
        self._driven_m = 0.0  # The wheels' distance since then.
        self._repeats = 0
        self._frozen = False
        self._held_places = 0  # This many in a row were repeated while the vehicle moved.
        self._repeats_at_rest = False  # The receiver holds its place while the vehicle stands.
        self._rounded_places = 0

    def repeats(
        self,
        stamp_s: float,
        place: tuple[float, float],
        position_m: complex,
        wheels_mps: float | None,
        precise: bool,
    ) -> bool:
        """Whether this is an old place that the vehicle has left. `place` is as the message has it.

        `precise` fixes that repeat at rest have no noise, and may show wheels spinning at a wall.
        """
        step_s, self._stamp_s = abs(stamp_s - self._stamp_s), stamp_s
        if place != self._place:
            stayed_s = max(stamp_s - self._since_s, _LEAST_STAY_S)
            self._speed_mps, self._driven_m = abs(position_m - self._position_m) / stayed_s, 0.0
            self._held_places = self._held_places + 1 if self._frozen else 0
            self._rounded_places = self._rounded_places + 1 if all(map(_is_float32, place)) else 0
            self._place, self._position_m, self._since_s = place, position_m, stamp_s
            self._repeats, self._frozen = 0, False
            return False
        self._repeats += 1
        stoppable_mps = max(_HARDEST_STOP_MPS2 * step_s, _LEAST_SUDDEN_STOP_MPS)
        too_sudden = self._repeats == 1 and self._speed_mps > stoppable_mps
        self._driven_m += abs(wheels_mps or 0.0) * step_s
        if wheels_mps is not None and abs(wheels_mps) < _MOVING_MPS:
            self._frozen &= self._driven_m > _STOPPING_M
            self._repeats_at_rest |= self._lasting and not self._frozen
        elif wheels_mps is None or (precise and self._repeats_at_rest):
            held = self._held_places and stamp_s - self._since_s < _MAX_HELD_S
            self._frozen = bool(too_sudden or (held if self._held_places else self._frozen))
        else:
            self._frozen = True
        return self._frozen

    @property
    def _lasting(self) -> bool:
        return self._repeats >= _LASTING_REPEATS and self._stamp_s - self._since_s >= _LASTING_S

    def findings(self) -> Iterator[Finding]:
        if self.geodetic and self._rounded_places >= _ROUNDED_PLACES:
            message = (
                "Latitude and longitude have been through a 32-bit float, which rounds them by up "
                "to a metre. Keep them as 64-bit floats, from the driver on."
            )
            yield Finding("fix_rounded", Level.WARN, "gnss", message)
        elif self._frozen and self._lasting:
            message = (
                f"The fixes have repeated one position for {self._stamp_s - self._since_s:.0f} s "
                "while the vehicle moves, and count as an outage. The receiver or its driver hangs."
            )
            yield Finding("fix_frozen", Level.WARN, "gnss", message)
        elif self._held_places >= _HELD_PLACES:
            message = (
                "Each position is sent several times under new stamps, as when a log is resampled. "
                "The copies are left out. Publish each fix once, under its own stamp."
            )
            yield Finding("fix_held", Level.WARN, "gnss", message)


def _is_float32(value: float) -> bool:
    return abs(value) < _LARGEST_FLOAT32 and _FLOAT32.unpack(_FLOAT32.pack(value))[0] == value


class FrozenYaw:
    """A pose's yaw, which may rightly repeat only while the vehicle stands."""

    def __init__(self) -> None:
        self._yaw_rad, self._position_m, self._frozen = math.nan, 0j, False

    def repeats(self, yaw_rad: float, position_m: complex, yaw_rate_radps: float) -> bool:
        if yaw_rad != self._yaw_rad:
            self._yaw_rad, self._position_m, self._frozen = yaw_rad, position_m, False
        elif position_m != self._position_m or abs(yaw_rate_radps) > STILL_RADPS:
            self._frozen = True
        return self._frozen


class FrozenChannel:
    """A gyro or a heading is frozen if its noise stops, or it misses a turn that others see."""

    def __init__(self) -> None:
        self.frozen = False
        self._value = self._change = 0.0
        self._reversal_share = 0.0  # The share of changes that reverse the last: 2/3 if white.
        self._since_s = self._longest_s = 0.0
        self._repeats = 0
        self._first_wheels_radps = self._first_track_rad = 0.0  # The repeats began at these.

    @property
    def noisy(self) -> bool:
        return self._reversal_share > _NOISY_SHARE

    def changes(self, stamp_s: float, value: float) -> bool:
        change = value - self._value
        if not change:
            return False
        if self._repeats and not self.frozen:
            self._longest_s = max(self._longest_s, stamp_s - self._since_s)
        reverses = change * self._change < -(_LEAST_NOISE_RAD**2)
        self._reversal_share += _REVERSAL_GAIN * (reverses - self._reversal_share)
        self._value, self._change, self._repeats, self.frozen = value, change, 0, False
        return True

    def repeats(
        self, stamp_s: float, speed_mps: float | None, wheels_radps: float, track_rad: float
    ) -> bool:
        """Note a sample that did not change. `track_rad` sums the turns that the gyro missed."""
        # Many sensors hold their output at rest. With no wheels, zero may mean just that.
        at_rest = abs(speed_mps) < _MOVING_MPS if speed_mps is not None else self._value == 0.0
        if not self._repeats or at_rest:
            self._since_s = stamp_s
        if not self._repeats:
            self._first_wheels_radps, self._first_track_rad = wheels_radps, track_rad
        self._repeats += 1
        run_s = stamp_s - self._since_s
        if self._repeats >= _LASTING_REPEATS and run_s >= _LASTING_S:
            self.frozen |= self.noisy and run_s > _RUN_RATIO * self._longest_s
            self.frozen |= abs(wheels_radps - self._first_wheels_radps) > _TURN_CHANGE_RADPS
            # The track shows a turn long after it, so it refutes only a value that never changed.
            missed_rad = abs(track_rad - self._first_track_rad)
            self.frozen |= self._change == self._value and missed_rad > _MISSED_TURN_RAD
        return self.frozen
