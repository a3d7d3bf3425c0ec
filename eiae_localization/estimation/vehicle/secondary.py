"""Sources of fixes beside the primary one.

The primary has the fault hypotheses, and may reset the position. A secondary source has error
states of its own, and is fused while it agrees. It becomes the primary when it is far better, or
when the primary fails.
"""

import math
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Tuning
from eiae_localization.estimation.switch import fix_overdue
from eiae_localization.estimation.vehicle import fixes
from eiae_localization.estimation.vehicle.fixes import Expectation
from eiae_localization.estimation.vehicle.gnss_noise.receiver import Reported
from eiae_localization.estimation.vehicle.imm import Imm
from eiae_localization.estimation.vehicle.navigator import Navigator
from eiae_localization.estimation.vehicle.output import integrity
from eiae_localization.estimation.vehicle.snapshot import twin
from eiae_localization.estimation.vehicle.sources.position import PRIMARY, PositionSource, Slot
from eiae_localization.estimation.vehicle.states import (
    FIX_LATENCY,
    POSITION,
    VELOCITY,
    YAW,
    Ellipse,
    Transition,
)
from eiae_localization.estimation.vehicle.thresholds import SIGNIFICANCE

_LASTING_REFUSALS = 3  # Chosen: this many in a row are a disagreement, and no spike.
_FAR_BETTER = 4.0  # Chosen: the ratio of variances by which one source outclasses another.
_EARLIER_S = 0.03  # Chosen: a source that is as accurate must be this much earlier to take over.
_MISFIT_NIS = 16.0  # Chosen: a fix that is four sigmas off does not fit.
_DISPUTE_S = 35.0  # Chosen: after a dispute this long, a receiver wins over a pose.


class Standing(Enum):
    """How the primary source is doing."""

    SOUND = "sound"
    REFUSED = "refused"
    SILENT = "silent"


class Secondary(NamedTuple):
    source: PositionSource
    agreed: bool = False  # ever, with a sound primary
    refusals: int = 0  # in a row
    refused_s: float = 0.0
    offset_m: complex = 0j

    @property
    def disagrees(self) -> bool:
        return self.refusals >= _LASTING_REFUSALS

    def after_fix(self, agrees: bool, offset_m: complex, standing: Standing) -> "Secondary":
        if agrees:
            return Secondary(self.source, self.agreed or standing is Standing.SOUND)
        refused_s = self.refused_s + self.source.receiver.interval_s
        return Secondary(self.source, self.agreed, self.refusals + 1, refused_s, offset_m)

    def overrules(self, primary: PositionSource) -> bool:
        """The map is tied to the Earth, so in a lasting dispute a receiver wins over a pose."""
        lasting = not self.agreed or (self.refused_s > _DISPUTE_S and not primary.on_earth)
        return lasting and self.may_be_right(primary) and self.source.rank < primary.rank

    def succeeds(self, primary: PositionSource, standing: Standing, imm: Imm) -> bool:
        source = self.source
        if standing is Standing.SILENT:  # After an outage, dead reckoning may be what is wrong.
            return not self.disagrees
        measured = source.receiver.white.known or source.receiver.reported.stated
        steadier = source.receiver.fits > 0 and source.error.precise > 0.5 > primary.error.precise
        better = measured and (1.0 if steadier else _FAR_BETTER) * source.var_m2 < primary.var_m2
        ahead_s, sigma_s = _latency_gap(source, imm)
        earlier = ahead_s > _EARLIER_S + SIGNIFICANCE * sigma_s
        better |= earlier and source.var_m2 < _FAR_BETTER * primary.var_m2
        return not self.refusals and (better or standing is Standing.REFUSED)

    def may_be_right(self, primary: PositionSource) -> bool:
        """Whether it is as credible as the primary, which is that only for having come first."""
        peer = not self.agreed and self.source.var_m2 < _FAR_BETTER * primary.var_m2
        return self.disagrees and self.source.on_earth and (peer or not primary.on_earth)


class Secondaries(NamedTuple):
    members: tuple[Secondary, ...] = ()

    def named(self, name: str) -> Secondary | None:
        return next((one for one in self.members if one.source.name == name), None)

    def with_(self, member: Secondary) -> "Secondaries":
        """It takes the place of the one whose states it has."""
        others = (one for one in self.members if one.source.slot != member.source.slot)
        return Secondaries((*others, member))

    def live(self, time_s: float) -> list[Secondary]:
        return [
            one
            for one in self.members
            if not fix_overdue(time_s - one.source.time_s, one.source.receiver.interval_s)
        ]

    def sharing(self, primary: PositionSource, time_s: float) -> list[tuple[PositionSource, int]]:
        """Each source, primary first, with how many share its error.

        Receivers on one vehicle share much of their error, so two are not twice as good.
        """
        alike = [primary] + [
            one.source
            for one in self.live(time_s)
            if primary.on_earth and one.source.on_earth and not one.refusals
            if one.source.var_m2 < _FAR_BETTER * primary.var_m2
        ]
        sources = (primary, *(one.source for one in self.members))
        return [(source, len(alike) if source in alike else 1) for source in sources]

    def renewed(
        self, name: str, reported: Reported, navigator: Navigator, tuning: Tuning
    ) -> Secondary:
        """A copy to work on, with fresh error states if it is new or its kind of fix is."""
        known = self.named(name)
        if known and reported.is_like(known.source.receiver.reported):
            return known._replace(source=twin(known.source))
        slot = known.source.slot if known else Slot.numbered(len(self.members) + 1)
        source = PositionSource(reported, tuning, slot)
        if known is None:
            sigmas = dict.fromkeys(slot.error, 0.0) | {slot.latency: tuning.latency_sigma}
            navigator.imm = navigator.imm.with_states(sigmas)
        navigator.imm = fixes.with_fresh_error(navigator.imm, source)
        return known._replace(source=source) if known else Secondary(source)


def expect(
    member: Secondary, primary: PositionSource, navigator: Navigator, bound_m: Callable[[], float]
) -> tuple[Expectation | None, complex]:
    """Its latest fix's innovation, or None if it disagrees; and its offset from the estimate."""
    source, imm = member.source, navigator.imm
    expected = fixes.expect(imm, source, navigator.step)
    offset_m = expected.offset_m + imm.mean_vector(source.slot.error)
    # Its error states could soak up anything in time, so the whole of it must be explicable too.
    own_m2 = max(source.receiver.believed.var_m2, source.receiver.white_m2)
    reach_m = SIGNIFICANCE * math.sqrt(integrity.COVARIANCE_FACTOR * own_m2)
    late_m = navigator.step.speed_mps * SIGNIFICANCE * _latency_gap(source, imm)[1]
    excess_m = abs(offset_m) - 2.0 * reach_m - late_m
    if excess_m > 0.0 and excess_m > bound_m():
        return None, offset_m
    if expected.nis[:: len(imm.layout.hypotheses)].min() < _MISFIT_NIS:
        return expected, offset_m
    outclasses = _FAR_BETTER * source.var_m2 < primary.var_m2
    if not (member.refusals and (outclasses or abs(offset_m) < reach_m)):
        return None, offset_m
    # This is covariance matching, and empirical. Two fixes in a row have misfitted, so one of the
    # sources has more error than was thought. The squared residual is the only measure of how
    # much, and it is shared out by their variances since the worse source is the likelier.
    share = primary.var_m2 / (primary.var_m2 + source.var_m2)
    sizes_m = (expected.offset_m.real, expected.offset_m.imag)
    for place, primary_error, own_error, size_m in zip(
        POSITION, PRIMARY.error, source.slot.error, sizes_m, strict=True
    ):
        imm = imm.inflated({place: 1.0, primary_error: -1.0}, share * size_m**2)
        imm = imm.inflated({own_error: 1.0}, (1.0 - share) * size_m**2)
    navigator.imm = imm
    return fixes.expect(imm, source, navigator.step), offset_m


def make_primary(source: PositionSource, primary: PositionSource, navigator: Navigator) -> None:
    """Their states change places, and the position moves to the new primary's clock."""
    x, slot, exact = navigator.imm.states(), source.slot, Ellipse(0.0, 0.0)
    velocity_mps = x.vector(VELOCITY).value * np.exp(1j * x[YAW].value)
    # p' = p + (L - L_own) V
    position_m = x.vector(POSITION) + (x[FIX_LATENCY] - x[slot.latency]) * velocity_mps
    navigator.imm = navigator.imm.predicted(
        [
            Transition(POSITION, position_m, exact),
            Transition(PRIMARY.error, x.vector(slot.error), exact),
            Transition(slot.error, x.vector(PRIMARY.error), exact),
            Transition((FIX_LATENCY,), x[slot.latency], 0.0),
            Transition((slot.latency,), x[FIX_LATENCY], 0.0),
        ]
    )
    source.slot, primary.slot = PRIMARY, slot


def _latency_gap(source: PositionSource, imm: Imm) -> tuple[float, float]:
    """The primary's latency less this one's, and its sigma. It shows sooner than either alone."""
    own = source.slot.latency
    difference = imm.column({FIX_LATENCY: 1.0, own: -1.0})[0]
    variance = difference @ imm.P[imm.nominal_row] @ difference
    return imm.mean(FIX_LATENCY) - imm.mean(own), math.sqrt(abs(variance))
