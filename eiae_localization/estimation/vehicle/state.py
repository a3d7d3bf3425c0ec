"""The state vector, and the three forms that its direction of travel can take."""

from enum import Enum

import numpy as np

EAST, NORTH = 0, 1  # m
YAW, SCALE = 2, 3  # rad, and true speed over wheel speed; but see Form
GNSS_EAST, GNSS_NORTH = 4, 5  # m, the correlated part of the fixes' error
GYRO_BIAS = 6  # rad/s
LATENCY = 7  # s, by which a fix is older than its stamp
SPEED = 8  # m/s that the wheels do not report: slip, or all of it where there are none
YAW_RATE = 9  # rad/s that no gyro reports
ACCEL = 10  # m/s^2 that the accelerometer does not report: its bias, and the road's slope
COMPASS_OFFSET, COMPASS_DRIFT = 11, 12  # rad
SIZE = 13

POSITION = (EAST, NORTH)
DIRECTION = (YAW, SCALE)
GNSS_ERROR = (GNSS_EAST, GNSS_NORTH)
IDENTITY = np.eye(SIZE)

Covariance = tuple[float, float, float]  # of a position: east-east, east-north, north-north


class Form(Enum):
    """What the two DIRECTION states hold. The first two are linear: they need no first guess."""

    VELOCITY = "east and north velocity: fixes are all there is"
    SEEKING = "scale times (cos, sin) of the yaw: there are wheels, but no heading yet"
    TRACKING = "yaw and scale"
