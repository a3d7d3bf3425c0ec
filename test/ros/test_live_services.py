"""Reset, a pose from RViz, the datum, and robot_localization's services."""

import math

import pytest
from geometry_msgs.msg import Point, PoseWithCovarianceStamped
from rig import DATUM, quaternion, values, without_fixes
from sensor_msgs.msg import NavSatFix
from std_srvs.srv import Empty

from eiae_localization.ros.qos import latched


def test_a_reset_waits_for_the_next_fix(rig):
    rig.start()
    rig.drive(1.0)
    rig.call(Empty, "reset")
    count = len(rig.estimates)
    rig.drive(1.0, without_fixes, in_step=False)
    rig.wait_for(lambda: values(rig.status("filter"))["resets"] == "1")
    assert len(rig.estimates) == count
    rig.drive(1.0)
    assert rig.error_m(rig.estimates[-1]) < 1.0


def test_a_pose_from_rviz_is_taken_and_a_bad_one_is_refused(rig):
    process = rig.start()
    rig.drive(2.0)
    poses = rig.advertise(PoseWithCovarianceStamped, "initialpose", 10)
    pose = PoseWithCovarianceStamped()
    for frame_id, east_m, refusals in (("odom", 300.0, 1), ("map", math.nan, 2)):
        pose.header.frame_id, pose.pose.pose.position.x = frame_id, east_m
        poses.publish(pose)
        rig.wait_for(lambda count=refusals: process.log.count("refused:") == count)
    rig.drive(0.5, without_fixes)
    assert rig.error_m(rig.estimates[-1]) < 1.0

    pose.pose.pose.position.x, pose.pose.pose.orientation = 300.0, quaternion(0.1)
    poses.publish(pose)
    rig.wait_for(lambda: "pose set" in process.log)
    rig.drive(0.5, without_fixes)
    assert rig.estimates[-1].pose.pose.position.x == pytest.approx(303.0, abs=3.0)


def test_the_first_fix_is_the_datum_and_a_late_listener_gets_it(rig):
    rig.vehicle.fix_sigma_m = 0.001
    rig.start(datum=None)
    rig.drive(0.5)
    datums = rig.listen(NavSatFix, "eiae_localization/datum", latched())
    (datum,) = rig.wait_for(lambda: datums)
    assert (datum.latitude, datum.longitude, datum.altitude) == pytest.approx(DATUM, abs=1e-6)


@pytest.mark.parametrize("projection", ["tangent", "utm"])
def test_the_datum_s_orientation_turns_the_map_from_true_east(rig, projection):
    srv = pytest.importorskip("robot_localization.srv")
    geographic = pytest.importorskip("geographic_msgs.msg")
    rig.start(map_projection=projection)
    origin, east = (geographic.GeoPoint(latitude=48.0, longitude=lon) for lon in (11.9, 11.901))
    pose = geographic.GeoPose(position=origin, orientation=quaternion(0.7))
    rig.call(srv.SetDatum, "datum", geo_pose=pose)
    point = rig.call(srv.FromLL, "fromLL", ll_point=east).map_point
    assert math.atan2(point.y, point.x) == pytest.approx(-0.7, abs=1e-4)
    back = rig.call(srv.ToLL, "toLL", map_point=point).ll_point
    assert (back.latitude, back.longitude) == pytest.approx((48.0, 11.901), abs=1e-8)


def test_the_peer_services_convert_and_move_the_datum(rig):
    srv = pytest.importorskip("robot_localization.srv")
    geographic = pytest.importorskip("geographic_msgs.msg")
    pymap3d = pytest.importorskip("pymap3d")
    process = rig.start(datum=None)
    place = geographic.GeoPoint(latitude=48.101, longitude=11.502, altitude=500.0)
    nowhere = Point(x=-1e7, y=-1e7)
    assert rig.call(srv.FromLL, "fromLL", ll_point=place).map_point == nowhere
    assert "no datum yet" in process.log

    def set_datum(*datum):
        point = geographic.GeoPoint(
            **dict(zip(place.get_fields_and_field_types(), datum, strict=True))
        )
        rig.call(srv.SetDatum, "datum", geo_pose=geographic.GeoPose(position=point))

    set_datum(*DATUM)
    set_datum(123.0, 0.0, 0.0)  # refused
    east_m, north_m, _ = pymap3d.geodetic2enu(48.101, 11.502, 500.0, *DATUM)
    point = rig.call(srv.FromLL, "fromLL", ll_point=place).map_point
    assert (point.x, point.y) == pytest.approx((east_m, north_m), abs=1e-3)
    swapped = [geographic.GeoPoint(latitude=lat, longitude=48.1) for lat in (11.5, 121.0, math.nan)]
    for wrong in swapped:
        assert rig.call(srv.FromLL, "fromLL", ll_point=wrong).map_point == nowhere
    assert process.log.count("swapped?") == 3
    if hasattr(srv, "FromLLArray"):
        points = rig.call(srv.FromLLArray, "fromLLArray", ll_points=[place, swapped[0]]).map_points
        assert points == [point, nowhere]
    back = rig.call(srv.ToLL, "toLL", map_point=Point(x=east_m, y=north_m)).ll_point
    assert (back.latitude, back.longitude) == pytest.approx((48.101, 11.502), abs=1e-8)

    datums = rig.listen(NavSatFix, "eiae_localization/datum", latched())
    rig.drive(2.0)
    set_datum(48.101, 11.502, 500.0)
    rig.drive(1.0)
    position = rig.estimates[-1].pose.pose.position
    true_east_m, true_north_m, _ = rig.vehicle.pose(rig.output_s)
    moved_m = (true_east_m - east_m, true_north_m - north_m)
    assert (position.x, position.y) == pytest.approx(moved_m, abs=1.0)
    rig.wait_for(lambda: datums and datums[-1].latitude == 48.101)

    pose = PoseWithCovarianceStamped()
    pose.pose.pose.position.y = 400.0
    rig.call(srv.SetPose, "set_pose", pose=pose)
    rig.drive(0.5, without_fixes)
    assert rig.estimates[-1].pose.pose.position.y == pytest.approx(400.0, abs=2.0)
