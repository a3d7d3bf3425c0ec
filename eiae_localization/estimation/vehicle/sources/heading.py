"""What the two sensors of heading share: each reads the yaw plus an offset, which may be anything.

Most are mounted well, but a compass may count from north or from power-on, and two antennas may
have been swapped. So the first sample splits the estimate in two, and the track then decides.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.vehicle.dual import Values
from eiae_localization.estimation.vehicle.imm import Imm
from eiae_localization.estimation.vehicle.states import Observation, States

_ANY_OFFSET_VAR = 1e3  # With this, a sample sets the offset and says nothing of the yaw.
_MISMOUNTED = 0.01  # Chosen: the prior probability that the offset may be anything.


class HeadingSample(NamedTuple):
    yaw_rad: Values
    variance: Values
    age_s: Values = 0.0  # at the end of the step


def tied(imm: Imm, offset: str, sigma_rad: float, observe: Callable[[States], Observation]) -> Imm:
    """Fuse a first sample. `sigma_rad` is that of the offset of a sensor that is mounted well."""
    mounted = imm.reset({offset: (0.0, sigma_rad**2)})
    seen = mounted.innovation(observe(mounted.states()))
    if not sigma_rad:
        return mounted.updated(seen).weighed(seen.log_likelihood)
    arbitrary = imm.reset({offset: (0.0, _ANY_OFFSET_VAR)})
    arbitrary = arbitrary.updated(arbitrary.innovation(observe(arbitrary.states())))
    # Under an arbitrary offset the sample's density is 1 / (2 pi). The Gaussian's log likelihood
    # leaves a factor of 1 / sqrt(2 pi) out, so this one does too.
    flat = np.full(len(imm.x), -0.5 * math.log(math.tau))
    both = mounted.updated(seen).joined(arbitrary, _MISMOUNTED)
    return both.weighed(np.concatenate((seen.log_likelihood, flat)))
