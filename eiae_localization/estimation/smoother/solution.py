"""Gauss-Newton over all the steps, reweighted at each pass so that the noises have heavy tails."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array, Tuning
from eiae_localization.estimation.smoother import chain
from eiae_localization.estimation.smoother.factors import Problem, Stretch
from eiae_localization.estimation.smoother.forward_pass import ForwardPass
from eiae_localization.estimation.smoother.hindsight import DETECTION_S, review
from eiae_localization.estimation.smoother.windows import centred_mean, centred_sum
from eiae_localization.estimation.vehicle.states import EAST, FORWARD, NORTH, YAW
from eiae_localization.estimation.vehicle.thresholds import SIGNIFICANCE

PASSES = 8
_LARGEST_TURN_RAD = 0.5  # Chosen: the yaw moves no further in a pass, so the linear model holds.
_TAIL_NIS = 4.0  # Chosen: a variance grows with any residual beyond this.
# Chosen: dead reckoning is widened no further, or it would take up any jump of the fixes.
_WIDEST = 1e3
_REPORTED = (EAST, NORTH, YAW, FORWARD)


class Smoothed(NamedTuple):
    problem: Problem  # with its states solved
    variances: dict[str, Array]  # of the position, the yaw and the speed
    cov_en_m2: Array
    midway_covariance: Array  # of all states, half way through the track


def smooth(forward: ForwardPass, tuning: Tuning) -> Smoothed:
    return solved(Problem(forward, review(forward, tuning), tuning))


def solved(problem: Problem, passes: int = PASSES) -> Smoothed:
    """Its states and its widths are changed in place, so it can be solved further."""
    (count, size), columns = problem.x.shape, problem.columns
    variances, cov_en_m2 = {state: np.zeros(count) for state in _REPORTED}, np.zeros(count)
    for left in reversed(range(passes)):
        # Sections come last first, so none is changed while another still reads it.
        sections = chain.solve(lambda at: Stretch(problem, at).all(), count, range(size), not left)
        for nodes, step, P in sections:
            turn_rad = step[:, columns[YAW]]
            turn_rad.clip(-_LARGEST_TURN_RAD, _LARGEST_TURN_RAD, out=turn_rad)
            problem.x[nodes] += step
            if P is not None:
                for state, variance in variances.items():
                    variance[nodes] = P[:, columns[state], columns[state]]
                cov_en_m2[nodes] = P[:, columns[EAST], columns[NORTH]]
                if nodes.start <= count // 2 < nodes.stop:
                    midway = P[count // 2 - nodes.start].copy()
        if left:
            _reweight(problem)
    return Smoothed(problem, variances, cov_en_m2, midway)


def _reweight(problem: Problem) -> None:
    """A variance grows with its residual once that is too large for it, as under Student's t."""
    rows, widths, numbers = problem.forward.rows, problem.widths, range(len(problem.slots))
    kinds = [kind for kind, samples in problem.forward.samples.items() if samples]
    # A fault of dead reckoning is small in each step, so these are judged by their sums.
    summed = {kind: np.empty((2, len(rows))) for kind in kinds if kind.measures_rates}
    along = np.empty((2, len(rows)))
    for nodes in chain.sections(len(rows)):
        part = Stretch(problem, nodes)
        for kind in kinds:
            factors = part.samples(kind)
            if kind in summed:
                summed[kind][:, nodes] = factors[0].residual, factors[0].weight
            else:
                widths.samples[kind][nodes] *= _nis(factors) / _TAIL_NIS
        _, travel, _ = part.pose()
        along[:, nodes] = travel.residual, travel.weight
        fix = _nis(factor for number in numbers for factor in part.fix(number))
        change = _nis(factor for number in numbers for factor in part.error_change(number))
        widths.fix[nodes] *= fix / _TAIL_NIS
        widths.error[nodes] *= change / SIGNIFICANCE**2

    # An error that has been large is free to stay so.
    for number, slot in enumerate(problem.slots):
        at = np.flatnonzero(rows.source == number)
        size_m2 = 0.5 * sum(problem[axis][at] ** 2 for axis in slot.error)
        lasting = centred_mean(
            rows.time_s[at], size_m2 / problem.hindsight.error_var[at], DETECTION_S
        )
        lasting *= (1.0 - rows.precise[at]) / SIGNIFICANCE**2
        widths.error[at] = np.maximum(widths.error[at], lasting)
    for width in (widths.fix, widths.error, *widths.samples.values()):
        width.clip(1.0, None, out=width)
    _widen_by_sums(widths.travel, rows.time_s, *along)
    for kind, (residual, weight) in summed.items():
        _widen_by_sums(widths.samples[kind], rows.time_s, residual, weight)


def _widen_by_sums(width: Array, time_s: Array, residual: Array, weight: Array) -> None:
    used = weight > 1e-6
    variance = centred_sum(time_s, used / (weight * width + 1e-300), DETECTION_S)
    nis = centred_sum(time_s, residual * used, DETECTION_S) ** 2 / (np.abs(variance) + 1e-12)
    width[:] = (nis / _TAIL_NIS).clip(1.0, _WIDEST)


def _nis(factors: Iterable[chain.Factor]) -> Array:
    return np.sum([factor.residual**2 * factor.weight for factor in factors], axis=0)
