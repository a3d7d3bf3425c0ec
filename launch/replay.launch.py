"""A bag played to the node, with the settings in the bag's params.yaml if it has one."""

from importlib.util import find_spec
from pathlib import Path

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
)
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.substitutions import ExecutableInPackage

from launch import LaunchDescription


def replay(context):
    bag = Path(LaunchConfiguration("bag").perform(context)).expanduser()
    if not bag.exists():
        raise FileNotFoundError(f"bag: no such file or folder: {bag}")
    params_file = LaunchConfiguration("params_file").perform(context)
    beside_bag = (bag if bag.is_dir() else bag.parent) / "params.yaml"
    if not params_file and beside_bag.is_file():
        params_file = str(beside_bag)
    if find_spec("ros2bag"):
        # The delay lets the node start; `eiae play` waits for it by itself.
        play = ["ros2", "bag", "play", str(bag), "--clock", "100", "--delay", "3"]
    else:
        play = [ExecutableInPackage("eiae", "eiae_localization"), "play", str(bag)]
    rviz = IfCondition(LaunchConfiguration("rviz")).evaluate(context)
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
    return LaunchDescription(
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
