"""ROS messages to measurements, by field name, so rclpy's and rosbags' messages both serve."""

import math
from collections.abc import Sequence
from typing import Any

from eiae_localization.localizer.frames.rotations import MIN_QUATERNION_NORM, yaw_of
from eiae_localization.localizer.measurements import (
    STATUS_GBAS,
    STATUS_SBAS,
    UBLOX_NO_ANGLE_VARIANCE,
    Fix,
    GnssHeading,
    GnssVelocity,
    Imu,
    MapPosition,
    Quaternion,
    StaticTransform,
    Steering,
    Vector,
    Wheels,
)

NAV_SAT_FIX = "sensor_msgs/msg/NavSatFix"
IMU = "sensor_msgs/msg/Imu"
JOINT_STATE = "sensor_msgs/msg/JointState"
ODOMETRY = "nav_msgs/msg/Odometry"
TWIST = "geometry_msgs/msg/TwistStamped"
TWIST_WITH_COVARIANCE = "geometry_msgs/msg/TwistWithCovarianceStamped"
POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"
QUATERNION = "geometry_msgs/msg/QuaternionStamped"
GPS_FIX, ROS1_GPS_FIX = "gps_msgs/msg/GPSFix", "gps_common/msg/GPSFix"

# GPSStatus has more values than NavSatStatus. These are DGPS, RTK fixed, RTK float and WAAS.
_GPS_STATUS = {18: STATUS_SBAS, 19: STATUS_GBAS, 20: STATUS_GBAS, 33: STATUS_SBAS}
# The cells of a row-major 3x3 covariance, and of a 6x6 one over x, y, z, roll, pitch and yaw.
_XX, _XY, _YY, _ZZ = 0, 1, 4, 8
_XX_6, _XY_6, _YY_6, _YAW_6 = 0, 1, 7, 35
_ABSENT = -1.0  # By the definition of Imu, this in a covariance's first cell marks a missing field.


def stamp_s(message: Any) -> float:
    stamp = message.header.stamp
    return float(stamp.sec + stamp.nanosec * 1e-9)


def vector(field: Any) -> Vector:
    return (field.x, field.y, field.z)


def quaternion(field: Any) -> Quaternion:
    return (field.x, field.y, field.z, field.w)


def from_nav_sat_fix(message: Any, received_s: float, second: bool = False) -> Fix:
    """Or from a GPSFix, whose fields have the same names."""
    covariance = message.position_covariance.tolist()
    return Fix(
        stamp_s(message),
        received_s,
        message.latitude,
        message.longitude,
        message.altitude,
        (covariance[_XX], covariance[_XY], covariance[_YY]),
        _GPS_STATUS.get(message.status.status, message.status.status),
        message.header.frame_id,
        covariance[_ZZ],
        second,
        message.position_covariance_type,
    )


def from_gnss_twist(message: Any, received_s: float) -> GnssVelocity:
    """From a TwistStamped or a TwistWithCovarianceStamped, in ENU."""
    twist, variance = message.twist, 0.0
    if hasattr(twist, "covariance"):
        variance = 0.5 * float(twist.covariance[_XX_6] + twist.covariance[_YY_6])
        twist = twist.twist
    return GnssVelocity(stamp_s(message), received_s, twist.linear.x, twist.linear.y, variance)


def from_gnss_heading(message: Any, received_s: float) -> GnssHeading:
    """From an Imu, a QuaternionStamped or a PoseWithCovarianceStamped."""
    absent, variance, from_ublox = False, 0.0, False
    if hasattr(message, "quaternion"):
        rotation = quaternion(message.quaternion)
    elif hasattr(message, "pose"):
        rotation = quaternion(message.pose.pose.orientation)
        variance = float(message.pose.covariance[_YAW_6])
        # Septentrio's driver sends NaN, or a variance of -1, while it has no heading.
        absent = variance < 0.0 or math.isnan(sum(rotation))
    else:
        rotation, covariance = quaternion(message.orientation), message.orientation_covariance
        variance = float(covariance[_ZZ])
        absent = covariance[_XX] == _ABSENT and not variance > 0.0
        from_ublox = bool(covariance[_XX] == covariance[_YY] == UBLOX_NO_ANGLE_VARIANCE)
    unfilled = math.hypot(*rotation) < MIN_QUATERNION_NORM
    heading_rad = None if absent or unfilled else yaw_of(rotation)
    return GnssHeading(stamp_s(message), received_s, heading_rad, variance, from_ublox)


def from_imu(message: Any, received_s: float) -> Imu:
    gyro_cov = message.angular_velocity_covariance
    accel_cov = message.linear_acceleration_covariance
    orientation_cov = message.orientation_covariance
    return Imu(
        stamp_s(message),
        received_s,
        gyro_radps=None if gyro_cov[_XX] == _ABSENT else vector(message.angular_velocity),
        accel_mps2=None if accel_cov[_XX] == _ABSENT else vector(message.linear_acceleration),
        orientation=None if orientation_cov[_XX] == _ABSENT else quaternion(message.orientation),
        gyro_var=float(gyro_cov[_ZZ]),
        accel_var=float(accel_cov[_XX]),
        yaw_var_rad2=float(orientation_cov[_ZZ]),
        frame_id=message.header.frame_id,
    )


def from_odometry(message: Any, received_s: float) -> Wheels:
    pose, twist = message.pose.pose, message.twist
    in_odom = (yaw_of(quaternion(pose.orientation)), (pose.position.x, pose.position.y))
    return _wheels(
        message, received_s, twist.twist, twist.covariance, message.child_frame_id, *in_odom
    )


def from_twist(message: Any, received_s: float) -> Wheels:
    return _wheels(message, received_s, message.twist, (0.0,) * 36, message.header.frame_id)


def from_twist_with_covariance(message: Any, received_s: float) -> Wheels:
    return _wheels(
        message, received_s, message.twist.twist, message.twist.covariance, message.header.frame_id
    )


def _wheels(
    message: Any,
    received_s: float,
    twist: Any,
    covariance: Any,
    frame_id: str,
    odom_yaw_rad: float | None = None,
    odom_position_m: tuple[float, float] | None = None,
) -> Wheels:
    return Wheels(
        stamp_s(message),
        received_s,
        twist.linear.x,
        twist.angular.z,
        float(covariance[_XX_6]),
        float(covariance[_YAW_6]),
        twist.linear.y,
        odom_yaw_rad,
        odom_position_m,
        frame_id,
        (twist.linear.z, twist.angular.x, twist.angular.y),
    )


def from_joint_state(message: Any, received_s: float, joints: Sequence[str]) -> Steering | None:
    """The mean angle of the named joints; None for a message about other joints."""
    positions = zip(message.name, message.position, strict=False)
    angles_rad = [float(angle) for name, angle in positions if name in joints]
    if not angles_rad:
        return None
    return Steering(stamp_s(message), received_s, sum(angles_rad) / len(angles_rad))


def from_pose(message: Any, received_s: float) -> MapPosition:
    """The message is a PoseWithCovarianceStamped."""
    position, covariance = message.pose.pose.position, message.pose.covariance.tolist()
    rotation = quaternion(message.pose.pose.orientation)
    return MapPosition(
        stamp_s(message),
        received_s,
        position.x,
        position.y,
        (covariance[_XX_6], covariance[_XY_6], covariance[_YY_6]),
        message.header.frame_id,
        yaw_of(rotation) if math.hypot(*rotation) > MIN_QUATERNION_NORM else None,
        covariance[_YAW_6],
    )


def from_tf(message: Any) -> list[StaticTransform]:
    return [
        StaticTransform(
            item.header.frame_id,
            item.child_frame_id,
            vector(item.transform.translation),
            quaternion(item.transform.rotation),
        )
        for item in message.transforms
    ]
