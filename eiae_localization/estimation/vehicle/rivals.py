"""Sources of fixes beside the one that leads.

The lead has the fault models, and may reset the position. A rival has error states of its own, is
fused while it agrees, and takes the lead when it is far better or the lead fails.
"""

import math
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Tuning
from eiae_localization.estimation.switch import fix_overdue
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.alignment import Search
from eiae_localization.estimation.vehicle.gnss_noise.receiver import GnssError, Reported
from eiae_localization.estimation.vehicle.imm import Imm, Innovation
from eiae_localization.estimation.vehicle.navigator import Navigator
from eiae_localization.estimation.vehicle.parameters import Parameters
from eiae_localization.estimation.vehicle.snapshot import twin
from eiae_localization.estimation.vehicle.source import Source

_LASTING = 3  # refusals in a row
_FAR_BETTER = 4.0  # in variance
_LEAST_LATENCY_S = 0.03


class Lead(Enum):
    """How the leading source is doing."""

    SOUND = "sound"
    REFUSED = "refused"
    SILENT = "silent"


class Rival(NamedTuple):
    source: Source
    agreed: bool = False  # ever, with a sound lead
    refusals: int = 0  # in a row
    refused_s: float = 0.0
    offset_m: complex = 0j

    @property
    def disagrees(self) -> bool:
        return self.refusals >= _LASTING

    def judged(self, agrees: bool, offset_m: complex, lead: Lead) -> "Rival":
        if agrees:
            return Rival(self.source, self.agreed or lead is Lead.SOUND)
        refused_s = self.refused_s + self.source.receiver.interval_s
        return Rival(self.source, self.agreed, self.refusals + 1, refused_s, offset_m)

    def overrules(self, lead: Source, p: Parameters) -> bool:
        """The map is tied to the Earth, so in a lasting dispute a receiver wins over a pose."""
        lasting = not self.agreed or (self.refused_s > p.doubt_s and not lead.on_earth)
        return lasting and self.may_be_right(lead) and self.source.rank < lead.rank

    def succeeds(self, lead: Source, standing: Lead, navigator: Navigator) -> bool:
        source = self.source
        if standing is Lead.SILENT:  # after an outage, dead reckoning may be what is wrong
            return not self.disagrees
        measured = source.receiver.white.known or source.receiver.reported.stated
        steadier = source.receiver.fits > 0 and source.error.precise > 0.5 > lead.error.precise
        better = measured and (1.0 if steadier else _FAR_BETTER) * source.var_m2 < lead.var_m2
        ahead_s, sigma_s = _latency_gap(source, navigator.imm)
        earlier = ahead_s > _LEAST_LATENCY_S + 3.0 * sigma_s
        better |= earlier and source.var_m2 < _FAR_BETTER * lead.var_m2
        return not self.refusals and (better or standing is Lead.REFUSED)

    def may_be_right(self, lead: Source) -> bool:
        """Whether it is as credible as the lead, which then leads only for having come first."""
        peer = not self.agreed and self.source.var_m2 < _FAR_BETTER * lead.var_m2
        return self.disagrees and self.source.on_earth and (peer or not lead.on_earth)


class Rivals(NamedTuple):
    """In the order of their states."""

    members: tuple[Rival, ...] = ()

    def named(self, name: str) -> Rival | None:
        return next((rival for rival in self.members if rival.source.name == name), None)

    def with_(self, rival: Rival) -> "Rivals":
        """In the place of the one whose states it has."""
        others = (one for one in self.members if one.source.first != rival.source.first)
        return Rivals(tuple(sorted((*others, rival), key=lambda one: one.source.first)))

    def live(self, time_s: float) -> list[Rival]:
        return [
            rival
            for rival in self.members
            if not fix_overdue(time_s - rival.source.time_s, rival.source.receiver.interval_s)
        ]

    def errors(self, lead: Source, time_s: float) -> list[GnssError]:
        """Receivers on one vehicle share much of their error, so two are not twice as good."""
        if not self.members:
            return [lead.error]
        alike = [lead] + [
            source
            for source, _, refusals, *_ in self.live(time_s)
            if lead.on_earth and source.on_earth and source.var_m2 < _FAR_BETTER * lead.var_m2
            if not refusals
        ]
        return [
            one.error._replace(var_m2=one.error.var_m2 * (len(alike) if one in alike else 1))
            for one in (lead, *(rival.source for rival in self.members))
        ]


def _latency_gap(source: Source, imm: Imm) -> tuple[float, float]:
    """The lead's latency less this one's, and its sigma. It shows far sooner than either alone."""
    own, P = source.first + 2, imm.P[s.NOMINAL]
    ahead_s = imm.mean()[s.FIX_LATENCY] - imm.mean()[own]
    variance = P[own, own] + P[s.FIX_LATENCY, s.FIX_LATENCY] - 2.0 * P[own, s.FIX_LATENCY]
    return ahead_s, math.sqrt(abs(variance))


def renewed(
    known: Rival | None, reported: Reported, navigator: Navigator, tuning: Tuning, p: Parameters
) -> Rival:
    """A copy to work on, with fresh error states if it is new or its kind of fix is."""
    if known and reported.is_like(known.source.receiver.reported, p):
        return known._replace(source=twin(known.source))
    source = Source(reported, tuning, p, known.source.first if known else navigator.imm.x.shape[1])
    if known is None:
        navigator.imm = navigator.imm.appended((0.0, 0.0, tuning.latency_sigma**2))
    navigator.redraw_error(source)
    return known._replace(source=source) if known else Rival(source)


def expect(
    rival: Rival, lead: Source, navigator: Navigator, bound_m: Callable[[], float], p: Parameters
) -> tuple[Innovation | None, complex]:
    """Its latest fix's innovation, or None if it disagrees; and its offset from the estimate."""
    source = rival.source
    seen = source.rival_innovation(navigator.imm, navigator.aligned, lead, navigator.velocity_mps())
    residual_m = complex(*navigator.imm.probability.dot(seen.observation.residual).tolist())
    offset_m, fits = residual_m + navigator.error_m(source), seen.nis[s.NOMINAL] < p.unlike_ratio
    # Its error states could soak up anything in time, so the whole of it must be explicable too.
    own_m2 = p.covariance_factor * max(source.receiver.believed.var_m2, source.receiver.white_m2)
    reach_m = p.significance * math.sqrt(own_m2)
    late_m = abs(navigator.velocity_mps()) * p.significance * _latency_gap(source, navigator.imm)[1]
    excess_m = abs(offset_m) - 2.0 * reach_m - late_m
    if excess_m > 0.0 and excess_m > bound_m():
        return None, offset_m
    if not fits:
        outranks = _FAR_BETTER * source.var_m2 < lead.var_m2
        if not (rival.refusals and (outranks or abs(offset_m) < reach_m)):
            return None, offset_m
        # One of the two has more error than was thought, and the worse one is the likelier.
        imm, share = navigator.imm, lead.var_m2 / (lead.var_m2 + source.var_m2)
        for axis, size_m in enumerate((residual_m.real, residual_m.imag)):
            imm = imm.inflated({s.EAST + axis: 1.0, s.GNSS_EAST + axis: -1.0}, share * size_m**2)
            imm = imm.inflated({source.first + axis: 1.0}, (1.0 - share) * size_m**2)
        navigator.imm = imm
        seen = source.rival_innovation(imm, navigator.aligned, lead, navigator.velocity_mps())
    return seen, offset_m


def change_lead(source: Source, lead: Source, navigator: Navigator) -> None:
    """Their states change places, and the position moves to the new lead's clock."""
    own = [source.first + offset for offset in range(len(s.SOURCE_STATES))]
    T, velocity_mps = np.eye(navigator.imm.x.shape[1]), navigator.velocity_mps()
    T[s.POSITION, s.FIX_LATENCY] = (velocity_mps.real, velocity_mps.imag)
    T[s.POSITION, own[2]] = (-velocity_mps.real, -velocity_mps.imag)
    T[[*s.SOURCE_STATES, *own]] = T[[*own, *s.SOURCE_STATES]]
    navigator.imm = navigator.imm.transformed(T)
    source.first, lead.first = lead.first, source.first
    if not navigator.aligned:  # the position is the lead's antenna
        navigator.widen(abs(source.antenna_m - lead.antenna_m) ** 2)
        navigator.search = Search()
    navigator.pull_m()
