"""One row for each sensor: its measurement, its checks, its messages and its columns.

The Localizer, the node, the bag reader, the drive reader and the command line all go by this table.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from eiae_localization.estimation.interface import G_MPS2
from eiae_localization.localizer import messages as msg
from eiae_localization.localizer import rows
from eiae_localization.localizer.inputs import second_odometry
from eiae_localization.localizer.inputs.base import Parts, SampleInput
from eiae_localization.localizer.inputs.heading import HeadingInput
from eiae_localization.localizer.inputs.imu import ImuInput
from eiae_localization.localizer.inputs.steering import SteeringInput
from eiae_localization.localizer.inputs.velocity import VelocityInput
from eiae_localization.localizer.inputs.wheels import WheelInput
from eiae_localization.localizer.measurements import (
    Fix,
    GnssHeading,
    GnssVelocity,
    Imu,
    MapPosition,
    Measurement,
    SecondOdometry,
    Steering,
    Wheels,
)
from eiae_localization.localizer.settings import SPECS


class Message(NamedTuple):
    """One message type that a sensor may come in."""

    type: str
    topic: str  # The node subscribes to this, and a bag is searched for it first.
    convert: Callable[..., Measurement | None]  # It takes the message and its time of receipt.
    choice: str = ""  # This value of the sensor's `type_setting` selects the type.
    pattern: str = ""  # A bag's topic is taken unasked only if its name matches this.
    argument: str = ""  # The value of this setting is a third argument of `convert`.
    pattern_if_set: str = ""  # It stands in for `pattern` where the user's settings name this type.

    def converter(self, values: Mapping[str, Any]) -> Callable[[Any, float], Measurement | None]:
        """`convert`, under the settings in `values`."""
        if not self.argument:
            return self.convert
        value = values.get(self.argument, SPECS[self.argument].default)
        return lambda message, received_s: self.convert(message, received_s, value)


class Columns(NamedTuple):
    """Where a drive folder has a sensor. Every file also has the column `t`."""

    file: str  # This is the sensor's own name, or that of the sensor whose file it shares.
    convert: Callable[..., Measurement | None]  # It takes both times, and then the cells below.
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    defaults: Mapping[str, float] = {}  # These stand in for empty cells, which are otherwise NaN.
    needs: str = ""  # Columns in a shared file are left out until this setting is given.
    # Only a receiver's log has these columns. Each fills the named field of the measurement.
    from_logs: Mapping[str, str] = {}


class Sensor(NamedTuple):
    name: str  # It names the input in the findings, in `Health.inputs` and on the command line.
    measurement: type
    # This makes the class that checks the samples and gives their findings. Positions have None,
    # because they share one `FixInput`, which holds the datum and outlives a reset.
    input: Callable[[Parts], SampleInput] | None
    messages: tuple[Message, ...]  # A bag is searched for them in this order.
    columns: Columns
    type_setting: str = ""  # This setting chooses among the messages.
    borrows_type: bool = False  # That setting is another sensor's, so it does not bind a bag.
    needs: str = ""  # Without this setting, its topic is not taken unasked.
    implies: Mapping[str, Any] = {}  # A recording that has the sensor is given these settings.
    body: bool = False  # It streams wherever the vehicle is, so its silence shows a gap in time.
    rare: bool = False  # Most vehicles lack it, so the node says nothing until it is heard.
    beside_fixes: bool = False  # The first receiver gives it, so it goes out with the fixes.
    unlike: str = ""  # A bag's topic whose name matches this is not taken unasked.
    hint: str = ""  # A bag's unused topics are suggested only if their names match this.

    @property
    def is_position(self) -> bool:
        return self.input is None

    def message_for(self, values: Mapping[str, Any]) -> Message:
        """The type that these settings select, or else the first."""
        choice = values.get(self.type_setting)
        return next((one for one in self.messages if one.choice == choice), self.messages[0])

    def settings_for(self, message: Message) -> dict[str, Any]:
        """What makes the node subscribe to this type."""
        selects = self.type_setting and not self.borrows_type
        return {**self.implies, **({self.type_setting: message.choice} if selects else {})}


# These are patterns for the names of a bag's topics.
_SWIFT_VELOCITY = "/twistwithcovariancestamped$"
_RECEIVER = f"((?<![a-z])(gps|gnss|fix|navsat|ublox)|{_SWIFT_VELOCITY})"
_VELOCITY = f"/vel$|/twist_gnss$|{_SWIFT_VELOCITY}|{_RECEIVER}.*vel"
_SPEED = "twist|wheel|speed|vehicle"

_from_second_fix = partial(msg.from_nav_sat_fix, second=True)

# Where two sensors could take one topic, the earlier row has it.
SENSORS = (
    Sensor(
        "gnss",
        Fix,
        input=None,
        messages=(
            Message(msg.NAV_SAT_FIX, "gps/fix", msg.from_nav_sat_fix, "fix"),
            Message(msg.GPS_FIX, "gps/fix", msg.from_nav_sat_fix, "gps_fix"),
            Message(msg.ROS1_GPS_FIX, "gps/fix", msg.from_nav_sat_fix, "gps_fix"),
            # This comes last, since Septentrio's `pose` beside its GPSFix is in degrees.
            Message(msg.POSE, "pose", msg.from_pose, "pose", "/pose$"),
        ),
        columns=Columns(
            "gnss",
            rows.fix,
            ("lat", "lon"),
            ("alt", "sigma_h", "status"),
            from_logs={"covariance_type": "covariance_type"},
        ),
        type_setting="position_source",
    ),
    Sensor(
        "imu",
        Imu,
        input=lambda parts: ImuInput(parts.settings, parts.mounts, parts.channels, parts.check),
        messages=(Message(msg.IMU, "imu/data", msg.from_imu),),
        columns=Columns(
            "imu",
            rows.imu,
            required=(),
            optional=("gz", "yaw", "ax", "ay", "az", "gx", "gy"),
            defaults={"ay": 0.0, "az": G_MPS2, "gx": 0.0, "gy": 0.0},  # The ground is level.
        ),
        body=True,
        unlike="heading",
    ),
    Sensor(
        "odom",
        Wheels,
        input=lambda parts: WheelInput(parts.settings, parts.channels, parts.check, parts.mounts),
        messages=(
            Message(msg.ODOMETRY, "odom", msg.from_odometry, "odom"),
            Message(
                msg.TWIST_WITH_COVARIANCE,
                "twist",
                msg.from_twist_with_covariance,
                "twist_with_covariance",
                _SPEED,
            ),
            Message(msg.TWIST, "twist", msg.from_twist, "twist", _SPEED),
        ),
        columns=Columns(
            "odom", rows.wheels, ("speed",), ("yaw_rate", "steering_angle", "lateral_speed")
        ),
        type_setting="speed_source",
        body=True,
        unlike=f"(?i){_RECEIVER}|/odom2$",  # A receiver's velocity is not in the base frame.
    ),
    Sensor(
        "steering",
        Steering,
        input=lambda parts: SteeringInput(parts.inputs["odom"]),
        messages=(
            Message(
                msg.JOINT_STATE, "joint_states", msg.from_joint_state, argument="steering_joints"
            ),
        ),
        columns=Columns("odom", rows.steering, ("steering_angle",), needs="wheelbase"),
        needs="steering_joints",
    ),
    Sensor(
        "velocity",
        GnssVelocity,
        input=lambda parts: VelocityInput(parts.channels),
        messages=(
            Message(
                msg.TWIST_WITH_COVARIANCE,
                "gps/velocity",
                msg.from_gnss_twist,
                "twist_with_covariance",
                _VELOCITY,
            ),
            Message(msg.TWIST, "gps/velocity", msg.from_gnss_twist, "twist", _VELOCITY),
        ),
        columns=Columns(
            "gnss", rows.velocity, ("vel_e", "vel_n"), from_logs={"vel_var": "variance"}
        ),
        type_setting="gps_velocity_type",
        rare=True,
        beside_fixes=True,
        hint=_VELOCITY,
    ),
    Sensor(
        "heading",
        GnssHeading,
        input=lambda parts: HeadingInput(parts.settings, parts.channels, parts.check),
        messages=(
            Message(
                msg.IMU, "gps/heading", msg.from_gnss_heading, "imu", "/gps/heading$|navheading$"
            ),
            Message(
                msg.QUATERNION,
                "gps/heading",
                msg.from_gnss_heading,
                "quaternion",
                "/gps/heading$",
                pattern_if_set="/heading$",
            ),
            Message(
                msg.POSE,
                "gps/heading",
                msg.from_gnss_heading,
                "pose",
                "/gps/heading$",
                pattern_if_set="/gps/heading$|/pose$",
            ),
        ),
        columns=Columns("gnss", rows.heading, ("heading",), from_logs={"heading_var": "variance"}),
        type_setting="gps_heading_type",
        rare=True,
        beside_fixes=True,
        hint="heading",
    ),
    Sensor(
        "gnss2",
        Fix,
        input=None,
        # Two topics of fixes are as often one receiver's, raw and processed, so the name must fit.
        messages=(
            Message(msg.NAV_SAT_FIX, "gps2/fix", _from_second_fix, "fix", "/gps2/fix$"),
            Message(msg.GPS_FIX, "gps2/fix", _from_second_fix, "gps_fix", "/gps2/fix$"),
        ),
        columns=Columns(
            "gnss2", partial(rows.fix, second=True), ("lat", "lon"), ("alt", "sigma_h", "status")
        ),
        type_setting="position_source",
        borrows_type=True,
        rare=True,
    ),
    Sensor(
        "pose",
        MapPosition,
        input=None,
        messages=(Message(msg.POSE, "pose", msg.from_pose, pattern="/pose$"),),
        columns=Columns("pose", rows.pose, ("east", "north"), ("sigma_h", "yaw", "sigma_yaw")),
        needs="fuse_pose",
        implies={"fuse_pose": True},
    ),
    Sensor(
        "odom2",
        SecondOdometry,
        input=second_odometry.SecondOdometryInput,
        messages=tuple(
            Message(kind, "odom2", second_odometry.from_message, choice, "/odom2$", "odom2_source")
            for kind, choice in (
                (msg.ODOMETRY, "odom"),
                (msg.ODOMETRY, "odom_pose"),
                (msg.TWIST, "twist"),
                (msg.TWIST_WITH_COVARIANCE, "twist_with_covariance"),
                (msg.POSE, "pose"),
            )
        ),
        columns=Columns(
            "odom2",
            second_odometry.from_row,
            required=(),
            optional=("speed", "yaw_rate", "lateral_speed", "x", "y", "yaw"),
            defaults={"lateral_speed": 0.0},
        ),
        type_setting="odom2_source",
        body=True,
        rare=True,
        hint="(?i)lidar|laser|scan|visual|camera|(?<![a-z])(vo|vio|lio|icp)(?![a-z])",
    ),
)
BY_NAME = {sensor.name: sensor for sensor in SENSORS}
INPUTS = tuple(BY_NAME)
BODY_INPUTS = tuple(sensor.name for sensor in SENSORS if sensor.body)
