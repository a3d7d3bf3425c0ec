"""What a fix may do to the estimate: correct it, teach it only the fixes' error, or anchor it."""

from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array
from eiae_localization.estimation.vehicle.dual import Values, rotation
from eiae_localization.estimation.vehicle.imm import Imm, Innovation
from eiae_localization.estimation.vehicle.sources import position
from eiae_localization.estimation.vehicle.sources.position import PRIMARY, PositionSource, Slot
from eiae_localization.estimation.vehicle.states import (
    EAST,
    NORTH,
    POSITION,
    YAW,
    Ellipse,
    Transition,
)
from eiae_localization.estimation.vehicle.step import Step

FOLLOW_S = 0.3  # Chosen: the time constant with which precise fixes are followed.


class Expectation(NamedTuple):
    """A fix held against each estimate."""

    seen: Innovation
    axis: complex  # the direction in the map of the innovation's first row
    offset_m: complex  # the fix less its prediction, on average
    nis: Array
    log_likelihood: Array

    def nis_along(self, row: int, direction: complex) -> float:
        """One estimate's NIS in one direction of the map."""
        unit = direction / self.axis
        (first, second), ((a, b), (_, d)) = (
            self.seen.residual[row].tolist(),
            self.seen.S[row].tolist(),
        )
        variance = a * unit.real**2 + 2.0 * b * unit.real * unit.imag + d * unit.imag**2
        return float((first * unit.real + second * unit.imag) ** 2 / variance)


def expect(imm: Imm, source: PositionSource, step: Step) -> Expectation:
    sample = source.sample
    seen = imm.innovation(position.observe(imm.states(), sample, step, source.slot))
    axis, nis = sample.noise.direction, seen.nis
    offset_m = axis * complex(*imm.probability.dot(seen.residual).tolist())
    return Expectation(seen, axis, offset_m, nis, -0.5 * (nis + np.log(seen.determinant)))


def fused(imm: Imm, expected: Expectation, source: PositionSource) -> Imm:
    return imm.updated(expected.seen).weighed(source.evidence * expected.log_likelihood)


def position_gain(imm: Imm, expected: Expectation) -> float:
    """The fix's share of the new position, under the nominal hypothesis."""
    row, columns, seen = imm.nominal_row, imm.layout.columns, expected.seen
    gains = seen.S_inverse[row].dot(seen.HP[row]).tolist()
    along, across = (
        complex(one[columns[EAST]], one[columns[NORTH]]) / expected.axis for one in gains
    )
    return float(0.5 * (along.real + across.imag))


def followed(imm: Imm, source: PositionSource, gap_s: float) -> tuple[Imm, float]:
    """Move what has been put down to the error of precise fixes into the position.

    This is empirical. Fixes that are steadier than dead reckoning are either RTK or a smooth
    receiver that is metres off, and nothing here can tell which. The position is made right for
    the first, and P is left as it is so that it stays true of the second. No fix can observe the
    move, so no innovation changes. The share that was moved is returned too.
    """
    share = 1.0 - (1.0 - source.error.precise) ** (min(gap_s + 1e-3, 1.0) / FOLLOW_S)
    if share < 1e-4:
        return imm, share
    return _traded(imm, share * imm.states().vector(PRIMARY.error).value), share


def withheld(imm: Imm, expected: Expectation, source: PositionSource) -> Imm:
    """Learn the fixes' error alone. Not even the new probabilities may move the position."""
    after = imm.updated(expected.seen, source.slot.error)
    after = after.weighed(source.evidence * expected.log_likelihood)
    return _traded(after, imm.mean_vector(POSITION) - after.mean_vector(POSITION))


def anchored(imm: Imm, source: PositionSource) -> Imm:
    """Take the position from the latest fix alone."""
    # p = z - exp(i psi) arm - e, with the fix's white noise
    imm, sample = with_fresh_error(imm, source), source.sample
    x = imm.states()
    base_m = sample.fix_m - rotation(x[YAW]) * sample.antenna_m - x.vector(source.slot.error)
    return imm.predicted([Transition(POSITION, base_m, Ellipse(*sample.noise))])


def with_fresh_error(imm: Imm, source: PositionSource) -> Imm:
    return imm.reset(dict.fromkeys(source.slot.error, (0.0, source.error.var_m2)))


def with_more_error(imm: Imm, var_m2: float) -> Imm:
    """The primary fixes have had this much more error all along, and the position has it too."""
    for place, error in zip(POSITION, PRIMARY.error, strict=True):
        imm = imm.inflated({place: 1.0, error: -1.0}, var_m2)
    return imm


def _traded(imm: Imm, shift_m: Values) -> Imm:
    """Move the position against every source's error, which no fix can see."""
    changes, number = {EAST: shift_m.real, NORTH: shift_m.imag}, 0
    while (error := Slot.numbered(number).error)[0] in imm.layout.columns:
        changes |= dict(zip(error, (-shift_m.real, -shift_m.imag), strict=True))
        number += 1
    return imm.shifted(changes)
