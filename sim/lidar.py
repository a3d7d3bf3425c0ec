"""A lidar odometry with no lidar: Gazebo's true motion, spoilt as a scan matcher spoils it."""

import cmath
import math
import random

from nav_msgs.msg import Odometry

from eiae_localization.localizer.frames.rotations import from_yaw
from eiae_localization.ros.fields import time_message
from sim.pose import Pose

_SCAN_S = 0.1
_SCALE_ERRORS = (0.03, 0.05)  # The scale starts too large, by a share within this range.
_SCALE_WALK = 5e-4  # in one second
_SIGMA_M, _SIGMA_RAD = 0.003, 3e-4  # of the motion between two scans, so they add up
_DRIFT_RADPS = 3e-4


class LidarOdometry:
    """It gives a pose in a frame of its own, with no twist or covariance, and one scan late."""

    def __init__(self, restart_s: float, seed: int = 0) -> None:
        self._restart_s, self._random = restart_s, random.Random(seed)
        self._scale = 1.0 + self._random.uniform(*_SCALE_ERRORS)
        self._truth: Pose | None = None  # at the last scan
        self._place_m, self._yaw_rad = 0j, 0.0

    def scan(self, truth: Pose) -> Odometry | None:
        """If a scan is due, takes it and gives the pose of the one before."""
        last = self._truth
        if last is not None and truth.time_s - last.time_s < 0.99 * _SCAN_S:
            return None
        self._truth = truth
        if last is None:
            return None
        message = self._message(last.time_s)
        self._move(*truth.seen_from(last))
        if last.time_s < self._restart_s <= truth.time_s:
            self._place_m, self._yaw_rad = 0j, 0.0
        return message

    def _move(self, step_m: complex, turn_rad: float) -> None:
        noise = self._random.gauss
        self._scale += noise(0.0, _SCALE_WALK * math.sqrt(_SCAN_S))
        step_m = self._scale * step_m + complex(noise(0.0, _SIGMA_M), noise(0.0, _SIGMA_M))
        self._place_m += step_m * cmath.rect(1.0, self._yaw_rad)
        self._yaw_rad += turn_rad + noise(_DRIFT_RADPS * _SCAN_S, _SIGMA_RAD)

    def _message(self, time_s: float) -> Odometry:
        message = Odometry(child_frame_id="base_link")
        message.header.stamp, message.header.frame_id = time_message(time_s), "lidar_odom"
        place, turn = message.pose.pose.position, message.pose.pose.orientation
        place.x, place.y = self._place_m.real, self._place_m.imag
        turn.x, turn.y, turn.z, turn.w = from_yaw(self._yaw_rad)
        return message
