"""The filter's parts, put together as a Solution."""

import math
from typing import NamedTuple

from eiae_localization.estimation.error_model import ErrorModel
from eiae_localization.estimation.interface import (
    KNOWN_YAW_VAR,
    NOT_ESTIMATED_VAR,
    Fault,
    Mode,
    Solution,
    wrap_rad,
)
from eiae_localization.estimation.switch import Reason
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.navigator import Navigator
from eiae_localization.estimation.vehicle.output.integrity import Integrity, bound_m
from eiae_localization.estimation.vehicle.output.readout import Delays, Readout
from eiae_localization.estimation.vehicle.parameters import Parameters
from eiae_localization.estimation.vehicle.rivals import Rival
from eiae_localization.estimation.vehicle.source import Source
from eiae_localization.estimation.vehicle.terrain.attitude import roll_and_pitch_rad
from eiae_localization.estimation.vehicle.terrain.terrain import Terrain


class Status(NamedTuple):
    reason: Reason
    sigma_akf_m: float  # on entering DR
    unfused_s: float
    nis: tuple[float, float, float]  # of the fix, the wheels and the gyro
    restarts: int
    faults: Fault
    jump_m: complex  # to the other place where the vehicle may be


def delays(readout: Readout, navigator: Navigator, source: Source, p: Parameters) -> Delays:
    harmless_s = math.sqrt(source.var_m2) / (navigator.body.top_speed_mps + 1e-9)
    return readout.delays(source.error.precise > 0.5, harmless_s, p)


def solution(
    navigator: Navigator,
    source: Source,
    rivals: list[Rival],
    terrain: Terrain,
    integrity: Integrity,
    status: Status,
    p: Parameters,
) -> Solution:
    receiver, gnss, baseline = source.receiver, source.error, navigator.baseline
    readout = Readout(navigator.imm, navigator.motion, navigator.aligned)
    gnss_sigma_m, faults = math.sqrt(source.var_m2), status.faults

    latency_s, doubted_s, lag_s = delays(readout, navigator, source, p)
    (position_m, own_m2), velocity_mps = readout.position(), readout.velocity_mps()
    position_m += latency_s * velocity_mps
    doubts_m = [status.jump_m, doubted_s * velocity_mps]
    doubts_m += [rival.offset_m for rival in rivals if rival.may_be_right(source)]
    if navigator.spin.spinning and receiver.believed.var_m2 > p.rtk_sigma_m**2:
        doubts_m.append(
            navigator.spin.lost_m * navigator.direction()
        )  # the fixes may be what stalls
    arm_m, arm_var_m2 = readout.unaligned_arm(source.antenna_m, navigator.search.turn)
    position_m -= arm_m
    arm_var_m2 += source.antenna_up_m**2 * terrain.lean_var_rad2
    covariance_m2 = integrity.covariance_m2(
        own_m2, receiver.believed, gnss.precise, doubts_m, arm_var_m2, p
    )
    # Eq. 22 to 24. The covariance knows the sensors' biases, so it stands in for Eq. 23's sum.
    error = ErrorModel.after_fix(covariance_m2[0], covariance_m2[2])
    if dead_reckoning := status.reason.mode is Mode.DR:
        error = ErrorModel(status.sigma_akf_m, error.sigma_dr_m, status.unfused_s)

    yaw_rad, yaw_var, offset_rad = *readout.yaw(navigator.search.turn), 0.0
    if baseline.tied and navigator.aligned:
        yaw_rad, yaw_var, offset_rad = readout.yaw_by_baseline(p)
    if Fault.BASELINE in faults:
        offset_rad = wrap_rad(readout.x[s.BASELINE_OFFSET] + baseline.residual_rad)
    speed_mps, speed_var = readout.speed()
    speed_mps += 0.0 if Fault.WHEELS in faults else lag_s * navigator.body.accel_mps2
    roll_rad, pitch_rad = roll_and_pitch_rad(terrain.attitude.up)
    alt_m, alt_var_m2 = terrain.altitude()
    refused = next((rival for rival in rivals if rival.disagrees), None)
    return Solution(
        position_m.real,
        position_m.imag,
        *covariance_m2,
        yaw_rad,
        yaw_var,
        yaw_var < KNOWN_YAW_VAR,
        speed_mps / terrain.cos_pitch,
        speed_var,
        *readout.yaw_rate(),
        mode=status.reason.mode,
        mode_reason=status.reason.label,
        error_estimate_m=error.error_estimate_m(dead_reckoning),
        protection_level_m=bound_m(covariance_m2, p),
        rho=receiver.whiteness.rho,
        rho_threshold=receiver.whiteness.threshold,
        sigma_akf_m=error.sigma_akf_m,
        sigma_dr_m=error.sigma_dr_m,
        alpha_m=math.sqrt(gnss.var_m2),
        dr_duration_s=error.dr_duration_s,
        gnss_sigma_m=gnss_sigma_m,
        gyro_bias_radps=readout.x[s.GYRO_BIAS],
        wheel_scale=1.0 + readout.x[s.SPEED_SCALE],
        fix_latency_s=latency_s,
        stationary=navigator.body.stationary,
        sigma_refuted=receiver.refuted,
        restarts=status.restarts,
        wheel_lag_s=lag_s,
        heading_offset_rad=readout.heading_offset_rad(),
        gnss_tau_s=gnss.tau_s,
        fixes_followed=gnss.precise > p.sure and navigator.reckoning and receiver.fits > 0,
        gnss_nis=status.nis[0],
        odom_nis=status.nis[1],
        gyro_nis=status.nis[2],
        heading_nis=navigator.heading_nis,
        faults=faults,
        lateral_speed_mps=readout.lateral_mps(),
        roll_rad=roll_rad,
        pitch_rad=pitch_rad,
        tilt_var_rad2=min(terrain.attitude.tilt_var_rad2, NOT_ESTIMATED_VAR),
        alt_m=alt_m,
        alt_var_m2=alt_var_m2,
        velocity_lag_s=readout.x[s.VELOCITY_LAG] if navigator.velocity.live else 0.0,
        baseline_offset_rad=offset_rad if baseline.live else 0.0,
        velocity_nis=navigator.velocity.nis,
        baseline_nis=baseline.nis,
        source=source.name,
        disagreeing=refused.source.name if refused else "",
        disagreement_m=abs(refused.offset_m) if refused else 0.0,
    )
