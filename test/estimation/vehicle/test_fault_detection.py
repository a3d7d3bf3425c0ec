"""Decisions about jumps, alarms, and the output covariance."""

from dataclasses import fields

import numpy as np
import pytest

from eiae_localization import Fault
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.faults.detection import (
    Alarms,
    Decision,
    Fix,
    JumpMonitor,
    diverged,
)
from eiae_localization.estimation.vehicle.gnss_noise.correlated import WINDOW, Fit
from eiae_localization.estimation.vehicle.gnss_noise.receiver import Reported
from eiae_localization.estimation.vehicle.output.integrity import Integrity, bound_m
from eiae_localization.estimation.vehicle.parameters import DEFAULTS as P


def held_for(support_s, speed_mps=1.0, pull_m=0j, can_hold=True):
    """The seconds for which a step of 50 m is refused, and the decision that ends them."""
    monitor = JumpMonitor(support_s)
    for second in range(1000):
        fix = Fix(50.0 + 0j, 50.0 + 0j, float(second), 1.0, True)
        monitor, decision = monitor.driven(speed_mps).judged(fix, pull_m, can_hold, P)
        if decision is not Decision.REFUSE:
            return second, decision
    return None


def test_a_step_is_held_off_for_no_longer_than_the_track_was_borne_out_or_a_set_distance():
    assert held_for(15.0) == (16, Decision.RESET_POSITION)
    assert held_for(100.0, speed_mps=10.0) == (P.hold_m / 10.0 + 1, Decision.RESET_POSITION)
    assert held_for(0.0) == (1, Decision.RESET_HEADING)
    assert held_for(100.0, can_hold=False) == (1, Decision.RESET_POSITION)


def test_a_jump_back_from_where_the_fixes_had_crept_is_taken_at_the_second_fix():
    assert held_for(100.0, pull_m=-30.0 + 5j) == (1, Decision.RESET_POSITION)
    assert held_for(100.0, pull_m=30.0 + 5j)[0] == 101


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
    assert diverged(Fit(0.1, gain, 0.1, 1e-3, WINDOW), diffusion, P) is expected


def alarms_after(*spells):
    alarms = Alarms()
    for model, seconds in spells:
        for _ in range(round(10 * seconds)):
            alarms = alarms.stepped(np.eye(s.MODELS)[model].tolist(), 0.0, 0.003, 0.1, P)
    return alarms.faults


def test_an_alarm_needs_a_second_and_ends_with_its_fault():
    assert not alarms_after((s.WHEELS_OUT, 0.5))
    assert alarms_after((s.WHEELS_OUT, 1.5)) == Fault.WHEELS
    assert not alarms_after((s.WHEELS_OUT, 5.0), (s.NOMINAL, 0.1))


def test_the_fixes_are_not_blamed_just_after_a_body_sensor_was():
    assert alarms_after((s.NOMINAL, 60.0), (s.FIX_DRIFT, 2.0)) == Fault.FIX_DRIFT
    assert not alarms_after((s.NOMINAL, 60.0), (s.GYRO_STEP, 2.0), (s.FIX_DRIFT, 2.0))


def test_a_position_that_owes_nothing_to_correlated_fixes_keeps_the_filter_s_own_covariance():
    own, reported = (2.0, 0.5, 1.0), Reported(9.0)
    unexposed = Integrity(0.0).covariance_m2(own, reported, 0.0, (3.0 + 4.0j,), 0.0, P)
    assert unexposed == pytest.approx((11.0, 12.5, 17.0), abs=1e-3)
    exposed = (
        Integrity(0.0)
        .fused(1.0, 0.0, 0j, 0.1, 1.0, P)
        .covariance_m2(own, reported, 0.0, (), 0.0, P)
    )
    assert exposed[0] > P.covariance_factor * own[0]


def test_the_protection_level_holds_a_gaussian_error_999_times_in_a_thousand():
    errors = np.random.default_rng(0).multivariate_normal((0, 0), [[4, 1], [1, 3]], 100_000)
    assert np.mean(np.hypot(*errors.T) <= bound_m((4.0, 1.0, 3.0), P) / P.tail_factor) > 0.999


def test_every_constant_has_a_unit_and_a_source():
    assert all({"unit", "source"} <= item.metadata.keys() for item in fields(P))
