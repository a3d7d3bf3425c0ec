"""What every filter takes and gives."""

import math
from collections.abc import Mapping
from enum import Enum, IntEnum, IntFlag
from types import MappingProxyType
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
PlaneCovariance = tuple[float, float, float]  # east-east, east-north, north-north
G_MPS2 = 9.80665  # Standard gravity.
SILENT_S = 2.5  # A sensor that has given nothing for this long has stopped.
HEIGHT_SIGMA_RATIO = 2.0  # Typical: a receiver's height is this much poorer than its position.
NOT_ESTIMATED_VAR = 1e6  # The variance reported for what is not estimated, in any unit.
KNOWN_YAW_VAR = 0.35**2  # `heading_known` is true under this yaw variance, in rad^2.


class Mode(str, Enum):
    INIT = "INIT"
    AKF = "AKF"  # The adaptive Kalman filter is fusing the fixes.
    DR = "DR"  # Dead reckoning: the fixes are not moving the position.


class FixUse(Enum):
    """What a filter did with the fix of one step."""

    NONE = "none"
    FUSED = "fused"
    WITHHELD = "withheld"  # left out by the DR/AKF switch
    OUTLIER = "outlier"


class Fault(IntFlag):
    """What a filter has found to be wrong."""

    NONE = 0
    WHEELS = 1
    GYRO = 2
    HEADING = 4
    FIX_DRIFT = 8
    FIX_JUMP = 16
    TILT = 32  # the accelerometer does not fit the motion
    ORIENTATION = 64  # the IMU's own roll and pitch do not fit gravity
    BASELINE = 128
    VELOCITY = 256
    POSE_YAW = 512
    SECOND_ODOMETRY = 1024


class Rank(IntEnum):
    """Where sources of fixes have never agreed, the lowest is believed."""

    FIRST_RECEIVER = 0
    OTHER_RECEIVER = 1
    POSE = 2  # A pose comes last, since it may be in some other map.


class Reading(NamedTuple):
    """One body sensor channel over one step, in the channel's own unit."""

    value: float  # the latest sample
    sigma: float  # of one sample, as the message or the settings state it
    samples: int  # new in this step; 0 where a slow sensor's value is only held
    mean: float  # of the new samples, or `value` where there are none
    integral: float  # over the step
    integral_var: float  # estimated from the samples' own scatter
    interval_s: float = 0.0  # between the last two samples
    age_s: float = 0.0  # of the latest sample, at the end of the step


class Inertial(NamedTuple):
    """The means of a few IMU samples, in the base frame. A complex number is x + i y."""

    dt_s: float
    yaw_rate_radps: float
    tilt_rate_radps: complex | None  # about x and y
    force_mps2: complex | None  # None unless it holds gravity
    up: complex | None  # the up vector, by the IMU's own orientation
    samples: int = 1


class Velocity(NamedTuple):
    """An antenna's velocity in the map frame."""

    east_mps: float
    north_mps: float
    sigma_mps: float = 0.0  # as stated
    antenna_m: tuple[float, float] = (0.0, 0.0)


class Baseline(NamedTuple):
    """The base's yaw in the map frame, from two antennas or from a pose."""

    yaw_rad: float
    sigma_rad: float


class Motion(NamedTuple):
    """What the body sensors said over one step. A silent or absent channel is None."""

    dt_s: float
    speed_mps: Reading | None = None  # signed, along body x
    yaw_rate_radps: Reading | None = None
    heading_rad: Reading | None = None  # in the map frame; unwrapped, so it may pass pi
    accel_x_mps2: Reading | None = None  # body axes, gravity left out
    accel_y_mps2: Reading | None = None
    yaw_rate_from_wheels: bool = False  # or from steering: no gyro's bias, but slip
    lateral_mps: Reading | None = None  # along body y
    inertial: tuple[Inertial, ...] = ()
    # Each of the next two is the step's last sample, as (its age in seconds, the sample).
    velocity: tuple[float, Velocity] | None = None
    baseline: tuple[float, Baseline] | None = None
    wheel_turn_radps: Reading | None = None  # the wheels' yaw rate, beside a gyro's
    further: Mapping[str, Reading] = {}  # the channels of any other sensor, by the names it gives


class PositionFix(NamedTuple):
    """The antenna's position at the end of a step."""

    east_m: float
    north_m: float
    sigma_m: float | None = None  # per axis, as claimed; None where unknown
    antenna_m: tuple[float, float] = (0.0, 0.0)  # body x and y from the base frame
    covariance_m2: PlaneCovariance | None = None  # `sigma_m` squared is the mean of its diagonal.
    augmented: bool = False  # by a ground station: RTK, fixed or float
    alt_m: float = math.nan
    alt_sigma_m: float | None = None
    antenna_up_m: float = 0.0  # body z
    source: str = ""  # fixes under one name share their error
    rank: Rank = Rank.FIRST_RECEIVER
    assumed_sigma_m: float | None = None  # `gnss_sigma` as it stood, which a user may change
    sway_var_m2: float = 0.0  # what the rocking of its antenna adds to the noise, per axis
    yaw: Baseline | None = None  # of a pose that states one

    def effective_sigma_m(self, default_m: float = math.inf) -> float:
        """The error per axis: as the fix states it, or as was assumed for it, or the default."""
        return self.sigma_m or self.assumed_sigma_m or default_m


class Pose(NamedTuple):
    """A pose given from outside: a known start, or an operator's estimate."""

    east_m: float
    north_m: float
    yaw_rad: float
    sigma_m: float
    yaw_sigma_rad: float
    speed_mps: float | None = None
    wrong_yaw_chance: float = 0.0  # the probability that the yaw is not near this one, but anything


class Solution(NamedTuple):
    """A filter's state and what it believes of its own error. Every number is finite."""

    east_m: float
    north_m: float
    cov_ee_m2: float
    cov_en_m2: float
    cov_nn_m2: float
    yaw_rad: float
    yaw_var_rad2: float
    heading_known: bool
    speed_mps: float  # signed, along body x
    speed_var: float
    yaw_rate_radps: float
    yaw_rate_var: float
    mode: Mode
    mode_reason: str
    error_estimate_m: float  # Eq. 24: expected horizontal RMS error
    protection_level_m: float  # a radius meant to hold 99.9% of the time
    rho: float  # Eq. 12, of the axis where it is largest in size
    rho_threshold: float
    sigma_akf_m: float
    sigma_dr_m: float
    alpha_m: float
    dr_duration_s: float
    gnss_sigma_m: float  # per axis, as estimated
    gyro_bias_radps: float = 0.0
    wheel_scale: float = 1.0  # true speed over reported speed
    fix_latency_s: float = 0.0
    stationary: bool = False
    sigma_refuted: bool = False  # the fixes are far worse than they claim
    restarts: int = 0
    wheel_lag_s: float = 0.0
    heading_offset_rad: float = 0.0  # the IMU's heading, less the true one
    gnss_tau_s: float = 0.0  # correlation time of the fixes' error
    fixes_followed: bool = False  # The fixes are too steady for dead reckoning to check them.
    # The latest normalised innovation squared, per degree of freedom; zero before the first.
    gnss_nis: float = 0.0
    odom_nis: float = 0.0
    gyro_nis: float = 0.0
    heading_nis: float = 0.0
    faults: Fault = Fault.NONE
    lateral_speed_mps: float = 0.0  # along body y
    roll_rad: float = 0.0
    pitch_rad: float = 0.0
    tilt_var_rad2: float = NOT_ESTIMATED_VAR  # of the roll, and of the pitch
    alt_m: float = 0.0  # of the base
    alt_var_m2: float = NOT_ESTIMATED_VAR
    velocity_lag_s: float = 0.0
    baseline_offset_rad: float = 0.0  # the heading from two antennas, less the true one
    velocity_nis: float = 0.0
    baseline_nis: float = 0.0
    source: str = ""  # the name of the primary source of fixes
    disagreeing: str = ""  # another source, which is being refused
    disagreement_m: float = 0.0
    tied: bool = True  # The pose is tied to the map, and does not count from the start.
    # Where the base frame has been found to be from the point that the vehicle turns about.
    base_ahead_m: float = 0.0
    base_left_m: float = 0.0
    base_offset_var_m2: float = NOT_ESTIMATED_VAR  # of the less certain of those two
    wheel_scale_var: float = NOT_ESTIMATED_VAR
    gyro_scale: float = 1.0  # true yaw rate over reported yaw rate
    gyro_scale_var: float = NOT_ESTIMATED_VAR
    calibration_settled: bool = False  # The yaw is settled, and no fault has been likely of late.
    # The sum of this filter's steps, as an `Odometer`.
    odometer_x_m: float = 0.0
    odometer_y_m: float = 0.0
    odometer_yaw_rad: float = 0.0
    pending_correction_m: float = 0.0  # what `max_correction_speed` still holds back
    odom2_scale: float = 1.0  # true speed over that of the second odometry
    odom2_lag_s: float = 0.0
    odom2_nis: float = 0.0
    pose_yaw_nis: float = 0.0


class Gaussian(NamedTuple):
    mean: float
    sigma: float


Learnt = Mapping[str, Gaussian]  # what a filter has learnt of the vehicle, by state
NOTHING_LEARNT: Learnt = MappingProxyType({})


class Tuning(Protocol):
    """The settings that filters read; `localizer.settings` defines and describes them."""

    @property
    def window(self) -> int: ...
    @property
    def jerk_variance(self) -> float: ...
    @property
    def gnss_sigma(self) -> float: ...
    @property
    def skf_sigma(self) -> float: ...
    @property
    def speed_scale_sigma(self) -> float: ...
    @property
    def gyro_bias_sigma(self) -> float: ...
    @property
    def heading_offset_sigma(self) -> float: ...
    @property
    def latency_sigma(self) -> float: ...
    @property
    def wheel_lag(self) -> float: ...
    @property
    def fix_latency(self) -> float: ...


class Filter(Protocol):
    """A filter starts at its first fix or at `place`, and has no solution before that.

    It replaces its arrays and parts and never changes them in place, so `copy.copy` is a snapshot.
    """

    def step(self, motion: Motion, fix: PositionFix | None) -> FixUse:
        """Move on by `motion.dt_s`, which may be zero, then use the fix."""

    def place(self, pose: Pose) -> None:
        """Take this pose in place of the present one."""

    def widen(self, sigma_m: float, yaw_sigma_rad: float = 0.0) -> None:
        """Allow for a displacement on each axis, and for a turn, that no sensor saw."""

    def solution(self) -> Solution: ...

    def learnt(self) -> Learnt:
        """The calibration that a later run may start from; empty if there is none."""


def wrap_rad(angle_rad: float) -> float:
    """The same angle in [-pi, pi]."""
    return math.remainder(angle_rad, math.tau)
