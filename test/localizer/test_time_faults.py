"""Stamps, clocks, and the steadiness of the output."""

import math
import random

import numpy as np
import pytest
from synthetic import T0, Run, drive

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import Pose
from eiae_localization.localizer.geodesy import Datum
from eiae_localization.localizer.health import Level
from eiae_localization.localizer.localizer import Localizer
from eiae_localization.localizer.measurements import Fix, Imu, Wheels
from eiae_localization.localizer.replay import replay
from eiae_localization.localizer.settings import Settings

ALL = (Fix, Imu, Wheels)
TOWN = drive(40.0, fix_hz=10)


@pytest.fixture(scope="module")
def clean():
    return Run(TOWN)


def later(seconds):
    return lambda m: m._replace(stamp_s=m.stamp_s + seconds, received_s=m.received_s + seconds)


def fed(items):
    localizer = Localizer()
    return localizer, list(replay(localizer, items))


def test_an_estimate_goes_out_with_each_fix_and_under_its_stamp():
    localizer = Localizer()
    for item in TOWN.items[:500]:
        localizer.add(item)
        if isinstance(item, Fix):
            assert [e.stamp_s for e in localizer.poll(item.received_s)] == [item.stamp_s]


@pytest.mark.parametrize("fix_hz", [1, 4, 10, 20])
@pytest.mark.parametrize("delay_s", [0.0, 0.08, 0.6])
def test_the_output_keeps_its_rate_whatever_the_fixes_do(fix_hz, delay_s):
    rng = random.Random(1)

    def unsteady(fix):
        stamp_s = fix.stamp_s + rng.uniform(-0.004, 0.004)
        return fix._replace(stamp_s=stamp_s, received_s=stamp_s + delay_s * rng.uniform(0.9, 1.1))

    gaps = np.diff(Run(drive(14.0, fix_hz=fix_hz).changed(Fix, unsteady).without(Fix, 5, 10)).t)
    assert gaps.mean() == pytest.approx(0.1, rel=0.01)
    assert gaps.min() > 0.03 and gaps.max() < 0.17


def test_the_deprecated_members_still_answer():
    localizer = Run(drive(15.0)).localizer
    with pytest.deprecated_call():
        localizer.rehearse()
    with pytest.deprecated_call():
        assert localizer.next_fix_s == pytest.approx(T0 + 15.2)


@pytest.mark.parametrize("fix_hz", [1, 2, 5, 10])
@pytest.mark.parametrize("late_s", [0.02, 0.1, 0.14])
def test_the_output_never_waits_for_a_late_fix_until_tf_would_lapse(fix_hz, late_s):
    source = drive(12.0, fix_hz=fix_hz, sensor_hz=100).without(Fix, 5.0, 8.0)
    late = source.changed(Fix, lambda fix: fix._replace(received_s=fix.received_s + late_s))
    localizer, given_s = Localizer(), []
    for item in late.without(Fix, 12.0).items:
        localizer.add(item)
        given_s += [item.received_s] * len(localizer.poll(item.received_s))
    assert np.diff(given_s).max() < 0.165 and len(given_s) == pytest.approx(120, abs=2)


def test_an_outage_is_dead_reckoned_with_a_growing_error_estimate():
    run = Run(TOWN.until(32.0).without(Fix, 25.0, 30.0))
    outage = (run.t > 25.6) & (run.t < 29.95)
    assert set(run.column("mode_reason")[outage]) == {"no_fix"}
    assert (np.diff(run.column("error_estimate_m")[outage]) > 0.0).all()
    assert run.at(29.9).dr_duration_s == pytest.approx(5.0)
    assert run.at(31.0).mode == "AKF"


def test_zero_stamps_take_the_time_of_receipt(clean):
    run = Run(TOWN.until(10.0).changed(ALL, lambda item: item._replace(stamp_s=0.0)))
    assert run.estimates == clean.estimates[:101]
    assert run.alarms == {"zero_stamp"}


@pytest.mark.parametrize(("kind", "name"), [(Fix, "gnss"), (Imu, "imu"), (Wheels, "odom")])
@pytest.mark.parametrize(("offset_s", "since_s"), [(-18.0, 0.0), (7200.0, 0.0), (5.0, 20.0)])
def test_one_clock_that_is_off_does_not_drag_the_filter(kind, name, offset_s, since_s, clean):
    run = Run(
        TOWN.until(30.0).changed(kind, lambda m: m._replace(stamp_s=m.stamp_s + offset_s), since_s)
    )
    finding = run.findings["clock_offset"]
    assert finding.source == name and f"{abs(offset_s):.1f} s" in finding.message
    assert run.t == pytest.approx(clean.t[:301])
    assert run.figures().rmse < 1.25 * clean.figures(end=30.0).rmse


@pytest.mark.parametrize("stamp_s", [1.0, 2e9, math.nan])
def test_one_wild_stamp_drops_that_message_alone(stamp_s):
    run = Run(
        TOWN.until(22.0).changed(ALL, lambda item: item._replace(stamp_s=stamp_s), 20.0, 20.01)
    )
    assert run.estimates == Run(TOWN.until(22.0).without(ALL, 20.0, 20.01)).estimates
    assert all(run.refusals(name) == {"bad_stamp": 1} for name in ("gnss", "imu", "odom"))


@pytest.mark.parametrize("algorithm", ["eiae_vehicle", "eiae"])
@pytest.mark.parametrize("kind", [Fix, Wheels])
def test_late_and_shuffled_data_ends_in_the_same_state_as_in_order(kind, algorithm):
    rng, short = random.Random(2), drive(12.0)
    late = short.changed(kind, lambda m: m._replace(received_s=m.stamp_s + rng.random()), 1, 10)
    settings = {"algorithm": algorithm, "use_imu_heading": True}
    run, in_order = Run(late, **settings), Run(short, **settings)
    assert run.refusals("gnss") == {}
    assert run.position[-1] == pytest.approx(in_order.position[-1], abs=1e-3)
    assert run.at(12.0).cov_ee_m2 == pytest.approx(in_order.at(12.0).cov_ee_m2, rel=1e-4)


def test_an_estimate_never_depends_on_later_data(clean):
    assert Run(TOWN.without(ALL, 20.01)).estimates == clean.estimates[:201]


def test_a_clock_that_jumps_back_resets_cleanly(clean):
    localizer, estimates = fed(TOWN.items * 2)
    assert estimates == clean.estimates * 2
    assert localizer.health(T0 + 40.0).resets == 1


@pytest.mark.parametrize("leap_s", [3600.0, 1e8])
def test_a_clock_that_leaps_forward_moves_nothing_and_costs_little(leap_s, clean):
    _, estimates = fed(TOWN.changed(ALL, later(leap_s), 20.0).items)
    assert len(estimates) < len(clean.estimates) + 5
    track = np.array([complex(*estimate.solution[:2]) for estimate in estimates])
    assert np.abs(np.diff(track)).max() < 6.0


def test_a_stall_gives_no_burst_and_the_backlog_is_used():
    localizer, _ = fed([item for item in TOWN.items if item.stamp_s < T0 + 20.0])
    assert localizer.poll(T0 + 25.0) == []
    backlog = [item._replace(received_s=max(item.stamp_s, T0 + 25.0)) for item in TOWN.items[1000:]]
    estimates = list(replay(localizer, backlog))
    assert len(estimates) < 175
    for estimate in estimates:
        truth = np.interp(estimate.stamp_s - T0, TOWN.t, TOWN.position)
        assert abs(complex(*TOWN.frame.to_map(estimate.lat_deg, estimate.lon_deg)) - truth) < 6.0


def rtk_drive(seconds, **options):
    """Its fixes take 50 ms to arrive, in which the car drives half a metre."""
    precise = {"fix_hz": 10, "white_m": 0.01, "correlated_m": 0.005, "claim_m": 0.02}
    source = drive(seconds, **{"sensor_hz": 50, **precise, **options})
    return source.changed(Fix, lambda fix: fix._replace(received_s=fix.received_s + 0.05))


RTK = rtk_drive(36.0)
FAULT_S = 12.03  # The car is then turning and slowing down.
QUEUES = {"whole": slice(None), "newest": slice(-5, None), "oldest": slice(5), "lost": slice(0)}


def stalled(items, start_s, length_s, queue="whole", order=None):
    """What had queued arrives when the stall ends: by kind in this `order`, or else interleaved."""
    start_s, end_s = T0 + start_s, T0 + start_s + length_s
    queued = [item for item in items if start_s <= item.received_s < end_s]
    kept = []
    for kind in order or ALL:
        kept += [item for item in queued if isinstance(item, kind)][QUEUES[queue]]
    if not order:
        kept.sort(key=lambda item: item.received_s)
    return [
        *(item for item in items if item.received_s < start_s),
        *(item._replace(received_s=end_s) for item in kept),
        *(item for item in items if item.received_s >= end_s),
    ]


class Watch:
    """Errors against their claims. With `polling`, the polls go on while no message comes."""

    def __init__(self, source, items, polling=False, true_s=lambda stamp_s, fed: stamp_s):
        localizer, rows, self.alarms = Localizer(), [], set()
        for fed, item in enumerate(items):
            if polling:
                estimates = list(replay(localizer, [item]))
            else:
                localizer.add(item)
                estimates = localizer.poll(item.received_s)
            for estimate in estimates:
                place = complex(*source.frame.to_map(estimate.lat_deg, estimate.lon_deg))
                solution = estimate.solution
                claims = solution.protection_level_m, math.sqrt(solution.yaw_var_rad2)
                rows.append((true_s(estimate.stamp_s, fed) - T0, place, solution.yaw_rad, *claims))
            if estimates:
                findings = localizer.health(item.received_s).findings
                self.alarms |= {finding.code for finding in findings if finding.level}
        columns = zip(*(row for row in rows if 2.0 < row[0] <= source.t[-1]), strict=True)
        self.t, place, yaw, self.bound, self.yaw_sigma = map(np.array, columns)
        self.error = np.abs(place - np.interp(self.t, source.t, source.position))
        self.yaw_error = np.abs(
            np.angle(np.exp(1j * (yaw - np.interp(self.t, source.t, source.yaw))))
        )
        self.resets = localizer.health(items[-1].received_s).resets

    def assert_honest_and_recovered(self, by_s):
        assert (self.error / self.bound).max() < 1.0
        assert (self.yaw_error / self.yaw_sigma).max() < 4.0
        after = self.t > by_s
        assert after.sum() > 10 and np.diff(self.t[after]).max() < 0.17
        assert self.error[after].max() < 0.15 and self.yaw_error[after].max() < 0.05


@pytest.mark.parametrize("length_s", [0.5, 2.0, 4.0])
@pytest.mark.parametrize(
    ("queue", "order", "polling"),
    [
        ("whole", None, True),
        ("whole", (Imu, Wheels, Fix), False),
        ("whole", (Fix, Wheels, Imu), False),
        ("newest", (Imu, Wheels, Fix), False),
        ("oldest", None, False),
        ("lost", None, False),
    ],
)
def test_repeated_stalls_stay_in_the_bound_and_blame_nothing(length_s, queue, order, polling):
    items, end_s = RTK.items, FAULT_S + 3.0 * length_s + 4.0
    for count in range(3):
        items = stalled(items, FAULT_S + count * (length_s + 2.0), length_s, queue, order)
    watch = Watch(RTK, [item for item in items if item.received_s < T0 + end_s + 3.0], polling)
    watch.assert_honest_and_recovered(end_s + 1.0)
    # A host that runs on while nothing comes is right to say so.
    assert watch.alarms <= ({"gnss_lost", "imu_lost", "odom_lost"} if polling else set())


def test_a_whole_backlog_leaves_the_state_that_no_stall_would_have():
    localizer, items = Localizer(), stalled(RTK.items, FAULT_S, 4.0, order=(Imu, Wheels, Fix))
    for item in items:
        localizer.add(item)
        estimates = localizer.poll(item.received_s)
    last, usual = estimates[-1].solution, fed(RTK.items)[1][-1].solution
    assert last[:7] == pytest.approx(usual[:7], rel=1e-6)


@pytest.mark.parametrize("length_s", [12.0, 120.0])
@pytest.mark.parametrize("queue", ["whole", "newest"])
def test_after_a_long_stall_the_heading_is_found_again(length_s, queue):
    source = rtk_drive(FAULT_S + length_s + 4.0, turns=lambda t: 0.2 + 0.0 * t)
    watch = Watch(source, stalled(source.items, FAULT_S, length_s, queue, (Imu, Wheels, Fix)))
    watch.assert_honest_and_recovered(FAULT_S + length_s + 1.0)
    assert watch.alarms == set() and len(watch.t) < 150


@pytest.mark.parametrize(("order", "polling"), [(None, True), ((Fix, Wheels, Imu), False)])
def test_the_yaw_sigma_grows_until_the_gyro_of_an_agile_robot_is_heard_again(order, polling):
    robot = rtk_drive(
        20.0, speed=lambda t: 0.6 + 0.0 * t, turns=lambda t: 0.8 * np.sin(t / 1.5) ** 3
    )
    watch = Watch(robot, stalled(robot.items, 15.3, 2.0, order=order), polling)
    watch.assert_honest_and_recovered(18.0)
    assert watch.yaw_sigma.max() > 0.5


@pytest.mark.parametrize("offset_s", [-7200.0, 3.0])
def test_the_backlog_of_a_sensor_whose_clock_is_off_keeps_its_offset(offset_s):
    on_time = RTK.changed(Fix, lambda fix: fix._replace(received_s=fix.stamp_s)).without(ALL, 20.0)
    off = on_time.changed(Fix, lambda fix: fix._replace(stamp_s=fix.stamp_s + offset_s))
    watch = Watch(RTK, stalled(off.items, FAULT_S, 4.0, order=(Imu, Wheels, Fix)))
    watch.assert_honest_and_recovered(FAULT_S + 4.0)
    assert watch.alarms == {"clock_offset"}


def test_a_first_fix_that_comes_in_a_backlog_is_not_taken_for_a_clock_offset():
    items = RTK.without(Fix, 0.0, FAULT_S + 1.0).without(ALL, 20.0).items
    watch = Watch(RTK, stalled(items, FAULT_S, 4.0, order=(Imu, Wheels, Fix)))
    watch.assert_honest_and_recovered(FAULT_S + 4.0)
    assert watch.alarms == set()


@pytest.mark.parametrize("step_s", [-60.0, -1.4, -1.0, -0.3, -0.1, 0.1, 0.3, 1.0, 1.6, 3.0, 3600.0])
@pytest.mark.parametrize("along", [True, False])
def test_a_step_of_the_clock_stays_in_the_bound_and_blames_no_sensor(step_s, along):
    items = RTK.without(ALL, FAULT_S + 5.0).items
    first = sum(item.received_s < T0 + FAULT_S for item in items)
    for at, item in enumerate(items[first:], first):
        stepped = along and item.stamp_s >= T0 + FAULT_S  # One fix is in transit at the step.
        stamp_s = item.stamp_s + step_s * stepped
        items[at] = item._replace(stamp_s=stamp_s, received_s=item.received_s + step_s)
    # Stamps that stay within the limits are kept, so the estimates are on the sensors' clock.
    shifted = not along and not -0.5 < step_s < 1.5

    def true_s(stamp_s, fed):
        before = fed < first or (step_s > 0.0 and stamp_s < T0 + FAULT_S)
        return stamp_s if before or not (along or shifted) else stamp_s - step_s

    watch = Watch(RTK, items, true_s=true_s)
    if step_s == 1.0 and not along:  # Every estimate is then a second ahead of its data.
        assert (watch.error / watch.bound).max() < 1.0
        assert (watch.yaw_error / watch.yaw_sigma).max() < 4.0
    else:
        watch.assert_honest_and_recovered(FAULT_S + 2.0)
    assert watch.alarms == ({"clock_offset"} if shifted else set())
    assert watch.resets == (step_s < -1.5)


def test_polls_that_run_ahead_of_the_messages_are_no_step_of_the_clock(clean):
    localizer, estimates = Localizer(), []
    for item in TOWN.items:
        estimates += localizer.poll(item.received_s + 0.08)
        localizer.add(item)
    last = estimates[-1].solution
    assert not any(health.refusals for health in localizer.health(T0 + 40.0).inputs.values())
    assert last.protection_level_m == pytest.approx(clean.at(40.0).protection_level_m, rel=0.05)


def test_with_nothing_arriving_the_diagnostics_name_what_is_awaited():
    localizer = Localizer()
    assert localizer.poll(5.0) == []
    worst = localizer.health(5.0).findings[0]
    assert (worst.code, worst.level) == ("no_gnss", Level.ERROR) and "gps/fix" in worst.message


@pytest.mark.parametrize("frame_id", ["", "/base_link", "nowhere"])
def test_a_frame_that_tf_lacks_is_taken_as_the_base(frame_id, clean):
    run = Run(TOWN.until(10.0).changed((Fix, Imu), lambda item: item._replace(frame_id=frame_id)))
    assert run.estimates == clean.estimates[:101]
    assert ("frame_unknown" in run.codes) == (frame_id == "nowhere")


def test_a_given_pose_is_taken_and_fixes_that_disagree_win_in_the_end():
    localizer, before = fed(TOWN.items[:1000])
    localizer.set_pose(Pose(500.0, 500.0, 1.0, 0.5, 0.1))
    after = list(replay(localizer, TOWN.items[1000:]))
    assert after[0].solution[:2] == pytest.approx((500.0, 500.0), abs=1.5)
    assert after[0].solution.yaw_rad == pytest.approx(1.0, abs=0.05)
    end = complex(*TOWN.frame.to_map(after[-1].lat_deg, after[-1].lon_deg))
    assert abs(end - TOWN.position[-1]) < 6.0 and before
    with pytest.raises(InputError, match="pose"):
        localizer.set_pose(Pose(math.nan, 0.0, 0.0, 1.0, 1.0))


def test_a_new_datum_moves_the_map_and_not_the_vehicle():
    localizer, before = fed(TOWN.items[:1000])
    localizer.set_datum(Datum(47.41, 8.5, 400.0))
    after = list(replay(localizer, TOWN.without(Fix).items[800:820]))
    assert after[0].solution.north_m == pytest.approx(before[-1].solution.north_m - 1112, abs=5.0)
    assert after[0].lat_deg == pytest.approx(before[-1].lat_deg, abs=2e-5)


def test_alert_limit_warns_while_the_bound_is_above_it():
    assert "alert_limit" in Run(drive(5.0), alert_limit=1.0).alarms
    precise = drive(5.0, speed=lambda t: 3.0, white_m=0.02, correlated_m=0.0, claim_m=0.02)
    assert not Run(precise, alert_limit=1.0).alarms


def test_the_published_filter_says_when_it_has_no_heading():
    findings = Localizer(Settings(algorithm="eiae")).health(0.0).findings
    assert "fixes_only" in {finding.code for finding in findings}
