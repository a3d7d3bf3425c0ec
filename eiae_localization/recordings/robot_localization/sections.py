"""The sections of a robot_localization file: which node each is, and what has been read of it."""

import re
import reprlib
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

from eiae_localization.errors import InputError

INPUT = re.compile(r"(odom|pose|twist|imu)(\d{1,4})")
_OF_FILTER = re.compile(
    rf"{INPUT.pattern}(_config)?|base_link_frame|world_frame|process_noise_covariance"
)
_OF_NAVSAT = re.compile(
    "magnetic_declination_radians|yaw_offset|wait_for_datum|use_odometry_yaw|use_local_cartesian"
    r"|zero_altitude|publish_filtered_gps|broadcast_(utm|cartesian)_transform\w*"
)
_WILDCARDS = ("*", "**")

Value = TypeVar("Value", bool, float, str)


def _count(pattern: re.Pattern[str], block: Mapping[Any, Any]) -> int:
    if block.get("world_frame") in ("enu", "ned", "nwu"):
        return 0  # imu_filter_madgwick has this parameter too, and yaw_offset.
    return sum(bool(pattern.fullmatch(str(name))) for name in block)


def is_theirs(block: Mapping[Any, Any]) -> bool:
    navsat = _count(_OF_NAVSAT, block)
    return _count(_OF_FILTER, block) + navsat + (navsat > 0 and "datum" in block) >= 2


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


class Section:
    """One node's parameters. Reading one marks it, so that all the rest can be named."""

    def __init__(self, name: str, block: Mapping[Any, Any]) -> None:
        self.name = name
        self.values = {str(key): value for key, value in block.items()}
        self._read: set[str] = set()

    def get(self, name: str, default: Value) -> Value:
        """The value, which must be of the default's type."""
        value = self.raw(name, default)
        if isinstance(default, float) and is_number(value):
            value = float(value)
        elif isinstance(default, float) or type(value) is not type(default):
            words = {float: "a number", bool: "true or false", str: "text"}
            raise self.error(name, words[type(default)])
        return value

    def raw(self, name: str, default: Any = None) -> Any:
        self._read.add(name)
        return self.values.get(name, default)

    def frame(self, name: str, default: str) -> str:
        return self.get(name, default).lstrip("/")

    def error(self, name: str, rule: str) -> InputError:
        return InputError(f"{self.name}: {name} must be {rule}, not {reprlib.repr(self.raw(name))}")

    def unread(self) -> list[str]:
        return [name for name in self.values if name not in self._read]


class Nodes(NamedTuple):
    """The nodes whose place ours takes."""

    global_filter: Section | None  # Its world_frame is the map frame.
    local_filter: Section | None
    navsat: Section | None
    others: list[str]  # These are the names of the sections that are not translated.

    @property
    def filters(self) -> list[Section]:
        """The leading one is first."""
        return [one for one in (self.global_filter, self.local_filter) if one]


def sort_out(blocks: Mapping[str, Mapping[Any, Any]]) -> Nodes:
    """The first node of each kind. A wildcard's values are given to each, as ROS gives them."""
    wild = [name for name in blocks if name.rpartition("/")[2] in _WILDCARDS]
    shared = {key: value for name in wild for key, value in blocks[name].items()}
    named = {name: block for name, block in blocks.items() if name not in wild}
    found: dict[str, Section] = {}
    others = []
    if is_theirs(shared) and not any(map(is_theirs, named.values())):
        others, named = list(named), {wild[0]: {}}
    for name, own in named.items():
        block = {**shared, **own}
        section, roles = Section(name, block), []
        is_named = re.search("ekf|ukf|navsat_transform", name)
        if _count(_OF_FILTER, own or block) and (is_theirs(block) or is_named):
            world = section.frame("world_frame", "")
            roles.append("global" if world == section.frame("map_frame", "map") else "local")
        if "navsat_transform" in name or (_count(_OF_NAVSAT, own or block) and is_theirs(block)):
            roles.append("navsat")
        if not roles or any(role in found for role in roles):
            others.append(name)
        else:
            found |= dict.fromkeys(roles, section)
    return Nodes(found.get("global"), found.get("local"), found.get("navsat"), others)
