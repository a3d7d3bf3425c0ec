"""Fixes that jump away from dead reckoning: how long to hold out, and when to give in."""

import math
from typing import NamedTuple

_MAX_S = 45.0  # of driving, whether the fixes agree with each other or not
_PARKED_RATE = 0.1  # a parked receiver repeats its error, so time at rest is little evidence
_MAX_DOUBT_S = 60.0
_DOUBT_SHARE = 0.7  # the sigma of a choice between two places, over their distance


class Abandoned(NamedTuple):
    """The track that was last given up, kept so that the change can be undone."""

    offset_m: complex = 0j
    support_s: float = 0.0
    age_s: float = 0.0

    @property
    def doubt(self) -> float:
        """The new track is doubted for as long as the old one had held, and then less and less."""
        memory_s = min(self.support_s, _MAX_DOUBT_S)
        if self.age_s >= 4.0 * memory_s:
            return 0.0
        return min(1.0, math.exp(2.0 - 2.0 * self.age_s / memory_s))


class Dispute(NamedTuple):
    support_s: float = 0.0  # for how long fixes have borne out the present track
    abandoned: Abandoned = Abandoned()
    offset_m: complex = 0j  # of the fixes being refused
    refusals: int = 0  # in a row
    refused_s: float = 0.0
    agreeing: int = 0  # the last of those that agree with each other
    agreed_s: float = 0.0

    def used(self, gap_s: float, moving: bool) -> "Dispute":
        offset_m, support_s, age_s = self.abandoned
        abandoned = Abandoned(offset_m, support_s, age_s + min(gap_s, 1.0))
        return Dispute(self.support_s + _evidence_s(gap_s, moving), abandoned)

    def refused(self, offset_m: complex, gap_s: float, moving: bool) -> "Dispute":
        span_s, agrees = _evidence_s(gap_s, moving), _alike(offset_m, self.offset_m)
        return self._replace(
            offset_m=self.offset_m if agrees else offset_m,
            refusals=self.refusals + 1,
            refused_s=self.refused_s + span_s,
            agreeing=self.agreeing * agrees + 1,
            agreed_s=self.agreed_s * agrees + span_s,
        )

    def lost(self, patience_s: float) -> bool:
        """Whether the fixes have won. They must agree for `patience_s`; one alone never wins."""
        returned = self.agreeing >= 2 and self._returns
        outlasted = self.agreeing >= 3 and self.agreed_s >= self.support_s
        persisted = self.refusals >= 2 and self.agreed_s >= patience_s
        exhausted = self.refusals >= 3 and self.refused_s >= min(_MAX_S, 2.0 * self.support_s + 1.0)
        return returned or outlasted or persisted or exhausted

    def is_steady(self, offset_m: complex) -> bool:
        """Whether the offset has hardly changed, as when only the position is wrong."""
        change_m = abs(offset_m - self.offset_m)
        return self.agreeing == self.refusals and change_m < 0.05 * abs(offset_m)

    def given_up(self) -> "Dispute":
        if self._returns:
            return Dispute(self.abandoned.support_s)
        return Dispute(0.0, Abandoned(-self.offset_m, self.support_s))

    @property
    def doubt_m(self) -> complex:
        """Where else the vehicle may be, scaled to one sigma."""
        if self.refusals >= 2:
            return _DOUBT_SHARE * self.offset_m
        return _DOUBT_SHARE * self.abandoned.offset_m * self.abandoned.doubt

    @property
    def _returns(self) -> bool:
        before = self.abandoned
        return before.support_s > self.support_s and _alike(self.offset_m, before.offset_m)


def _evidence_s(gap_s: float, moving: bool) -> float:
    return min(gap_s, 1.0) * (1.0 if moving else _PARKED_RATE)


def _alike(a_m: complex, b_m: complex) -> bool:
    return bool(b_m) and abs(a_m - b_m) < max(5.0, 0.2 * abs(a_m))
