"""What the accelerometer's mean says of the IMU: which way is up, and in what unit it reads."""

import math
from collections.abc import Iterator

from eiae_localization.estimation.interface import G_MPS2
from eiae_localization.localizer.frames.rotations import dot
from eiae_localization.localizer.health import Finding, Level
from eiae_localization.localizer.measurements import Vector

_MEMORY_S = 30.0  # The time constant of the mean.
_MAX_STEP_S = 1.0  # A sample after a longer silence weighs no more than one after this.
_SETTLED_S, _SETTLED_SAMPLES = 2.0, 5  # The mean is reported on after this time and this number.
# The mean is read anew at each of the first samples, and after those at this period.
_FIRST_SAMPLES, _REVIEW_S = 10, 0.5
_IN_G_RANGE = (0.85, 1.15)  # A mean of this size is gravity, read in g.
_UPRIGHT_IN_G = 0.8  # A mean whose z exceeds this is not the vehicle's own acceleration.
_IN_MPS2_RANGE = (0.7 * G_MPS2, 1.3 * G_MPS2)  # A mean of this size is gravity, read in m/s^2.
# A long bend or a hill leans the mean this far, so a smaller lean is no evidence of a tilt.
_MAX_LEAN_RAD = math.radians(25.0)
_AXES: dict[Vector, str] = {
    (0.0, 0.0, 1.0): "+z",
    (0.0, 0.0, -1.0): "-z (upside down)",
    (0.0, 1.0, 0.0): "+y (on its side)",
    (0.0, -1.0, 0.0): "-y (on its side)",
    (1.0, 0.0, 0.0): "+x (on end)",
    (-1.0, 0.0, 0.0): "-x (on end)",
}
UPRIGHT: Vector = (0.0, 0.0, 1.0)


def _within(value: float, least: float, most: float) -> bool:
    return least < value < most


class Gravity:
    def __init__(self) -> None:
        self.up = UPRIGHT  # It is a unit vector in the IMU's axes.
        self.to_mps2 = 1.0
        self.present = False
        self._mean: Vector = (0.0, 0.0, 0.0)
        self._count = 0
        self._first_s = self.last_s = self._reviewed_s = -math.inf

    def add(self, stamp_s: float, x: float, y: float, z: float) -> None:
        self._count += 1
        if self._count == 1:
            self._first_s = stamp_s
        weight = max(1.0 / self._count, min(stamp_s - self.last_s, _MAX_STEP_S) / _MEMORY_S)
        mx, my, mz = self._mean
        self._mean = (mx + weight * (x - mx), my + weight * (y - my), mz + weight * (z - mz))
        self.last_s = stamp_s
        if self._count < _FIRST_SAMPLES or abs(stamp_s - self._reviewed_s) > _REVIEW_S:
            self._reviewed_s = stamp_s
            self._review()

    @property
    def started(self) -> bool:
        return self._count > 0

    @property
    def settled(self) -> bool:
        return self._count >= _SETTLED_SAMPLES and self.last_s - self._first_s >= _SETTLED_S

    @property
    def seen(self) -> bool:
        return self.settled and self.present

    def _review(self) -> None:
        norm, (_, _, mean_z) = math.hypot(*self._mean), self._mean
        # A vehicle can accelerate at 1 m/s^2 for a while, but not upwards, and not for long.
        lasting = abs(mean_z) > _UPRIGHT_IN_G or self.last_s - self._first_s > _MEMORY_S
        in_g = lasting and _within(norm, *_IN_G_RANGE)
        self.to_mps2 = G_MPS2 if in_g else 1.0
        self.present = in_g or _within(norm, *_IN_MPS2_RANGE)
        self.up = UPRIGHT
        if self.present:
            x, y, z = (part / norm for part in self._mean)
            self.up = (x, y, z)
            for axis in _AXES:
                if dot((x, y, z), axis) > math.cos(_MAX_LEAN_RAD):
                    self.up = axis

    @property
    def mounting_rad(self) -> Vector:
        """The roll and pitch that stand the IMU upright. Gravity cannot tell its yaw."""
        x, y, z = self.up
        # Adding zero turns -0.0 into 0.0, which reads better in a finding.
        return (math.atan2(y, z), math.atan2(-x, math.hypot(y, z)) + 0.0, 0.0)

    @property
    def where(self) -> str:
        return _AXES.get(self.up) or "({:.2f}, {:.2f}, {:.2f})".format(*self.up)

    def findings(self, accel_scale: float) -> Iterator[Finding]:
        if not self.settled:
            return
        seen = f"The accelerometer's mean is {math.hypot(*self._mean):.2f}, where gravity is 9.81"
        if self.to_mps2 != 1.0:
            scale = round(accel_scale * G_MPS2, 5)
            message = f"{seen}: it reads in g, and is converted."
            yield Finding("accel_units", Level.WARN, "imu", message).advising(
                f"Set accel_scale to {scale}.", {"accel_scale": scale}
            )
        elif not self.present:
            message = (
                f"{seen}: gravity has been removed, so it cannot show which way is up. "
                "If the IMU is not upright, publish its transform or set imu_mounting."
            )
            yield Finding("accel_no_gravity", Level.OK, "imu", message)
