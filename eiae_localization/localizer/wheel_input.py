"""Speed and steering messages: checked, and put on their channels."""

import math
from collections.abc import Iterator

from eiae_localization.localizer.cross_check import CrossCheck
from eiae_localization.localizer.health import Finding, Level, Verdict
from eiae_localization.localizer.measurements import Steering, Wheels
from eiae_localization.localizer.pose_speed import PoseSpeed
from eiae_localization.localizer.samples import SpikeGate, stated_sigma
from eiae_localization.localizer.settings import Settings
from eiae_localization.localizer.timeline import Channels

_MAX_SPEED_MPS = 150.0
_MAX_YAW_RATE_RADPS = 35.0
_MAX_STEERING_RAD = 1.5
_STEERING_HOLD_S = 1.5
_MAX_SIDEWAYS_SHARE = 0.3


class WheelInput:
    def __init__(self, settings: Settings, channels: Channels, check: CrossCheck) -> None:
        self._speed_mps = 0.0
        self._pose_speed = PoseSpeed()
        self._settings, self._channels, self._check = settings, channels, check
        self._speed_gate = SpikeGate(floor=2.0, max_rate=15.0)
        self._turn_gate = SpikeGate(floor=1.0, max_rate=10.0)
        self._stamp_s = -math.inf
        self._steering = (-math.inf, 0.0)  # stamp and angle
        self._has_yaw_rate = False  # many drivers leave it at zero
        self._sideways_mps = self._ground_mps = 0.0  # lasting means

    def add(self, wheels: Wheels, stamp_s: float) -> Verdict:
        settings = self._settings
        scale = settings.speed_scale
        wheels = self._pose_speed.filled(wheels, stamp_s)
        speed_mps, lateral_mps = wheels.speed_mps * scale, wheels.lateral_mps * scale
        if not math.isfinite(lateral_mps):
            lateral_mps = 0.0
        if not math.isfinite(speed_mps):
            return Verdict.NOT_FINITE
        if math.hypot(speed_mps, lateral_mps) > _MAX_SPEED_MPS:
            return Verdict.OUT_OF_RANGE
        if settings.odom_twist_frame == "world":
            speed_mps, lateral_mps = _forward_mps(speed_mps, lateral_mps, wheels.odom_yaw_rad), 0.0
        if not self._speed_gate.passes(stamp_s, speed_mps):
            return Verdict.OUT_OF_RANGE

        weight = min(abs(stamp_s - self._stamp_s), 1.0) / 5.0
        self._sideways_mps += weight * (abs(lateral_mps) - self._sideways_mps)
        self._ground_mps += weight * (math.hypot(speed_mps, lateral_mps) - self._ground_mps)
        self._stamp_s, self._speed_mps = stamp_s, speed_mps
        sigma_mps = stated_sigma(wheels.speed_var * scale * scale, settings.speed_sigma)
        self._channels.speed_mps.add(stamp_s, speed_mps, sigma_mps)
        self._check.speed.add(stamp_s, speed_mps)
        self._add_yaw_rate(wheels, stamp_s)
        return Verdict.ACCEPTED

    def _add_yaw_rate(self, wheels: Wheels, stamp_s: float) -> None:
        steered_s, angle_rad = self._steering
        rate_radps = wheels.yaw_rate_radps
        if self._settings.wheelbase and stamp_s - steered_s < _STEERING_HOLD_S:
            # Eq. 6
            rate_radps = self._speed_mps * math.tan(angle_rad) / self._settings.wheelbase
        elif rate_radps is None or not (rate_radps or self._has_yaw_rate):
            return
        if abs(rate_radps) < _MAX_YAW_RATE_RADPS and self._turn_gate.passes(stamp_s, rate_radps):
            self._has_yaw_rate |= bool(wheels.yaw_rate_radps)
            sigma_radps = stated_sigma(wheels.yaw_rate_var, self._settings.gyro_sigma)
            self._channels.wheel_yaw_rate_radps.add(stamp_s, rate_radps, sigma_radps)
            self._check.wheel_yaw_rate.add(stamp_s, rate_radps)

    def steer(self, steering: Steering, stamp_s: float) -> Verdict:
        if not math.isfinite(steering.angle_rad):
            return Verdict.NOT_FINITE
        if abs(steering.angle_rad) > _MAX_STEERING_RAD:
            return Verdict.OUT_OF_RANGE
        self._steering = max(self._steering, (stamp_s, steering.angle_rad))
        return Verdict.ACCEPTED

    def findings(self) -> Iterator[Finding]:
        if self._pose_speed.in_use:
            message = (
                "The odometry's pose moves, but its twist is always zero, so the speed is taken "
                "from the pose. Have the driver fill in the twist."
            )
            yield Finding("no_twist", Level.WARN, "odom", message)
        if self._sideways_mps > max(_MAX_SIDEWAYS_SHARE * self._ground_mps, 0.2):
            yield Finding(
                "twist_frame",
                Level.WARN,
                "odom",
                f"{self._sideways_mps / self._ground_mps:.0%} of the odometry's speed is sideways "
                f"(limit {_MAX_SIDEWAYS_SHARE:.0%}), as when its twist is in the world frame. "
                "Publish it in the base frame, or set odom_twist_frame to world.",
                {"odom_twist_frame": "world"},
            )
        if self._steering[0] > -math.inf and not self._settings.wheelbase:
            message = "Steering angles are left out. Set wheelbase to get a yaw rate from them."
            yield Finding("no_wheelbase", Level.OK, "steering", message)


def _forward_mps(x_mps: float, y_mps: float, yaw_rad: float | None) -> float:
    if yaw_rad is None or not math.isfinite(yaw_rad):
        return math.hypot(x_mps, y_mps)
    return x_mps * math.cos(yaw_rad) + y_mps * math.sin(yaw_rad)
