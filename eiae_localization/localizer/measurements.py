"""What goes into the Localizer, as the sensor gave it: the Localizer does all the checking.

`stamp_s` is the sensor's own stamp. `received_s` is the host clock when the message came.
A variance of zero means unknown.
"""

import math
from typing import NamedTuple

from eiae_localization.estimation.interface import PlaneCovariance

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # x, y, z, w

# The values of NavSatStatus.
STATUS_UNKNOWN, STATUS_NO_FIX, STATUS_FIX, STATUS_SBAS, STATUS_GBAS = range(-2, 3)
# The values of NavSatFix's position_covariance_type.
COVARIANCE_UNKNOWN, COVARIANCE_APPROXIMATED, COVARIANCE_DIAGONAL_KNOWN, COVARIANCE_KNOWN = range(4)
# ublox_gps gives this variance to roll and pitch always, and to a heading that is not valid.
UBLOX_NO_ANGLE_VARIANCE = 1000.0


class Fix(NamedTuple):
    stamp_s: float
    received_s: float
    lat_deg: float
    lon_deg: float
    alt_m: float = math.nan
    covariance_m2: PlaneCovariance | None = None
    status: int = STATUS_FIX
    frame_id: str = ""  # Each frame has a lever arm and an error of its own.
    alt_var_m2: float = 0.0
    second: bool = False  # It came on the second receiver's topic.
    covariance_type: int = COVARIANCE_DIAGONAL_KNOWN


class MapPosition(NamedTuple):
    """The base frame's pose in the map frame, from any other source."""

    stamp_s: float
    received_s: float
    east_m: float
    north_m: float
    covariance_m2: PlaneCovariance | None = None
    frame_id: str = ""
    yaw_rad: float | None = None  # It is used where its variance is stated.
    yaw_var_rad2: float = 0.0


class GnssVelocity(NamedTuple):
    """The first receiver's own velocity, of its antenna."""

    stamp_s: float
    received_s: float
    east_mps: float
    north_mps: float
    variance: float = 0.0  # per axis


class GnssHeading(NamedTuple):
    """The direction of the line between two antennas, counter-clockwise from east."""

    stamp_s: float
    received_s: float
    heading_rad: float | None  # None while the receiver has none
    variance: float = 0.0
    from_ublox: bool = False  # The message is filled as ublox_gps fills it, in any version.


class Imu(NamedTuple):
    """Its vectors are in the IMU's own axes. None is a field that the IMU does not have."""

    stamp_s: float
    received_s: float
    gyro_radps: Vector | None = None
    accel_mps2: Vector | None = None  # specific force: +9.81 upwards at rest
    orientation: Quaternion | None = None
    gyro_var: float = 0.0
    accel_var: float = 0.0
    yaw_var_rad2: float = 0.0
    frame_id: str = ""
    yaw_rad: float | None = None  # the vehicle's ENU heading, in place of `orientation`


class Wheels(NamedTuple):
    """Wheel odometry, or any other source of speed."""

    stamp_s: float
    received_s: float
    speed_mps: float  # signed, along body x
    yaw_rate_radps: float | None = None
    speed_var: float = 0.0
    yaw_rate_var: float = 0.0
    lateral_mps: float = 0.0
    odom_yaw_rad: float | None = None  # yaw in the odom frame, to undo a twist given in that frame
    odom_position_m: tuple[float, float] | None = None  # gives the speed if the twist is unfilled
    frame_id: str = ""  # The twist is in this frame. It is empty for the base.
    off_plane: Vector = (0.0, 0.0, 0.0)  # its linear z, and its angular x and y


class SecondOdometry(NamedTuple):
    """From a lidar, a camera or the like: a twist, or else a pose in a frame of its own.

    That frame may drift, jump and start again, since only the pose's changes are used.
    """

    stamp_s: float
    received_s: float
    linear_mps: Vector | None = None
    angular_radps: Vector | None = None
    position_m: Vector | None = None
    orientation: Quaternion | None = None
    frame_id: str = ""  # This is the frame that moves. It is empty for the base.


class Steering(NamedTuple):
    stamp_s: float
    received_s: float
    angle_rad: float  # The road wheels are turned by this, to the left.


class StaticTransform(NamedTuple):
    """The pose of `child` in `parent`, as on /tf_static."""

    parent: str
    child: str
    translation_m: Vector
    rotation: Quaternion


Measurement = (
    Fix | MapPosition | Imu | Wheels | Steering | GnssVelocity | GnssHeading | SecondOdometry
)
POSITIONS = (Fix, MapPosition)


def content_of(measurement: Measurement) -> tuple[object, ...]:
    """Its fields without the two times, with which every measurement begins."""
    return measurement[2:]
