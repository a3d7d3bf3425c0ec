"""A source of positions: a receiver's fixes, or poses in the map.

Each has a correlated error and a latency of its own. The primary has the fault hypotheses,
and its fixes are judged in `jumps`. The others are judged in `secondary`. A fix ends a step, so
the filter hands it over itself, and there is nothing here to `hear`.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Fault, PositionFix, Rank, Tuning
from eiae_localization.estimation.vehicle import motion as model
from eiae_localization.estimation.vehicle.dual import ZERO, Values, rotation
from eiae_localization.estimation.vehicle.gnss_noise.correlated import Fit, Legs
from eiae_localization.estimation.vehicle.gnss_noise.receiver import Receiver, Reported
from eiae_localization.estimation.vehicle.gnss_noise.whiteness import Whiteness
from eiae_localization.estimation.vehicle.hypotheses import Hypothesis, Switching
from eiae_localization.estimation.vehicle.sources import base
from eiae_localization.estimation.vehicle.states import (
    FIX_LATENCY,
    POSITION,
    YAW,
    Ellipse,
    Observation,
    States,
    Transition,
)
from eiae_localization.estimation.vehicle.step import Step
from eiae_localization.estimation.vehicle.thresholds import SIGNIFICANCE
from eiae_localization.estimation.vehicle.travel import Travel

FIX_DRIFT = Hypothesis("the fixes' error runs away, as in multipath", Fault.FIX_DRIFT)
FIX_REDRAW = Hypothesis("that error has just stepped, as when a satellite comes or goes")

DRIFT_HZ = 0.03  # Fitted: how often the fixes begin to drift.
DRIFT_FACTOR = 16.0  # Fitted: multiplies the diffusion and the correlation time while they do.
DRIFT_S = 10.0  # Chosen: how long they drift.
_REDRAW_HZ = 1e-4  # Chosen: how often their error steps.
# Chosen: the decay rate of the error at rest, relative to its rate while driving.
PARKED_SHARE = 0.2


class Slot(NamedTuple):
    """The names of one source's states."""

    error: tuple[str, str]  # e, m: the correlated part of its error
    latency: str  # L, s
    # By how much its antenna is beside and above its configured place, m. Only a calibration
    # allocates these, so they are zero in the filter.
    beside: tuple[str, str]
    above: str

    @staticmethod
    def numbered(number: int) -> "Slot":
        """Number zero is the primary's."""
        error = (f"error_east_{number}", f"error_north_{number}")
        latency = f"fix_latency_{number}" if number else FIX_LATENCY
        beside = (f"antenna_ahead_{number}", f"antenna_left_{number}")
        return Slot(error, latency, beside, f"antenna_up_{number}")


PRIMARY = Slot.numbered(0)


class FixSample(NamedTuple):
    fix_m: Values
    antenna_m: Values
    noise: Ellipse
    lean: Values = 0j  # how far the tilt moves the antenna aside, for each metre of its height


def observe(x: States, sample: FixSample, step: Step, slot: Slot = PRIMARY) -> Observation:
    # z = p + exp(i (psi - W L_own)) (arm + (L - L_own) V) + e, where L_own = L for the primary
    # In a calibration, arm = configured + beside + above * lean
    body_m, yaw_rad = x.vector(slot.beside) + x[slot.above] * sample.lean, x[YAW]
    error_m = x.vector(POSITION) + x.vector(slot.error) - sample.fix_m
    if slot != PRIMARY or body_m is not ZERO or np.count_nonzero(sample.antenna_m):
        body_m += sample.antenna_m
        rate_radps = step.yaw_rate_radps
        if slot != PRIMARY:
            between_s = (x[FIX_LATENCY] + x[slot.latency]) * 0.5
            velocity_mps = model.base_velocity_mps(x, step, rate_radps, between_s)
            body_m = velocity_mps * (x[FIX_LATENCY] - x[slot.latency]) + body_m
        error_m += rotation(yaw_rad + x[slot.latency] * -rate_radps) * body_m
    # The arm's second-order term matters while the yaw is uncertain.
    curved_m2 = 0.5 * (abs(sample.antenna_m) * step.yaw_var_rad2) ** 2
    # Fixes whose error is running away scatter more as well.
    factor = 1.0 + (DRIFT_FACTOR**0.5 - 1.0) * x.under(FIX_DRIFT) if slot == PRIMARY else 1.0
    along_m2, across_m2, direction = sample.noise
    noise = Ellipse(factor * along_m2 + curved_m2, factor * across_m2 + curved_m2, direction)
    return Observation.planar(error_m, noise)


def error_transition(
    x: States, slot: Slot, var_m2: Values, decay: Values, shape: Ellipse
) -> Transition:
    """A Gauss-Markov process. `decay` is the step over the correlation time."""
    # e' = exp(-decay) e + noise, whose variance keeps that of e steady
    factor, redrawn = 1.0, 0.0
    if slot == PRIMARY:
        factor, redrawn = 1.0 + (DRIFT_FACTOR - 1.0) * x.under(FIX_DRIFT), x.under(FIX_REDRAW)
    kept = np.exp(-decay / factor) * (1.0 - redrawn)
    fresh_m2 = var_m2 * factor * factor * (1.0 - kept * kept)
    noise = Ellipse(fresh_m2 * shape.along_var, fresh_m2 * shape.across_var, shape.direction)
    return Transition(slot.error, x.vector(slot.error) * kept, noise)


class PositionSource:
    """What has been learnt of one source's error. A shallow copy is a snapshot."""

    hypotheses = (FIX_DRIFT, FIX_REDRAW)

    def __init__(self, reported: Reported, tuning: Tuning, slot: Slot = PRIMARY) -> None:
        self.slot = slot
        self.name, self.rank, self.antenna_up_m = "", Rank.FIRST_RECEIVER, 0.0
        self.receiver = Receiver(reported, tuning.gnss_sigma**2, Whiteness(tuning.window))
        self.error = self.receiver.error(True, 0.0)
        self.fix_m = self.antenna_m = 0j
        self.direction = 1.0 + 0j  # of travel
        self.sway_m2 = 0.0  # what the antenna's rocking adds to the noise
        self.time_s = math.nan
        self._legs = Legs()
        self._white_before = self.receiver.white

    @property
    def on_earth(self) -> bool:
        return self.rank is not Rank.POSE

    @property
    def var_m2(self) -> float:
        return self.receiver.white_m2 + self.error.var_m2

    @property
    def white(self) -> float:
        """The belief that the error is white and nothing else."""
        return self.receiver.whiteness.belief

    @property
    def evidence(self) -> float:
        """The power to which its likelihood is raised, which is 1 for white fixes."""
        return base.CORRELATED_EVIDENCE + self.white * (1.0 - base.CORRELATED_EVIDENCE)

    @property
    def misjudged(self) -> bool:
        """Whether the first fixes have just proved far noisier than they were taken to be."""
        white, reported = self.receiver.white, self.receiver.reported
        return white.just_known and white.least_m2 > SIGNIFICANCE**2 * reported.var_m2

    def is_astray(self, error_m: complex) -> bool:
        """Whether an error of this size is more than its fixes have owned up to."""
        return abs(error_m) ** 2 > SIGNIFICANCE**2 * self.receiver.reported.var_m2

    @property
    def sample(self) -> FixSample:
        ee, en, nn = self.receiver.fix_covariance(self.direction, self.error.precise)
        noise = Ellipse.of((ee + self.sway_m2, en, nn + self.sway_m2))
        return FixSample(self.fix_m, self.antenna_m, noise)

    def drift(self, x: States, step: Step, sharing: int = 1) -> Iterable[Transition]:
        """`sharing` sources have much the same error, so each may count for only its share."""
        decay = step.dt_s * (PARKED_SHARE if step.stationary else 1.0) / self.error.tau_s
        yield error_transition(x, self.slot, sharing * self.error.var_m2, decay, self.error.shape)

    def switching(self) -> tuple[Switching, ...]:
        coloured = round(1.0 - self.white, 2)
        return (Switching(DRIFT_HZ * coloured, DRIFT_S), Switching(_REDRAW_HZ * coloured, 0.0))

    def take(
        self,
        fix: PositionFix,
        reported: Reported,
        time_s: float,
        direction: complex,
        travel: Travel,
    ) -> None:
        self.fix_m, self.antenna_m = complex(fix.east_m, fix.north_m), complex(*fix.antenna_m)
        self.direction, self._white_before = direction, self.receiver.white
        self.name, self.rank, self.antenna_up_m = fix.source, fix.rank, fix.antenna_up_m
        self.sway_m2 = fix.sway_var_m2
        gap_s, self.time_s = time_s - self.time_s, time_s
        if fix.assumed_sigma_m and fix.assumed_sigma_m**2 != self.receiver.default_m2:
            self.receiver = self.receiver._replace(default_m2=fix.assumed_sigma_m**2)
        self.receiver = self.receiver.with_fix(
            reported, time_s, gap_s, self.fix_m, travel.of_antenna_m(self.antenna_m), direction
        )

    def size_error(self, observable: bool, reckoning_m2ps: float) -> None:
        self.error = self.receiver.error(observable, reckoning_m2ps)

    def discard(self) -> None:
        """The latest fix was a spike or a step, and so no sample of the noise."""
        self.receiver = self.receiver._replace(white=self._white_before)

    def note_residual(self, residual_m: complex) -> None:
        self.receiver = self.receiver.with_residual(residual_m)

    def note_travel(self, travel: Travel) -> Fit | None:
        self._legs, fit = self._legs.pushed(self.time_s, self.fix_m, self.antenna_m, travel)
        if fit:
            self.receiver = self.receiver.with_fit(fit)
        return fit

    def forget_travel(self) -> None:
        """For when its fixes have jumped."""
        self._legs = Legs()
