"""The launch files under launch_pytest. They need ROS 2's launch and this package installed."""

# ruff: noqa: E402
import runpy

import pytest

launch_pytest = pytest.importorskip(
    "launch_pytest", reason="launch_pytest is not on PyPI: run `colcon test` on a ROS 2 install"
)

from ament_index_python import PackageNotFoundError, get_package_share_path
from diagnostic_msgs.msg import DiagnosticArray
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_pytest.actions import ReadyToTest
from nav_msgs.msg import Odometry
from rig import DATUM, values
from sensor_msgs.msg import NavSatFix

from eiae_localization.localizer.messages import stamp_s
from eiae_localization.ros.qos import latched
from launch import LaunchDescription

try:
    SHARE = get_package_share_path("eiae_localization")
except (PackageNotFoundError, OSError):
    pytest.skip("the package is not in a sourced workspace", allow_module_level=True)


def including(name, **arguments):
    source = PythonLaunchDescriptionSource(str(SHARE / "launch" / name))
    include = IncludeLaunchDescription(source, launch_arguments=arguments.items())
    return LaunchDescription([include, ReadyToTest()])


@launch_pytest.fixture
def on_a_vehicle(ros):
    return including(
        "localization.launch.py",
        params_file=str(SHARE / "config" / "car.yaml"),
        namespace="car",
        fix_topic="/gps/fix",
        imu_topic="/imu/data",
        odom_topic="/odom",
        output_topic="/odometry/filtered",
        heading_topic="/navheading",
        use_sim_time="true",
        tf_mode="off",
    )


@pytest.mark.launch(fixture=on_a_vehicle)
def test_localization_launch_applies_its_arguments(rig):
    rig.attach()
    rig.drive(2.0)
    assert len(rig.estimates) == 20
    assert rig.status("filter").name == "car/eiae_localization: filter"
    assert values(rig.status("filter"))["alert_limit"] == "5"  # from the file
    assert stamp_s(rig.diagnostics[-1]) <= rig.time_s  # on the rig's clock
    assert rig.node.count_publishers("/car/gps/filtered") == 1
    assert rig.node.count_publishers("/tf") == 0
    assert rig.node.count_subscribers("/navheading") == 1


@pytest.fixture
def seen_later():
    return {}


@launch_pytest.fixture
def before_another_file(ros, seen_later):
    """As Nav2's launch file, which has its own defaults for the same names."""
    ours, ready = including("localization.launch.py").entities
    names = ("params_file", "use_sim_time", "namespace")
    theirs = [DeclareLaunchArgument(name, default_value="theirs") for name in names]
    note = OpaqueFunction(function=lambda context: seen_later.update(context.launch_configurations))
    return LaunchDescription([ours, *theirs, note, ready])


@pytest.mark.launch(fixture=before_another_file)
def test_our_defaults_do_not_leak_into_a_file_included_later(rig, seen_later):
    rig.attach()
    assert {seen_later[name] for name in ("params_file", "use_sim_time", "namespace")} == {"theirs"}


@launch_pytest.fixture
def replaying(ros, tmp_path):
    pytest.importorskip("rosbags", reason="making a bag needs the extra `tools`")
    from eiae_localization.evaluation.bench.simulation import simulate, write_simulation
    from eiae_localization.evaluation.bench.traffic import generated_track

    simulation = simulate(generated_track(1, duration_s=60.0), "type2", "stated", seed=0)
    write_simulation(simulation, tmp_path / "bag", DATUM)
    return including("replay.launch.py", bag=str(tmp_path / "bag"), rate="4", rviz="false")


@pytest.mark.launch(fixture=replaying)
def test_replay_launch_plays_a_bag_with_its_own_settings(rig):
    datums = rig.listen(NavSatFix, "eiae_localization/datum", latched())
    statuses = rig.listen(DiagnosticArray, "eiae_localization/status")
    estimates = rig.listen(Odometry, "odometry/filtered")
    rig.wait_for(lambda: datums and len(estimates) > 100)
    assert (datums[0].latitude, datums[0].longitude, datums[0].altitude) == DATUM
    assert stamp_s(estimates[100]) - stamp_s(estimates[0]) == pytest.approx(10.0, abs=0.2)
    assert "AKF" in {values(message.status[0])["mode"] for message in statuses}


@pytest.mark.parametrize(
    ("distro", "installed", "command", "stamped"),
    [
        ("humble", ("gz", "ign"), ["ign", "gazebo"], "false"),
        ("humble", ("gz",), ["gz", "sim"], "false"),
        ("jazzy", ("gz", "ign"), ["gz", "sim"], "false"),
        ("kilted", ("gz",), ["gz", "sim"], "true"),
    ],
)
def test_gazebo_launch_suits_the_distribution(
    monkeypatch, tmp_path, distro, installed, command, stamped
):
    for name in installed:
        (tmp_path / name).touch(mode=0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("ROS_DISTRO", distro)
    monkeypatch.delenv("GZ_VERSION", raising=False)
    file = runpy.run_path(str(SHARE / "launch" / "gazebo.launch.py"))
    arguments = {
        one.name: one for one in file["generate_launch_description"]().get_launch_arguments()
    }
    assert (file["gazebo_command"](), arguments["stamped"].default_value[0].text) == (
        command,
        stamped,
    )


def test_fortress_is_given_the_plugins_by_its_own_names():
    for_fortress = runpy.run_path(str(SHARE / "launch" / "gazebo.launch.py"))["for_fortress"]
    world = for_fortress(SHARE / "sim" / "worlds" / "rover.sdf").read_text()
    assert '"ignition-gazebo-navsat-system" name="ignition::gazebo::systems::NavSat"' in world
    assert "gz::" not in world
