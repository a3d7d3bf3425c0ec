"""Heading from motion."""

import cmath

import numpy as np
import pytest

from eiae_localization.estimation.interface import Motion, Reading
from eiae_localization.estimation.vehicle import alignment
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.imm import Imm

WHEELS = Reading(2.0, 0.1, 1, 2.0, 2.0, 0.0)
MOTION = Motion(1.0, WHEELS, WHEELS)


def test_any_heading_is_found_and_its_error_is_as_claimed():
    rng, ratios = np.random.default_rng(0), []
    for angle in rng.uniform(-np.pi, np.pi, 300):
        found, place = alignment.Alignment(), 500.0 + 0j
        for second in range(10):
            travel = cmath.rect(2.0, 0.1 * second)
            place += travel * cmath.rect(1.0, angle)
            found = found.moved(travel, MOTION, 0.0, 0.0).seen(
                place + complex(*rng.normal(size=2)), 1.0
            )
        turn = found.turn()
        ratios.append(np.angle(np.exp(1j * (turn.angle_rad - angle))) / turn.var_rad2**0.5)
    assert turn.var_rad2 < 0.1**2 and np.std(ratios) == pytest.approx(1.0, abs=0.15)


def test_wheels_that_spin_on_the_spot_give_no_heading():
    found = alignment.Alignment()
    for _ in range(50):
        found = found.moved(1.0, MOTION, 0.0, 0.0).seen(0.01j, 1e-4)
    assert found.turn() is None


def test_aligning_leaves_the_antenna_where_and_as_sure_as_it_was():
    imm, antenna = Imm(np.zeros((1, s.SIZE)), 1e-4 * np.eye(s.SIZE)[None], np.ones(1)), 2.0 + 0j
    turned = alignment.aligned(imm, alignment.Turn(np.pi / 2, 0.04), MOTION, antenna)
    assert turned.mean()[:3] == pytest.approx((0.0, -2.0, np.pi / 2))
    east = np.eye(s.SIZE)[s.EAST] - 2.0 * np.eye(s.SIZE)[s.YAW]
    assert east @ turned.covariance() @ east == pytest.approx(1e-4)
    assert alignment.unaligned(turned, antenna).mean()[s.POSITION] == pytest.approx((0.0, 0.0))
