"""The filter's parts, put together as a Solution."""

import cmath
import math
from typing import NamedTuple

from eiae_localization.estimation.error_model import ErrorModel
from eiae_localization.estimation.interface import (
    KNOWN_YAW_VAR,
    NOT_ESTIMATED_VAR,
    Fault,
    Mode,
    PlaneCovariance,
    Solution,
    wrap_rad,
)
from eiae_localization.estimation.odometer import Odometer
from eiae_localization.estimation.switch import Reason
from eiae_localization.estimation.vehicle.navigator import Navigator
from eiae_localization.estimation.vehicle.output import heading
from eiae_localization.estimation.vehicle.output.delays import Delays, delays
from eiae_localization.estimation.vehicle.output.integrity import Integrity, bound_m
from eiae_localization.estimation.vehicle.output.readout import Readout
from eiae_localization.estimation.vehicle.secondary import Secondary
from eiae_localization.estimation.vehicle.sources import (
    baseline,
    compass,
    gyro,
    pose_yaw,
    second_odometry,
    velocity,
    wheel_turn,
    wheels,
)
from eiae_localization.estimation.vehicle.sources.position import PositionSource
from eiae_localization.estimation.vehicle.states import (
    BASE_AHEAD,
    BASE_LEFT,
    BASE_OFFSET,
    FORWARD,
    POSITION,
    VELOCITY,
    YAW,
    YAW_RATE,
)
from eiae_localization.estimation.vehicle.terrain.attitude import roll_and_pitch_rad
from eiae_localization.estimation.vehicle.terrain.terrain import Terrain
from eiae_localization.estimation.vehicle.thresholds import SURE
from eiae_localization.estimation.vehicle.yaw_bank import UNKNOWN_YAW_VAR

_UNKNOWN_YAW_RATE_VAR = 1.0


class Status(NamedTuple):
    reason: Reason
    sigma_akf_m: float  # on entering DR
    unfused_s: float
    nis: tuple[float, float, float]  # of the fix as a whole, along the track and across it
    restarts: int
    faults: Fault
    jumps_m: tuple[complex, ...]  # to other places where the vehicle may be
    held_yaw_rad: float  # what is published while the yaw is unknown
    reckoning: bool
    calibration_settled: bool
    odometer: Odometer


class PlanePose(NamedTuple):
    position_m: complex
    covariance_m2: PlaneCovariance
    arm_var_m2: float  # per axis, from not knowing which way the lever arm points
    yaw_rad: float
    yaw_var_rad2: float


def plane_pose(navigator: Navigator, readout: Readout, held_yaw_rad: float) -> PlanePose:
    """On the fixes' clock."""
    imm, antenna_m = navigator.imm, navigator.antenna_m
    if navigator.yaw_settled:
        position_m, yaw_var = imm.mean_vector(POSITION), readout.variance(YAW)
        yaw_var += _sideslip_var(navigator, readout)
        pose = PlanePose(position_m, readout.position_covariance(), 0.0, imm.mean(YAW), yaw_var)
    elif navigator.step.tracks_yaw:
        pose = PlanePose(*heading.of_bank(imm, antenna_m))
    else:
        # The state's yaw only names the axes, so the arm is taken off again along the course.
        yaw_rad, yaw_var = heading.course(imm.likeliest, navigator.body.smooth_mps)
        kept = math.exp(-0.5 * yaw_var)
        swing = cmath.rect(1.0, readout.mean(YAW)) - cmath.rect(kept, yaw_rad)
        position_m = imm.likeliest.mean_vector(POSITION) + antenna_m * swing
        arm_var_m2 = 0.5 * (1.0 - kept**2) * abs(antenna_m) ** 2
        pose = PlanePose(position_m, readout.position_covariance(), arm_var_m2, yaw_rad, yaw_var)
    if heading.is_usable(navigator, pose.yaw_var_rad2):
        return pose._replace(yaw_var_rad2=min(pose.yaw_var_rad2, UNKNOWN_YAW_VAR))
    yaw_var = pose.yaw_var_rad2 + wrap_rad(held_yaw_rad - pose.yaw_rad) ** 2
    return pose._replace(yaw_rad=held_yaw_rad, yaw_var_rad2=min(yaw_var, UNKNOWN_YAW_VAR))


def _sideslip_var(navigator: Navigator, readout: Readout) -> float:
    """With no sensor of the turn, the yaw is the base's course, and a base that is off the turning
    point slides in every turn."""
    step = navigator.step
    if navigator.motion.yaw_rate_radps or navigator.measures_heading:
        return 0.0
    sliding_var = readout.variance(BASE_AHEAD) * step.yaw_rate_radps**2
    return float(sliding_var / (step.speed_mps**2 + sliding_var + 1e-12))


def delays_of(readout: Readout, navigator: Navigator, source: PositionSource) -> Delays:
    harmless_s = math.sqrt(source.var_m2) / (navigator.body.top_speed_mps + 1e-9)
    return delays(
        readout,
        navigator.tuning,
        source.error.precise > 0.5,
        harmless_s,
        navigator.step.has_wheels,
    )


def solution(
    navigator: Navigator,
    source: PositionSource,
    secondaries: list[Secondary],
    terrain: Terrain,
    integrity: Integrity,
    status: Status,
) -> Solution:
    receiver, gnss, step, faults = source.receiver, source.error, navigator.step, status.faults
    imm = navigator.imm.likeliest
    readout = Readout(imm)
    pose = plane_pose(navigator, readout, status.held_yaw_rad)
    latency_s, uncorrected_s, lag_s = delays_of(readout, navigator, source)
    rate_radps, wheel_scale = step.yaw_rate_radps, 1.0 + imm.mean(wheels.SCALE)

    # The state is the mean velocity over the step, as late wheels would read it.
    body_mps = wheel_scale * imm.mean_vector(VELOCITY)
    body_mps += step.accel_mps2 * (0.5 * step.dt_s + lag_s)
    swing_mps = 1j * rate_radps * imm.mean_vector(BASE_OFFSET)
    ground_mps = (body_mps + swing_mps) * cmath.rect(1.0, imm.mean(YAW))
    if not step.tracks_yaw:
        body_mps, uncorrected_s = complex(abs(body_mps)), 0.0

    position_m = pose.position_m + latency_s * ground_mps
    alternatives_m = [*status.jumps_m, uncorrected_s * ground_mps]
    alternatives_m += [one.offset_m for one in secondaries if one.may_be_right(source)]
    arm_var_m2 = pose.arm_var_m2 + source.antenna_up_m**2 * terrain.lean_var_rad2
    covariance_m2 = integrity.covariance_m2(
        pose.covariance_m2, receiver.believed, gnss.precise, alternatives_m, arm_var_m2
    )
    # Eq. 22 to 24. The covariance knows the sensors' biases, so it stands in for Eq. 23's sum.
    error = ErrorModel.after_fix(covariance_m2[0], covariance_m2[2])
    if dead_reckoning := status.reason.mode is Mode.DR:
        error = ErrorModel(status.sigma_akf_m, error.sigma_dr_m, status.unfused_s)

    antennas = navigator.source(baseline.Baseline)
    yaw_rad, yaw_var, offset_rad = pose.yaw_rad, pose.yaw_var_rad2, 0.0
    if antennas.tied and yaw_var < KNOWN_YAW_VAR:
        yaw_rad, yaw_var, offset_rad = readout.yaw_by_baseline()
    if Fault.BASELINE in faults:
        offset_rad = wrap_rad(imm.mean(baseline.OFFSET) + antennas.residual_rad)
    doppler, magnetic = (
        navigator.source(velocity.ReceiverVelocity),
        navigator.source(compass.Compass),
    )
    compass_rad = wrap_rad(imm.mean(compass.OFFSET) + imm.mean(compass.DEVIATION))
    roll_rad, pitch_rad = roll_and_pitch_rad(terrain.attitude.up)
    alt_m, alt_var_m2 = terrain.altitude()
    refused = next((one for one in secondaries if one.disagrees), None)
    second = navigator.source(second_odometry.SecondOdometry)
    gnss_nis, along_nis, across_nis = status.nis
    return Solution(
        position_m.real,
        position_m.imag,
        *covariance_m2,
        wrap_rad(yaw_rad),
        yaw_var,
        yaw_var < KNOWN_YAW_VAR,
        body_mps.real / terrain.cos_pitch,
        _speed_var(readout, navigator),
        rate_radps,
        _yaw_rate_var(readout, navigator),
        mode=status.reason.mode,
        mode_reason=status.reason.label,
        error_estimate_m=error.error_estimate_m(dead_reckoning),
        protection_level_m=bound_m(covariance_m2),
        rho=receiver.whiteness.rho,
        rho_threshold=receiver.whiteness.threshold,
        sigma_akf_m=error.sigma_akf_m,
        sigma_dr_m=error.sigma_dr_m,
        alpha_m=math.sqrt(gnss.var_m2),
        dr_duration_s=error.dr_duration_s,
        gnss_sigma_m=math.sqrt(source.var_m2),
        gyro_bias_radps=imm.mean(gyro.BIAS),
        wheel_scale=wheel_scale,
        fix_latency_s=latency_s,
        stationary=step.stationary,
        sigma_refuted=receiver.refuted,
        restarts=status.restarts,
        wheel_lag_s=lag_s,
        heading_offset_rad=compass_rad if magnetic.heard else 0.0,
        gnss_tau_s=gnss.tau_s,
        fixes_followed=gnss.precise > SURE and status.reckoning and receiver.fits > 0,
        gnss_nis=gnss_nis,
        odom_nis=along_nis,
        gyro_nis=across_nis,
        heading_nis=magnetic.nis,
        faults=faults,
        lateral_speed_mps=body_mps.imag,
        roll_rad=roll_rad,
        pitch_rad=pitch_rad,
        tilt_var_rad2=min(terrain.attitude.tilt_var_rad2, NOT_ESTIMATED_VAR),
        alt_m=alt_m,
        alt_var_m2=alt_var_m2,
        velocity_lag_s=imm.mean(velocity.LAG) if doppler.heard and not doppler.faults else 0.0,
        baseline_offset_rad=offset_rad if antennas.heard else 0.0,
        velocity_nis=doppler.nis,
        baseline_nis=antennas.nis,
        source=source.name,
        disagreeing=refused.source.name if refused else "",
        disagreement_m=abs(refused.offset_m) if refused else 0.0,
        base_ahead_m=imm.mean(BASE_AHEAD),
        base_left_m=imm.mean(BASE_LEFT),
        base_offset_var_m2=max(readout.variance(BASE_AHEAD), readout.variance(BASE_LEFT)),
        wheel_scale_var=readout.variance(wheels.SCALE),
        gyro_scale=1.0 + imm.mean(gyro.SCALE),
        gyro_scale_var=readout.variance(gyro.SCALE),
        calibration_settled=status.calibration_settled,
        odometer_x_m=status.odometer.x_m,
        odometer_y_m=status.odometer.y_m,
        odometer_yaw_rad=status.odometer.yaw_rad,
        odom2_scale=wheel_scale / (1.0 + imm.mean(second_odometry.RATIO)) if second.heard else 1.0,
        odom2_lag_s=imm.mean(second_odometry.LAG) if second.heard else 0.0,
        odom2_nis=second.nis,
        pose_yaw_nis=navigator.source(pose_yaw.PoseYaw).nis,
    )


def _speed_var(readout: Readout, navigator: Navigator) -> float:
    speed, variance = navigator.motion.speed_mps, readout.variance(FORWARD)
    if not (speed and navigator.wheels_sound):
        return variance
    return max(variance, speed.sigma**2) + readout.variance(wheels.SCALE) * speed.value**2


def _yaw_rate_var(readout: Readout, navigator: Navigator) -> float:
    if not navigator.step.tracks_yaw:
        return _UNKNOWN_YAW_RATE_VAR
    rate, variance = navigator.motion.yaw_rate_radps, readout.variance(YAW_RATE)
    if rate is None or navigator.step.stationary:
        return rate.sigma**2 if rate else variance
    if navigator.step.has_gyro:
        scale, offset = gyro.SCALE, gyro.BIAS
    else:
        scale, offset = wheel_turn.SCALE, wheel_turn.SKID
    calibration_var = readout.covariance(scale, scale) * rate.value**2
    return max(variance, rate.sigma**2) + calibration_var + readout.covariance(offset, offset)
