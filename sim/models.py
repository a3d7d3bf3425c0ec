"""The robots and their worlds, as SDF. `python -m sim.models` prints worlds/rover.sdf."""

import math
from typing import NamedTuple
from xml.etree import ElementTree

from eiae_localization.localizer.geodesy import Datum
from eiae_localization.localizer.measurements import Vector

ORIGIN = Datum(14.6, 121.0, 50.0)
STEP_S = 0.005
FIX_SIGMA_M = 0.02
_M_PER_DEGREE = 110_650.0


class Robot(NamedTuple):
    """Its base_link is on the ground, under the point that it turns about."""

    drive: str  # diff, skid, ackermann or mecanum
    antenna_m: Vector
    wheelbase_m: float
    track_m: float
    wheel_radius_m: float
    mass_kg: float


ROVER = Robot("diff", (0.15, 0.0, 0.6), 0.35, 0.5, 0.12, 20.0)
SKID_STEER = Robot("skid", (0.25, 0.1, 0.7), 0.5, 0.58, 0.16, 45.0)
CAR = Robot("ackermann", (1.0, 0.0, 2.0), 2.5, 1.5, 0.32, 900.0)
MECANUM = Robot("mecanum", (0.1, 0.0, 0.5), 0.5, 0.5, 0.1, 25.0)


def _tags(**fields: object) -> str:
    def text(value: object) -> str:
        if isinstance(value, tuple):
            return " ".join(map(text, value))
        return f"{value + 0.0:.6g}" if isinstance(value, float) else str(value)

    return "".join(f"<{name}>{text(value)}</{name}>" for name, value in fields.items())


def _plugin(name: str, body: str = "") -> str:
    kind = {"navsat": "NavSat"}.get(name, name.title().replace("-", ""))
    return (
        f'<plugin filename="gz-sim-{name}-system" name="gz::sim::systems::{kind}">{body}</plugin>'
    )


def _shape(name: str, geometry: str, pose: tuple[float, ...], surface: str = "") -> str:
    body = _tags(pose=pose, geometry=geometry)
    grey = _tags(material=_tags(diffuse=(0.6, 0.6, 0.6, 1)))
    collision = f'<collision name="{name}">{body}{surface}</collision>'
    return f'{collision}<visual name="{name}">{body}{grey}</visual>'


def _inertial(mass_kg: float, size_m: float, centre_m: Vector = (0.0, 0.0, 0.0)) -> str:
    moment = 0.4 * mass_kg * size_m**2
    inertia = _tags(ixx=moment, iyy=moment, izz=moment)
    return _tags(inertial=_tags(pose=(*centre_m, 0, 0, 0), mass=mass_kg, inertia=inertia))


def _joint(name: str, parent: str, child: str, axis: Vector, limit: str = "") -> str:
    body = _tags(parent=parent, child=child, axis=_tags(xyz=axis) + limit)
    return f'<joint name="{name}" type="revolute">{body}</joint>'


def _friction(body: str) -> str:
    return _tags(surface=_tags(friction=_tags(ode=body)))


def _wheel(robot: Robot, name: str, x_m: float, side: int, steered: bool = False) -> str:
    radius_m, parent, steering = robot.wheel_radius_m, "base_link", ""
    pose = _tags(pose=(x_m, 0.5 * side * robot.track_m, radius_m, 0, 0, 0))
    inertial, grip = _inertial(0.03 * robot.mass_kg, radius_m), _tags(mu=1.0, mu2=1.0)
    if robot.drive == "mecanum":  # its rollers let it slide along one diagonal
        diagonal = f'<fdir1 gz:expressed_in="base_link">1 {-side if x_m > 0 else side} 0</fdir1>'
        grip = _tags(mu=1.0, mu2=0.0) + diagonal
    if steered:
        parent, limit = f"{name}_knuckle", _tags(limit=_tags(lower=-0.7, upper=0.7))
        steering = f'<link name="{parent}">{pose}{inertial}</link>'
        steering += _joint(f"{name}_steering", "base_link", parent, (0, 0, 1), limit)
    tyre = _shape("tyre", _tags(sphere=_tags(radius=radius_m)), (0,) * 6, _friction(grip))
    link = f'<link name="{name}_wheel">{pose}{inertial}{tyre}</link>'
    return steering + link + _joint(name, parent, f"{name}_wheel", (0, 1, 0))


def _running_gear(robot: Robot) -> str:
    common = _tags(
        wheel_separation=robot.track_m,
        wheel_radius=robot.wheel_radius_m,
        topic="cmd_vel",
        odom_topic="odom",
        tf_topic="tf",
        frame_id="odom",
        child_frame_id="base_link",
        odom_publish_frequency=50,
    )
    sides, length_m = (("left", 1), ("right", -1)), robot.wheelbase_m
    axles = {
        "diff": {"back": 0.0},
        "ackermann": {"front": length_m, "back": 0.0},
    }.get(robot.drive, {"front": 0.5 * length_m, "back": -0.5 * length_m})
    wheels = joints = ""
    for axle, x_m in axles.items():
        for side, sign in sides:
            name, steered = f"{axle}_{side}", robot.drive == "ackermann" and axle == "front"
            wheels += _wheel(robot, name, x_m, sign, steered)
            if steered:
                joints += _tags(**{f"{side}_steering_joint": f"{name}_steering"})
            else:
                joints += _tags(**{f"{name if robot.drive == 'mecanum' else side}_joint": name})
    if robot.drive == "ackermann":
        joints += _tags(
            wheel_base=length_m, kingpin_width=robot.track_m, steering_limit=0.6, steer_p_gain=5.0
        )
    elif robot.drive == "mecanum":
        joints += _tags(wheelbase=length_m)
    plugin = {"ackermann": "ackermann-steering", "mecanum": "mecanum-drive"}
    return wheels + _plugin(plugin.get(robot.drive, "diff-drive"), joints + common)


def _sensors(robot: Robot) -> str:
    def noise(sigma: float, bias: float = 0.0) -> str:
        return f'<noise type="gaussian">{_tags(mean=bias, stddev=sigma)}</noise>'

    def axes(sigma: float, bias: float) -> str:
        return _tags(x=noise(sigma, bias), y=noise(sigma, -bias), z=noise(sigma, bias))

    imu = _tags(angular_velocity=axes(0.002, 0.001), linear_acceleration=axes(0.03, 0.03))
    # The horizontal noise is in degrees.
    errors = _tags(horizontal=noise(FIX_SIGMA_M / _M_PER_DEGREE), vertical=noise(2 * FIX_SIGMA_M))
    navsat = _tags(pose=(*robot.antenna_m, 0, 0, 0), navsat=_tags(position_sensing=errors))
    return "".join(
        f'<sensor name="{kind}" type="{kind}">{body}'
        f"{_tags(always_on=1, update_rate=rate_hz, topic=topic, gz_frame_id=frame)}</sensor>"
        for kind, rate_hz, topic, frame, body in (
            ("imu", 100, "imu/data", "base_link", _tags(imu=imu)),
            ("navsat", 10, "gps/fix", "gps", navsat),
        )
    )


def _model(robot: Robot, yaw_rad: float) -> str:
    length_m, radius_m = robot.wheelbase_m, robot.wheel_radius_m
    middle_m = {"ackermann": 0.5 * length_m, "diff": -0.3 * length_m}.get(robot.drive, 0.0)
    centre_m, slides = (middle_m, 0.0, 1.5 * radius_m), _friction(_tags(mu=0.0, mu2=0.0))
    box = _tags(box=_tags(size=(length_m + 4.0 * radius_m, 0.6 * robot.track_m, radius_m)))
    body = _inertial(robot.mass_kg, 0.5 * length_m, centre_m) + _shape(
        "body", box, (*centre_m, 0, 0, 0), slides
    )
    if robot.drive == "diff":
        ball = _tags(sphere=_tags(radius=0.5 * radius_m))
        body += _shape("caster", ball, (-length_m, 0, 0.5 * radius_m, 0, 0, 0), slides)
    truth = _tags(odom_topic="ground_truth", tf_topic="ground_truth_tf", dimensions=3)
    return (
        f'<model name="robot">{_tags(pose=(0, 0, 0, 0, 0, yaw_rad))}'
        f'<link name="base_link">{body}{_sensors(robot)}</link>{_running_gear(robot)}'
        f"{_plugin('odometry-publisher', truth)}</model>"
    )


def wall(east_m: float) -> str:
    return _shape("wall", _tags(box=_tags(size=(0.2, 4.0, 1.0))), (east_m, 0, 0.5, 0, 0, 0))


def hill(from_east_m: float, slope: float, friction: float = 1.0) -> str:
    """A plane that rises eastwards out of the ground."""
    angle_rad, box = math.atan(slope), _tags(box=_tags(size=(200.0, 200.0, 1.0)))
    centre_m = (from_east_m + 0.5 * math.sin(angle_rad), 0, -0.5 * math.cos(angle_rad))
    grip = _friction(_tags(mu=friction, mu2=friction))
    return _shape("hill", box, (*centre_m, 0, -angle_rad, 0), grip)


def world(robot: Robot, yaw_rad: float = 0.0, scenery: str = "", real_time: bool = False) -> str:
    place = _tags(
        surface_model="EARTH_WGS84",
        world_frame_orientation="ENU",
        latitude_deg=ORIGIN.lat_deg,
        longitude_deg=ORIGIN.lon_deg,
        elevation=ORIGIN.alt_m,
    )
    ground = _shape("ground", _tags(plane=_tags(normal=(0, 0, 1), size=(400, 400))), (0,) * 6)
    systems = ("physics", "imu", "navsat", *(("scene-broadcaster", "user-commands") * real_time))
    root = ElementTree.fromstring(
        '<sdf version="1.9" xmlns:gz="http://gazebosim.org/schema"><world name="field">'
        f'<physics type="dart">{_tags(max_step_size=STEP_S, real_time_factor=int(real_time))}'
        f"</physics>{''.join(map(_plugin, systems))}{_tags(spherical_coordinates=place)}"
        f'<light name="sun" type="directional">{_tags(direction=(-0.5, 0.2, -1))}</light>'
        f'<model name="ground">{_tags(static="true")}<link name="link">{ground}{scenery}</link>'
        f"</model>{_model(robot, yaw_rad)}</world></sdf>"
    )
    ElementTree.register_namespace("gz", "http://gazebosim.org/schema")
    ElementTree.indent(root)
    return ElementTree.tostring(root, "unicode")


if __name__ == "__main__":
    print(world(ROVER, real_time=True))
