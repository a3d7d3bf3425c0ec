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

    gaps = np.diff(Run(drive(20.0, fix_hz=fix_hz).changed(Fix, unsteady).without(Fix, 8, 13)).t)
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
    run = Run(TOWN.without(Fix, 25.0, 30.0))
    outage = (run.t > 25.6) & (run.t < 29.95)
    assert set(run.column("mode_reason")[outage]) == {"no_fix"}
    assert (np.diff(run.column("error_estimate_m")[outage]) > 0.0).all()
    assert run.at(29.9).dr_duration_s == pytest.approx(5.0)
    assert run.at(31.0).mode == "AKF"


def test_zero_stamps_take_the_time_of_receipt(clean):
    run = Run(TOWN.changed(ALL, lambda item: item._replace(stamp_s=0.0)))
    assert run.estimates == clean.estimates
    assert run.alarms == {"zero_stamp"}


@pytest.mark.parametrize(("kind", "name"), [(Fix, "gnss"), (Imu, "imu"), (Wheels, "odom")])
@pytest.mark.parametrize(("offset_s", "since_s"), [(-18.0, 0.0), (7200.0, 0.0), (5.0, 20.0)])
def test_one_clock_that_is_off_does_not_drag_the_filter(kind, name, offset_s, since_s, clean):
    run = Run(TOWN.changed(kind, lambda m: m._replace(stamp_s=m.stamp_s + offset_s), since_s))
    finding = run.findings["clock_offset"]
    assert finding.source == name and f"{abs(offset_s):.1f} s" in finding.message
    assert run.t == pytest.approx(clean.t)
    assert run.figures().rmse < 1.25 * clean.figures().rmse


@pytest.mark.parametrize("stamp_s", [1.0, 2e9, math.nan])
def test_one_wild_stamp_drops_that_message_alone(stamp_s):
    run = Run(TOWN.changed(ALL, lambda item: item._replace(stamp_s=stamp_s), 20.0, 20.01))
    assert run.estimates == Run(TOWN.without(ALL, 20.0, 20.01)).estimates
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


def test_with_nothing_arriving_the_diagnostics_name_what_is_awaited():
    localizer = Localizer()
    assert localizer.poll(5.0) == []
    worst = localizer.health(5.0).findings[0]
    assert (worst.code, worst.level) == ("no_gnss", Level.ERROR) and "gps/fix" in worst.message


@pytest.mark.parametrize("frame_id", ["", "/base_link", "nowhere"])
def test_a_frame_that_tf_lacks_is_taken_as_the_base(frame_id, clean):
    run = Run(TOWN.changed((Fix, Imu), lambda item: item._replace(frame_id=frame_id)))
    assert run.estimates == clean.estimates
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
    precise = drive(5.0, white_m=0.02, correlated_m=0.0, claim_m=0.02)
    assert not Run(precise, alert_limit=1.0).alarms


def test_the_published_filter_says_when_it_has_no_heading():
    findings = Localizer(Settings(algorithm="eiae")).health(0.0).findings
    assert "fixes_only" in {finding.code for finding in findings}
