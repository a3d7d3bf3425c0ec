"""The yaw of a pose in the map, as from AMCL or SLAM.

A pose whose position is refused may be lost, or in another map. So the filter offers its yaw only
once it has taken the position, and the yaw is fused in the next step.
"""

from eiae_localization.estimation.interface import Baseline, Fault, Motion, Tuning
from eiae_localization.estimation.vehicle.sources.measured_yaw import MeasuredYaw
from eiae_localization.estimation.vehicle.step import Step

OFFSET = "pose_yaw_offset"  # o_p, rad: the part of its error that averaging does not remove
LAG = "pose_yaw_lag"  # T_p, s

_LEAST_OFFSET_RAD = 0.005  # Typical: no map is lined up with the Earth better than this.
_UNLIKE_SIGMAS = 3.0  # Chosen: a stated sigma that changes by this factor is of a new solution.


class PoseYaw(MeasuredYaw):
    heading_offset, lag, fault = OFFSET, LAG, Fault.POSE_YAW
    usual_offset_rad = 0.02  # Typical of a match with a lidar's map.
    lasting = (LAG,)

    def __init__(self, tuning: Tuning) -> None:
        super().__init__(tuning)
        self._offered: Baseline | None = None

    def offer(self, yaw: Baseline) -> None:
        """Its error may be the same in every sample, so the offset is as large as it states."""
        self._offered, sigma_rad = yaw, max(yaw.sigma_rad, _LEAST_OFFSET_RAD)
        if (
            not self.tied
            or not 1.0 / _UNLIKE_SIGMAS < sigma_rad / self.offset_sigma_rad < _UNLIKE_SIGMAS
        ):
            self.offset_sigma_rad = sigma_rad
            self.restart()

    def hear(self, motion: Motion, last: Step) -> None:
        offered, self._offered = self._offered, None
        self._hear_yaw(offered and (motion.dt_s, offered), motion.dt_s)
