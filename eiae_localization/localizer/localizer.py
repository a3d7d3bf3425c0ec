"""The Localizer: the one object that the node and the offline tools share."""

import math
import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

from eiae_localization.estimation.algorithms import make_filter
from eiae_localization.estimation.interface import (
    Fault,
    FixUse,
    Pose,
    PositionFix,
    Solution,
)
from eiae_localization.localizer.diagnostics import calibration, summary
from eiae_localization.localizer.diagnostics.cross_check import Corrections, CrossCheck
from eiae_localization.localizer.diagnostics.input_clock import MAX_CLOCK_S
from eiae_localization.localizer.diagnostics.monitor import MAX_LAG_S, Monitor
from eiae_localization.localizer.diagnostics.refusals import RefusalWatch
from eiae_localization.localizer.estimate import Estimate, untied
from eiae_localization.localizer.frames.mounts import Mounts
from eiae_localization.localizer.gaps import Gaps, coasted
from eiae_localization.localizer.geodesy import Datum, MapFrame
from eiae_localization.localizer.health import Health, Verdict
from eiae_localization.localizer.inputs.base import Parts, SampleInput, UsesFixes, UsesNorth
from eiae_localization.localizer.inputs.fix import FixInput, input_of
from eiae_localization.localizer.measurements import (
    POSITIONS,
    Fix,
    MapPosition,
    Measurement,
    StaticTransform,
    content_of,
)
from eiae_localization.localizer.outputs.estimates import Estimates
from eiae_localization.localizer.schedule import Schedule
from eiae_localization.localizer.sensors import BODY_INPUTS, INPUTS, SENSORS
from eiae_localization.localizer.settings import Settings
from eiae_localization.localizer.silences import OVERDUE_S, STALL_S, Silences
from eiae_localization.localizer.start import poses
from eiae_localization.localizer.start.dock import antenna_m
from eiae_localization.localizer.start.start import Start
from eiae_localization.localizer.time_base import Change, TimeBase
from eiae_localization.localizer.timeline import HISTORY_S, Channels, Observer, Timeline

_INPUT_OF_SAMPLE = {sensor.measurement: sensor.name for sensor in SENSORS if not sensor.is_position}
_MAX_COAST_S = 10.0  # Across a longer jump of the clock the state is held, and not predicted.
_RESUME_MARGIN_S = 0.3  # Data stamped this long before the end of such a jump is still used.
_TIDY_PERIOD_S = 1.0  # Old history is dropped, and the sensors are compared, this often.
_TURNED_MAP_RAD = 0.002  # Chosen: north moves less than this from fix to fix, unless the map does.
# With its sensors silent for this long, a parked robot may be shutting down.
_SHUTTING_DOWN_S = 0.4
_MAX_SIGMA_RATIO = 1.5  # The cross-checks take the fixes to be at most this much worse than stated.


class Localizer:
    """Measurements in any order go in with `add`; estimates come out of `poll`.

    It reads no clock: time is the measurements' `received_s` and the argument of `poll`.
    That is the host clock, which the public members take and give. All else runs on filter time,
    which is the same unless the `TimeBase` finds that the stamps run at another rate.
    """

    def __init__(self, settings: Settings | None = None) -> None:
        self.settings = settings or Settings()
        self._mounts = Mounts(self.settings.base_frame)
        self._fixes = FixInput(self.settings, self._mounts)
        self._monitors = {name: Monitor(name) for name in INPUTS}
        self._refusals = RefusalWatch()
        self._time_base = TimeBase()
        self._last_output_s = -math.inf  # The stamp of the last estimate, on the host clock.
        self._output_before_change_s = -math.inf  # The same, at the last change of time base.
        self._now_s = -math.inf
        self._solution: Solution | None = None  # The last one that `poll` gave.
        self._start_pose: Pose | None = None  # A pose that was set before any time was known.
        self._resets = -1
        self._observers: list[Observer] = []
        self._timeline = Timeline(make_filter(self.settings.algorithm, self.settings), Channels())
        self._start, self._estimates = Start(self.settings), Estimates(self._fixes)
        self.reset()

    @property
    def frame(self) -> MapFrame | None:
        """The map frame, once it has a datum."""
        return self._fixes.frame

    @property
    def next_due_s(self) -> float:
        """When `poll` next has something to give, unless a fix comes first."""
        return self._time_base.due_s(self._schedule.due_s)

    @property
    def next_fix_s(self) -> float:
        """Deprecated. When the next fix should arrive, going by those before."""
        warnings.warn("next_fix_s is deprecated", DeprecationWarning, stacklevel=2)
        return self._time_base.host_s(self._schedule.next_fix_s)

    def rehearse(self) -> None:
        """Deprecated, and does nothing."""
        warnings.warn(
            "rehearse() is deprecated, and does nothing", DeprecationWarning, stacklevel=2
        )

    def add(self, measurement: Measurement) -> Verdict:
        name = _INPUT_OF_SAMPLE.get(type(measurement)) or input_of(measurement, self.settings)  # type: ignore[arg-type]
        if change := self._time_base.note(name, measurement):
            self._change_time_base(change, measurement.received_s)
        if self._time_base.following:
            measurement = self._time_base.on_filter_time(measurement)
        monitor = self._monitors[name]
        received_s = measurement.received_s
        if not self._set_clock(received_s):
            self._refusals.note(name, Verdict.BAD_STAMP, self._now_s)
            return monitor.count(Verdict.BAD_STAMP, self._now_s)
        if self._silences.note_receipt(name, received_s, self._now_s):
            self._gaps.step_back(self._now_s, self._now_s - received_s)
        stamp_s = monitor.time_s(measurement.stamp_s, received_s)
        if stamp_s is None:
            verdict = Verdict.BAD_STAMP
        elif stamp_s != measurement.stamp_s and monitor.is_repeat(
            content_of(measurement), received_s
        ):
            verdict = Verdict.REPEATED
        elif stamp_s <= self._gaps.closed_s or not self._timeline.reaches(stamp_s):
            verdict = Verdict.TOO_LATE
        elif isinstance(measurement, POSITIONS):
            verdict = self._add_fix(measurement, stamp_s)
        elif stamp_s == monitor.stamp_s:
            verdict = Verdict.REPEATED
        else:
            verdict = self._add_sample(name, measurement, stamp_s)
        if verdict is Verdict.ACCEPTED and stamp_s is not None:
            self._silences.note_accepted(name, stamp_s)
        self._refusals.note(name, verdict, received_s)
        return monitor.count(verdict, received_s)

    def add_transform(self, transform: StaticTransform) -> None:
        self._mounts.add(transform)

    def lever_arm(self, source: str) -> calibration.LeverArm | None:
        """The antenna of the fixes that go by this name, as configured. Poses have none."""
        return self._fixes.lever_arm(source)

    def add_observer(self, observer: Observer) -> None:
        self._observers.append(observer)

    def finish(self) -> None:
        """The input has ended, so the observers are shown the last steps."""
        self._restart_filter()

    def poll(self, now_s: float) -> list[Estimate]:
        """The estimates that are due, oldest first. Call it after each fix, and at `next_due_s`."""
        if self._time_base.following:
            now_s = self._time_base.filter_s(now_s)
        if not self._set_clock(now_s) or now_s < self._schedule.due_s:
            return []
        estimates = []
        for stamp_s in self._schedule.take(now_s):
            host_s = self._time_base.host_s(stamp_s)
            hidden = host_s <= self._output_before_change_s or self._gaps.hides(stamp_s)
            if not hidden and (solution := self._timeline.solution(stamp_s)):
                if unseen_s := self._silences.unseen_s(stamp_s, self._now_s):
                    solution = coasted(solution, unseen_s)
                solution = self._solution = untied(solution) if self._not_tied else solution
                estimates.append(self._estimates.made(host_s, stamp_s, self._now_s, solution))
                self._last_output_s = host_s
        return estimates

    def health(self, now_s: float) -> Health:
        now_s = self._time_base.filter_s(now_s)
        checks = summary.Checks(
            self._monitors, self._fixes, self._inputs.values(), self._check, self._refusals
        )
        own = [*self._time_base.findings(), *self._start.findings(self._solution)]
        return summary.health(checks, now_s, self._solution, self.settings, own, self._resets)

    def reset(self) -> None:
        """Start afresh at the next fix. The datum, the transforms and the counts stay."""
        self._resets += 1
        if self._timeline.started:
            self._start.forget_pose()
        self._channels = Channels()
        self._check = CrossCheck(self.settings)
        self._make_inputs()
        self._fixes.restart()
        for monitor in self._monitors.values():
            monitor.restart()
        self._schedule = Schedule(1.0 / self.settings.frequency)
        self._tidied_s = self._now_s
        self._silences = Silences(self._monitors)
        self._estimates.jump()
        self._restart_filter()

    def set_pose(self, pose: Pose) -> None:
        """Put the vehicle here, now. Fixes that disagree win in the end."""
        pose = poses.checked(pose)
        self._start.forget_pose()
        self._estimates.jump(self._now_s)
        if self._now_s == -math.inf:
            self._start_pose = pose
        else:
            self._not_tied = False
            self._timeline.add(self._now_s, pose)
            self._schedule.start(self._now_s)

    def set_datum(self, datum: Datum, map_yaw_rad: float | None = None) -> None:
        """Move the map frame, and turn it if a yaw is given. The vehicle stays where it is."""
        Settings(datum=tuple(datum), map_yaw=map_yaw_rad or 0.0)  # This checks the values.
        old, last = self.frame, self._timeline.solution(self._now_s)
        self._fixes.set_datum(datum, map_yaw_rad)
        self._share_convergence()
        if old and (old.datum, old.yaw_rad) != (datum, self._fixes.map_yaw_rad):
            self._start.forget_pose()
            self._estimates.jump()
        if self._not_tied or not (old and last and self.frame):
            return
        self._restart_filter()
        if pose := poses.in_new_map(last, old, self.frame):
            self.set_pose(pose)

    def change_settings(self, **values: Any) -> None:
        """Change those that may change during a run. If one raises InputError, none is changed."""
        self.settings = self._fixes.settings = self.settings.changed(values)

    def save_state(self) -> dict[str, Any]:
        """The pose, the datum and what has been learnt, as a dict that `json` can hold."""
        # A later run must find a wrong sign or unit anew, and nothing learnt would hold until then.
        uncorrected = self.corrections == Corrections()
        learnt = self._timeline.latest_filter.learnt() if uncorrected else {}
        silent = _SHUTTING_DOWN_S < self._now_s - self._silences.body_stamp_s < math.inf
        return self._start.save(self.frame, self._solution, learnt, silent).as_dict()

    def restore_state(self, state: Mapping[str, Any]) -> bool:
        """Start afresh from what `save_state` gave. If it cannot be used, a finding says why."""
        saved = self._start.restore(state)
        if saved is None:
            return False
        if saved.datum and not self.settings.datum:
            self._fixes.suggest_datum(saved.datum, saved.map_yaw_rad)
            self._share_convergence()
        self._estimates.jump()
        self._restart_filter()
        return True

    def _make_inputs(self) -> None:
        self._inputs: dict[str, SampleInput] = {}
        parts = Parts(self.settings, self._mounts, self._channels, self._check, self._inputs)
        for sensor in SENSORS:
            if sensor.input:
                self._inputs[sensor.name] = sensor.input(parts)
        self._using_north = [one for one in self._inputs.values() if isinstance(one, UsesNorth)]
        self._using_fixes = [one for one in self._inputs.values() if isinstance(one, UsesFixes)]
        self._convergence_rad = self._fixes.convergence_rad  # The inputs were last given this.
        self._share_convergence()

    def _share_convergence(self) -> None:
        """Tell the inputs that count from the Earth's axes how those lie in the map."""
        if abs(self._fixes.convergence_rad - self._convergence_rad) > _TURNED_MAP_RAD:
            self._channels.forget_directions()
        self._convergence_rad = self._fixes.convergence_rad
        for one in self._using_north:
            one.convergence_rad = self._convergence_rad

    def _restart_filter(self) -> None:
        self._timeline.end(self._now_s)
        unstarted = make_filter(self.settings.algorithm, self.settings, self._start.learnt)
        # Observers match steps to estimates by their stamps, which needs both on one clock.
        observers = () if self._time_base.following else self._observers
        self._timeline = Timeline(unstarted, self._channels, observers)
        self._gaps = Gaps(self._timeline)
        self._estimates.restart()
        self._solution = self._start_pose = None
        self._not_tied = False  # The filter dead-reckons from the origin, for want of a fix.
        self.corrections = self._check.corrections  # This filter started under these.

    def _restart_from_heading(self, stamp_s: float) -> None:
        """The calibration was learnt from a sensor that is now corrected, so it is dropped."""
        last = self._timeline.solution(stamp_s)
        speed_reversed = self._check.speed_correction != self.corrections.speed_sign
        self._start.forget_calibration()
        self._restart_filter()
        if last and last.heading_known:
            self._timeline.add(stamp_s, poses.after_sensor_correction(last, speed_reversed))

    def _set_clock(self, now_s: float) -> bool:
        if not abs(now_s) < MAX_CLOCK_S:
            return False
        before_s = self._now_s
        if now_s > before_s:
            self._now_s = now_s
            overdue = now_s - before_s > OVERDUE_S
            if overdue and self._silences.is_clock_jump(before_s, now_s, self._schedule.due_s):
                self._follow_clock_jump(before_s, now_s)
            if now_s - self._tidied_s >= _TIDY_PERIOD_S:
                self._tidied_s = now_s
                self._timeline.forget(min(now_s, before_s + STALL_S) - HISTORY_S)
                self._gaps.forget()
                self._check.compare_turns()
        elif now_s < before_s - MAX_LAG_S:
            self._restart_filter()  # This comes first so that its track ends on the old clock.
            self._now_s, self._output_before_change_s = now_s, -math.inf
            self.reset()
        return True

    def _change_time_base(self, change: Change, host_s: float) -> None:
        """What the filter and the checks have learnt came from stamps that were misread."""
        self._restart_filter()  # This comes first so that its track ends on the old time.
        self._now_s, self._output_before_change_s = (
            self._time_base.filter_s(host_s),
            self._last_output_s,
        )
        self._refusals = RefusalWatch()
        for monitor in self._monitors.values():
            monitor.change_clock(change.step_s, change.rate_ratio)
        self.reset()
        self._silences.excuse(self._now_s, self._now_s)
        if not self._time_base.following:  # A track that was hidden from the observers has ended.
            for observer in self._observers:
                observer.end_track()

    def _follow_clock_jump(self, before_s: float, now_s: float) -> None:
        """A stall or a step of the clock: the vehicle may have driven on all that time, or not."""
        if before_s > -math.inf:
            self._silences.excuse(before_s, now_s)
        if self._start_pose:
            self.set_pose(self._start_pose)
            self._start_pose = None
        elif self._timeline.solution(before_s):
            if now_s - before_s > _MAX_COAST_S:
                self._timeline.skip(before_s, now_s - _RESUME_MARGIN_S)
            self._silences.note_stall(before_s, now_s)
            self._gaps.cover(now_s, self._silences.stall_limit_s)
            if now_s - before_s > STALL_S:
                self._schedule.hold(now_s)
        elif self._timeline.started and now_s - before_s > STALL_S:
            self._restart_filter()

    def _cover(self, stamp_s: float) -> None:
        self._gaps.cover(stamp_s, self._silences.hole_limit_s(stamp_s - self._gaps.newest_s))

    def _add_sample(self, name: str, sample: Measurement, stamp_s: float) -> Verdict:
        self._cover(stamp_s)
        self._timeline.rewind(stamp_s)
        verdict = self._inputs[name].add(sample, stamp_s)
        if self._start.pending and name in BODY_INPUTS:
            self._start.stillness.note(stamp_s, self._check)
            self._place_on_dock(stamp_s)
        if not self._timeline.started and name in BODY_INPUTS and self.settings.needs_no_fix:
            self._not_tied = True
            self._timeline.add(stamp_s, poses.ORIGIN)
            self._schedule.start(stamp_s)
        return verdict

    def _add_fix(self, fix: Fix | MapPosition, stamp_s: float) -> Verdict:
        self._cover(stamp_s)
        frame = self.frame
        last = self._solution
        wheels_out = last is not None and Fault.WHEELS in last.faults
        wheels_mps = None if wheels_out else self._check.speed.latest(stamp_s)
        followed, rate_radps = (last.fixes_followed, last.yaw_rate_radps) if last else (False, 0.0)
        position = self._fixes.check(fix, stamp_s, wheels_mps, followed, rate_radps)
        if isinstance(position, Verdict):
            return position
        position = self._prepare_filter(position, stamp_s, frame)
        if self.frame is not frame:
            self._share_convergence()
        use = self._timeline.add(stamp_s, position)
        self._note_fix(position, stamp_s, fix.received_s)
        if use is FixUse.OUTLIER:
            return Verdict.OUTLIER
        if isinstance(fix, Fix):
            self._fixes.note_used(fix, position.antenna_up_m)
            self._share_convergence()
        return Verdict.ACCEPTED

    def _prepare_filter(
        self, position: PositionFix, stamp_s: float, frame: MapFrame | None
    ) -> PositionFix:
        """Restart or place the filter as this fix demands. `frame` is the map before it came."""
        self._place_on_dock(stamp_s)
        if self.frame is not frame:
            if frame is None and self._start.dock and self._start.dock.placed:
                position = self._set_datum_by_dock(position, stamp_s)
            else:  # What was learnt under another datum is void.
                self._start.forget_pose()
                self._estimates.jump()
                self._restart_filter()
        elif self._not_tied:
            self._restart_filter()
        elif self._check.corrections != self.corrections:
            self._restart_from_heading(stamp_s)

        solution = partial(self._timeline.solution, stamp_s)
        action = self._start.before_fix(stamp_s, position, self._is_primary(position), solution)
        if action.restart:
            self._estimates.jump()
            self._restart_filter()
        if action.pose:
            self._timeline.add(stamp_s, action.pose)
        return position

    def _is_primary(self, position: PositionFix) -> bool:
        return self._solution is None or self._solution.source in ("", position.source)

    def _place_on_dock(self, stamp_s: float) -> None:
        """This waits for the first measurement, since the clock may jump until then."""
        if pose := self._start.dock_pose_due(stamp_s):
            self._not_tied = False
            self._timeline.add(stamp_s, pose)
            self._schedule.start(stamp_s)

    def _set_datum_by_dock(self, first: PositionFix, stamp_s: float) -> PositionFix:
        """With no datum set, the map lies so that the dock is where `initial_pose` has it."""
        frame, dead_reckoned = self.frame, self._timeline.solution(stamp_s)
        if not (frame and dead_reckoned):
            return first
        place_m = antenna_m(dead_reckoned, first)
        origin_deg = frame.to_geodetic(-place_m.real, -place_m.imag)
        self._fixes.suggest_datum(Datum(*origin_deg, frame.datum.alt_m))
        return first._replace(east_m=place_m.real, north_m=place_m.imag)

    def _note_fix(self, position: PositionFix, stamp_s: float, received_s: float) -> None:
        """Only the primary source times the output, and gives the track for the cross-checks."""
        last, sigma_m = self._solution, position.effective_sigma_m()
        if self._is_primary(position):
            self._schedule.note_fix(stamp_s, received_s)
            if last:
                # The filter's own figure swells under the very faults that are being looked for.
                most_m = _MAX_SIGMA_RATIO * max(sigma_m, self.settings.gnss_sigma)
                sigma_m = min(last.gnss_sigma_m, most_m)
                self._check.add_fix(stamp_s, position.east_m, position.north_m, sigma_m)
        if position.source == "gnss":
            for one in self._using_fixes:
                one.note_fix(stamp_s, position, sigma_m)
