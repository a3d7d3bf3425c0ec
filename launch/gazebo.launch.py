"""Our rover in Gazebo, with ros_gz_bridge and the node. Drive it on cmd_vel."""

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
    "/cmd_vel@geometry_msgs/msg/Twist]gz.msgs.Twist",
]


def simulation(context):
    if "ros_gz_bridge" not in get_packages_with_prefixes():
        raise RuntimeError("ros_gz_bridge is not installed; `make sim` runs without it")
    worlds = get_package_share_path("eiae_localization") / "sim" / "worlds"
    screen = [] if IfCondition(LaunchConfiguration("gui")).evaluate(context) else ["-s"]
    return [
        # On this machine, and apart from other simulations, unless the user has chosen otherwise.
        *(
            SetEnvironmentVariable(name, EnvironmentVariable(name, default_value=default))
            for name, default in (("GZ_IP", "127.0.0.1"), ("GZ_PARTITION", uuid4().hex))
        ),
        ExecuteProcess(
            cmd=["gz", "sim", "-r", *screen, str(worlds / "rover.sdf")],
            output="screen",
            on_exit=Shutdown(reason="Gazebo has ended"),
        ),
        Node(package="ros_gz_bridge", executable="parameter_bridge", arguments=BRIDGED),
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(Path(__file__).with_name("localization.launch.py"))),
            launch_arguments=[("params_file", str(worlds / "rover.yaml"))],
        ),
    ]


def generate_launch_description():
    gui = DeclareLaunchArgument("gui", default_value="true", description="show Gazebo's window")
    return LaunchDescription([GroupAction([gui, OpaqueFunction(function=simulation)])])
