"""Gauss-Newton over all the steps, reweighted at each pass so that the noises have heavy tails."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array, Tuning
from eiae_localization.estimation.smoother import chain
from eiae_localization.estimation.smoother.factors import Stretch, Widths, source_states
from eiae_localization.estimation.smoother.hindsight import Hindsight, review
from eiae_localization.estimation.smoother.tape import Steps
from eiae_localization.estimation.smoother.windows import centred_mean, centred_sum
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.parameters import Parameters

PASSES = 8
_LARGEST_TURN_RAD = 0.5  # in one pass, so that the linear model still holds
_TAIL_NIS = 4.0
_WIDEST = 1e3  # of the wheels and the gyro, which would else take up any jump of the fixes
_FIRST = slice(s.EAST, s.LEFT + 1)


class Smoothed(NamedTuple):
    """By step."""

    x: Array
    variances: Array  # of the states up to LEFT
    cov_en_m2: Array
    hindsight: Hindsight


def smooth(steps: Steps, wheel_lag_s: float, tuning: Tuning, p: Parameters) -> Smoothed:
    hindsight, x = review(steps, wheel_lag_s, tuning, p)
    count, states = len(steps), _states_in_use(steps, x.shape[1])
    widths = Widths(*np.ones((len(Widths._fields), count)))
    widths.fix[steps.refused], widths.bias[:] = p.unlike_ratio**2, 0.0
    stretch = partial(Stretch, steps, hindsight, widths, x, tuning, p)
    variances, cov_en_m2 = np.zeros((count, _FIRST.stop)), np.zeros(count)
    for left in reversed(range(PASSES)):
        # Sections come last first, so none is changed while another still reads it.
        for nodes, step, P in chain.solve(lambda at: stretch(at).all(), count, states, not left):
            step[:, s.YAW] = step[:, s.YAW].clip(-_LARGEST_TURN_RAD, _LARGEST_TURN_RAD)
            x[nodes, states] += step
            if P is not None:
                variances[nodes] = P[:, _FIRST, _FIRST].diagonal(0, 1, 2)
                cov_en_m2[nodes] = P[:, s.EAST, s.NORTH]
        if left:
            _reweight(widths, stretch, steps, hindsight, x, p)
    return Smoothed(x, variances, cov_en_m2, hindsight)


def _states_in_use(steps: Steps, size: int) -> list[int]:
    """Each state that is left out saves a tenth of the time."""
    unused = [
        state
        for variance, states in (
            (steps.along_var, (s.VELOCITY_LAG,)),
            (steps.baseline_var, (s.BASELINE_OFFSET, s.BASELINE_LAG)),
            (steps.heading_var, (s.HEADING_OFFSET, s.HEADING_DRIFT)),
            (steps.gained_var, (s.ACCEL_BIAS,)),
        )
        if np.isinf(variance).all()
        for state in states
    ]
    return [state for state in range(size) if state not in unused]


def _reweight(
    widths: Widths,
    stretch: Callable[[slice], Stretch],
    steps: Steps,
    hindsight: Hindsight,
    x: Array,
    p: Parameters,
) -> None:
    """A variance grows with its residual once that is too large for it, as under Student's t."""
    time_s, sections = steps.time_s, chain.sections(len(steps))
    sources = range(steps.source.max() + 1)
    along, turn = np.empty((2, 2, len(steps)))
    for nodes in sections:
        part = stretch(nodes)
        fix = _nis(factor for source in sources for factor in part.fix(source))
        change = _nis(factor for source in sources for factor in part.error_change(source))
        velocity = _nis(part.velocity())
        along[:, nodes], turn[:, nodes] = part.travel()[0][:2], part.turn()[:2]
        widths.fix[nodes] *= fix / _TAIL_NIS
        widths.velocity[nodes] *= velocity / _TAIL_NIS
        widths.error[nodes] *= change / p.significance**2
    for source in sources:  # an error that has been large for a while is free to stay so
        at, east = np.flatnonzero(steps.source == source), source_states(source)[0]
        size = 0.5 * (x[at, east] ** 2 + x[at, east + 1] ** 2) / hindsight.error_var[at]
        lasting = centred_mean(time_s[at], size, p.fault_s) / p.significance**2
        widths.error[at] = np.maximum(widths.error[at], lasting * (1.0 - steps.precise[at]))
    for width in (widths.fix, widths.velocity, widths.error):
        width.clip(1.0, None, out=width)

    # A body sensor's fault is small in each step, and shows in their sum.
    for (residual, weight), width, span_s in (
        (along, widths.wheels, 0.5 * p.fault_s),
        (turn, widths.turn, p.fault_s),
    ):
        variance = (weight > 0.0) / (weight * width + 1e-300)
        total = centred_sum(time_s, residual * (weight > 0.0), span_s)
        nis = total**2 / (centred_sum(time_s, variance, span_s) + 1e-12)
        width[:] = (nis / _TAIL_NIS).clip(1.0, _WIDEST)
    change_radps = np.diff(x[:, s.GYRO_BIAS], prepend=x[0, s.GYRO_BIAS])
    span_s = 2.0 * p.fault_s
    widths.bias[:] = (centred_sum(time_s, change_radps, span_s) / p.gyro_step_radps) ** 2 / span_s


def _nis(factors: Iterable[chain.Factor]) -> Array:
    return np.sum([factor.residual**2 * factor.weight for factor in factors], axis=0)
