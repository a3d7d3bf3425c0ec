"""The filter over a bounded history, so that late data is applied at its own stamp."""

import copy
import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from eiae_localization.estimation.channel import Channel, Series
from eiae_localization.estimation.interface import (
    Baseline,
    Filter,
    FixUse,
    Inertial,
    Motion,
    Pose,
    PositionFix,
    Solution,
    Velocity,
)

HISTORY_S = 3.0  # Data that is no later than this is applied at its own stamp.
_STEP_S = 0.1  # The time between events is filled with steps of this length.
_MIN_STEP_S = 0.05  # No filling step ends closer than this before an event.
_INSTANT_S = 1e-4  # Stamps that are closer than this count as the same.
_RECENT_HEADING_S = 1.0  # The first step has no length, yet takes a GNSS heading up to this old.
# While unseen, a vehicle's speed and yaw rate are taken to change at these rates, as one sigma.
_UNSEEN_ACCEL_MPS2, _UNSEEN_YAW_ACCEL_RADPS2 = 1.0, 0.5
_MAX_WIDENING_M = 1e4  # A larger sigma would say no more, and would harm the arithmetic.
_ANY_YAW_SIGMA_RAD = math.pi / math.sqrt(3.0)  # This is the sigma of a uniform angle.


class Widening(NamedTuple):
    """The vehicle may have moved for this long, more or less, than the filter has stepped."""

    unseen_s: float

    def sigma_m(self, solution: Solution) -> float:
        # sigma = |v| t + a t^2 / 2
        speed_mps = math.hypot(solution.speed_mps, solution.lateral_speed_mps)
        mean_mps = speed_mps + 0.5 * _UNSEEN_ACCEL_MPS2 * self.unseen_s
        return min(mean_mps * self.unseen_s, _MAX_WIDENING_M)

    def yaw_sigma_rad(self, solution: Solution) -> float:
        # sigma = |w| t + w' t^2 / 2
        mean_radps = abs(solution.yaw_rate_radps) + 0.5 * _UNSEEN_YAW_ACCEL_RADPS2 * self.unseen_s
        return min(mean_radps * self.unseen_s, _ANY_YAW_SIGMA_RAD)


Event = PositionFix | Pose | Widening


class Channels:
    """The samples of all sensors but the fixes, checked and brought to the base."""

    def __init__(self) -> None:
        self.speed_mps = Channel()
        self.gyro_radps = Channel()
        self.wheel_yaw_rate_radps = Channel()
        self.heading_rad = Channel()
        self.accel_x_mps2 = Channel()
        self.accel_y_mps2 = Channel()
        self.lateral_mps = Channel()
        self.inertial: Series[Inertial] = Series()
        self.velocity: Series[Velocity] = Series()
        self.baseline: Series[Baseline] = Series()
        self.further: defaultdict[str, Channel] = defaultdict(Channel)  # An input may add any name.

    def motion(self, start_s: float, end_s: float) -> Motion:
        gyro = self.gyro_radps.reading(start_s, end_s)
        wheel_turn = self.wheel_yaw_rate_radps.reading(start_s, end_s)
        return Motion(
            dt_s=end_s - start_s,
            speed_mps=self.speed_mps.reading(start_s, end_s),
            yaw_rate_radps=gyro or wheel_turn,
            heading_rad=self.heading_rad.reading(start_s, end_s),
            accel_x_mps2=self.accel_x_mps2.reading(start_s, end_s),
            accel_y_mps2=self.accel_y_mps2.reading(start_s, end_s),
            yaw_rate_from_wheels=gyro is None,
            lateral_mps=self.lateral_mps.reading(start_s, end_s),
            inertial=self.inertial.between(start_s, end_s),
            velocity=self.velocity.last(start_s, end_s),
            baseline=self.baseline.last(start_s, end_s),
            wheel_turn_radps=wheel_turn,
            further={
                name: reading
                for name, channel in self.further.items()
                if (reading := channel.reading(start_s, end_s))
            },
        )

    def forget(self, before_s: float) -> None:
        own = (one for one in vars(self).values() if one is not self.further)
        for channel in (*own, *self.further.values()):
            channel.forget(before_s)

    def forget_directions(self) -> None:
        """Drop the samples that are in the map frame, which has been turned."""
        self.heading_rad.clear()
        self.velocity, self.baseline = Series(), Series()


class Checkpoint(NamedTuple):
    """The filter after one step, and what that step was."""

    stamp_s: float
    filter: Filter
    use: FixUse | None  # None after a step that only fills the time between events
    motion: Motion | None = None
    event: Event | None = None


class Observer(Protocol):
    """An observer is shown each step once, in order, when no late data can change it any more."""

    def settle(self, step: Checkpoint) -> None: ...

    def end_track(self) -> None:
        """The next step, if there is one, is of a filter that has started afresh."""


class Timeline:
    """Where steps begin and end depends on the events' stamps alone, not on the order of arrival.

    So rewinding for late data gives exactly what data in order would have given.
    """

    def __init__(
        self, unstarted: Filter, channels: Channels, observers: Sequence[Observer] = ()
    ) -> None:
        self._channels, self._observers = channels, observers
        self._checkpoints = [Checkpoint(-math.inf, unstarted, FixUse.NONE)]
        self._event_stamps_s: list[float] = []
        self._events: list[Event] = []

    @property
    def started(self) -> bool:
        return bool(self._events) or self._checkpoints[-1].stamp_s > -math.inf

    @property
    def latest_filter(self) -> Filter:
        return self._checkpoints[-1].filter

    def reaches(self, stamp_s: float) -> bool:
        """Whether data of this stamp can still be applied."""
        return stamp_s > self._checkpoints[0].stamp_s

    def add(self, stamp_s: float, event: Event) -> FixUse:
        """Apply the event now. `reaches(stamp_s)` must hold."""
        self._advance(self.insert(stamp_s, event))
        return self._checkpoints[-1].use or FixUse.NONE

    def insert(self, stamp_s: float, event: Event) -> float:
        """Queue the event without stepping. Returns its stamp: the first free one in reach."""
        stamp_s = max(stamp_s, math.nextafter(self._checkpoints[0].stamp_s, math.inf))
        at = bisect_right(self._event_stamps_s, stamp_s)
        while at and self._event_stamps_s[at - 1] == stamp_s:
            stamp_s = math.nextafter(stamp_s, math.inf)
            at = bisect_right(self._event_stamps_s, stamp_s)
        self._event_stamps_s.insert(at, stamp_s)
        self._events.insert(at, event)
        self.rewind(stamp_s)
        checkpoints = self._checkpoints
        while (
            len(checkpoints) > 1
            and checkpoints[-1].use is None
            and checkpoints[-1].stamp_s + _MIN_STEP_S > stamp_s
        ):
            checkpoints.pop()
        return stamp_s

    def withdraw(self, stamp_s: float) -> None:
        """Take back the event that `insert` put at this stamp, unless it is out of reach."""
        if self.reaches(stamp_s):
            at = bisect_left(self._event_stamps_s, stamp_s)
            del self._event_stamps_s[at], self._events[at]
            self.rewind(stamp_s)

    def rewind(self, stamp_s: float) -> None:
        """Undo the steps that data of this stamp changes. They are redone when next needed."""
        checkpoints = self._checkpoints
        while checkpoints[-1].stamp_s >= stamp_s and len(checkpoints) > 1:
            checkpoints.pop()

    def solution(self, stamp_s: float) -> Solution | None:
        """The solution from the data stamped up to `stamp_s`. It is None before the first event."""
        self._advance(stamp_s)
        for last_s, filter_, *_ in reversed(self._checkpoints):
            if -math.inf < last_s <= stamp_s + _INSTANT_S:
                if stamp_s - last_s > _INSTANT_S:
                    filter_ = copy.copy(filter_)
                    filter_.step(self._channels.motion(last_s, stamp_s), None)
                return filter_.solution()
        return None

    def forget(self, before_s: float) -> None:
        self._settle(before_s)
        oldest_s = self._checkpoints[0].stamp_s
        count = bisect_right(self._event_stamps_s, oldest_s)
        del self._event_stamps_s[:count], self._events[:count]
        self._channels.forget(oldest_s if oldest_s > -math.inf else before_s)

    def skip(self, from_s: float, to_s: float) -> None:
        """Carry the state unchanged over a stretch of time, and drop what came before."""
        self._settle(from_s)
        self._checkpoints = [Checkpoint(to_s, self._checkpoints[-1].filter, FixUse.NONE)]

    def end(self, stamp_s: float) -> None:
        """Show the observers the last steps. Nothing may be added after this."""
        if self._observers and self.started:
            self._settle(stamp_s + _STEP_S)
            for observer in self._observers:
                observer.end_track()

    def _settle(self, until_s: float) -> None:
        self._advance(until_s)
        checkpoints = self._checkpoints
        while len(checkpoints) > 1 and checkpoints[1].stamp_s <= until_s:
            del checkpoints[0]
            for observer in self._observers:
                observer.settle(checkpoints[0])

    def _advance(self, until_s: float) -> None:
        checkpoints, stamps_s = self._checkpoints, self._event_stamps_s
        while True:
            last_s, filter_ = checkpoints[-1].stamp_s, checkpoints[-1].filter
            at = bisect_right(stamps_s, last_s)
            end_s = stamps_s[at] if at < len(stamps_s) else math.inf
            filling = last_s > -math.inf and end_s >= last_s + _STEP_S + _MIN_STEP_S
            if filling:
                end_s = last_s + _STEP_S
            if end_s > until_s + (_INSTANT_S if filling else 0.0):
                return
            filter_ = copy.copy(filter_)
            motion = self._channels.motion(last_s if last_s > -math.inf else end_s, end_s)
            if last_s == -math.inf:
                baseline = self._channels.baseline.last(end_s - _RECENT_HEADING_S, end_s)
                motion = motion._replace(baseline=baseline)
            event = None if filling else self._events[at]
            use = _apply(filter_, motion, event)
            checkpoints.append(Checkpoint(end_s, filter_, use, motion, event))


def _apply(filter_: Filter, motion: Motion, event: Event | None) -> FixUse | None:
    if isinstance(event, PositionFix):
        return filter_.step(motion, event)
    filter_.step(motion, None)
    if event is None:
        return None
    if isinstance(event, Pose):
        filter_.place(event)
    else:
        solution = filter_.solution()
        filter_.widen(event.sigma_m(solution), event.yaw_sigma_rad(solution))
    return FixUse.NONE
