"""The heading from two antennas: checked, and turned into the base's yaw in the map frame."""

import math
from collections.abc import Iterator

from eiae_localization.estimation.interface import Baseline, wrap_rad
from eiae_localization.localizer.diagnostics.cross_check import CrossCheck
from eiae_localization.localizer.health import Finding, Level, Verdict
from eiae_localization.localizer.inputs.frozen import FrozenChannel
from eiae_localization.localizer.inputs.samples import stated_sigma
from eiae_localization.localizer.measurements import UBLOX_NO_ANGLE_VARIANCE, GnssHeading
from eiae_localization.localizer.settings import Settings
from eiae_localization.localizer.timeline import Channels

_MAX_VARIANCE_RAD2 = 1.0  # A heading that is less sure than this is no solution.
_UBLOX_2_3 = "ublox_2_3"
_UBLOX_2_3_SIGMA_UNIT_RAD = math.radians(0.1)
_UBLOX_2_3_LEAST_SIGMA = 0.15  # In that unit, no pair of antennas on a vehicle does better.
_UBLOX_STEP_RAD = math.radians(1e-5)  # The receiver gives its accuracy in these steps.
_STEP_TOLERANCE = 1e-7  # A number of steps that is this near to a whole one differs by rounding.
_MAX_HEADING_RAD = 1.01 * math.tau  # A larger heading is not in radians.
_TOO_LARGE_LIMIT = 3  # After this many such headings the small ones are refused too.
_NOISY_CHANGES = 3  # A heading that has changed more often has noise, so a repeat is a copy.
_MISSED_TURN_RAD = 0.2  # A heading that stays the same through such a turn has frozen.


def _convention(heading: GnssHeading, setting: str) -> str:
    """The setting, unless the variance shows which version of ublox_gps has sent the heading.

    The sigma is a whole number of the receiver's steps only when it is read in the right unit.
    """
    if not (heading.from_ublox and 0.0 < heading.variance < math.inf):
        return setting
    sigma = math.sqrt(heading.variance)
    if sigma >= _UBLOX_2_3_LEAST_SIGMA and _is_whole_steps(sigma * _UBLOX_2_3_SIGMA_UNIT_RAD):
        return _UBLOX_2_3
    is_later = sigma < _UBLOX_2_3_LEAST_SIGMA or _is_whole_steps(sigma)
    return "enu" if is_later and setting == _UBLOX_2_3 else setting


def _is_whole_steps(sigma_rad: float) -> bool:
    return abs(math.remainder(sigma_rad / _UBLOX_STEP_RAD, 1.0)) < _STEP_TOLERANCE


class HeadingInput:
    def __init__(self, settings: Settings, channels: Channels, check: CrossCheck) -> None:
        self.convergence_rad = 0.0  # The map yaw of true east, at the vehicle.
        self._settings, self._channels, self._check = settings, channels, check
        self._frozen = FrozenChannel()
        self._too_large = self._changes = 0
        self._turned_rad = 0.0  # The integral of the yaw rate when the heading last changed.
        self._hangs = False
        self._convention = settings.gps_heading_convention  # The last heading was read by this.

    def add(self, heading: GnssHeading, stamp_s: float) -> Verdict:
        settings, check, yaw_rad = self._settings, self._check, heading.heading_rad
        if yaw_rad is None or heading.variance == UBLOX_NO_ANGLE_VARIANCE:
            return Verdict.NO_FIX
        convention = self._convention = _convention(heading, settings.gps_heading_convention)
        variance_rad2 = heading.variance
        if convention == _UBLOX_2_3:
            variance_rad2 *= _UBLOX_2_3_SIGMA_UNIT_RAD**2
        if variance_rad2 > _MAX_VARIANCE_RAD2:
            return Verdict.NO_FIX
        if not math.isfinite(yaw_rad):
            return Verdict.NOT_FINITE
        self._too_large += abs(yaw_rad) > _MAX_HEADING_RAD
        if abs(yaw_rad) > _MAX_HEADING_RAD or self._too_large >= _TOO_LARGE_LIMIT:
            return Verdict.OUT_OF_RANGE
        turned_rad = check.gyro.integral * check.gyro_correction or check.wheel_yaw_rate.integral
        if self._frozen.changes(stamp_s, yaw_rad):
            self._changes, self._turned_rad, self._hangs = self._changes + 1, turned_rad, False
        else:
            self._hangs |= abs(turned_rad - self._turned_rad) > _MISSED_TURN_RAD
            self._hangs |= self._frozen.repeats(
                stamp_s, check.speed.latest(stamp_s), wheels_radps=0.0, track_rad=0.0
            )
            if self._hangs or self._changes > _NOISY_CHANGES:
                return Verdict.FROZEN
        if convention == "compass":
            yaw_rad = 0.5 * math.pi - yaw_rad
        elif convention == _UBLOX_2_3:
            yaw_rad = -yaw_rad
        check.baseline_turns.add(stamp_s, yaw_rad)
        if check.baseline_turns.fault:
            return Verdict.UNCONFIRMED
        yaw_rad = wrap_rad(yaw_rad - settings.baseline_yaw + self.convergence_rad)
        sigma_rad = stated_sigma(variance_rad2, settings.gps_heading_sigma)
        self._channels.baseline.add(stamp_s, Baseline(yaw_rad, sigma_rad))
        return Verdict.ACCEPTED

    def findings(self) -> Iterator[Finding]:
        if self._hangs:
            message = (
                "The heading from two antennas repeats one value while the vehicle moves, and is "
                "left out until it changes. The receiver or its driver hangs."
            )
            yield Finding("gps_heading_frozen", Level.WARN, "heading", message)
        elif self._check.baseline_turns.fault == "mirrored":
            other = "compass" if self._convention == "enu" else "enu"
            message = "The heading from two antennas turns against the vehicle, and is left out."
            yield Finding("gps_heading_sign", Level.WARN, "heading", message).advising(
                f"Set gps_heading_convention to {other}.", {"gps_heading_convention": other}
            )
        elif self._convention == _UBLOX_2_3 != self._settings.gps_heading_convention:
            message = (
                "The heading from two antennas is that of ublox_gps 2.3.0, whose sign is reversed "
                "and whose variance is not in rad^2. Both are corrected."
            )
            yield Finding("gps_heading_sign", Level.OK, "heading", message)
