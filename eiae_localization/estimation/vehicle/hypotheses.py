"""Hypotheses about what has failed, and the Markov chain between them.

Each sensor defines its own hypotheses in `sources/`. At most one holds at a time.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array, Fault

# The least and the greatest chance that a fault begins between two mixings. Both leave the
# decision to the measurements.
_LEAST_ONSET, _GREATEST_ONSET = 1e-40, 0.4


@dataclass(frozen=True, eq=False)
class Hypothesis:
    name: str
    fault: Fault = Fault.NONE  # what is announced while it holds
    gradual: bool = False  # One fix cannot prove it, since it could explain almost any fix.


NOMINAL = Hypothesis("nothing has failed")


class Switching(NamedTuple):
    """How often a fault begins, and how long it then lasts on average."""

    onset_hz: float
    duration_s: float


@lru_cache(256)
def switching_matrix(faults: tuple[Switching, ...], dt_s: float) -> Array:
    """The chance that the row's hypothesis gives way to the column's. NOMINAL comes first."""
    onset_hz, duration_s = np.array([(0.0, 0.0), *faults]).T
    onsets = np.clip(-np.expm1(-dt_s * onset_hz), _LEAST_ONSET, _GREATEST_ONSET)
    matrix = np.tile(onsets, (len(onsets), 1))
    np.fill_diagonal(matrix, 0.0)
    matrix[:, 0] = 0.0
    no_onset = 1.0 - matrix.sum(axis=1)
    lasts = np.exp(-dt_s / np.maximum(duration_s, 1e-9))
    np.fill_diagonal(matrix, no_onset * lasts)
    matrix[:, 0] = no_onset * (1.0 - lasts)
    return matrix
