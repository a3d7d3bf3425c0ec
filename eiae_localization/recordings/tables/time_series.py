"""The rows of one table in order of time, kept on disk so that memory stays flat."""

import tempfile
from collections.abc import Iterator, Sequence
from itertools import compress, pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from eiae_localization.errors import InputError, temporary_space
from eiae_localization.estimation.interface import Array
from eiae_localization.recordings.recording import MAX_MESSAGES
from eiae_localization.recordings.tables import times
from eiae_localization.recordings.tables.table import BLOCK_ROWS, Table
from eiae_localization.recordings.tables.times import Span

_MAX_RATE_HZ = 50_000.0
_MAX_STEP_S = 30.0
_MAX_TIME_S = 1e10  # the year 2286
_STRAY_GAP_S = 600.0
_MISPLACED_GAP_S = 10.0
_RESTART_S = 5.0
_RUN_ROWS = 20
_SAMPLE_ROWS = 4096

_Rows = NDArray[np.intp]


class TimeSeries:
    """Reads the whole file when made, so that a bad one is refused before any work is done.

    `laps` is more than one where the clock starts again, as in a looped or reset simulation.
    """

    def __init__(self, table: Table, fixes: Span | None = None) -> None:
        """The span of the `fixes` may show the unit of t."""
        with temporary_space():
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self.table = table
        self._laps: list[_Rows] | None = None  # the rows to use, if not all as they stand
        self.count = 0
        self.filled: set[str] = set()  # the columns that have a value in any row
        self.notes: list[str] = []
        self.spread = False  # t was rounded to whole seconds
        try:
            self._store()
            self.notes += table.notes
            if self.count and "t" in table.unitless:
                self._to_seconds(fixes)
            if self.count and not self._is_tidy():
                self._laps = self._arrange()
        except BaseException:
            self.close()
            raise
        if table.skipped:
            self.notes.append(f"{table.skipped} rows skipped, first at {table.first_problem}")

    @property
    def columns(self) -> list[str]:
        return self.table.columns

    @property
    def laps(self) -> int:
        return len(self._laps or [0])

    def join_laps(self) -> None:
        """Take the file as one stretch of time after all."""
        if self._laps and self.laps > 1:
            self._laps = [_by_time(self._mapped()[:, 0], np.concatenate(self._laps))]
            self.notes.append("t starts again part-way, unlike in other files; sorted by t")

    def blocks(self, lap: int = 0) -> Iterator[Array]:
        """A few thousand rows at a time."""
        if self._laps is None:
            yield from map(self._block, range(0, self.count, BLOCK_ROWS))
        else:
            order = self._laps[lap]
            for start in range(0, len(order), BLOCK_ROWS):
                yield self._mapped()[order[start : start + BLOCK_ROWS]]

    def span(self) -> Span:
        """Of the first lap."""
        rows = self._laps[0] if self._laps else range(self.count)
        first_s, last_s = self._mapped()[[rows[0], rows[-1]], 0].tolist()
        return Span(first_s, last_s, (last_s - first_s) / max(len(rows) - 1, 1))

    def usual_step_s(self) -> float:
        """The median among the first rows."""
        stamps_s = next(self.blocks())[:, 0]
        return float(np.median(np.diff(stamps_s))) if len(stamps_s) > 1 else 0.0

    def sample(self) -> dict[str, Array]:
        """By column, a few thousand rows from all over the first lap."""
        count = len(self._laps[0]) if self._laps else self.count
        rows = np.arange(0, count, 1 + count // _SAMPLE_ROWS)
        values = self._mapped()[self._laps[0][rows] if self._laps else rows]
        return dict(zip(self.columns, np.asarray(values).T, strict=True))

    def scale(self, columns: Sequence[str], factor: float) -> None:
        """For columns other than t."""
        rows = self._mapped("r+")
        for column in columns:
            rows[:, self.columns.index(column)] *= factor

    def idle_and_busy_s(self) -> tuple[float, float]:
        """The time in steps too long for a sensor, yet no pause; and that in shorter ones."""
        idle_s = busy_s = 0.0
        for lap in range(self.laps):
            last_s = np.empty(0)
            for block in self.blocks(lap):
                steps_s, last_s = np.diff(np.concatenate((last_s, block[:, 0]))), block[-1:, 0]
                idle_s += steps_s[(steps_s > _MAX_STEP_S) & (steps_s < _STRAY_GAP_S)].sum()
                busy_s += steps_s[steps_s <= _MAX_STEP_S].sum()
        return idle_s, busy_s

    def close(self) -> None:
        self._file.close()

    def _store(self) -> None:
        for block in self.table.blocks():
            if not self.count:  # One row, repeated, packs a thousandfold.
                self._check_moving(block[:, 0])
            self._write(block)
            self.filled.update(compress(self.columns, np.ravel(~np.isnan(block).all(axis=0))))
            self.count += len(block)
            if self.count > MAX_MESSAGES:
                raise InputError(f"{self.table.path}: has over {MAX_MESSAGES:,} rows; split it")
        self._file.flush()

    def _to_seconds(self, fixes: Span | None) -> None:
        starts = range(0, self.count, max(self.count // 8, BLOCK_ROWS))
        sample = np.concatenate(
            [self._block(start)[:, 0] for start in starts] + [self._block(self.count - 1)[:, 0]]
        )
        counts, packed = times.packed_clock(sample)
        factor, form = times.fraction_of_second(sample, fixes)
        if not (form or packed):
            return
        self.notes.append(f"t is the time of day, as {packed}" if packed else f"t is {form}")
        self.table.unitless.discard("t")
        last_s = None
        for start in range(0, self.count, BLOCK_ROWS):
            block = self._block(start).copy()
            block[:, 0] = (
                times.past_midnight(times.unpacked_s(block[:, 0] / counts), last_s)
                if packed
                else factor * block[:, 0]
            )
            last_s = block.item(-1, 0)
            self._file.seek(8 * block.shape[1] * start)
            self._write(block)
        self._file.flush()

    def _write(self, block: Array) -> None:
        """On a disk that fills, an unbuffered write takes only a part, and raises nothing."""
        rest = memoryview(block.tobytes())
        with temporary_space():
            while rest:
                rest = rest[self._file.write(rest) :]

    def _block(self, start: int) -> Array:
        width = len(self.columns)
        self._file.seek(8 * width * start)
        return np.frombuffer(self._file.read(8 * width * BLOCK_ROWS)).reshape(-1, width)

    def _is_tidy(self) -> bool:
        """Whether the rows can be used as they stand."""
        first = self._block(0)
        self._check_seconds(first[:, 0])
        tidy, last_s = True, np.empty(0)
        for block in self.blocks():
            steps_s, last_s = np.diff(np.concatenate((last_s, block[:, 0]))), block[-1:, 0]
            tidy &= bool(((steps_s >= 0.0) & (steps_s <= _STRAY_GAP_S)).all())
        changed = (np.diff(np.nan_to_num(first[:, 1:]), axis=0) != 0.0).any(axis=1)
        shared = np.diff(first[:, 0]) == 0.0
        if (
            tidy
            and len(first) > _RUN_ROWS
            and not (first[:, 0] % 1.0).any()
            and (shared & changed).mean() > 0.3
        ):
            self._spread()
        return tidy

    def _spread(self) -> None:
        """The rows of each whole second, evenly over it. The first second may be only its end."""
        times_s = self._mapped("r+")[:, 0]
        _, starts, counts = np.unique(times_s, return_index=True, return_counts=True)
        slots = np.maximum(counts, np.median(counts))
        slots[1:-1], starts[0] = counts[1:-1], counts[0] - slots[0]
        times_s += (np.arange(self.count) - np.repeat(starts, counts)) / np.repeat(slots, counts)
        self.spread = True

    def _check_moving(self, stamps: Array) -> None:
        if len(np.unique(stamps)) <= len(stamps) // _RUN_ROWS:
            raise InputError(
                f"{self.table.path}: t stays at {stamps[len(stamps) // 2]:.10g} for many rows; "
                "it was never set, or a spreadsheet has rounded it"
            )

    def _check_seconds(self, times_s: Array) -> None:
        """Times in another unit would give a track that is wrong or endless."""
        times_s = np.sort(times_s)
        usual_s, steps_s = times_s[len(times_s) // 2], np.diff(times_s)
        distinct_s = steps_s[steps_s > 0.0]
        if abs(usual_s) > _MAX_TIME_S:
            problem = f"t is {usual_s:.4g}, and must be in seconds"
        elif len(times_s) < _RUN_ROWS or not len(distinct_s):
            return
        elif not 1.0 / _MAX_RATE_HZ <= (step_s := np.percentile(distinct_s, 50)) <= _MAX_STEP_S:
            problem = (
                f"t steps by {step_s:.3g}, outside the limits of {1.0 / _MAX_RATE_HZ:g} to "
                f"{_MAX_STEP_S:g} s; it must be in seconds, or name its unit as in `t [ms]`"
            )
        else:
            return
        raise InputError(f"{self.table.path}: {problem}")

    def _mapped(self, mode: Literal["r", "r+"] = "r") -> Array:
        return np.memmap(self._file, float, mode, shape=(self.count, len(self.columns)))

    def _arrange(self) -> list[_Rows]:
        times_s = np.array(self._mapped()[:, 0])
        laps = []
        for rows in np.split(np.arange(self.count), _restarts(times_s)):
            order = _by_time(times_s, rows)
            laps.append(_without_strays(times_s, order))
        kept = np.concatenate(laps)
        if strays := self.count - len(kept):
            self.notes.append(f"{strays} rows skipped, whose t lies far from all the others")
        if (np.diff(kept) < 0).any():
            self.notes.append("rows are out of order; sorted by t")
        if len(laps) > 1:
            self.notes.append(f"t starts again {len(laps) - 1} times")
        return laps


def _by_time(times_s: Array, rows: _Rows) -> _Rows:
    return rows[np.argsort(times_s[rows], kind="stable")]


def _restarts(times_s: Array) -> list[int]:
    """The rows at which a steady clock goes back and runs over the same times again."""
    steps_s = np.diff(times_s)
    starts = [0]
    for row in (np.flatnonzero(steps_s < -_RESTART_S) + 1).tolist():
        if not starts[-1] + _RUN_ROWS <= row <= len(times_s) - _RUN_ROWS:
            continue
        before_s, after_s = times_s[row - _RUN_ROWS : row], times_s[row : row + _RUN_ROWS]
        steady = (np.diff(before_s) >= 0).all() and (np.diff(after_s) > 0).all()
        if steady and np.median(after_s) < np.median(before_s):
            starts.append(row)
    runs = [np.percentile(run, (5, 95)) for run in np.split(times_s, starts[1:])]
    return [
        row
        for row, ((first_s, last_s), (next_first_s, next_last_s)) in zip(
            starts[1:], pairwise(runs), strict=True
        )
        if min(last_s, next_last_s) - max(first_s, next_first_s)
        > 0.5 * min(last_s - first_s, next_last_s - next_first_s)
        > _RESTART_S / 2
    ]


def _without_strays(times_s: Array, order: _Rows) -> _Rows:
    """Drop the few rows at either end that a wild t has put there."""
    few = min(max(1, len(order) // 100), _RUN_ROWS, (len(order) - 1) // 2)
    gaps_s = np.diff(times_s[order])
    first, last = order.min(), order.max()

    def strays(gaps_s: Array, rows: _Rows, end: int) -> int:
        at_home = abs(rows[:few] - end) < few
        far = gaps_s[:few] > np.where(at_home, _STRAY_GAP_S, _MISPLACED_GAP_S)
        return int(np.flatnonzero(far)[-1]) + 1 if far.any() else 0

    return order[
        strays(gaps_s, order, first) : len(order) - strays(gaps_s[::-1], order[::-1], last)
    ]
