"""The judge between the wheels and a second odometry: which to believe, where they disagree.

A difference of a few percent is the wheels' slip, which is a state. A larger one rules the nominal
hypothesis out, and leaves two that each trust one sensor. A steady disagreement says nothing of
which is right. What does is which of the two has leapt away from the predicted speed, how the
fixes fit, and that wheels fail more often.
"""

import math

import numpy as np

from eiae_localization.estimation.interface import Array, Fault
from eiae_localization.estimation.vehicle.dual import Values
from eiae_localization.estimation.vehicle.hypotheses import Hypothesis
from eiae_localization.estimation.vehicle.imm import Imm, Innovation
from eiae_localization.estimation.vehicle.step import Step

SLIP = "wheel_slip"  # u, m/s: what the wheels read beyond v
ODOM2_OUT = Hypothesis("the second odometry says nothing of the motion", Fault.SECOND_ODOMETRY)

AGREEMENT_S = 0.5  # Chosen: samples that are this far apart agree or disagree independently.
# Typical: a failed odometry is off by the vehicle's speed, and by this at rest.
_LEAST_FAULT_MPS = 0.5
_LEAP_CHANCE = 0.005  # Chosen: the share of a failed odometry's samples that leap.


def log_likelihoods(
    imm: Imm, seen: Innovation, step: Step, failed: Hypothesis, other: Hypothesis
) -> Array:
    """Of one odometry's forward speed, under each hypothesis.

    It has `failed` under the first that is named, and is trusted alone under the `other`. A failed
    sensor mostly goes on smoothly, so it is as likely as it is when trusted alone, or else leaps.
    """
    hypotheses, variance = imm.layout.hypotheses, seen.S[:, 0, 0]
    # l = -(y^2 / S + log S) / 2,  l_failed = log(exp(l_alone) + chance / sigma_fault)
    fits = (-0.5 * (seen.residual[:, 0] ** 2 / variance + np.log(variance))).reshape(
        imm.branches, -1
    )
    # A fault that begins with this sample is as likely to begin with a leap as not.
    both_sound = max(1.0 - imm.probability_of(failed) - imm.probability_of(other), 0.0)
    leap = math.log(_LEAP_CHANCE + 0.5 * both_sound) - 0.5 * math.log(_fault_var(step))
    alone = fits[:, hypotheses.index(other) if other in hypotheses else 0]
    fits[:, hypotheses.index(failed)] = np.logaddexp(alone, leap)
    return np.asarray(fits.ravel())


def agreement(nis: Values, variance: Values, step: Step, span_s: float) -> Values:
    """The log odds that a sensor is sound, from its agreeing with the others for this long."""
    # log ratio = log(sigma_fault / sigma) - NIS / 2, once in each correlation time
    log_ratio = np.maximum(0.5 * (np.log(_fault_var(step) / variance) - nis), 0.0)
    return log_ratio * span_s / AGREEMENT_S


def _fault_var(step: Step) -> float:
    return float(step.speed_mps**2 + _LEAST_FAULT_MPS**2)
