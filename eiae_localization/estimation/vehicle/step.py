"""What the models take as given over one step, beside the states."""

from typing import NamedTuple

from eiae_localization.estimation.vehicle.dual import Values

ACCEL_SMOOTHING_S = 0.3  # Chosen: T_a, by how much the smoothed acceleration trails.


class Step(NamedTuple):
    """Each field is a number in the filter, and an array along time in the smoother."""

    dt_s: Values = 0.0
    stationary: Values = False
    # Which sensors are being heard. With no sensor of speed, turn or heading, the yaw is not
    # tracked: it stays as it is, and only names the axes of a velocity that may point anywhere.
    has_wheels: Values = False
    has_gyro: Values = False
    has_wheel_turn: Values = False
    has_accelerometer: Values = False
    has_odom2: Values = False
    tracks_yaw: Values = False
    turn_is_fine: Values = False  # The yaw rate is measured, by samples neither few nor aliased.
    has_lateral: Values = False  # The wheels report a sideways speed.
    slides: Values = False  # The vehicle has driven sideways, as on mecanum wheels.
    # a: the smoothed acceleration in the base frame, which turns a delay into an error of speed.
    accel_mps2: Values = 0j
    accel_change_mps2: Values = 0.0  # of its forward part, over this step
    jerk_mps3: Values = 0.0  # the RMS of its recent changes
    delay_error_mps: Values = 0.0  # the sigma of what that first-order model of a delay misses
    # The forward speed that the accelerometer says was gained, and the variance of its bias
    # once gravity has been taken out. That variance is zero where gravity has not been.
    gained_mps: Values = 0.0
    levelled_var: Values = 0.0
    # The noise densities of a speed that nothing measures, of the forward speed, and of the yaw
    # rate as its sensor's samples change. They are the same under every hypothesis, so that
    # leaving a sound sensor out never predicts the fixes more sharply than using it.
    free_m2ps3: Values = 0.0
    speed_m2ps3: Values = 0.0
    turn_rad2ps3: Values = 0.0
    # The estimate before the step, which sizes the noises and takes no part in the Jacobians.
    speed_mps: Values = 0.0
    speed_var: Values = 0.0
    yaw_var_rad2: Values = 0.0
    # The estimated yaw rate W, which turns a sensor's delay into an angle. It is the last step's
    # until the pose has moved on.
    yaw_rate_radps: Values = 0.0


def delay_error_mps(delay_s: Values, jerk_mps3: Values) -> Values:
    # A delay D is modelled as D a, which misses D (D / 2 + T_a) times the jerk.
    return delay_s * (0.5 * delay_s + ACCEL_SMOOTHING_S) * jerk_mps3
