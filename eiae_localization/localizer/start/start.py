"""The dock and the saved state together: what the Localizer is to do about them at each fix."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import Pose, PositionFix, Solution
from eiae_localization.estimation.vehicle.priors import Learnt
from eiae_localization.localizer.geodesy import Datum
from eiae_localization.localizer.health import Finding, Level
from eiae_localization.localizer.settings import Settings
from eiae_localization.localizer.start import memory
from eiae_localization.localizer.start.dock import Dock
from eiae_localization.localizer.start.saved_state import SavedState, parsed, setup_of
from eiae_localization.localizer.start.standing import Stillness

_SAME_ARM_M = 0.005


class Action(NamedTuple):
    """What is to happen before a fix is used."""

    restart: bool = False
    pose: Pose | None = None


class Start:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.dock = Dock(settings.initial_pose) if settings.initial_pose else None
        self.stillness = Stillness()
        self._saved = SavedState(setup_of(settings))  # as it was restored, or last given out
        self._recall: memory.Recall | None = None
        self._chord: memory.FirstChord | None = None
        self._last_fix: PositionFix | None = None  # of the source that leads
        self._findings: dict[str, Finding] = {}
        self.learnt: Learnt = {}  # what a new filter starts from

    @property
    def pending(self) -> bool:
        """Whether a pose still waits for the fixes' verdict."""
        return bool(self.dock or self._recall)

    def restore(self, state: Any) -> SavedState | None:
        try:
            self._saved = saved = parsed(state, self._settings)
        except InputError as error:
            self._refuse_state(error.code, str(error))
            return None
        self.learnt, self._recall = saved.calibration, saved.pose and memory.Recall(saved.pose)
        self.stillness, self._last_fix = Stillness(), None
        if self.dock:  # The filter is about to start afresh.
            self.dock.placed_s = -math.inf
        return saved

    def save(self, datum: Datum | None, solution: Solution | None, learnt: Learnt) -> SavedState:
        """What has not been refuted or replaced is kept, so that a brief run loses nothing."""
        saved, fix = self._saved, self._last_fix
        pose = saved.pose if self._recall and not self.stillness.moved else None
        if fix and solution and not self._recall:
            pose = memory.saved_pose(solution, fix, self._sigma_m(fix))
        lever_arm_m = memory.lever_arm_m(fix) if fix else saved.lever_arm_m
        calibration = {**saved.calibration, **learnt}
        self._saved = SavedState(saved.setup, datum, lever_arm_m, pose, calibration)
        return self._saved

    def forget_pose(self) -> None:
        """For when the vehicle has been placed by hand, or the map has moved."""
        self.dock = self._recall = self._chord = None

    def forget_calibration(self) -> None:
        self.learnt, self._saved = {}, self._saved._replace(calibration={})

    def before_fix(
        self, stamp_s: float, fix: PositionFix, solution: Callable[[], Solution | None]
    ) -> Action:
        """`fix` is of the source that leads, and `solution` gives the estimate at its stamp."""
        first, self._last_fix = self._last_fix is None, fix
        restart = first and self._drops_state_of_another_arm(fix)
        if pose := self._recalled(fix):
            self.dock = None
            return Action(pose=pose)
        if self.dock:
            reckoned = solution() if self.stillness.moved else None
            return self._judge_dock(self.dock, fix, reckoned, restart)
        if self._chord and (reckoned := solution()):
            return Action(self._proves_turned(self._chord.turned_rad(stamp_s, fix, reckoned)))
        return Action(restart)

    def findings(self, solution: Solution | None) -> Iterator[Finding]:
        """Why the start was cold is a warning only for as long as the heading is missed."""
        known = solution is not None and solution.heading_known
        for finding in self._findings.values():
            yield finding._replace(level=Level.OK) if known else finding

    def _drops_state_of_another_arm(self, fix: PositionFix) -> bool:
        """TF is not known until now, so this part of the set-up is checked at the first fix."""
        arm_m = memory.lever_arm_m(fix)
        if math.dist(self._saved.lever_arm_m or arm_m, arm_m) <= _SAME_ARM_M:
            return False
        self._refuse_state("state_other_setup", "was saved with another lever arm")
        self._recall = None
        self.forget_calibration()
        return True

    def _proves_turned(self, turned_rad: float | None) -> bool:
        if turned_rad is None:
            return False
        self._chord = None
        if turned := abs(turned_rad) > memory.TURNED_RAD:
            del self._findings["heading_restored"]
            self._refuse_heading(f"it has been turned by {math.degrees(turned_rad):.0f} degrees")
        return turned

    def _recalled(self, fix: PositionFix) -> Pose | None:
        recall = self._recall
        if recall is None:
            return None
        pose = None if self.stillness.moved else recall.confirmed(fix, self._sigma_m(fix))
        refusal = "it moved before a good fix came" if self.stillness.moved else recall.refusal
        if pose:
            message = "The fixes show the vehicle where it was, so it has its saved heading."
            self._note(Finding("heading_restored", Level.OK, "filter", message))
            self._chord = memory.FirstChord(recall.saved) if recall.saved.fixes_followed else None
        elif refusal:
            self._refuse_heading(refusal)
        self._recall = None if pose or refusal else recall
        return pose

    def _judge_dock(
        self, dock: Dock, fix: PositionFix, reckoned: Solution | None, restart: bool
    ) -> Action:
        """`restart` says that the filter must start afresh in any case."""
        holds = dock.holds(fix, self._sigma_m(fix), reckoned)
        self.dock = dock if holds is None else None
        if holds is False:
            message = (
                f"The fixes are {dock.off_m:.2f} m from where initial_pose puts the antenna, so "
                "its heading is dropped. If the vehicle did start on its dock, check initial_pose "
                "and datum."
            )
            self._note(Finding("not_on_dock", Level.WARN, "filter", message))
            return Action(restart=True)
        return Action(restart, dock.pose if restart and not reckoned else None)

    def _refuse_heading(self, cause: str) -> None:
        message = f"The vehicle's saved heading is dropped, since {cause}."
        self._note(Finding("vehicle_moved", Level.OK, "filter", message))

    def _refuse_state(self, code: str, cause: str) -> None:
        self._note(Finding(code, Level.WARN, "filter", f"The saved state {cause}: starting cold."))

    def _note(self, finding: Finding) -> None:
        self._findings[finding.code] = finding

    def _sigma_m(self, fix: PositionFix) -> float:
        return fix.sigma_m or fix.assumed_sigma_m or self._settings.gnss_sigma
