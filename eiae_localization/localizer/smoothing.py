"""Estimates that each use the whole recording."""

import pickle
from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from tempfile import TemporaryFile
from typing import IO

import numpy as np

from eiae_localization.errors import InputError, temporary_space
from eiae_localization.estimation.interface import PositionFix
from eiae_localization.estimation.smoother.forward_pass import ForwardRecorder
from eiae_localization.estimation.smoother.track import Track
from eiae_localization.estimation.vehicle.filter import VehicleFilter
from eiae_localization.localizer.estimate import Estimate
from eiae_localization.localizer.geodesy import MapFrame
from eiae_localization.localizer.localizer import Localizer
from eiae_localization.localizer.settings import DEFAULT_ALGORITHM, Settings
from eiae_localization.localizer.timeline import Checkpoint

_BATCH_SIZE = 2000  # This many estimates are in memory at a time.


def smoothed(localizer: Localizer, estimates: Iterable[Estimate]) -> Iterator[Estimate]:
    """`estimates` come from `replay(localizer, ...)`, and none has been read yet.

    Each time that the filter starts afresh, it begins a track that is smoothed by itself.
    """
    if (algorithm := localizer.settings.algorithm) != DEFAULT_ALGORITHM:
        raise InputError(f"only {DEFAULT_ALGORITHM} can be smoothed, and this is {algorithm}")
    smoothing = _Smoothing(localizer.settings)
    localizer.add_observer(smoothing)

    def then_finish() -> Iterator[Estimate]:
        yield from estimates
        localizer.finish()

    for (number, frame), causal in groupby(
        then_finish(), lambda _: (smoothing.count, localizer.frame)
    ):
        # The estimates wait in a file, since hours of them would fill the memory.
        with temporary_space(), TemporaryFile() as spool:
            batches = _spooled(causal, spool)
            track = smoothing.tracks.pop(number, None)
            for _ in range(batches):
                batch = pickle.load(spool)
                yield from _on_track(batch, track, frame) if track else batch


def add_step(recorder: ForwardRecorder, step: Checkpoint) -> None:
    assert isinstance(step.filter, VehicleFilter)
    fix = step.event if isinstance(step.event, PositionFix) else None
    recorder.add(step.stamp_s, step.filter, fix, step.use, moved=step.event is not fix)


def _spooled(estimates: Iterator[Estimate], spool: IO[bytes]) -> int:
    batches = 0
    while batch := list(islice(estimates, _BATCH_SIZE)):
        pickle.dump(batch, spool)
        batches += 1
    spool.seek(0)
    return batches


def _on_track(batch: list[Estimate], track: Track, frame: MapFrame | None) -> Iterator[Estimate]:
    stamps_s = np.array([estimate.stamp_s for estimate in batch])
    solutions = track.solutions(stamps_s, [estimate.solution for estimate in batch])
    for estimate, solution in zip(batch, solutions, strict=True):
        if frame:
            lat_deg, lon_deg = frame.to_geodetic(solution.east_m, solution.north_m)
            estimate = estimate._replace(lat_deg=lat_deg, lon_deg=lon_deg)
        yield estimate._replace(solution=solution)


class _Smoothing:
    """Records the forward pass, and smooths each track as it ends."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._recorder = settings, ForwardRecorder()
        self.count = 0  # This many tracks have ended.
        self.tracks: dict[int, Track] = {}  # The ended tracks that have fixes, by their number.

    def settle(self, step: Checkpoint) -> None:
        add_step(self._recorder, step)

    def end_track(self) -> None:
        recorder, self._recorder = self._recorder, ForwardRecorder()
        if recorder.has_fixes:
            self.tracks[self.count] = Track(recorder.take(), self._settings)
        self.count += 1
