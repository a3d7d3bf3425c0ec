"""The motion model: a vehicle in the plane that does not slide at its turning point.

A step has two halves. First the speed and the yaw rate change, and the wheels and the gyro then
measure them. Second, the pose moves on by them. The symbols are those of docs/vehicle-filter.md.

The sensors' scales, bias and lag act here, and not in their measurements. There, the wish for a
smooth speed would be enough to teach the filter a false scale.
"""

from collections.abc import Iterator

import numpy as np

from eiae_localization.estimation.interface import Tuning
from eiae_localization.estimation.vehicle.dual import Dual, Values, rotation
from eiae_localization.estimation.vehicle.sources import (
    accelerometer,
    gyro,
    two_speeds,
    wheel_turn,
    wheels,
)
from eiae_localization.estimation.vehicle.states import (
    BASE_AHEAD,
    BASE_LEFT,
    EAST,
    FIX_LATENCY,
    FORWARD,
    LEFT,
    NORTH,
    POSITION,
    YAW,
    YAW_RATE,
    Ellipse,
    States,
    Transition,
)
from eiae_localization.estimation.vehicle.step import Step

ANY_SPEED_MPS = 15.0  # Typical: the sigma of a speed that nothing has measured.
BASE_OFFSET_SIGMA_M = 1.0  # Typical: how far from the turning point an unmeasured base may be.
# Chosen: the sigma and the correlation time of a yaw rate that no sensor measures.
FREE_TURN_RADPS, FREE_TURN_S = 0.25, 2.0
FREE_TURN_RAD2PS3 = 2.0 * FREE_TURN_RADPS**2 / FREE_TURN_S
# Fitted: the random slip in m/sqrt(m), for each unit of `speed_scale_sigma`.
SLIP_SHARE = 0.6
_CREEP_M2PS = 1e-6  # Chosen: even a parked vehicle may settle by a millimetre a second.
# Chosen: for how long an error of the model itself keeps its sign. It turns the variance of an
# error of speed into the noise density of the position.
_MODEL_ERROR_S = 1.0


def initial_sigmas(tuning: Tuning) -> dict[str, float]:
    """The position and the yaw are left to the first fix and to the yaw bank."""
    offset_m = BASE_OFFSET_SIGMA_M if tuning.speed_scale_sigma else 0.0
    return {
        EAST: 0.0,
        NORTH: 0.0,
        YAW: 0.0,
        FORWARD: ANY_SPEED_MPS,
        LEFT: ANY_SPEED_MPS,
        YAW_RATE: FREE_TURN_RADPS,
        BASE_AHEAD: offset_m,
        BASE_LEFT: offset_m,
        FIX_LATENCY: tuning.latency_sigma,
    }


def yaw_rate_radps(x: States, step: Step) -> Dual:
    """The true yaw rate, from whichever sensor gives it."""
    # W = w + (the gyro's correction, or else the wheels'), and W = 0 at a standstill
    # With no sensor of the turn, wheels at rest may be those of a vehicle that turns on the spot.
    turning = step.tracks_yaw * (1.0 - step.stationary * _turn_is_measured(step))
    return (x[YAW_RATE] + gyro.correction(x, step) + wheel_turn.correction(x, step)) * turning


def base_velocity_mps(
    x: States, step: Step, rate_radps: Dual | Values, ago_s: Dual | Values
) -> Dual:
    """The base frame's true velocity in its own axes, `ago_s` before the middle of the step."""
    # V = (1 + k) v + (T - ago) a + i W d
    # The offset d shows against a measured turn, and its sideways part only against the wheels.
    # Without those, the wish for a smooth track would teach the filter a false one.
    ahead_m = x[BASE_AHEAD].held(1.0 - step.turn_is_fine)
    left_m = x[BASE_LEFT].held(1.0 - step.turn_is_fine * step.has_wheels)
    swing_mps = (ahead_m * 1j - left_m) * rate_radps
    return wheels.scaled_velocity_mps(x) + (x[wheels.LAG] - ago_s) * step.accel_mps2 + swing_mps


def rates(x: States, step: Step) -> Iterator[Transition]:
    """The first half of a step."""
    dt_s, on_wheels = step.dt_s, wheels.in_use(x, step)
    on_odom2 = x.unless(two_speeds.ODOM2_OUT, step.has_odom2)

    # v' = v + (gained - b_a dt - T da) / (1 + k)
    # While an odometry gives the speed, T and k are not learnt from the accelerometer, whose noise
    # would bias them.
    measured = _either(on_wheels, on_odom2)
    lag_s, scale = x[wheels.LAG].held(measured), x[wheels.SCALE].held(measured)
    gained_mps = accelerometer.gained_mps(x, step) - lag_s * step.accel_change_mps2
    speed_mps = x[FORWARD] + gained_mps * (scale + 1.0).reciprocal()
    # Once the second odometry is out, what was taken for the wheels' slip is speed after all.
    speed_mps += x[two_speeds.SLIP] * (on_wheels * (1.0 - on_odom2))
    yield Transition((FORWARD,), speed_mps, step.speed_m2ps3 * dt_s)

    # The sideways speed is zero, unless the wheels report one or the vehicle may slide.
    slides = _either(
        x.unless(wheels.WHEELS_OUT, step.has_lateral), _either(step.slides, 1 - step.tracks_yaw)
    )
    yield Transition((LEFT,), x[LEFT] * slides, slides * step.free_m2ps3 * dt_s)

    # w' = w while a sensor measures it. Otherwise it fades, since no turn lasts.
    unmeasured = 1.0 - gyro.in_use(x, step) - wheel_turn.in_use(x, step)
    kept = np.exp(unmeasured * (-dt_s / FREE_TURN_S))
    yield Transition(
        (YAW_RATE,), x[YAW_RATE] * kept, (FREE_TURN_RAD2PS3 + step.turn_rad2ps3) * dt_s
    )


def pose(x: States, step: Step, tuning: Tuning) -> Iterator[Transition]:
    """The second half of a step."""
    dt_s, latency_s = step.dt_s, x[FIX_LATENCY]
    rate_radps = yaw_rate_radps(x, step)

    # psi' = psi + W dt
    turn_rad = rate_radps * dt_s
    yield Transition((YAW,), x[YAW] + turn_rad, 0.0)

    # p' = p + exp(i (psi + W (dt / 2 - L))) V(L) dt (1 - (W dt)^2 / 24)
    # The last factor shortens the arc to its chord. A yaw rate from the wheels is as late as
    # they are, so there L - T stands for L. One that only the fixes show is on their own clock.
    behind_s = latency_s * _turn_is_measured(step) - x[wheels.LAG] * wheel_turn.in_use(x, step)
    direction = rotation(x[YAW] + rate_radps * (0.5 * dt_s - behind_s))
    chord_s = turn_rad.squared() * (-dt_s / 24.0) + dt_s
    step_m = direction * (base_velocity_mps(x, step, rate_radps, latency_s) * chord_s)
    along_m2, across_m2 = _position_noise_m2(step, tuning)
    noise = Ellipse(along_m2, across_m2, direction.value)
    yield Transition(POSITION, x.vector(POSITION) + step_m, noise)


def _position_noise_m2(step: Step, tuning: Tuning) -> tuple[Values, Values]:
    """Along the track, and across it."""
    dt_s, speed_mps = step.dt_s, abs(step.speed_mps)
    slip_m2ps = (SLIP_SHARE * tuning.speed_scale_sigma) ** 2 * speed_mps + _CREEP_M2PS

    # These are the second-order terms of v exp(i psi), which matter while the yaw is uncertain.
    along_var = 0.5 * (speed_mps * step.yaw_var_rad2) ** 2 + step.delay_error_mps**2
    across_var = step.speed_var * step.yaw_var_rad2
    return (
        (slip_m2ps + along_var * _MODEL_ERROR_S) * dt_s,
        (slip_m2ps + across_var * _MODEL_ERROR_S) * dt_s,
    )


def _turn_is_measured(step: Step) -> Values:
    return _either(step.has_gyro, step.has_wheel_turn)


def _either(first: Values, second: Values) -> Values:
    """The logical or of flags that may be arrays."""
    return first + second - first * second
