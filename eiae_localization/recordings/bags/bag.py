"""A bag's topics and raw messages: ROS 1, or rosbag2 as a folder or as one of its files.

The storage files are read themselves, so metadata.yaml may be missing or out of date.
"""

import heapq
import importlib
import re
import sqlite3
import struct
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from eiae_localization.errors import InputError, temporary_space
from eiae_localization.recordings.bags.message_types import ros1_types, ros2_types
from eiae_localization.recordings.bags.storage import mcap, ros1, sqlite
from eiae_localization.recordings.bags.storage.base import (
    RawMessage,
    Storage,
    TooLarge,
    Topic,
    decompress,
    log_time,
    unpacked,
)

_FORMATS = {
    mcap.MAGIC: mcap.McapStorage,
    sqlite.MAGIC: sqlite.SqliteStorage,
    ros1.MAGIC: ros1.Ros1Storage,
}
_MARKER = Topic("", "", 0, False)
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_FILE_NAME = re.compile(r"[^.].*\.(mcap|db3|bag)(\.zstd|\.active)?", re.IGNORECASE)


def bag_files(path: Path) -> list[Path]:
    """The storage files that `path` stands for."""
    if path.name == "metadata.yaml" and path.is_file():
        path = path.parent
    if not path.is_dir():
        return [path]
    files = [file for file in path.iterdir() if _FILE_NAME.fullmatch(file.name)]
    files.sort(key=lambda file: (len(file.name), file.name))  # run_2 before run_10
    # `ros2 bag play` leaves a plain copy beside a compressed file.
    files = [file for file in files if file.suffix != ".zstd" or file.with_suffix("") not in files]
    metadata = path / "metadata.yaml"
    text = metadata.read_text("utf-8", "replace") if metadata.is_file() else ""
    return [file for file in files if file.name in text] or files


class Bag:
    """Use it in a `with` block, or close it."""

    def __init__(self, path: Path) -> None:
        importlib.import_module("rosbags")  # a missing extra shows now, not part-way through
        self.path = path
        self.topics: dict[str, Topic] = {}  # those that have messages, by name
        self._cleanup = ExitStack()
        self._unreadable: list[Path] = []
        try:
            self._storages = self._open_all()
        except BaseException:
            self.close()
            raise
        self.ros1 = self._storages[0].ros1
        for storage in self._storages:
            for topic in storage.topics.values():
                self._count(topic)
        if not self.topics:
            self.close()
            cause = "is cut short or damaged, and " if self.damaged else ""
            raise InputError(f"{path}: the bag {cause}holds no messages")

    @property
    def damaged(self) -> bool:
        """Whether part of it is lost. Reading may find more."""
        return bool(self._unreadable) or any(storage.damaged for storage in self._storages)

    def messages(self, names: Iterable[str] | None = None) -> Iterator[RawMessage]:
        """(log time in ns, topic, data) of the named topics, or of all, by log time."""
        chosen = self.topics if names is None else {name: self.topics[name] for name in names}
        streams = []
        for storage in self._storages:
            wanted = {
                key: topic
                for key, own in storage.topics.items()
                if (topic := chosen.get(_absolute(own.name))) and topic.type == own.type
            }
            if wanted:
                streams.append((storage.start_ns, storage.messages(wanted)))
        if len(streams) == 1:
            return streams[0][1]
        # A marker heads each file's stream, so that the file is not read before its time.
        marked = (chain([(start_ns, _MARKER, b"")], stream) for start_ns, stream in streams)
        return (item for item in heapq.merge(*marked, key=log_time) if item[1] is not _MARKER)

    def decode(self, topic: Topic, data: bytes) -> Any:
        """A message of a standard type, or None if it is spoilt."""
        decode = ros1_types().deserialize_ros1 if self.ros1 else ros2_types().deserialize_cdr
        try:
            return decode(data if self.ros1 else _plain(data), topic.type)
        except Exception:  # rosbags' generated code raises whatever it runs into
            return None

    def as_cdr(self, topic: Topic, data: bytes) -> bytes | None:
        """The bytes that ROS 2 publishes; None for what cannot be converted from ROS 1."""
        convert = ros2_types().ros1_to_cdr if self.ros1 else None
        try:
            return bytes(convert(data, topic.type)) if convert else _plain(data)
        except Exception:  # as in decode
            return None

    def close(self) -> None:
        self._cleanup.close()

    def __enter__(self) -> "Bag":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _count(self, topic: Topic) -> None:
        name = _absolute(topic.name)
        known = self.topics.get(name, Topic(name, topic.type, 0, False))
        if topic.messages and known.type == topic.type:
            self.topics[name] = Topic(
                name, topic.type, known.messages + topic.messages, known.latched or topic.latched
            )

    def _open_all(self) -> list[Storage]:
        if not self.path.exists():
            raise InputError(f"{self.path}: no such file or folder")
        files = bag_files(self.path)
        if not files:
            raise InputError(f"{self.path}: holds no .mcap, .db3 or .bag file")
        storages, first_error = [], None
        for file in files:
            try:
                storages.append(self._open(file, file))
            except InputError as error:
                first_error = first_error or error
                self._unreadable.append(file)
        if first_error and not storages:
            raise first_error
        if len({storage.ros1 for storage in storages}) > 1:
            raise InputError(f"{self.path}: holds both ROS 1 and ROS 2 bags; name one of its files")
        return storages

    def _open(self, file: Path, shown: Path) -> Storage:
        if not file.is_file():
            raise InputError(f"{shown}: is not a regular file")
        with file.open("rb") as stream:
            head = stream.read(16)
        if head.startswith(_ZSTD_MAGIC) and file == shown:
            with temporary_space():
                plain = self._expand(file)
            return self._open(plain, shown)
        for magic, kind in _FORMATS.items():
            if head.startswith(magic):
                try:
                    storage = kind(file)
                except (ValueError, KeyError, TypeError, struct.error, sqlite3.Error) as error:
                    raise InputError(f"{shown}: cannot be read as a bag: {error}") from None
                self._cleanup.callback(storage.close)
                return storage
        cause = "is not a ROS 1 bag, an mcap file or a sqlite3 bag" if head else "is empty"
        raise InputError(f"{shown}: {cause}")

    def _expand(self, file: Path) -> Path:
        plain = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory()), file.stem)
        with file.open("rb") as source, plain.open("wb") as target:
            try:
                for piece in unpacked(iter(partial(source.read, 1 << 16), b""), "zstd"):
                    is_first = not target.tell()
                    target.write(piece)
                    if is_first and len(piece) >= 16 and not piece.startswith(tuple(_FORMATS)):
                        break
            except TooLarge as error:
                raise InputError(f"{file}: {error}, which no recording does") from None
            except ValueError:
                pass  # what came before the damage may still be read
        return plain


def _absolute(name: str) -> str:
    return "/" + name.strip("/")


def _plain(data: bytes) -> bytes:
    """rosbag2 can compress each message. CDR starts with a zero, so there is no doubt."""
    return decompress(data, "zstd") if data.startswith(_ZSTD_MAGIC) else data
