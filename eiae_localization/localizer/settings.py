"""Every setting, defined once. ROS parameters, `--params` and the reference page come from here."""

import difflib
import math
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

from eiae_localization.errors import InputError

DEFAULT_ALGORITHM = "eiae_vehicle"
ALGORITHM_NAMES = (DEFAULT_ALGORITHM, "eiae", "skf", "iae", "iae_fq", "riae")
MAX_SET_DELAY_S = 5.0  # The largest `wheel_lag` or `fix_latency` that may be set.
MAX_SET_SCALE = 100.0  # The largest `speed_scale` that may be set.
MAX_HEIGHT_M = 2e4  # An altitude further than this from zero is no real one.


class Spec(NamedTuple):
    """A setting's type is that of its default; a tuple holds items of type `item`."""

    default: Any
    description: str
    unit: str = ""
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    item: type = float
    lengths: tuple[int, ...] = ()


def _setting(default: Any, description: str, unit: str = "", **more: Any) -> Any:
    return field(default=default, metadata={"spec": Spec(default, description, unit, **more)})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Checked when made: a bad value raises InputError with the setting's name."""

    algorithm: str = _setting(DEFAULT_ALGORITHM, "The filter.", choices=ALGORITHM_NAMES)
    frequency: float = _setting(10.0, "Rate of the output.", "Hz", limits=(1.0, 100.0))
    datum: tuple[float, ...] = _setting(
        (),
        "Origin of the map frame: latitude, longitude and, if wanted, altitude. "
        "Left out, it is the first good fix.",
        "deg, deg, m",
        lengths=(0, 2, 3),
    )
    alert_limit: float = _setting(
        0.0,
        "Warn while protection_level is above this: 1 for a lane, 5 for a road, 0 for never.",
        "m",
        limits=(0.0, 1e4),
    )

    use_imu_heading: bool = _setting(False, "The IMU's orientation is a true ENU heading.")
    imu_yaw_offset: float = _setting(
        0.0,
        "Added to the IMU's heading: pi/2 if it reads zero facing north, less any easterly "
        "magnetic declination.",
        "rad",
        limits=(-6.3, 6.3),
    )
    imu_mounting: tuple[float, ...] = _setting(
        (),
        "Roll, pitch and yaw of the IMU in the base frame, where TF does not give them. "
        'Left out, "up" is taken from gravity.',
        "rad",
        limits=(-6.3, 6.3),
        lengths=(0, 3),
    )
    gyro_scale: float = _setting(
        1.0,
        "Multiplies the gyro: -1 for a reversed sign, 0.017453 for degrees, 0 to leave it out.",
        limits=(-100.0, 100.0),
    )
    accel_scale: float = _setting(
        1.0,
        "Multiplies the accelerometer: 9.80665 for one that reads in g, 0 to leave it out.",
        limits=(-100.0, 100.0),
    )
    speed_scale: float = _setting(
        1.0,
        "Multiplies the wheel speed: 0.27778 for km/h. A few percent are learnt without it.",
        limits=(-MAX_SET_SCALE, MAX_SET_SCALE),
    )
    antenna_offset: tuple[float, ...] = _setting(
        (0.0, 0.0, 0.0),
        "The GNSS antenna in the base frame, where TF does not give it.",
        "m",
        limits=(-100.0, 100.0),
        lengths=(3,),
    )
    odom_twist_frame: str = _setting(
        "base", "The frame that the odometry's twist is given in.", choices=("base", "world")
    )
    speed_source: str = _setting(
        "odom",
        "Odometry on `odom`, or TwistStamped or TwistWithCovarianceStamped on `twist`.",
        choices=("odom", "twist", "twist_with_covariance"),
    )
    position_source: str = _setting(
        "fix",
        "NavSatFix on `gps/fix`, PoseWithCovarianceStamped in the map frame on `pose`, or "
        "gps_msgs' GPSFix on `gps/fix`.",
        choices=("fix", "pose", "gps_fix"),
    )
    wheelbase: float = _setting(
        0.0,
        "Gives a yaw rate from the steering angle by the bicycle model; 0 for none.",
        "m",
        limits=(0.0, 30.0),
    )
    steering_joints: tuple[str, ...] = _setting(
        (), "The joints on `joint_states` whose mean is the steering angle.", item=str
    )

    gnss_sigma: float = _setting(
        3.0, "Error per axis of a fix that states none.", "m", limits=(1e-3, 1e3)
    )
    speed_sigma: float = _setting(
        0.1, "Noise of a speed that states none.", "m/s", limits=(1e-4, 100.0)
    )
    gyro_sigma: float = _setting(
        0.005, "Noise of a yaw rate that states none.", "rad/s", limits=(1e-6, 10.0)
    )
    accel_sigma: float = _setting(
        0.5, "Noise of an acceleration that states none.", "m/s^2", limits=(1e-4, 100.0)
    )
    heading_sigma: float = _setting(
        0.05, "Noise of an IMU heading that states none.", "rad", limits=(1e-5, 3.2)
    )
    window: int = _setting(20, "Innovations in the whiteness test.", limits=(5, 500))
    jerk_variance: float = _setting(
        3.0, "Process noise of the six-state filters.", "(m/s^3)^2", limits=(1e-6, 1e4)
    )
    skf_sigma: float = _setting(
        10.0, "Error per axis that `skf` assumes of every fix.", "m", limits=(1e-3, 1e3)
    )

    map_frame: str = _setting("map", "The frame of the output pose.")
    odom_frame: str = _setting("odom", "The robot's continuous frame (REP 105).")
    base_frame: str = _setting("base_link", "The frame whose pose is estimated.")
    tf_mode: str = _setting(
        "map_to_odom",
        "The transforms to publish. map_to_base is for a vehicle with no odom frame. The last two "
        "publish odom to base and `odometry/local`, and odom_to_base needs no fix.",
        choices=("map_to_odom", "map_to_base", "off", "map_to_odom_to_base", "odom_to_base"),
    )
    transform_time_offset: float = _setting(
        0.2, "How far ahead map to odom is stamped.", "s", limits=(0.0, 5.0)
    )
    autostart: bool = _setting(True, "Configure and activate without a lifecycle manager.")

    speed_scale_sigma: float = _setting(
        0.04,
        "How far the wheel speed's scale may be off; 0 for wheels that never slip or fail.",
        limits=(0.0, 1.0),
    )
    gyro_bias_sigma: float = _setting(
        0.003,
        "How large the gyro's bias may be; 0 for a gyro that has none and never fails.",
        "rad/s",
        limits=(0.0, 1.0),
    )
    heading_offset_sigma: float = _setting(
        0.07,
        "How far the IMU's heading may be off for long; 0 for one that is never disturbed.",
        "rad",
        limits=(0.0, 3.2),
    )
    latency_sigma: float = _setting(
        0.5,
        "How late the fixes and the wheel speed may be for their stamps; 0 for exact stamps.",
        "s",
        limits=(0.0, 5.0),
    )

    two_d_mode: bool = _setting(
        True, "Keep the Odometry and TF planar; false gives them height, roll and pitch."
    )
    start_without_fix: bool = _setting(
        False, "Publish dead reckoning from the map's origin until the first fix comes."
    )
    gps_velocity_type: str = _setting(
        "twist_with_covariance",
        "TwistWithCovarianceStamped or TwistStamped on `gps/velocity`.",
        choices=("twist_with_covariance", "twist"),
    )
    gps_heading_type: str = _setting(
        "imu",
        "Imu, QuaternionStamped or PoseWithCovarianceStamped on `gps/heading`.",
        choices=("imu", "quaternion", "pose"),
    )
    gps_heading_convention: str = _setting(
        "enu",
        "That heading counts counter-clockwise from east, or like a compass clockwise from north. "
        "ublox_2_3 is for ublox_gps 2.3.0: clockwise from east, with a variance in (0.1 deg)^2.",
        choices=("enu", "compass", "ublox_2_3"),
    )
    baseline_yaw: float = _setting(
        0.0,
        "The direction from the first antenna to the second, in the base frame: pi/2 if the "
        "second is on the left.",
        "rad",
        limits=(-6.3, 6.3),
    )
    gps_heading_sigma: float = _setting(
        0.01, "Noise of a heading from two antennas that states none.", "rad", limits=(1e-5, 1.0)
    )
    second_antenna_offset: tuple[float, ...] = _setting(
        (0.0, 0.0, 0.0),
        "The antenna of `gps2/fix` in the base frame, where TF does not give it.",
        "m",
        limits=(-100.0, 100.0),
        lengths=(3,),
    )
    fuse_pose: bool = _setting(
        False, "Take `pose` as well as the fixes: its position, and its yaw if that has a variance."
    )

    wheel_lag: float = _setting(
        0.0,
        "How much older than its stamp the wheel speed is. Learning starts from here.",
        "s",
        limits=(0.0, MAX_SET_DELAY_S),
    )
    fix_latency: float = _setting(
        0.0,
        "How much older than their stamps the primary fixes are. Learning starts from here.",
        "s",
        limits=(0.0, MAX_SET_DELAY_S),
    )
    yaw_rate_scale: float = _setting(
        1.0,
        "Multiplies the yaw rate of the odometry or the steering; 0 to leave it out.",
        limits=(-100.0, 100.0),
    )
    state_file: str = _setting(
        "", "Where the node keeps its pose, datum and calibration; empty for nowhere."
    )
    initial_pose: tuple[float, ...] = _setting(
        (),
        "The x, y and yaw of the base in the map frame at every start, as on a dock.",
        "m, m, rad",
        limits=(-1e6, 1e6),
        lengths=(0, 3),
    )
    wait_until_ready: bool = _setting(
        False, "Publish no map transform until the first time that the node is ready."
    )
    min_fix_status: int = _setting(
        -2,
        "A fix of a lower NavSatStatus counts as an outage, and never sets the datum.",
        limits=(-2, 2),
    )
    max_fix_sigma: float = _setting(
        0.0,
        "A fix of a larger error per axis counts as an outage, and never sets the datum; "
        "0 for no limit.",
        "m",
        limits=(0.0, 1e4),
    )

    map_yaw: float = _setting(
        0.0,
        "The map's x axis, counter-clockwise from east; from grid east if map_projection is utm.",
        "rad",
        limits=(-6.3, 6.3),
    )
    map_projection: str = _setting(
        "tangent",
        "The map is the plane that touches the earth at the datum, or the grid of the datum's UTM "
        "zone with its origin at the datum. utm also links the frame `utm` to the map in TF.",
        choices=("tangent", "utm"),
    )
    max_correction_speed: float = _setting(
        0.0,
        "How fast the published pose may take up a correction; 0 for at once.",
        "m/s",
        limits=(0.0, 100.0),
    )
    odom2_source: str = _setting(
        "odom",
        "The second odometry, on `odom2`. odom is an Odometry's twist, or the change of its pose "
        "if that is unfilled, and odom_pose always the change of its pose. The others are "
        "TwistStamped, TwistWithCovarianceStamped, and the change of a PoseWithCovarianceStamped.",
        choices=("odom", "odom_pose", "twist", "twist_with_covariance", "pose"),
    )

    def __post_init__(self) -> None:
        for name, spec in SPECS.items():
            object.__setattr__(self, name, _checked(name, spec, getattr(self, name)))
        if self.datum:
            lat_deg, lon_deg, alt_m = (*self.datum, 0.0)[:3]
            if abs(lat_deg) > 90.0 or abs(lon_deg) > 180.0 or abs(alt_m) > MAX_HEIGHT_M:
                raise _bad("datum", "must be a latitude, a longitude and an altitude", self.datum)
        for name in ("map_frame", "odom_frame", "base_frame"):
            if not getattr(self, name) or getattr(self, name).startswith("/"):
                raise _bad(name, "must be a name with no leading slash", getattr(self, name))
        if self.steering_joints and not self.wheelbase:
            raise _bad("wheelbase", "must be set along with steering_joints", self.wheelbase)

    @property
    def has_local_pose(self) -> bool:
        """Whether the node publishes odom to base, in place of the robot's own odometry."""
        return self.tf_mode in ("map_to_odom_to_base", "odom_to_base")

    @property
    def needs_no_fix(self) -> bool:
        """Whether the filter runs from the first sample of a body sensor on."""
        return self.start_without_fix or self.has_local_pose

    def gives_map_pose(self, tied: bool) -> bool:
        """Whether an estimate goes out in the map frame. If not, only its local pose does."""
        return tied or self.start_without_fix

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> "Settings":
        """As the constructor, but an unknown name gets an error with the nearest known one."""
        for name in values:
            if name not in SPECS:
                near = difflib.get_close_matches(str(name)[:80], SPECS, n=1)
                hint = f"; did you mean '{near[0]}'?" if near else ""
                raise InputError(f"unknown setting '{str(name)[:80]}'{hint}", "bad_setting")
        return cls(**values)

    def changed(self, values: Mapping[str, Any]) -> "Settings":
        """These settings with other values of those that may change during a run."""
        for name in values:
            if name not in CHANGEABLE:
                rule = f"cannot change during a run; only {', '.join(CHANGEABLE)} can"
                raise InputError(f"setting '{str(name)[:80]}' {rule}", "bad_setting")
        return replace(self, **values)


SPECS: dict[str, Spec] = {item.name: item.metadata["spec"] for item in fields(Settings)}
# These may be changed while the Localizer runs.
CHANGEABLE = ("alert_limit", "gnss_sigma", "min_fix_status", "max_fix_sigma")


def _bad(name: str, rule: str, value: object) -> InputError:
    return InputError(f"setting '{name}' {rule}, not {reprlib.repr(value)}", "bad_setting")


def _checked(name: str, spec: Spec, value: Any) -> Any:
    if not isinstance(spec.default, tuple):
        return _checked_item(name, spec, type(spec.default), value)
    if not isinstance(value, list | tuple):
        raise _bad(name, "must be a list", value)
    if spec.lengths and len(value) not in spec.lengths:
        counts = " or ".join(str(length) for length in spec.lengths if length)
        raise _bad(name, f"must have {counts} items", value)
    return tuple(_checked_item(name, spec, spec.item, item) for item in value)


def _checked_item(name: str, spec: Spec, kind: type, value: Any) -> Any:
    if value is False and "off" in spec.choices:
        return "off"  # YAML reads a bare off as false.
    if kind is float and type(value) is int:
        value = float(value)
    if not isinstance(value, kind) or (kind is int and isinstance(value, bool)):
        words = {float: "a number", int: "a whole number", bool: "true or false", str: "text"}
        raise _bad(name, f"must be {words[kind]}", value)
    if isinstance(value, float) and not math.isfinite(value):
        raise _bad(name, "must be finite", value)
    if spec.limits:
        least, most = spec.limits
        if not least <= value <= most:  # type: ignore[operator]
            raise _bad(name, f"must be from {least:g} to {most:g}", value)
    if spec.choices and value not in spec.choices:
        raise _bad(name, f"must be one of {', '.join(spec.choices)}", value)
    return kind(value)
