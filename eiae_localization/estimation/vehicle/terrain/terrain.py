"""The third dimension. The navigator works in the plane, so its inputs are levelled here."""

import math

from eiae_localization.estimation.interface import (
    HEIGHT_SIGMA_RATIO,
    NOT_ESTIMATED_VAR,
    Fault,
    Motion,
    PositionFix,
    Reading,
)
from eiae_localization.estimation.vehicle.gnss_noise.receiver import LEAST_SIGMA_M
from eiae_localization.estimation.vehicle.navigator import Navigator
from eiae_localization.estimation.vehicle.output.integrity import Integrity
from eiae_localization.estimation.vehicle.snapshot import twin
from eiae_localization.estimation.vehicle.sources import gyro, wheels
from eiae_localization.estimation.vehicle.sources.position import PositionSource
from eiae_localization.estimation.vehicle.states import FORWARD, LEFT, VELOCITY
from eiae_localization.estimation.vehicle.terrain.attitude import (
    ROCKING_S,
    SWAY_MPS,
    Attitude,
    Ground,
    levelled,
)
from eiae_localization.estimation.vehicle.terrain.height import Height
from eiae_localization.estimation.vehicle.thresholds import HARD_ACCEL_MPS2, STILL_MPS

_CONFIRM_S = 5.0  # Chosen: the IMU's orientation is blamed once it has been refused this long.
_MISSED_ROCKING_SHARE = 0.3  # Chosen: the attitude trails a rocking body, and misses this share.
_LEAST_ROCKING_RAD = 0.01  # Chosen: less is the noise of the attitude.
_USUAL_SLOPE = 0.05  # Typical: the slope that is allowed for while the IMU is refuted.
_LATE_S = 0.3  # Typical: any speed may trail the IMU by this.
_REPEATED_ERROR_FACTOR = 3.0  # Chosen: multiplies the variance of an estimated speed.
_LEVEL_FACTOR = 3.0  # Chosen: a squared tilt under this many variances is taken for level ground.


class Terrain:
    """It replaces its parts and never changes them, so a shallow copy is a snapshot."""

    def __init__(self) -> None:
        self.attitude, self.height = Attitude(), Height()
        self._lasting_up, self._rocking_rad2 = 0j, 0.0
        self.up = 0j  # as far as it is beyond doubt, so that level ground stays level

    @property
    def faults(self) -> Fault:
        faults = Fault.TILT if self.attitude.refuted else Fault.NONE
        return faults | Fault.ORIENTATION if self.attitude.own_refused_s > _CONFIRM_S else faults

    @property
    def levelled_var(self) -> float:
        """The variance of the accelerometer's bias if gravity has been taken out, or else zero."""
        return self.attitude.accel_var if self.attitude.inertial else 0.0

    @property
    def lean(self) -> complex:
        """Where a point one metre above the base is, as seen from above."""
        return levelled(0.0, 0.0, 1.0, self.up)[0]

    @property
    def cos_pitch(self) -> float:
        return math.sqrt(1.0 - self.up.real**2)

    @property
    def lean_var_rad2(self) -> float:
        """Without an attitude, the ground is taken to be as steep as it has lately been."""
        if self.attitude.sound:
            return self.attitude.tilt_var_rad2 + 0.5 * abs(self.attitude.up - self.up) ** 2
        return max(self.height.steepness, _USUAL_SLOPE**2 * self.attitude.refuted)

    def level(self, motion: Motion, ground: Ground) -> Motion:
        """Move on by a step, and give its speeds and turn in the plane, with gravity left out."""
        dt_s, speed, lateral = motion.dt_s, motion.speed_mps, motion.lateral_mps
        rate, accel = motion.yaw_rate_radps, motion.accel_x_mps2
        attitude = self.attitude
        if motion.inertial or attitude.running:
            attitude = self.attitude = twin(attitude)
            attitude.advance(motion.inertial, dt_s, ground)
        up, level_rad2 = attitude.up, _LEVEL_FACTOR * attitude.tilt_var_rad2
        # Only the lasting part of a tilt may be a misalignment. The gyro has seen the rest happen.
        share = -math.expm1(-dt_s / ROCKING_S)
        self._lasting_up += share * (up - self._lasting_up)
        lasting = self._lasting_up if attitude.inertial else up
        rocking = up - lasting
        self._rocking_rad2 += share * (abs(rocking) ** 2 - self._rocking_rad2)
        if self._rocking_rad2 < _LEAST_ROCKING_RAD**2:
            rocking = _beyond(rocking, _LEAST_ROCKING_RAD**2)
        in_parts = _beyond(lasting, level_rad2) + rocking
        whole = _beyond(up, level_rad2)
        self.up = whole if abs(whole - up) < abs(in_parts - up) else in_parts
        step_m = ground.velocity_mps * dt_s
        climb_m = (self.up.conjugate() * step_m).real
        self.height = self.height.moved(step_m.real, climb_m, level_rad2)
        if self.up:
            speed = speed and _mapped(speed, self.cos_pitch, 0.0, dt_s)
            lateral = lateral and _mapped(lateral, math.sqrt(1.0 - self.up.imag**2), 0.0, dt_s)
        if attitude.inertial and rate and not motion.yaw_rate_from_wheels:
            if accel and dt_s > 0.0:
                false_mps2 = attitude.false_accel_mps2(rate.mean) - attitude.speed_jump_mps / dt_s
                accel = _mapped(accel, 1.0, -false_mps2, dt_s)
            rate = _mapped(rate, *attitude.yaw_gain(), dt_s)
        elif not self.up:
            return motion
        return motion._replace(
            speed_mps=speed, yaw_rate_radps=rate, accel_x_mps2=accel, lateral_mps=lateral
        )

    def upright(self, fix: PositionFix) -> PositionFix:
        """With its lever arm as seen from above, and the rocking that the lean leaves out."""
        if not (fix.antenna_up_m or any(fix.antenna_m)):
            return fix
        arm_m, _ = levelled(*fix.antenna_m, fix.antenna_up_m, self.up)
        sway_var_m2 = (_MISSED_ROCKING_SHARE * fix.antenna_up_m) ** 2 * self._rocking_rad2
        return fix._replace(antenna_m=(arm_m.real, arm_m.imag), sway_var_m2=sway_var_m2)

    def altitude(self) -> tuple[float, float]:
        """And its variance."""
        if math.isnan(self.height.up_m):
            return 0.0, NOT_ESTIMATED_VAR
        return self.height.up_m, min(self.height.var_m2, 0.5 * NOT_ESTIMATED_VAR)

    def note_height(self, fix: PositionFix, source: PositionSource, integrity: Integrity) -> None:
        """Its error is taken to be of the same kind as the horizontal one, but larger."""
        if math.isnan(fix.alt_m):
            return
        white_m2, slow_m2 = source.receiver.white_m2, integrity.slow_m2(source)
        share = (1.0 - source.error.precise) / source.receiver.interval_s
        stated = fix.alt_sigma_m and fix.sigma_m and fix.alt_sigma_m / fix.sigma_m
        ratio = (stated or HEIGHT_SIGMA_RATIO) ** 2
        _, rise_m = levelled(*fix.antenna_m, fix.antenna_up_m, self.up)
        noise_var = ratio * (white_m2 + share * slow_m2) + LEAST_SIGMA_M**2
        self.height = self.height.seen(fix.alt_m - rise_m, noise_var, ratio * slow_m2)


def ground_of(navigator: Navigator, motion: Motion, fixes_fresh: bool) -> Ground:
    """The base's velocity at the end of the step that the navigator is about to take."""
    imm, step, speed = navigator.imm.likeliest, navigator.step, motion.speed_mps
    bias_radps, accel_mps2 = imm.mean(gyro.BIAS), step.accel_mps2.real
    if speed and navigator.wheels_sound:
        late_mps = accel_mps2 * (imm.mean(wheels.LAG) + speed.age_s)
        lateral_mps = motion.lateral_mps.value if motion.lateral_mps else 0.0
        var = speed.sigma**2 + navigator.wheels.scatter.density
        var += (
            (_LATE_S * accel_mps2) ** 2 + late_mps**2 + (0.5 * HARD_ACCEL_MPS2 * speed.age_s) ** 2
        )
        body_mps = complex(speed.value + late_mps, lateral_mps)
        return Ground(body_mps, var, var * step.slides, bias_radps, step.stationary)
    accel_mps2 = navigator.body.estimate_accel_mps2.real
    body_mps = imm.mean_vector(VELOCITY) + accel_mps2 * motion.dt_s
    # The state's error is much the same from one update to the next.
    var = _REPEATED_ERROR_FACTOR * (imm.variance(FORWARD) + imm.variance(LEFT))
    var = var + (_LATE_S * accel_mps2) ** 2 if fixes_fresh else math.inf
    still = abs(body_mps) < STILL_MPS and var < SWAY_MPS**2
    return Ground(body_mps, var, var if step.slides else 0.0, bias_radps, still)


def _mapped(reading: Reading, gain: float, offset: float, dt_s: float) -> Reading:
    return reading._replace(
        value=gain * reading.value + offset,
        mean=gain * reading.mean + offset,
        integral=gain * reading.integral + offset * dt_s,
    )


def _beyond(tilt: complex, noise_rad2: float) -> complex:
    """As much of a tilt as stands out of this noise."""
    return tilt * (1.0 - noise_rad2 / abs(tilt) ** 2) if abs(tilt) ** 2 > noise_rad2 else 0j
