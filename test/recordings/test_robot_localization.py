"""robot_localization's parameter files: each parameter is either translated or named."""

import cmath

import pytest
import yaml
from recording_files import eiae

from eiae_localization.errors import InputError
from eiae_localization.localizer.settings import Settings
from eiae_localization.recordings.params import read_params, robot_localization_blocks
from eiae_localization.recordings.robot_localization import equivalent

ORDER = "x y z roll pitch yaw vx vy vz vroll vpitch vyaw ax ay az"


def sensor(name, topic, fields, **more):
    config = [field in fields.split() for field in ORDER.split()]
    return {name: topic, f"{name}_config": config, **{f"{name}_{k}": v for k, v in more.items()}}


WHEELS = sensor("odom0", "odom", "vx vyaw")
IMU = sensor("imu0", "imu/data", "vyaw ax")
GPS = sensor("odom1", "odometry/gps", "x y")
LOCAL = {"world_frame": "odom", **WHEELS, **IMU}
GLOBAL = {"world_frame": "map", **WHEELS, **GPS, **IMU}


def document(**nodes):
    return {name: {"ros__parameters": block} for name, block in nodes.items()}


def translated(**nodes):
    result = equivalent(robot_localization_blocks(document(**nodes)))
    return Settings.from_mapping(result.values), result.remaps, "\n".join(result.notes)


@pytest.mark.parametrize(
    ("nodes", "mode"),
    [
        ({"a": LOCAL, "b": GLOBAL}, "map_to_odom_to_base"),
        ({"a": LOCAL | {"publish_tf": False}, "b": GLOBAL}, "map_to_odom"),
        ({"a": LOCAL, "b": GLOBAL | {"publish_tf": False}}, "odom_to_base"),
        ({"b": GLOBAL}, "map_to_odom"),
        ({"b": GLOBAL | {"publish_tf": False}}, "off"),
        ({"b": GLOBAL | {"map_frame": "site", "world_frame": "/site"}}, "map_to_odom"),
        ({"a": LOCAL}, "odom_to_base"),
        ({"a": WHEELS}, "odom_to_base"),  # Their world_frame is odom by default.
        ({"a": LOCAL | GPS}, "map_to_odom_to_base"),
    ],
)
def test_every_transform_that_they_published_is_published(nodes, mode):
    assert translated(**nodes)[0].tf_mode == mode


def test_a_lone_local_filter_s_listeners_keep_their_topic():
    assert translated(ekf=LOCAL)[1]["odometry/local"] == "odometry/filtered"


@pytest.mark.parametrize("how", ["differential", "relative"])
def test_a_pose_with_an_origin_of_its_own_is_no_position(how):
    settings, remaps, _ = translated(ekf=GLOBAL | sensor("pose0", "p", "x y", **{how: True}))
    assert (settings.fuse_pose, settings.odom2_source, remaps) == (False, "pose", {"odom2": "p"})


def test_a_pose_in_the_map_is_fused_beside_the_fixes_or_in_their_place():
    amcl = sensor("pose0", "amcl_pose", "x y yaw")
    beside, remaps, _ = translated(ekf=GLOBAL | amcl)
    assert (beside.fuse_pose, beside.position_source, remaps) == (
        True,
        "fix",
        {"pose": "amcl_pose"},
    )
    assert translated(ekf={"world_frame": "map", **WHEELS, **amcl})[0].position_source == "pose"


@pytest.mark.parametrize("topic", ["odometry/gps", "/r1/odometry/gps", "gnss_odom", "absolute"])
def test_gps_odometry_is_not_taken_for_the_wheels(topic):
    inputs = sensor("odom0", topic, "x y") | sensor("odom1", "base/odom", "vx vyaw")
    _, remaps, notes = translated(ekf={"world_frame": "map", **inputs})
    assert remaps == {"odom": "base/odom"} and f"odom0 ({topic})" in notes and "gps/fix" in notes


@pytest.mark.parametrize(
    ("second", "source"),
    [
        (sensor("odom0", "zed/odom", "vx vy vyaw"), "odom"),
        (sensor("odom0", "second", "x y yaw", differential=True), "odom_pose"),
        (sensor("twist0", "radar", "vx"), "twist_with_covariance"),
    ],
)
def test_the_wheels_are_told_from_a_second_odometry(second, source):
    settings, remaps, _ = translated(ekf=second | sensor("odom1", "base", "vx"))
    assert (settings.odom2_source, remaps["odom"]) == (source, "base")
    assert remaps["odom2"] == next(iter(second.values()))


def test_the_local_filter_s_output_is_not_fed_back():
    chained = {"world_frame": "map", **sensor("odom0", "odometry/local", "vx vyaw"), **GPS}
    local = LOCAL | {"odom0": "base"}
    assert translated(local=local, chained=chained)[1] == {"odom": "base"}
    kept = translated(ekf=chained | {"odom0": "odometry/filtered"})[1]
    assert kept == {"odom": "odometry/filtered", "odometry/filtered": "odometry/global"}


@pytest.mark.parametrize(("more", "used"), [({}, True), ({"relative": True}, False)])
def test_the_imu_s_yaw_is_a_heading_only_if_it_is_absolute(more, used):
    imu = sensor("imu0", "imu/data", "yaw vyaw", **more)
    assert translated(ekf=GLOBAL | imu)[0].use_imu_heading is used


def test_a_receiver_s_heading_and_velocity_go_to_their_own_inputs():
    more = sensor("imu1", "navheading", "yaw") | sensor("twist0", "fix_velocity", "vx vy")
    settings, remaps, _ = translated(ekf=GLOBAL | more)
    assert remaps == {"gps/heading": "navheading", "gps/velocity": "fix_velocity"}
    assert not settings.use_imu_heading


def test_rate_and_offset_are_kept_or_their_limit_is_named():
    settings, *_ = translated(ekf=GLOBAL | {"frequency": 100, "transform_time_offset": 0.05})
    assert (settings.frequency, settings.transform_time_offset) == (100.0, 0.05)
    settings, _, notes = translated(ekf=GLOBAL | {"frequency": 250.0})
    assert settings.frequency == 100.0 and "250" in notes


def test_all_that_is_dropped_is_named():
    inputs = {
        **sensor("odom2", "vo", "vx"),
        **sensor("odom3", "third", "vx"),
        **sensor("odom4", "depth", "z"),
        **sensor("imu1", "spare", "vyaw"),
        **sensor("pose0", "unused", ""),
    }
    rest = {"use_control": True, "imu0_queue_size": 5, "misspelt": 1, "pose7_config": [True]}
    *_, notes = translated(
        local=LOCAL | {"base_link_frame": "base_footprint"},
        ekf=GLOBAL | inputs | rest,
        second_ekf=GLOBAL,
        navsat={"datum": [47.0, 8.0, 0.0], "delay": 3.0, "zero_altitude": True},
        madgwick={"world_frame": "enu", "yaw_offset": 0.2},
    )
    for topic in ("third", "depth", "spare", "unused"):
        assert f"({topic}) is dropped" in notes
    for name in (*rest, "base_link_frame", "datum is dropped", "delay", "zero_altitude"):
        assert name in notes
    assert "not translated: second_ekf, madgwick" in notes


@pytest.mark.parametrize(
    ("lat", "lon", "epsg"),
    [(47.0, 8.0, 32632), (-33.9, 151.2, 32756), (60.4, 5.3, 32632), (78.2, 20.0, 32633)],
)
def test_a_saved_utm_map_keeps_its_place(lat, lon, epsg):
    """navsat_transform turns the grid by the sum of its three angles and the convergence."""
    projection = pytest.importorskip("pyproj").Proj(f"EPSG:{epsg}")
    angles = {"yaw_offset": 1.5, "magnetic_declination_radians": 0.1}
    navsat = {"wait_for_datum": True, "datum": [lat, lon, 5.0], **angles}
    settings, *_ = translated(ekf=GLOBAL, navsat=navsat)
    east = complex(*projection(lon + 1e-4, lat)) - complex(*projection(lon - 1e-4, lat))
    their_axis = cmath.rect(10_000.0, cmath.phase(east) + 5.0 + 1.5 + 0.1)
    assert (settings.datum, settings.map_projection) == ((lat, lon), "utm")
    assert abs(cmath.rect(10_000.0, settings.map_yaw) - their_axis) < 0.001


def test_a_local_cartesian_map_has_no_convergence():
    navsat = {"wait_for_datum": True, "datum": [47.0, 8.0, 0.6], "use_local_cartesian": True}
    settings, *_ = translated(ekf=GLOBAL, navsat=navsat)
    assert (settings.map_projection, settings.map_yaw) == ("tangent", 0.6)


def test_wildcards_and_the_layout_of_ros_1_are_read():
    shared = document(**{"/**": {"two_d_mode": True, **IMU}, "ekf": {"world_frame": "map", **GPS}})
    for file in (shared, {"ekf": GLOBAL | {"two_d_mode": True}}, GLOBAL | {"two_d_mode": True}):
        values = equivalent(robot_localization_blocks(file)).values
        assert (values["two_d_mode"], values["tf_mode"]) == (True, "map_to_odom")


@pytest.mark.parametrize(
    "bad",
    [{"odom0_config": "all"}, {"frequency": "fast"}, {"odom0": None}, {"datum": [47.0]}],
    ids=str,
)
def test_a_bad_value_is_named_with_its_node(bad):
    with pytest.raises(InputError, match=f"^ekf: {next(iter(bad))} must be"):
        translated(ekf=GLOBAL | {"wait_for_datum": True, "yaw_offset": 0.0} | bad)


def test_a_value_that_the_output_file_overrules_is_named(capsys, tmp_path):
    (theirs := tmp_path / "ekf.yaml").write_text(yaml.safe_dump(document(ekf=LOCAL)))
    (ours := tmp_path / "ours.yaml").write_text("tf_mode: map_to_base\n")
    assert "tf_mode is dropped" in eiae(capsys, "doctor", theirs, "-o", ours).out
    assert read_params(ours)["tf_mode"] == "map_to_base"
