"""The dock and the saved state together: what the Localizer is to do about them at each fix."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import Learnt, Pose, PositionFix, Solution
from eiae_localization.localizer.geodesy import MapFrame
from eiae_localization.localizer.health import Finding, Level
from eiae_localization.localizer.settings import Settings
from eiae_localization.localizer.start import memory
from eiae_localization.localizer.start.dock import Dock
from eiae_localization.localizer.start.saved_state import (
    SavedState,
    parsed,
    setup_of,
    start_finding_now,
)
from eiae_localization.localizer.start.standing import Stillness

_SAME_ARM_M = 0.005  # Two lever arms that differ by less are the same.
_TF_WAIT_S = 3.0  # Typical: /tf_static may reach a new node this long after the first fix.


class Action(NamedTuple):
    """What is to happen before a fix is used."""

    restart: bool = False
    pose: Pose | None = None


class Start:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.dock = Dock(settings.initial_pose) if settings.initial_pose else None
        self.stillness = Stillness()
        self.learnt: Learnt = {}  # A new filter starts from this calibration.
        # The state that was last restored or saved.
        self._saved = SavedState(setup_of(settings), map_yaw_rad=settings.map_yaw)
        self._pose_check: memory.SavedPoseCheck | None = None
        self._departure: memory.DepartureCheck | None = None
        # The fixes have had another lever arm since this time. It counts until one has the saved.
        self._other_arm_since_s: float | None = None
        self._last_fix: PositionFix | None = None  # The primary source's.
        self._findings: dict[str, Finding] = {}

    @property
    def pending(self) -> bool:
        """Whether a pose still waits for the fixes' verdict."""
        return bool(self.dock or self._pose_check)

    def restore(self, state: Any) -> SavedState | None:
        try:
            self._saved = saved = parsed(state, self._settings)
        except InputError as error:
            self._refuse_state(error.code, str(error))
            return None
        self.learnt = saved.calibration
        self._pose_check = saved.pose and memory.SavedPoseCheck(saved.pose)
        self._other_arm_since_s = math.inf if saved.lever_arm_m else None
        self.stillness, self._last_fix = Stillness(), None
        if self.dock:  # The filter is about to start afresh.
            self.dock = Dock(self._settings.initial_pose)
        return saved

    def save(
        self, frame: MapFrame | None, solution: Solution | None, learnt: Learnt, silent: bool
    ) -> SavedState:
        """What has not been refuted or replaced is kept, so that a brief run loses nothing.

        `silent` says that the wheels and the IMU have stopped, as when a robot shuts down.
        """
        saved, fix = self._saved, self._last_fix
        saved = saved._replace(calibration={**saved.calibration, **learnt})
        if frame:
            saved = saved._replace(datum=frame.datum, map_yaw_rad=frame.yaw_rad)
        if self._pose_check:
            saved = saved._replace(pose=None if self.stillness.moved else saved.pose)
        elif not (silent and saved.pose and saved.pose.at_rest):
            saved = saved._replace(pose=fix and solution and memory.saved_pose(solution, fix))
            if fix and (saved.pose or self._other_arm_since_s is None):
                saved = saved._replace(source=fix.source, lever_arm_m=memory.lever_arm_m(fix))
                self._other_arm_since_s = None
        self._saved = saved
        return saved

    def forget_pose(self) -> None:
        """For when the vehicle has been placed by hand, or the map has moved."""
        self.dock = self._pose_check = self._departure = None

    def forget_calibration(self) -> None:
        self.learnt, self._saved = {}, self._saved._replace(calibration={})

    def dock_pose_due(self, stamp_s: float) -> Pose | None:
        """The pose to give the filter now, if any. A robot last seen elsewhere waits for a fix."""
        dock, pose_check = self.dock, self._pose_check
        if dock is None or (pose_check and not dock.is_at(pose_check.saved)):
            return None
        return dock.pose_due(stamp_s, self.stillness)

    def before_fix(
        self,
        stamp_s: float,
        fix: PositionFix,
        is_primary: bool,
        solution: Callable[[], Solution | None],
    ) -> Action:
        """`solution` gives the estimate at the fix's stamp."""
        if is_primary:
            self._last_fix = fix
        if fix.source == self._saved.source and (action := self._check_saved(stamp_s, fix)):
            return action
        if is_primary and self.dock and self.dock.placed:
            return self._check_dock(self.dock, fix, solution() if self.stillness.moved else None)
        if is_primary and self._departure and (dead_reckoned := solution()):
            return self._check_departure(self._departure.turned_rad(stamp_s, fix, dead_reckoned))
        return Action()

    def findings(self, solution: Solution | None) -> Iterator[Finding]:
        known = solution is not None and solution.heading_known
        for finding in self._findings.values():
            yield start_finding_now(finding, known)

    def _check_saved(self, stamp_s: float, fix: PositionFix) -> Action | None:
        """None leaves this fix to the other checks."""
        if self._other_arm_since_s is not None:
            if math.dist(self._saved.lever_arm_m, memory.lever_arm_m(fix)) > _SAME_ARM_M:
                self._other_arm_since_s = min(self._other_arm_since_s, stamp_s)
                waited = stamp_s - self._other_arm_since_s > _TF_WAIT_S
                return self._drop_state_of_another_arm() if waited else Action()
            self._other_arm_since_s = None
        if (pose_check := self._pose_check) is None:
            return None

        pose = None if self.stillness.moved else pose_check.confirmed(fix)
        if pose:
            message = "The fixes show the vehicle where it was, so it has its saved heading."
            self._note(Finding("heading_restored", Level.OK, "filter", message))
            self.dock = self._pose_check = None
            self._departure = (
                memory.DepartureCheck(pose_check.saved) if pose_check.saved.unstated_rtk else None
            )
            return Action(pose=pose)
        if self.stillness.moved or pose_check.refusal:
            self._refuse_heading(pose_check.refusal or "it moved before a good fix came")
            self._pose_check = None
        return None

    def _drop_state_of_another_arm(self) -> Action:
        self._refuse_state("state_other_setup", "was saved with another lever arm")
        self._pose_check = self._other_arm_since_s = None
        self.forget_calibration()
        if self.dock:
            self.dock = Dock(self._settings.initial_pose)
        return Action(restart=True)

    def _check_dock(self, dock: Dock, fix: PositionFix, dead_reckoned: Solution | None) -> Action:
        started_on_it = dock.was_start(fix, dead_reckoned, self.stillness.has_wheels)
        if started_on_it is None:
            return Action()
        self.dock = None
        if not started_on_it:
            message = (
                f"The fixes are {dock.off_m:.2f} m from where initial_pose puts the antenna, so "
                "its heading is dropped. If the vehicle did start on its dock, check initial_pose "
                "and datum."
            )
            self._note(Finding("not_on_dock", Level.WARN, "filter", message))
        return Action(restart=not started_on_it)

    def _check_departure(self, turned_rad: float | None) -> Action:
        if turned_rad is None:
            return Action()
        self._departure = None
        if turned := abs(turned_rad) > memory.TURNED_RAD:
            del self._findings["heading_restored"]
            self._refuse_heading(f"it has been turned by {math.degrees(turned_rad):.0f} degrees")
        return Action(restart=turned)

    def _refuse_heading(self, cause: str) -> None:
        message = f"The vehicle's saved heading is dropped, since {cause}."
        self._note(Finding("vehicle_moved", Level.OK, "filter", message))

    def _refuse_state(self, code: str, cause: str) -> None:
        self._note(Finding(code, Level.WARN, "filter", f"The saved state {cause}: starting cold."))

    def _note(self, finding: Finding) -> None:
        self._findings[finding.code] = finding
