"""Measurements, truth and estimates as rosbags' messages, each with its standard topic."""

import math
from typing import Any

import numpy as np

from eiae_localization.estimation.interface import PlaneCovariance
from eiae_localization.localizer.estimate import NOT_ESTIMATED_VAR, Estimate
from eiae_localization.localizer.frames.rotations import IDENTITY, from_yaw
from eiae_localization.localizer.geodesy import MapFrame
from eiae_localization.localizer.measurements import (
    COVARIANCE_KNOWN,
    COVARIANCE_UNKNOWN,
    Fix,
    GnssHeading,
    GnssVelocity,
    Imu,
    MapPosition,
    Measurement,
    Quaternion,
    SecondOdometry,
    Steering,
    Vector,
    Wheels,
)
from eiae_localization.localizer.settings import Settings
from eiae_localization.recordings.bags import message_types as types
from eiae_localization.recordings.recording import Truth

_ZERO: Vector = (0.0, 0.0, 0.0)
_SERVICE_GPS = 1


def nanoseconds(time_s: float) -> int:
    """Exact at Unix times, where multiplying by 1e9 would round."""
    whole_s = math.floor(time_s)
    return whole_s * 10**9 + round((time_s - whole_s) * 1e9)


def of_measurement(item: Measurement, settings: Settings) -> tuple[str, Any]:
    match item:
        case Fix():
            covariance = _plane(item.covariance_m2, 3)
            covariance[8] = item.alt_var_m2 or 4.0 * covariance[0]  # about twice as uncertain
            header = _header(item.stamp_s, item.frame_id or settings.base_frame)
            topic = "/gps2/fix" if item.second else "/gps/fix"
            return topic, _fix(header, item, covariance, item.status, item.covariance_type)
        case GnssVelocity():
            covariance = _plane((item.variance, 0.0, item.variance), 6)
            twist = _twist((item.east_mps, item.north_mps, 0.0), 0.0, covariance)
            header = _header(item.stamp_s, settings.map_frame)
            return "/gps/velocity", _new(types.TWIST_WITH_COVARIANCE, header, twist)
        case GnssHeading():
            imu = Imu(*item[:2], yaw_var_rad2=item.variance, yaw_rad=item.heading_rad)
            return "/gps/heading", _imu(imu, settings.base_frame)
        case Imu():
            return "/imu/data", _imu(item, item.frame_id or settings.base_frame)
        case Wheels():
            return "/odom", _wheels(item, settings)
        case MapPosition():
            header = _header(item.stamp_s, item.frame_id or settings.map_frame)
            covariance = _plane(item.covariance_m2, 6)
            covariance[35] = 0.0 if item.yaw_rad is None else item.yaw_var_rad2
            pose = _pose(item.east_m, item.north_m, item.yaw_rad or 0.0, covariance)
            return "/pose", _new(types.POSE, header, pose)
        case SecondOdometry():
            return "/odom2", _second_odometry(item, settings)
        case Steering():
            names = list(settings.steering_joints) or ["steering"]
            angles, none = np.full(len(names), item.angle_rad), np.empty(0)
            header = _header(item.stamp_s, "")
            return "/joint_states", _new(types.JOINT_STATE, header, names, angles, none, none)


def of_truth(truth: Truth, frame: MapFrame, settings: Settings) -> dict[str, Any]:
    yaw_rad, speed_mps = np.nan_to_num((truth.yaw_rad, truth.speed_mps)).tolist()
    pose = _pose(*frame.to_map(truth.lat_deg, truth.lon_deg), yaw_rad, [0.0] * 36)
    twist = _twist((speed_mps, 0.0, 0.0), 0.0, [0.0] * 36)
    header = _header(truth.stamp_s, settings.map_frame)
    return {
        "/ground_truth": _new(types.ODOMETRY, header, settings.base_frame, pose, twist),
        "/ground_truth/fix": _fix(_header(truth.stamp_s, settings.base_frame), truth, [0.0] * 9),
    }


def of_estimate(estimate: Estimate, settings: Settings) -> dict[str, Any]:
    s, local = estimate.solution, {}
    if estimate.local:
        local = {"/odometry/local": _odometry(estimate.in_odom(), settings.odom_frame, settings)}
    if not settings.gives_map_pose(s.tied):
        return local
    in_map = _header(estimate.stamp_s, settings.map_frame)
    in_base = _header(estimate.stamp_s, settings.base_frame)
    values = [
        _new("diagnostic_msgs/msg/KeyValue", key, str(value))
        for key, value in estimate.status().items()
    ]
    status = _new(
        "diagnostic_msgs/msg/DiagnosticStatus", 0, "eiae_localization", s.mode.value, "", values
    )
    messages = {
        "/odometry/filtered": _odometry(estimate, settings.map_frame, settings),
        "/gps/filtered": _fix(in_base, estimate, estimate.position_covariance()),
        "/eiae_localization/status": _new(types.DIAGNOSTICS, in_map, [status]),
    }
    if not s.tied:
        del messages["/gps/filtered"]
    return messages | local


def _odometry(estimate: Estimate, frame_id: str, settings: Settings) -> Any:
    s, header = estimate.solution, _header(estimate.stamp_s, frame_id)
    pose = _full_pose(estimate.position_m(), estimate.orientation(), estimate.pose_covariance())
    twist = _twist(
        (s.speed_mps, s.lateral_speed_mps, 0.0), s.yaw_rate_radps, estimate.twist_covariance()
    )
    return _new(types.ODOMETRY, header, settings.base_frame, pose, twist)


def _new(name: str, *fields: Any) -> Any:
    return types.ros2_types().types[name](*fields)


def _geometry(name: str, *fields: Any) -> Any:
    return _new(f"geometry_msgs/msg/{name}", *fields)


def _vector(vector: Vector) -> Any:
    return _geometry("Vector3", *vector)


def _quaternion(rotation: Quaternion) -> Any:
    return _geometry("Quaternion", *rotation)


def _header(stamp_s: float, frame_id: str) -> Any:
    stamp = _new("builtin_interfaces/msg/Time", *divmod(nanoseconds(stamp_s), 10**9))
    return _new("std_msgs/msg/Header", stamp, frame_id)


def _plane(covariance: PlaneCovariance | None, size: int) -> list[float]:
    """A square matrix, by rows, with east and north in its corner."""
    cells = [0.0] * size**2
    cells[0], cells[1], cells[size + 1] = covariance or _ZERO
    cells[size] = cells[1]
    return cells


def _pose(east_m: float, north_m: float, yaw_rad: float, covariance: list[float]) -> Any:
    return _full_pose((east_m, north_m, 0.0), from_yaw(yaw_rad), covariance)


def _full_pose(position_m: Vector, orientation: Quaternion, covariance: list[float]) -> Any:
    pose = _geometry("Pose", _geometry("Point", *position_m), _quaternion(orientation))
    return _geometry("PoseWithCovariance", pose, np.array(covariance))


def _twist(
    velocity_mps: Vector,
    yaw_rate_radps: float,
    covariance: list[float],
    tilt_radps: tuple[float, float] = (0.0, 0.0),
) -> Any:
    twist = _geometry("Twist", _vector(velocity_mps), _vector((*tilt_radps, yaw_rate_radps)))
    return _geometry("TwistWithCovariance", twist, np.array(covariance))


def _fix(
    header: Any,
    place: Fix | Truth | Estimate,
    covariance: list[float],
    status: int = 0,
    covariance_type: int = COVARIANCE_KNOWN,
) -> Any:
    return _new(
        types.NAV_SAT_FIX,
        header,
        _new("sensor_msgs/msg/NavSatStatus", status, _SERVICE_GPS),
        place.lat_deg,
        place.lon_deg,
        place.alt_m,
        np.array(covariance),
        covariance_type if any(covariance) else COVARIANCE_UNKNOWN,
    )


def _imu(imu: Imu, frame_id: str) -> Any:
    def covariance(field: object, variance: float) -> Any:
        cells = np.zeros(9)
        cells[::4] = (-1.0, 0.0, 0.0) if field is None else variance
        return cells

    orientation = imu.orientation if imu.yaw_rad is None else from_yaw(imu.yaw_rad)
    return _new(
        types.IMU,
        _header(imu.stamp_s, frame_id),
        _quaternion(orientation or IDENTITY),
        covariance(orientation, imu.yaw_var_rad2),
        _vector(imu.gyro_radps or _ZERO),
        covariance(imu.gyro_radps, imu.gyro_var),
        _vector(imu.accel_mps2 or _ZERO),
        covariance(imu.accel_mps2, imu.accel_var),
    )


def _wheels(wheels: Wheels, settings: Settings) -> Any:
    covariance = [0.0] * 36
    covariance[0] = wheels.speed_var
    covariance[35] = NOT_ESTIMATED_VAR if wheels.yaw_rate_radps is None else wheels.yaw_rate_var
    no_position = _plane((NOT_ESTIMATED_VAR, 0.0, NOT_ESTIMATED_VAR), 6)
    velocity_mps = (wheels.speed_mps, wheels.lateral_mps, wheels.off_plane[0])
    return _new(
        types.ODOMETRY,
        _header(wheels.stamp_s, settings.odom_frame),
        wheels.frame_id or settings.base_frame,
        _pose(*(wheels.odom_position_m or (0.0, 0.0)), wheels.odom_yaw_rad or 0.0, no_position),
        _twist(velocity_mps, wheels.yaw_rate_radps or 0.0, covariance, wheels.off_plane[1:]),
    )


def _second_odometry(sample: SecondOdometry, settings: Settings) -> Any:
    about_x, about_y, about_z = sample.angular_radps or _ZERO
    return _new(
        types.ODOMETRY,
        _header(sample.stamp_s, "odom2"),
        sample.frame_id or settings.base_frame,
        _full_pose(sample.position_m or _ZERO, sample.orientation or IDENTITY, [0.0] * 36),
        _twist(sample.linear_mps or _ZERO, about_z, [0.0] * 36, (about_x, about_y)),
    )
