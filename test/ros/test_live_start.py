"""Parameters, the lifecycle, namespaces and stopping."""

import signal
import sys
from pathlib import Path

import pytest
import yaml
from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import ParameterType
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.parameter import Parameter
from rig import DATUM, PATIENCE_S, values, without_fixes

from eiae_localization.localizer.settings import SPECS

CONFIG = Path(__file__).parents[2] / "config"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("frequency", "500.0"),
        ("use_sim_time", "3"),
        ("qos_overrides./odom.subscription.history", "x"),
    ],
)
def test_a_bad_parameter_ends_the_start_with_one_line_that_names_it(rig, name, value):
    process = rig.launch(**{name: value})
    assert process.popen.wait(PATIENCE_S) == 1
    # Kilted has renamed the variable that names the tests' DDS profile, and says so.
    (line,) = (line for line in process.log.splitlines() if "PROFILES_FILE" not in line)
    assert name.partition(".")[0] in line


def test_a_missing_parameter_file_is_one_line(rig):
    process = rig.launch("--params-file", "absent.yaml")
    assert process.popen.wait(PATIENCE_S) == 1
    assert "absent.yaml" in process.log.splitlines()[-1]


def test_parameters_are_described_and_fixed_and_a_misspelt_one_is_named(rig):
    process = rig.start("--params-file", CONFIG / "car.yaml", frequency=20, gnss_sigam=1.0)
    assert "did you mean 'gnss_sigma'" in rig.finding("filter", "unknown_setting")
    assert "gnss_sigam" in process.log

    reply = rig.call(DescribeParameters, "eiae_localization/describe_parameters", names=list(SPECS))
    described = {item.name: item for item in reply.descriptors}
    assert all(spec.description in described[name].description for name, spec in SPECS.items())
    assert described["frequency"].floating_point_range[0].to_value == 100.0
    assert described["window"].integer_range[0].from_value == 5
    names = ["frequency", "alert_limit", "imu_mounting"]
    rate, limit, mounting = rig.call(
        GetParameters, "eiae_localization/get_parameters", names=names
    ).values
    assert (rate.double_value, limit.double_value) == (20.0, 5.0)
    assert mounting.type == ParameterType.PARAMETER_DOUBLE_ARRAY
    change = [Parameter("frequency", value=5.0).to_parameter_msg()]
    reply = rig.call(SetParameters, "eiae_localization/set_parameters", parameters=change)
    assert not reply.results[0].successful


def test_the_rviz_view_names_only_what_the_node_or_a_bag_has(rig):
    rig.start()
    view = yaml.safe_load((CONFIG / "view.rviz").read_text())["Visualization Manager"]
    shown = {
        item["Topic"]["Value"]: item["Class"].split("/")[1]
        for item in view["Displays"]
        if "Topic" in item
    }
    assert shown.pop("ground_truth") == "Odometry"
    assert set(shown.values()) == {"Path", "MarkerArray"}
    for topic, kind in shown.items():
        (publisher,) = rig.wait_for(lambda t=topic: rig.node.get_publishers_info_by_topic(t))
        assert publisher.topic_type.endswith(f"/{kind}")
    assert view["Global Options"]["Fixed Frame"] == SPECS["map_frame"].default


def test_a_manager_can_run_the_lifecycle(rig):
    def change(transition):
        name = "eiae_localization/change_state"
        return rig.call(ChangeState, name, transition=Transition(id=transition)).success

    rig.start(autostart=False)
    assert rig.finding("filter", "inactive")
    rig.drive(0.5, in_step=False)
    assert not change(Transition.TRANSITION_ACTIVATE)
    assert not rig.estimates

    assert change(Transition.TRANSITION_CONFIGURE)
    assert change(Transition.TRANSITION_ACTIVATE)
    rig.drive(1.0)
    rig.wait_for(lambda: "inactive" not in values(rig.status("filter")))

    assert change(Transition.TRANSITION_DEACTIVATE)
    count = len(rig.estimates)
    rig.drive(1.0, in_step=False)
    state = rig.call(GetState, "eiae_localization/get_state").current_state
    assert (state.id, len(rig.estimates)) == (State.PRIMARY_STATE_INACTIVE, count)

    assert change(Transition.TRANSITION_ACTIVATE)
    rig.drive(1.0)
    assert rig.error_m(rig.estimates[-1]) < 1.0


def test_vehicles_in_namespaces_keep_apart(rig):
    outputs, fixes = {}, {}
    for name in ("a", "b"):
        rig.launch("-r", f"__ns:=/{name}", datum=list(DATUM), map_frame=f"{name}/map")
    for name in ("a", "b"):
        outputs[name] = rig.listen(Odometry, f"{name}/odometry/filtered")
        rig.advertise(type(rig.vehicle.fix(0.0)), f"{name}/gps/fix")
    now_s = rig.node.get_clock().now().nanoseconds * 1e-9
    for name, driven_s in (("a", 0.0), ("b", 5.0)):
        rig.vehicle.start_s = now_s - driven_s
        fixes[name] = rig.vehicle.fix(now_s)

    def both_answer():
        # A best-effort fix is lost if the node has not matched the publisher yet, so it is resent.
        for name, fix in fixes.items():
            if not outputs[name]:
                rig.publish(f"{name}/gps/fix", fix)
        rig.spin(0.2)
        return all(outputs.values())

    rig.wait_for(both_answer)
    assert outputs["a"][0].pose.pose.position.x == pytest.approx(0.0, abs=2.0)
    assert outputs["b"][0].pose.pose.position.x == pytest.approx(49.5, abs=2.0)
    assert outputs["b"][0].header.frame_id == "b/map"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_repeated_signals_end_it_with_status_zero(rig, number):
    process = rig.start()
    rig.drive(0.5)

    def ended():
        process.popen.send_signal(number)
        return process.popen.poll() is not None

    rig.wait_for(ended)
    assert process.popen.returncode == 0


def test_it_runs_without_the_events_executor_and_the_optional_types(rig):
    absent = ["rclpy.experimental", "tf2_msgs", "robot_localization"]
    script = (
        f"import sys; sys.modules.update(dict.fromkeys({absent}));"
        "from eiae_localization.cli import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", script, "node", "--ros-args", "-p", "use_sim_time:=true"]
    process = rig.run(command)
    rig.attach()
    rig.drive(1.0)
    rig.drive(1.0, without_fixes)
    assert "TF is off" in rig.finding("tf", "tf_unavailable")
    rig.wait_for(lambda: len(rig.estimates) == 20)
    assert process.stop() == 0
