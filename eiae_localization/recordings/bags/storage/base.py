"""What the storage formats share."""

import importlib
import re
import sys
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Mapping
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
_MAX_RATIO = 1000
_ALLOWANCE = 100_000_000  # bytes; a chunk may be one blank image
_DECOMPRESSORS = {
    "bz2": ("bz2", "BZ2Decompressor"),
    "lz4": ("lz4.frame", "LZ4FrameDecompressor"),
    "zstd": (_ZSTD, "ZstdDecompressor"),
}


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
        self.start_ns = 0  # no message is logged before this
        self.ros1 = False  # how its messages are serialized
        self.damaged = False

    def messages(self, wanted: Mapping[int, Topic]) -> Iterator[RawMessage]:
        """Those with the wanted ids, by log time."""
        raise NotImplementedError

    def close(self) -> None:
        """Release whatever stays open between reads."""


class Chunk(NamedTuple):
    start_ns: int
    position: int
    ids: int  # a bit for each topic in it; -1 where that is not known

    @staticmethod
    def bits(ids: Iterable[int]) -> int:
        return sum({1 << (number % 1024) for number in ids}) or -1


def merge_chunks(
    chunks: Iterable[Chunk], wanted: Iterable[int], load: Callable[[int], Iterable[RawMessage]]
) -> Iterator[RawMessage]:
    """The messages of many chunks in one order. Only the chunks that overlap are held."""
    bits = Chunk.bits(wanted)
    held: list[RawMessage] = []
    for start_ns, position, _ in sorted(chunk for chunk in chunks if chunk.ids & bits):
        done = bisect_left(held, start_ns, key=log_time)
        yield from held[:done]
        del held[:done]
        held += load(position)
        held.sort(key=log_time)
    yield from held


def decompress(data: bytes, method: str) -> bytes:
    """As much as can be had, also from a stream that is cut short. Raises ValueError."""
    if method in ("", "none"):
        return data
    return b"".join(unpacked([data], method))


class TooLarge(ValueError):
    pass


def unpacked(pieces: Iterable[bytes], method: str) -> Iterator[bytes]:
    """One stream, a megabyte at a time. Past the allowance it may not grow as no recording does."""
    stream, allowance = _stream(method), _ALLOWANCE
    for piece in pieces:
        allowance += _MAX_RATIO * len(piece)
        while not stream.eof and (piece or not stream.needs_input):
            plain, piece = _more(stream, piece, 1 << 20), b""
            allowance -= len(plain)
            if allowance < 0:
                raise TooLarge(f"unpacks to over {_MAX_RATIO} times its size")
            if not plain:
                break
            yield plain


def _stream(method: str) -> Any:
    if method not in _DECOMPRESSORS:
        raise ValueError(f"unknown compression {method!r}")
    module, name = _DECOMPRESSORS[method]
    return getattr(importlib.import_module(module), name)()


def _more(stream: Any, data: bytes, most: int) -> bytes:
    try:
        return bytes(stream.decompress(data, max_length=most))
    except Exception as error:  # each library has errors of its own
        raise ValueError(error) from None


def ros2_name(message_type: str) -> str:
    """sensor_msgs/Imu is sensor_msgs/msg/Imu."""
    return message_type if "/msg/" in message_type else message_type.replace("/", "/msg/")


def is_latched(qos_profiles: str) -> bool:
    return bool(re.search(r"durability: (1|transient_local)\b", qos_profiles))
