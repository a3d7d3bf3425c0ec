"""A bag played to the node, with the settings in the bag's params.yaml if it has one."""

from importlib.util import find_spec
from pathlib import Path

from ament_index_python import get_packages_with_prefixes
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
)
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.substitutions import ExecutableInPackage

from launch import LaunchDescription


def rosbag2_reads(bag, packages):
    """Humble comes without the mcap plugin, and no ROS 2 reads a ROS 1 bag."""
    suffixes = {file.suffix for file in (bag.iterdir() if bag.is_dir() else [bag])}
    return ".bag" not in suffixes and (
        ".mcap" not in suffixes or "rosbag2_storage_mcap" in packages
    )


def replay(context):
    bag = Path(LaunchConfiguration("bag").perform(context)).expanduser()
    if not bag.exists():
        raise FileNotFoundError(f"bag: no such file or folder: {bag}")
    params_file = LaunchConfiguration("params_file").perform(context)
    beside_bag = (bag if bag.is_dir() else bag.parent) / "params.yaml"
    if not params_file and beside_bag.is_file():
        params_file = str(beside_bag)
    packages = get_packages_with_prefixes()
    if find_spec("ros2bag") and rosbag2_reads(bag, packages):
        # The delay lets the node start; `eiae play` waits for it by itself.
        play = ["ros2", "bag", "play", str(bag), "--clock", "100", "--delay", "3"]
    else:
        play = [ExecutableInPackage("eiae", "eiae_localization"), "play", str(bag)]
    rviz = IfCondition(LaunchConfiguration("rviz")).evaluate(context) and "rviz2" in packages
    return [
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(Path(__file__).with_name("localization.launch.py"))),
            launch_arguments=[("params_file", params_file), ("use_sim_time", "true")],
        ),
        ExecuteProcess(
            cmd=[*play, "--rate", LaunchConfiguration("rate")],
            name="player",
            output="screen",
            on_exit=None if rviz else Shutdown(reason="the bag has ended"),
        ),
    ]


def generate_launch_description():
    group = GroupAction(
        [
            DeclareLaunchArgument("bag", description="the bag to play"),
            DeclareLaunchArgument("rate", default_value="1.0", description="times real time"),
            DeclareLaunchArgument("rviz", default_value="true", description="start RViz"),
            DeclareLaunchArgument(
                "params_file", default_value="", description="in place of the bag's params.yaml"
            ),
            DeclareLaunchArgument(
                "tf_mode",
                default_value="map_to_base",
                description="map_to_odom for a bag that holds odom to base_link",
            ),
            OpaqueFunction(function=replay),
        ]
    )
    return LaunchDescription([group])
