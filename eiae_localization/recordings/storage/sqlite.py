"""rosbag2's sqlite3 files.

rosbags refuses one that is cut short, and misses what a killed recorder left in its -wal file.
"""

import sqlite3
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path

from eiae_localization.recordings.storage.base import RawMessage, Storage, Topic, is_latched

MAGIC = b"SQLite format 3\0"


class SqliteStorage(Storage):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        mode = "mode=ro" if path.with_name(f"{path.name}-wal").exists() else "immutable=1"
        self._database = sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)
        try:
            self._read_topics()
        except sqlite3.Error:
            self.close()
            raise

    def _read_topics(self) -> None:
        # Without this, SQLite refuses a file that is shorter than its header says.
        self._database.execute("PRAGMA writable_schema = ON")
        counts: Counter[int] = Counter()
        self._in_order, last_ns = True, 0
        for topic_id, log_ns in self._rows("SELECT topic_id, timestamp FROM messages ORDER BY id"):
            counts[topic_id] += 1
            self._in_order &= log_ns >= last_ns
            last_ns = log_ns
        cursor = self._database.execute("SELECT * FROM topics")
        columns = [column[0] for column in cursor.description]
        for cells in cursor:
            row = dict(zip(columns, cells, strict=True))
            latched = is_latched(str(row.get("offered_qos_profiles")))
            self.topics[row["id"]] = Topic(row["name"], row["type"], counts[row["id"]], latched)

    def messages(self, wanted: Mapping[int, Topic]) -> Iterator[RawMessage]:
        ids = ", ".join(str(int(topic_id)) for topic_id in wanted)
        # The index of a damaged file may be lost, while its rows are still there.
        order = "id" if self._in_order or self.damaged else "timestamp, id"
        query = f"SELECT timestamp, topic_id, data FROM messages WHERE topic_id IN ({ids})"
        for log_ns, topic_id, data in self._rows(f"{query} ORDER BY {order}"):
            yield log_ns, wanted[topic_id], data

    def _rows(self, query: str) -> Iterator[tuple]:
        try:
            for row in self._database.execute(query):
                if None in row:  # a page that is cut short reads as zeros
                    self.damaged = True
                else:
                    yield row
        except sqlite3.DatabaseError as error:
            if "no such" in str(error):
                raise
            self.damaged = True

    def close(self) -> None:
        self._database.close()
