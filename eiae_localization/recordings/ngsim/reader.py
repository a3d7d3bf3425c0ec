"""NGSIM trajectory files, in any of the forms that people download or save them in.

DuckDB parses and sorts the rows in a scratch database, so a file may be larger than memory.
"""

import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

import duckdb

from eiae_localization.errors import (
    NO_ROOM,
    InputError,
    no_temporary_space,
    one_line,
    temporary_space,
)
from eiae_localization.parallel import progress
from eiae_localization.recordings.ngsim.layout import NUMBERS, Layout, find_layout
from eiae_localization.recordings.ngsim.tracks import (
    CONFLICTING,
    Rows,
    Track,
    Traffic,
    Unusable,
    split,
)
from eiae_localization.recordings.tables.csv_text import open_text, read_lines

_BLOCK_LETTERS = 1 << 24
_BATCH_ROWS = 1_000_000
_DATABASE = {"memory_limit": "600MB", "threads": 2, "preserve_insertion_order": False}

Database = duckdb.DuckDBPyConnection


def read_ngsim(path: Path, site: str | None = None) -> Traffic:
    """Every vehicle at `site`, or at all sites, by site and id. There is at least one."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give one NGSIM file")
    try:
        with (
            temporary_space(),
            open_text(path) as file,
            tempfile.TemporaryDirectory(prefix="eiae-") as scratch,
            duckdb.connect(Path(scratch, "rows.duckdb"), config=_DATABASE) as database,  # type: ignore[arg-type]
        ):
            database.execute("SET enable_progress_bar = false")
            layout, first_rows = find_layout(read_lines(file))
            _load(database, layout, _blocks(first_rows, file), Path(scratch, "lines.csv"))
            return _traffic(path, database, layout, site)
    except duckdb.Error as error:
        for number in NO_ROOM:  # DuckDB gives only the text of the system's error.
            if os.strerror(number) in str(error):
                raise no_temporary_space(number) from None
        raise InputError(f"{path}: cannot be read: {str(error).splitlines()[0]}") from None
    except RuntimeError as error:
        if "interrupted" in str(error):  # what DuckDB makes of Ctrl-C
            raise KeyboardInterrupt from None
        raise


def _blocks(first_rows: str, file: TextIO) -> Iterator[str]:
    """Whole lines, whatever the file's packing, encoding and line ends."""
    block = first_rows + file.read(_BLOCK_LETTERS)
    while block:
        yield block + next(read_lines(file), "")
        block = file.read(_BLOCK_LETTERS)


def _load(database: Database, layout: Layout, blocks: Iterator[str], lines: Path) -> None:
    numbers = ", ".join(f"{name} DOUBLE" for name in NUMBERS)
    database.execute(f"CREATE TABLE lines (site TEXT, {numbers})")
    for block in progress(blocks, None, "blocks of 16 MB"):
        lines.write_bytes(block.encode("utf-8", "replace"))
        database.execute(f"INSERT INTO lines {layout.select()}", {"lines": str(lines)})


def _traffic(path: Path, database: Database, layout: Layout, site: str | None) -> Traffic:
    has_frames = "frame_id" in layout.names
    frame = "frame_id" if has_frames else "round(global_time / 100)"
    database.execute(
        f"CREATE VIEW rows AS SELECT *, {frame} AS frame FROM lines "
        f"WHERE vehicle_id = round(vehicle_id) AND abs(vehicle_id) < 1e15 AND abs({frame}) < 1e15 "
        f"AND {frame} = round({frame}) AND abs(local_x) < 1e9 AND abs(local_y) < 1e9"
    )
    counts = dict(database.sql("SELECT site, count(*) FROM rows GROUP BY 1 ORDER BY 1").fetchall())
    unread_rows = database.sql("SELECT count(*) FROM lines").fetchall()[0][0] - sum(counts.values())
    if not counts:
        raise InputError("has no row with a readable vehicle id, time and position")
    traffic = Traffic(path, [], [], unread_rows)
    for name in _chosen(list(counts), site):
        for vehicle in _vehicles(database, name, counts[name], has_frames):
            if isinstance(vehicle, Track):
                traffic.tracks.append(vehicle._replace(site=one_line(name)))
            else:
                traffic.unusable.append(vehicle)
    if not traffic.tracks:
        rounded = not has_frames and any(v.reason == CONFLICTING for v in traffic.unusable)
        hint = "; with no Frame_ID, Global_Time must be in milliseconds and not rounded" * rounded
        raise InputError(f"has {traffic.summary()}{hint}")
    return traffic


def _chosen(sites: list[str], site: str | None) -> list[str]:
    def letters(name: str) -> str:
        return re.sub(r"[\W_]", "", name.lower())

    if site is None:
        return sites
    if sites == [""]:
        raise InputError("has no Location column to choose a site by; leave out --site")
    if chosen := [name for name in sites if letters(name) == letters(site)]:
        return chosen
    raise InputError(f"has no site '{site}', only {', '.join(sites[:10])}")


def _vehicles(
    database: Database, site: str, count: int, has_frames: bool
) -> Iterator[Track | Unusable]:
    # Ids and frames start again in each recording period. The time of frame 0 tells the periods
    # apart; where a spreadsheet has rounded it, the length of the vehicle's track has to do.
    frame_zero = "global_time - 100 * frame" if has_frames else "0.0"
    zeros, frames, missing = database.execute(
        f"SELECT count(DISTINCT {frame_zero}), count(DISTINCT frame), "
        "count(*) - count(global_time) FROM rows WHERE site = ?",
        [site],
    ).fetchall()[0]
    dated = not has_frames or (not missing and 4 * zeros <= frames)
    batch = frame_zero if dated else "coalesce(total_frames, 0)"
    # A range of ids at a time, which bounds the memory.
    parts = 1 + count // _BATCH_ROWS
    shares = [(part + 1) / parts for part in range(parts - 1)]
    query = f"SELECT quantile_disc(vehicle_id, {[*shares, 1.0]}) FROM rows WHERE site = ?"
    limits = sorted(set(database.execute(query, [site]).fetchall()[0][0]))
    for above, up_to in zip([-1e15, *limits], limits, strict=False):
        columns = database.execute(
            f"SELECT DISTINCT vehicle_id, ({batch})::DOUBLE, frame, local_x, local_y FROM rows "
            "WHERE site = ? AND vehicle_id > ? AND vehicle_id <= ? ORDER BY ALL",
            [site, above, up_to],
        ).fetchnumpy()
        yield from split(site, Rows(*columns.values()), dated)
