"""`eiae fuse` for many recordings: one track each, and one summary table."""

import argparse
import csv
import math
from array import array
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eiae_localization.commands import options
from eiae_localization.commands.fleet_learnt import Learnt, stand_out
from eiae_localization.errors import InputError, one_line
from eiae_localization.estimation.interface import Mode, Solution
from eiae_localization.evaluation.run import Positions, rms
from eiae_localization.localizer.estimate import Estimate
from eiae_localization.localizer.health import Level
from eiae_localization.parallel import parallel_map
from eiae_localization.recordings.opening import Choices, open_recording
from eiae_localization.recordings.output import output_file, protect, sweep
from eiae_localization.recordings.session import Session
from eiae_localization.recordings.tracks import SUFFIXES, write_track

_SUMMARY = "summary"


class _Task(NamedTuple):
    name: str  # the input as the user gave it
    source: Path  # absolute, because a worker has a working folder of its own
    target: Path
    choices: Choices
    storage: str
    inputs: Sequence[Path]
    smooth: bool


class _Row(NamedTuple):
    """One line of summary.csv, in which `learnt` is a column for each of its values."""

    recording: str
    status: str
    output: str = ""
    duration: float = math.nan
    estimates: int = 0
    dr_share: float = math.nan
    error_estimate: float = math.nan  # RMS
    rmse: float = math.nan  # where the recording has truth
    warnings: str = ""
    error: str = ""
    learnt: Learnt = Learnt()


def fuse_fleet(args: argparse.Namespace) -> None:
    folder: Path = args.output
    if folder.is_file() or (not folder.exists() and folder.suffix in set(SUFFIXES.values()) - {""}):
        raise InputError(f"{folder}: for several recordings, the output must be a folder")
    inputs = [path.absolute() for path in (*args.inputs, *filter(None, [args.params]))]
    protect(folder, inputs)
    choices, suffix = options.choices(args), SUFFIXES[args.format or "csv"]
    tasks = [
        _Task(
            str(path),
            path.absolute(),
            folder.absolute() / (name + suffix),
            choices,
            args.storage,
            inputs,
            args.smooth,
        )
        for path, name in zip(args.inputs, _names(args.inputs), strict=True)
    ]
    summary = folder / f"{_SUMMARY}.csv"
    with output_file(summary, inputs) as scratch:
        try:
            rows = parallel_map(_fuse, tasks, args.jobs, args.scheduler, "recordings")
        finally:
            sweep(folder, {task.target.name for task in tasks})
        odd = [" ".join(names) for names in stand_out([row.learnt for row in rows])]
        with scratch.open("w", encoding="utf-8", errors="replace", newline="") as file:
            writer = csv.writer(file)
            writer.writerow((*_Row._fields[:-1], *Learnt._fields, "stands_out"))
            for row, names in zip(rows, odd, strict=True):
                writer.writerow(map(_cell, (*row[:-1], *row.learnt, names)))
    for row, names in zip(rows, odd, strict=True):
        remarks = f"; warnings: {row.warnings}" * bool(row.warnings)
        remarks += f"; unlike the others in: {names}" * bool(names)
        options.say(row.error or f"{row.recording}: {row.duration:.0f} s to {row.output}{remarks}")
    if failed := [row for row in rows if row.error]:
        raise InputError(
            f"{len(failed)} of {len(rows)} recordings failed (see {summary}); {failed[0].error}"
        )
    options.say(f"{summary}: {len(rows)} recordings")


def _names(paths: Sequence[Path]) -> list[str]:
    """Each input's own name, with its folder's or a number where names would clash."""
    full = [path.absolute() for path in paths]
    own = [path.stem if path.is_file() else path.name for path in full]
    counts, taken, names = Counter(own), {_SUMMARY}, []
    for path, name in zip(full, own, strict=True):
        name = (name if counts[name] == 1 else f"{path.parent.name}_{name}").replace(".", "_")
        unique, number = name, 1
        while unique.lower() in taken:
            number += 1
            unique = f"{name}_{number}"
        taken.add(unique.lower())
        names.append(unique)
    return names


def _fuse(task: _Task) -> _Row:
    try:
        with open_recording(task.source, task.choices) as recording:
            session, tally = Session(recording, task.smooth), _Tally()
            estimates = tally.watch(session.estimates(show_progress=False))
            inputs = [*task.inputs, *recording.files]
            write_track(task.target, estimates, recording.values, inputs, task.storage)
            return _Row(
                task.name,
                "ok",
                task.target.name,
                session.duration_s,
                tally.count,
                tally.in_dr / tally.count,
                math.sqrt(tally.claimed_m2 / tally.count),
                _rmse_m(session, tally.track),
                " ".join(f.code for f, *_ in session.findings() if f.level > Level.OK),
                learnt=tally.learnt(recording.sources),
            )
    except (InputError, OSError) as error:
        return _Row(task.name, "failed", error=one_line(error))
    except ModuleNotFoundError:
        raise  # the install is at fault, not the recording
    except Exception as error:  # not even a fault of ours may lose the other recordings
        return _Row(task.name, "failed", error=one_line(f"{task.source}: {error!r}"))


class _Tally:
    def __init__(self) -> None:
        self.count = self.in_dr = 0
        self.claimed_m2 = 0.0
        self._gnss_sigmas_m = array("d")
        self._settled: Solution | None = None  # the last that no fault had disturbed, if any
        self.track = array("d")  # stamp, east and north of each estimate

    def watch(self, estimates: Iterable[Estimate]) -> Iterator[Estimate]:
        for estimate in estimates:
            solution = estimate.solution
            self.count += 1
            self.in_dr += solution.mode is Mode.DR
            self.claimed_m2 += solution.error_estimate_m**2
            self.track.extend((estimate.stamp_s, solution.east_m, solution.north_m))
            self._gnss_sigmas_m.append(solution.gnss_sigma_m)
            if solution.calibration_settled or not (
                self._settled and self._settled.calibration_settled
            ):
                self._settled = solution
            yield estimate

    def learnt(self, inputs: Collection[str]) -> Learnt:
        assert self._settled
        return Learnt.of(self._settled, inputs, float(np.median(self._gnss_sigmas_m)))


def _rmse_m(session: Session, track: Sequence[float]) -> float:
    frame = session.localizer.frame
    try:
        truth = session.recording.truth()
    except InputError:
        return math.nan  # the track is good even so
    if frame is None or not truth:
        return math.nan
    true = Positions.of([(t.stamp_s, *frame.to_map(t.lat_deg, t.lon_deg)) for t in truth])
    return rms(Positions.of(np.reshape(track, (-1, 3)).tolist()).error_m(true))


def _cell(value: Any) -> str | float:
    if isinstance(value, str):  # a spreadsheet would run a name that looks like a formula
        return f"'{value}" if value.lstrip()[:1] in tuple("=+-@") else value
    return "" if math.isnan(value) else round(value, 4)
