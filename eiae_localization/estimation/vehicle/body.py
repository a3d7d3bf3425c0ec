"""What the body sensors say together: how the vehicle accelerates, and whether it stands."""

import math
from typing import NamedTuple

from eiae_localization.estimation.interface import Motion
from eiae_localization.estimation.vehicle.imm import Imm
from eiae_localization.estimation.vehicle.sources import accelerometer, gyro, wheels
from eiae_localization.estimation.vehicle.sources.accelerometer import Accelerometer
from eiae_localization.estimation.vehicle.sources.gyro import Gyro
from eiae_localization.estimation.vehicle.sources.second_odometry import SecondOdometry
from eiae_localization.estimation.vehicle.sources.wheel_turn import WheelTurn
from eiae_localization.estimation.vehicle.sources.wheels import Wheels
from eiae_localization.estimation.vehicle.states import FIX_LATENCY, FORWARD, LEFT, VELOCITY, YAW
from eiae_localization.estimation.vehicle.step import ACCEL_SMOOTHING_S, Step, delay_error_mps
from eiae_localization.estimation.vehicle.thresholds import (
    HARD_ACCEL_MPS2,
    SIGNIFICANCE,
    STILL_MPS,
    STILL_RADPS,
)

FREE_ACCEL_MPS = 0.7  # Chosen: the random walk in a second of a speed that no sensor measures.
# Chosen: a slower vehicle changes its speed less, in proportion to the root of its top speed.
_FULL_ACCEL_SPEED_MPS, _LEAST_TOP_SPEED_MPS = 5.0, 0.5
_STANDSTILL_S = 1.0  # Chosen: how long a stop must last to count.
# Chosen: a yaw rate that loses more than this in a second by its scatter can calibrate nothing.
_COARSE_TURN_RAD = 0.03
# Typical: the noise density of an unmeasured yaw rate while the vehicle may turn on the spot.
_SPOT_TURN_RAD2PS3 = 1.0
_LATERAL_S = 1.0  # Chosen: the time constant of the smoothed sideways speed.
_LONGEST_ARM_M = 3.0  # Typical: a base this far from its axle moves sideways in any turn.
# Chosen: the accelerometer's offset from the wheels is averaged for this long with the road's slope
# in it, for this long without, and for this many of their samples more.
_OFFSET_S, _LEVELLED_OFFSET_S, _OFFSET_SAMPLES = 3.0, 30.0, 30
_JERK_S = 0.5  # Chosen: the span over which a jerk is taken.
_JERK_MEMORY_S = 3.0  # Chosen: for how long a jerk is taken to be liable to recur.
_FIT_MEMORY_S = 30.0  # Chosen: for how long the accelerometer's fit to the wheels is averaged.
_ESTIMATE_S = 0.7  # Chosen: the time constant of the estimated velocity's smoothing.
_MANOEUVRE_S = 1.0  # Chosen: an acceleration that has been seen is liable to last this long.
_STILL_ACCEL_MPS2 = 0.3  # Chosen: a vehicle that accelerates by more has left, whatever wheels say.


class BodySensors(NamedTuple):
    wheels: Wheels
    gyro: Gyro
    wheel_turn: WheelTurn
    accelerometer: Accelerometer
    second_odometry: SecondOdometry


class Body:
    """It replaces its fields and never changes them, so a shallow copy is a snapshot."""

    def __init__(self) -> None:
        self.step = Step()
        self.top_speed_mps = 0.0
        self.estimate_accel_mps2 = self.smooth_mps = 0j  # of the estimated velocity
        self._still_s = self._jerk_var = self._lateral_mps = 0.0
        # The smoothed accelerations by the wheels and by the accelerometer, and their offset.
        self._by_wheels_mps2, self._by_imu_mps2, self._offset_mps2 = 0j, 0.0, 0.0
        self._slope_mps2 = 0j
        self._older_accel_mps2 = 0.0
        # The mean squares of that offset's changes and of the wheels' acceleration, and how large
        # the first may be.
        self._misfit_var = self._wheels_var = self._allowed_var = 0.0

    def advance(
        self,
        motion: Motion,
        imm: Imm,
        sensors: BodySensors,
        levelled_var: float,
        tracks_yaw: bool,
    ) -> None:
        """`imm` is the likeliest branch before this step, and `sensors` have heard `motion`."""
        wheel, imu, dt_s, last = sensors.wheels, sensors.accelerometer, motion.dt_s, self.step
        wheels_sound = wheel.heard and imm.probability_of(wheels.WHEELS_OUT) < 0.5
        speed_mps = abs(imm.mean_vector(VELOCITY))
        self.top_speed_mps = max(self.top_speed_mps, speed_mps)
        self._smooth(dt_s, imm, wheel, imu, wheels_sound)

        free_m2ps3 = FREE_ACCEL_MPS**2
        if wheel.heard:
            top_mps = max(self.top_speed_mps, _LEAST_TOP_SPEED_MPS)
            free_m2ps3 *= min(top_mps / _FULL_ACCEL_SPEED_MPS, 1.0)
        if not wheels_sound:
            free_m2ps3 += abs(self.estimate_accel_mps2) ** 2 * _MANOEUVRE_S
        imu_m2ps3 = imu.noise_m2ps3(levelled_var > 0.0)
        # An accelerometer serves while it is quieter than the driving, and fits the wheels.
        self._allowed_var = self._wheels_var + imu_m2ps3 / ACCEL_SMOOTHING_S
        fits = self._misfit_var <= self._allowed_var
        on_imu = imu.heard and tracks_yaw and imu_m2ps3 < free_m2ps3 and fits
        accel_mps2 = self._by_wheels_mps2
        if on_imu:
            accel_mps2 = complex(self._by_imu_mps2 - self._offset_mps2, accel_mps2.imag)
        change_mps2 = accel_mps2.real - last.accel_mps2.real
        jerk_mps3 = self._recent_jerk_mps3(dt_s, accel_mps2.real)

        turn = sensors.gyro if sensors.gyro.heard else sensors.wheel_turn
        still = wheels_sound and abs(accel_mps2) < _STILL_ACCEL_MPS2 and _at_rest(motion, imm)
        self._still_s = self._still_s + dt_s if still else 0.0
        self.step = Step(
            dt_s=dt_s,
            stationary=self._still_s >= _STANDSTILL_S,
            has_wheels=wheel.heard,
            has_gyro=sensors.gyro.heard,
            has_wheel_turn=sensors.wheel_turn.heard,
            has_accelerometer=on_imu,
            has_odom2=sensors.second_odometry.heard,
            tracks_yaw=tracks_yaw,
            turn_is_fine=turn.heard and turn.scatter.density < _COARSE_TURN_RAD**2,
            has_lateral=wheel.heard and motion.lateral_mps is not None,
            slides=last.slides or self._drives_sideways(motion),
            accel_mps2=accel_mps2,
            accel_change_mps2=change_mps2 * on_imu,
            jerk_mps3=jerk_mps3,
            delay_error_mps=delay_error_mps(_delay_s(imm), jerk_mps3),
            gained_mps=imu.gained_mps,
            levelled_var=levelled_var,
            free_m2ps3=free_m2ps3,
            speed_m2ps3=(imu_m2ps3 if on_imu else free_m2ps3) + wheel.unseen_m2ps3,
            turn_rad2ps3=turn.unseen_rad2ps3 if turn.heard else _SPOT_TURN_RAD2PS3 * wheel.at_zero,
            speed_mps=speed_mps,
            yaw_rate_radps=last.yaw_rate_radps,
            speed_var=(imm.variance(FORWARD) + imm.variance(LEFT)) * (not wheels_sound),
            yaw_var_rad2=imm.variance(YAW) * tracks_yaw,
        )

    def _smooth(
        self, dt_s: float, imm: Imm, wheel: Wheels, imu: Accelerometer, wheels_sound: bool
    ) -> None:
        # A slope is far noisier than an acceleration, so it is smoothed in two stages.
        half_share = _share(dt_s, 0.5 * ACCEL_SMOOTHING_S)
        self._slope_mps2 += half_share * (wheel.slope_mps2 - self._slope_mps2)
        self._by_wheels_mps2 += half_share * (self._slope_mps2 - self._by_wheels_mps2)
        # A delay D needs the mean acceleration over the last D, which trails by half of that.
        trailing_s = max(0.5 * _delay_s(imm), ACCEL_SMOOTHING_S)
        self._by_imu_mps2 += _share(dt_s, trailing_s) * (imu.mean_mps2 - self._by_imu_mps2)
        change_mps = _share(dt_s, _ESTIMATE_S) * (imm.mean_vector(VELOCITY) - self.smooth_mps)
        self.smooth_mps += change_mps
        # A faster change than a vehicle's is a correction of the estimate.
        self.estimate_accel_mps2 = change_mps / max(dt_s, abs(change_mps) / HARD_ACCEL_MPS2)

        # The offset makes the accelerations add up to the wheels' change of speed in the end.
        offset_mps2 = imm.mean(accelerometer.BIAS)
        if wheels_sound and imu.heard:
            by_wheels_mps2, share = self._by_wheels_mps2.real, _share(dt_s, _FIT_MEMORY_S)
            offset_mps2 = self._by_imu_mps2 - by_wheels_mps2
            # One impact that the wheels did not feel is no evidence against the accelerometer.
            most_var = SIGNIFICANCE**2 * self._allowed_var
            misfit_var = min((offset_mps2 - self._offset_mps2) ** 2, most_var)
            self._misfit_var += share * (misfit_var - self._misfit_var)
            self._wheels_var += share * (by_wheels_mps2**2 - self._wheels_var)
        offset_s = _LEVELLED_OFFSET_S if self.step.levelled_var else _OFFSET_S
        offset_s += _OFFSET_SAMPLES * wheel.interval_s
        self._offset_mps2 += _share(dt_s, offset_s) * (offset_mps2 - self._offset_mps2)

    def _recent_jerk_mps3(self, dt_s: float, accel_mps2: float) -> float:
        self._older_accel_mps2 += _share(dt_s, _JERK_S) * (accel_mps2 - self._older_accel_mps2)
        jerk_mps3 = (accel_mps2 - self._older_accel_mps2) / _JERK_S
        self._jerk_var += _share(dt_s, _JERK_MEMORY_S) * (jerk_mps3**2 - self._jerk_var)
        return math.sqrt(self._jerk_var)

    def _drives_sideways(self, motion: Motion) -> bool:
        lateral, rate = motion.lateral_mps, motion.yaw_rate_radps
        if not (lateral and rate):
            return False
        self._lateral_mps += _share(motion.dt_s, _LATERAL_S) * (lateral.mean - self._lateral_mps)
        return abs(self._lateral_mps) > STILL_MPS + _LONGEST_ARM_M * abs(rate.mean)


def _delay_s(imm: Imm) -> float:
    return abs(imm.mean(wheels.LAG) - imm.mean(FIX_LATENCY))


def _at_rest(motion: Motion, imm: Imm) -> bool:
    rate = motion.yaw_rate_radps
    bias_radps = 0.0 if motion.yaw_rate_from_wheels else imm.mean(gyro.BIAS)
    return wheels.read_zero(motion) and not (rate and abs(rate.mean - bias_radps) > STILL_RADPS)


def _share(dt_s: float, time_constant_s: float) -> float:
    """The gain of a first-order low-pass filter over this step."""
    return -math.expm1(-dt_s / time_constant_s)
