"""Every model's Jacobian against a numerical one, and the motion model against closed forms."""

import cmath
import importlib
import pkgutil
from functools import partial

import numpy as np
import pytest

from eiae_localization import Settings
from eiae_localization.estimation.vehicle import motion, sources, yaw_bank
from eiae_localization.estimation.vehicle import states as s
from eiae_localization.estimation.vehicle.imm import Imm
from eiae_localization.estimation.vehicle.navigator import SOURCES
from eiae_localization.estimation.vehicle.sources import gyro, position, two_speeds, wheels
from eiae_localization.estimation.vehicle.sources.base import AidSource
from eiae_localization.estimation.vehicle.step import Step

for module in pkgutil.iter_modules(sources.__path__):
    importlib.import_module(f"{sources.__name__}.{module.name}")


def sensors_under(base):
    """The classes that stand for a sensor, without the bases that they share."""
    return [leaf for kind in base.__subclasses__() for leaf in sensors_under(kind) or [kind]]


KINDS, TUNING, OTHER = sensors_under(AidSource), Settings(), position.Slot.numbered(1)
SIGMAS = motion.initial_sigmas(TUNING) | dict.fromkeys((*position.PRIMARY.error, *OTHER.error), 1.0)
SIGMAS |= {OTHER.latency: 1.0}
for kind in KINDS:
    SIGMAS |= kind.initial_sigmas(TUNING)
COLUMNS = {state: column for column, state in enumerate(SIGMAS)}
FIX = position.FixSample(1.0 + 2.0j, 0.7 - 0.3j, s.Ellipse(2.0, 1.0, cmath.rect(1.0, 0.4)))


def transitions(model, *more):
    return lambda x, step: [one.predicted for one in model(x, step, *more)]


def source_models(kind):
    def evaluate(x, step):
        values = transitions(kind.drift, TUNING)(x, step)
        if kind.Sample:
            sample = kind.Sample(*np.linspace(0.3, 0.9, len(kind.Sample._fields)))
            values += kind.observe(x, sample, step).errors
        return values

    return evaluate


def fix_model(slot, x, step):
    change = position.error_transition(x, slot, 1.0, 0.1, FIX.noise)
    return [change.predicted, *position.observe(x, FIX, step, slot).errors]


MODELS = {
    "rates": transitions(motion.rates),
    "pose": transitions(motion.pose, TUNING),
    "primary fix": partial(fix_model, position.PRIMARY),
    "other fix": partial(fix_model, OTHER),
    **{kind.__name__: source_models(kind) for kind in KINDS},
}


def test_the_filter_runs_every_source_that_there_is():
    assert set(KINDS) == set(SOURCES)


@pytest.mark.parametrize("has_gyro", [True, False])
@pytest.mark.parametrize("name", MODELS)
def test_the_slopes_are_the_derivatives(name, has_gyro):
    rng = np.random.default_rng(0)
    flags = {field: True for field, default in Step._field_defaults.items() if default is False}
    flags |= {"stationary": False, "has_gyro": has_gyro}
    step = Step(*rng.uniform(0.1, 0.5, len(Step._fields)))._replace(**flags)
    # While an odometry is in use, the first half of a step holds the calibration on purpose.
    shares = {wheels.WHEELS_OUT: 1.0, two_speeds.ODOM2_OUT: 1.0} if name == "rates" else {}
    x = rng.uniform(-0.4, 0.4, (5, len(COLUMNS)))

    def evaluated(x):
        return MODELS[name](s.States(x, COLUMNS, shares), step)

    assert any(value.slopes for value in evaluated(x))
    for state, column in COLUMNS.items():
        nudge = 1e-6 * np.eye(len(COLUMNS))[column]
        for at, up, down in zip(*map(evaluated, (x, x + nudge, x - nudge)), strict=True):
            numerical = (up.value - down.value) / 2e-6
            np.testing.assert_allclose(numerical, at.slopes.get(state, 0.0), atol=1e-7)


def vehicle(**means):
    return Imm.empty().with_states(dict.fromkeys(SIGMAS, 0.0)).shifted(means)


def test_steady_readings_give_the_circle_that_the_calibration_says():
    calibration = {wheels.SCALE: 0.1, gyro.SCALE: -0.05, gyro.BIAS: 0.02}
    imm = vehicle(forward=2.0, yaw_rate=0.5, base_ahead=0.8, base_left=-0.3, **calibration)
    step = Step(0.1, has_wheels=True, has_gyro=True, tracks_yaw=True, turn_is_fine=True)
    for _ in range(100):
        imm = imm.predicted(motion.pose(imm.states(), step, TUNING))
    rate_radps = 0.95 * 0.5 - 0.02
    from_centre_m = 0.8 - 0.3j - 1j * 2.2 / rate_radps
    assert imm.mean(s.YAW) == pytest.approx(10.0 * rate_radps)
    expected_m = from_centre_m * (cmath.rect(1.0, 10.0 * rate_radps) - 1.0)
    assert imm.mean_vector(s.POSITION) == pytest.approx(expected_m, abs=1e-5)


def test_the_bank_leaves_the_antenna_where_and_as_sure_as_it_was_and_merges_again():
    imm = vehicle(yaw=0.3).inflated({s.EAST: 1.0}, 1e-4).inflated({s.NORTH: 1.0}, 1e-4)
    exact = FIX._replace(fix_m=FIX.antenna_m * cmath.rect(1.0, 0.3), noise=s.Ellipse(0.0, 0.0))
    bank = yaw_bank.opened(imm, yaw_bank.Pivot(FIX.antenna_m, ()))
    seen = bank.innovation(position.observe(bank.states(), exact, Step()))
    assert np.abs(seen.residual).max() < 1e-12
    np.testing.assert_allclose(seen.S, np.tile(1e-4 * np.eye(2), (12, 1, 1)), atol=1e-12)
    assert abs(bank.probability.dot(np.exp(1j * bank.states()[s.YAW].value))) < 1e-9

    for _ in range(3):  # A compass reads 3.1 rad, so the branches come to it from both sides.
        error_rad = (bank.states()[s.YAW] - 3.1).wrapped()
        seen = bank.innovation(s.Observation.scalar(error_rad, 0.05**2))
        bank = yaw_bank.reduced(bank.updated(seen).weighed(seen.log_likelihood), ())
    assert bank.branches == 1
    assert cmath.rect(1.0, bank.mean(s.YAW)) == pytest.approx(cmath.rect(1.0, 3.1), abs=0.01)
    assert bank.variance(s.YAW) == pytest.approx(0.05**2 / 3.0, rel=0.1)
