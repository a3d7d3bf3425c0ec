"""rosbag2's sqlite3 files.

rosbags refuses one that is cut short, and misses what a killed recorder left in its -wal file.
"""

import sqlite3
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path

from eiae_localization.recordings.storage.base import RawMessage, Storage, Topic, is_latched

MAGIC = b"SQLite format 3\0"
_SMALLEST_ROW_BYTES = 100


class SqliteStorage(Storage):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        mode = "mode=ro" if path.with_name(f"{path.name}-wal").exists() else "immutable=1"
        self._database = sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)
        try:
            self._read_topics()
        except BaseException:
            self.close()
            raise

    def _read_topics(self) -> None:
        # Without this, SQLite refuses a file that is shorter than its header says.
        self._database.execute("PRAGMA writable_schema = ON")
        counts: Counter[int] = Counter()
        self._in_order, self._last_id, last_ns = True, 0, 0
        for log_ns, topic_id, row_id in self._rows("id", "ORDER BY id"):
            self.start_ns = min(self.start_ns, log_ns) if counts else log_ns
            counts[topic_id] += 1
            self._in_order &= log_ns >= last_ns
            self._last_id, last_ns = row_id, log_ns
        (page_bytes,) = self._database.execute("PRAGMA page_size").fetchone()
        if self.path.stat().st_size % page_bytes:
            # The lost part of the last page reads as zeros, which would pass for data.
            self.damaged = True
            self._last_id -= page_bytes // _SMALLEST_ROW_BYTES
        cursor = self._database.execute("SELECT * FROM topics")
        columns = [column[0] for column in cursor.description]
        for cells in cursor:
            row = dict(zip(columns, cells, strict=True))
            name, kind, topic_id = str(row["name"]), str(row["type"]), int(row["id"])
            latched = is_latched(str(row.get("offered_qos_profiles")))
            self.topics[topic_id] = Topic(name, kind, counts[topic_id], latched)

    def messages(self, wanted: Mapping[int, Topic]) -> Iterator[RawMessage]:
        chosen = f"topic_id IN ({', '.join(map(str, wanted))}) AND +id <= {self._last_id}"
        # The index of a damaged file may be lost, while its rows are still there.
        order = "id" if self._in_order or self.damaged else "timestamp, id"
        rows = self._rows("CAST(data AS BLOB)", f"WHERE {chosen} ORDER BY {order}")
        for log_ns, topic_id, data in rows:
            if topic_id in wanted:
                yield log_ns, wanted[topic_id], data

    def _rows(self, column: str, clauses: str) -> Iterator[tuple]:
        """Log time, topic id and one more column, as far as they can be read."""
        query = f"SELECT CAST(timestamp AS INTEGER), topic_id, {column} FROM messages {clauses}"
        try:
            for row in self._database.execute(query):
                if None in row:
                    self.damaged = True
                else:
                    yield row
        except sqlite3.DatabaseError:
            self.damaged = True

    def close(self) -> None:
        self._database.close()
