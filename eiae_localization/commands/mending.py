"""The settings that mend a recording, each tried in a replay before it is advised."""

import cmath
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from eiae_localization.errors import InputError
from eiae_localization.localizer.health import Level
from eiae_localization.recordings.opening import Choices, open_recording
from eiae_localization.recordings.session import Session
from eiae_localization.recordings.tables.drive import Drive

_MAX_TRIALS = 6
_MAX_ROUGHER = 1.1


class Examination(NamedTuple):
    session: Session
    corrections_m: float  # by how much the fixes have had to move dead reckoning, in all

    @property
    def alarms(self) -> list[str]:
        return [
            item.finding.code for item in self.session.findings() if item.finding.level > Level.OK
        ]


class Mending(NamedTuple):
    mends: dict[str, Any]
    refused: dict[str, Any]  # which a finding suggested, and which did not help
    after: Examination


def examine(path: Path, choices: Choices) -> Examination:
    corrections_m, last = 0.0, None
    with open_recording(path, choices) as recording:
        session = Session(recording)
        if isinstance(recording, Drive):
            with suppress(InputError):  # it is read only to name its clock
                recording.truth()
        for estimate in session.run():
            s = estimate.solution
            velocity_mps = complex(s.speed_mps, s.lateral_speed_mps) * cmath.rect(1.0, s.yaw_rad)
            now = (estimate.stamp_s, complex(s.east_m, s.north_m), velocity_mps)
            if last and 0.0 < (dt_s := now[0] - last[0]) < 2.0:
                corrections_m += abs(now[1] - last[1] - 0.5 * (now[2] + last[2]) * dt_s)
            last = now
    return Examination(session, corrections_m)


def mend(path: Path, choices: Choices, first: Examination) -> Mending:
    """One fault can hide another, so each replay may suggest more.

    A right mend can also fail while another fault still spoils the replay, so the refused
    ones get a second trial after each mend that helps.
    """
    best, mends, refused = first, dict[str, Any](), dict[str, Any]()
    tried: set[tuple[str, ...]] = set()
    failed_on_best: set[tuple[str, ...]] = set()
    for _ in range(_MAX_TRIALS):
        waiting = [
            item.finding
            for item in best.session.findings()
            if item.finding.mend
            and tuple(item.finding.mend) not in failed_on_best
            and not item.finding.mend.keys() <= mends.keys()
        ]
        if not waiting:
            break
        finding = min(waiting, key=lambda one: tuple(one.mend) in tried)  # the untried first
        tried.add(tuple(finding.mend))
        values = {**best.session.recording.values, **finding.mend}
        trial = examine(path, Choices(values, {}, choices.topics))
        smooth = trial.corrections_m <= _MAX_ROUGHER * best.corrections_m + 0.01
        if finding.code not in trial.alarms and smooth:
            best, mends = trial, mends | dict(finding.mend)
            failed_on_best.clear()
        else:
            refused |= finding.mend
            failed_on_best.add(tuple(finding.mend))
    refused = {name: value for name, value in refused.items() if name not in mends}
    return Mending(mends, refused, best)
