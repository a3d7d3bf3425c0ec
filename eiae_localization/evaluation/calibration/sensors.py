"""The antennas' places, the scales and the delays, read from the smoother's constants."""

import math
from collections.abc import Iterator

import numpy as np

from eiae_localization.estimation.interface import wrap_rad
from eiae_localization.estimation.vehicle.priors import set_means
from eiae_localization.estimation.vehicle.sources import (
    baseline,
    gyro,
    velocity,
    wheel_turn,
    wheels,
)
from eiae_localization.estimation.vehicle.sources.position import Slot
from eiae_localization.estimation.vehicle.states import BASE_AHEAD, BASE_LEFT, FIX_LATENCY
from eiae_localization.estimation.vehicle.thresholds import SIGNIFICANCE
from eiae_localization.evaluation.calibration.fit import Fit, Windows
from eiae_localization.evaluation.calibration.measured import (
    ANGLE,
    DELAY,
    HEIGHT,
    PLACE,
    SCALE,
    WHEEL_TURN_SCALE,
    Measured,
    jackknifed,
)
from eiae_localization.localizer.diagnostics.calibration import LeverArm
from eiae_localization.localizer.settings import Settings

_TURNS = "turn left and right, by a quarter turn or more, several times"
_STRAIGHTS = "drive further in straight lines, under open sky"
_SPEEDS = "start, stop and turn several times"
_LEAST_WINDOWS = 10  # Chosen: fewer are too few to judge a scale's scatter by.
_LEAST_TURN_RADPS = 0.05  # Chosen: a slower turn is mostly the noise of the sensors.


def antenna(fit: Fit, number: int, arm: LeverArm) -> list[Measured]:
    """Its x, y and z from the point that the vehicle turns about."""
    slot, label = Slot.numbered(number), "second antenna" if arm.input == "gnss2" else "antenna"
    has_wheels = wheels.Wheels in fit.forward.samples
    axes = (
        ("x", PLACE, {BASE_AHEAD: 1.0, slot.beside[0]: 1.0}, f"{_TURNS}, with RTK"),
        (
            "y",
            PLACE,
            {BASE_LEFT: 1.0, slot.beside[1]: 1.0},
            f"{_TURNS}, with RTK{'' if has_wheels else ' and wheel speed'}",
        ),
        ("z", HEIGHT, {slot.above: 1.0}, "drive up, down and across a slope, with RTK and an IMU"),
    )
    x, y, z = (
        Measured.of(f"{label} {axis}", kind, set_m, fit.mean(terms), fit.sigma(terms), manoeuvre)
        for (axis, kind, terms, manoeuvre), set_m in zip(axes, arm.offset_m, strict=True)
    )
    return [x, y, z._replace(sigma=math.hypot(z.sigma, fit.height_bias_m()))]


def scales(fit: Fit, windows: Windows, settings: Settings) -> Iterator[Measured]:
    """Each is named by its setting."""
    sensors = (
        ("speed_scale", wheels.Wheels, wheels.SCALE, SCALE, _STRAIGHTS),
        ("gyro_scale", gyro.Gyro, gyro.SCALE, SCALE, _TURNS),
        ("yaw_rate_scale", wheel_turn.WheelTurn, wheel_turn.SCALE, WHEEL_TURN_SCALE, _TURNS),
    )
    for name, source, state, kind, manoeuvre in sensors:
        if not fit.forward.samples.get(source):
            continue
        change, sigma = fit.mean({state: 1.0}), fit.sigma({state: 1.0})
        # The model learns nothing of the wheels' yaw rate beside a gyro. The track does not rest
        # on that rate then, and so can judge it.
        if source is wheel_turn.WheelTurn and gyro.Gyro in fit.forward.samples:
            factor, sigma = _wheel_turn_factor(fit, windows)
            change = factor - 1.0
        yield Measured.of(name, kind, getattr(settings, name), change, sigma, manoeuvre)


def delays(fit: Fit, settings: Settings) -> Iterator[Measured]:
    """The drive shows delays only against each other, so the least delayed one is on time."""
    late = {"fix_latency": FIX_LATENCY} | ({"wheel_lag": wheels.LAG} if fit.has(wheels.LAG) else {})
    earliest = min(late.values(), key=lambda state: fit.mean({state: 1.0}))
    early_s, early_sigma_s = fit.mean({earliest: 1.0}), fit.sigma({earliest: 1.0})
    # The IMU is that sensor, unless it proves later than another or the drive cannot tell.
    by_imu = early_sigma_s < DELAY.largest_sigma and early_s > -SIGNIFICANCE * early_sigma_s
    for name, state in late.items():
        terms, base_s = {state: 1.0}, 0.0
        if not by_imu and state != earliest:
            # Where only the difference is shown, the earlier sensor keeps the delay that it has.
            terms[earliest] = -1.0
            base_s = set_means(settings)[earliest] * (early_sigma_s >= DELAY.largest_sigma)
        set_s = getattr(settings, name)
        change_s = max(base_s + fit.mean(terms), 0.0) - set_s
        yield Measured.of(name, DELAY, set_s, change_s, fit.sigma(terms), _SPEEDS)


def receiver(fit: Fit, settings: Settings) -> Iterator[Measured]:
    """The direction of two antennas, and the delays that have no setting."""
    if fit.has(baseline.OFFSET):
        terms = {baseline.OFFSET: 1.0}
        change_rad = wrap_rad(settings.baseline_yaw + fit.mean(terms)) - settings.baseline_yaw
        set_rad = settings.baseline_yaw
        yield Measured.of("baseline_yaw", ANGLE, set_rad, change_rad, fit.sigma(terms), _STRAIGHTS)
    for name, state in (("heading's lag", baseline.LAG), ("velocity's lag", velocity.LAG)):
        if fit.has(state):
            terms = {state: 1.0}
            yield Measured.of(name, DELAY, 0.0, fit.mean(terms), fit.sigma(terms), _SPEEDS)


def _wheel_turn_factor(fit: Fit, windows: Windows) -> tuple[float, float]:
    """The track's yaw rate over that of the wheels, and its sigma."""
    samples = fit.forward.samples[wheel_turn.WheelTurn]
    assert samples
    time_s = (fit.forward.rows.time_s - 0.5 * fit.forward.step.dt_s)[samples.steps]
    read = windows.means(time_s - fit.mean({wheels.LAG: 1.0}), samples.sample.mean)
    true = windows.yaw_rate_radps
    used = np.isfinite(read) & (np.abs(true) > _LEAST_TURN_RADPS)
    read, true = read[used], true[used]
    if len(read) < _LEAST_WINDOWS or not read.any():
        return 1.0, math.inf
    # Windows in which the wheels spun or a sensor hung are left out, by their distance from the
    # median ratio. The rest are summed, which cancels what a wrong delay moves between them.
    misfit = np.abs(read - np.median(read / true) * true)
    kept = misfit <= SIGNIFICANCE * np.quantile(misfit, 0.8)
    read, true = (read * np.sign(true))[kept], np.abs(true[kept])
    if np.count_nonzero(read) < _LEAST_WINDOWS:
        return 1.0, math.inf
    factor, sigma = jackknifed(lambda at: true[at].sum() / read[at].sum(), len(read))
    return float(factor), float(sigma)
