import math
import re

import pytest
from recording_files import eiae, save_bag, save_drive
from robots import unmeasured, yard
from synthetic import drive

from eiae_localization.localizer.measurements import Fix, GnssHeading, Imu, Wheels
from eiae_localization.recordings.params import read_params

DRIVE = drive(60.0)


def alarms(done):
    return set(re.findall(r"^(?:WARN|ERROR) (\w+)", done.out, re.MULTILINE))


def doctor(capsys, tmp_path, drive, *options):
    return eiae(capsys, "doctor", save_bag(tmp_path / "bag", drive.items), *options)


def test_a_healthy_recording_raises_no_alarm_and_shows_its_rates(capsys, tmp_path):
    ragged = DRIVE.without(Fix, end=3.0).without(Imu, start=57.0).without(Wheels, end=2.0)
    done = doctor(capsys, tmp_path, ragged, "--strict")
    assert (done.status, alarms(done)) == (0, set())
    assert not re.search("no_gnss|no_odom|_lost|heading_unknown", done.out)
    assert re.search(r"gnss +286 +5\.0 Hz  none\nimu +1140 +20\.0 Hz", done.out)


def test_an_outage_is_a_note_and_a_lost_imu_is_an_alarm(capsys, tmp_path):
    done = doctor(capsys, tmp_path, DRIVE.without(Fix, 20, 30).without(Imu, 35, 50), "--strict")
    assert (done.status, alarms(done)) == (1, {"imu_lost"})
    assert re.search(r"note gnss_lost \(gnss, for (9|10) s, from 2\d s in\)", done.out)


@pytest.mark.parametrize("save", [lambda path, drive: save_bag(path, drive.items), save_drive])
def test_a_sensors_clock_is_named_with_its_offset(capsys, tmp_path, save):
    off = DRIVE.changed(Imu, lambda imu: imu._replace(stamp_s=imu.stamp_s + 3600.0))
    done = eiae(capsys, "doctor", save(tmp_path / "recording", off))
    assert alarms(done) == {"clock_offset"}
    assert "imu stamps are 3600.0 s ahead" in done.out


def test_the_written_settings_mend_the_recording(capsys, tmp_path):
    def upside_down_in_degrees(imu):
        ax, ay, az = imu.accel_mps2
        gyro = (0.0, 0.0, -math.degrees(imu.gyro_radps[2]))
        return imu._replace(accel_mps2=(ax, -ay, -az), gyro_radps=gyro)

    faulty = DRIVE.changed(Imu, upside_down_in_degrees)
    done = doctor(capsys, tmp_path, faulty, "-o", tmp_path / "p.yaml")
    assert done.status == 0
    assert alarms(done) >= {"imu_mounting", "gyro_units"}
    assert "no warning remains" in done.out
    assert read_params(tmp_path / "p.yaml")["gyro_scale"] == pytest.approx(math.pi / 180, rel=1e-3)
    assert not alarms(doctor(capsys, tmp_path, faulty, "--params", tmp_path / "p.yaml"))


@pytest.mark.parametrize("change", [lambda fix: None, lambda fix: fix._replace(status=-1)])
def test_a_recording_without_a_usable_fix_is_no_gnss(capsys, tmp_path, change):
    done = doctor(capsys, tmp_path, DRIVE.changed(Fix, change))
    assert done.status == 1
    assert "no_gnss" in alarms(done)
    assert "no_gnss" in done.err


def test_a_real_bag_s_imu_mounting_is_named(capsys, shared_data):
    done = eiae(capsys, "doctor", shared_data / "bags" / "unita_ros2")
    assert "imu_mounting" in alarms(done)
    assert "gravity on -z" in done.out


@pytest.mark.parametrize("seconds", [5.0, 20.0])
def test_a_heading_that_is_always_refused_is_a_warning(capsys, tmp_path, seconds):
    source = drive(seconds).with_heading()
    source = source.changed(GnssHeading, lambda heading: heading._replace(variance=4.0))
    done = eiae(capsys, "doctor", save_bag(tmp_path / "bag", source.items), "--strict")
    assert done.status == 1 and "WARN no_fix (heading" in done.out


def upside_down_and_backwards(**motion):
    """Gravity shows the roll, and a mounting with that alone takes the wrong axis for forward."""
    source = unmeasured(55.0, mounting=(math.pi, 0.0, math.pi), sensor_hz=10, **motion)
    return source.without(Wheels)


def test_the_mounting_that_is_advised_has_the_yaw_that_gravity_cannot_show(capsys, tmp_path):
    source = upside_down_and_backwards(**yard(12.0, 25.0))
    done = doctor(capsys, tmp_path, source, "-o", tmp_path / "p.yaml")
    mounting_rad = read_params(tmp_path / "p.yaml")["imu_mounting"]
    assert [abs(angle) for angle in mounting_rad] == pytest.approx((math.pi, 0, math.pi), abs=0.05)
    assert f"Set imu_mounting to {mounting_rad}" in " ".join(done.out.split())


def test_a_setting_that_makes_trial_outages_worse_is_not_advised(capsys, tmp_path):
    # Its x and y read double, so that the drive does not give a better mounting either.
    source = upside_down_and_backwards(**yard(12.0, 25.0))
    source = source.changed(
        Imu,
        lambda imu: imu._replace(
            accel_mps2=(*(2.0 * part for part in imu.accel_mps2[:2]), imu.accel_mps2[2])
        ),
    )
    done = doctor(capsys, tmp_path, source, "-o", tmp_path / "p.yaml")
    said = " ".join(done.out.split())
    assert "imu_mounting" in alarms(done) and "et imu_mounting to" not in said
    before_m, after_m = re.search(r"without fixes from (\S+) to (\S+) m", said).groups()
    assert float(after_m) > float(before_m)
    assert "imu_mounting" not in read_params(tmp_path / "p.yaml")

    assert eiae(capsys, "report", tmp_path / "bag", "-o", tmp_path / "a.html").status == 0
    page = (tmp_path / "a.html").read_text()
    assert "is not advised" in page and "et imu_mounting to" not in page


def test_a_latency_that_should_be_a_setting_is_something_to_change(capsys, tmp_path):
    done = doctor(capsys, tmp_path, unmeasured(40.0, fix_latency=0.12, sensor_hz=10))
    assert not alarms(done) and "Nothing needs changing" not in done.out
    assert float(re.search(r"fix_latency: (\S+)", done.out)[1]) == pytest.approx(0.12, abs=0.03)


def test_fixes_that_are_tens_of_metres_off_are_something_to_look_into(capsys, tmp_path):
    done = doctor(capsys, tmp_path, drive(20.0, white_m=20.0, claim_m=20.0, sensor_hz=10))
    assert alarms(done) == {"fixes_far_off"} and "Nothing needs changing" not in done.out
