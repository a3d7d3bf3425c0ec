"""Change one thing in each drive, and ask whether fusing then does harm or blames a sound sensor.

The drives are a folder of drive folders with truth, or generated robots. In the row with no
change, the last column is the share of healthy robots that pass. docs/drives.md has the method.
"""

import argparse
import copy
import math
import sys
from collections import Counter
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np
from changes import CHANGES
from drives import LEAST_RAW_M, drives_in
from subjects import Robot, loaded

from eiae_localization import InputError, Localizer, replay
from eiae_localization.parallel import add_parallel_arguments, parallel_map

HARMLESS_RATIO, HELD_SHARE, BLAMED_SHARE = 1.25, 0.99, 0.02


class Outcome(NamedTuple):
    ratio: float  # our RMS error over the fixes' own, both at the fixes
    held: bool  # The position was within its bound.
    yaw_held: bool  # The yaw was not wrong while it was called known.
    blamed: tuple[str, ...]  # the codes of the warnings that were not deserved

    @property
    def passed(self):
        return self.ratio <= HARMLESS_RATIO and self.held and self.yaw_held and not self.blamed


def changed(source, change, start_s, span_s):
    """A stretch of the drive with that change; None where it lacks the sensor to be changed."""
    drive = copy.copy(loaded(source))
    from_s = max(min(drive.first_s + start_s, drive.last_s - span_s), drive.first_s)
    drive.take([item for item in drive.items if 0.0 <= item.stamp_s - from_s <= span_s])
    if not any(isinstance(item, change.kind) for item in drive.items):
        return None
    items = (change.spoil(drive, i) if isinstance(i, change.kind) else i for i in drive.items)
    drive.take(sorted(filter(None, items), key=lambda item: item.received_s))
    return drive


def replayed(drive, at_fault):
    """The estimates that are scored, and the codes of the warnings that were not deserved."""
    localizer, estimates, warned = Localizer(drive.settings), [], Counter()
    excused = (at_fault, "filter") if at_fault else ()
    for estimate in replay(localizer, drive.items):
        if estimate.stamp_s < drive.start_s:
            continue
        estimates.append(estimate)
        if len(estimates) % 10 == 0:
            for finding in localizer.health(estimate.stamp_s).findings:
                if finding.level and finding.source not in excused and drive.is_undeserved(finding):
                    warned[finding.code] += 10
    return estimates, tuple(code for code, n in warned.items() if n > BLAMED_SHARE * len(estimates))


def outcome(task, start_s, span_s):
    source, change = task[0], CHANGES[task[1]]
    if not (drive := changed(source, change, start_s, span_s)):
        return None
    estimates, blamed = replayed(drive, change.at_fault)
    stamps_s, errors_m = drive.errors(estimates)
    fixes_s, raw_m = drive.fix_errors([fix for fix in drive.fixes if fix.stamp_s >= drive.start_s])
    # Each fix is held against the first estimate that is not older, and so can have used it.
    at_fixes_m = errors_m[np.searchsorted(stamps_s, fixes_s).clip(max=len(stamps_s) - 1)]
    known = ~np.isnan(at_fixes_m + raw_m)
    ours, raw = (
        max(math.sqrt(np.mean(np.abs(one[known]) ** 2)), LEAST_RAW_M) for one in (at_fixes_m, raw_m)
    )
    bounds_m = np.array([one.solution.protection_level_m for one in estimates])
    inside = (np.abs(errors_m) <= bounds_m)[~np.isnan(errors_m)]
    held, yaw_held = (one.mean() >= HELD_SHARE for one in (inside, ~drive.yaw_is_wrong(estimates)))
    return Outcome(ours / raw, held, yaw_held, blamed)


def row(label, outcomes):
    ratios = [one.ratio for one in outcomes]
    shares = np.mean([(one.held, bool(one.blamed), one.passed) for one in outcomes], axis=0)
    cells = (str(len(outcomes)), f"{geometric_mean(ratios):.2f}", f"{max(ratios):.2f}")
    return f"| {' | '.join((label, *cells, *(f'{share:.0%}' for share in shares)))} |"


def report(outcomes):
    """`outcomes` are by drive and change. The runs that failed are listed under the table."""
    print("| change | runs | error ratio | worst | bound held | sound sensor blamed | passed |")
    print("| --- |" + " ---: |" * 6)
    for name, change in CHANGES.items():
        if found := [one for task, one in outcomes.items() if task[1] == name]:
            print(row(change.label, found))
    print(row("**All**", list(outcomes.values())), end="\n\n")
    for (source, name), one in outcomes.items():
        if not one.passed:
            drive = f"seed {source.seed}" if isinstance(source, Robot) else source.name
            notes = [f"ratio {one.ratio:.2f}", *one.blamed]
            notes += ["bound broken"] * (not one.held) + ["yaw wrong"] * (not one.yaw_held)
            print(f"{drive}, {name}: {', '.join(notes)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    drives = parser.add_mutually_exclusive_group(required=True)
    drives.add_argument("folder", type=Path, nargs="?")
    drives.add_argument("--generated", type=int, nargs=2, metavar=("FROM", "TO"), help="seeds")
    parser.add_argument("--unmeasured", action="store_true", help="of generated robots")
    parser.add_argument("--only", nargs="+", choices=CHANGES, default=list(CHANGES))
    parser.add_argument("--start", type=float, default=0.0, help="seconds into each drive")
    parser.add_argument("--seconds", type=float, default=600.0, help="of each drive")
    add_parallel_arguments(parser)
    args = parser.parse_args()
    if args.generated:
        sources = [Robot(seed, args.unmeasured) for seed in range(*args.generated)]
    else:
        sources = drives_in(args.folder)
    tasks = [(source, name) for source in sources for name in args.only]
    work = partial(outcome, start_s=args.start, span_s=args.seconds)
    outcomes = zip(tasks, parallel_map(work, tasks, args.jobs, args.scheduler), strict=True)
    if not (made := {task: one for task, one in outcomes if one}):
        raise InputError("no drive has the sensors that these changes are about")
    report(made)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
