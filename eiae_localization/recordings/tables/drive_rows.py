"""The columns of a drive's tables, and each row as measurements."""

import math
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from eiae_localization.localizer.measurements import Measurement
from eiae_localization.localizer.sensors import BY_NAME, SENSORS, Sensor
from eiae_localization.recordings.tables.time_series import TimeSeries

# Rows of one time are fed in this order, so that a position comes after the motion up to it.
FILES = tuple(
    sensor.name
    for sensor in sorted(SENSORS, key=lambda sensor: sensor.is_position)
    if sensor.columns.file == sensor.name
)


def guests_of(file: str) -> list[Sensor]:
    """The sensors that have columns in this file of another sensor."""
    return [sensor for sensor in SENSORS if sensor.columns.file == file != sensor.name]


def _columns_of(file: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    own = BY_NAME[file].columns
    shared = (guest.columns.required + guest.columns.optional for guest in guests_of(file))
    return ("t", *own.required), tuple(dict.fromkeys(chain(own.optional, *shared)))


# These are each file's required and optional columns.
COLUMNS = {file: _columns_of(file) for file in FILES}
COLUMNS["truth"] = (("t", "lat", "lon"), ("alt", "yaw"))


def measurements(
    file: str, series: TimeSeries, lap: int, offset_s: float, taken: Collection[str]
) -> Iterator[Measurement]:
    """Those of the file's own sensor, and of its guests that are `taken`.

    In each row the file's own comes last, since a fix is what an estimate goes out on.
    """
    sensors = [*(guest for guest in guests_of(file) if guest.name in taken), BY_NAME[file]]
    left_out = {
        column
        for guest in guests_of(file)
        if guest.name not in taken
        for column in guest.columns.required
    }
    for block in series.blocks(lap):
        given = {
            name: block[:, at] for at, name in enumerate(series.columns) if name not in left_out
        }
        empty = np.full(len(block), np.nan)
        times_s = given["t"].tolist(), (given["t"] - offset_s).tolist()
        streams = []
        for sensor in sensors:
            reader = sensor.columns
            # By column, because thousands of lists at a time would keep the garbage collector busy.
            cells = []
            for name in reader.required + reader.optional:
                column = given.get(name, empty)
                if name in reader.defaults:
                    column = np.where(np.isnan(column), reader.defaults[name], column)
                cells.append(column.tolist())
            stream: Iterator[Measurement | None] = map(reader.convert, *times_s, *cells)
            for name, field in reader.from_logs.items():
                if name in series.filled:
                    stream = map(partial(_with_stated, field), stream, given[name].tolist())
            streams.append(stream)
        yield from filter(None, chain.from_iterable(zip(*streams, strict=True)))


def _with_stated(field: str, item: Any, value: float) -> Measurement | None:
    if item is None or not math.isfinite(value):
        return item
    return item._replace(**{field: type(getattr(item, field))(value)})


def truth_rows(series: TimeSeries, offset_s: float) -> Iterator[Sequence[float]]:
    """Every column of the truth, NaN where the file has none, with `t` on the fixes' clock."""
    wanted = list(chain(*COLUMNS["truth"]))
    for block in series.blocks():
        given, empty = dict(zip(series.columns, block.T, strict=True)), np.full(len(block), np.nan)
        given["t"], has_fix = given["t"] - offset_s, ~(given.get("status", empty) < 0.0)
        yield from zip(*(given.get(name, empty)[has_fix].tolist() for name in wanted), strict=True)
