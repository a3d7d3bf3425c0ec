import random
import tracemalloc

import pytest
from recording_files import read, save_csv

from eiae_localization.errors import InputError
from eiae_localization.localizer.measurements import Fix, Imu, Steering, Wheels
from eiae_localization.recordings.opening import open_recording

TIMES = [1.7e9 + i for i in range(200)]


def fixes(folder, times):
    save_csv(folder / "gnss.csv", "t,lat,lon", [(t, 50.0, 8.0) for t in times])
    return folder


def gyro(folder, times):
    save_csv(folder / "imu.csv", "t,gz", [(t, 0.1) for t in times])


def stamps(folder):
    return [item.stamp_s for item in read(folder)[1]]


def test_files_merge_by_time_with_the_fix_last(tmp_path):
    save_csv(tmp_path / "GNSS.CSV", "t,lat,lon,alt,sigma_h", [(1.0, 50.0, 8.0, 99.0, 2.0)])
    save_csv(tmp_path / "odom.csv", "t,speed", [(0.5, 3.0), (1.0, 4.0)])
    gyro(tmp_path, [1.0, 1.5])
    assert read(tmp_path)[1] == [
        Wheels(0.5, 0.5, 3.0),
        Imu(1.0, 1.0, (0.0, 0.0, 0.1)),
        Wheels(1.0, 1.0, 4.0),
        Fix(1.0, 1.0, 50.0, 8.0, 99.0, (4.0, 0.0, 4.0)),
        Imu(1.5, 1.5, (0.0, 0.0, 0.1)),
    ]


def test_yaw_implies_use_imu_heading_unless_the_user_says_otherwise(tmp_path):
    save_csv(fixes(tmp_path, [1.0]) / "imu.csv", "t,yaw", [(1.0, 0.5)])
    recording, items = read(tmp_path)
    assert recording.values == {"use_imu_heading": True}
    assert items[0] == Imu(1.0, 1.0, yaw_rad=0.5)
    assert read(tmp_path, {"use_imu_heading": False})[0].values == {"use_imu_heading": False}
    assert read(tmp_path, imu="none")[0].values == {}


def test_steering_needs_a_wheelbase(tmp_path):
    save_csv(fixes(tmp_path, [1.0]) / "odom.csv", "t,speed,steering_angle", [(1.0, 3.0, 0.2)])
    assert read(tmp_path, {"wheelbase": 2.7})[1][:2] == [Steering(1, 1, 0.2), Wheels(1, 1, 3.0)]
    recording, items = read(tmp_path)
    assert not any(isinstance(item, Steering) for item in items)
    assert "wheelbase" in recording.notes[0]


def test_truth_is_offered_apart_and_a_bad_one_does_not_stop_the_rest(tmp_path):
    save_csv(fixes(tmp_path, [1.0]) / "truth.csv", "t,lat,lon,yaw", [(1.0, 51.0, 9.0, 0.3)])
    with open_recording(tmp_path) as drive:
        assert [(t.lat_deg, t.yaw_rad) for t in drive.truth()] == [(51.0, 0.3)]
    (tmp_path / "truth.csv").write_text("rubbish")
    assert [item.lat_deg for item in read(tmp_path)[1]] == [50.0]


@pytest.mark.parametrize(
    "times",
    [TIMES[::-1], TIMES[90:] + TIMES[:90], random.Random(0).sample(TIMES, len(TIMES))],
    ids=["newest first", "halves swapped", "shuffled"],
)
def test_rows_out_of_order_are_sorted(tmp_path, times):
    assert stamps(fixes(tmp_path, times)) == TIMES


@pytest.mark.parametrize("row", [0, 77, 199])
@pytest.mark.parametrize("wild", [0.0, -1e300, 1.7e12, 1.7e9 + 86400])
def test_one_wild_time_costs_that_row_alone(tmp_path, row, wild):
    times = TIMES.copy()
    times[row] = wild
    assert stamps(fixes(tmp_path, times)) == TIMES[:row] + TIMES[row + 1 :]


def test_a_lone_fix_after_an_outage_is_no_stray(tmp_path):
    times = [TIMES[0] - 300, *TIMES, TIMES[-1] + 300]
    assert stamps(fixes(tmp_path, times)) == times


def test_a_clock_that_starts_again_is_played_lap_by_lap(tmp_path):
    gyro(fixes(tmp_path, TIMES * 2), TIMES * 2)
    assert stamps(tmp_path) == sorted(TIMES * 2) * 2


def test_one_file_pasted_in_twice_is_no_second_lap(tmp_path):
    gyro(fixes(tmp_path, TIMES * 2), TIMES)
    assert stamps(tmp_path) == sorted(TIMES * 3)


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        ([t * 100 for t in TIMES], "must be in seconds"),
        ([i * 100.0 for i in range(200)], "must be in seconds"),
        ([1.7e9] * 200, "rounded"),
    ],
    ids=["unix centiseconds", "milliseconds from the start", "rounded"],
)
def test_times_that_are_not_seconds_are_refused(tmp_path, times, cause):
    with pytest.raises(InputError, match=cause):
        read(fixes(tmp_path, times))


def test_a_file_on_another_clock_is_received_with_the_others(tmp_path):
    gyro(fixes(tmp_path, TIMES), [t + 3600 for t in TIMES])
    imus = [item for item in read(tmp_path)[1] if isinstance(item, Imu)]
    assert [(imu.received_s, imu.stamp_s - 3600) for imu in imus] == [(t, t) for t in TIMES]


def test_a_file_on_an_unknown_clock_is_left_out_and_named(tmp_path):
    gyro(fixes(tmp_path, TIMES), range(50))
    recording, items = read(tmp_path)
    assert [(f.code, f.source) for f in recording.findings] == [("clock_offset", "imu")]
    assert [item.stamp_s for item in items] == TIMES


def test_a_file_that_merely_starts_late_keeps_its_times(tmp_path):
    gyro(fixes(tmp_path, TIMES), TIMES[60:])
    assert all(item.stamp_s == item.received_s for item in read(tmp_path)[1])


def test_memory_does_not_grow_with_length(tmp_path):
    def peak(rows):
        folder = fixes(tmp_path / str(rows), [i / 10 for i in range(rows)])
        tracemalloc.start()
        with open_recording(folder) as drive:
            assert sum(1 for _ in drive.items()) == rows
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(80_000) < peak(10_000) + 400_000  # one more column in memory would be 560,000
