"""Faults of the IMU and the wheels."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from synthetic import Run, drive, town_turns

from eiae_localization.localizer.measurements import (
    Fix,
    Imu,
    MapPosition,
    StaticTransform,
    Steering,
    Wheels,
)

TOWN = drive(70.0, sensor_hz=10)
SHORT = TOWN.until(25.0)
RTK = {"white_m": 0.02, "correlated_m": 0.0, "claim_m": 0.02, "sensor_hz": 10}


@pytest.fixture(scope="module")
def clean():
    return Run(TOWN)


@pytest.fixture(scope="module")
def short():
    return Run(SHORT)


def scaled(field, factor):
    return lambda imu: imu._replace(**{field: tuple(factor * v for v in getattr(imu, field))})


def mounted(rpy, source):
    mount = Rotation.from_euler("xyz", rpy)

    def turn(imu):
        return imu._replace(
            gyro_radps=tuple(mount.inv().apply(imu.gyro_radps).tolist()),
            accel_mps2=tuple(mount.inv().apply(imu.accel_mps2).tolist()),
            orientation=tuple((Rotation.from_quat(imu.orientation) * mount).as_quat().tolist()),
            frame_id="imu_link",
        )

    return source.changed(Imu, turn), tuple(mount.as_quat().tolist())


@pytest.mark.parametrize("orientation", [None, (0.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0)])
def test_an_absent_orientation_falls_back_on_motion(orientation, short):
    absent = SHORT.changed(Imu, lambda imu: imu._replace(orientation=orientation))
    run = Run(absent, use_imu_heading=True)
    assert run.estimates == short.estimates
    assert run.alarms == {"no_orientation"}


def test_an_absent_gyro_falls_back_on_the_wheels():
    run = Run(TOWN.changed(Imu, lambda imu: imu._replace(gyro_radps=None, accel_mps2=None)))
    assert "no_gyro" in run.codes
    assert run.figures().yaw < 0.1


def test_an_accelerometer_that_is_always_nan_does_not_cost_the_gyro():
    run = Run(SHORT.changed(Imu, lambda imu: imu._replace(accel_mps2=(math.nan,) * 3)))
    assert run.refusals("imu") == {"not_finite": 1} and not run.alarms


def test_imu_heading_is_not_used_unless_asked_for(short):
    assert (
        Run(drive(70.0, sensor_hz=10, compass_error=np.cos).until(25.0)).estimates
        == short.estimates
    )


def test_a_heading_from_north_is_named_and_an_offset_mends_it():
    north = drive(70.0, sensor_hz=10, compass_error=lambda t: -math.pi / 2)
    mend = Run(north, use_imu_heading=True).findings["imu_heading"].mend
    assert mend["imu_yaw_offset"] == pytest.approx(math.pi / 2, abs=0.05)
    mended = Run(north, use_imu_heading=True, **mend)
    assert mended.figures(0.0).yaw < 0.1 and not mended.alarms


@pytest.mark.parametrize(("rpy", "where"), [((math.pi, 0, 0), "-z"), ((math.pi / 2, 0, 0), "+y")])
def test_up_is_taken_from_gravity_where_no_mounting_is_given(rpy, where):
    turned, _ = mounted(rpy, SHORT)
    run = Run(turned)
    finding = run.findings["imu_mounting"]
    assert where in finding.message
    assert finding.mend["imu_mounting"] == pytest.approx(rpy, abs=1e-3)
    # Gravity does not say which axis points forward, so the accelerometer is left out.
    assert run.position == pytest.approx(Run(SHORT, accel_scale=0.0).position, abs=0.01)


def test_mounting_comes_from_tf_or_from_the_setting():
    rpy, short = (2.0, -0.7, 1.0), drive(20.0).without(Wheels)
    turned, rotation = mounted(rpy, short)
    tree = [
        StaticTransform("/chassis", "imu_link", (0.1, 0.0, 0.2), rotation),
        StaticTransform("chassis", "base_link", (0.0, 0.0, -0.3), (0.0, 0.0, 0.0, 1.0)),
    ]
    upright = Run(short, use_imu_heading=True)
    for given in ({"transforms": tree}, {"imu_mounting": rpy}):
        run = Run(turned, use_imu_heading=True, **given)
        assert run.position == pytest.approx(upright.position, abs=1e-4)
        assert not run.alarms and "frame_unknown" not in run.codes


@pytest.mark.parametrize("reference", ["wheels", "track"])
@pytest.mark.parametrize(("factor", "code"), [(-1.0, "gyro_sign"), (57.29578, "gyro_units")])
def test_a_gyro_reversed_or_in_degrees_is_named_and_corrected(factor, code, reference):
    wrong = drive(100.0, sensor_hz=10).changed(Imu, scaled("gyro_radps", factor))
    if reference == "track":
        wrong = wrong.changed(Wheels, lambda wheels: wheels._replace(yaw_rate_radps=None))
    run = Run(wrong)
    assert run.alarms == {code}
    assert run.findings[code].mend["gyro_scale"] == pytest.approx(1.0 / factor, rel=1e-3)
    assert run.figures(85.0).yaw < 0.1


def test_a_reversed_wheel_yaw_rate_is_not_blamed_on_the_gyro():
    wrong = drive(100.0, sensor_hz=10, **{"white_m": 0.05, "correlated_m": 0.3, "claim_m": 0.3})
    run = Run(wrong.changed(Wheels, lambda w: w._replace(yaw_rate_radps=-w.yaw_rate_radps)))
    assert {f.code for f in run.health.findings if f.level} == {"odom_yaw_rate"}


def test_acceleration_in_g_is_named():
    run = Run(drive(10.0).changed(Imu, scaled("accel_mps2", 1 / 9.81)))
    assert run.alarms == {"accel_units"}
    assert run.findings["accel_units"].mend["accel_scale"] == pytest.approx(9.81, abs=0.01)


def test_up_is_never_taken_from_acceleration_without_gravity(short):
    run = Run(SHORT.changed(Imu, lambda imu: imu._replace(accel_mps2=(*imu.accel_mps2[:2], 0.0))))
    assert "accel_no_gravity" in run.codes and not run.alarms
    assert run.position == pytest.approx(short.position, abs=0.01)


@pytest.mark.parametrize(("factor", "in_kmh"), [(3.6, True), (3.6 * 1.06, True), (2.0, False)])
def test_a_speed_in_km_per_hour_is_named_and_another_scale_is_measured(factor, in_kmh):
    finding = Run(drive(70.0, sensor_hz=10, wheel_scale=factor)).findings["speed_scale"]
    assert ("km/h" in finding.message) == in_kmh
    assert finding.mend["speed_scale"] == (0.278 if in_kmh else pytest.approx(0.5, rel=0.05))


def test_a_twist_in_the_world_frame_is_named_and_a_setting_mends_it(short):
    def in_world(wheels):
        yaw = float(np.interp(wheels.stamp_s - SHORT.items[0].stamp_s, SHORT.t, SHORT.yaw))
        v = wheels.speed_mps
        return wheels._replace(
            speed_mps=v * math.cos(yaw), lateral_mps=v * math.sin(yaw), odom_yaw_rad=yaw
        )

    world = SHORT.changed(Wheels, in_world)
    mended = Run(world, **Run(world).findings["twist_frame"].mend)
    assert mended.position == pytest.approx(short.position, abs=1e-4)


@pytest.mark.parametrize(
    "speed", [lambda t: -3.0, lambda t: 4.0 * np.cos(t / 10.0)], ids=["from the start", "later"]
)
def test_reversing_does_not_flip_the_heading(speed):
    run = Run(drive(50.0, speed=speed, sensor_hz=10))
    assert run.figures(20.0).yaw < 0.2
    assert run.at(30.0).speed_mps == pytest.approx(speed(30.0), abs=0.3)


def test_wheels_at_zero_while_creeping_do_not_latch_stand_still():
    creeping = drive(60.0, speed=lambda t: np.clip(20.0 - t, 0.3, 3.0), turns=lambda t: 0.0, **RTK)
    run = Run(creeping.changed(Wheels, lambda wheels: wheels._replace(speed_mps=0.0), 22.0))
    assert not run.column("stationary")[run.t > 30.0].any()
    assert run.figures(22.0).worst < 0.5


def test_wheels_that_drop_to_zero_at_speed_do_not_stop_the_vehicle():
    run = Run(TOWN.changed(Wheels, lambda wheels: wheels._replace(speed_mps=0.0), 30.0, 55.0))
    assert run.figures().worst < 6.0


def test_parked_for_ten_minutes():
    def turns(t):
        return town_turns(t) * (t < 38.0)

    slowing = {"speed": lambda t: np.clip(40.0 - t, 0.0, 8.0), "turns": turns}
    run = Run(drive(640.0, gyro_bias=0.004, fix_hz=1, sensor_hz=5, **slowing), frequency=1.0)
    parked = run.t > 45.0
    assert run.column("stationary")[parked].all()
    assert np.ptp(run.column("yaw_rad")[parked]) < 0.05
    assert run.figures(45.0).worst < 2.5
    assert run.at(640.0).gyro_bias_radps == pytest.approx(0.004, abs=3e-4)


def test_the_lever_arm_is_taken_out_when_turning_on_the_spot():
    spot = {"speed": lambda t: np.clip(10.0 - t, 0.0, 2.0), "turns": lambda t: 0.5 * (t > 12.0)}
    spinning = drive(30.0, antenna_m=1.0 + 0.3j, **spot, **RTK)
    by_setting = Run(spinning, antenna_offset=(1.0, 0.3, 0.0))
    assert by_setting.figures(5.0).worst < 0.08
    tree = [StaticTransform("base_link", "gps", (1.0, 0.3, 1.5), (0.0, 0.0, 0.0, 1.0))]
    by_tf = Run(spinning.changed(Fix, lambda fix: fix._replace(frame_id="/gps")), tree)
    assert by_tf.position == pytest.approx(by_setting.position)


@pytest.mark.parametrize(("kind", "code"), [(Imu, "imu_lost"), (Wheels, "odom_lost")])
def test_a_sensor_stops_and_returns(kind, code):
    no_fixes = TOWN.without(Fix, 40.0, 50.0)
    run = Run(no_fixes.without(kind, 30.0, 55.0))
    assert code in run.alarms and run.health.level == 0
    assert run.at(49.9).error_estimate_m > Run(no_fixes).at(49.9).error_estimate_m
    assert run.figures().coverage > 0.95 and run.figures(60.0).worst < 6.0


@pytest.mark.parametrize("value", [math.nan, math.inf, 1e30, 30.0])
def test_single_spoilt_samples_are_refused_and_counted(value, short):
    def spoil(item):
        if round(item.stamp_s * 10) % 20 != 7:
            return item
        if isinstance(item, Imu):
            return item._replace(gyro_radps=(0.0, 0.0, value))
        return item._replace(speed_mps=value)

    run = Run(SHORT.changed((Imu, Wheels), spoil))
    assert sum(run.refusals("imu").values()) == sum(run.refusals("odom").values()) == 13
    assert np.abs(run.position - short.position).max() < 0.3


def test_steering_and_wheelbase_give_the_yaw_rate():
    def steer(wheels):
        angle = math.atan(2.7 * wheels.yaw_rate_radps / wheels.speed_mps)
        return [Steering(*wheels[:2], angle), wheels._replace(yaw_rate_radps=None)]

    no_imu = TOWN.without(Imu).without(Fix, 40.0, 55.0)
    steered = Run(no_imu.changed(Wheels, steer), wheelbase=2.7)
    assert steered.position == pytest.approx(Run(no_imu).position, abs=1e-4)
    assert "no_wheelbase" in Run(no_imu.changed(Wheels, steer)).codes


def test_a_position_in_the_map_frame_serves_in_place_of_fixes():
    def in_map(fix, frame_id="map"):
        east_north = TOWN.frame.to_map(fix.lat_deg, fix.lon_deg)
        return MapPosition(*fix[:2], *east_north, fix.covariance_m2, frame_id)

    datum = tuple(TOWN.frame.datum)
    run = Run(TOWN.changed(Fix, in_map), datum=datum, position_source="pose")
    assert run.position == pytest.approx(Run(TOWN, datum=datum).position, abs=1e-4)
    assert Run(TOWN.changed(Fix, lambda fix: in_map(fix, "odom"))).refusals("gnss") == {
        "wrong_frame": 351
    }
