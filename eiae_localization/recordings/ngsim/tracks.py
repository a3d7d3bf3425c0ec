"""The vehicles of an NGSIM file, and how its rows divide into them."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import Array

FRAME_S = 0.1
MIN_FRAMES = 100
UNDATED_START_S = 1_113_433_200.0  # stands for frame 0 where a file has no usable Global_Time

_FOOT_M = 1200.0 / 3937.0  # the US survey foot
_OTHER_VEHICLE_FRAMES = 600  # an id that comes back after a minute has been given out again
_JUMP_M = 30.0
_TOO_SHORT = f"fewer than {MIN_FRAMES} frames"
CONFLICTING = "rows that disagree"


class Track(NamedTuple):
    """One vehicle, with no frame missing. Local_X is taken as east and Local_Y as north."""

    site: str
    vehicle_id: int
    period: int  # 1 for the earliest vehicle with this id at this site, and so on
    start_s: float
    position_m: Array

    @property
    def name(self) -> str:
        return _name(self.vehicle_id, self.period)


class Unusable(NamedTuple):
    site: str
    vehicle_id: int
    period: int
    reason: str


class Traffic(NamedTuple):
    path: Path
    tracks: list[Track]
    unusable: list[Unusable]
    unread_rows: int = 0

    def summary(self) -> str:
        """What was kept and what was left out."""
        text = f"{len(self.tracks)} usable vehicle{'' if len(self.tracks) == 1 else 's'}"
        if sites := sorted({track.site for track in self.tracks} - {""}):
            text += f" at {', '.join(sites)}"
        if self.unusable:
            reasons = Counter(vehicle.reason for vehicle in self.unusable).most_common()
            text += "; left out: " + ", ".join(f"{n} with {reason}" for reason, n in reasons)
        if self.unread_rows:
            text += f"; rows without a readable id, time or position: {self.unread_rows}"
        return text

    def find(self, vehicle_id: int, period: int | None = None) -> Track:
        """With no `period`, the earliest usable vehicle that has this id."""

        def asked(vehicle: Track | Unusable) -> bool:
            return vehicle.vehicle_id == vehicle_id and period in (None, vehicle.period)

        found, name = list(filter(asked, self.tracks)), _name(vehicle_id, period or 1)
        sites = sorted({track.site for track in found})
        if len(sites) > 1:
            raise InputError(
                f"{self.path}: there is a vehicle {name} at each of {', '.join(sites)}; "
                "choose one with --site"
            )
        if found:
            return found[0]
        nearest = sorted(self.tracks, key=lambda track: abs(track.vehicle_id - vehicle_id))[:8]
        some = ", ".join(dict.fromkeys(track.name for track in sorted(nearest, key=_order)))
        unusable = next(filter(asked, self.unusable), None)
        cause = f"vehicle {name} has {unusable.reason}" if unusable else f"has no vehicle {name}"
        raise InputError(f"{self.path}: {cause}; usable ones include {some}")


class Rows(NamedTuple):
    """Distinct rows of one site, in the order of these fields."""

    vehicle_id: Array
    batch: Array  # the same for all rows of a vehicle; tells apart the recording periods
    frame: Array
    x_ft: Array
    y_ft: Array


def split(site: str, rows: Rows, dated: bool) -> Iterator[Track | Unusable]:
    """`dated` says that `batch` is the Global_Time of frame 0."""
    other = (np.diff(rows.vehicle_id) != 0) | (np.diff(rows.batch) != 0)
    other |= np.diff(rows.frame) > _OTHER_VEHICLE_FRAMES
    edges = [0, *(np.flatnonzero(other) + 1).tolist(), len(rows.frame)]
    periods: Counter[int] = Counter()
    for first, end in pairwise(edges):
        vehicle_id = int(rows.vehicle_id[first])
        periods[vehicle_id] += 1
        position_m = np.column_stack((rows.x_ft[first:end], rows.y_ft[first:end])) * _FOOT_M
        if reason := _fault(rows.frame[first:end], position_m):
            yield Unusable(site, vehicle_id, periods[vehicle_id], reason)
            continue
        elapsed_s = float(rows.frame[first]) * FRAME_S
        start_s = float(rows.batch[first]) / 1000.0 + elapsed_s
        if not (dated and 1e9 < start_s < 2e9):
            start_s = UNDATED_START_S + elapsed_s % 1e8
        yield Track(site, vehicle_id, periods[vehicle_id], round(start_s, 3), position_m)


def _fault(frames: Array, position_m: Array) -> str | None:
    steps = np.diff(frames)
    if (steps == 0).any():
        return CONFLICTING
    if (steps > 1).any():
        return "gaps"
    if len(frames) < MIN_FRAMES:
        return _TOO_SHORT
    if np.abs(np.diff(position_m, axis=0)).max() > _JUMP_M:
        return f"a jump of over {_JUMP_M:g} m"
    return None


def _name(vehicle_id: int, period: int) -> str:
    return str(vehicle_id) if period == 1 else f"{vehicle_id}:{period}"


def _order(track: Track) -> tuple[int, int]:
    return track.vehicle_id, track.period
