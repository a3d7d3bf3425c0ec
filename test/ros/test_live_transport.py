"""When nothing arrives, the diagnostics say what is awaited and why."""

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import TwistStamped
from rig import values
from sensor_msgs.msg import Imu, NavSatFix


def test_with_no_clock_the_diagnostics_run_and_name_it(rig):
    rig.start()
    assert "/clock" in rig.finding("filter", "no_clock")
    assert rig.status("filter").level == DiagnosticStatus.ERROR
    rig.wait_for(lambda: len(rig.diagnostics) >= 3)
    assert "/gps/fix" in rig.finding("gnss", "no_publisher")

    rig.publish("gps/fix", rig.vehicle.fix(rig.time_s - 0.1))
    rig.wait_for(lambda: rig.estimates)  # by the fix's own stamp
    rig.drive(1.0)
    rig.wait_for(lambda: "no_clock" not in values(rig.status("filter")))
    rig.wait_for(lambda: "no_publisher" not in values(rig.status("gnss")))
    assert rig.finding("filter", "clock_paused")


def test_a_wrong_topic_or_type_is_named_with_its_remedy(rig):
    rig.advertise(NavSatFix, "ublox/fix", wait=False)
    rig.advertise(Imu, "imu", wait=False)
    rig.start("-r", "odom:=can/speed", use_sim_time=False)
    rig.wait_for(lambda: "-r /gps/fix:=/ublox/fix" in rig.finding("gnss", "no_publisher"))
    rig.wait_for(lambda: "-r /imu/data:=/imu" in rig.finding("imu", "no_publisher"))
    assert rig.status("imu").level == DiagnosticStatus.WARN
    assert rig.status("odom").level == DiagnosticStatus.OK  # a vehicle need not have wheels

    rig.advertise(TwistStamped, "can/speed", wait=False)
    assert "speed_source" in rig.finding("odom", "wrong_type")


def test_the_hint_still_holds_once_the_topic_has_been_remapped(rig):
    rig.advertise(Imu, "imu/data", wait=False)
    rig.advertise(NavSatFix, "ublox/fix", wait=False)
    rig.start("-r", "imu/data:=imu", "-r", "gps/fix:=fix", use_sim_time=False)
    for part, advice in (("imu", "/imu/data:=/imu/data"), ("gnss", "/gps/fix:=/ublox/fix")):
        advice = f"-r {advice} in place of"
        rig.wait_for(lambda part=part, advice=advice: advice in rig.finding(part, "no_publisher"))


def test_a_qos_override_applies_and_a_mismatch_is_named(rig):
    override = "qos_overrides./gps/fix.subscription"
    rig.start(use_sim_time=False, **{f"{override}.reliability": "reliable"})
    rig.advertise(NavSatFix, "gps/fix", wait=False)
    assert override in rig.finding("gnss", "wrong_qos")
