"""Which of a bag's topics feed the filter."""

import re
from collections.abc import Mapping
from posixpath import commonpath
from typing import Any

from eiae_localization.errors import InputError
from eiae_localization.localizer.sensors import BY_NAME, SENSORS, Message, Sensor
from eiae_localization.recordings.bags.storage.base import Topic
from eiae_localization.recordings.recording import LEFT_OUT

_TRUTH = re.compile("ground_?truth", re.IGNORECASE)
_OWN_OUTPUT = re.compile("/(odometry|gps)/filtered")
# These are other localizers' outputs, commands and truth.
_NOT_A_SENSOR = re.compile(
    "/odometry/(gps|global|local)|/initialpose|/set_pose|cmd|command|/(true|truth|gt)(_|/|$)",
    re.IGNORECASE,
)


def choose(
    topics: Mapping[str, Topic], asked: Mapping[str, str], values: Mapping[str, Any]
) -> dict[str, Topic]:
    """The topic for each input. `asked` holds the user's choices, and `values` their settings."""
    chosen: dict[str, Topic] = {}
    for sensor in SENSORS:
        name = sensor.name
        if asked.get(name) == LEFT_OUT:
            continue
        if name in asked:
            chosen[name] = _checked(topics, name, asked[name])
        elif sensor.beside_fixes and "gnss" not in chosen:
            continue
        elif not sensor.needs or values.get(sensor.needs):
            anchor = chosen["gnss"].name if "gnss" in chosen else ""
            taken = {
                *(topic.name for topic in chosen.values()),
                *("/" + one.strip("/") for one in asked.values()),
            }
            free = {key: topic for key, topic in topics.items() if key not in taken}
            ranked = (_ranked(free, sensor, kind, values, anchor) for kind in sensor.messages)
            if best := next((found[0] for found in ranked if found), None):
                chosen[name] = best
    return chosen


def message_of(name: str, topic: Topic, values: Mapping[str, Any]) -> Message:
    """How this input reads the topic that was chosen for it: as the settings say, if they fit."""
    kinds = (BY_NAME[name].message_for(values), *BY_NAME[name].messages)
    return next(kind for kind in kinds if kind.type == topic.type)


def implied_settings(chosen: Mapping[str, Topic], values: Mapping[str, Any]) -> dict[str, Any]:
    """What makes the node subscribe to these types."""
    return {
        key: value
        for name, topic in chosen.items()
        for key, value in BY_NAME[name].settings_for(message_of(name, topic, values)).items()
    }


def others(topics: Mapping[str, Topic], name: str, chosen: Topic | None) -> list[str]:
    """The other topics that the user could choose for this input."""
    usable = {kind.type for kind in BY_NAME[name].messages}
    return sorted(
        topic.name
        for topic in topics.values()
        if topic.type in usable and topic != chosen and not _forbidden(topic.name)
    )


def suggestions(topics: Mapping[str, Topic], name: str, chosen: Mapping[str, Topic]) -> list[str]:
    """Those of the others that are worth a word."""
    if BY_NAME[name].needs and name not in chosen:
        return []
    taken, hint = {topic.name for topic in chosen.values()}, BY_NAME[name].hint
    return [one for one in others(topics, name, None) if one not in taken and re.search(hint, one)]


def truth_topic(topics: Mapping[str, Topic], kind: str) -> Topic | None:
    found = [topic for topic in topics.values() if topic.type == kind and _TRUTH.search(topic.name)]
    return min(found, key=lambda topic: len(topic.name), default=None)


def _forbidden(name: str) -> bool:
    return bool(_TRUTH.search(name) or _OWN_OUTPUT.search(name))


def _ranked(
    topics: Mapping[str, Topic],
    sensor: Sensor,
    kind: Message,
    values: Mapping[str, Any],
    anchor: str,
) -> list[Topic]:
    """Best first: the standard name in the fixes' namespace, then whatever is nearest to it."""
    if any(values.get(key, value) != value for key, value in sensor.settings_for(kind).items()):
        return []
    pattern = kind.pattern
    if sensor.type_setting in values:
        # Where the user has set the type of a usual sensor, any topic of that type is meant.
        pattern = (kind.pattern_if_set or pattern) if sensor.rare else ""
    standard = f"/{kind.topic}"
    namespace = anchor.removesuffix("/gps/fix") if anchor.endswith("/gps/fix") else ""

    def rank(topic: Topic) -> tuple:
        return (
            topic.name != namespace + standard,
            topic.name != standard,
            -len(commonpath([topic.name, anchor or "/"])),
            not topic.name.endswith(standard),
            "wheel" not in topic.name,
            -topic.messages,
            topic.name,
        )

    def fits(topic: Topic) -> bool:
        own = topic.name.removeprefix(namespace)  # a vehicle's name says nothing of its topics
        misfit = _NOT_A_SENSOR.search(own) or (sensor.unlike and re.search(sensor.unlike, own))
        return bool(re.search(pattern, own)) and not (misfit or _forbidden(topic.name))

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
