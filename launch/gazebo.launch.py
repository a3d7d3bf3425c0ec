"""Our rover in Gazebo, with ros_gz_bridge and the node. Drive it on cmd_vel."""

import os
import shutil
from pathlib import Path
from uuid import uuid4

from ament_index_python import get_package_share_path, get_packages_with_prefixes
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.logging import launch_config
from launch.substitutions import EnvironmentVariable, LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription

# [ is from Gazebo to ROS, and ] the other way.
BRIDGED = [
    "/clock@rosgraph_msgs/msg/Clock[gz.msgs.Clock",
    "/gps/fix@sensor_msgs/msg/NavSatFix[gz.msgs.NavSat",
    "/imu/data@sensor_msgs/msg/Imu[gz.msgs.IMU",
    "/odom@nav_msgs/msg/Odometry[gz.msgs.Odometry",
    "/tf@tf2_msgs/msg/TFMessage[gz.msgs.Pose_V",
    "/ground_truth@nav_msgs/msg/Odometry[gz.msgs.Odometry",
]
# Nav2 sends Twist on these, and TwistStamped from Kilted on.
UNSTAMPED_DISTROS = ("humble", "iron", "jazzy")


def gazebo_command():
    """Humble's bridge is built for Fortress, and a `gz` beside it may be Gazebo Classic's."""
    version = os.environ.get("GZ_VERSION", "fortress")
    is_fortress = os.environ.get("ROS_DISTRO") == "humble" and version == "fortress"
    commands = [["gz", "sim"], ["ign", "gazebo"]]
    for command in reversed(commands) if is_fortress else commands:
        if shutil.which(command[0]):
            return command
    raise RuntimeError("Gazebo is not installed: neither `gz` nor `ign` is on PATH")


def for_fortress(world):
    """A copy beside the logs, since Fortress knows some plugins by their old names alone."""
    text = world.read_text().replace("gz::sim::", "ignition::gazebo::")
    copy = Path(launch_config.log_dir) / world.name
    copy.write_text(text.replace("gz-sim-", "ignition-gazebo-"))
    return copy


def simulation(context):
    if "ros_gz_bridge" not in get_packages_with_prefixes():
        raise RuntimeError("ros_gz_bridge is not installed; `make sim` runs without it")
    worlds = get_package_share_path("eiae_localization") / "sim" / "worlds"
    gazebo, world = gazebo_command(), worlds / "rover.sdf"
    if gazebo[0] == "ign":
        world = for_fortress(world)
    screen = [] if IfCondition(LaunchConfiguration("gui")).evaluate(context) else ["-s"]
    stamped = IfCondition(LaunchConfiguration("stamped")).evaluate(context)
    cmd_vel = f"/cmd_vel@geometry_msgs/msg/{'TwistStamped' if stamped else 'Twist'}]gz.msgs.Twist"
    return [
        # On this machine, and apart from other simulations, unless the user has chosen otherwise.
        # Fortress reads the names that start with IGN.
        *(
            SetEnvironmentVariable(name, EnvironmentVariable(name, default_value=default))
            for suffix, default in (("IP", "127.0.0.1"), ("PARTITION", uuid4().hex))
            for name in (f"GZ_{suffix}", f"IGN_{suffix}")
        ),
        ExecuteProcess(
            cmd=[*gazebo, "-r", *screen, str(world)],
            output="screen",
            on_exit=Shutdown(reason="Gazebo has ended"),
        ),
        Node(package="ros_gz_bridge", executable="parameter_bridge", arguments=[*BRIDGED, cmd_vel]),
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(Path(__file__).with_name("localization.launch.py"))),
            launch_arguments=[("params_file", str(worlds / "rover.yaml"))],
        ),
    ]


def generate_launch_description():
    gui = DeclareLaunchArgument("gui", default_value="true", description="show Gazebo's window")
    stamped = DeclareLaunchArgument(
        "stamped",
        default_value=str(os.environ.get("ROS_DISTRO", "jazzy") not in UNSTAMPED_DISTROS).lower(),
        description="take TwistStamped on cmd_vel, as Nav2 sends it from Kilted on",
    )
    return LaunchDescription([GroupAction([gui, stamped, OpaqueFunction(function=simulation)])])
