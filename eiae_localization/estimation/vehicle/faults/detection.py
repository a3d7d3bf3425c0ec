"""Fault detection and exclusion: innovations in, decisions out. Nothing here touches the state.

The models absorb the faults that they describe. This deals with what none of them explains,
and says which of them are in force.
"""

import cmath
import math
from enum import Enum
from typing import NamedTuple

from eiae_localization.estimation.interface import Fault, Motion
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.gnss_noise import correlated
from eiae_localization.estimation.vehicle.imm import Innovation
from eiae_localization.estimation.vehicle.parameters import Parameters

# One fix cannot prove a fault of the heading, which could explain almost any.
_SUDDEN = (s.NOMINAL, s.FIX_DRIFT, s.FIX_REDRAW, s.WHEELS_OUT)
SAME_SHARE = 0.2  # of a jump, by which it may change and still be the same one
_UNPROVEN_S = 1.0
_CONFIRM_S = 1.0
_SPIN_SHARE, _SPIN_SLACK_M = 0.6, 0.05
_SPIN_LEGS = 3  # wheels that are a second late give two at a stop
_BIAS_STEP = 5.0  # times gyro_bias_sigma


class Decision(Enum):
    FUSE = "fuse"
    REFUSE = "refuse, as a spike or a step"
    REFUSE_AS_NOISE = "refuse, but the fixes may have become noisier"
    RESET_POSITION = "reset the position to the fix"
    RESET_HEADING = "reset it, and align again"


def unexplained(
    innovation: Innovation, probability: list[float], offset_m: complex, gap_s: float, p: Parameters
) -> bool:
    """Whether a jump of about this size is likelier than all the models together."""
    if abs(offset_m) < p.least_jump_m * (1.0 + min(gap_s, 1.0)) ** 2:  # as a swerve could give
        return False
    likelihood = sum(
        prior * math.exp(innovation.log_likelihood[model])
        for model, prior in enumerate(probability)
        if model in _SUDDEN or prior > 0.5
    )
    return likelihood < p.jump_hz * gap_s / (abs(offset_m) ** 2 + _trace_m2(innovation))


def strayed(
    innovation: Innovation, offset_m: complex, gap_s: float, precise: bool, p: Parameters
) -> bool:
    """Whether a long outage is to blame. It bends the error ellipse, so only the size holds."""
    near = abs(offset_m) ** 2 < p.significance**2 * _trace_m2(innovation)
    return gap_s > p.doubt_s and (precise or near)


def _trace_m2(innovation: Innovation) -> float:
    return float(innovation.S.item(s.NOMINAL, 0, 0) + innovation.S.item(s.NOMINAL, 1, 1))


class Fix(NamedTuple):
    position_m: complex
    offset_m: complex  # from where it was expected
    time_s: float
    gap_s: float
    unexplained: bool


class JumpMonitor(NamedTuple):
    """Fixes that jump are rejected, for no longer than earlier fixes had confirmed the track."""

    support_s: float = 0.0
    refusals: int = 0  # in a row
    held_s: float = 0.0
    held_m: float = 0.0
    first_m: complex = 0j  # the first refused fix
    doubt_m: complex = 0j  # to the other place where the vehicle may be
    doubt_s: float = -math.inf  # when that was last seen

    def driven(self, distance_m: float) -> "JumpMonitor":
        return self._replace(held_m=self.held_m + distance_m) if self.refusals else self

    def judged(
        self, fix: Fix, pull_m: complex, can_hold: bool, p: Parameters
    ) -> tuple["JumpMonitor", Decision]:
        """`pull_m` is how far the fixes have lately drawn the position from dead reckoning.

        `can_hold` says that dead reckoning is good enough to contradict them.
        """
        support_s, refusals, held_s, held_m, first_m, doubt_m, _ = self
        fix_m, offset_m, time_s, gap_s, jumped = fix
        # A fault that begins in an outage goes unseen.
        support_s *= math.exp(-max(gap_s - 2.0, 0.0) / p.doubt_s)
        size_m = abs(offset_m)
        same = size_m > p.least_jump_m and abs(offset_m - doubt_m) < SAME_SHARE * size_m
        if not (jumped or (refusals and same)):
            doubt = (0j, -math.inf) if refusals else self[-2:]
            return JumpMonitor(support_s, 0, 0.0, 0.0, 0j, *doubt), Decision.FUSE
        if not refusals:
            return JumpMonitor(support_s, 1, 0.0, 0.0, fix_m, offset_m, time_s), Decision.REFUSE
        # A jump back, to a track that was given up or crept away from, needs no more proof.
        if same and (-pull_m / offset_m).real > SAME_SHARE:
            return JumpMonitor(_UNPROVEN_S), Decision.RESET_POSITION
        held_s += gap_s
        far = max(held_m, abs(fix_m - first_m)) > p.hold_m
        if can_hold and held_s <= support_s and not far:
            held = (support_s, refusals + 1, held_s, held_m, first_m, offset_m, time_s)
            return JumpMonitor(*held), Decision.REFUSE if same else Decision.REFUSE_AS_NOISE
        decision = Decision.RESET_HEADING if support_s < _UNPROVEN_S else Decision.RESET_POSITION
        return JumpMonitor(doubt_m=-offset_m, doubt_s=time_s), decision

    def supported(self, span_s: float, probability: list[float], p: Parameters) -> "JumpMonitor":
        """A track earns nothing from fixes that it may have followed into a fault."""
        sudden = probability[s.FIX_REDRAW] + probability[s.WHEELS_OUT] + probability[s.YAW_LOST]
        steady = max(1.0 - probability[s.FIX_DRIFT], 1e-12) ** (2.0 * span_s / p.fault_s)
        support_s = min(self.support_s + span_s, p.doubt_s) * max(1.0 - sudden, 0.0) * steady
        return JumpMonitor(support_s, *self[1:])

    def doubt(self, time_s: float, p: Parameters) -> complex:
        if self.refusals == 1:  # a lone spike
            return 0j
        return self.doubt_m * math.exp(min(1.0 - (time_s - self.doubt_s) / p.doubt_s, 0.0))


def diverged(fit: correlated.Fit, diffusion_m2ps: float, p: Parameters) -> bool:
    """Whether the track has long gone as far as dead reckoning, but another way."""
    size, angle_rad = cmath.polar(fit.gain)
    sigma = math.sqrt(max(fit.worst_m2ps, diffusion_m2ps) * fit.gain_var_s_per_m2)
    full = fit.legs == correlated.WINDOW
    return full and 0.8 < size < 1.25 and abs(angle_rad) > 1.0 > p.significance * sigma


class SpinMonitor(NamedTuple):
    """Wheels that go much further than precise fixes, second after second, are spinning.

    The models are slow to see that where the fixes report nothing, and so are trusted little.
    """

    start_m: complex = 0j
    span_s: float = math.inf
    wheels_m: complex = 0j
    turn_rad: float = 0.0
    legs: int = 0  # such seconds in a row
    lost_m: float = 0.0  # that the wheels have gone in them

    @property
    def spinning(self) -> bool:
        return self.legs >= _SPIN_LEGS and self.span_s < correlated.LEG_S[1]

    def driven(self, motion: Motion) -> "SpinMonitor":
        start_m, span_s, wheels_m, turn_rad, legs, lost_m = self
        speed, lateral, rate = motion.speed_mps, motion.lateral_mps, motion.yaw_rate_radps
        wheels_m += complex(speed.integral, lateral.integral if lateral else 0.0) if speed else 0j
        turn_rad += abs(rate.integral) if rate else 0.0
        return SpinMonitor(start_m, span_s + motion.dt_s, wheels_m, turn_rad, legs, lost_m)

    def seen(self, fix_m: complex, antenna_m: complex, precise: bool) -> "SpinMonitor":
        if self.span_s < correlated.LEG_S[0]:
            return self
        most_m = abs(fix_m - self.start_m) + abs(antenna_m) * self.turn_rad + _SPIN_SLACK_M
        short = self.span_s < correlated.LEG_S[1] and most_m < _SPIN_SHARE * abs(self.wheels_m)
        if not (short and precise):
            return SpinMonitor(fix_m, 0.0)
        return SpinMonitor(fix_m, 0.0, 0j, 0.0, self.legs + 1, self.lost_m + abs(self.wheels_m))


class Alarms(NamedTuple):
    """A fault stands after a second of certainty, or longer of less, until it is unlikely."""

    calm_s: float = 0.0  # since a body sensor was last suspected
    driven_s: float = 0.0
    usual_bias_radps: float = 0.0
    sure_s: tuple[float, ...] = (0.0,) * 4
    faults: Fault = Fault.NONE

    def stepped(
        self,
        probability: list[float],
        bias_radps: float,
        bias_sigma: float,
        dt_s: float,
        p: Parameters,
    ) -> "Alarms":
        """`dt_s` is zero while the heading is unknown."""
        driven_s, usual_radps = self.driven_s + dt_s, self.usual_bias_radps
        usual_radps += (bias_radps - usual_radps) * (
            dt_s / p.memory_s if driven_s > p.doubt_s else 1.0
        )
        # A step of the bias can be learnt without its model ever winning.
        stepped = abs(bias_radps - usual_radps) > _BIAS_STEP * bias_sigma > 0.0
        wheels = probability[s.WHEELS_OUT]
        gyro = 1.0 if stepped else probability[s.GYRO_STEP] + probability[s.YAW_LOST]
        calm_s = self.calm_s + dt_s if wheels + gyro < 0.5 else 0.0
        beliefs = {
            Fault.WHEELS: wheels,
            Fault.GYRO: gyro,
            Fault.HEADING: probability[s.HEADING_DISTURBED],
            # Only dead reckoning that has been sound for a while can accuse the fixes.
            Fault.FIX_DRIFT: probability[s.FIX_DRIFT] * (calm_s > p.doubt_s),
        }
        if max(beliefs.values()) < 0.5:
            return Alarms(calm_s, driven_s, usual_radps)
        sure_s = tuple(
            0.0 if belief < 0.5 else time_s + dt_s * (2.0 * belief - 1.0)
            for belief, time_s in zip(beliefs.values(), self.sure_s, strict=True)
        )
        declared = (f for f, time_s in zip(beliefs, sure_s, strict=True) if time_s > _CONFIRM_S)
        return Alarms(calm_s, driven_s, usual_radps, sure_s, Fault(sum(declared)))
