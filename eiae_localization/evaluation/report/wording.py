"""Figures, times and the map's axes, as the report words them."""

import math
from collections.abc import Sequence
from datetime import datetime, timezone
from typing import NamedTuple

from eiae_localization.localizer.settings import Settings
from eiae_localization.recordings.tables.times import TIME_OF_DAY, UNIX_S


class MapAxes(NamedTuple):
    x: str
    y: str
    meaning: str

    @staticmethod
    def of(settings: Settings, on_earth: bool) -> "MapAxes":
        """Poses with no datum are in a map whose bearing nothing tells."""
        if not on_earth:
            return MapAxes("map x", "map y", "That of the poses")
        if settings.map_projection == "utm":
            plane, east, north = "The UTM grid, from the datum", "grid east", "grid north"
        else:
            plane, east, north = "The plane that touches the Earth at the datum", "east", "north"
        if not settings.map_yaw:
            return MapAxes(east, north, f"{plane}; x is {east} and y is {north}")
        turn = f"{math.degrees(settings.map_yaw):.4g}° counter-clockwise from {east}"
        return MapAxes("map x", "map y", f"{plane}; x is {turn}")

    def place(self, x_m: float, y_m: float) -> str:
        # Adding zero turns a negative zero into a plain one.
        return f"{round(x_m, 1) + 0.0} m {self.x}, {round(y_m, 1) + 0.0} m {self.y}"


def start_time(stamp_s: float, notes: Sequence[str]) -> str:
    """A reader says in the recording's `notes` if its stamps are the time of day."""
    stamp = f"t = {stamp_s:.3f} s"
    if UNIX_S[0] < stamp_s < UNIX_S[1]:
        return f"{datetime.fromtimestamp(stamp_s, timezone.utc):%Y-%m-%d %H:%M:%S} UTC ({stamp})"
    if any(f"t is {TIME_OF_DAY}" in note for note in notes):
        return f"{datetime.fromtimestamp(stamp_s, timezone.utc):%H:%M:%S}, with no date ({stamp})"
    return f"{stamp}, on a clock that gives no date"


def distance(length_m: float) -> str:
    """In metres, to the millimetre for RTK and to the metre where more would be noise."""
    return f"{length_m:.{3 if length_m < 0.1 else 2 if length_m < 100.0 else 0}f}"


def share(part: float) -> str:
    """A percentage that reads 0% or 100% only if it is so."""
    if part in (0.0, 1.0) or 0.01 <= part <= 0.99:
        return f"{part:.0%}"
    if part < 0.001:
        return "under 0.1%"
    return f"{math.floor(1000.0 * part) / 10.0:.1f}%"


def duration(duration_s: float) -> str:
    if duration_s < 600.0:
        return f"{duration_s:.0f} s"
    hours, minutes = divmod(round(duration_s / 60.0), 60)
    return " ".join(f"{count} {unit}" for count, unit in ((hours, "h"), (minutes, "min")) if count)
