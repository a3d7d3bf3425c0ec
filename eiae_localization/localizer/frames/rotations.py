"""The few rotations that each message needs, on plain floats: scipy's cost ten times as much."""

import cmath
import math

from eiae_localization.estimation.interface import PlaneCovariance
from eiae_localization.localizer.measurements import Quaternion, Vector

Matrix = tuple[Vector, Vector, Vector]  # Each vector is a row.
IDENTITY: Quaternion = (0.0, 0.0, 0.0, 1.0)
# A quaternion whose length is not between these is unfilled or corrupt, and not just unnormalised.
MIN_QUATERNION_NORM, _MAX_QUATERNION_NORM = 0.5, 2.0


def is_rotation(q: Quaternion) -> bool:
    return MIN_QUATERNION_NORM < math.hypot(*q) < _MAX_QUATERNION_NORM


def from_yaw(yaw_rad: float) -> Quaternion:
    return (0.0, 0.0, math.sin(0.5 * yaw_rad), math.cos(0.5 * yaw_rad))


def from_rpy(roll_rad: float, pitch_rad: float, yaw_rad: float) -> Quaternion:
    """Fixed-axis roll, pitch and yaw, as in URDF."""
    roll = (math.sin(0.5 * roll_rad), 0.0, 0.0, math.cos(0.5 * roll_rad))
    pitch = (0.0, math.sin(0.5 * pitch_rad), 0.0, math.cos(0.5 * pitch_rad))
    return multiply(from_yaw(yaw_rad), multiply(pitch, roll))


def yaw_of(q: Quaternion) -> float:
    """The heading of the rotated x axis. The quaternion need not be of unit length."""
    x, y, z, w = q
    return math.atan2(2.0 * (w * z + x * y), w * w + x * x - y * y - z * z)


def up_in(q: Quaternion) -> Vector:
    """The world's z axis in the rotated frame. The quaternion need not be of unit length."""
    x, y, z, w = q
    scale = 2.0 / (x * x + y * y + z * z + w * w)
    return (scale * (x * z - w * y), scale * (y * z + w * x), 1.0 - scale * (x * x + y * y))


def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def inverse(q: Quaternion) -> Quaternion:
    x, y, z, w = q
    return (-x, -y, -z, w)


def half_of(q: Quaternion) -> Quaternion:
    """The rotation about the same axis by half the angle, the shorter way round."""
    x, y, z, w = q
    if w < 0.0:
        x, y, z, w = -x, -y, -z, -w
    length = math.hypot(x, y, z, w + 1.0)
    return (x / length, y / length, z / length, (w + 1.0) / length)


def rotation_vector(q: Quaternion) -> Vector:
    """The axis times the angle, the shorter way round."""
    x, y, z, w = q
    sine = math.hypot(x, y, z)
    scale = math.copysign(2.0 * math.atan2(sine, abs(w)) / sine, w) if sine else 0.0
    return (scale * x, scale * y, scale * z)


def rotate(q: Quaternion, v: Vector) -> Vector:
    x, y, z, _ = multiply(multiply(q, (*v, 0.0)), inverse(q))
    return (x, y, z)


def matrix(q: Quaternion) -> Matrix:
    back = inverse(q)
    return (
        rotate(back, (1.0, 0.0, 0.0)),
        rotate(back, (0.0, 1.0, 0.0)),
        rotate(back, (0.0, 0.0, 1.0)),
    )


def turned_covariance(covariance: PlaneCovariance, angle_rad: float) -> PlaneCovariance:
    """The covariance of a plane vector that has been turned counter-clockwise by this angle."""
    # P' = R P R^T. Its isotropic part stays, and the rest turns twice as far as the vector.
    xx, xy, yy = covariance
    isotropic = 0.5 * xx + 0.5 * yy
    rest = complex(0.5 * (xx - yy), xy) * cmath.rect(1.0, 2.0 * angle_rad)
    return (isotropic + rest.real, rest.imag, isotropic - rest.real)


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
