"""The node across power cycles, being ready, and settings that change while it runs."""

import json
import math
import sys
from pathlib import Path

import pytest
from geometry_msgs.msg import Twist
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rig import Vehicle, values
from std_msgs.msg import Bool

from eiae_localization.localizer.frames.rotations import yaw_of
from eiae_localization.localizer.messages import quaternion
from eiae_localization.ros.qos import latched

EXAMPLE = Path(__file__).parents[2] / "examples" / "find_heading.py"
YAW_RAD = 2.2


class Mower(Vehicle):
    """It stands, or drives straight at `speed_mps`, with RTK."""

    speed_mps = yaw_rate_radps = driven_m = 0.0

    def __init__(self):
        super().__init__(fix_sigma_m=0.014)

    def pose(self, time_s):
        return self.driven_m * math.cos(YAW_RAD), self.driven_m * math.sin(YAW_RAD), YAW_RAD

    def messages(self, time_s, with_fix):
        self.driven_m += 0.02 * self.speed_mps
        return super().messages(time_s, with_fix)


def start(rig, **parameters):
    process = rig.start(use_imu_heading=False, **parameters)
    return process, rig.listen(Bool, "eiae_localization/ready", latched())


def ramp(rig, to_mps):
    """It changes speed gently, since the rig's IMU does not feel that."""
    while abs(gap_mps := to_mps - rig.vehicle.speed_mps) > 1e-9:
        rig.vehicle.speed_mps += math.copysign(min(abs(gap_mps), 0.05), gap_mps)
        rig.drive(0.1)


def test_after_a_kill_a_parked_robot_is_ready_at_once_with_its_heading_and_datum(rig, tmp_path):
    path, rig.vehicle = tmp_path / "state.json", Mower()
    process, ready = start(rig, state_file=path, datum=None)
    rig.drive(0.5)
    assert rig.finding("filter", "state_missing") and not any(one.data for one in ready)
    ramp(rig, 0.6)
    rig.drive(4.0)
    ramp(rig, 0.0)
    rig.drive(2.0)
    assert ready[-1].data
    rig.wait_for(lambda: (json.loads(path.read_text())["pose"] or {}).get("at_rest"))
    parked = rig.estimates[-1].pose.pose.position
    process.popen.kill()
    process.popen.wait()

    rig.time_s += 100.0
    rig.estimates.clear()
    rig.diagnostics.clear()
    process = rig.launch(use_sim_time=True, tf_mode="map_to_base", state_file=path)
    rig.wait_for(lambda: rig.diagnostics and "no_gnss" in values(rig.status("gnss")))
    rig.wait_for(lambda: not ready[-1].data)
    rig.drive(1.0, in_step=False)
    rig.wait_for(lambda: ready[-1].data and rig.estimates)
    pose = rig.estimates[-1].pose.pose
    assert yaw_of(quaternion(pose.orientation)) == pytest.approx(YAW_RAD, abs=math.radians(3.0))
    assert (pose.position.x, pose.position.y) == pytest.approx((parked.x, parked.y), abs=0.1)

    assert process.stop() == 0
    assert json.loads(path.read_text())["pose"]["yaw_rad"] == pytest.approx(YAW_RAD, abs=0.05)


def test_the_example_drives_until_ready_and_only_then_is_there_a_map(rig):
    tf_message = pytest.importorskip("tf2_msgs.msg").TFMessage
    rig.vehicle = Mower()
    _, ready = start(rig, wait_until_ready=True, alert_limit=0.5)
    transforms = rig.listen(tf_message, "/tf")
    rig.drive(1.0)
    assert rig.estimates and not transforms and rig.finding("tf", "not_ready")

    example = rig.run([sys.executable, EXAMPLE, "--ros-args", "-p", "use_sim_time:=true"])
    commands = rig.listen(Twist, "cmd_vel")
    while example.popen.poll() is None and not ready[-1].data:
        ramp(rig, commands[-1].linear.x if commands else 0.0)
        rig.drive(0.1)
    rig.wait_for(lambda: example.popen.poll() is not None and commands[-1].linear.x == 0.0)
    assert example.popen.returncode == 0 and 0.02 < rig.vehicle.driven_m < 2.0
    rig.wait_for(lambda: transforms)


def test_the_rtk_policy_and_the_alert_limit_change_while_it_runs(rig):
    def change(**settings):
        parameters = [Parameter(k, value=v).to_parameter_msg() for k, v in settings.items()]
        service = "eiae_localization/set_parameters"
        return rig.call(SetParameters, service, parameters=parameters).results[0]

    rig.start()
    ready = rig.listen(Bool, "eiae_localization/ready", latched())
    rig.drive(2.0)
    rig.wait_for(lambda: ready and ready[-1].data)
    refused = change(gnss_sigma=-1.0), change(min_fix_status="rtk")
    assert not any(one.successful for one in refused)
    assert "0.001" in refused[0].reason and "whole number" in refused[1].reason

    assert change(min_fix_status=2).successful and change(alert_limit=1).successful
    rig.drive(1.5, in_step=False)
    assert "min_fix_status 2" in rig.finding("gnss", "poor_fix")
    rig.wait_for(lambda: not ready[-1].data)
    assert values(rig.status("filter"))["ready"] == "False"
