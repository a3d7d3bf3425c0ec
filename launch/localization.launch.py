"""The node on a vehicle, with RViz if wanted."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction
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
}
# Each of these, where it is given, takes the place of the parameter file's value.
OVERRIDES = {
    "use_sim_time": "true to follow /clock",
    "tf_mode": "map_to_odom, map_to_base or off",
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
    return [
        Node(
            package="eiae_localization",
            executable="eiae_node",
            name="eiae_localization",
            output="screen",
            parameters=parameters,
            **common,
        ),
        Node(
            package="rviz2",
            executable="rviz2",
            arguments=["-d", view],
            parameters=[{"use_sim_time": given("use_sim_time").lower() == "true"}],
            condition=IfCondition(LaunchConfiguration("rviz")),
            **common,
        ),
    ]


def generate_launch_description():
    arguments = [
        ("params_file", "", "a parameter file, such as config/car.yaml"),
        ("namespace", "", "the vehicle's namespace"),
        ("namespace_tf", "false", "keep tf and tf_static in the namespace, as Nav2 does"),
        ("rviz", "false", "start RViz"),
        *((name, topic, f"the topic to use for {topic}") for name, topic in TOPICS.items()),
        *((name, "", description) for name, description in OVERRIDES.items()),
    ]
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=description)
                for name, default, description in arguments
            ),
            OpaqueFunction(function=nodes),
        ]
    )
