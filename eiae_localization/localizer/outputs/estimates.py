"""A solution, with its place on the Earth, its height and its local pose: an Estimate."""

import math

from eiae_localization.estimation.interface import HEIGHT_SIGMA_RATIO, NOT_ESTIMATED_VAR, Solution
from eiae_localization.localizer.estimate import Estimate
from eiae_localization.localizer.inputs.fix import FixInput
from eiae_localization.localizer.inputs.fix_accuracy import UNKNOWN_QUALITY
from eiae_localization.localizer.outputs.gradual import GradualCorrection
from eiae_localization.localizer.outputs.local import LocalTrack
from eiae_localization.localizer.outputs.strides import Strides

_STEEPEST_ROAD = 0.05  # Typical: a road climbs no more than this.


class Estimates:
    """It outlives a reset, so that the local pose goes on unbroken."""

    def __init__(self, fixes: FixInput) -> None:
        settings = fixes.settings
        self._fixes, self._strides = fixes, Strides()
        self._local = LocalTrack() if settings.has_local_pose else None
        speed_mps = settings.max_correction_speed
        self._gradual = GradualCorrection(speed_mps) if speed_mps else None
        self._void_until_s = -math.inf

    def restart(self) -> None:
        """The next solution is of a new filter."""
        self._strides.restart()

    def jump(self, stamp_s: float = -math.inf) -> None:
        """The last position is void, as is any before this stamp. The next goes out as it is."""
        self._void_until_s = stamp_s
        if self._gradual:
            self._gradual.restart()

    def made(self, host_s: float, stamp_s: float, now_s: float, solution: Solution) -> Estimate:
        """`stamp_s` is the solution's time, and `host_s` the same by the host clock."""
        fixes, local = self._fixes, None
        if self._local or self._gradual:
            stride = self._strides.to(stamp_s, solution)
            if self._local:
                local = self._local.moved(stride, solution)
            if self._gradual and solution.tied:
                solution = self._gradual.published(solution, stride)
                if stamp_s < self._void_until_s:
                    self._gradual.restart()
        frame, lat_deg, lon_deg = fixes.frame, math.nan, math.nan
        if frame and solution.tied:
            lat_deg, lon_deg = frame.to_geodetic(solution.east_m, solution.north_m)
        alt_m, alt_var_m2 = self._altitude(solution)
        up_m = None
        if not fixes.settings.two_d_mode:
            up_m = alt_m - frame.datum.alt_m if frame and not math.isnan(alt_m) else 0.0
        quality = fixes.quality(solution.source, now_s)
        return Estimate(
            host_s,
            lat_deg,
            lon_deg,
            alt_m,
            alt_var_m2,
            solution,
            up_m,
            UNKNOWN_QUALITY if solution.sigma_refuted else quality,
            fixes.settings.alert_limit,
            local,
            fixes.convergence_rad,
        )

    def _altitude(self, solution: Solution) -> tuple[float, float]:
        """The altitude and its variance. The published filters have none, and get the fixes'."""
        if solution.alt_var_m2 < NOT_ESTIMATED_VAR:
            return solution.alt_m, solution.alt_var_m2
        climb_m = _STEEPEST_ROAD * solution.speed_mps * solution.dr_duration_s
        return self._fixes.height_m, (HEIGHT_SIGMA_RATIO * solution.gnss_sigma_m) ** 2 + climb_m**2
