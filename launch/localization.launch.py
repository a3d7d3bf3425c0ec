"""The node on a vehicle, with RViz if wanted."""

from pathlib import Path

from ament_index_python import get_packages_with_prefixes
from launch.actions import DeclareLaunchArgument, GroupAction, LogInfo, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription

TOPICS = {
    "fix_topic": "gps/fix",
    "imu_topic": "imu/data",
    "odom_topic": "odom",
    "output_topic": "odometry/filtered",
    "velocity_topic": "gps/velocity",
    "heading_topic": "gps/heading",
    "second_fix_topic": "gps2/fix",
    "second_odom_topic": "odom2",
    "twist_topic": "twist",
    "pose_topic": "pose",
    "local_output_topic": "odometry/local",
}
# Each of these, where it is given, takes the place of the parameter file's value.
OVERRIDES = {
    "use_sim_time": "true to follow /clock",
    "tf_mode": "map_to_odom, map_to_odom_to_base, odom_to_base, map_to_base or off",
}


def nodes(context):
    def given(name):
        return LaunchConfiguration(name).perform(context)

    parameters = []
    if given("params_file"):
        # launch_ros would only warn, and the vehicle would drive on the defaults.
        if not Path(given("params_file")).is_file():
            raise FileNotFoundError(f"params_file: no such file: {given('params_file')}")
        parameters.append(given("params_file"))
    parameters += [{name: LaunchConfiguration(name)} for name in OVERRIDES if given(name)]
    remappings = [(topic, given(name)) for name, topic in TOPICS.items()]
    if IfCondition(LaunchConfiguration("namespace_tf")).evaluate(context):
        remappings += [("/tf", "tf"), ("/tf_static", "tf_static")]
    common = {"namespace": given("namespace"), "remappings": remappings}
    view = PathJoinSubstitution([FindPackageShare("eiae_localization"), "config", "view.rviz"])
    node = Node(
        package="eiae_localization",
        executable="eiae_node",
        name="eiae_localization",
        output="screen",
        parameters=parameters,
        **common,
    )
    if not IfCondition(LaunchConfiguration("rviz")).evaluate(context):
        return [node]
    # An action that fails to start ends the launch, and leaves the others running.
    if "rviz2" not in get_packages_with_prefixes():
        return [node, LogInfo(msg="rviz2 is not installed; going on without it")]
    clock = {"use_sim_time": given("use_sim_time").lower() == "true"}
    rviz = Node(
        package="rviz2", executable="rviz2", arguments=["-d", view], parameters=[clock], **common
    )
    return [node, rviz]


def generate_launch_description():
    arguments = [
        ("params_file", "", "a parameter file, such as config/car.yaml"),
        ("namespace", "", "the vehicle's namespace"),
        ("namespace_tf", "false", "keep tf and tf_static in the namespace, as Nav2 does"),
        ("rviz", "false", "start RViz"),
        *((name, topic, f"the topic to use for {topic}") for name, topic in TOPICS.items()),
        *((name, "", description) for name, description in OVERRIDES.items()),
    ]
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in arguments
    ]
    # In a scope, or these defaults would take the place of those of a file included after this.
    return LaunchDescription([GroupAction([*declared, OpaqueFunction(function=nodes)])])
