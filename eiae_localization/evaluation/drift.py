"""What came of each trial outage."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array
from eiae_localization.evaluation.outages import Trial
from eiae_localization.evaluation.positions import Positions
from eiae_localization.evaluation.run import Run


class Bound(str, Enum):
    HELD = "held"
    UNCLEAR = "unclear"  # exceeded, but by less than the reference's own bound
    BROKEN = "broken"


class Drift(NamedTuple):
    trial: Trial
    drift_m: Array  # from the reference, at each of the trial's stamps
    driven_m: float
    reference_error_m: float  # expected, at the end; zero where the reference is the truth
    bound: Bound


def drifts(run: Run) -> list[Drift]:
    """Against the truth where it covers a trial, and else against the run with all its fixes."""
    found, known_s = [], run.estimates.stamps_s
    for trial in run.trials:
        track, reference = Positions(trial.stamps_s, trial.position_m), run.truth
        error_m = slack_m = np.zeros(len(trial.stamps_s))
        if np.isnan(track.error_m(reference)).any():
            reference = run.estimates
            error_m = np.interp(trial.stamps_s, known_s, run.error_estimate_m)
            slack_m = np.interp(trial.stamps_s, known_s, run.protection_level_m)
        driven_m = np.hypot(*np.diff(reference.at(trial.stamps_s), axis=0).T).sum()
        drift_m = np.hypot(*(trial.position_m - reference.at(trial.stamps_s)).T)
        excess_m = drift_m - trial.protection_level_m
        bound = Bound.UNCLEAR if (excess_m > 0.0).any() else Bound.HELD
        bound = Bound.BROKEN if (excess_m > slack_m).any() else bound
        found.append(Drift(trial, drift_m, driven_m, error_m[-1], bound))
    return found
