"""rosbag2's sqlite3 files.

rosbags refuses one that is cut short, and misses what a killed recorder left in its -wal file.
"""

import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from eiae_localization.recordings.bags.storage.base import (
    Chunk,
    RawMessage,
    Storage,
    Topic,
    is_latched,
    merge_chunks,
)
from eiae_localization.recordings.bags.storage.sqlite_pages import rows_of_page

MAGIC = b"SQLite format 3\0"
_ROWS = "SELECT CAST(timestamp AS INTEGER), topic_id, {} FROM messages WHERE +timestamp NOT NULL"


class SqliteStorage(Storage):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._counts: Counter[int] = Counter()
        self._in_order = True
        self._pages: list[Chunk] | None = None  # of a file that SQLite cannot read through
        mode = "mode=ro" if path.with_name(f"{path.name}-wal").exists() else "immutable=1"
        self._database = sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)
        try:
            self._read_topics()
        except BaseException:
            self.close()
            raise

    def messages(self, wanted: Mapping[int, Topic]) -> Iterator[RawMessage]:
        def pick(rows: Iterable[tuple[int, int, bytes]]) -> Iterator[RawMessage]:
            return (
                (log_ns, wanted[key], data or b"") for log_ns, key, data in rows if key in wanted
            )

        if self._pages is not None:
            with self.path.open("rb") as file:
                yield from merge_chunks(
                    self._pages, wanted, lambda n: pick(rows_of_page(file, n, self._page_bytes))
                )
            return
        query = (
            f"{_ROWS.format('CAST(data AS BLOB)')} AND topic_id IN ({', '.join(map(str, wanted))}) "
            f"ORDER BY {'id' if self._in_order else 'timestamp, id'}"
        )
        try:
            yield from pick(self._database.execute(query))
        except sqlite3.DatabaseError:
            self.damaged = True

    def close(self) -> None:
        self._database.close()

    def _read_topics(self) -> None:
        # Without this, SQLite refuses a file that is shorter than its header says.
        self._database.execute("PRAGMA writable_schema = ON")
        cursor = self._database.execute("SELECT * FROM topics")
        columns = [column[0] for column in cursor.description]
        rows = [dict(zip(columns, cells, strict=True)) for cells in cursor]
        (self._page_bytes,) = self._database.execute("PRAGMA page_size").fetchone()
        # The lost part of a torn page reads as zeros, which SQLite would give as data.
        if self.path.stat().st_size % self._page_bytes or not self._count_rows():
            self._scan_pages()
        for row in rows:
            name, kind, key = str(row["name"]), str(row["type"]), int(row["id"])
            latched = is_latched(str(row.get("offered_qos_profiles")))
            self.topics[key] = Topic(name, kind, self._counts[key], latched)

    def _count_rows(self) -> bool:
        last_ns = 0
        try:
            for log_ns, key, _ in self._database.execute(f"{_ROWS.format('id')} ORDER BY id"):
                self.start_ns = min(self.start_ns, log_ns) if self._counts else log_ns
                self._counts[key] += 1
                self._in_order &= log_ns >= last_ns
                last_ns = log_ns
        except sqlite3.DatabaseError:
            return False
        return True

    def _scan_pages(self) -> None:
        self.damaged, self.start_ns, self._pages = True, 0, []
        self._counts.clear()
        with self.path.open("rb") as file:
            for number in range(2, self.path.stat().st_size // self._page_bytes + 1):
                if rows := list(rows_of_page(file, number, self._page_bytes)):
                    keys = [key for _, key, _ in rows]
                    self._counts.update(keys)
                    self._pages.append(Chunk(min(rows)[0], number, Chunk.bits(keys)))
