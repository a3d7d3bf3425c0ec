"""One recording through one Localizer, with what its health was along the way."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from eiae_localization.errors import InputError
from eiae_localization.localizer.estimate import Estimate
from eiae_localization.localizer.health import Finding, Health, Level, Verdict
from eiae_localization.localizer.localizer import Localizer
from eiae_localization.localizer.measurements import Measurement, StaticTransform
from eiae_localization.localizer.replay import MAX_GAP_S, replay
from eiae_localization.localizer.sensors import BY_NAME
from eiae_localization.localizer.settings import Settings
from eiae_localization.parallel import progress
from eiae_localization.recordings.recording import Recording

Item = Measurement | StaticTransform

_SAMPLE_S = 1.0
_BRIEF_S = 3.0
# True of every recording at its start, so they count only if they are still true at its end.
_WAITING = (
    "no_gnss",
    "no_imu",
    "no_odom",
    "no_steering",
    "heading_unknown",
    "velocity_unconfirmed",
)
_OUTAGES = (
    "gnss_lost",
    "no_fix",
    "poor_fix",
    "null_island",
    "gnss2_lost",
    "velocity_lost",
    "heading_lost",
)
_MAX_OUTAGE_SHARE = 0.5


class Observed(NamedTuple):
    """A finding over a whole recording. One that is brief, or an ordinary outage, is a note."""

    finding: Finding
    first_s: float  # into the recording
    duration_s: float  # in all
    times: int
    spans_s: Sequence[Sequence[float]] = ()  # the stamps from and to which it held


@dataclass
class _Spell:
    """A finding's history. `finding` is as it last read in its longest spell."""

    finding: Finding
    first_s: float
    duration_s: float = 0.0
    times: int = 0
    current_s: float = 0.0
    longest_s: float = 0.0
    spans_s: list[list[float]] = field(default_factory=list)


class Session:
    def __init__(self, recording: Recording, smooth: bool = False) -> None:
        self.recording, self.smooth = recording, smooth
        self.localizer = Localizer(Settings.from_mapping(recording.values))
        self.health: Health = self.localizer.health(0.0)  # as last sampled
        self.duration_s = 0.0  # without pauses
        self._spells: dict[tuple[str, str], _Spell] = {}
        self._active: dict[tuple[str, str], Finding] = {}
        self._rates_hz: defaultdict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])

    def estimates(
        self, on_item: Callable[[Item], object] | None = None, show_progress: bool = True
    ) -> Iterator[Estimate]:
        """Raises InputError, with the code no_gnss, for a recording that gives none."""
        positions = any(BY_NAME[name].is_position for name in self.recording.sources)
        if not (positions or self.localizer.settings.needs_no_fix):
            raise self._no_gnss()
        estimate = None
        for estimate in self.run(on_item, show_progress):
            yield estimate
        if estimate is None:
            raise self._no_gnss()

    def run(
        self, on_item: Callable[[Item], object] | None = None, show_progress: bool = True
    ) -> Iterator[Estimate]:
        """As `estimates`, but it goes through a recording with no fixes too."""
        items: Iterable[Item] = self.recording.items()
        if show_progress:
            items = progress(items, self.recording.count, "messages")
        estimates = replay(self.localizer, self._watched(items, on_item))
        if self.smooth:
            from eiae_localization.localizer.smoothing import smoothed  # which needs scipy

            return smoothed(self.localizer, estimates)
        return estimates

    def rate_hz(self, name: str) -> float:
        """An input's mean rate while it was live."""
        total_hz, samples = self._rates_hz[name]
        return total_hz / samples if samples else 0.0

    def findings(self) -> list[Observed]:
        """Worst first. Complete once the estimates have been read."""
        found = [Observed(finding, 0.0, self.duration_s, 1) for finding in self.recording.findings]
        for key, spell in self._spells.items():
            code, active = spell.finding.code, self._active.get(key)
            duration_s, times, finding = spell.duration_s, spell.times, active or spell.finding
            if active and code.endswith("_lost") and self._ended_near_the_end(active.source):
                duration_s, times = duration_s - spell.current_s, times - 1
                finding, active = spell.finding, None
            if not times or (code in _WAITING and not active):
                continue
            ordinary = code in _OUTAGES and duration_s < _MAX_OUTAGE_SHARE * self.duration_s
            if code == "no_fix":  # It is no outage if the input never had a solution.
                health = self.health.inputs[finding.source]
                ordinary &= health.refusals.get(Verdict.NO_FIX, 0) < health.messages
            if ordinary or (duration_s <= _BRIEF_S and not active):
                finding = finding.without_advice()._replace(level=Level.OK)
            found.append(Observed(finding, spell.first_s, duration_s, times, spell.spans_s[:times]))
        if self.localizer.next_due_s == math.inf and not self.health.resets:
            found = [item for item in found if item.finding.code != "no_gnss"]
            finding = Finding("no_gnss", Level.ERROR, "gnss", self._why_no_gnss())
            found.insert(0, Observed(finding, 0.0, self.duration_s, 1))
        return sorted(found, key=lambda item: -item.finding.level)

    def _watched(
        self, items: Iterable[Item], on_item: Callable[[Item], object] | None
    ) -> Iterator[Item]:
        sampled_s = now_s = math.nan
        for item in items:
            if not isinstance(item, StaticTransform):
                now_s = item.received_s
                if not abs(now_s - sampled_s) < _SAMPLE_S:
                    if 0.0 < now_s - sampled_s < MAX_GAP_S:
                        self._sample(now_s, now_s - sampled_s)
                    sampled_s = now_s
            yield item
            if on_item:
                on_item(item)
        if not math.isnan(now_s):
            self._sample(now_s, max(now_s - sampled_s, 0.0))

    def _sample(self, now_s: float, step_s: float) -> None:
        self.health = self.localizer.health(now_s)
        active = {(finding.code, finding.source): finding for finding in self.health.findings}
        for key, finding in active.items():
            spell = self._spells.setdefault(key, _Spell(finding, self.duration_s))
            if key not in self._active:
                spell.times, spell.current_s = spell.times + 1, 0.0
                spell.spans_s.append([now_s - step_s, now_s])
            spell.spans_s[-1][1] = now_s
            spell.current_s += step_s
            spell.duration_s += step_s
        for key in self._active.keys() - active.keys():
            spell = self._spells[key]
            if spell.current_s >= spell.longest_s:
                spell.finding, spell.longest_s = self._active[key], spell.current_s
        self._active = active
        self.duration_s += step_s
        for name, health in self.health.inputs.items():
            if health.rate_hz:
                self._rates_hz[name][0] += health.rate_hz
                self._rates_hz[name][1] += 1

    def _ended_near_the_end(self, name: str) -> bool:
        return self.health.inputs[name].age_s <= min(max(0.05 * self.duration_s, 6.0), 30.0)

    def _no_gnss(self) -> InputError:
        return InputError(f"{self.recording.path}: no_gnss: {self._why_no_gnss()}", "no_gnss")

    def _why_no_gnss(self) -> str:
        if "gnss" not in self.recording.sources:
            return "It holds no fixes: no NavSatFix messages to use, and no rows in a gnss.csv."
        health = self.health.inputs["gnss"]
        refusals = ", ".join(f"{n} {verdict.value}" for verdict, n in health.refusals.items())
        return (
            f"No fix of {self.recording.sources['gnss']} can be used "
            f"({refusals or 'none could be decoded'})."
        )
