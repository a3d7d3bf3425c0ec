"""Every constant of the vehicle filter, with its unit and its source.

What differs from one vehicle to the next is a setting instead: see `localizer.settings`.
A noise density is per root second, or per root metre where the meaning says so.
"""

from dataclasses import dataclass, field
from typing import Any

FITTED = "fitted"  # to drives with truth: benchmarks/fit.py
TYPICAL = "typical"  # of such sensors and vehicles
CHOSEN = "chosen"  # a round figure, with the design drives in view


def _constant(default: float, unit: str, source: str) -> Any:
    return field(default=default, metadata={"unit": unit, "source": source})


@dataclass(frozen=True, slots=True)
class Parameters:
    # The fixes' error
    gnss_tau_s: float = _constant(35.0, "s", FITTED)  # correlation time, at the longest
    measured_gain: float = _constant(13.0, "", FITTED)  # on the Yule-Walker diffusion
    step_gain: float = _constant(1.6, "", FITTED)  # least diffusion, over white noise per interval
    white_gain: float = _constant(5.0, "", FITTED)  # on white noise that fails the whiteness test
    large_sigma_m: float = _constant(3.0, "m", FITTED)  # a larger error must show in the residuals
    reported_gain: float = _constant(1.3, "", FITTED)
    residual_gain: float = _constant(0.6, "", FITTED)  # on their mean square, for that
    white_share: float = _constant(0.25, "", FITTED)  # of the reported variance, to count as white
    parked_share: float = _constant(0.2, "", FITTED)  # of its usual pace at which the error moves
    precise_m2ps: float = _constant(0.011, "m^2/s", FITTED)  # steadier fixes are followed
    reckoning_share: float = _constant(
        0.13, "", FITTED
    )  # and those under so much of DR's own drift
    switch_share: float = _constant(0.15, "", FITTED)  # of alpha, under which DR takes over
    follow_s: float = _constant(0.3, "s", CHOSEN)
    memory_s: float = _constant(120.0, "s", CHOSEN)
    white_memory: float = _constant(10.0, "fixes", CHOSEN)
    max_rho: float = _constant(0.9, "", CHOSEN)
    unlike_ratio: float = _constant(16.0, "", CHOSEN)
    rtk_sigma_m: float = _constant(0.3, "m", TYPICAL)
    least_sigma_m: float = _constant(0.005, "m", TYPICAL)

    jerk_mps3: float = _constant(1.0, "m/s^3", TYPICAL)
    slip_share: float = _constant(0.6, "", FITTED)
    slip_arm_m: float = _constant(0.5, "m", TYPICAL)
    calibration_s: float = _constant(5e4, "s", TYPICAL)
    free_accel_mps2: float = _constant(0.7, "m/s^2", FITTED)
    free_turn_radps: float = _constant(0.25, "rad/s", FITTED)
    free_turn_tau_s: float = _constant(2.0, "s", TYPICAL)
    wheel_turn_radps: float = _constant(0.029, "rad/s", TYPICAL)
    turn_scale: float = _constant(0.1, "", TYPICAL)
    accel_noise_mps2: float = _constant(0.15, "m/s^2", TYPICAL)
    accel_bias_mps2: float = _constant(0.5, "m/s^2", TYPICAL)
    slope_mps2: float = _constant(0.05, "m/s^2", TYPICAL)
    heading_reach_m: float = _constant(50.0, "m", FITTED)
    still_mps: float = _constant(0.05, "m/s", TYPICAL)
    still_radps: float = _constant(0.03, "rad/s", TYPICAL)
    zero_rate_radps: float = _constant(0.003, "rad/s", TYPICAL)
    aligned_rad: float = _constant(0.2, "rad", CHOSEN)

    drift_hz: float = _constant(0.03, "1/s", FITTED)
    redraw_hz: float = _constant(0.0001, "1/s", FITTED)
    jump_hz: float = _constant(2e-05, "1/s", FITTED)
    wheel_fault_hz: float = _constant(0.0002, "1/s", FITTED)
    zero_factor: float = _constant(3.0, "", CHOSEN)
    gyro_fault_hz: float = _constant(1e-05, "1/s", FITTED)
    disturbance_hz: float = _constant(0.001, "1/s", FITTED)
    fault_s: float = _constant(10.0, "s", FITTED)
    drift_factor: float = _constant(16.0, "", FITTED)
    redraw_factor: float = _constant(1.0, "", FITTED)
    gyro_step_radps: float = _constant(0.006, "rad/s", FITTED)
    disturbance_rad: float = _constant(0.049, "rad", FITTED)
    lost_yaw_rad: float = _constant(1.0, "rad", CHOSEN)
    evidence_share: float = _constant(0.3, "", FITTED)
    least_jump_m: float = _constant(1.0, "m", CHOSEN)
    hold_m: float = _constant(200.0, "m", CHOSEN)
    doubt_s: float = _constant(30.0, "s", CHOSEN)
    sure: float = _constant(0.9, "", CHOSEN)
    significance: float = _constant(3.0, "sigmas", CHOSEN)

    covariance_factor: float = _constant(4.0, "", FITTED)
    unstated_factor: float = _constant(2.2, "", FITTED)
    offset_share: float = _constant(0.1, "", FITTED)
    pull_share: float = _constant(0.3, "", FITTED)
    tail_factor: float = _constant(1.3, "", CHOSEN)


DEFAULTS = Parameters()
