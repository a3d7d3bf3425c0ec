"""Inputs that keep sending, and of which nothing is used.

Most causes have a finding of their own. This reports the rest, for any input and any reason.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from eiae_localization.localizer.health import Finding, Level, Verdict
from eiae_localization.localizer.sensors import SENSORS

_LEAST_MESSAGES = 3  # Fewer refusals in a row are not reported.
_NEVER_USED_LIMIT_S = 3.0  # An input that has never worked is reported after this long.
_ONCE_USED_LIMIT_S = 10.0  # An input that has worked is allowed a short outage.
_FIXES_OUT_S = 2.0  # The fixes count as out when none has come with a position for this long.
_BESIDE_FIXES = {sensor.name for sensor in SENSORS if sensor.beside_fixes}
# A sound velocity is unconfirmed until the vehicle has driven, and either input may repeat itself
# at rest. Their own checks tell that from a fault.
_HARMLESS = {
    ("velocity", Verdict.UNCONFIRMED),
    ("velocity", Verdict.FROZEN),
    ("heading", Verdict.FROZEN),
}
_NO_FIX_ADVICE = {
    "velocity": "They come without fixes, or state a sigma over 10 m/s. Check the receiver's fixes "
    "and the driver's covariance.",
    "heading": "They hold no orientation, or a yaw variance over 1 rad^2. Check both antennas, and "
    "the driver's unit: gps_heading_convention ublox_2_3 reads that of ublox_gps 2.3.0.",
}
_OTHER_ADVICE = "docs/troubleshooting.md explains that reason."


@dataclass
class _Run:
    """One input's refusals since its last message that was in order."""

    reasons: Counter[Verdict] = field(default_factory=Counter)
    duration_s: float = 0.0
    received_s: float = math.inf  # The last of them came at this time.


class RefusalWatch:
    def __init__(self) -> None:
        self._runs: dict[str, _Run] = {}
        self._worked: set[str] = set()
        self._located_s = -math.inf

    def note(self, name: str, verdict: Verdict, received_s: float) -> None:
        if name == "gnss" and verdict in (Verdict.ACCEPTED, Verdict.OUTLIER):
            self._located_s = received_s
        if verdict is Verdict.ACCEPTED or self._is_excused(name, verdict, received_s):
            self._worked.add(name)
            self._runs.pop(name, None)
            return
        run = self._runs.setdefault(name, _Run())
        run.reasons[verdict] += 1
        if received_s > run.received_s > -math.inf:  # The clock may also step back.
            run.duration_s += received_s - run.received_s
        run.received_s = received_s

    def _is_excused(self, name: str, verdict: Verdict, received_s: float) -> bool:
        """A receiver loses its velocity and heading with its fixes, which raise the alarm."""
        if verdict is Verdict.NO_FIX and name in _BESIDE_FIXES and name in self._worked:
            return received_s - self._located_s > _FIXES_OUT_S
        return (name, verdict) in _HARMLESS

    def findings(self, others: Sequence[Finding]) -> Iterator[Finding]:
        """Findings for those inputs about which none of the `others` is an alarm already."""
        alarmed = {finding.source for finding in others if finding.level > Level.OK}
        for name, run in self._runs.items():
            count = sum(run.reasons.values())
            limit_s = _ONCE_USED_LIMIT_S if name in self._worked else _NEVER_USED_LIMIT_S
            if name in alarmed or count < _LEAST_MESSAGES or run.duration_s < limit_s:
                continue
            ((reason, _),) = run.reasons.most_common(1)
            seen = (
                f"All {count} {name} messages of the last {run.duration_s:.0f} s were refused "
                f"(limit {limit_s:.0f} s), as {reason.value}."
            )
            if reason is Verdict.NO_FIX:  # Under this code, the doctor knows it for an outage.
                advice = _NO_FIX_ADVICE.get(name, _OTHER_ADVICE)
                yield Finding("no_fix", Level.WARN, name, f"{seen} {advice}")
            else:
                yield Finding("all_refused", Level.WARN, name, f"{seen} {_OTHER_ADVICE}")
