"""The vehicle filter's constants, each with its unit and its source.

What differs from one vehicle to the next is a setting instead: see `localizer.settings`.
"""

from dataclasses import dataclass, field
from typing import Any

FITTED = "fitted"  # to drives with truth, by benchmarks/fit.py
CHOSEN = "chosen"  # a round figure, picked with the design drives in view
TYPICAL = "typical"  # of such sensors and vehicles


def _constant(default: float, unit: str, source: str) -> Any:
    return field(default=default, metadata={"unit": unit, "source": source})


@dataclass(frozen=True, slots=True)
class Parameters:
    # --- The fixes' error
    # Its correlation time, unless the residuals show a shorter one.
    gnss_tau_s: float = _constant(23.0, "s", FITTED)
    # On the Yule-Walker diffusion, which sees only the better axis in a usual second.
    measured_gain: float = _constant(13.0, "", FITTED)
    # The least diffusion, in white variances per interval.
    step_gain: float = _constant(1.6, "", FITTED)
    # On the white variance, while the whiteness test fails.
    white_gain: float = _constant(7.5, "", FITTED)
    # An error above this or the reported one must show in the residuals; and the share that counts.
    usual_sigma_m: float = _constant(3.0, "m", TYPICAL)
    residual_share: float = _constant(0.6, "", FITTED)
    # Of the reported variance, that the scatter must explain for the error to be only white.
    white_share: float = _constant(0.25, "", CHOSEN)
    # Of its usual pace, at which the error changes at rest.
    parked_share: float = _constant(0.2, "", CHOSEN)
    # Fixes steadier than this, plus this share of dead reckoning's drift, are followed; how fast.
    precise_m2ps: float = _constant(0.011, "m^2/s", FITTED)
    reckoning_share: float = _constant(0.13, "", CHOSEN)
    follow_s: float = _constant(0.3, "s", CHOSEN)
    # Of alpha in Eq. 15, under which dead reckoning takes over.
    switch_share: float = _constant(0.15, "", CHOSEN)
    # Of the measured size, and of whatever else is averaged for long.
    memory_s: float = _constant(120.0, "s", CHOSEN)
    max_rho: float = _constant(0.9, "", CHOSEN)
    # Between two variances that cannot be of the same kind of fix.
    unlike_ratio: float = _constant(16.0, "", CHOSEN)
    # The error of a float RTK fix, and the least noise of a fixed one.
    rtk_sigma_m: float = _constant(0.3, "m", TYPICAL)
    least_sigma_m: float = _constant(0.005, "m", TYPICAL)

    # --- The vehicle and its sensors
    hardest_mps2: float = _constant(10.0, "m/s^2", TYPICAL)
    jerk_mps3: float = _constant(1.0, "m/s^3", TYPICAL)
    # Random slip, in speed_scale_sigma.
    slip_share: float = _constant(0.6, "m/sqrt(m)", FITTED)
    slip_arm_m: float = _constant(0.5, "m", TYPICAL)
    # In which the wheels' scale and the gyro's bias drift by their own sigma.
    calibration_s: float = _constant(5e4, "s", TYPICAL)
    # Driving that no sensor measures.
    free_accel_mps2: float = _constant(0.7, "m/s/sqrt(s)", CHOSEN)
    free_turn_radps: float = _constant(0.25, "rad/s", CHOSEN)
    free_turn_tau_s: float = _constant(2.0, "s", TYPICAL)
    # The errors of a yaw rate from the wheels.
    wheel_turn_radps: float = _constant(0.03, "rad/s", TYPICAL)
    turn_scale: float = _constant(0.1, "", TYPICAL)
    # Pitching, and the road's slope.
    accel_noise_mps2: float = _constant(0.15, "m/s/sqrt(s)", TYPICAL)
    accel_bias_mps2: float = _constant(0.5, "m/s^2", TYPICAL)
    # Over which a compass's local error holds.
    heading_reach_m: float = _constant(50.0, "m", CHOSEN)
    # Standing still.
    still_mps: float = _constant(0.05, "m/s", TYPICAL)
    still_radps: float = _constant(0.03, "rad/s", TYPICAL)
    # The yaw's sigma under which the model is linear enough.
    aligned_rad: float = _constant(0.2, "rad", TYPICAL)

    # --- Roll and pitch
    tilt_bias_radps: float = _constant(0.005, "rad/s", TYPICAL)
    accel_offset_mps2: float = _constant(0.1, "m/s^2", TYPICAL)
    misalignment_rad: float = _constant(0.03, "rad", TYPICAL)
    # What the gyro and the accelerometer lose beyond their own scatter.
    tilt_walk_rad: float = _constant(5e-4, "rad/sqrt(s)", TYPICAL)
    speed_walk_mps: float = _constant(0.02, "m/s/sqrt(s)", TYPICAL)
    # How the ground's slope changes, and how the body sways on its springs.
    slope_rad: float = _constant(0.005, "rad/sqrt(m)", TYPICAL)
    sway_mps: float = _constant(0.1, "m/s", TYPICAL)
    # The error of an IMU's own roll and pitch.
    orientation_rad: float = _constant(0.03, "rad", TYPICAL)

    # --- The receiver's velocity and its two antennas
    velocity_sigma_mps: float = _constant(0.03, "m/s", TYPICAL)
    velocity_tau_s: float = _constant(0.5, "s", TYPICAL)
    # How well the antennas' line is usually known on the vehicle.
    baseline_rad: float = _constant(0.005, "rad", CHOSEN)

    # --- Faults: how often each begins, how long it lasts, and how large it is
    drift_hz: float = _constant(0.03, "1/s", FITTED)
    redraw_hz: float = _constant(1e-4, "1/s", CHOSEN)
    jump_hz: float = _constant(2e-5, "1/s", CHOSEN)
    wheel_fault_hz: float = _constant(2e-4, "1/s", FITTED)
    # On that, when the wheels read zero; and once more if the vehicle turns.
    zero_factor: float = _constant(3.0, "", CHOSEN)
    gyro_fault_hz: float = _constant(1e-5, "1/s", CHOSEN)
    disturbance_hz: float = _constant(1e-3, "1/s", CHOSEN)
    fault_s: float = _constant(10.0, "s", CHOSEN)
    # On the diffusion and the correlation time of fixes that drift.
    drift_factor: float = _constant(16.0, "", FITTED)
    gyro_step_radps: float = _constant(0.006, "rad/s/sqrt(s)", CHOSEN)
    lost_yaw_rad: float = _constant(1.0, "rad/sqrt(s)", CHOSEN)
    # The power of a correlated measurement's likelihood.
    evidence_share: float = _constant(0.3, "", FITTED)
    # Fixes are refused for no smaller jump, and for no longer a drive.
    least_jump_m: float = _constant(1.0, "m", CHOSEN)
    hold_m: float = _constant(200.0, "m", CHOSEN)
    # For which a jump, an outage or a sensor's fault casts doubt on what follows.
    doubt_s: float = _constant(35.0, "s", CHOSEN)
    # What counts as beyond doubt: a probability, and a number of sigmas.
    sure: float = _constant(0.9, "", CHOSEN)
    significance: float = _constant(3.0, "", CHOSEN)

    # --- The output covariance
    covariance_factor: float = _constant(3.5, "", CHOSEN)
    unstated_factor: float = _constant(2.2, "", CHOSEN)
    # Of the reported variance, for an offset too slow to see; and of the squared pull.
    offset_share: float = _constant(0.1, "", CHOSEN)
    pull_share: float = _constant(0.3, "", CHOSEN)
    # On the protection level: real errors have heavier tails than a Gaussian.
    tail_factor: float = _constant(1.3, "", CHOSEN)


DEFAULTS = Parameters()
