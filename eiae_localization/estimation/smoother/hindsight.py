"""What is known of each step once the later ones have been seen.

The filter finds a heading, a fault or the size of a noise some time after it held, so each is
carried back to where it began.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eiae_localization.estimation.interface import Array, Tuning
from eiae_localization.estimation.smoother import jumps
from eiae_localization.estimation.smoother.forward_pass import ForwardPass, Rows
from eiae_localization.estimation.smoother.windows import coming_peak, runs
from eiae_localization.estimation.vehicle import fixes
from eiae_localization.estimation.vehicle.gnss_noise import receiver
from eiae_localization.estimation.vehicle.gnss_noise.correlated import WINDOW
from eiae_localization.estimation.vehicle.hypotheses import NOMINAL, Hypothesis
from eiae_localization.estimation.vehicle.output.integrity import CORRECTION_MEMORY_S
from eiae_localization.estimation.vehicle.sources.position import PARKED_SHARE, PositionSource
from eiae_localization.estimation.vehicle.sources.wheels import WHEELS_OUT
from eiae_localization.estimation.vehicle.step import ACCEL_SMOOTHING_S, Step
from eiae_localization.estimation.vehicle.thresholds import SIGNIFICANCE, SURE

Flags = NDArray[np.bool_]
# Chosen: how long before the filter found it a fault may have begun, if sudden and if gradual.
DETECTION_S, _GRADUAL_DETECTION_S = 10.0, 20.0
_ANYWHERE_M2 = 1e6
_FORGOTTEN = 50.0  # After this many correlation times nothing of an error is left.
_RETURNED_SHARE = 0.3  # Chosen: fixes have come back once this share of their creep is left.


class Hindsight(NamedTuple):
    """Each field has one value for each step."""

    step: Step
    shares: Mapping[Hypothesis, Array]  # 1 where that fault held
    oriented: Flags  # The yaw is the true one, and the position is the base's.
    yaw_rad: Array  # a first guess
    unseen_m2: Array  # the variance of a move that no sensor saw
    unseen_rad2: Array  # and of such a turn
    jump_m: Any  # to the other place where the vehicle may be
    # At each fix: the correlation times since its source's last, and its error's variance.
    error_decay: Array
    error_var: Array


def review(forward: ForwardPass, tuning: Tuning) -> Hindsight:
    """The fixes and their noise are corrected in the forward pass's rows."""
    rows, step = forward.rows, forward.step
    leaps_m = jumps.undo_excursions(rows, step.dt_s)
    clock_s = np.cumsum(step.dt_s * np.where(step.stationary, PARKED_SHARE, 1.0))
    shares = _faults(forward)
    if WHEELS_OUT in shares:
        out = shares[WHEELS_OUT]
        for run, crept_m in _crept(rows, clock_s, out > 0.0, forward.delays.wheel_s):
            out[run], rows.precise[run] = 0.0, 0.0
            rows.error_var[run] = np.maximum(rows.error_var[run], 0.5 * crept_m**2)

    oriented, yaw_rad = _carried_back(rows, step)
    # The yaw is free wherever the filter had to look for it anew.
    reopened = (np.diff(rows.yaw_settled * 1, prepend=0) < 0) | (
        np.diff(step.tracks_yaw, prepend=0) > 0
    )
    turned_rad = np.diff(yaw_rad, prepend=yaw_rad[0]) - step.yaw_rate_radps * step.dt_s
    unseen_rad2 = 1.0 * (reopened | rows.moved | (np.cos(turned_rad) < 0.0))
    arm_m2 = np.abs(rows.antenna_m).max() ** 2
    unseen_m2 = rows.moved * _ANYWHERE_M2 + np.abs(leaps_m) ** 2
    unseen_m2 += arm_m2 * np.maximum(unseen_rad2, np.diff(oriented, prepend=oriented[0]))

    accel_mps2 = _timely_accel_mps2(forward)
    none = np.zeros(len(rows))
    step = step._replace(
        accel_mps2=accel_mps2,
        accel_change_mps2=np.diff(accel_mps2.real, prepend=accel_mps2.real[0])
        * step.has_accelerometer,
        slides=none + step.slides.any(),
        speed_var=none,
        yaw_var_rad2=none,
    )
    jump_m = jumps.other_place_m(rows.time_s, leaps_m)
    errors = _source_errors(rows, clock_s, tuning)
    return Hindsight(step, shares, oriented, yaw_rad, unseen_m2, unseen_rad2, jump_m, *errors)


def _timely_accel_mps2(forward: ForwardPass) -> Any:
    """The acceleration that turns the wheels' lag T into the speed that they are behind by."""
    # v(t) = v(t - T) + T a(t - T / 2), to second order
    time_s, step, lag_s = forward.rows.time_s, forward.step, max(forward.delays.wheel_s, 0.0)
    # The filter's acceleration trails by its smoothing, and one from the wheels by their lag too.
    by_imu_s, by_wheels_s = max(ACCEL_SMOOTHING_S, 0.5 * lag_s), ACCEL_SMOOTHING_S + lag_s
    trailing_s = np.where(step.has_accelerometer, by_imu_s, by_wheels_s)
    return np.interp(time_s + trailing_s - 0.5 * lag_s, time_s, step.accel_mps2)


def _faults(forward: ForwardPass) -> dict[Hypothesis, Array]:
    """The filter's verdicts. Those on the fixes are left to the heavy tails."""
    rows, shares = forward.rows, dict[Hypothesis, Any]()
    for hypothesis, probability in forward.probabilities.items():
        if hypothesis is not NOMINAL and hypothesis not in PositionSource.hypotheses:
            span_s = _GRADUAL_DETECTION_S if hypothesis.gradual else DETECTION_S
            shares[hypothesis] = 1.0 * (coming_peak(rows.time_s, probability, span_s) > 0.5)
    if WHEELS_OUT in shares:
        for run in runs(rows.wheels_at_zero):  # Wheels are dead for as long as they read zero.
            if (forward.probabilities[WHEELS_OUT][run] > SURE).any():
                shares[WHEELS_OUT][run] = 1.0
    return shares


def _carried_back(rows: Rows, step: Step) -> tuple[Flags, Array]:
    """Where the yaw is known, and the filter's yaw with each that it found carried back."""
    oriented, yaw_rad = rows.yaw_settled.copy(), rows.yaw_rad.copy()
    turned_rad = np.cumsum(step.yaw_rate_radps * step.dt_s)
    for run in runs(~rows.yaw_settled & (step.tracks_yaw > 0.0)):
        settles = run.stop < len(rows) and rows.yaw_settled[run.stop]
        found = run.stop if settles else run.stop - 1
        oriented[run] = rows.yaw_known[found]
        yaw_rad[run] = yaw_rad[found] + turned_rad[run] - turned_rad[found]
    return oriented, np.unwrap(yaw_rad)


def _crept(
    rows: Rows, clock_s: Array, out: Flags, wheel_lag_s: float
) -> Iterator[tuple[slice, float]]:
    """Where the wheels were blamed, but the fixes then came back; and how far they had gone."""
    correction_m = np.where(rows.is_primary, rows.correction_m, np.nan)
    for run in runs(out):
        end_s, crept_m = clock_s[run.stop - 1], np.fmax.reduce(correction_m[run], initial=0.0)
        after = slice(run.stop, np.searchsorted(clock_s, end_s + CORRECTION_MEMORY_S))
        faded = np.exp((end_s - clock_s[after]) / CORRECTION_MEMORY_S)  # as it would in any case
        back = np.flatnonzero(correction_m[after] < _RETURNED_SHARE * faded * crept_m)
        # Late wheels fall behind with speed, and catch up at the next stop.
        trailed_m = abs(wheel_lag_s) * np.abs(rows.body_mps[run]).max()
        if len(back) and crept_m - trailed_m > SIGNIFICANCE * receiver.USUAL_SIGMA_M:
            yield slice(run.start, run.stop + back[0] + 1), crept_m


def _source_errors(rows: Rows, clock_s: Array, tuning: Tuning) -> tuple[Array, Array]:
    """`clock_s` runs slow at rest, where a receiver keeps its error."""
    decay, error_var = np.zeros(len(rows)), np.zeros(len(rows))
    for source in range(rows.source.max() + 1):
        at = np.flatnonzero(rows.source == source)
        fits, ratio = rows.fits[at], np.diff(np.log(rows.reported_var[at]), prepend=-np.inf)
        new_kind = (np.abs(ratio) > np.log(receiver.UNLIKE_RATIO)) | (np.diff(fits, prepend=0) < 0)
        for kind in np.split(at, np.flatnonzero(new_kind)[1:]):
            _settle_noise(rows, kind, tuning)
        # The error of fixes that are followed is the track's, as far as anything can tell.
        error_var[at] = rows.error_var[at] * (1.0 - rows.precise[at]) ** 2
        error_var[at] += receiver.LEAST_SIGMA_M**2
        decay_hz = 1.0 / rows.tau_s[at] + (rows.precise[at] > SURE) / fixes.FOLLOW_S
        decay[at] = np.where(new_kind, _FORGOTTEN, np.diff(clock_s[at], prepend=0.0) * decay_hz)
    return decay, error_var


def _settle_noise(rows: Rows, at: NDArray[np.intp], tuning: Tuning) -> None:
    """The first fixes of a kind get the noise that was measured on the next."""
    fits = rows.fits[at]
    settled = np.searchsorted(fits, min(WINDOW, fits[-1])) if fits[-1] else 2 * tuning.window
    settled = min(int(settled), len(at) - 1)
    early, known = at[:settled], rows[at[settled]]
    ratio = rows.reported_var[early] / known.reported_var
    white_m2 = 0.5 * (known.white_along_m2 + known.white_across_m2) * ratio
    rows.white_along_m2[early] = rows.white_across_m2[early] = white_m2
    rows.error_var[early] = known.error_var * ratio
    for name in ("tau_s", "precise", "correlated_share"):
        rows[name][early] = known[name]
