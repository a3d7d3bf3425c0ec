"""Verdicts and findings: the Localizer's diagnostics, as data."""

from collections.abc import Mapping
from enum import Enum, IntEnum
from types import MappingProxyType
from typing import NamedTuple


class Verdict(str, Enum):
    """What became of one measurement. Every value but the first is a refusal, and is counted."""

    ACCEPTED = "accepted"
    NOT_FINITE = "not_finite"
    OUT_OF_RANGE = "out_of_range"
    EMPTY = "empty"
    NO_FIX = "no_fix"
    NULL_ISLAND = "null_island"
    FAR_FROM_DATUM = "far_from_datum"
    WRONG_FRAME = "wrong_frame"
    REPEATED = "repeated"
    BAD_STAMP = "bad_stamp"
    TOO_LATE = "too_late"
    OUTLIER = "outlier"
    FROZEN = "frozen"
    UNCONFIRMED = "unconfirmed"  # The other sensors do not agree with this one, or not yet.
    POOR_FIX = "poor_fix"  # worse than `min_fix_status` or `max_fix_sigma` allows


class Level(IntEnum):
    """The values of DiagnosticStatus. An OK finding is a note, not an alarm."""

    OK = 0
    WARN = 1
    ERROR = 2


class Finding(NamedTuple):
    code: str  # It is the same in every release.
    level: Level
    source: str  # the input that it concerns, or "filter"
    message: str  # what was seen, beside its threshold, and what to change
    mend: Mapping[str, object] = MappingProxyType({})  # the settings that put it right
    advice: str = ""  # the end of `message` that advises those settings

    def advising(self, advice: str, mend: Mapping[str, object]) -> "Finding":
        """This finding, with settings that mend it and with the sentences that advise them."""
        return self._replace(message=f"{self.message} {advice}", mend=mend, advice=advice)

    def without_advice(self) -> "Finding":
        """What was seen, without the mend and without the sentences that advise it."""
        seen = self.message.removesuffix(self.advice).rstrip()
        return self._replace(message=seen, mend={}, advice="")


class InputHealth(NamedTuple):
    messages: int
    rate_hz: float
    age_s: float  # The last message is this old. It is infinite before the first.
    timeout_s: float  # the age at which the input counts as silent
    refusals: Mapping[Verdict, int]


class Health(NamedTuple):
    inputs: Mapping[str, InputHealth]  # The keys are the names in `sensors.SENSORS`.
    findings: tuple[Finding, ...]  # worst first
    resets: int

    @property
    def level(self) -> Level:
        return max((finding.level for finding in self.findings), default=Level.OK)
