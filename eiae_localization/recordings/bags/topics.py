"""Which of a bag's topics feed the filter."""

import re
from collections.abc import Mapping
from posixpath import commonpath
from typing import Any, NamedTuple

from eiae_localization.errors import InputError
from eiae_localization.recordings.bags import message_types as types
from eiae_localization.recordings.bags.storage.base import Topic
from eiae_localization.recordings.recording import LEFT_OUT


class _Kind(NamedTuple):
    """One message type that an input takes."""

    type: str
    standard: str  # the node's name for its topic
    setting: Mapping[str, Any] = {}  # what selects it in the node
    only: str = ""  # unless the user asks for this type, its topic must match this


_VELOCITY = "/vel$|/twist_gnss$|(?<![a-z])(gps|gnss|fix|navsat|ublox).*vel"
_NEEDS = {"steering": "steering_joints", "pose": "fuse_pose"}  # to be taken unasked
_KINDS = {
    "gnss": (
        _Kind(types.NAV_SAT_FIX, "/gps/fix", {"position_source": "fix"}),
        _Kind(types.POSE, "/pose", {"position_source": "pose"}, "/pose$"),
        _Kind(types.GPS_FIX, "/gps/fix", {"position_source": "gps_fix"}),
        _Kind(types.ROS1_GPS_FIX, "/gps/fix", {"position_source": "gps_fix"}),
    ),
    "imu": (_Kind(types.IMU, "/imu/data"),),
    "odom": (
        _Kind(types.ODOMETRY, "/odom", {"speed_source": "odom"}),
        _Kind(
            types.TWIST_WITH_COVARIANCE,
            "/twist",
            {"speed_source": "twist_with_covariance"},
            "twist|wheel|speed|vehicle",
        ),
        _Kind(types.TWIST, "/twist", {"speed_source": "twist"}, "twist|wheel|speed|vehicle"),
    ),
    "steering": (_Kind(types.JOINT_STATE, "/joint_states"),),
    "velocity": tuple(
        _Kind(kind, "/gps/velocity", {"gps_velocity_type": setting}, _VELOCITY)
        for kind, setting in (
            (types.TWIST_WITH_COVARIANCE, "twist_with_covariance"),
            (types.TWIST, "twist"),
        )
    ),
    "heading": (
        _Kind(types.IMU, "/gps/heading", {"gps_heading_type": "imu"}, "/gps/heading$|navheading$"),
        _Kind(
            types.QUATERNION, "/gps/heading", {"gps_heading_type": "quaternion"}, "/gps/heading$"
        ),
    ),
    # Two topics of fixes are as often one receiver's, raw and processed.
    "gnss2": tuple(
        _Kind(kind, "/gps2/fix", {}, "/gps2/fix$") for kind in (types.NAV_SAT_FIX, types.GPS_FIX)
    ),
    "pose": (_Kind(types.POSE, "/pose", {"fuse_pose": True}, "/pose$"),),
}
_HINTS = {"velocity": _VELOCITY, "heading": "heading"}
_TRUTH = re.compile("ground_?truth", re.IGNORECASE)
_OWN_OUTPUT = re.compile("/(odometry|gps)/filtered")
# Other localizers' outputs, commands, and receivers' velocities, which are not in the base frame.
_NOT_A_SENSOR = re.compile(
    "/odometry/(gps|global|local)|/initialpose|/set_pose|cmd|command|/(true|truth|gt)(_|/|$)",
    re.IGNORECASE,
)
_RECEIVER = re.compile("(?<![a-z])(gps|gnss|fix|navsat|ublox)", re.IGNORECASE)


def choose(
    topics: Mapping[str, Topic], asked: Mapping[str, str], values: Mapping[str, Any]
) -> dict[str, Topic]:
    """The topic for each input. `asked` holds the user's choices, and `values` their settings."""
    chosen: dict[str, Topic] = {}
    for name, kinds in _KINDS.items():
        if asked.get(name) == LEFT_OUT:
            continue
        if name in asked:
            chosen[name] = _checked(topics, name, asked[name])
        elif name in ("velocity", "heading") and "gnss" not in chosen:
            continue
        elif name not in _NEEDS or values.get(_NEEDS[name]):
            anchor = chosen["gnss"].name if "gnss" in chosen else ""
            taken = {
                *(topic.name for topic in chosen.values()),
                *("/" + one.strip("/") for one in asked.values()),
            }
            free = {key: topic for key, topic in topics.items() if key not in taken}
            ranked = (_ranked(free, name, kind, values, anchor) for kind in kinds)
            if best := next((found[0] for found in ranked if found), None):
                chosen[name] = best
    return chosen


def implied_settings(chosen: Mapping[str, Topic]) -> dict[str, Any]:
    """What makes the node subscribe to these types."""
    return {
        key: value
        for name, topic in chosen.items()
        for kind in _KINDS[name]
        if kind.type == topic.type
        for key, value in kind.setting.items()
    }


def others(topics: Mapping[str, Topic], name: str, chosen: Topic | None) -> list[str]:
    """The other topics that the user could choose for this input."""
    usable = {kind.type for kind in _KINDS[name]}
    return sorted(
        topic.name
        for topic in topics.values()
        if topic.type in usable and topic != chosen and not _forbidden(topic.name)
    )


def suggestions(topics: Mapping[str, Topic], name: str, chosen: Mapping[str, Topic]) -> list[str]:
    """Those of the others that are worth a word."""
    if name in _NEEDS and name not in chosen:
        return []
    taken, hint = {topic.name for topic in chosen.values()}, _HINTS.get(name, "")
    return [one for one in others(topics, name, None) if one not in taken and re.search(hint, one)]


def truth_topic(topics: Mapping[str, Topic], kind: str) -> Topic | None:
    found = [topic for topic in topics.values() if topic.type == kind and _TRUTH.search(topic.name)]
    return min(found, key=lambda topic: len(topic.name), default=None)


def _forbidden(name: str) -> bool:
    return bool(_TRUTH.search(name) or _OWN_OUTPUT.search(name))


def _ranked(
    topics: Mapping[str, Topic], name: str, kind: _Kind, values: Mapping[str, Any], anchor: str
) -> list[Topic]:
    """Best first: the standard name in the fixes' namespace, then whatever is nearest to it."""
    if any(values.get(key, value) != value for key, value in kind.setting.items()):
        return []
    only = "" if name in ("gnss", "odom") and kind.setting.keys() & values.keys() else kind.only
    namespace = anchor.removesuffix("/gps/fix") if anchor.endswith("/gps/fix") else ""

    def rank(topic: Topic) -> tuple:
        return (
            topic.name != namespace + kind.standard,
            topic.name != kind.standard,
            -len(commonpath([topic.name, anchor or "/"])),
            not topic.name.endswith(kind.standard),
            "wheel" not in topic.name,
            -topic.messages,
            topic.name,
        )

    def fits(topic: Topic) -> bool:
        own = topic.name.removeprefix(namespace)  # a vehicle's name says nothing of its topics
        misfit = _NOT_A_SENSOR.search(own) or (name == "odom" and _RECEIVER.search(own))
        heading = name == "imu" and "heading" in own
        return bool(re.search(only, own)) and not (misfit or heading or _forbidden(topic.name))

    return sorted((t for t in topics.values() if t.type == kind.type and fits(t)), key=rank)


def _checked(topics: Mapping[str, Topic], name: str, asked: str) -> Topic:
    topic = topics.get("/" + asked.strip("/"))
    usable = others(topics, name, None)
    if topic and topic.name in usable:
        return topic
    if topic is None:
        cause = f"has no messages on {asked}"
    elif _forbidden(topic.name):
        cause = f"{topic.name} is truth or a fused output, which the filter must not see"
    else:
        cause = f"{topic.name} is a {topic.type}"
    raise InputError(f"{cause}; --{name} can be {', '.join([*usable[:8], LEFT_OUT])}")
