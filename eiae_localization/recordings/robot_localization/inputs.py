"""A filter's inputs, each with what its *_config, *_differential and *_relative make of it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from eiae_localization.recordings.robot_localization.sections import INPUT, Section

# These are the items of a *_config, in its order.
FIELDS = (
    *("x", "y", "z", "roll", "pitch", "yaw"),
    *("vx", "vy", "vz", "vroll", "vpitch", "vyaw"),
    *("ax", "ay", "az"),
)
# A message has no more than these, whatever its *_config selects.
_FIELDS_OF = {
    "odom": FIELDS[:12],
    "pose": FIELDS[:6],
    "twist": FIELDS[6:12],
    "imu": FIELDS[3:6] + FIELDS[9:],
}
# An input with no *_config is taken to give these.
_USUAL_FIELDS = {
    "odom": ("vx", "vyaw"),
    "pose": ("x", "y", "yaw"),
    "twist": ("vx", "vyaw"),
    "imu": ("vyaw",),
}


class Input(NamedTuple):
    name: str  # An example is odom0.
    kind: str  # This is the name without its number.
    topic: str
    fields: frozenset[str]
    by_change: bool  # It is differential or relative, so its pose has an origin of its own.
    in_map: bool  # The filter that has it works in the map frame.
    has_config: bool

    def __str__(self) -> str:
        return f"{self.name} ({self.topic})"

    @property
    def has_position(self) -> bool:
        return bool(self.fields & {"x", "y"})

    @property
    def has_speed(self) -> bool:
        return bool(self.fields & {"vx", "vy"})

    @property
    def has_true_yaw(self) -> bool:
        return "yaw" in self.fields and not self.by_change

    def is_named(self, pattern: str) -> bool:
        return bool(re.search(pattern, self.topic, re.IGNORECASE))


def read_inputs(section: Section, in_map: bool) -> Iterator[Input]:
    """Odometry first, then poses, twists and IMUs, each by its number."""
    matches = [match for name in section.values if (match := INPUT.fullmatch(name))]
    for match in sorted(matches, key=lambda one: (list(_FIELDS_OF).index(one[1]), int(one[2]))):
        name, kind = match[0], match[1]
        config = section.raw(f"{name}_config")
        if config is None:
            selected = set(_USUAL_FIELDS[kind])
        elif isinstance(config, list) and all(isinstance(item, bool) for item in config):
            selected = {field for field, on in zip(FIELDS, config, strict=False) if on}
        else:
            raise section.error(f"{name}_config", "a list of true and false")
        by_change = [section.get(f"{name}_{how}", False) for how in ("differential", "relative")]
        fields = frozenset(selected.intersection(_FIELDS_OF[kind]))
        topic = section.get(name, "")
        yield Input(name, kind, topic, fields, any(by_change), in_map, config is not None)


def listed(fields: frozenset[str] | set[str]) -> str:
    return ", ".join(field for field in FIELDS if field in fields)
