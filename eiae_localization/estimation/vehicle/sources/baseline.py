"""The heading from two antennas, whose offset is the error of their mounting."""

from eiae_localization.estimation.interface import Fault, Motion
from eiae_localization.estimation.vehicle.sources.measured_yaw import MeasuredYaw
from eiae_localization.estimation.vehicle.step import Step

OFFSET = "baseline_offset"  # o_b, rad
LAG = "baseline_lag"  # T_b, s

MOUNTING_SIGMA_RAD = 0.1  # Typical of antennas that were lined up by eye.


class Baseline(MeasuredYaw):
    heading_offset, lag, fault = OFFSET, LAG, Fault.BASELINE
    usual_offset_rad = MOUNTING_SIGMA_RAD
    lasting = (LAG,)

    def hear(self, motion: Motion, last: Step) -> None:
        self._hear_yaw(motion.baseline, motion.dt_s)
