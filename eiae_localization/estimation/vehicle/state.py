"""The state vector, and the models that each keep an estimate of it."""

from eiae_localization.estimation.interface import PlaneCovariance

# Until the heading is aligned, the position is the antenna's and the yaw has an arbitrary zero.
EAST, NORTH = 0, 1  # m, on the fixes' clock: FIX_LATENCY ago
YAW = 2  # rad
FORWARD, LEFT = 3, 4  # m/s; once the heading is aligned, LEFT is zero unless the wheels give it
YAW_RATE = 5  # rad/s that no sensor reports
SPEED_SCALE = 6  # true over reported wheel speed, less one
GYRO_BIAS = 7  # rad/s
TURN_SCALE = 8  # true over reported yaw rate of the wheels, less one
ACCEL_BIAS = 9  # m/s^2, with the road's slope
SLIP_ARM = 10  # m by which the base is ahead of the point that does not slide in a turn
FIX_LATENCY, WHEEL_LAG = 11, 12  # s behind the IMU
HEADING_OFFSET, HEADING_DRIFT = 13, 14  # rad, of the IMU's heading
GNSS_EAST, GNSS_NORTH = 15, 16  # m, the correlated part of the fixes' error
VELOCITY_LAG = 17  # s, of the receiver's velocity
BASELINE_OFFSET, BASELINE_LAG = 18, 19  # rad and s, of the heading from two antennas
SIZE = 20
# Each further source of fixes appends three: its own GNSS_EAST, GNSS_NORTH and FIX_LATENCY.
SOURCE_STATES = (GNSS_EAST, GNSS_NORTH, FIX_LATENCY)

POSITION, GNSS_ERROR = slice(EAST, NORTH + 1), slice(GNSS_EAST, GNSS_NORTH + 1)

# Each model but the first takes one thing to be wrong.
NOMINAL = 0
FIX_DRIFT = 1  # the fixes' error runs away, as in multipath
FIX_REDRAW = 2  # it has just changed at a stroke, as when a satellite comes or goes
WHEELS_OUT = 3  # the wheel speed says nothing
GYRO_STEP = 4  # the gyro's bias is changing
HEADING_DISTURBED = 5  # the IMU's heading is pulled aside, as by steel nearby
YAW_LOST = 6  # the yaw is wrong, and the IMU's heading with it
MODELS = 7


def turned(along_m2: float, across_m2: float, direction: complex) -> PlaneCovariance:
    """The covariance with these variances along and across a unit vector."""
    excess_m2, east, north = along_m2 - across_m2, direction.real, direction.imag
    return (
        across_m2 + excess_m2 * east * east,
        excess_m2 * east * north,
        across_m2 + excess_m2 * north * north,
    )
