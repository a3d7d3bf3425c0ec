"""rosbag2's mcap files, by https://mcap.dev/spec. rosbags refuses one that is cut short."""

import io
import struct
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import BinaryIO

from eiae_localization.recordings.bags.storage.base import (
    Chunk,
    RawMessage,
    Storage,
    Topic,
    decompress,
    is_latched,
    merge_chunks,
    ros2_name,
)

MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _CHUNK_INDEX, _STATISTICS = 2, 3, 4, 5, 6, 8, 11
_RECORD = struct.Struct("<BQ")  # kind, length
_MESSAGE_HEAD = struct.Struct("<HIQQ")  # channel, sequence, log time, publish time
_CHUNK_HEAD = struct.Struct("<QQQI")  # first and last log time, plain size, CRC
_CHUNK_INDEX_HEAD = struct.Struct("<QQQQI")  # log times, position, length, size of channel table
_FOOTER_BYTES = _RECORD.size + 20 + len(MAGIC)
_STATISTICS_HEAD_BYTES = 46


class McapStorage(Storage):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._size = path.stat().st_size
        self._types: dict[int, str] = {}
        self._counts: Counter[int] = Counter()
        self._chunks: list[Chunk] = []
        with path.open("rb") as file:
            if not self._read_summary(file):
                self._scan(file)
        self.start_ns = min(self._chunks)[0] if self._chunks else 0
        for channel, topic in self.topics.items():
            self.topics[channel] = topic._replace(messages=self._counts[channel])

    def messages(self, wanted: Mapping[int, Topic]) -> Iterator[RawMessage]:
        def pick(records: Iterator[tuple[int, bytes]]) -> Iterator[RawMessage]:
            for kind, body in records:
                if kind == _MESSAGE:
                    channel, _, log_ns, _ = _MESSAGE_HEAD.unpack_from(body)
                    if channel in wanted:
                        yield log_ns, wanted[channel], body[_MESSAGE_HEAD.size :]

        def load(position: int) -> Iterator[RawMessage]:
            return pick(self._unpack(next(self._records(file, position), (0, b""))[1]))

        with self.path.open("rb") as file:
            if self._chunks:
                yield from merge_chunks(self._chunks, wanted, load)
            else:
                yield from pick(self._records(file, len(MAGIC)))

    def _read_summary(self, file: BinaryIO) -> bool:
        """Whether the file ends with a full account of itself."""
        file.seek(max(0, self._size - _FOOTER_BYTES))
        footer = file.read()
        if len(footer) < _FOOTER_BYTES or not footer.endswith(MAGIC):
            self.damaged = True
            return False
        (start,) = struct.unpack_from("<Q", footer, _RECORD.size)
        try:
            for kind, body in self._records(file, min(start or self._size, self._size)):
                self._declare(kind, body)
                if kind == _CHUNK_INDEX:
                    start_ns, _, position, _, length = _CHUNK_INDEX_HEAD.unpack_from(body)
                    channels = dict(
                        struct.iter_unpack("<HQ", body[_CHUNK_INDEX_HEAD.size :][:length])
                    )
                    self._chunks.append(Chunk(start_ns, position, Chunk.bits(channels)))
                elif kind == _STATISTICS:
                    pairs = struct.iter_unpack("<HQ", body[_STATISTICS_HEAD_BYTES:])
                    self._counts.update(dict(pairs))
        except struct.error:
            self.damaged = True
            return False
        return bool(self._types and self.topics and self._chunks and self._counts)

    def _scan(self, file: BinaryIO) -> None:
        self._chunks.clear()
        self._counts.clear()
        position = len(MAGIC)
        for outer_kind, outer in self._records(file, position):
            start_ns = None
            for kind, body in (
                self._unpack(outer) if outer_kind == _CHUNK else [(outer_kind, outer)]
            ):
                self._declare(kind, body)
                if kind == _MESSAGE:
                    channel, _, log_ns, _ = _MESSAGE_HEAD.unpack_from(body)
                    self._counts[channel] += 1
                    start_ns = log_ns if start_ns is None else min(start_ns, log_ns)
            if outer_kind == _CHUNK and start_ns is not None:
                self._chunks.append(Chunk(start_ns, position, -1))
            position += _RECORD.size + len(outer)

    def _declare(self, kind: int, body: bytes) -> None:
        record = io.BytesIO(body)
        if kind == _SCHEMA:
            (schema,) = struct.unpack("<H", record.read(2))
            self._types[schema] = ros2_name(_text(record))
        elif kind == _CHANNEL:
            channel, schema = struct.unpack("<HH", record.read(4))
            name, encoding, metadata = _text(record), _text(record), _text(record)
            self.ros1 |= encoding == "ros1"
            self.topics[channel] = Topic(name, self._types.get(schema, ""), 0, is_latched(metadata))

    def _records(self, file: BinaryIO, position: int) -> Iterator[tuple[int, bytes]]:
        """Whole records from here on, and what there is of a last chunk."""
        file.seek(position)
        while len(head := file.read(_RECORD.size)) == _RECORD.size:
            kind, length = _RECORD.unpack(head)
            body = file.read(min(length, self._size - file.tell()))
            if kind in (0, _FOOTER):  # zeros are space that was never written
                return
            if (
                len(body) == length >= (_MESSAGE_HEAD.size if kind == _MESSAGE else 0)
                or kind == _CHUNK
            ):
                yield kind, body

    def _unpack(self, chunk: bytes) -> Iterator[tuple[int, bytes]]:
        try:
            record = io.BytesIO(chunk)
            _, _, size, crc = _CHUNK_HEAD.unpack(record.read(_CHUNK_HEAD.size))
            method = _text(record)
            data = decompress(chunk[record.tell() + 8 :], method)
        except (ValueError, struct.error):
            self.damaged = True
            return
        if crc and len(data) == size and zlib.crc32(data) != crc:
            self.damaged = True
            return
        start = 0
        while start + _RECORD.size <= len(data):
            kind, length = _RECORD.unpack_from(data, start)
            end = start + _RECORD.size + length
            if end > len(data) or length < 10 or (kind == _MESSAGE and length < _MESSAGE_HEAD.size):
                break
            yield kind, data[start + _RECORD.size : end]
            start = end
        self.damaged |= start != size


def _text(record: BinaryIO) -> str:
    (length,) = struct.unpack("<I", record.read(4))
    return record.read(length).decode("utf-8", "replace")
