"""Decisions about jumps, alarms, and the output covariance."""

import numpy as np
import pytest

from eiae_localization import Fault
from eiae_localization.estimation.vehicle.alarms import Alarms
from eiae_localization.estimation.vehicle.gnss_noise.correlated import WINDOW, Fit
from eiae_localization.estimation.vehicle.gnss_noise.receiver import Reported
from eiae_localization.estimation.vehicle.hypotheses import NOMINAL
from eiae_localization.estimation.vehicle.imm import Imm, Layout
from eiae_localization.estimation.vehicle.jumps import Arrival, Decision, JumpMonitor, diverged
from eiae_localization.estimation.vehicle.output.integrity import (
    COVARIANCE_FACTOR,
    Integrity,
    bound_m,
)
from eiae_localization.estimation.vehicle.sources.gyro import GYRO_STEP
from eiae_localization.estimation.vehicle.sources.position import FIX_DRIFT
from eiae_localization.estimation.vehicle.sources.wheels import WHEELS_OUT


def held_for(confirmed_s, speed_mps=1.0, correction_m=0j, precise=False):
    """The seconds for which a step of 50 m is refused, and the decision that ends them."""
    monitor = JumpMonitor(confirmed_s)
    for second in range(1000):
        fix = Arrival(50.0 + 0j, 50.0 + 0j, float(second), 1.0, True)
        monitor, decision = monitor.driven(speed_mps).decide(fix, correction_m, True, precise)
        if decision is not Decision.REFUSE:
            return second, decision
    return None


def test_a_step_is_held_off_for_no_longer_than_the_track_was_borne_out_or_a_set_distance():
    assert held_for(15.0) == (pytest.approx(15, abs=1), Decision.RESET_POSITION)
    assert 1 < held_for(100.0, speed_mps=20.0)[0] < held_for(100.0, speed_mps=10.0)[0] < 100
    assert held_for(0.0) == (1, Decision.RESET_AND_QUESTION_YAW)
    assert held_for(100.0, precise=True) == (1, Decision.RESET_POSITION)


def test_two_spikes_in_a_row_are_no_step_and_do_not_erase_an_earlier_one():
    monitor = JumpMonitor(20.0, left_m=9.0j, left_s=0.0)
    for second, offset_m in enumerate((30.0, -20.0j, 0.01)):
        fix = Arrival(offset_m, offset_m, float(second), 1.0, abs(offset_m) > 1.0)
        monitor, decision = monitor.decide(fix, 0j, True, True)
        assert decision is (Decision.REFUSE if fix.unexplained else Decision.FUSE)
    assert monitor.other_places_m(3.0) == (0j, 9.0j)


def test_a_jump_back_from_where_the_fixes_had_crept_is_taken_at_the_second_fix():
    assert held_for(100.0, correction_m=-30.0 + 5j) == (1, Decision.RESET_POSITION)
    assert held_for(100.0, correction_m=30.0 + 5j)[0] >= 100


@pytest.mark.parametrize(
    ("gain", "diffusion", "expected"),
    [
        (-1.0, 0.1, True),
        (1j, 0.1, True),
        (-0.5, 0.1, False),
        (1.0, 0.1, False),
        (0.1j, 0.1, False),
        (1j, 500.0, False),
    ],
)
def test_a_track_that_goes_as_far_but_another_way_has_diverged(gain, diffusion, expected):
    assert diverged(Fit(0.1, gain, 0.1, 1e-3, WINDOW, 0.0), diffusion) is expected


def alarms_after(*spells, astray=True):
    alarms, layout = Alarms(), Layout({}, (NOMINAL, FIX_DRIFT, WHEELS_OUT, GYRO_STEP))
    for true, seconds in spells:
        certain = np.array([one is true for one in layout.hypotheses], float)
        imm = Imm(np.zeros((4, 0)), np.zeros((4, 0, 0)), certain, layout)
        for _ in range(round(10 * seconds)):
            alarms = alarms.stepped(imm, 0.1, astray)
    return alarms.faults


def test_an_alarm_needs_more_than_an_instant_and_ends_with_its_fault():
    assert not alarms_after((WHEELS_OUT, 0.1))
    assert alarms_after((WHEELS_OUT, 5.0)) == Fault.WHEELS
    assert not alarms_after((WHEELS_OUT, 5.0), (NOMINAL, 0.1))


def test_the_fixes_are_not_blamed_just_after_a_body_sensor_was():
    assert alarms_after((NOMINAL, 60.0), (FIX_DRIFT, 2.0)) == Fault.FIX_DRIFT
    assert not alarms_after((NOMINAL, 60.0), (GYRO_STEP, 2.0), (FIX_DRIFT, 2.0))


def test_fixes_that_wander_within_their_stated_accuracy_are_not_blamed():
    assert not alarms_after((NOMINAL, 60.0), (FIX_DRIFT, 20.0), astray=False)


def test_a_position_that_owes_nothing_to_correlated_fixes_keeps_the_filter_s_own_covariance():
    own, reported = (2.0, 0.5, 1.0), Reported(9.0)
    unexposed = Integrity(0.0).covariance_m2(own, reported, 0.0, (3.0 + 4.0j,), 0.0)
    assert unexposed == pytest.approx((11.0, 12.5, 17.0), abs=1e-3)
    exposed = (
        Integrity(0.0).fused(1.0, 0.0, 0j, 0.1, 1.0).covariance_m2(own, reported, 0.0, (), 0.0)
    )
    assert exposed[0] > COVARIANCE_FACTOR * own[0]


def test_the_protection_level_holds_a_gaussian_error_with_room_for_heavier_tails():
    errors = np.random.default_rng(0).multivariate_normal((0, 0), [[4, 1], [1, 3]], 100_000)
    assert np.mean(np.hypot(*errors.T) <= bound_m((4.0, 1.0, 3.0))) > 0.9999
