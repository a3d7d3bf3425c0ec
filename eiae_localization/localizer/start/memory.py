"""What is saved of a run, and whether the next one may take its heading back."""

import cmath
import math

from eiae_localization.estimation.interface import Pose, PositionFix, Solution
from eiae_localization.estimation.vehicle.thresholds import STILL_MPS, STILL_RADPS
from eiae_localization.localizer.frames import rotations
from eiae_localization.localizer.start.saved_state import SavedPose
from eiae_localization.localizer.start.standing import MAX_MISSES, TURNED_CHANCE, tolerance_m

_UNSTATED_RTK_SIGMA_M = 0.05  # Typical: the error of precise fixes that state none.
_COMPARABLE_SIGMA_RATIO = 4.0  # Chosen: a position this many times poorer cannot check another.
_UNSAVED_S = 2.0  # A turn may have gone on for about this long after the last save.
_SETTLING_RAD = 0.01  # Chosen: how far the yaw may change as a vehicle is switched off.
# Chosen: where there is a reason to doubt the saved place, the fixes must confirm it this closely.
_CONFIRMING_M = 0.5
# Chosen: over this distance precise fixes show the heading to a few degrees, and a vehicle whose
# course is off by more than this angle has been turned.
_DEPARTURE_M, TURNED_RAD = 1.5, math.radians(10.0)


def saved_pose(solution: Solution, last_fix: PositionFix) -> SavedPose | None:
    s = solution
    if not (s.heading_known and s.tied):
        return None
    attitude = rotations.from_rpy(s.roll_rad, s.pitch_rad, s.yaw_rad)
    arm_east_m, arm_north_m, _ = rotations.rotate(attitude, lever_arm_m(last_fix))
    unstated_rtk = s.fixes_followed and last_fix.sigma_m is None and not s.dr_duration_s
    speed_mps = math.hypot(s.speed_mps, s.lateral_speed_mps)
    at_rest = s.stationary or (speed_mps < STILL_MPS and abs(s.yaw_rate_radps) < STILL_RADPS)
    unsaved_rad = 0.0 if at_rest else _UNSAVED_S * s.yaw_rate_radps
    sigma_m = _UNSTATED_RTK_SIGMA_M if unstated_rtk else math.sqrt(max(s.cov_ee_m2, s.cov_nn_m2))
    return SavedPose(
        s.east_m,
        s.north_m,
        s.yaw_rad,
        yaw_sigma_rad=math.sqrt(s.yaw_var_rad2 + unsaved_rad**2),
        antenna_east_m=s.east_m + arm_east_m,
        antenna_north_m=s.north_m + arm_north_m,
        antenna_sigma_m=sigma_m,
        fix_sigma_m=last_fix.effective_sigma_m(),
        unstated_rtk=bool(unstated_rtk),
        at_rest=bool(at_rest),
    )


def lever_arm_m(fix: PositionFix) -> tuple[float, float, float]:
    return (*fix.antenna_m, fix.antenna_up_m)


class SavedPoseCheck:
    """Compares the first fixes with a saved pose, while the vehicle stands."""

    def __init__(self, saved: SavedPose) -> None:
        self.saved, self._misses = saved, 0
        self.refusal = ""  # Why the saved heading is not used, once that is certain.

    def confirmed(self, fix: PositionFix) -> Pose | None:
        """The pose to start from, if this fix says that the vehicle has not been moved."""
        saved, sigma_m = self.saved, fix.effective_sigma_m()
        if sigma_m > _COMPARABLE_SIGMA_RATIO * saved.fix_sigma_m:
            return None
        if saved.unstated_rtk and fix.sigma_m is None:
            sigma_m = min(sigma_m, _UNSTATED_RTK_SIGMA_M)
        within_m = tolerance_m(sigma_m, saved.antenna_sigma_m)
        off_m = math.hypot(fix.east_m - saved.antenna_east_m, fix.north_m - saved.antenna_north_m)
        if off_m > within_m:
            self._misses += 1
            if self._misses >= MAX_MISSES:
                self.refusal = f"it is {off_m:.2f} m from where it was (limit {within_m:.2f} m)"
            return None
        if within_m > _CONFIRMING_M and not saved.at_rest:
            self.refusal = "it was driving when its state was last saved"
        elif within_m > _CONFIRMING_M and saved.antenna_sigma_m > _COMPARABLE_SIGMA_RATIO * sigma_m:
            self.refusal = "it was parked by dead reckoning, so the fixes cannot show a move"
        if self.refusal:
            return None
        # The position is left to the fixes, since it may have changed by less than they can show.
        position_sigma_m = max(within_m, tolerance_m(fix.effective_sigma_m(), 0.0))
        yaw_sigma_rad = math.hypot(saved.yaw_sigma_rad, _SETTLING_RAD)
        place = (saved.east_m, saved.north_m, saved.yaw_rad)
        return Pose(*place, position_sigma_m, yaw_sigma_rad, wrong_yaw_chance=TURNED_CHANCE)


class DepartureCheck:
    """Whether a vehicle that has its saved heading back drives off that way.

    The filter sees that by itself within decimetres, if the fixes state their accuracy. Precise
    ones that state none it must first measure, which takes it some metres.
    """

    def __init__(self, saved: SavedPose) -> None:
        self._start_m = complex(saved.antenna_east_m, saved.antenna_north_m)
        self._base_m = complex(saved.east_m, saved.north_m)  # Dead reckoning moves it on.
        self._stamp_s = math.inf

    def turned_rad(self, stamp_s: float, fix: PositionFix, solution: Solution) -> float | None:
        """The fixes' course less dead reckoning's; None until the vehicle is far enough away."""
        direction = cmath.rect(1.0, solution.yaw_rad)
        body_mps = complex(solution.speed_mps, solution.lateral_speed_mps)
        self._base_m += body_mps * direction * max(stamp_s - self._stamp_s, 0.0)
        self._stamp_s = stamp_s
        reckoned_m = self._base_m + complex(*fix.antenna_m) * direction - self._start_m
        chord_m = complex(fix.east_m, fix.north_m) - self._start_m
        if not abs(chord_m) > _DEPARTURE_M:
            return None
        return cmath.phase(chord_m * reckoned_m.conjugate())
