"""ROS 1 bags, format 2.0.

rosbags refuses one whose recorder was killed, and holds an index of every message in memory.
"""

import io
import struct
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import BinaryIO

from eiae_localization.recordings.bags.storage.base import (
    Chunk,
    RawMessage,
    Storage,
    Topic,
    decompress,
    merge_chunks,
    ros2_name,
)

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\2", b"\5", b"\6", b"\7"
_LENGTH = struct.Struct("<I")
_number = partial(int.from_bytes, byteorder="little")

_Header = dict[bytes, bytes]


class Ros1Storage(Storage):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.ros1 = True
        self._size = path.stat().st_size
        self._counts: Counter[int] = Counter()
        self._chunks: list[Chunk] = []
        with path.open("rb") as file:
            if not self._read_index(file):
                self.damaged = True
                self._scan(file)
        self.start_ns = min(self._chunks)[0] if self._chunks else 0
        for connection, topic in self.topics.items():
            self.topics[connection] = topic._replace(messages=self._counts[connection])

    def messages(self, wanted: Mapping[int, Topic]) -> Iterator[RawMessage]:
        def load(position: int) -> Iterator[RawMessage]:
            for _, header, data in self._unpack(file, position):
                if header[b"op"] == _MESSAGE and (topic := wanted.get(_number(header[b"conn"]))):
                    yield _time_ns(header[b"time"]), topic, data

        with self.path.open("rb") as file:
            yield from merge_chunks(self._chunks, wanted, load)

    def _read_index(self, file: BinaryIO) -> bool:
        """Whether the index at the end of the file is whole."""
        _, bag, _ = next(_records(file, len(MAGIC), self._size), (0, {}, b""))
        if bag.get(b"encryptor", b"").startswith(b"rosbag/Aes"):
            raise ValueError("it is encrypted")
        start = _number(bag.get(b"index_pos", b""))
        for _, header, data in _records(file, start or self._size, self._size):
            self._declare(header, data)
            if header[b"op"] == _CHUNK_INFO and len(data) == 8 * _number(header[b"count"]):
                counts = dict(struct.iter_unpack("<II", data))
                self._counts.update(counts)
                start_ns, position = _time_ns(header[b"start_time"]), _number(header[b"chunk_pos"])
                self._chunks.append(Chunk(start_ns, position, Chunk.bits(counts)))
        return bool(start) and len(self._chunks) == _number(bag[b"chunk_count"])

    def _scan(self, file: BinaryIO) -> None:
        self._chunks.clear()
        self._counts.clear()
        records = _records(file, len(MAGIC), self._size)
        for position in [position for position, header, _ in records if header[b"op"] == _CHUNK]:
            times_ns = []
            for _, header, data in self._unpack(file, position):
                self._declare(header, data)
                if header[b"op"] == _MESSAGE:
                    self._counts[_number(header[b"conn"])] += 1
                    times_ns.append(_time_ns(header[b"time"]))
            if times_ns:
                self._chunks.append(Chunk(min(times_ns), position, -1))

    def _declare(self, header: _Header, data: bytes) -> None:
        if header[b"op"] == _CONNECTION:
            details = _fields(data)
            name = header[b"topic"].decode("utf-8", "replace")
            kind = ros2_name(details.get(b"type", b"").decode("utf-8", "replace"))
            topic = Topic(name, kind, 0, details.get(b"latching") == b"1")
            self.topics[_number(header[b"conn"])] = topic

    def _unpack(self, file: BinaryIO, position: int) -> Iterator[tuple[int, _Header, bytes]]:
        try:
            _, header, data = next(_records(file, position, self._size))
            # A recorder gives a chunk its length only when it has filled it.
            data = decompress(data or file.read(), header[b"compression"].decode())
        except (StopIteration, KeyError, ValueError):
            self.damaged = True
            return
        chunk = io.BytesIO(data)
        yield from _records(chunk, 0, len(data))
        self.damaged |= chunk.tell() != len(data)


_NEEDED = {
    _MESSAGE: {b"conn", b"time"},
    _CONNECTION: {b"conn", b"topic"},
    _CHUNK_INFO: {b"count", b"start_time", b"chunk_pos"},
}


def _records(file: BinaryIO, position: int, size: int) -> Iterator[tuple[int, _Header, bytes]]:
    """Position, header and data of the whole records from here on, and part of a last chunk."""
    file.seek(min(position, size))
    while position + 8 <= size:
        raw = file.read(min(_number(file.read(4)), size - position))
        header, length = _fields(raw), _number(file.read(4))
        kind = header.get(b"op", b"")
        if not kind or not header.keys() >= _NEEDED.get(kind, set()):
            return
        end = position + 8 + len(raw) + length
        if end > size and kind != _CHUNK:
            return
        yield position, header, file.read(min(length, size - position))
        position = end


def _fields(raw: bytes) -> _Header:
    fields, start = {}, 0
    while start + 4 < len(raw):
        end = start + 4 + _LENGTH.unpack_from(raw, start)[0]
        name, _, value = raw[start + 4 : end].partition(b"=")
        fields[name], start = value, end
    return fields


def _time_ns(raw: bytes) -> int:
    return _number(raw[:4]) * 10**9 + _number(raw[4:])
