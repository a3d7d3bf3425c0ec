"""robot_localization's parameters, and what they are here. See docs/from-robot-localization.md."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

_THEIRS = re.compile(
    r"(odom|imu|pose|twist)\d+(_config)?|base_link_frame|world_frame|process_noise_covariance"
    r"|magnetic_declination_radians|yaw_offset|wait_for_datum|use_odometry_yaw"
)
_RENAMED = {"map_frame": "map_frame", "odom_frame": "odom_frame", "base_link_frame": "base_frame"}
_YAW = 5  # in a sensor's config
_MAX_HZ = 50.0


class Equivalent(NamedTuple):
    values: dict[str, Any]
    remaps: dict[str, str]
    notes: list[str]


def is_theirs(block: Mapping[Any, Any]) -> bool:
    return sum(bool(_THEIRS.fullmatch(str(name))) for name in block) >= 2


def equivalent(blocks: Sequence[Mapping[Any, Any]]) -> Equivalent:
    """This node takes the place of the filter in the map frame, and of navsat_transform."""
    filters = [block for block in blocks if not block.keys() & {"yaw_offset", "wait_for_datum"}]
    in_map = (b for b in filters or blocks if b.get("world_frame") == b.get("map_frame", "map"))
    ekf = next(in_map, (filters or blocks)[0])
    navsat = next((block for block in blocks if block not in filters), ekf)

    values = {ours: ekf[theirs] for theirs, ours in _RENAMED.items() if theirs in ekf}
    values["two_d_mode"] = ekf.get("two_d_mode", False)
    if isinstance(hz := ekf.get("frequency"), int | float):
        values["frequency"] = min(max(float(hz), 1.0), _MAX_HZ)
    if ekf.get("publish_tf") is False:
        values["tf_mode"] = "off"
    remaps, notes = _inputs(ekf, values), []
    config = ekf.get("imu0_config")
    relative = ekf.get("imu0_differential") or ekf.get("imu0_relative")
    if isinstance(config, list) and config[_YAW : _YAW + 1] == [True] and not relative:
        values["use_imu_heading"] = True
        angles = [navsat.get(name, 0.0) for name in ("yaw_offset", "magnetic_declination_radians")]
        if all(isinstance(angle, int | float) for angle in angles) and sum(angles):
            values["imu_yaw_offset"] = round(sum(angles), 6)
    if navsat.get("wait_for_datum") and isinstance(datum := navsat.get("datum"), list):
        values["datum"] = datum[:2]
        if any(datum[2:3]):
            notes.append("the datum's yaw is left out: the map's x axis is always east")
    if len(filters) > 1:
        notes.append("keep the filter that publishes odom to base_link")
    return Equivalent(values, remaps, notes)


def _inputs(ekf: Mapping[Any, Any], values: dict[str, Any]) -> dict[str, str]:
    def first(kind: str) -> str | None:
        topics = (
            str(topic) for name, topic in ekf.items() if re.fullmatch(rf"{kind}\d+", str(name))
        )
        return next((topic for topic in topics if not topic.endswith("odometry/gps")), None)

    topics = {"imu/data": first("imu"), "odom": first("odom"), "pose": first("pose")}
    if not topics["odom"] and first("twist"):
        values["speed_source"], topics["twist"] = "twist_with_covariance", first("twist")
    if topics["pose"]:
        values["fuse_pose"] = True
    return {ours: topic for ours, topic in topics.items() if topic and topic.lstrip("/") != ours}
