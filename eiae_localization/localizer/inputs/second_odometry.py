"""A second odometry, as a twist or as a pose in a frame of its own: converted and checked."""

import math
from collections.abc import Iterator
from typing import Any

from eiae_localization.estimation.interface import SILENT_S
from eiae_localization.estimation.vehicle.sources.second_odometry import (
    FORWARD_CHANNEL,
    LEFT_CHANNEL,
    TURN_CHANNEL,
)
from eiae_localization.estimation.vehicle.thresholds import STILL_MPS
from eiae_localization.localizer import messages
from eiae_localization.localizer.frames import rotations
from eiae_localization.localizer.frames.rotations import MIN_QUATERNION_NORM
from eiae_localization.localizer.health import Finding, Level, Verdict
from eiae_localization.localizer.inputs.base import Parts
from eiae_localization.localizer.inputs.frozen import FrozenChannel
from eiae_localization.localizer.inputs.samples import MAX_SPEED_MPS, MAX_YAW_RATE_RADPS, SpikeGate
from eiae_localization.localizer.inputs.wheels import (
    WheelInput,
    at_base,
)
from eiae_localization.localizer.measurements import Quaternion, SecondOdometry, Vector, Wheels

_SHORTEST_STEP_S = 1e-3  # Poses that are closer in time give no usable speed.
# Chosen: a pose has jumped if its speed changes by more than the first, plus the second in each
# second, plus its usual noise. The same numbers serve for its yaw rate.
_JUMP_FLOOR, _JUMP_RATE = 0.1, 6.0
# Chosen: over this distance, its travel must be within this factor of the wheels'.
_PROBATION_M, _MAX_RATIO = 2.0, 1.5
_FROZEN_S = 1.0  # Chosen: repeats that last this long are announced.


def from_message(message: Any, received_s: float, source: str) -> SecondOdometry:
    """From any type that `odom2_source` names, which is `source`."""
    found = SecondOdometry(messages.stamp_s(message), received_s)
    if hasattr(message, "pose"):
        pose = message.pose.pose
        found = found._replace(
            position_m=messages.vector(pose.position),
            orientation=messages.quaternion(pose.orientation),
            frame_id=getattr(message, "child_frame_id", ""),
        )
    if hasattr(message, "twist") and source != "odom_pose":
        twist = getattr(message.twist, "twist", message.twist)
        found = found._replace(
            linear_mps=messages.vector(twist.linear),
            angular_radps=messages.vector(twist.angular),
            frame_id=getattr(message, "child_frame_id", message.header.frame_id),
        )
    return found


def from_row(
    stamp_s: float,
    received_s: float,
    speed_mps: float,
    yaw_rate_radps: float,
    lateral_mps: float,
    x_m: float,
    y_m: float,
    yaw_rad: float,
) -> SecondOdometry:
    found = SecondOdometry(stamp_s, received_s)
    if not math.isnan(x_m + y_m + yaw_rad):
        found = found._replace(position_m=(x_m, y_m, 0.0), orientation=rotations.from_yaw(yaw_rad))
    if not math.isnan(speed_mps):
        angular_radps = None if math.isnan(yaw_rate_radps) else (0.0, 0.0, yaw_rate_radps)
        found = found._replace(
            linear_mps=(speed_mps, lateral_mps, 0.0), angular_radps=angular_radps
        )
    return found


class PoseChanges:
    """The twist between consecutive poses. A jump or a restart of their frame costs one sample."""

    def __init__(self) -> None:
        self._last: tuple[float, Vector, Quaternion] | None = None
        self._gates = [SpikeGate(_JUMP_FLOOR, _JUMP_RATE) for _ in range(6)]

    def twist(
        self, stamp_s: float, position_m: Vector, orientation: Quaternion
    ) -> tuple[Vector, Vector] | Verdict:
        """Linear and angular, in the moving frame. ACCEPTED stands for a pose with none before."""
        length = math.hypot(*orientation)
        if not math.isfinite(length + math.hypot(*position_m)):
            return Verdict.NOT_FINITE
        if length < MIN_QUATERNION_NORM:  # A visual odometry that is lost sends zeros.
            self._last = None
            return Verdict.EMPTY
        if self._last and stamp_s - self._last[0] < _SHORTEST_STEP_S:
            return Verdict.TOO_LATE
        x, y, z, w = (part / length for part in orientation)
        last, self._last = self._last, (stamp_s, position_m, (x, y, z, w))
        if last is None or (dt_s := stamp_s - last[0]) > SILENT_S:
            return Verdict.ACCEPTED
        # q = q_0^-1 q_1,  w = rotation vector of q / dt,  v = (q_0 q^(1/2))^-1 (p_1 - p_0) / dt
        turn = rotations.multiply(rotations.inverse(last[2]), (x, y, z, w))
        halfway = rotations.multiply(last[2], rotations.half_of(turn))
        east, north, up = (
            (now - then) / dt_s for now, then in zip(position_m, last[1], strict=True)
        )
        linear_mps = rotations.rotate(rotations.inverse(halfway), (east, north, up))
        about_x, about_y, about_z = (angle / dt_s for angle in rotations.rotation_vector(turn))
        parts = (*linear_mps, about_x, about_y, about_z)
        passed = [gate.passes(stamp_s, part) for gate, part in zip(self._gates, parts, strict=True)]
        return (linear_mps, (about_x, about_y, about_z)) if all(passed) else Verdict.OUTLIER


class Probation:
    """A wrong sign, unit or frame would outvote the wheels, so the two must first agree once."""

    def __init__(self) -> None:
        self._passed, self._failures = False, 0
        self.ratio = 1.0  # Over the last leg, it went this many times as far as the wheels.
        self._own_m = self._wheels_m = 0.0

    @property
    def failed(self) -> bool:
        """A lag alone can spoil the first leg, in which the vehicle gathers speed."""
        return not self._passed and self._failures > 1

    def admits(self, own_mps: complex, wheels_mps: complex | None, dt_s: float) -> bool:
        """Wheels that are silent or read zero may be dead, and so are no evidence against it."""
        if self._passed or wheels_mps is None:
            return True
        if abs(wheels_mps) <= STILL_MPS:
            return not self._failures
        self._own_m += (own_mps / wheels_mps).real * abs(wheels_mps) * dt_s
        self._wheels_m += abs(wheels_mps) * dt_s
        if self._wheels_m > _PROBATION_M:
            self.ratio, self._own_m, self._wheels_m = self._own_m / self._wheels_m, 0.0, 0.0
            self._passed = 1.0 / _MAX_RATIO < self.ratio < _MAX_RATIO
            self._failures += not self._passed
        return self._passed


class SecondOdometryInput:
    def __init__(self, parts: Parts) -> None:
        self._settings, self._mounts = parts.settings, parts.mounts
        self._channels, self._check = parts.channels, parts.check
        self._wheels: WheelInput = parts.inputs["odom"]
        self._poses, self._probation, self._noise = PoseChanges(), Probation(), FrozenChannel()
        self._has_twist = self._has_yaw_rate = False  # Many publishers leave them at zero.
        self._frame_id, self._frozen_s, self._stamp_s = "", 0.0, math.inf

    def add(self, sample: SecondOdometry, stamp_s: float) -> Verdict:
        twist = self._twist(sample, stamp_s)
        if isinstance(twist, Verdict):
            return twist
        self._frame_id = sample.frame_id
        if not self._wheels.heard:
            return self._wheels.stand_in(twist, stamp_s)
        gyro_radps = (self._check.gyro.latest(stamp_s) or 0.0) * self._check.gyro_correction
        velocity_mps, rate_radps = at_base(twist, self._mounts.mount(twist.frame_id), gyro_radps)
        if not (abs(velocity_mps) <= MAX_SPEED_MPS and abs(rate_radps or 0.0) < MAX_YAW_RATE_RADPS):
            return Verdict.OUT_OF_RANGE
        dt_s, self._stamp_s = min(max(stamp_s - self._stamp_s, 0.0), SILENT_S), stamp_s
        wheels_silent = self._check.speed.latest(stamp_s) is None
        wheels_mps = None if wheels_silent else self._wheels.velocity_mps
        if self._repeats(twist, wheels_mps, dt_s):
            return Verdict.FROZEN if self._frozen_s else Verdict.ACCEPTED
        if not self._probation.admits(velocity_mps, wheels_mps, dt_s):
            return Verdict.UNCONFIRMED if self._probation.failed else Verdict.ACCEPTED
        settings, channel = self._settings, self._channels.further
        channel[FORWARD_CHANNEL].add(stamp_s, velocity_mps.real, settings.speed_sigma)
        channel[LEFT_CHANNEL].add(stamp_s, velocity_mps.imag, settings.speed_sigma)
        if rate_radps is not None:
            channel[TURN_CHANNEL].add(stamp_s, rate_radps, settings.gyro_sigma)
        return Verdict.ACCEPTED

    def _twist(self, sample: SecondOdometry, stamp_s: float) -> Wheels | Verdict:
        """The sample as a twist in its own frame."""
        linear_mps, angular_radps = sample.linear_mps, sample.angular_radps
        self._has_twist |= 0.0 < math.hypot(*linear_mps or ()) < math.inf
        if sample.position_m and sample.orientation and not (self._has_twist and linear_mps):
            change = self._poses.twist(stamp_s, sample.position_m, sample.orientation)
            if isinstance(change, Verdict):
                return change
            linear_mps, angular_radps = change
        if linear_mps is None:
            return Verdict.EMPTY
        if not math.isfinite(math.hypot(*linear_mps, *(angular_radps or ()))):
            return Verdict.NOT_FINITE
        self._has_yaw_rate |= any(angular_radps or ())
        forward_mps, left_mps, up_mps = linear_mps
        about_x, about_y, about_z = angular_radps or (0.0, 0.0, 0.0)
        return Wheels(
            stamp_s,
            sample.received_s,
            forward_mps,
            about_z if self._has_yaw_rate and angular_radps else None,
            lateral_mps=left_mps,
            frame_id=sample.frame_id,
            off_plane=(up_mps, about_x, about_y),
        )

    def _repeats(self, twist: Wheels, wheels_mps: complex | None, dt_s: float) -> bool:
        """Whether this sample is a copy of the last that says nothing.

        A simulator's values may rightly repeat. A noisy sensor's do not, and one that has lost
        track gives zero.
        """
        speed_mps = math.hypot(twist.speed_mps, twist.lateral_mps, twist.off_plane[0])
        changed = self._noise.changes(twist.stamp_s, speed_mps)
        if speed_mps and (changed or not self._noise.noisy):
            self._frozen_s = 0.0
            return False
        if abs(wheels_mps or 0.0) > STILL_MPS:
            self._frozen_s += dt_s
        return bool(self._frozen_s or speed_mps)

    def findings(self) -> Iterator[Finding]:
        if self._frozen_s > _FROZEN_S:
            message = (
                "The second odometry repeats one value while the wheels turn, and is left out "
                "until it changes. It has lost track, or its driver hangs."
            )
            yield Finding("odom2_frozen", Level.WARN, "odom2", message)
        elif self._probation.failed:
            ratio = self._probation.ratio
            message = (
                f"The second odometry goes {ratio:.2f} times as far as the wheels (limit "
                f"{_MAX_RATIO} either way), and is left out until they agree. Check its sign and "
                "unit, and that TF has the frame that it moves."
            )
            yield Finding("odom2_scale", Level.WARN, "odom2", message)
        if self._wheels.heard:
            yield from self._mounts.findings("odom2", self._frame_id)
