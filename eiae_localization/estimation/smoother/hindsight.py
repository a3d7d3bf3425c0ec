"""What is known of each step once the later ones have been seen.

The filter finds a heading, a fault or the size of a noise some time after it held, so each is
carried back to where it began.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eiae_localization.estimation.interface import Array, Tuning
from eiae_localization.estimation.smoother import jumps
from eiae_localization.estimation.smoother.tape import Steps
from eiae_localization.estimation.smoother.windows import centred_mean, coming_peak, runs
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.gnss_noise.correlated import WINDOW
from eiae_localization.estimation.vehicle.parameters import Parameters

Flags = NDArray[np.bool_]
_LEAST_STEP_S = 0.01
_ANYWHERE_M2 = 1e6


class Hindsight(NamedTuple):
    """One value for each step."""

    first: Flags
    dt_s: Array
    oriented: Flags  # the yaw is the true one, and the position the base's
    on_wheels: Flags
    slides: Flags
    accel_mps2: Any  # of the wheels; forward + i left
    rate_radps: Array
    gyro_step: Array
    yaw_lost: Array
    disturbed: Array
    unseen_m2: Array
    jump_m: Any  # to the other place where the vehicle may be
    # At each fix: the share of its source's error that is left from the one before, and the
    # variance of the whole and of what is new.
    error_kept: Array
    error_var: Array
    fresh_var: Array
    velocity_share: Array  # samples that come faster than their error changes count for less


def review(
    steps: Steps, wheel_lag_s: float, tuning: Tuning, p: Parameters
) -> tuple[Hindsight, Array]:
    """And a first guess of the states. The fixes and their noise are corrected in `steps`."""
    time_s, dt_s = steps.time_s, np.maximum(steps.dt_s, _LEAST_STEP_S)
    leaps_m = jumps.undo_excursions(steps, p)
    oriented, x = _first_guess(steps)
    out = _wheels_out(steps, p)
    for run, crept_m in _crept(steps, out, wheel_lag_s, p):
        out[run], steps.precise[run] = False, 0.0
        steps.error_var[run] = np.maximum(steps.error_var[run], 0.5 * crept_m**2)
    on_wheels = oriented & np.isfinite(steps.wheels_var) & ~out
    speed_mps = centred_mean(time_s, steps.wheels_mps, 1.0)
    accel_mps2 = centred_mean(time_s, np.diff(speed_mps, prepend=speed_mps[0]), 1.0)
    accel_mps2 /= centred_mean(time_s, dt_s, 1.0)
    accel_mps2 *= centred_mean(time_s, on_wheels * 1.0, 2.5) > 0.999

    # A heading is given up, or turned round, some time after it went wrong.
    turned_rad = np.diff(x[:, s.YAW], prepend=x[0, s.YAW]) - steps.turn_rad
    given_up = np.diff(steps.aligned * 1, prepend=0) < 0
    yaw_lost = np.maximum(
        steps.yaw_lost * (steps.yaw_lost > 0.5), given_up | (np.cos(turned_rad) < 0.0)
    )
    unseen_m2 = (
        steps.moved * _ANYWHERE_M2 + (given_up & ~oriented) * np.abs(steps.antenna_m).max() ** 2
    )
    unseen_m2 += np.abs(leaps_m) ** 2

    rate_radps = steps.turn_rad / dt_s - steps.gyro_bias_radps * ~steps.from_wheels
    velocity_share, heard = np.zeros(len(steps)), np.isfinite(steps.along_var)
    velocity_share[heard] = np.diff(time_s[heard], prepend=-np.inf) / p.velocity_tau_s
    hindsight = Hindsight(
        np.arange(len(steps)) == 0,
        dt_s,
        oriented,
        on_wheels,
        np.full(len(steps), steps.slides.any()) | ~oriented,
        accel_mps2,
        rate_radps * (oriented & np.isfinite(steps.turn_var)),
        coming_peak(time_s, steps.gyro_step, 2.0 * p.fault_s),
        coming_peak(time_s, yaw_lost, 2.0 * p.fault_s),
        coming_peak(time_s, steps.disturbed, p.fault_s),
        unseen_m2,
        jumps.doubt_m(time_s, leaps_m, p),
        *_source_errors(steps, tuning, p),
        np.minimum(velocity_share, 1.0),
    )
    return hindsight, x


def _first_guess(steps: Steps) -> tuple[Flags, Array]:
    """The filter's estimates, with each heading that it found carried back by the gyro."""
    oriented, yaw_rad, body_mps = steps.aligned.copy(), steps.yaw_rad.copy(), steps.body_mps.copy()
    for run in runs(~steps.aligned):
        if (found := run.stop) < len(steps):
            turn_rad = yaw_rad[found] - steps.turn_rad[found] - yaw_rad[found - 1]
            oriented[run] = True
            yaw_rad[run] += turn_rad
            body_mps[run] *= np.exp(-1j * turn_rad)
    x = np.zeros((len(steps), s.SIZE + len(s.SOURCE_STATES) * max(steps.source.max(), 0)))
    x[:, s.EAST], x[:, s.NORTH] = steps.position_m.real, steps.position_m.imag
    x[:, s.YAW], x[:, s.GYRO_BIAS] = np.unwrap(yaw_rad), steps.gyro_bias_radps
    x[:, s.FORWARD], x[:, s.LEFT] = body_mps.real, body_mps.imag
    return oriented, x


def _wheels_out(steps: Steps, p: Parameters) -> Flags:
    out = coming_peak(steps.time_s, steps.wheels_out, p.fault_s) > 0.5
    for run in runs(np.abs(steps.wheels_mps) < p.still_mps):  # dead for as long as they read zero
        gone_m = np.abs(steps.position_m[run] - steps.position_m[run.start]).max()
        reach_m = 2.0 * p.significance * np.sqrt(steps.error_var[run].max()) + p.least_jump_m
        out[run] |= gone_m > reach_m or (steps.wheels_out[run] > p.sure).any()
    return out


def _crept(
    steps: Steps, out: Flags, wheel_lag_s: float, p: Parameters
) -> Iterator[tuple[slice, float]]:
    """Where the wheels were blamed, but the fixes then came back; and how far they had gone."""
    clock_s, pull_m = _driving_s(steps, p), np.where(steps.leads, steps.pull_m, np.nan)
    for run in runs(out):
        end_s, crept_m = clock_s[run.stop - 1], np.fmax.reduce(pull_m[run], initial=0.0)
        after = slice(run.stop, np.searchsorted(clock_s, end_s + p.memory_s))
        faded = np.exp((end_s - clock_s[after]) / p.memory_s)  # as the pull would in any case
        back = np.flatnonzero(pull_m[after] < 0.3 * faded * crept_m)
        # Late wheels fall behind with speed, and catch up at the next stop.
        trailed_m = abs(wheel_lag_s) * np.abs(steps.body_mps[run]).max()
        if len(back) and crept_m - trailed_m > p.significance * p.usual_sigma_m:
            yield slice(run.start, run.stop + back[0] + 1), crept_m


def _driving_s(steps: Steps, p: Parameters) -> Array:
    """A clock that runs slow at rest, where a receiver keeps its error."""
    return np.cumsum(steps.dt_s * np.where(steps.stationary, p.parked_share, 1.0))


def _source_errors(steps: Steps, tuning: Tuning, p: Parameters) -> tuple[Array, Array, Array]:
    kept, error_var, fresh_var = np.ones(len(steps)), np.zeros(len(steps)), np.zeros(len(steps))
    clock_s = _driving_s(steps, p)
    for source in range(steps.source.max() + 1):
        at = np.flatnonzero(steps.source == source)
        fits, ratio = steps.fits[at], np.diff(np.log(steps.reported_var[at]), prepend=-np.inf)
        new_kind = (np.abs(ratio) > np.log(p.unlike_ratio)) | (np.diff(fits, prepend=0) < 0)
        for kind in np.split(at, np.flatnonzero(new_kind)[1:]):
            _settle_noise(steps, kind, tuning)
        # The error of fixes that are followed is the track's, as far as anything can tell.
        error_var[at] = steps.error_var[at] * (1.0 - steps.precise[at]) ** 2 + p.least_sigma_m**2
        decay_hz = 1.0 / steps.tau_s[at] + (steps.precise[at] > p.sure) / p.follow_s
        kept[at] = np.exp(-np.diff(clock_s[at], prepend=0.0) * decay_hz) * ~new_kind
        fresh_var[at] = error_var[at] * (1.0 - kept[at] ** 2)
    return kept, error_var, fresh_var


def _settle_noise(steps: Steps, at: NDArray[np.intp], tuning: Tuning) -> None:
    """The first fixes of a kind get the noise that was measured on the next."""
    fits = steps.fits[at]
    settled = np.searchsorted(fits, min(WINDOW, fits[-1])) if fits[-1] else 2 * tuning.window
    settled = min(int(settled), len(at) - 1)
    early, known = at[:settled], steps[at[settled]]
    ratio = steps.reported_var[early] / known.reported_var
    steps.white_ee[early] = steps.white_nn[early] = 0.5 * (known.white_ee + known.white_nn) * ratio
    steps.white_en[early], steps.error_var[early] = 0.0, known.error_var * ratio
    for name in ("tau_s", "precise", "exposure"):
        steps[name][early] = known[name]
