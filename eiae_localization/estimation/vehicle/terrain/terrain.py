"""The third dimension. The navigator works in the plane, so its inputs are levelled here."""

import math

from eiae_localization.estimation.interface import (
    NOT_ESTIMATED_VAR,
    Fault,
    Motion,
    PositionFix,
    Reading,
)
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.navigator import Navigator
from eiae_localization.estimation.vehicle.output.integrity import Integrity
from eiae_localization.estimation.vehicle.parameters import Parameters
from eiae_localization.estimation.vehicle.snapshot import twin
from eiae_localization.estimation.vehicle.source import Source
from eiae_localization.estimation.vehicle.terrain.attitude import Attitude, Ground, levelled
from eiae_localization.estimation.vehicle.terrain.height import Height

_CONFIRM_S = 5.0
_USUAL_SLOPE = 0.05
_LATE_S = 0.3  # by which any speed may trail the IMU
_VERTICAL_SHARE = 2.0  # a receiver's height is about twice as poor as its position


class Terrain:
    """It replaces its parts and never changes them, so a shallow copy is a snapshot."""

    def __init__(self, p: Parameters) -> None:
        self._p = p
        self.attitude, self.height = Attitude(p), Height()
        self.up = 0j  # as far as it is beyond doubt, so that level ground stays level

    @property
    def faults(self) -> Fault:
        faults = Fault.TILT if self.attitude.refuted else Fault.NONE
        return faults | Fault.ORIENTATION if self.attitude.own_refused_s > _CONFIRM_S else faults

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
        dt_s, speed, rate, heading, accel, accel_y, from_wheels, lateral, *rest = motion
        attitude = self.attitude
        if motion.inertial or attitude.running:
            attitude = self.attitude = twin(attitude)
            attitude.advance(motion.inertial, dt_s, ground)
        up, doubt = attitude.up, self._p.significance * attitude.tilt_var_rad2
        self.up = up * (1.0 - doubt / abs(up) ** 2) if abs(up) ** 2 > doubt else 0j
        step_m = ground.velocity_mps * dt_s
        climb_m = (self.up.conjugate() * step_m).real
        self.height = self.height.moved(step_m.real, climb_m, doubt, self._p)
        if self.up:
            speed = speed and _mapped(speed, self.cos_pitch, 0.0, dt_s)
            lateral = lateral and _mapped(lateral, math.sqrt(1.0 - self.up.imag**2), 0.0, dt_s)
        if attitude.inertial and rate and not from_wheels:
            if accel and dt_s > 0.0:
                false_mps2 = attitude.false_accel_mps2(rate.mean) - attitude.speed_jump_mps / dt_s
                accel = _mapped(accel, 1.0, -false_mps2, dt_s)
            rate = _mapped(rate, *attitude.yaw_gain(), dt_s)
        elif not self.up:
            return motion
        return Motion(dt_s, speed, rate, heading, accel, accel_y, from_wheels, lateral, *rest)  # type: ignore[arg-type]

    def upright(self, fix: PositionFix) -> PositionFix:
        """With its lever arm as seen from above, the mast's lean included."""
        if not (self.up and (fix.antenna_up_m or any(fix.antenna_m))):
            return fix
        arm_m, _ = levelled(*fix.antenna_m, fix.antenna_up_m, self.up)
        return fix._replace(antenna_m=(arm_m.real, arm_m.imag))

    def altitude(self) -> tuple[float, float]:
        """And its variance."""
        if math.isnan(self.height.up_m):
            return 0.0, NOT_ESTIMATED_VAR
        return self.height.up_m, min(self.height.var_m2, 0.5 * NOT_ESTIMATED_VAR)

    def note_height(self, fix: PositionFix, source: Source, integrity: Integrity) -> None:
        """Its error is taken to be of the same kind as the horizontal one, but larger."""
        if math.isnan(fix.alt_m):
            return
        white_m2, slow_m2 = source.receiver.white_m2, integrity.slow_m2(source, self._p)
        share = (1.0 - source.error.precise) / source.receiver.interval_s
        stated = fix.alt_sigma_m and fix.sigma_m and fix.alt_sigma_m / fix.sigma_m
        ratio = (stated or _VERTICAL_SHARE) ** 2
        _, rise_m = levelled(*fix.antenna_m, fix.antenna_up_m, self.up)
        noise_var = ratio * (white_m2 + share * slow_m2) + self._p.least_sigma_m**2
        self.height = self.height.seen(fix.alt_m - rise_m, noise_var, ratio * slow_m2, self._p)


def ground_of(navigator: Navigator, motion: Motion, fixes_fresh: bool, p: Parameters) -> Ground:
    """The base's velocity at the end of the step that the navigator is about to take."""
    imm, body, aligned = navigator.imm, navigator.body, navigator.aligned
    mean, wheels, lateral = imm.mean(), motion.speed_mps, motion.lateral_mps
    if (
        wheels
        and body.speed
        and not navigator.wheels_dropped
        and imm.probability.item(s.WHEELS_OUT) < 0.5
    ):
        late_mps = body.accel_mps2 * mean[s.WHEEL_LAG] * aligned
        body_mps = complex(wheels.value + late_mps, lateral.value if lateral else 0.0)
        var = wheels.sigma**2 + body.distance_m2ps + (_LATE_S * body.accel_mps2) ** 2 + late_mps**2
        return Ground(
            body_mps, var, var if body.slides else 0.0, mean[s.GYRO_BIAS], body.stationary
        )
    variance, accel_mps2 = imm.variances().item, navigator.travel.accel_mps2
    body_mps = complex(mean[s.FORWARD], mean[s.LEFT])
    body_mps = (body_mps if aligned else abs(body_mps)) + accel_mps2 * motion.dt_s
    # The state's error is much the same from one update to the next.
    var = p.significance * (abs(variance(s.FORWARD)) + abs(variance(s.LEFT)))
    var = var + (_LATE_S * accel_mps2) ** 2 if fixes_fresh else math.inf
    still = abs(body_mps) < p.still_mps and var < p.sway_mps**2
    return Ground(body_mps, var, var if body.slides else 0.0, mean[s.GYRO_BIAS], still)


def _mapped(reading: Reading, gain: float, offset: float, dt_s: float) -> Reading:
    value, sigma, samples, mean, integral, variance = reading
    integral = gain * integral + offset * dt_s
    return Reading(gain * value + offset, sigma, samples, gain * mean + offset, integral, variance)
