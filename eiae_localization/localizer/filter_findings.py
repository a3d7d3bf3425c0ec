"""Findings about the estimate itself, and about inputs that have never come."""

from collections.abc import Iterator, Mapping

from eiae_localization.estimation.interface import Solution
from eiae_localization.localizer.health import Finding, InputHealth, Level
from eiae_localization.localizer.settings import Settings


def absent_inputs(inputs: Mapping[str, InputHealth], settings: Settings) -> Iterator[Finding]:
    if not inputs["gnss"].messages:
        awaited = "gps/fix" if settings.position_source == "fix" else "pose"
        message = f"Waiting for the first position. Check that the driver's topic is {awaited}."
        yield Finding("no_gnss", Level.ERROR, "gnss", message)
    if not inputs["imu"].messages:
        level = Level.WARN if settings.use_imu_heading else Level.OK
        message = "No IMU message has come; running without. If there is one, check imu/data."
        yield Finding("no_imu", level, "imu", message)
    if not inputs["odom"].messages:
        awaited = "odom" if settings.speed_source == "odom" else "twist"
        message = f"No wheel speed has come; running without. If there is one, check {awaited}."
        yield Finding("no_odom", Level.OK, "odom", message)
    if settings.steering_joints and not inputs["steering"].messages:
        message = "No steering angle has come. Check steering_joints against joint_states."
        yield Finding("no_steering", Level.WARN, "steering", message)


def about_solution(solution: Solution | None, settings: Settings) -> Iterator[Finding]:
    if settings.algorithm != "eiae_vehicle" and not settings.use_imu_heading:
        message = (
            f"{settings.algorithm} needs a true heading, so it is fusing fixes alone. Set "
            "use_imu_heading if the IMU has one, or set algorithm to eiae_vehicle."
        )
        yield Finding("fixes_only", Level.WARN, "filter", message)
    if solution is None:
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
