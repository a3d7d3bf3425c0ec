"""The judge of the primary fixes: what to do with one that no hypothesis explains.

Innovations go in and decisions come out. Nothing here touches the state.
"""

import cmath
import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.vehicle.fixes import Expectation
from eiae_localization.estimation.vehicle.gnss_noise import correlated
from eiae_localization.estimation.vehicle.imm import Imm
from eiae_localization.estimation.vehicle.sources import position
from eiae_localization.estimation.vehicle.sources.gyro import GYRO_OUT
from eiae_localization.estimation.vehicle.sources.wheels import WHEELS_OUT
from eiae_localization.estimation.vehicle.thresholds import SIGNIFICANCE

LEAST_JUMP_M = 1.0  # Chosen: no smaller step of the fixes is refused.
SAME_SHARE = 0.2  # Chosen: a jump may change by this share, and still be the same one.
JUMP_MEMORY_S = 35.0  # Chosen: for how long the place that was left may still be the right one.
_JUMP_HZ = 2e-5  # Chosen: how often the fixes jump.
# Chosen: fixes are refused for no longer than this, in time and in distance.
_LONGEST_REFUSAL_S, _LONGEST_REFUSAL_M = 35.0, 200.0
_LONGEST_BURST = 4  # Chosen: more fixes than this in a row are no spikes.
_LONG_OUTAGE_S = 35.0  # Chosen: a fault of dead reckoning may have begun in an outage this long.
_SHORTEST_GAP_S = 0.01  # Even two fixes of one instant may differ by a jump.
_USUAL_GAP_S = 2.0  # Typical: a longer gap between fixes is an outage.
_UNCONFIRMED_S = 1.0  # Chosen: a track that the fixes have confirmed for less is not confirmed.
# Chosen: the track has gone another way once it is this far turned, at a scale this near one.
_DIVERGED_RAD, _DIVERGED_SCALE = 1.0, 1.25


class Decision(Enum):
    FUSE = "fuse"
    REFUSE = "refuse, as a spike or a step"
    REFUSE_AS_NOISE = "refuse, but the fixes may have become noisier"
    RESET_POSITION = "reset the position to the fix"
    RESET_AND_QUESTION_YAW = "reset it, and allow that the yaw was the cause"


def unexplained(imm: Imm, expected: Expectation, gap_s: float) -> bool:
    """Whether a jump of about this size is likelier than all the hypotheses together."""
    size_m = abs(expected.offset_m)
    if size_m < LEAST_JUMP_M * (1.0 + min(gap_s, 1.0)) ** 2:  # A swerve could give this much.
        return False
    counts = [not one.gradual or imm.probability_of(one) > 0.5 for one in imm.layout.hypotheses]
    priors = imm.probability * np.tile(counts, imm.branches)
    likelihood = priors.dot(np.exp(expected.log_likelihood))
    return bool(
        likelihood < _JUMP_HZ * max(gap_s, _SHORTEST_GAP_S) / (size_m**2 + _trace_m2(imm, expected))
    )


def strayed(imm: Imm, expected: Expectation, gap_s: float, precise: bool) -> bool:
    """Whether a long outage is to blame. It bends the error ellipse, so only the size holds."""
    near = abs(expected.offset_m) ** 2 < SIGNIFICANCE**2 * _trace_m2(imm, expected)
    return gap_s > _LONG_OUTAGE_S and (precise or near)


def diverged(fit: correlated.Fit, diffusion_m2ps: float) -> bool:
    """Whether the track has long gone as far as dead reckoning, but another way."""
    scale, angle_rad = cmath.polar(fit.gain)
    sigma_rad = math.sqrt(max(fit.worst_m2ps, diffusion_m2ps) * fit.gain_var_s_per_m2)
    same_length = 1.0 / _DIVERGED_SCALE < scale < _DIVERGED_SCALE
    turned = abs(angle_rad) > _DIVERGED_RAD > SIGNIFICANCE * sigma_rad
    return fit.legs == correlated.WINDOW and same_length and turned


def _trace_m2(imm: Imm, expected: Expectation) -> float:
    return float(expected.seen.S[imm.nominal_row].trace())


class Arrival(NamedTuple):
    """A fix, as the monitor needs it."""

    position_m: complex
    offset_m: complex  # from where it was expected
    time_s: float
    gap_s: float
    unexplained: bool


class JumpMonitor(NamedTuple):
    """Fixes that jump are refused, for no longer than earlier fixes had confirmed the track."""

    confirmed_s: float = 0.0
    refusals: int = 0  # in a row
    refused_s: float = 0.0
    refused_m: float = 0.0  # driven meanwhile
    first_m: complex = 0j  # the first refused fix
    jump_m: complex = 0j  # from the estimate to the last refused fix
    left_m: complex = 0j  # from the estimate to the track that was last given up for the fixes
    left_s: float = -math.inf  # when that was

    def driven(self, distance_m: float) -> "JumpMonitor":
        return self._replace(refused_m=self.refused_m + distance_m) if self.refusals else self

    def decide(
        self, fix: Arrival, correction_m: complex, reckoning: bool, precise: bool
    ) -> tuple["JumpMonitor", Decision]:
        """`correction_m` is how far the fixes have lately drawn the position from dead reckoning.

        `reckoning` says that there is a track without them.
        """
        # A fault that begins in an outage goes unseen.
        unseen_s = max(fix.gap_s - _USUAL_GAP_S, 0.0)
        confirmed_s = self.confirmed_s * math.exp(-unseen_s / _LONG_OUTAGE_S)
        size_m = abs(fix.offset_m)
        same = size_m > LEAST_JUMP_M and abs(fix.offset_m - self.jump_m) < SAME_SHARE * size_m
        if not (fix.unexplained or (self.refusals and same)):
            return JumpMonitor(confirmed_s, left_m=self.left_m, left_s=self.left_s), Decision.FUSE
        refused = self._replace(
            confirmed_s=confirmed_s, refusals=self.refusals + 1, jump_m=fix.offset_m
        )
        if not self.refusals:
            return refused._replace(first_m=fix.position_m), Decision.REFUSE
        # A jump back, to a track that was given up or crept away from, needs no more proof.
        if same and (-correction_m / fix.offset_m).real > SAME_SHARE:
            return JumpMonitor(_UNCONFIRMED_S), Decision.RESET_POSITION
        refused = refused._replace(refused_s=self.refused_s + fix.gap_s)
        far = max(self.refused_m, abs(fix.position_m - self.first_m)) > _LONGEST_REFUSAL_M
        if reckoning and not precise and refused.refused_s <= confirmed_s and not far:
            return refused, Decision.REFUSE if same else Decision.REFUSE_AS_NOISE
        # Fixes that do not even agree with each other are a burst of spikes, and no step.
        if reckoning and not same and self.refusals < _LONGEST_BURST and confirmed_s:
            return refused, Decision.REFUSE
        given_up = JumpMonitor(left_m=-fix.offset_m, left_s=fix.time_s)
        if confirmed_s < _UNCONFIRMED_S:
            return given_up, Decision.RESET_AND_QUESTION_YAW
        return given_up, Decision.RESET_POSITION

    def confirmed(self, span_s: float, imm: Imm) -> "JumpMonitor":
        """A track earns nothing from fixes that it may have followed into a fault."""
        sudden = sum(map(imm.probability_of, (position.FIX_REDRAW, WHEELS_OUT, GYRO_OUT)))
        not_drifting = max(1.0 - imm.probability_of(position.FIX_DRIFT), 1e-12)
        kept = max(1.0 - sudden, 0.0) * not_drifting ** (2.0 * span_s / position.DRIFT_S)
        return self._replace(confirmed_s=min(self.confirmed_s + span_s, _LONGEST_REFUSAL_S) * kept)

    def other_places_m(self, time_s: float) -> tuple[complex, complex]:
        """The ways to where else the vehicle may be: at the refused fixes, and on the old track."""
        fading = math.exp(min(1.0 - (time_s - self.left_s) / JUMP_MEMORY_S, 0.0))
        return self.jump_m * (self.refusals > 1), self.left_m * fading  # A lone spike is no place.
