"""What the Localizer knows at its start: from a saved state, or from a dock."""

import json
import math

import numpy as np
import pytest
from synthetic import DATUM, T0, Run, drive, town_turns

from eiae_localization import Fix, Localizer, Settings, StaticTransform, Wheels

ARM_M = 0.4 + 0.1j
ARM = {"antenna_offset": (ARM_M.real, ARM_M.imag, 0.0)}
RTK = {"white_m": 0.01, "correlated_m": 0.01, "claim_m": 0.014, "sensor_hz": 10}
UNSTATED = {**RTK, "claim_m": None}


def first_day(sensors=RTK):
    def moving(t):
        return np.clip(30.0 - t, 0.0, 1.0)

    turns = {"turns": lambda t: 2.0 * town_turns(t) * moving(t)}
    return drive(33.0, speed=moving, wheel_scale=1.04, antenna_m=ARM_M, **turns, **sensors)


def saved_after(source):
    return json.loads(json.dumps(Run(source, datum=DATUM, **ARM).localizer.save_state()))


DAY = first_day()
STATE = saved_after(DAY)


def next_day(moved_m=0j, turned_rad=0.0, parked_s=4.0, seconds=12.0, sensors=RTK, **more):
    """It is turned about its antenna, which no fix can show."""
    yaw_rad = DAY.yaw[-1] + turned_rad
    antenna_m = DAY.position[-1] + ARM_M * np.exp(1j * DAY.yaw[-1]) + moved_m
    return drive(
        seconds,
        speed=lambda t: 0.5 * np.clip(t - parked_s, 0.0, 1.0),
        start=(antenna_m - ARM_M * np.exp(1j * yaw_rad), yaw_rad),
        **{"turns": lambda t: 0.0, "wheel_scale": 1.04, "antenna_m": ARM_M, "seed": 1},
        **{**sensors, **more},
    )


def restored(source, state=STATE, **settings):
    return Run(source, state=state, **{"datum": DATUM, **ARM, **settings})


def is_wrongly_known(run):
    allowed_rad = np.maximum(math.radians(10.0), 4.0 * np.sqrt(run.column("yaw_var_rad2")))
    return run.column("heading_known") & (run.yaw_error > allowed_rad)


def test_a_robot_that_has_not_been_moved_is_ready_from_its_first_fix():
    run = restored(next_day())
    assert all(estimate.ready for estimate in run.estimates) and not run.alarms
    assert run.figures(0.0).yaw < math.radians(2.0) and run.figures(0.0).worst < 0.08
    assert run.at(1.0).wheel_scale == pytest.approx(1 / 1.04, abs=0.01)
    assert not Run(next_day(), **ARM).estimates[30].ready


@pytest.mark.parametrize("sensors", [RTK, UNSTATED], ids=["stated", "unstated"])
def test_a_robot_that_was_carried_a_metre_finds_its_heading_anew(sensors):
    state = saved_after(first_day(sensors))
    assert restored(next_day(sensors=sensors), state).at(1.0).heading_known
    run = restored(next_day(1.0, 2.0, sensors=sensors), state)
    assert "vehicle_moved" in run.codes and not run.at(3.0).heading_known
    assert not is_wrongly_known(run).any()
    assert run.at(1.0).wheel_scale == pytest.approx(1 / 1.04, abs=0.015)


@pytest.mark.parametrize("sensors", [RTK, UNSTATED], ids=["stated", "unstated"])
@pytest.mark.parametrize("turned_deg", [20, -60, 180])
def test_a_robot_that_was_turned_on_the_spot_drops_its_heading_within_two_metres(
    turned_deg, sensors
):
    source = next_day(turned_rad=math.radians(turned_deg), seconds=16.0, sensors=sensors)
    run = restored(source, saved_after(first_day(sensors)))
    two_metres_s = source.t[np.argmax(np.abs(source.position - source.position[0]) > 2.0)]
    assert not is_wrongly_known(run)[run.t > two_metres_s].any()
    assert run.at(16.0).heading_known and run.figures(15.0).yaw < 0.15


def test_poor_first_fixes_neither_give_the_heading_back_nor_cost_it():
    def single(fix):
        return fix._replace(covariance_m2=(4.0, 0.0, 4.0))

    run = restored(next_day(parked_s=8.0).shifted(1.5, 0.0, end=5.0).changed(Fix, single, end=5.0))
    assert not run.at(4.5).heading_known
    assert run.at(5.5).heading_known and run.figures(5.5).yaw < math.radians(2.0)


def test_one_wild_first_fix_does_not_cost_the_heading():
    assert restored(next_day().shifted(30.0, 0.0, end=0.1)).figures(1.0).yaw < math.radians(2.0)


def test_a_robot_that_turns_before_its_first_fix_starts_cold():
    spun = drive(
        8.0,
        speed=lambda t: 0.0,
        turns=lambda t: 0.5 * (t < 3.0),
        start=(DAY.position[-1] + ARM_M * np.exp(1j * DAY.yaw[-1]), DAY.yaw[-1]),
        **RTK,
    )
    run = restored(spun.without(Fix, end=4.0))
    assert "vehicle_moved" in run.codes and not run.column("heading_known").any()


def test_the_datum_outlives_the_power_cycle():
    state = Run(DAY, **ARM).localizer.save_state()
    run = Run(next_day(), state=state, **ARM)
    assert list(run.localizer.frame.datum) == state["datum"] and run.estimates[0].ready


def test_a_run_that_ends_before_its_first_fix_loses_nothing():
    localizer = Localizer(Settings(datum=DATUM, **ARM))
    assert localizer.restore_state(STATE) and localizer.save_state() == STATE


@pytest.mark.parametrize(
    ("code", "state", "settings"),
    [
        ("state_version", {**STATE, "version": 2}, {}),
        ("state_other_setup", STATE, {"speed_scale": 0.96}),
        ("state_other_setup", STATE, {"datum": (47.4, 8.5001)}),
        ("state_damaged", [], {}),
        ("state_damaged", {**STATE, "pose": {**STATE["pose"], "yaw_rad": math.nan}}, {}),
        ("state_damaged", {**STATE, "pose": {**STATE["pose"], "east_m": "1"}}, {}),
        ("state_damaged", {**STATE, "datum": [100.0, 0.0]}, {}),
        ("state_damaged", {**STATE, "calibration": {"wheel_scale": 1.0}}, {}),
        *(
            ("state_damaged", {k: v for k, v in STATE.items() if k != key}, {})
            for key in ("setup", "datum", "source", "lever_arm_m", "pose", "calibration")
        ),
    ],
)
def test_a_state_that_cannot_be_used_gives_a_finding_and_a_cold_start(code, state, settings):
    run = restored(next_day(seconds=2.0), state, **settings)
    assert run.alarms == {code}
    assert not run.column("heading_known").any() and run.at(2.0).wheel_scale == pytest.approx(
        1.0, abs=0.005
    )


def in_frame_gps(fix):
    return fix._replace(frame_id="gps")


def test_fixes_that_come_before_tf_or_from_another_receiver_cost_nothing():
    mount = StaticTransform("base_link", "gps", ARM["antenna_offset"], (0.0, 0.0, 0.0, 1.0))
    state = Run(DAY.changed(Fix, in_frame_gps), [mount], datum=DATUM).localizer.save_state()
    source = next_day(seconds=3.0).changed(Fix, in_frame_gps).without(Fix, end=0.5)
    source = source.with_receiver(next_day(seconds=0.1), second=True)
    source.items.insert(
        next(k for k, one in enumerate(source.items) if one.stamp_s > T0 + 1.5), mount
    )
    run = Run(source, state=state, datum=DATUM)
    assert "heading_restored" in run.codes and run.at(2.5).heading_known


def test_drivers_that_stop_before_the_node_do_not_erase_the_heading():
    localizer = Run(DAY, datum=DATUM, **ARM).localizer
    localizer.save_state()
    for silent_s in np.arange(0.1, 4.0, 0.1).tolist():
        localizer.poll(T0 + 33.0 + silent_s)
        state = localizer.save_state()
    assert state["pose"]["yaw_rad"] == pytest.approx(STATE["pose"]["yaw_rad"], abs=1e-3)


def test_a_robot_that_was_parked_by_dead_reckoning_may_have_been_moved_unseen():
    run = restored(next_day(1.5, 1.0), {**STATE, "pose": {**STATE["pose"], "antenna_sigma_m": 1.0}})
    assert "vehicle_moved" in run.codes and not is_wrongly_known(run).any()


def test_an_antenna_that_tf_has_moved_is_another_setup():
    source = next_day(seconds=5.0, parked_s=5.0).changed(Fix, in_frame_gps)
    mount = StaticTransform("base_link", "gps", (0.45, 0.1, 0.0), (0.0, 0.0, 0.0, 1.0))
    run = restored(source, transforms=[mount])
    assert run.alarms == {"state_other_setup"} and not run.column("heading_known").any()


DOCK = (DAY.position[-1].real, DAY.position[-1].imag, DAY.yaw[-1])


def test_a_robot_on_its_dock_is_ready_under_a_roof_and_keeps_its_heading_outside():
    run = Run(next_day().without(Fix, end=8.0), datum=DATUM, initial_pose=DOCK, **ARM)
    assert run.t[0] < 0.2 and all(estimate.ready for estimate in run.estimates)
    assert run.figures(0.0).worst < 0.25 and run.figures(0.0).yaw < 0.05
    assert "not_on_dock" not in run.codes and run.at(4.0).protection_level_m < 0.5


def test_a_robot_without_wheels_keeps_the_heading_of_its_dock():
    run = Run(next_day().without(Wheels), datum=DATUM, initial_pose=DOCK, **ARM)
    assert "not_on_dock" not in run.codes and run.figures(0.0).yaw < 0.1


def test_a_robot_that_was_last_seen_on_the_lawn_is_not_taken_to_be_on_its_dock():
    run = restored(next_day().without(Fix, end=2.0), initial_pose=(5.0, 5.0, 0.0))
    assert run.t[0] >= 2.0 and run.estimates[0].ready and run.figures(0.0).yaw < 0.05


def test_with_no_datum_the_map_is_laid_out_from_the_dock():
    run = Run(next_day(), initial_pose=(3.0, -2.0, DAY.yaw[-1]), **ARM)
    assert (run.at(3.0).east_m, run.at(3.0).north_m) == pytest.approx((3.0, -2.0), abs=0.05)
    assert run.at(1.0).heading_known and run.figures(1.0).worst < 0.08 and not run.alarms


@pytest.mark.parametrize("roofed_s", [0.0, 6.0])
def test_a_robot_that_is_not_on_its_dock_drops_that_heading(roofed_s):
    source = next_day(3.0, 1.5).without(Fix, end=roofed_s)
    run = Run(source, datum=DATUM, initial_pose=DOCK, **ARM)
    assert "not_on_dock" in run.codes and not is_wrongly_known(run)[run.t > roofed_s + 1.0].any()
    assert run.figures(10.0).worst < 0.1


def test_the_dock_waits_for_the_clock_of_the_first_measurement():
    localizer = Localizer(Settings(datum=DATUM, initial_pose=DOCK, **ARM))
    assert localizer.poll(0.0) == []
    for item in next_day(seconds=1.0).items:
        localizer.add(item)
    assert localizer.poll(T0 + 1.0)[-1].ready
