"""What a receiver gives beside its fixes: its velocity, and a heading from two antennas.

Each function takes the estimate and that input's record, and returns the next of both.
"""

import cmath
import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import SILENT_S, Baseline, Velocity, wrap_rad
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.aiding import baseline as baseline_model
from eiae_localization.estimation.vehicle.aiding import velocity as velocity_model
from eiae_localization.estimation.vehicle.gnss_noise.velocity import VelocityRecord
from eiae_localization.estimation.vehicle.imm import Imm
from eiae_localization.estimation.vehicle.parameters import Parameters

_TAIL_NIS = 4.0  # beyond it, a velocity is taken for one of the outliers that cities give
_MEMORY = 20  # samples
_PROVEN_M = 20.0  # of driving, after which the track vouches for the yaw


def fuse_velocity(
    imm: Imm,
    noise: VelocityRecord,
    sample: tuple[float, Velocity],
    rates: velocity_model.Rates,
    direction: complex,
    p: Parameters,
) -> tuple[Imm, VelocityRecord]:
    age_s, velocity = sample
    R = noise.covariance(velocity.sigma_mps, direction, p)
    observation = velocity_model.observe(imm.x, velocity, age_s, rates, R)
    seen = imm.innovation(observation)
    residual_mps = complex(*imm.probability.dot(observation.residual).tolist()) / direction
    noise = noise.pushed(complex(*velocity[:2]), residual_mps, 0.5 * seen.nis[s.NOMINAL], p)
    if noise.leap_mps:
        return imm, noise
    if max(seen.nis) > _TAIL_NIS:  # Huber's weights, for each model by its own surprise
        widths = np.maximum(np.array(seen.nis) / _TAIL_NIS, 1.0)[:, None, None]
        seen = imm.innovation(observation._replace(R=R + (widths - 1.0) * seen.S))
    return imm.updated(seen, p.evidence_share), noise


class _Ruling(Enum):
    FUSE = "fuse"
    REFUSE = "refuse"
    DOUBT_YAW = "the yaw is wrong"
    DROP_OFFSET = "the offset that was learnt no longer holds"
    NEW_OFFSET = "the step has lasted, so an antenna has been moved"


class BaselineRecord(NamedTuple):
    """A wrong carrier-phase fix turns the heading by tens of degrees, often for many seconds."""

    age_s: float = math.inf
    tied: bool = False  # its offset from the yaw is being tracked
    support_s: float = 0.0  # for which it has agreed
    refused_s: float = 0.0
    surprised: bool = False
    residual_rad: float = 0.0
    noise_var: float = 0.0
    nis: float = 0.0

    @property
    def live(self) -> bool:
        return self.age_s < SILENT_S

    def aged(self, dt_s: float) -> "BaselineRecord":
        return BaselineRecord(self.age_s + dt_s, *self[1:]) if self.live else self


def fuse_baseline(
    imm: Imm,
    record: BaselineRecord,
    sample: tuple[float, Baseline],
    yaw_rate_radps: float,
    arm_m: complex,
    driven_m: float,
    p: Parameters,
) -> tuple[Imm, BaselineRecord]:
    """`arm_m` is the antenna's in the base frame, and `driven_m` counts from the alignment."""
    age_s, (yaw_rad, stated_rad) = sample
    baseline = Baseline(yaw_rad, max(stated_rad, math.sqrt(record.noise_var)))
    unmounted = {s.BASELINE_OFFSET: (0.0, (0.5 * p.aligned_rad) ** 2)}
    imm = imm if record.tied else imm.reset(unmounted)
    seen = imm.innovation(baseline_model.observe(imm.x, baseline, age_s, yaw_rate_radps))
    residual_rad = imm.probability.dot(seen.observation.residual).item()
    nis, surprised = seen.nis[s.NOMINAL], min(seen.nis) > p.significance**2
    ruling = _Ruling.FUSE
    if surprised:
        ruling = _rule(record, residual_rad, imm.mean()[s.BASELINE_OFFSET], driven_m, p)

    gap_s, noise_var = min(record.age_s, 1.0), record.noise_var
    if record.live and abs(change_rad := residual_rad - record.residual_rad) < p.aligned_rad:
        most_var = p.significance**2 * baseline.sigma_rad**2
        noise_var += (min(0.5 * change_rad**2, most_var) - noise_var) / _MEMORY
    support_s, refused_s = record.support_s, record.refused_s + gap_s
    if ruling is not _Ruling.REFUSE:
        if ruling is _Ruling.DROP_OFFSET:
            imm = imm.reset(unmounted)
        elif ruling is _Ruling.NEW_OFFSET:
            imm = imm.inflated({s.BASELINE_OFFSET: 1.0}, math.pi**2)
        elif ruling is _Ruling.DOUBT_YAW:
            imm = _yaw_doubted(imm, residual_rad, arm_m)
        if surprised:
            seen = imm.innovation(baseline_model.observe(imm.x, baseline, age_s, yaw_rate_radps))
        imm = imm.updated(seen, p.evidence_share)
        kept = abs(residual_rad) < 0.5 * p.aligned_rad
        support_s, refused_s = min(support_s + gap_s, p.doubt_s) * kept, 0.0
    return imm, BaselineRecord(
        0.0, True, support_s, refused_s, surprised, residual_rad, noise_var, nis
    )


def turned_round(imm: Imm, arm_m: complex) -> Imm:
    """The vehicle faces the other way, as when its two antennas have been swapped."""
    mean = imm.mean()
    swing_m = 2.0 * arm_m * cmath.rect(1.0, mean[s.YAW])
    turns = ((slice(one, one + 1), (math.pi,)) for one in (s.YAW, s.BASELINE_OFFSET))
    imm = imm.shifted((s.POSITION, (swing_m.real, swing_m.imag)), *turns)
    return imm.reset({s.FORWARD: (-mean[s.FORWARD], 1.0)})


def _rule(
    record: BaselineRecord, residual_rad: float, offset_rad: float, driven_m: float, p: Parameters
) -> _Ruling:
    small_rad = 0.5 * p.aligned_rad
    if record.tied and not record.surprised:
        return _Ruling.REFUSE
    if abs(residual_rad) > max(small_rad, 2.0 * abs(wrap_rad(residual_rad + offset_rad))):
        return _Ruling.DROP_OFFSET
    # A gyro's scale error gives a few degrees in a turn.
    if abs(residual_rad) < small_rad and record.support_s > 0.0:
        return _Ruling.DOUBT_YAW
    unproven = driven_m < _PROVEN_M and record.refused_s >= record.support_s
    if unproven:
        return _Ruling.DOUBT_YAW
    return _Ruling.NEW_OFFSET if record.refused_s > p.doubt_s else _Ruling.REFUSE


def _yaw_doubted(imm: Imm, turn_rad: float, arm_m: complex) -> Imm:
    """The base swings about the antenna, and the IMU's heading stays explained."""
    swing_m = -arm_m * cmath.rect(1.0, imm.mean()[s.YAW]) * (cmath.rect(1.0, turn_rad) - 1.0)
    direction = {s.YAW: turn_rad, s.HEADING_OFFSET: -turn_rad}
    return imm.inflated({**direction, s.EAST: swing_m.real, s.NORTH: swing_m.imag}, 1.0)
