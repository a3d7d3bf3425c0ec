"""A bag as measurements."""

import math
import struct
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from eiae_localization.errors import InputError
from eiae_localization.localizer import messages
from eiae_localization.localizer.frames.rotations import yaw_of
from eiae_localization.localizer.geodesy import Datum, MapFrame
from eiae_localization.localizer.health import Finding, Level
from eiae_localization.localizer.measurements import Measurement, StaticTransform
from eiae_localization.localizer.sensors import INPUTS
from eiae_localization.localizer.settings import Settings
from eiae_localization.recordings.bags import message_types as types
from eiae_localization.recordings.bags import topics
from eiae_localization.recordings.bags.bag import Bag, bag_files
from eiae_localization.recordings.bags.clock import StampClock
from eiae_localization.recordings.bags.packed import CONVERTERS, Unpacker
from eiae_localization.recordings.bags.storage.base import Topic
from eiae_localization.recordings.recording import MAX_MESSAGES, Truth

_CLOCK_SAMPLES = 25  # of each topic
_CLOCK_SEARCH = 20_000  # messages


class BagRecording:
    def __init__(self, path: Path, values: Mapping[str, Any], asked: Mapping[str, str]) -> None:
        self.path = path
        self._bag = Bag(path)
        storage = bag_files(path)
        self.files = [*storage, *storage[0].parent.glob("metadata.yaml")]
        try:
            self._chosen = topics.choose(self._bag.topics, asked, values)
            for topic in self._chosen.values():
                if topic.messages > MAX_MESSAGES:
                    raise InputError(f"{topic.name} has over {MAX_MESSAGES:,} messages; split it")
        except InputError as error:
            self.close()
            raise InputError(f"{path}: {error}") from None
        self.values = {**values, **topics.implied_settings(self._chosen, values)}
        self.sources = {name: topic.name for name, topic in self._chosen.items()}
        self.count = sum(topic.messages for topic in self._chosen.values())
        self.findings: list[Finding] = []
        self.notes = [f"{len(storage)} files are read as one bag"] if len(storage) > 1 else []
        for name in INPUTS:
            others = topics.suggestions(self._bag.topics, name, self._chosen)
            if others and name not in asked:
                self.notes.append(f"--{name} could also take {', '.join(others[:8])}")
        if "steering" in asked and "steering" in self._chosen and not values.get("steering_joints"):
            self.notes.append("steering is not used until steering_joints and wheelbase are set")

    def items(self) -> Iterator[Measurement | StaticTransform]:
        # Latched, so the node has them from its start, wherever the recorder put them.
        for topic in self._bag.topics.values():
            if topic.type == types.TF and topic.name.endswith("/tf_static"):
                for _, message in self._decoded(topic):
                    yield from messages.from_tf(message)
        clock = self._clock()
        spoilt: Counter[str] = Counter()
        for name, item in self._measurements(spoilt):
            if clock:
                item = item._replace(
                    received_s=clock.received_s(name, item.stamp_s, item.received_s)
                )
            yield item
        self.notes += [
            f"{name}: {n} messages could not be decoded" for name, n in (+spoilt).items()
        ]
        if self._bag.damaged:
            message = (
                "The bag is cut short or damaged, and what could be read was used. "
                "If it is a copy, copy it again; if not, stop the recorder before the power."
            )
            self.findings.append(Finding("damaged_bag", Level.WARN, "bag", message))

    def truth(self) -> list[Truth]:
        fixes = topics.truth_topic(self._bag.topics, types.NAV_SAT_FIX)
        odometry = topics.truth_topic(self._bag.topics, types.ODOMETRY)
        poses = dict(self._decoded(odometry)) if odometry else {}
        datum = self.values.get("datum")
        if fixes:
            places = {t: (m.latitude, m.longitude, m.altitude) for t, m in self._decoded(fixes)}
        elif datum:  # without one, nothing says where the truth's own frame lies
            settings = Settings.from_mapping(self.values)
            frame = MapFrame(Datum(*datum), settings.map_yaw, settings.map_projection)
            points = {t: message.pose.pose.position for t, message in poses.items()}
            places = {t: (*frame.to_geodetic(p.x, p.y), math.nan) for t, p in points.items()}
        else:
            return []
        return [
            Truth(stamp_s, *place, *_motion(poses.get(stamp_s)))
            for stamp_s, place in sorted(places.items())
            if math.isfinite(place[0] + place[1])
        ]

    def close(self) -> None:
        self._bag.close()

    def _decoded(self, topic: Topic) -> Iterator[tuple[float, Any]]:
        for log_ns, _, data in self._bag.messages([topic.name]):
            if (message := self._bag.decode(topic, data)) is not None:
                stamp_s = messages.stamp_s(message) if hasattr(message, "header") else 0.0
                yield stamp_s or _seconds(log_ns), message

    def _measurements(self, spoilt: Counter[str]) -> Iterator[tuple[str, Measurement]]:
        unpackers = Unpacker(self._bag.ros1).by_type
        readers: dict[str, list[tuple[Any, Any]]] = {}
        for name, topic in self._chosen.items():
            kind = topics.message_of(name, topic, self.values)
            unpacker = unpackers.get(topic.type) if kind.convert in CONVERTERS else None
            readers.setdefault(topic.name, []).append((unpacker, kind.converter(self.values)))
        for log_ns, topic, data in self._bag.messages(readers):
            for unpack, convert in readers[topic.name]:
                try:
                    item = unpack(data, _seconds(log_ns)) if unpack else None
                except (ValueError, struct.error):
                    item = None
                if item is None:
                    message = self._bag.decode(topic, data)
                    spoilt[topic.name] += message is None
                    item = None if message is None else convert(message, _seconds(log_ns))
                if item:
                    yield topic.name, item

    def _clock(self) -> StampClock | None:
        offsets_s: dict[str, list[float]] = {name: [] for name in self.sources.values()}
        seen: Counter[str] = Counter()
        for name, item in islice(self._measurements(Counter()), _CLOCK_SEARCH):
            seen[name] += 1
            if item.stamp_s and seen[name] <= _CLOCK_SAMPLES:
                offsets_s[name].append(item.stamp_s - item.received_s)
            if all(seen[name] >= _CLOCK_SAMPLES for name in offsets_s):
                break
        clock = StampClock.find(offsets_s)
        if clock:
            self.notes.append(
                f"the stamps are {clock.offset_s:+.1f} s from the log times, as under simulated "
                "time or after re-recording; the output is on the stamps' clock"
            )
        return clock


def _seconds(time_ns: int) -> float:
    """Rounded as a stamp is, so that a message logged at its stamp is neither early nor late."""
    whole_s, rest_ns = divmod(time_ns, 10**9)
    return whole_s + rest_ns * 1e-9


def _motion(odometry: Any) -> tuple[float, float]:
    if odometry is None:
        return math.nan, math.nan
    yaw_rad = yaw_of(messages.quaternion(odometry.pose.pose.orientation))
    return yaw_rad, odometry.twist.twist.linear.x
