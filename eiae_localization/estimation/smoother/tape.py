"""What the smoother keeps of each step: the inputs as the filter used them, and its verdicts."""

import math
from typing import Any, NamedTuple

import numpy as np

from eiae_localization.estimation.interface import FixUse, PositionFix
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.filter import VehicleFilter
from eiae_localization.estimation.vehicle.navigator import Navigator
from eiae_localization.estimation.vehicle.output.readout import Delays
from eiae_localization.estimation.vehicle.parameters import Parameters

Steps = Any  # a record array with the fields of a Row
_BLOCK = 4096


class Row(NamedTuple):
    """A variance is infinite where there is no such input."""

    time_s: float
    dt_s: float
    # The filter's estimate.
    aligned: bool
    position_m: complex
    yaw_rad: float
    body_mps: complex
    gyro_bias_radps: float
    # The probabilities of its fault models.
    wheels_out: float
    gyro_step: float
    yaw_lost: float
    disturbed: float
    # The body.
    stationary: bool
    slides: bool
    top_speed_mps: float
    moved: bool  # by a new start, a given pose or a leap of the clock, which no sensor saw
    restarts: int
    wheels_m: complex = 0j
    wheels_var: float = math.inf
    wheels_mps: complex = 0j
    wheels_sigma_mps: float = math.inf
    turn_rad: float = 0.0
    turn_var: float = math.inf
    from_wheels: bool = False
    gained_mps: float = 0.0  # by the accelerometer
    gained_var: float = math.inf
    level_var: float = 0.0  # of its bias, once gravity has been taken out
    heading_rad: float = 0.0
    heading_var: float = math.inf
    # The receiver's velocity and heading.
    velocity_mps: complex = 0j
    velocity_age_s: float = 0.0
    velocity_arm_m: complex = 0j
    along_var: float = math.inf
    across_var: float = math.inf
    baseline_rad: float = 0.0
    baseline_var: float = math.inf
    baseline_age_s: float = 0.0
    # The fix, and what had been learnt of its source.
    source: int = -1
    leads: bool = False
    refused: bool = False
    fits: int = 0
    fix_m: complex = 0j
    antenna_m: complex = 0j
    white_ee: float = math.inf
    white_en: float = 0.0
    white_nn: float = math.inf
    error_var: float = 0.0
    tau_s: float = 1.0
    precise: float = 0.0
    judged: bool = False
    reported_var: float = 0.0
    flatness: complex = 0j  # of the reported ellipse
    stated: bool = False
    exposure: float = 1.0
    pull_m: float = 0.0


_DTYPE = np.dtype(list(Row.__annotations__.items()))


class Tape:
    def __init__(self, p: Parameters) -> None:
        self._p = p
        self._starts = 1
        self._sources: list[str] = []
        self._last_led: dict[int, VehicleFilter] = {}  # by each source
        self._blocks: list[Steps] = []
        self._rows: list[Row] = []

    def add(
        self,
        time_s: float,
        estimator: VehicleFilter,
        fix: PositionFix | None,
        use: FixUse | None,
        moved: bool,
    ) -> None:
        """`estimator` has just taken this step."""
        navigator = estimator.navigator
        mean, probability, body = navigator.imm.mean(), navigator.probabilities(), navigator.body
        self._rows.append(
            Row(
                time_s,
                navigator.motion.dt_s,
                navigator.aligned,
                complex(*mean[s.POSITION]),
                mean[s.YAW],
                complex(mean[s.FORWARD], mean[s.LEFT]),
                mean[s.GYRO_BIAS],
                max(probability[s.WHEELS_OUT], navigator.wheels_dropped),
                probability[s.GYRO_STEP],
                probability[s.YAW_LOST],
                probability[s.HEADING_DISTURBED],
                body.stationary,
                body.slides,
                body.top_speed_mps,
                moved or estimator.starts != self._starts,
                estimator.restarts,
                **_body_inputs(navigator, estimator.accel_var),
                **_receiver_inputs(navigator, self._p),
                **(self._fix(estimator, fix.source, use) if fix else {}),
            )
        )
        self._starts = estimator.starts
        if self._rows[-1].leads:
            self._last_led[self._rows[-1].source] = estimator
        if len(self._rows) == _BLOCK:
            self._pack()

    @property
    def has_fixes(self) -> bool:
        return bool(self._last_led)

    def take(self) -> tuple[Steps, Delays]:
        """All the steps, and the delays as last proven. The tape is then empty.

        The track is on the clock of source zero, so that number goes to the most precise.
        """
        self._pack()
        steps = np.empty(sum(map(len, self._blocks)), _DTYPE).view(np.recarray)
        end = len(steps)
        while self._blocks:  # one at a time, so that they are never held twice
            block = self._blocks.pop()
            steps[end - len(block) : end], end = block, end - len(block)
        source, var_m2 = steps.source.copy(), steps.error_var + steps.white_ee
        best = min(self._last_led, key=lambda led: np.median(var_m2[source == led]))
        steps.source[source == 0], steps.source[source == best] = best, 0
        return steps, self._last_led[best].delays()

    def _pack(self) -> None:
        self._blocks.append(np.array(self._rows, _DTYPE))
        self._rows = []

    def _fix(self, estimator: VehicleFilter, name: str, use: FixUse | None) -> dict[str, Any]:
        source = estimator.source(name)
        leads, refused = source is estimator.lead, use is FixUse.OUTLIER
        if refused and not leads:  # it may be in another map
            return {}
        if name not in self._sources:
            self._sources.append(name)
        receiver, error, believed = source.receiver, source.error, source.receiver.believed
        ee, en, nn = receiver.fix_covariance(source.direction, error.precise, self._p)
        return {
            "source": self._sources.index(name),
            "leads": leads,
            "refused": refused,
            "fits": receiver.fits,
            "fix_m": source.fix_m,
            "antenna_m": source.antenna_m,
            "white_ee": ee,
            "white_en": en,
            "white_nn": nn,
            "error_var": error.var_m2,
            "tau_s": error.tau_s,
            "precise": error.precise,
            "judged": estimator.navigator.reckoning,
            "reported_var": believed.var_m2,
            "flatness": complex(believed.shape[0] - 1.0, believed.shape[1]),
            "stated": believed.stated,
            "exposure": estimator.integrity.exposure,
            "pull_m": abs(estimator.integrity.pull_m),
        }


def _body_inputs(navigator: Navigator, accel_var: float | None) -> dict[str, Any]:
    motion, body, fields = navigator.motion, navigator.body, dict[str, Any]()
    if speed := motion.speed_mps:
        lateral = motion.lateral_mps
        fields["wheels_m"] = complex(speed.integral, lateral.integral if lateral else 0.0)
        fields["wheels_mps"] = complex(speed.value, lateral.value if lateral else 0.0)
        fields["wheels_var"] = 0.5 * (speed.integral_var + body.distance_m2ps * motion.dt_s)
        fields["wheels_sigma_mps"] = speed.sigma
    if rate := motion.yaw_rate_radps:
        fields["turn_rad"], fields["from_wheels"] = rate.integral, motion.yaw_rate_from_wheels
        fields["turn_var"] = 0.5 * (rate.integral_var + body.turn_rad2ps * motion.dt_s)
    if accel := motion.accel_x_mps2:
        fields["gained_mps"], fields["level_var"] = accel.integral, accel_var or 0.0
        fields["gained_var"] = body.velocity_m2ps3 * motion.dt_s
    if (heading := motion.heading_rad) and heading.samples:
        fields["heading_rad"], fields["heading_var"] = heading.value, heading.sigma**2
    return fields


def _receiver_inputs(navigator: Navigator, p: Parameters) -> dict[str, Any]:
    """Those that the filter held off are left out."""
    motion, fields = navigator.motion, dict[str, Any]()
    if motion.velocity and not navigator.velocity.leap_mps:
        age_s, velocity = motion.velocity
        least_var = max(velocity.sigma_mps, p.velocity_sigma_mps) ** 2
        fields["velocity_mps"] = complex(velocity.east_mps, velocity.north_mps)
        fields["velocity_age_s"], fields["velocity_arm_m"] = age_s, complex(*velocity.antenna_m)
        fields["along_var"] = navigator.velocity.along_var + least_var
        fields["across_var"] = navigator.velocity.across_var + least_var
    if motion.baseline and navigator.baseline.tied and not navigator.baseline.refused_s:
        fields["baseline_age_s"], (fields["baseline_rad"], sigma_rad) = motion.baseline
        fields["baseline_var"] = max(sigma_rad**2, navigator.baseline.noise_var)
    return fields
