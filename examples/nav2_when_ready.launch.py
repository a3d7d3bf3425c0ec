"""Start the node, find the heading, and only then start Nav2.

ros2 launch nav2_when_ready.launch.py params_file:=robot.yaml nav2_params_file:=nav2.yaml
"""

import sys
from pathlib import Path

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    IncludeLaunchDescription,
    LogInfo,
)
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription


def included(package, file, params_argument):
    """The group keeps one file's `params_file` from the other."""
    path = PathJoinSubstitution([FindPackageShare(package), "launch", file])
    arguments = {
        "params_file": LaunchConfiguration(params_argument),
        "use_sim_time": LaunchConfiguration("use_sim_time"),
    }
    return GroupAction([IncludeLaunchDescription(path, launch_arguments=arguments.items())])


def hand_over(event, _context):
    if event.returncode:
        return [LogInfo(msg="The robot is not ready, so Nav2 is not started.")]
    return [included("nav2_bringup", "navigation_launch.py", "nav2_params_file")]


def generate_launch_description():
    find_heading = [sys.executable, str(Path(__file__).with_name("find_heading.py"))]
    find_heading.append("--ros-args")
    for name in ("use_sim_time", "stamped"):
        find_heading += ["-p", [f"{name}:=", LaunchConfiguration(name)]]
    return LaunchDescription(
        [
            DeclareLaunchArgument("params_file", description="with wait_until_ready set"),
            DeclareLaunchArgument("nav2_params_file"),
            DeclareLaunchArgument("use_sim_time", default_value="false"),
            DeclareLaunchArgument("stamped", default_value="false", description="TwistStamped"),
            included("eiae_localization", "localization.launch.py", "params_file"),
            ExecuteProcess(cmd=find_heading, output="screen", on_exit=hand_over),
        ]
    )
