"""The report's trial outages, against runs from which the fixes were really cut."""

import numpy as np
import pytest
from recording_files import save_drive
from synthetic import T0, drive
from synthetic import Run as Replayed

from eiae_localization.evaluation.drift import Bound, drifts
from eiae_localization.evaluation.outages import OutageTrials, Trial
from eiae_localization.evaluation.positions import Positions
from eiae_localization.evaluation.run import Run, record_run
from eiae_localization.localizer.localizer import Localizer
from eiae_localization.localizer.measurements import Fix, GnssHeading, GnssVelocity, Wheels
from eiae_localization.localizer.replay import replay
from eiae_localization.recordings.opening import open_recording
from eiae_localization.recordings.session import Session


def tried(items):
    localizer, outages = Localizer(), OutageTrials()
    localizer.add_observer(outages)
    estimates = list(replay(localizer, items))
    localizer.finish()
    return outages.trials, estimates


def test_a_trial_ends_where_a_real_outage_does_and_leaves_the_run_alone():
    whole = drive(55.0, gyro_bias=0.004).with_velocity().with_heading().without(Wheels)
    (trial,), estimates = tried(whole.items)
    assert estimates == list(replay(Localizer(), whole.items))

    from_s, to_s = trial.stamps_s[[0, -1]] - T0
    assert to_s - from_s == pytest.approx(30.0, abs=0.11)
    cut = Replayed(whole.without((Fix, GnssVelocity, GnssHeading), from_s + 0.01)).at(to_s)
    assert trial.position_m[-1] == pytest.approx((cut.east_m, cut.north_m), abs=0.3)
    assert trial.protection_level_m[-1] == pytest.approx(cut.protection_level_m, rel=0.02)


@pytest.mark.parametrize(
    "useless",
    [drive(55.0, speed=lambda t: 0.0, turns=lambda t: 0.0), drive(55.0).without(Fix, 40.0)],
    ids=["parked", "no fixes at its end"],
)
def test_no_trial_is_made_that_would_show_nothing(useless):
    assert tried(useless.items)[0] == []


def test_a_trial_waits_for_the_heading_of_a_vehicle_that_sets_off_late():
    late = drive(
        65.0, speed=lambda t: np.clip(t - 22.0, 0.0, 5.0), turns=lambda t: 0.0, sensor_hz=10
    )
    (trial,), _ = tried(late.items)
    end_m = np.interp(trial.stamps_s[-1] - T0, late.t, late.position)
    assert trial.stamps_s[0] - T0 > 23.0 and abs(complex(*trial.position_m[-1]) - end_m) < 50.0


def test_after_a_pause_the_filter_warms_up_before_it_is_tried():
    paused = drive(70.0, sensor_hz=10).changed(
        object, lambda m: m._replace(stamp_s=m.stamp_s + 7200, received_s=m.received_s + 7200), 10.0
    )
    (trial,), _ = tried(paused.items)
    assert trial.stamps_s[0] - T0 == pytest.approx(7230.0, abs=0.5)


def test_the_drift_without_truth_is_the_true_one_where_the_fixes_are_precise(tmp_path):
    slipping = drive(55.0, white_m=0.02, correlated_m=0.0, claim_m=0.02).changed(
        Wheels, lambda w: w._replace(speed_mps=1.02 * w.speed_mps), start=21.0
    )
    with open_recording(save_drive(tmp_path, slipping, truth=True)) as recording:
        run = record_run(Session(recording))
    (true,), (seen,) = drifts(run), drifts(run._replace(truth=Positions.of([])))
    assert true.drift_m[-1] > 2.0
    assert seen.drift_m[-1] == pytest.approx(true.drift_m[-1], abs=0.2)
    assert seen.driven_m == pytest.approx(np.sum(8.0 + 3.0 * np.sin(np.arange(20, 50) / 7)), abs=3)


@pytest.mark.parametrize(
    ("aside_m", "bound"), [(4.0, Bound.HELD), (6.0, Bound.UNCLEAR), (8.0, Bound.BROKEN)]
)
def test_the_references_own_bound_is_allowed_for(aside_m, bound):
    stamps_s, ones, none = np.arange(3.0), np.ones(3), Positions.of([])
    trial = Trial(stamps_s, np.array([[0, 0], [0, aside_m], [0, 0]]), 5.0 * ones)
    estimates = Positions(stamps_s, np.zeros((3, 2)))
    run = Run(none, none, estimates, ["AKF"] * 3, ones, ones, ones, 2.0 * ones, trials=[trial])
    assert drifts(run)[0].bound is bound
