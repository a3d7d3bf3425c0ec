"""The vehicle filter's nominal model, as residuals over a stretch of steps.

Complex numbers are east + i north, or forward + i left.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array, Tuning
from eiae_localization.estimation.smoother.chain import Factor, Terms
from eiae_localization.estimation.smoother.hindsight import Hindsight
from eiae_localization.estimation.smoother.tape import Steps
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.parameters import Parameters
from eiae_localization.estimation.vehicle.prior import ANY_SPEED_MPS

_STIFF = 1e-9  # of its own variance, that a constant may change by in a step


class Widths(NamedTuple):
    """Factors on the variances, which make the tails heavy."""

    fix: Array
    error: Array
    wheels: Array
    turn: Array
    velocity: Array
    bias: Array  # but this is the share of a step of the gyro's bias that is under way


def source_states(source: int) -> tuple[int, int, int]:
    """Its error east and north, and its latency."""
    first = s.SIZE + len(s.SOURCE_STATES) * (source - 1)
    return (first, first + 1, first + 2) if source else s.SOURCE_STATES


class Stretch:
    """Each method gives factors, linearised at `x`. `z` is the tape, and `h` the hindsight."""

    def __init__(
        self,
        steps: Steps,
        hindsight: Hindsight,
        widths: Widths,
        x: Array,
        tuning: Tuning,
        p: Parameters,
        nodes: slice,
    ) -> None:
        self._z, self._tuning, self._p = steps[nodes], tuning, p
        self._h = Hindsight._make(column[nodes] for column in hindsight)
        self._widths = Widths._make(column[nodes] for column in widths)
        # Indexed by state, then by step. The first step of all has itself before it.
        self._x = np.ascontiguousarray(x[nodes].T)
        self._before = np.column_stack((x[max(nodes.start - 1, 0)], self._x[:, :-1]))
        self._sources = range(1 + (x.shape[1] - s.SIZE) // len(s.SOURCE_STATES))

    def all(self) -> Iterator[Factor]:
        yield self.turn()
        yield from self.travel()
        yield from self._speed()
        yield from self._headings()
        yield from self.velocity()
        yield from self._calibration()
        for source in self._sources:
            yield from self.fix(source)
            yield from self.error_change(source)

    def turn(self) -> Factor:
        z, h, p = self._z, self._h, self._p
        moving, measured = ~(z.stationary & h.on_wheels), np.isfinite(z.turn_var)
        by_gyro = measured & ~z.from_wheels
        free_var = np.where(measured, p.wheel_turn_radps, p.free_turn_radps) ** 2
        free_var *= 2.0 * h.dt_s**3 / (12.0 * p.free_turn_tau_s)
        variance = moving * (np.where(measured, z.turn_var, 0.0) + free_var * ~by_gyro)
        variance = variance * self._widths.turn + 1e-10
        variance += p.free_turn_radps**2 * h.yaw_lost * h.dt_s + np.minimum(h.unseen_m2, 1.0)
        rate = -0.5 * h.dt_s * (moving & ~by_gyro)
        here = {
            s.YAW: 1.0,
            s.GYRO_BIAS: h.dt_s * (moving & by_gyro),
            s.TURN_SCALE: -z.turn_rad * (moving & z.from_wheels),
            s.YAW_RATE: rate,
        }
        before = {s.YAW: -1.0, s.YAW_RATE: rate}
        return self._linear(z.turn_rad * moving, variance, h.oriented & ~h.first, here, before)

    def travel(self) -> tuple[Factor, Factor]:
        """The step in the body frame, along and across: by the wheels, or by the speed states."""
        z, h, x, before, p = self._z, self._h, self._x, self._before, self._p
        turn_rad, free = x[s.YAW] - before[s.YAW], ~h.on_wheels
        # It lies along the yaw at its middle, on the fixes' clock.
        to_body = np.exp(-1j * (before[s.YAW] + 0.5 * turn_rad - x[s.FIX_LATENCY] * h.rate_radps))
        step_m = to_body * (x[s.EAST] - before[s.EAST] + 1j * (x[s.NORTH] - before[s.NORTH]))
        wheels_m, half_s = z.wheels_m * h.on_wheels, 0.5 * z.dt_s * free
        change_mps, slip_rad = h.accel_mps2 * z.dt_s, h.rate_radps * z.dt_s * ~z.stationary
        speeds = {s.FORWARD: -half_s + 0j, s.LEFT: -1j * half_s * h.slides}
        given = {
            s.SPEED_SCALE: -wheels_m,
            s.WHEEL_LAG: -change_mps,
            s.FIX_LATENCY: change_mps,
            s.SLIP_ARM: -1j * slip_rad,
        }
        expected_m = wheels_m - _sum(given, x) - _sum(speeds, x + before)
        # The yaw swings the expected step, which is sound even where the first guess leaps.
        swing_m = -0.5j * expected_m
        here = {s.EAST: to_body, s.NORTH: 1j * to_body, s.YAW: swing_m, **speeds, **given}
        here[s.FIX_LATENCY] = change_mps - 2.0 * swing_m * h.rate_radps
        earlier = {s.EAST: -to_body, s.NORTH: -1j * to_body, s.YAW: swing_m, **speeds}
        residual_m = expected_m - step_m

        distance_m = np.where(free, np.abs(z.body_mps) * z.dt_s, np.abs(wheels_m))
        slip_m2 = (p.slip_share * self._tuning.speed_scale_sigma) ** 2 * distance_m
        slip_m2 += (0.2 * p.least_sigma_m) ** 2 * h.dt_s + h.unseen_m2
        free_m2 = p.free_accel_mps2**2 * h.dt_s**3 / 12.0
        wheels_m2 = np.where(free, free_m2, z.wheels_var)
        along_m2 = (slip_m2 + wheels_m2) * self._widths.wheels
        across_m2 = slip_m2 + wheels_m2 * h.slides
        return _pair(residual_m, ~h.first / along_m2, ~h.first / across_m2, here, earlier)

    def _speed(self) -> Iterator[Factor]:
        z, h, p = self._z, self._h, self._p
        linked, sigma_mps = ~h.first & ~h.on_wheels, np.where(h.on_wheels, z.wheels_sigma_mps, 1.0)
        for state, wheels_mps in ((s.FORWARD, z.wheels_mps.real), (s.LEFT, z.wheels_mps.imag)):
            here = {state: 1.0, s.SPEED_SCALE: -wheels_mps}
            yield self._linear(wheels_mps, sigma_mps**2, h.on_wheels, here)
            yield self._linear(0.0, ANY_SPEED_MPS**2, h.first, {state: 1.0})

        # A slow robot whose wheels fail does not speed off like a car.
        share = np.where(np.isfinite(z.wheels_var), np.clip(z.top_speed_mps, 0.3, 1.0), 1.0)
        free_var = (share * p.free_accel_mps2) ** 2 * h.dt_s
        noise_mps2 = np.where(z.level_var > 0.0, 2.0 * p.speed_walk_mps, p.accel_noise_mps2)
        gained_var = z.gained_var + noise_mps2**2 * h.dt_s
        by_accel = h.oriented & (gained_var < free_var)
        here = {s.FORWARD: 1.0, s.ACCEL_BIAS: z.dt_s * by_accel}
        variance = np.where(by_accel, gained_var, free_var) + h.unseen_m2
        yield self._linear(z.gained_mps * by_accel, variance, linked, here, {s.FORWARD: -1.0})
        variance = np.where(h.slides, free_var + h.unseen_m2, p.least_sigma_m**2)
        yield self._linear(0.0, variance, linked, {s.LEFT: 1.0}, {s.LEFT: -1.0 * h.slides})

    def _headings(self) -> Iterator[Factor]:
        z, h, p = self._z, self._h, self._p
        # Where no heading was found the yaw only names the axes, and is left as it was.
        yield self._angle(
            z.yaw_rad, np.where(h.oriented, 1e2, 1e-8), h.first | ~h.oriented, {s.YAW: 1.0}
        )
        here = {s.YAW: 1.0, s.HEADING_OFFSET: 1.0, s.HEADING_DRIFT: 1.0}
        yield self._angle(z.heading_rad, z.heading_var, h.oriented, here)
        lagged = {s.YAW: 1.0, s.BASELINE_OFFSET: 1.0, s.BASELINE_LAG: -h.rate_radps}
        now_rad = z.baseline_rad + h.rate_radps * z.baseline_age_s
        yield self._angle(now_rad, z.baseline_var, h.oriented, lagged)
        # At rest the gyro reads its own bias.
        variance = z.turn_var / h.dt_s**2 + (0.1 * p.still_radps) ** 2
        read = z.stationary & h.on_wheels & ~z.from_wheels & (z.dt_s >= h.dt_s)
        yield self._linear(z.turn_rad / h.dt_s, variance, read, {s.GYRO_BIAS: 1.0})

    def velocity(self) -> tuple[Factor, Factor]:
        z, h, x = self._z, self._h, self._x
        to_body = np.exp(-1j * (x[s.YAW] - h.rate_radps * (x[s.VELOCITY_LAG] + z.velocity_age_s)))
        measured_mps = z.velocity_mps * to_body
        accel_mps2 = np.where(h.on_wheels, h.accel_mps2, z.gained_mps / h.dt_s * h.oriented)
        here = {
            s.FORWARD: 1.0 + 0j,
            s.LEFT: 1j,
            s.SLIP_ARM: 1j * h.rate_radps,
            s.VELOCITY_LAG: -accel_mps2,
            s.WHEEL_LAG: h.accel_mps2,
        }
        known_mps = 1j * h.rate_radps * z.velocity_arm_m - accel_mps2 * z.velocity_age_s
        predicted_mps = known_mps + _sum(here, x)
        here[s.YAW] = 1j * predicted_mps
        here[s.VELOCITY_LAG] = -accel_mps2 - 1j * h.rate_radps * predicted_mps
        share = h.velocity_share / self._widths.velocity
        return _pair(
            measured_mps - predicted_mps, share / z.along_var, share / z.across_var, here, {}
        )

    def fix(self, source: int) -> tuple[Factor, Factor]:
        z, x, (east, north, latency) = self._z, self._x, source_states(source)
        heading = np.exp(1j * x[s.YAW])
        arm_m = z.antenna_m * heading * self._h.oriented
        here: dict[int, Any] = {s.EAST: 1.0, s.NORTH: 1j, east: 1.0, north: 1j}
        if source:
            here[s.FIX_LATENCY] = (x[s.FORWARD] + 1j * x[s.LEFT]) * heading
            here[latency] = -here[s.FIX_LATENCY]
        residual_m = z.fix_m - arm_m - _sum(here, x)
        here[s.YAW] = 1j * arm_m
        own = z.source == source
        ee, nn = np.where(own, z.white_ee, 1.0), np.where(own, z.white_nn, 1.0)
        mean_m2, flatness = 0.5 * (ee + nn), (ee - nn + 2j * z.white_en) / (ee + nn)
        return _ellipse(residual_m, own / (mean_m2 * self._widths.fix), flatness, here, {})

    def error_change(self, source: int) -> tuple[Factor, Factor]:
        """Gauss-Markov from one of its fixes to the next, and held in between."""
        z, h, (east, north, _) = self._z, self._h, source_states(source)
        own = z.source == source
        kept = np.where(own, h.error_kept, 1.0) * ~h.first
        variance = np.where(own, h.fresh_var * self._widths.error, 0.0) + 1e-8
        here, before = {east: 1.0, north: 1j}, {east: -kept, north: -1j * kept}
        residual_m = -_sum(here, self._x) - _sum(before, self._before)
        return _ellipse(residual_m, 1.0 / variance, z.flatness * own, here, before)

    def _calibration(self) -> Iterator[Factor]:
        z, h, tuning, p = self._z, self._h, self._tuning, self._p
        slow, distance_m = h.dt_s / p.calibration_s, np.abs(z.body_mps) * z.dt_s
        yield self._walk(s.SPEED_SCALE, tuning.speed_scale_sigma, slow)
        stepped_var = np.maximum(h.gyro_step, self._widths.bias) * p.gyro_step_radps**2 * h.dt_s
        yield self._walk(s.GYRO_BIAS, tuning.gyro_bias_sigma, slow, stepped_var)
        yield self._walk(s.TURN_SCALE, p.turn_scale)
        yield self._walk(s.SLIP_ARM, p.slip_arm_m * bool(tuning.speed_scale_sigma))
        for state in (s.WHEEL_LAG, s.VELOCITY_LAG, s.BASELINE_LAG):
            yield self._walk(state, tuning.latency_sigma)
        for source in self._sources:
            yield self._walk(source_states(source)[2], tuning.latency_sigma)
        yield self._walk(
            s.HEADING_OFFSET, tuning.heading_offset_sigma, more_var=h.yaw_lost * h.dt_s
        )
        yield self._walk(s.BASELINE_OFFSET, 0.5 * p.aligned_rad, more_var=h.yaw_lost * h.dt_s)

        drift_var = tuning.heading_offset_sigma**2
        disturbed_var = 0.5 * drift_var * h.disturbed * h.dt_s
        yield self._markov(
            s.HEADING_DRIFT, drift_var, distance_m / p.heading_reach_m, disturbed_var
        )
        rate_radps = np.where(np.isfinite(z.turn_var), p.wheel_turn_radps, p.free_turn_radps)
        yield self._markov(s.YAW_RATE, rate_radps**2, h.dt_s / p.free_turn_tau_s)
        levelled = z.level_var > 0.0
        bias_var = np.where(levelled, z.level_var, p.accel_bias_mps2**2)
        yield self._markov(
            s.ACCEL_BIAS, bias_var, h.dt_s / np.where(levelled, p.doubt_s, 2.0 * p.memory_s)
        )

    def _walk(
        self, state: int, sigma: float, share: Array | float = 0.0, more_var: Array | float = 0.0
    ) -> Factor:
        """From zero give or take `sigma`, a random walk by this share of that variance."""
        first, own_var = self._h.first, max(sigma, 1e-4) ** 2
        variance = np.where(first, own_var, own_var * (share + _STIFF) + more_var)
        return self._linear(0.0, variance, True, {state: 1.0}, {state: -1.0 * ~first})

    def _markov(
        self, state: int, variance: Array | float, decay: Array, more_var: Array | float = 0.0
    ) -> Factor:
        kept = np.exp(-decay) * ~self._h.first
        variance = (variance + 1e-8) * (1.0 - kept**2 + _STIFF) + more_var
        return self._linear(0.0, variance, True, {state: 1.0}, {state: -kept})

    def _linear(
        self, measured: Any, variance: Any, holds: Any, here: Terms, before: Terms | None = None
    ) -> Factor:
        residual = measured - _sum(here, self._x) - _sum(before or {}, self._before)
        return Factor(residual, holds / variance, here, before or {})

    def _angle(self, measured_rad: Array, variance: Any, holds: Any, here: Terms) -> Factor:
        factor = self._linear(measured_rad, variance, holds, here)
        return factor._replace(residual=(factor.residual + math.pi) % math.tau - math.pi)


def _sum(terms: Terms, x: Array) -> Any:
    return sum(slope * x[state] for state, slope in terms.items())


def _pair(
    residual: Any,
    real_weight: Array,
    imag_weight: Array,
    here: Terms,
    before: Terms,
) -> tuple[Factor, Factor]:
    """A complex measurement whose two parts are independent."""

    def part(take: Any, weight: Array) -> Factor:
        slopes = (
            {k: take(v) for k, v in terms.items() if np.any(take(v))} for terms in (here, before)
        )
        return Factor(take(residual), weight, *slopes)

    return part(np.real, real_weight), part(np.imag, imag_weight)


def _ellipse(
    residual: Any, weight: Array, flatness: Any, here: Terms, before: Terms
) -> tuple[Factor, Factor]:
    """In the axes of its error ellipse, whose variances are 1 +/- |flatness| times their mean."""
    size, to_axes = np.abs(flatness), np.exp(-0.5j * np.angle(flatness))
    slopes = ({state: to_axes * v for state, v in terms.items()} for terms in (here, before))
    return _pair(residual * to_axes, weight / (1.0 + size), weight / (1.0 - size + 1e-9), *slopes)
