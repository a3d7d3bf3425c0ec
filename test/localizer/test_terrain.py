"""Roll, pitch and height, and coasting on the IMU alone."""

import math

import numpy as np
import pytest
from hills import hilly, misfit
from scipy.spatial.transform import Rotation
from synthetic import DATUM, T0, Run

from eiae_localization import Fix, Imu, Wheels

MAST = (0.5, 0.2, 2.0)
HILLS, TRUTH = hilly(70.0, mast=MAST)
FIELDS = {"roll_rad": "tilt_var_rad2", "pitch_rad": "tilt_var_rad2", "alt_m": "alt_var_m2"}


def run(drive, **settings):
    return Run(drive, datum=DATUM, antenna_offset=MAST, **settings)


def signed(field, *signs):
    return lambda imu: imu._replace(
        **{field: tuple(np.multiply(getattr(imu, field), signs).tolist())}
    )


@pytest.mark.parametrize("missing", [(), Wheels], ids=["wheels", "no wheels"])
def test_tilt_and_height_are_within_their_sigmas_and_the_lean_is_taken_out(missing):
    result = run(HILLS.without(missing))
    for (name, variance), most in zip(FIELDS.items(), (0.012, 0.012, 0.04), strict=True):
        error, sigmas = misfit(result, TRUTH, name, variance)
        assert error < most and 0.1 < sigmas < 1.3
    assert result.figures(30.0).rmse < 0.045 and result.figures().protected == 1.0
    assert not result.alarms


def test_the_output_is_planar_unless_asked_otherwise():
    short = HILLS.changed(object, lambda item: None, 25.0)
    planar, spatial = (run(short, two_d_mode=mode).estimates[-1] for mode in (True, False))
    s = spatial.solution
    assert planar.solution == s and abs(s.roll_rad) + abs(s.pitch_rad) > 0.05
    assert planar.position_m()[2] == 0.0 and planar.orientation()[:2] == (0.0, 0.0)
    assert planar.pose_covariance()[14:29:7] == [1e6] * 3
    assert spatial.position_m()[2] == pytest.approx(s.alt_m - DATUM.alt_m)
    angles = Rotation.from_quat(spatial.orientation()).as_euler("xyz")
    assert angles == pytest.approx((s.roll_rad, s.pitch_rad, s.yaw_rad))
    assert spatial.pose_covariance()[14:29:7] == [s.alt_var_m2, s.tilt_var_rad2, s.tilt_var_rad2]


def test_the_imu_s_own_orientation_serves_where_there_is_no_accelerometer():
    drive, truth = hilly(50.0, mast=MAST, orientation=True)
    result = run(drive.changed(Imu, lambda imu: imu._replace(accel_mps2=None)))
    assert misfit(result, truth, "pitch_rad", "tilt_var_rad2")[0] < 0.012


def test_an_orientation_that_gravity_contradicts_is_named_and_left_out():
    drive, truth = hilly(60.0, mast=MAST, orientation=True)
    result = run(drive.changed(Imu, signed("orientation", -1, -1, 1, 1)))
    assert result.alarms == {"imu_orientation"}
    assert misfit(result, truth, "pitch_rad", "tilt_var_rad2")[0] < 0.012


def test_an_accelerometer_with_a_reversed_axis_is_named_and_the_lean_is_in_the_claim():
    result = run(HILLS.changed(Imu, signed("accel_mps2", 1, -1, 1)))
    without = run(HILLS.without(Imu))
    assert "imu_tilt" in result.codes and result.at(60.0).tilt_var_rad2 == 1e6
    assert result.figures(30.0).rmse < 1.1 * without.figures(30.0).rmse
    assert min(one.figures(30.0).protected for one in (result, without)) == 1.0


def test_a_misaligned_imu_without_wheels_coasts_over_hills():
    drive, _ = hilly(110.0, mast=MAST, mounting=(0.03, math.radians(7.0), 0.05))
    figures = run(drive.without(Wheels).without(Fix, 80.0, 111.0)).figures(80.0)
    assert figures.worst < 10.0 and figures.protected == 1.0


def test_the_slope_is_taken_out_of_the_distance():
    """On a 25% ramp the wheels travel 3% further than the map shows."""

    def ramp(east, north):
        return 0.25 * 8.0 * np.logaddexp(0.0, (np.hypot(east, north) - 220.0) / 8.0)

    drive, _ = hilly(70.0, surface=ramp, speed=lambda t: 5.0 + np.sin(t), turns=lambda t: 0.0)
    assert Run(drive.without(Fix, 40.0, 71.0), datum=DATUM).figures(40.0).worst < 1.5


def test_a_body_that_rocks_is_not_taken_for_an_imu_that_is_askew():
    def roll_rad(t):
        return 0.04 * (np.sin(1.9 * t) + np.sin(3.3 * t + 1.0) + np.sin(5.2 * t + 2.0))

    def rocked(imu):
        t = imu.stamp_s - T0
        to_body = Rotation.from_euler("x", -roll_rad(t))
        gyro_radps = to_body.apply(imu.gyro_radps)
        gyro_radps[0] += (roll_rad(t + 1e-3) - roll_rad(t - 1e-3)) / 2e-3
        force_mps2 = to_body.apply(imu.accel_mps2)
        return Imu(*imu[:2], tuple(gyro_radps.tolist()), tuple(force_mps2.tolist()))

    level, _ = hilly(60.0, surface=lambda east, north: 0.0 * east, accel_bias=(0.0, 0.0, 0.0))
    result = Run(level.changed(Imu, rocked))
    late = result.t > 30.0
    assert np.abs(result.column("pitch_rad")[late]).mean() < 0.005
    assert np.abs(result.column("roll_rad") - roll_rad(result.t))[late].mean() < 0.01
