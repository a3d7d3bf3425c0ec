"""The smoother's solution, with what a calibration asks of it: the constants, and the motion."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from eiae_localization.estimation.interface import Array, Tuning
from eiae_localization.estimation.smoother import chain
from eiae_localization.estimation.smoother.factors import Problem, Stretch
from eiae_localization.estimation.smoother.forward_pass import ForwardPass
from eiae_localization.estimation.smoother.hindsight import review
from eiae_localization.estimation.smoother.solution import solved
from eiae_localization.estimation.vehicle.output.integrity import COVARIANCE_FACTOR
from eiae_localization.estimation.vehicle.sources import gyro, wheel_turn, wheels
from eiae_localization.estimation.vehicle.sources.position import PRIMARY, Slot
from eiae_localization.estimation.vehicle.states import BASE_OFFSET, FIX_LATENCY, FORWARD, LEFT, YAW
from eiae_localization.evaluation.calibration.measured import BLOCKS, jackknife_sigma

# Chosen: priors so wide that a value comes from the drive, and not from the present settings.
_ANY_PLACE_M, _ANY_SCALE, _ANY_DELAY_S = 3.0, 0.3, 1.0
_LONG_DELAY_S = 0.25  # Chosen: over a longer delay, the acceleration cannot be taken as steady.
_REFINING_PASSES = 3
# Typical: the odds that fixes are as late as configured, and by how much they differ if not.
_SET_LATENCY_ODDS, _OTHER_LATENCY_S = 4.0, 0.1
_LEFT_OUT_WIDTH = 1e8  # This multiplies the variance of a fix that is to count for nothing.
# Chosen: multiplies the model's sigmas under precise fixes. It allows for far more slip than
# most ground gives, and the real slip shows in how the parts of the drive disagree.
_PRECISE_FACTOR = 0.3
_LEAN_SIGMA_RAD = 0.01  # Typical: the error of the attitude of a vehicle that turns and brakes.
WINDOW_S = 1.0  # Chosen: the span over which the motion is compared with a sensor's raw samples.


class Windows(NamedTuple):
    """The smoothed motion of the turning point, over spans in which its heading is known."""

    start_s: Array
    yaw_rad: Array
    speed_mps: Array
    yaw_rate_radps: Array
    accel_mps2: Any  # forward + i left
    # A point at r in the base frame accelerates by r times this more, as it swings round in a turn.
    swing_per_s2: Any

    def means(self, time_s: Array, values: Array) -> Array:
        """A sensor's samples, averaged over each window; NaN where it has none."""
        first, end = (np.searchsorted(time_s, self.start_s + edge_s) for edge_s in (0.0, WINDOW_S))
        if len(time_s) < 2:
            return np.full(len(first), np.nan)
        return np.where(end > first, _means(time_s, values, self.start_s), np.nan)


class Fit:
    def __init__(self, forward: ForwardPass, tuning: Tuning) -> None:
        self.forward = forward
        problem = Problem(forward, review(forward, tuning), tuning, _wide_sigmas(forward))
        self._problem, self._covariance = problem, solved(problem).midway_covariance
        delay_s = float(np.median(problem[wheels.LAG] - problem[FIX_LATENCY]))
        if abs(delay_s) > _LONG_DELAY_S:
            self._use_mean_acceleration(delay_s)
            self._covariance = solved(problem, _REFINING_PASSES).midway_covariance
        self._medians = np.median(problem.x, axis=0)
        self._with_set_latency = self._weigh_set_latency(tuning.fix_latency)
        self._changes_without = self._changes_without_blocks()
        # The model understates the error of ordinary fixes, here as in the filter's output.
        precise = float(forward.rows.precise[forward.rows.source == 0].mean())
        self._model_factor = precise * _PRECISE_FACTOR + (1.0 - precise) * COVARIANCE_FACTOR**0.5

    def has(self, state: str) -> bool:
        return state in self._problem.columns

    def mean(self, terms: Mapping[str, float]) -> float:
        """Of a sum of states, each with its factor. One that drifts counts by its median."""
        chance, change = self._with_set_latency
        return float(self._factors(terms) @ (self._medians + chance * change))

    def sigma(self, terms: Mapping[str, float]) -> float:
        """The larger of the model's and of how much the parts of the drive disagree."""
        factors, (chance, change) = self._factors(terms), self._with_set_latency
        by_model = self._model_factor * math.sqrt(abs(factors @ self._covariance @ factors))
        sigma = max(by_model, float(jackknife_sigma(self._changes_without @ factors)))
        return math.sqrt(sigma**2 + chance * (1.0 - chance) * (factors @ change) ** 2)

    def height_bias_m(self) -> float:
        """How far the attitude's own error may put an antenna's height off, beyond its sigma.

        The height is fitted as the antenna's sway over the measured lean, which the model takes
        for exact. On flat ground that lean is all error, and so is the height.
        """
        # bias = height * var(error of the lean) / var(lean), which is regression dilution
        rows = self.forward.rows
        lean_var_rad2 = max(float(np.var(rows.lean[rows.source >= 0])), _LEAN_SIGMA_RAD**2)
        return _ANY_PLACE_M * _LEAN_SIGMA_RAD**2 / lean_var_rad2

    def windows(self) -> Windows:
        """On the IMU's clock."""
        x, time_s = self._problem, self.forward.rows.time_s
        oriented, dt_s = x.hindsight.oriented & ~self.forward.rows.moved, x.hindsight.step.dt_s
        start_s = np.arange(time_s[0], time_s[-1] - WINDOW_S, WINDOW_S)
        # A window must lie among steps, and not in a pause of the recording.
        stepped_s = np.diff(
            np.interp([start_s, start_s + WINDOW_S], time_s, np.cumsum(dt_s * oriented)), axis=0
        )[0]
        start_s = start_s[stepped_s > 0.99 * WINDOW_S]

        # The state v is the mean over the step before as the wheels read it, so it has their lag.
        true_s = time_s - 0.5 * dt_s - self.mean({wheels.LAG: 1.0})
        velocity_mps = (1.0 + x[wheels.SCALE]) * (x[FORWARD] + 1j * x[LEFT])
        velocity_mps = np.interp(time_s, true_s, velocity_mps)
        turn_rad = np.diff(np.unwrap(x[YAW]), prepend=x[YAW][0])
        rate_radps = np.interp(time_s, time_s - 0.5 * dt_s, turn_rad / np.maximum(dt_s, 1e-3))

        def mean(values: Array) -> Array:
            return _means(time_s, values, start_s)

        def slope(values: Array) -> Array:
            ends = np.interp([start_s, start_s + WINDOW_S], time_s, values)
            return np.asarray((ends[1] - ends[0]) / WINDOW_S)

        # a = dV/dt + i W V;  a point at r has (i dW/dt - W^2) r more
        return Windows(
            start_s,
            mean(np.unwrap(x[YAW])),
            mean(velocity_mps.real),
            slope(np.unwrap(x[YAW])),
            slope(velocity_mps) + mean(1j * rate_radps * velocity_mps),
            1j * slope(rate_radps) - mean(rate_radps**2),
        )

    def _factors(self, terms: Mapping[str, float]) -> Array:
        return np.array([terms.get(state, 0.0) for state in self._problem.columns])

    def _weigh_set_latency(self, set_s: float) -> tuple[float, Array]:
        """The chance that the fixes' latency is as configured, and how the states then differ.

        Where all turns are taken at one speed, late fixes look just like an antenna that is
        further back. Most are on time, so the antenna must not be moved on weak evidence.
        """
        at = self._problem.columns[FIX_LATENCY]
        off_s, var_s2 = self._medians[at] - set_s, self._covariance[at, at]
        wide_s2 = var_s2 + _OTHER_LATENCY_S**2
        # The odds are the prior's times N(off; 0, var) / N(off; 0, var + other^2).
        log_ratio = 0.5 * (math.log(wide_s2 / var_s2) - off_s**2 * (1.0 / var_s2 - 1.0 / wide_s2))
        odds = _SET_LATENCY_ODDS * math.exp(log_ratio)
        # x' = x - P[:, L] off / var
        return odds / (1.0 + odds), -self._covariance[:, at] * off_s / var_s2

    def _changes_without_blocks(self) -> Array:
        """How the states midway would change without each tenth of the fixes, to first order."""
        problem, changes = self._problem, []
        (count, size), widths = problem.x.shape, problem.widths
        for block in np.array_split(np.flatnonzero(self.forward.rows.source >= 0), BLOCKS):
            problem.widths = widths._replace(fix=widths.fix.copy())
            problem.widths.fix[block] = _LEFT_OUT_WIDTH
            sections = chain.solve(lambda at: Stretch(problem, at).all(), count, range(size))
            midway = next(one for one in sections if one.nodes.start <= count // 2)
            changes.append(midway.step[count // 2 - midway.nodes.start])
        problem.widths = widths
        return np.array(changes)

    def _use_mean_acceleration(self, delay_s: float) -> None:
        """The model takes v(t + D) for v + D a, which is exact for the mean of a over D."""
        x, time_s, step = self._problem, self.forward.rows.time_s, self._problem.hindsight.step
        velocity_mps = (1.0 + x[wheels.SCALE]) * (x[FORWARD] + 1j * x[LEFT])
        accel_mps2 = (np.interp(time_s + delay_s, time_s, velocity_mps) - velocity_mps) / delay_s
        change_mps2 = np.diff(accel_mps2.real, prepend=accel_mps2.real[0]) * step.has_accelerometer
        step = step._replace(accel_mps2=accel_mps2, accel_change_mps2=change_mps2)
        x.hindsight = x.hindsight._replace(step=step)


def _wide_sigmas(forward: ForwardPass) -> dict[str, float]:
    sigmas = dict.fromkeys(BASE_OFFSET, _ANY_PLACE_M) | {FIX_LATENCY: _ANY_DELAY_S}
    for slot in map(Slot.numbered, range(len(forward.sources))):
        # The first antenna's place in the plane is measured as the base's own offset.
        sigmas |= dict.fromkeys((slot.above, *(slot.beside * (slot != PRIMARY))), _ANY_PLACE_M)
    scales = {
        wheels.Wheels: wheels.SCALE,
        gyro.Gyro: gyro.SCALE,
        wheel_turn.WheelTurn: wheel_turn.SCALE,
    }
    sigmas |= {state: _ANY_SCALE for kind, state in scales.items() if kind in forward.samples}
    return sigmas | ({wheels.LAG: _ANY_DELAY_S} if wheels.Wheels in forward.samples else {})


def _means(time_s: Array, values: Array, start_s: Array) -> Array:
    integral = cumulative_trapezoid(values, time_s, initial=0.0)
    ends = np.interp([start_s, start_s + WINDOW_S], time_s, integral)
    return np.asarray((ends[1] - ends[0]) / WINDOW_S)
