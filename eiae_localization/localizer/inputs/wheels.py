"""Speed and steering messages: checked, and put on their channels."""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

from eiae_localization.estimation.interface import SILENT_S
from eiae_localization.localizer.diagnostics.cross_check import CrossCheck
from eiae_localization.localizer.frames import rotations
from eiae_localization.localizer.frames.mounts import Mounts
from eiae_localization.localizer.frames.tf_tree import Rigid
from eiae_localization.localizer.health import Finding, Level, Verdict
from eiae_localization.localizer.inputs.pose_speed import PoseSpeed
from eiae_localization.localizer.inputs.samples import (
    MAX_SPEED_MPS,
    MAX_YAW_RATE_RADPS,
    speed_gate,
    stated_sigma,
    yaw_rate_gate,
)
from eiae_localization.localizer.inputs.twist_frame import TwistFrame
from eiae_localization.localizer.measurements import Steering, Wheels
from eiae_localization.localizer.settings import Settings
from eiae_localization.localizer.timeline import Channels

_MAX_STEERING_RAD = 1.5  # Nearer to a right angle, the tangent in the bicycle model runs away.
_STEERING_HOLD_S = 1.5  # A steering angle stays valid for this long.
_DRIVING_MPS = 0.2  # Chosen: the noise of a parked vehicle's odometry is less than this.
_LEAST_LATERAL_MPS = 1e-6  # A smaller lateral speed is the rounding of a rotation.


def at_base(twist: Wheels, mount: Rigid | None, gyro_radps: float) -> tuple[complex, float | None]:
    """The base's velocity, forward + i left, and its yaw rate, from the twist of a mounted frame.

    The gyro's yaw rate serves for the lever arm if the twist has none.
    """
    if mount is None:
        return complex(twist.speed_mps, twist.lateral_mps), twist.yaw_rate_radps
    (x_m, y_m, _), rotation = mount
    (up_mps, about_x, about_y), rate_radps = twist.off_plane, twist.yaw_rate_radps
    forward_mps, left_mps, _ = rotations.rotate(
        rotation, (twist.speed_mps, twist.lateral_mps, up_mps)
    )
    if rate_radps is not None:
        _, _, rate_radps = rotations.rotate(rotation, (about_x, about_y, rate_radps))
    # v_base = v - i W arm
    swing_mps = 1j * (gyro_radps if rate_radps is None else rate_radps) * complex(x_m, y_m)
    return complex(forward_mps, left_mps) - swing_mps, rate_radps


class _Steered(NamedTuple):
    stamp_s: float = -math.inf
    angle_rad: float = 0.0


class WheelInput:
    def __init__(
        self,
        settings: Settings,
        channels: Channels,
        check: CrossCheck,
        mounts: Mounts | None = None,
    ) -> None:
        mounts = mounts or Mounts(settings.base_frame)
        self.velocity_mps = 0j  # This is the last sample, corrected, as forward + i left.
        self._pose_speed, self._twist_frame = PoseSpeed(), TwistFrame()
        self._settings, self._mounts = settings, mounts
        self._channels, self._check = channels, check
        self._speed_gate, self._lateral_gate = speed_gate(), speed_gate()
        self._turn_gate = yaw_rate_gate()
        self._steering = _Steered()
        self._has_yaw_rate = self._has_lateral = False  # Many drivers leave them at zero.
        self._frame_id = ""
        self.heard = False
        self._stand_in_since_s = math.inf  # When a stand-in first showed the vehicle driving.

    def add(self, wheels: Wheels, stamp_s: float) -> Verdict:
        if not self.heard:  # What the filter has learnt of a stand-in does not hold for wheels.
            self.heard = True
            self._check.wheels_came_late = stamp_s - self._stand_in_since_s > SILENT_S
            self._has_yaw_rate = self._has_lateral = False
        return self._add(wheels, stamp_s)

    def stand_in(self, twist: Wheels, stamp_s: float) -> Verdict:
        """Until the wheels have been heard, a second odometry takes their place in every way."""
        verdict = self._add(twist, stamp_s)
        if abs(self.velocity_mps) > _DRIVING_MPS:
            self._stand_in_since_s = min(self._stand_in_since_s, stamp_s)
        return verdict

    def _add(self, wheels: Wheels, stamp_s: float) -> Verdict:
        settings, scale = self._settings, self._settings.speed_scale
        wheels = self._pose_speed.filled(wheels, stamp_s)
        if not math.isfinite(wheels.speed_mps):
            return Verdict.NOT_FINITE
        if not math.isfinite(wheels.lateral_mps):
            wheels = wheels._replace(lateral_mps=0.0)
        if math.hypot(wheels.speed_mps, wheels.lateral_mps) * abs(scale or 1.0) > MAX_SPEED_MPS:
            return Verdict.OUT_OF_RANGE
        velocity_mps, rate_radps = self._in_base(wheels, stamp_s)
        speed_mps, lateral_mps = velocity_mps.real, velocity_mps.imag
        if not abs(velocity_mps) <= MAX_SPEED_MPS:
            return Verdict.OUT_OF_RANGE
        if not self._speed_gate.passes(stamp_s, speed_mps):
            return Verdict.OUT_OF_RANGE

        sign = self._check.speed_correction
        self.velocity_mps = sign * velocity_mps
        sigma_mps = stated_sigma(wheels.speed_var * scale * scale, settings.speed_sigma)
        self._channels.speed_mps.add(stamp_s, sign * speed_mps, sigma_mps)
        self._has_lateral |= abs(lateral_mps) > _LEAST_LATERAL_MPS
        if self._has_lateral and self._lateral_gate.passes(stamp_s, lateral_mps):
            self._channels.lateral_mps.add(stamp_s, sign * lateral_mps, sigma_mps)
            self._check.lateral.add(stamp_s, lateral_mps)
            speed_mps = math.copysign(abs(velocity_mps), speed_mps)
        self._check.speed.add(stamp_s, speed_mps)
        self._add_yaw_rate(rate_radps, wheels.yaw_rate_var, stamp_s)
        return Verdict.ACCEPTED

    def _in_base(self, wheels: Wheels, stamp_s: float) -> tuple[complex, float | None]:
        """The base's velocity, forward + i left, and its yaw rate."""
        settings, check, rate_radps = self._settings, self._check, wheels.yaw_rate_radps
        velocity_mps = settings.speed_scale * complex(wheels.speed_mps, wheels.lateral_mps)
        if not self._pose_speed.in_use:
            if settings.odom_twist_frame == "base" and (self._has_lateral or wheels.lateral_mps):
                self._twist_frame.add(wheels, stamp_s, check.gyro.integral * check.gyro_correction)
                check.twist_in_world = self._twist_frame.in_world
            if settings.odom_twist_frame == "world" or self._twist_frame.in_world:
                yaw_rad = wheels.odom_yaw_rad
                if yaw_rad is not None and math.isfinite(yaw_rad):
                    velocity_mps *= cmath.rect(1.0, -(yaw_rad or 0.0))
                else:  # With no yaw to turn it by, the vehicle is taken to drive forwards.
                    velocity_mps = complex(abs(velocity_mps))
        self._frame_id, mount = wheels.frame_id, self._mounts.mount(wheels.frame_id)
        if mount is None:
            return velocity_mps, rate_radps
        up_mps, about_x, about_y = (one if math.isfinite(one) else 0.0 for one in wheels.off_plane)
        if rate_radps is not None and not math.isfinite(rate_radps):
            rate_radps = None
        twist = wheels._replace(
            speed_mps=velocity_mps.real,
            lateral_mps=velocity_mps.imag,
            yaw_rate_radps=rate_radps
            if rate_radps or about_x or about_y or self._has_yaw_rate
            else None,
            off_plane=(settings.speed_scale * up_mps, about_x, about_y),
        )
        gyro_radps = (check.gyro.latest(stamp_s) or 0.0) * check.gyro_correction
        return at_base(twist, mount, gyro_radps)

    def _add_yaw_rate(self, own_radps: float | None, variance: float, stamp_s: float) -> None:
        steered_s, angle_rad = self._steering
        rate_radps = own_radps
        if self._settings.wheelbase and stamp_s - steered_s < _STEERING_HOLD_S:
            # Eq. 6 of Ghaleb et al. (2017): w = v tan(steering angle) / wheelbase
            rate_radps = self.velocity_mps.real * math.tan(angle_rad) / self._settings.wheelbase
        elif rate_radps is None or not (rate_radps or self._has_yaw_rate):
            return
        scale = self._settings.yaw_rate_scale
        rate_radps, variance = scale * rate_radps, scale * scale * variance
        if (
            scale
            and abs(rate_radps) < MAX_YAW_RATE_RADPS
            and self._turn_gate.passes(stamp_s, rate_radps)
        ):
            self._has_yaw_rate |= bool(own_radps)
            sigma_radps = stated_sigma(variance, self._settings.gyro_sigma)
            self._channels.wheel_yaw_rate_radps.add(stamp_s, rate_radps, sigma_radps)
            self._check.wheel_yaw_rate.add(stamp_s, rate_radps)

    def steer(self, steering: Steering, stamp_s: float) -> Verdict:
        if not math.isfinite(steering.angle_rad):
            return Verdict.NOT_FINITE
        if abs(steering.angle_rad) > _MAX_STEERING_RAD:
            return Verdict.OUT_OF_RANGE
        self._steering = max(self._steering, _Steered(stamp_s, steering.angle_rad))
        return Verdict.ACCEPTED

    def findings(self) -> Iterator[Finding]:
        if self._pose_speed.in_use:
            message = (
                "The odometry's pose moves, but its twist is always zero, so the speed is taken "
                "from the pose. Have the driver fill in the twist."
            )
            yield Finding("no_twist", Level.WARN, "odom", message)
        if self._twist_frame.in_world:
            message = "The odometry's twist turns with the vehicle, so it is in the world frame."
            advice = (
                "It is corrected for now; publish it in the base frame, or set odom_twist_frame to "
                "world."
            )
            yield Finding("twist_frame", Level.WARN, "odom", message).advising(
                advice, {"odom_twist_frame": "world"}
            )
        if self._frame_id.lstrip("/") not in (self._settings.odom_frame, self._settings.map_frame):
            yield from self._mounts.findings("odom", self._frame_id)
        if self._steering.stamp_s > -math.inf and not self._settings.wheelbase:
            message = "Steering angles are left out. Set wheelbase to get a yaw rate from them."
            yield Finding("no_wheelbase", Level.OK, "steering", message)
