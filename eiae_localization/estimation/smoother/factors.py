"""The filter's own models, as weighted residuals over a stretch of steps.

No equation is written here. Each transition and each observation of `estimation.vehicle` is
evaluated on states that are stacked along time, and becomes a factor of the chain.
"""

from collections.abc import Iterator, Mapping
from itertools import chain as concatenated
from typing import Any, NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array, Tuning
from eiae_localization.estimation.smoother.chain import Factor
from eiae_localization.estimation.smoother.forward_pass import ForwardPass
from eiae_localization.estimation.smoother.hindsight import Hindsight
from eiae_localization.estimation.vehicle import motion as model
from eiae_localization.estimation.vehicle.dual import Dual
from eiae_localization.estimation.vehicle.priors import set_means
from eiae_localization.estimation.vehicle.sources import position
from eiae_localization.estimation.vehicle.sources.base import AidSource
from eiae_localization.estimation.vehicle.sources.position import FixSample, Slot
from eiae_localization.estimation.vehicle.states import (
    EAST,
    FORWARD,
    LEFT,
    NORTH,
    YAW,
    YAW_RATE,
    Ellipse,
    Observation,
    States,
    Transition,
    random_walk,
)
from eiae_localization.estimation.vehicle.step import Step

# A chain in information form cannot hold a state exactly constant. So each may change in a step by
# this variance, which is a hundredth of a millimetre, or of a milliradian.
_STIFF_VAR = 1e-10
_HELD_VAR = 1e-8  # The speeds and the fixes' errors are larger, and are held this closely.
_ANY_YAW_VAR = 100.0  # The first yaw is free, but the chain must not be singular.
_REFUSED_WIDTH = 256.0  # Chosen: multiplies the variance of a refused fix in the first pass.
_POSE = (EAST, NORTH, YAW)
_BEFORE = "before "  # marks a state of the step before, among a residual's slopes


class Widths(NamedTuple):
    """Factors on the variances, by step, which make the tails heavy."""

    fix: Array
    error: Array
    travel: Array
    samples: Mapping[type[AidSource], Array]


class Problem:
    """All that is known of a track, and the states as they stand."""

    def __init__(
        self,
        forward: ForwardPass,
        hindsight: Hindsight,
        tuning: Tuning,
        sigmas: Mapping[str, float] | None = None,
    ) -> None:
        """`sigmas` add constant states to the filter's, or give those other priors."""
        self.forward, self.hindsight, self.tuning = forward, hindsight, tuning
        rows = forward.rows
        self.slots = [Slot.numbered(number) for number in range(rows.source.max() + 1)]
        self.sigmas = model.initial_sigmas(tuning)
        for kind in forward.samples:
            self.sigmas |= kind.initial_sigmas(tuning)
        for slot in self.slots:
            self.sigmas |= dict.fromkeys(slot.error, 0.0) | {slot.latency: tuning.latency_sigma}
        self.sigmas |= sigmas or {}
        self.columns = {state: column for column, state in enumerate(self.sigmas)}
        ones = np.ones((3 + len(forward.samples), len(rows)))
        self.widths = Widths(
            ones[0], ones[1], ones[2], dict(zip(forward.samples, ones[3:], strict=True))
        )
        self.widths.fix[rows.refused] = _REFUSED_WIDTH

        self.x = np.zeros((len(rows), len(self.columns)))
        self.means = set_means(tuning)  # of the priors that are not centred on zero
        for state, mean in self.means.items():
            self[state][:] = mean
        for kind in forward.samples:  # An angle must start on the right side of the circle.
            if offset := kind.heading_offset:
                self[offset][:] = forward.last_means.get(offset, 0.0)
        self[EAST][:], self[NORTH][:] = rows.position_m.real, rows.position_m.imag
        self[FORWARD][:], self[LEFT][:] = rows.body_mps.real, rows.body_mps.imag
        self[YAW][:], self[YAW_RATE][:] = hindsight.yaw_rad, rows.rate_radps

    def __getitem__(self, state: str) -> Array:
        """One state along time. It is zero if no sensor needs it."""
        return self.x[:, self.columns[state]] if state in self.columns else np.zeros(len(self.x))


class Stretch:
    """Each method gives factors, linearised at the problem's states."""

    def __init__(self, problem: Problem, nodes: slice) -> None:
        self._problem, self._nodes, hindsight = problem, nodes, problem.hindsight
        self._rows, self._tuning = problem.forward.rows[nodes], problem.tuning
        self._step = Step(*(column[nodes] for column in hindsight.step))
        self._first = np.arange(nodes.start, nodes.stop) == 0
        shares = {fault: share[nodes] for fault, share in hindsight.shares.items()}

        # The first step of all has itself before it.
        now, columns = np.asfortranarray(problem.x[nodes]), problem.columns
        before = np.asfortranarray(np.vstack((problem.x[max(nodes.start - 1, 0)], now[:-1])))
        self._now, self._before = States(now, columns, shares), States(before, columns, shares)
        # The second half of a step moves the old pose on by the new rates.
        halfway, pose = now.copy("F"), [columns[state] for state in _POSE]
        halfway[:, pose] = before[:, pose]
        self._halfway = States(halfway, columns, shares)

    def all(self) -> Iterator[Factor]:
        yield from self.priors()
        yield from self.pose()
        yield from self.drifts()
        for kind in self._problem.forward.samples:
            yield from self.samples(kind)
        for number in range(len(self._problem.slots)):
            yield from self.fix(number)
            yield from self.error_change(number)

    def priors(self) -> Iterator[Factor]:
        errors = {state for slot in self._problem.slots for state in slot.error}
        offsets = {kind.heading_offset for kind in self._problem.forward.samples}
        for state, sigma in self._problem.sigmas.items():
            if state not in (*_POSE, *errors) and self._nodes.start == 0:
                # A heading that the filter found to be mounted anyhow is free to be so.
                found_rad = self._problem.forward.last_means.get(state, 0.0) * (state in offsets)
                variance = max(sigma**2, found_rad**2, _HELD_VAR)
                error = self._now[state] - self._problem.means.get(state, 0.0)
                yield self._factor(error, self._first / variance)
        # Where no heading was found the yaw only names the axes, and is left as it was.
        hindsight = self._problem.hindsight
        weight = np.where(hindsight.oriented[self._nodes], self._first / _ANY_YAW_VAR, 1.0)
        yield self._factor(self._now[YAW] - hindsight.yaw_rad[self._nodes], weight)

    def pose(self) -> list[Factor]:
        """The yaw, and the step along the track and across it."""
        hindsight, nodes = self._problem.hindsight, self._nodes
        turn, travel = model.pose(self._halfway, self._step, self._tuning)
        unseen_m2, noise = hindsight.unseen_m2[nodes] + _HELD_VAR, travel.noise
        along_m2 = noise.along_var * self._problem.widths.travel[nodes] + unseen_m2
        travel = travel._replace(
            noise=Ellipse(along_m2, noise.across_var + unseen_m2, noise.direction)
        )
        turn = turn._replace(noise=turn.noise + hindsight.unseen_rad2[nodes])
        return [*self._transition(turn, _POSE), *self._transition(travel, _POSE)]

    def drifts(self) -> Iterator[Factor]:
        """The first half of a step, but for the fixes' errors."""
        problem, x, step = self._problem, self._before, self._step
        own = (kind.drift(x, step, self._tuning) for kind in problem.forward.samples)
        transitions = {one.states[0]: one for one in concatenated(model.rates(x, step), *own)}
        elsewhere = {*_POSE, *(state for slot in problem.slots for state in slot.error)}
        # The speeds and the offsets of the headings change with a turn that no sensor saw.
        turning = {FORWARD, LEFT, *(kind.heading_offset for kind in problem.forward.samples)}
        unseen = problem.hindsight.unseen_rad2[self._nodes]
        for state in problem.columns:
            if state not in elsewhere:
                transition = transitions.get(state) or random_walk(x, state, 0.0)
                if state in turning:
                    more = unseen * (1.0 + step.speed_mps**2) + _HELD_VAR * (
                        state in (FORWARD, LEFT)
                    )
                    transition = transition._replace(noise=transition.noise + more)
                yield from self._transition(transition)

    def samples(self, kind: type[AidSource]) -> list[Factor]:
        samples = self._problem.forward.samples[kind]
        if samples is None:
            return []
        # Each step takes the next sample there is, and gives no weight to one that is not its own.
        steps = np.arange(self._nodes.start, self._nodes.stop)
        nearest = np.searchsorted(samples.steps, steps).clip(max=len(samples.steps) - 1)
        sample = kind.Sample(*(column[nearest] for column in samples.sample))
        share = (samples.steps[nearest] == steps) / self._problem.widths.samples[kind][self._nodes]
        if kind.heading_offset:
            share = share * self._problem.hindsight.oriented[self._nodes]
        return self._observation(kind.observe(self._now, sample, self._step), share)

    def fix(self, number: int) -> list[Factor]:
        rows, problem, own = self._rows, self._problem, self._rows.source == number
        along_m2, across_m2 = (
            np.where(own, one, 1.0) for one in (rows.white_along_m2, rows.white_across_m2)
        )
        antenna_m = rows.antenna_m * problem.hindsight.oriented[self._nodes]
        sample = FixSample(
            rows.fix_m, antenna_m, Ellipse(along_m2, across_m2, rows.white_direction), rows.lean
        )
        observation = position.observe(self._now, sample, self._step, problem.slots[number])
        return self._observation(observation, own / problem.widths.fix[self._nodes])

    def error_change(self, number: int) -> list[Factor]:
        """A source's error moves on from one of its fixes to the next, and is held in between."""
        rows, problem, nodes = self._rows, self._problem, self._nodes
        own, flatness = rows.source == number, rows.flatness
        var_m2 = problem.hindsight.error_var[nodes] * problem.widths.error[nodes] * own
        decay = np.where(self._first, np.inf, problem.hindsight.error_decay[nodes] * own)
        shape = Ellipse.of((1.0 + flatness.real, flatness.imag, 1.0 - flatness.real))
        change = position.error_transition(
            self._before, problem.slots[number], var_m2, decay, shape
        )
        along_m2, across_m2, direction = change.noise
        noise = Ellipse(along_m2 + _HELD_VAR, across_m2 + _HELD_VAR, direction)
        return self._transition(change._replace(noise=noise), at_first=True)

    def _transition(
        self, transition: Transition, earlier: tuple[str, ...] | None = None, at_first: bool = False
    ) -> list[Factor]:
        """`earlier` are the states that the prediction takes from the step before: all, if None."""
        states, predicted, noise = transition
        slopes = {
            _BEFORE + state if earlier is None or state in earlier else state: slope
            for state, slope in predicted.slopes.items()
        }
        share = 1.0 if at_first else ~self._first
        if len(states) == 1:
            error = Dual(predicted.value, slopes) - self._now[states[0]]
            return self._observation(Observation.scalar(error, noise + _STIFF_VAR), share)
        error = Dual(predicted.value, slopes) - self._now.vector((states[0], states[1]))
        return self._observation(Observation.planar(error, noise), share)

    def _observation(self, observation: Observation, share: Any) -> list[Factor]:
        rows = zip(observation.errors, observation.variances, strict=True)
        return [self._factor(error, share / variance) for error, variance in rows]

    def _factor(self, error: Dual, weight: Any) -> Factor:
        columns, zeros = self._problem.columns, np.zeros(len(self._first))
        here, before = dict[int, Any](), dict[int, Any]()
        for state, slope in error.slopes.items():
            if np.any(slope):
                terms = before if state.startswith(_BEFORE) else here
                terms[columns[state.removeprefix(_BEFORE)]] = slope
        return Factor(zeros - error.value, zeros + weight, here, before)
