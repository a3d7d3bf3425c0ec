"""A yaw that may be anything, as a Gaussian sum (Alspach and Sorenson, 1972).

The motion model is linear enough only within some tens of degrees. So while the yaw is unknown,
the filter runs that one model from twelve yaws at once, as branches of the `Imm`. Whatever shows
the heading, be it driving, a turn on the spot or a compass, weighs them. They are pruned as they
fail, and merged once the rest agree.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import wrap_rad
from eiae_localization.estimation.vehicle.dual import Values, rotation
from eiae_localization.estimation.vehicle.imm import Imm
from eiae_localization.estimation.vehicle.states import (
    EAST,
    FORWARD,
    NORTH,
    POSITION,
    VELOCITY,
    YAW,
    Ellipse,
    Transition,
)
from eiae_localization.estimation.vehicle.thresholds import STILL_MPS

BRANCHES = 12
BRANCH_SIGMA_RAD = math.pi / BRANCHES  # Neighbours are two sigmas apart, so their sum is flat.
UNKNOWN_YAW_VAR = math.pi**2 / 3.0  # the variance of an angle that may be anything
LINEAR_YAW_VAR = 0.7**2  # Chosen: a branch that is less sure of its yaw is opened anew.
_LEAST_WEIGHT = 1e-3  # Chosen: of a new branch against the likeliest, so that any yaw can win.
_PRUNED = 1e-5  # Chosen: the probability under which a branch is dropped.
_AGREEMENT_RAD = 0.2  # Chosen: branches whose yaws are this near are merged.
# Chosen: without wheels, how fast a branch in which the vehicle reverses becomes unlikely.
_REVERSING_M, _REVERSING_POWER = 0.2, 2.5


class Pivot(NamedTuple):
    """What the measurements have fixed, and so stays as it is when the yaw is changed."""

    antenna_m: complex  # in the base frame
    heading_offsets: Sequence[str]  # the states that a measured heading adds to the yaw
    keeps_velocity: bool = False  # The velocity in the map stays, in place of that in the body.


def opened(imm: Imm, pivot: Pivot, yaw_var_rad2: float = math.inf) -> Imm:
    """Branches all round the likeliest yaw, weighted as an error of this variance would be."""
    turns_rad = (np.arange(BRANCHES) - BRANCHES // 2) * (math.tau / BRANCHES)
    turns_rad = np.repeat(np.roll(turns_rad, BRANCHES // 2), len(imm.layout.hypotheses))
    bank = turned(imm.likeliest.of_branches([0] * BRANCHES), pivot, turns_rad, forget=True)
    bank = bank.inflated(_swing(bank, pivot), BRANCH_SIGMA_RAD**2)
    spread_var = max(yaw_var_rad2 - BRANCH_SIGMA_RAD**2, 1e-9)
    return bank.weighed(np.log(np.exp(-0.5 * turns_rad**2 / spread_var) + _LEAST_WEIGHT))


def questioned(imm: Imm, pivot: Pivot, probability: float) -> Imm:
    """Keep the likeliest branch, but allow with this probability that the yaw is anything."""
    return imm.likeliest.joined(opened(imm, pivot), probability)


def turned(imm: Imm, pivot: Pivot, turn_rad: Values, forget: bool = False) -> Imm:
    """Turn each estimate about the antenna. With `forget`, the new yaw is taken as exact."""
    x = imm.states()
    yaw_rad, old_yaw_rad = x[YAW] + turn_rad, x[YAW]
    if forget:
        yaw_rad = yaw_rad.held(1.0)
    # p' = p + (exp(i psi) - exp(i psi')) arm, so that the antenna stays where it is
    swing_m = (rotation(old_yaw_rad) - rotation(yaw_rad)) * pivot.antenna_m
    transitions = [
        Transition((YAW,), yaw_rad, 0.0),
        Transition(POSITION, x.vector(POSITION) + swing_m, Ellipse(0.0, 0.0)),
    ]
    transitions += [
        Transition((offset,), x[offset] + old_yaw_rad - yaw_rad, 0.0)
        for offset in pivot.heading_offsets
    ]
    if pivot.keeps_velocity:
        velocity_mps = x.vector(VELOCITY) * np.exp(-1j * turn_rad)
        transitions.append(Transition(VELOCITY, velocity_mps, Ellipse(0.0, 0.0)))
    return imm.predicted(transitions)


def reduced(imm: Imm, heading_offsets: Sequence[str]) -> Imm:
    """Drop the branches that have failed, and merge those that have come to agree."""
    count, chances = len(imm.layout.hypotheses), imm.branch_probabilities
    yaws_rad = (imm.probability * imm.states()[YAW].value).reshape(-1, count).sum(axis=1) / chances
    # Each branch joins the likeliest one that it agrees with, which may be itself.
    leaders: dict[int, int] = {}
    for branch in np.argsort(-chances)[: np.count_nonzero(chances > _PRUNED)].tolist():
        agreeing = (
            leader
            for leader in leaders.values()
            if abs(wrap_rad(yaws_rad.item(branch) - yaws_rad.item(leader))) < _AGREEMENT_RAD
        )
        leaders[branch] = next(agreeing, branch)
    kept = list(dict.fromkeys(leaders.values()))
    if len(kept) == imm.branches:
        return imm
    # Angles that differ by whole turns must be brought together before they are averaged.
    members, heads = imm.of_branches(list(leaders)), imm.of_branches(list(leaders.values()))
    x, head = members.states(), heads.states()
    gaps = {angle: x[angle] - head[angle].value for angle in (YAW, *heading_offsets)}
    members = members.shifted({name: gap.wrapped().value - gap.value for name, gap in gaps.items()})
    joins = np.kron(np.equal.outer(kept, list(leaders.values())), np.eye(count))
    return members.combined((joins * members.probability)[None])


def forwards(imm: Imm, sought_m: float, dt_s: float) -> tuple[Imm, float]:
    """Weigh against the branches that reverse, and give the distance that this step has driven.

    `sought_m` is the sum of those since the bank was opened.
    """
    column = imm.layout.columns[FORWARD]
    # As much of the speed as stands out of its own noise counts as driving.
    speed_mps, noise_mps = imm.x[:, column], np.sqrt(np.abs(imm.P[:, column, column]))
    driven_m = np.maximum(np.abs(speed_mps) - noise_mps - STILL_MPS, 0.0) * dt_s
    # The odds against reversing grow as (1 + distance / _REVERSING_M) ^ _REVERSING_POWER.
    per_m = _REVERSING_POWER / (_REVERSING_M + sought_m)
    return imm.weighed(-per_m * driven_m * (speed_mps < 0.0)), imm.probability.dot(driven_m).item()


def _swing(imm: Imm, pivot: Pivot) -> Mapping[str, Values]:
    """How the states move with the yaw, in a turn about the antenna."""
    arm_m = pivot.antenna_m * np.exp(1j * imm.states()[YAW].value)
    offsets = dict.fromkeys(pivot.heading_offsets, -1.0)
    return {YAW: 1.0, EAST: arm_m.imag, NORTH: -arm_m.real, **offsets}
