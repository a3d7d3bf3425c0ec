"""Gazebo's messages as ROS's, each filled as ros_gz_bridge fills it on its Jazzy branch.

So a fix has status 0 and no covariance, and neither has the odometry.
"""

from collections.abc import Callable, Mapping
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, NavSatFix, NavSatStatus
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

Fields = Mapping[str, Any]  # protobuf leaves out whatever is zero


def _frame(name: str) -> str:
    return name.replace("::", "/")


def _from_header(message: Fields, key: str) -> str:
    pairs = message.get("header", {}).get("data", ())
    return next((_frame(pair["value"][0]) for pair in pairs if pair["key"] == key), "")


def _header(message: Fields) -> Header:
    stamp = message.get("header", {}).get("stamp", {})
    time = Time(sec=stamp.get("sec", 0), nanosec=stamp.get("nsec", 0))
    return Header(stamp=time, frame_id=_from_header(message, "frame_id"))


def _fill(target: Any, message: Fields, name: str) -> None:
    for axis in target.get_fields_and_field_types():
        setattr(target, axis, float(message.get(name, {}).get(axis, 0.0)))


def _imu(message: Fields) -> Imu:
    imu = Imu(header=_header(message))
    for name in ("orientation", "angular_velocity", "linear_acceleration"):
        _fill(getattr(imu, name), message, name)
        if len(cells := message.get(f"{name}_covariance", {}).get("data", ())) == 9:
            getattr(imu, f"{name}_covariance")[:] = cells
    return imu


def _fix(message: Fields) -> NavSatFix:
    fix = NavSatFix(header=_header(message), status=NavSatStatus(status=NavSatStatus.STATUS_FIX))
    fix.header.frame_id = _frame(message.get("frame_id", ""))
    names = ("latitude_deg", "longitude_deg", "altitude")
    fix.latitude, fix.longitude, fix.altitude = (float(message.get(name, 0.0)) for name in names)
    return fix


def _odometry(message: Fields) -> Odometry:
    odometry = Odometry(
        header=_header(message), child_frame_id=_from_header(message, "child_frame_id")
    )
    for name in ("position", "orientation"):
        _fill(getattr(odometry.pose.pose, name), message.get("pose", {}), name)
    for name in ("linear", "angular"):
        _fill(getattr(odometry.twist.twist, name), message.get("twist", {}), name)
    return odometry


def _transforms(message: Fields) -> TFMessage:
    transforms = []
    for pose in message.get("pose", ()):
        item = TransformStamped(
            header=_header(pose), child_frame_id=_from_header(pose, "child_frame_id")
        )
        _fill(item.transform.translation, pose, "position")
        _fill(item.transform.rotation, pose, "orientation")
        transforms.append(item)
    return TFMessage(transforms=transforms)


TOPICS: dict[str, tuple[type, Callable[[Fields], Any]]] = {
    "imu/data": (Imu, _imu),
    "gps/fix": (NavSatFix, _fix),
    "odom": (Odometry, _odometry),
    "tf": (TFMessage, _transforms),
    "ground_truth": (Odometry, _odometry),
}
