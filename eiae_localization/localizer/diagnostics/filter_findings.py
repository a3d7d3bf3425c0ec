"""Findings from the estimate, and about inputs that have never come."""

import math
from collections.abc import Iterator, Mapping, Sequence

from eiae_localization.estimation.interface import Fault, Solution, wrap_rad
from eiae_localization.localizer.diagnostics.calibration import NOTABLE_DELAY_S
from eiae_localization.localizer.diagnostics.cross_check import MAX_COMPASS_RAD
from eiae_localization.localizer.health import Finding, InputHealth, Level
from eiae_localization.localizer.settings import Settings

_MAX_BASELINE_RAD = math.radians(3.0)  # A larger offset of the two antennas is worth a setting.
# No receiver scatters by this many times its `gnss_sigma`, or the error of a poor receiver.
_MAX_SCATTER_RATIO, _POOR_RECEIVER_SIGMA_M = 10.0, 10.0
_NOTED_SIGMA_M = 0.3  # Fixes that are followed get a note if their error is taken to exceed this.
_FAULTS = {
    Fault.WHEELS: Finding(
        "wheel_fault",
        Level.WARN,
        "odom",
        "The speed contradicts the other sensors, and is left out until it agrees again. The "
        "wheels spin or slide, or the speed has stalled or lost its sign.",
    ),
    Fault.SECOND_ODOMETRY: Finding(
        "odom2_fault",
        Level.WARN,
        "odom2",
        "The second odometry has parted from the wheels, and is left out until it agrees again. It "
        "may have lost track, as before a bare wall or beside moving things.",
    ),
    Fault.POSE_YAW: Finding(
        "pose_yaw_fault",
        Level.WARN,
        "pose",
        "The pose's yaw has stepped away from the gyro and the track, and is left out until it "
        "returns or proves to last. Its match with the map may be false.",
    ),
    Fault.GYRO: Finding(
        "gyro_fault",
        Level.WARN,
        "imu",
        "The track does not turn as the gyro says, so it is left out or its bias is learnt "
        "again. Look for a loose mount, a shock or a change of temperature.",
    ),
    Fault.HEADING: Finding(
        "heading_fault",
        Level.WARN,
        "imu",
        "The IMU's heading has moved against the gyro and the track, and is trusted less. Look for "
        "steel or currents near the magnetometer.",
    ),
    Fault.FIX_DRIFT: Finding(
        "fix_drift",
        Level.WARN,
        "gnss",
        "The fixes are running away from dead reckoning, as in multipath, and count for little. "
        "If this is common under open sky, check the antenna.",
    ),
    Fault.FIX_JUMP: Finding(
        "fix_jump",
        Level.WARN,
        "gnss",
        "The fixes have jumped, and are held off until they return or prove to last. If the "
        "vehicle has been carried, call reset.",
    ),
    Fault.VELOCITY: Finding(
        "velocity_fault",
        Level.WARN,
        "velocity",
        "The receiver's velocity has leapt away from the other sensors, and is left out until it "
        "fits them again. If this is common under open sky, check the antenna.",
    ),
    Fault.TILT: Finding(
        "imu_tilt",
        Level.WARN,
        "imu",
        "The IMU does not fit the vehicle's motion, so roll and pitch are not estimated. "
        "Check the IMU's yaw on the vehicle, and the signs of its axes.",
    ),
    Fault.ORIENTATION: Finding(
        "imu_orientation",
        Level.WARN,
        "imu",
        "The roll and pitch in the IMU's orientation contradict gravity, and are left out. Check "
        "that the driver gives them in ENU.",
    ),
}
# A finding that names the cause, and the faults that then say nothing more.
_EXPLAINED = {
    "speed_scale": {Fault.WHEELS, Fault.TILT},
    "speed_sign": {Fault.WHEELS, Fault.TILT},
    "gyro_scale": {Fault.GYRO, Fault.TILT},
    "gyro_sign": {Fault.GYRO, Fault.TILT},
    "gyro_units": {Fault.GYRO, Fault.TILT},
    "imu_heading": {Fault.GYRO, Fault.HEADING},
}


def absent_inputs(inputs: Mapping[str, InputHealth], settings: Settings) -> Iterator[Finding]:
    if not inputs["gnss"].messages and settings.tf_mode != "odom_to_base":
        awaited = "pose" if settings.position_source == "pose" else "gps/fix"
        message = f"Waiting for the first position. Check that the driver's topic is {awaited}."
        others = settings.start_without_fix or inputs["gnss2"].messages or inputs["pose"].messages
        yield Finding("no_gnss", Level.WARN if others else Level.ERROR, "gnss", message)
    if not inputs["imu"].messages:
        level = Level.WARN if settings.use_imu_heading else Level.OK
        message = "No IMU message has come; running without. If there is one, check imu/data."
        yield Finding("no_imu", level, "imu", message)
    if not (inputs["odom"].messages or inputs["odom2"].messages):
        awaited = "odom" if settings.speed_source == "odom" else "twist"
        message = f"No wheel speed has come; running without. If there is one, check {awaited}."
        yield Finding("no_odom", Level.OK, "odom", message)
    if settings.steering_joints and not inputs["steering"].messages:
        message = "No steering angle has come. Check steering_joints against joint_states."
        yield Finding("no_steering", Level.WARN, "steering", message)


def with_stand_in(findings: list[Finding], inputs: Mapping[str, InputHealth]) -> list[Finding]:
    """Where the second odometry stands in for the wheels, what is said of them is about it."""
    if inputs["odom"].messages or not inputs["odom2"].messages:
        return findings
    preface = "The second odometry stands in for the wheels."
    return [
        one._replace(source="odom2", message=f"{preface} {one.message}")
        if one.source == "odom"
        else one
        for one in findings
    ]


def without_expected_losses(findings: Sequence[Finding]) -> Iterator[Finding]:
    """A GNSS outage explains the loss of the receivers' other data. Poses often come and go."""
    outage = any(finding.code == "gnss_lost" for finding in findings)
    for finding in findings:
        if finding.code == "pose_lost":
            yield finding._replace(level=Level.OK)
        elif not (outage and finding.code in ("velocity_lost", "heading_lost", "gnss2_lost")):
            yield finding


def about_sensors(
    solution: Solution | None,
    settings: Settings,
    named: Sequence[Finding],
    gyro_confirmed: bool = True,
    suspicious: bool = False,
) -> Iterator[Finding]:
    """The faults that the filter has detected, beyond what is `named` already.

    `suspicious` says that a wrong sign or unit is about to be named.
    """
    if solution is None:
        return
    codes = {finding.code for finding in named}
    offset_rad = solution.heading_offset_rad
    off = abs(offset_rad) > MAX_COMPASS_RAD and solution.heading_known
    if off and "imu_heading" not in codes and not solution.faults:
        mended_rad = round(wrap_rad(settings.imu_yaw_offset - offset_rad), 3)
        message = (
            f"The IMU's heading is {math.degrees(offset_rad):.0f} degrees off the track, which is "
            f"allowed for. If that lasts, set imu_yaw_offset to {mended_rad:g}, or turn "
            "use_imu_heading off if it counts from power-on."
        )
        yield Finding("imu_heading", Level.WARN, "imu", message)
    explained = set().union(*(_EXPLAINED.get(code, ()) for code in codes))
    for fault, finding in _FAULTS.items():
        if fault in solution.faults and fault not in explained:
            # A reversed gyro would spoil roll and pitch too, and gets a finding of its own.
            unsure = (
                not gyro_confirmed if fault is Fault.TILT else suspicious and fault is Fault.GYRO
            )
            yield finding._replace(level=Level.OK) if unsure else finding
    yield from _about_receivers(solution, settings)
    if solution.gnss_sigma_m > _MAX_SCATTER_RATIO * max(
        settings.gnss_sigma, _POOR_RECEIVER_SIGMA_M
    ):
        message = (
            f"The fixes scatter by about {solution.gnss_sigma_m:.0f} m, more than any receiver's. "
            "In a simulator, check that their noise is not given in degrees."
        )
        yield Finding("fix_scatter", Level.WARN, "gnss", message)
    elif solution.fixes_followed and solution.gnss_sigma_m > _NOTED_SIGMA_M:
        message = (
            "The fixes are steadier than dead reckoning, and are followed closely. A steady offset "
            "cannot be seen, so the error estimate stays wide. For RTK, have the driver state its "
            "covariance, or set gnss_sigma."
        )
        yield Finding("fixes_followed", Level.OK, "gnss", message)


def _about_receivers(solution: Solution, settings: Settings) -> Iterator[Finding]:
    offset_rad = solution.baseline_offset_rad
    off = f"The heading from two antennas is {math.degrees(offset_rad):.0f} degrees off the track"
    mended_rad = round(wrap_rad(settings.baseline_yaw + offset_rad), 3)
    if Fault.BASELINE in solution.faults:
        message = (
            f"{off} and the gyro, and is left out. Its carrier-phase fix may be false. If this "
            f"lasts, set baseline_yaw to {mended_rad:g}."
        )
        yield Finding("gps_heading_fault", Level.WARN, "heading", message)
    elif abs(offset_rad) > _MAX_BASELINE_RAD and solution.heading_known:
        message = f"{off}, which is allowed for."
        yield Finding("baseline_yaw", Level.WARN, "heading", message).advising(
            f"Set baseline_yaw to {mended_rad:g}.", {"baseline_yaw": mended_rad}
        )
    if solution.velocity_lag_s > NOTABLE_DELAY_S:
        message = (
            f"The receiver's velocity is {solution.velocity_lag_s:.2f} s late, and allowed for."
        )
        yield Finding("velocity_lag", Level.OK, "velocity", message)
    if name := solution.disagreeing:
        distance_m = solution.disagreement_m
        message = (
            f"The positions of {name!r} are {distance_m:.1f} m from those of {solution.source!r}, "
            "more than their errors allow, and are left out. Check each antenna's lever arm, and "
            "that a pose is in this map frame."
        )
        yield Finding("sources_disagree", Level.WARN, name.partition(":")[0], message)


def about_solution(solution: Solution | None, settings: Settings) -> Iterator[Finding]:
    if settings.algorithm != "eiae_vehicle" and not settings.use_imu_heading:
        message = (
            f"{settings.algorithm} needs a true heading, so it is fusing fixes alone. Set "
            "use_imu_heading if the IMU has one, or set algorithm to eiae_vehicle."
        )
        yield Finding("fixes_only", Level.WARN, "filter", message)
    if solution is None:
        return
    if settings.start_without_fix and not solution.tied:
        message = (
            "No fix has come, so the pose is dead reckoning from where the vehicle started, and is "
            "not tied to the Earth. It will jump to its true place at the first fix."
        )
        yield Finding("not_tied", Level.WARN, "filter", message)
    if not settings.gives_map_pose(solution.tied):
        return
    if not solution.heading_known:
        message = "The heading is not known yet. It comes from motion: drive a few metres."
        yield Finding("heading_unknown", Level.OK, "filter", message)
    if solution.sigma_refuted:
        message = (
            f"The fixes are about {solution.gnss_sigma_m:.1f} m off, far more than they claim, so "
            "their covariance is ignored. Look for a stale RTK status or an HDOP-based figure."
        )
        yield Finding("covariance_refuted", Level.WARN, "gnss", message)
    if 0.0 < settings.alert_limit < solution.protection_level_m:
        message = (
            f"The protection level is {solution.protection_level_m:.2f} m (alert_limit "
            f"{settings.alert_limit:g} m). Do not rely on the position to that limit."
        )
        yield Finding("alert_limit", Level.WARN, "filter", message)
