"""One replay of a recording under some settings, and how well dead reckoning did in it.

Nothing here reads the truth: a trial outage is held against the run that had all the fixes.
"""

import cmath
import math
from array import array
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array
from eiae_localization.evaluation.outages import OutageTrials
from eiae_localization.evaluation.positions import Positions
from eiae_localization.localizer.estimate import Estimate
from eiae_localization.localizer.health import Level
from eiae_localization.recordings.session import Item, Session

_LONGEST_STEP_S = 2.0  # between two estimates; more is a pause in the recording
# Chosen: trials differ by this factor and this distance by chance, even under the same settings.
_CHANCE_FACTOR, _CHANCE_M = 1.2, 0.1


class Examination(NamedTuple):
    session: Session
    drifts_m: Array  # at the end of each trial outage
    corrections_m: float  # by how much the fixes have had to move dead reckoning, in all
    fix_error_m: float  # the fixes' horizontal RMS error as the filter has measured it

    @property
    def alarms(self) -> list[str]:
        return [
            item.finding.code for item in self.session.findings() if item.finding.level > Level.OK
        ]

    @property
    def drift_m(self) -> float:
        """The median; NaN if the drive was too short for a trial."""
        return float(np.median(self.drifts_m)) if len(self.drifts_m) else math.nan

    def drifts_more_than(self, other: "Examination") -> bool:
        return self.drift_m > _CHANCE_FACTOR * other.drift_m + _CHANCE_M


class Examiner:
    """Examines a replay that its caller runs. It must be made before the replay starts."""

    def __init__(self, session: Session) -> None:
        self.outages = OutageTrials()
        self._session, self._values = session, array("d")
        session.localizer.add_observer(self.outages)

    def watched(self, estimates: Iterable[Estimate]) -> Iterator[Estimate]:
        for estimate in estimates:
            s = estimate.solution
            ground_mps = complex(s.speed_mps, s.lateral_speed_mps) * cmath.rect(1.0, s.yaw_rad)
            self._values.extend((estimate.stamp_s, s.east_m, s.north_m))
            self._values.extend((ground_mps.real, ground_mps.imag, s.gnss_sigma_m))
            yield estimate

    def finish(self) -> Examination:
        self._session.localizer.finish()
        table = np.array(self._values).reshape(-1, 6)
        stamps_s, position_m, velocity_mps = table[:, 0], table[:, 1:3], table[:, 3:5]

        steps_s = np.diff(stamps_s)
        driven_m = 0.5 * (velocity_mps[1:] + velocity_mps[:-1]) * steps_s[:, None]
        corrections_m = np.hypot(*(np.diff(position_m, axis=0) - driven_m).T)
        corrections_m = corrections_m[(steps_s > 0.0) & (steps_s < _LONGEST_STEP_S)]

        track = Positions.of(table[:, :3])
        drifts_m = [
            math.dist(trial.position_m[-1], track.at(trial.stamps_s[-1:])[0])
            for trial in self.outages.trials
        ]
        error_m = _fix_error_m(table[:, 5])
        return Examination(self._session, np.array(drifts_m), float(corrections_m.sum()), error_m)


def examine(session: Session, on_item: Callable[[Item], object] | None = None) -> Examination:
    """The session's recording must be open, and not yet read."""
    examiner = Examiner(session)
    for _ in examiner.watched(session.run(on_item)):
        pass
    return examiner.finish()


def _fix_error_m(gnss_sigmas_m: Array) -> float:
    """The fixes' usual horizontal error, from the sigmas that the filter has measured per axis."""
    return math.sqrt(2.0) * float(np.median(gnss_sigmas_m)) if len(gnss_sigmas_m) else 0.0
