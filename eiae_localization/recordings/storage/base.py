"""What the storage formats share."""

import heapq
import importlib
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple


class Topic(NamedTuple):
    name: str  # with a leading slash
    type: str  # as in ROS 2: sensor_msgs/msg/Imu
    messages: int
    latched: bool


RawMessage = tuple[int, Topic, bytes]  # log time in nanoseconds, topic, serialized message
log_time = itemgetter(0)


class Storage:
    """One file of a bag. `damaged` says that some of it could not be read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.topics: dict[int, Topic] = {}  # by the file's own ids
        self.damaged = False

    def messages(self, wanted: Mapping[int, Topic]) -> Iterator[RawMessage]:
        """Those with the wanted ids, by log time."""
        raise NotImplementedError

    def close(self) -> None:
        """Release whatever stays open between reads."""


def merge_chunks(
    chunks: Iterable[tuple[int, int]], load: Callable[[int], Iterable[RawMessage]]
) -> Iterator[RawMessage]:
    """Chunks, as (first log time, position), in one order. Only those that overlap are held."""
    held: list[tuple[int, int, int, RawMessage]] = []
    for start_ns, position in [*sorted(chunks), (math.inf, -1)]:
        while held and held[0][0] < start_ns:
            yield heapq.heappop(held)[3]
        if position >= 0:
            for index, message in enumerate(load(position)):
                heapq.heappush(held, (message[0], position, index, message))


def decompress(data: bytes, method: str) -> bytes:
    """As much as can be had, also from a stream that is cut short."""
    if method in ("", "none"):
        return data
    if method == "bz2":
        import bz2

        return bz2.BZ2Decompressor().decompress(data)
    if method == "lz4":
        import lz4.frame

        return lz4.frame.LZ4FrameDecompressor().decompress(data)
    if method == "zstd":
        return zstd_decompressor().decompress(data)
    raise ValueError(f"unknown compression {method!r}")


def zstd_decompressor() -> Any:
    module = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
    return importlib.import_module(module).ZstdDecompressor()


def is_latched(qos_profiles: str) -> bool:
    return bool(re.search(r"durability: (1|transient_local)\b", qos_profiles))
