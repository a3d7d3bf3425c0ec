"""The settings that mend a recording. Each is tried in a replay before it is advised."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from eiae_localization.errors import InputError
from eiae_localization.evaluation.examination import Examination, examine
from eiae_localization.evaluation.outages import OUTAGE_S
from eiae_localization.localizer.health import Finding, Level
from eiae_localization.recordings.opening import Choices, open_recording
from eiae_localization.recordings.session import Observed, Session
from eiae_localization.recordings.tables.drive import Drive

_MAX_TRIALS = 6
_MAX_ROUGHER = 1.1
_POOR_FIXES_M = 10.0  # Typical: an ordinary receiver does better than this, even in a city.


class Mending(NamedTuple):
    mends: dict[str, Any]
    refused: dict[str, str]  # the settings that a finding suggested, and why each is not advised
    after: Examination


class Diagnosis(NamedTuple):
    """What the doctor and the report both say of a recording."""

    findings: list[Observed]  # with their advice as the replays have borne it out
    mending: Mending

    @property
    def alarms(self) -> list[Observed]:
        return [item for item in self.findings if item.finding.level > Level.OK]

    @property
    def remaining(self) -> list[str]:
        """The codes of the warnings that a replay with the mends still gives."""
        after = self.mending.after
        far_off = about_fixes(after.fix_error_m, after.session.duration_s)
        return [*(item.finding.code for item in far_off), *after.alarms]

    @property
    def verdict(self) -> str:
        if self.alarms:
            return f"{len(self.alarms)} to look into."
        if self.mending.mends:
            return "Nothing is wrong, but a setting helps."
        return "Nothing needs changing."


def diagnose(path: Path, choices: Choices, first: Examination) -> Diagnosis:
    """`first` is the replay under these choices. There are more only if it suggests a setting."""
    tried = mend(path, choices, first)
    findings = checked(first.session.findings(), tried)
    return Diagnosis(about_fixes(first.fix_error_m, first.session.duration_s) + findings, tried)


def examined(path: Path, choices: Choices) -> Examination:
    with open_recording(path, choices) as recording:
        if isinstance(recording, Drive):
            with suppress(InputError):  # it is read only to name its clock
                recording.truth()
        return examine(Session(recording))


def mend(path: Path, choices: Choices, first: Examination) -> Mending:
    """One fault can hide another, so each replay may suggest more.

    A right mend can also fail while another fault still spoils the replay, so the refused
    ones get a second trial after each mend that helps.
    """
    best, mends, refused = first, dict[str, Any](), dict[str, str]()
    tried: set[tuple[str, ...]] = set()
    failed_on_best: set[tuple[str, ...]] = set()
    for _ in range(_MAX_TRIALS):
        waiting = [
            item.finding
            for item in best.session.findings()
            if item.finding.mend
            and tuple(item.finding.mend) not in failed_on_best
            and not item.finding.mend.keys() <= mends.keys()
        ]
        if not waiting:
            break
        finding = min(waiting, key=lambda one: tuple(one.mend) in tried)  # the untried first
        tried.add(tuple(finding.mend))
        finding, trial = _tried(
            path, Choices(best.session.recording.values, {}, choices.topics), finding, best
        )
        if objection := _objection(finding, trial, best):
            refused |= dict.fromkeys(finding.mend, objection)
            failed_on_best.add(tuple(finding.mend))
        else:
            best, mends = trial, mends | dict(finding.mend)
            failed_on_best.clear()
    refused = {name: why for name, why in refused.items() if name not in mends}
    return Mending(mends, refused, best)


def _tried(
    path: Path, choices: Choices, finding: Finding, best: Examination
) -> tuple[Finding, Examination]:
    """The finding with the mend that was tried last, and the replay with that."""
    trial = examined(path, choices._replace(overrides=finding.mend))
    if finding.code != "imu_mounting" or not _objection(finding, trial, best):
        return finding, trial
    # The finding goes by gravity, which cannot show the IMU's yaw. The drive itself can.
    from eiae_localization.evaluation.calibration.procedure import (
        measured_imu_mounting,  # which needs scipy
    )

    if (mounting_rad := measured_imu_mounting(path, choices)) is None:
        return finding, trial
    finding = finding._replace(mend={"imu_mounting": mounting_rad})
    return finding, examined(path, choices._replace(overrides=finding.mend))


def _objection(finding: Finding, trial: Examination, best: Examination) -> str:
    if trial.drifts_more_than(best):
        return (
            f"it takes the drift in {OUTAGE_S:.0f} s without fixes from {best.drift_m:.3g} to "
            f"{trial.drift_m:.3g} m"
        )
    if finding.code in trial.alarms:
        return "a replay with it still gives this warning"
    # A drive that is too short for a trial outage still shows how well dead reckoning fits.
    untried = math.isnan(trial.drift_m + best.drift_m)
    if untried and trial.corrections_m > _MAX_ROUGHER * best.corrections_m + 0.01:
        return "dead reckoning fits the fixes worse with it"
    return ""


def checked(findings: list[Observed], mending: Mending) -> list[Observed]:
    """The findings, with their advice as the replays have borne it out."""
    return [item._replace(finding=_checked(item.finding, mending)) for item in findings]


def _checked(finding: Finding, mending: Mending) -> Finding:
    for name, value in finding.mend.items():
        if name in mending.refused:
            advice = (
                f"The {name} that this suggests is not advised, since {mending.refused[name]}. "
                "The command eiae calibrate may find a better one."
            )
        elif (better := mending.mends.get(name, value)) != value:
            advice = f"Set {name} to {better}."
        else:
            continue
        return finding.without_advice().advising(advice, {})
    return finding


def about_fixes(fix_error_m: float, duration_s: float) -> list[Observed]:
    """No setting mends fixes that are tens of metres off, but nobody should miss that they are."""
    if fix_error_m <= _POOR_FIXES_M:
        return []
    message = (
        f"The fixes are {fix_error_m:.0f} m or more off (limit {_POOR_FIXES_M:.0f} m). Fusing "
        "removes only what is random of that. Check the antenna, its view of the sky, and the "
        "receiver."
    )
    return [Observed(Finding("fixes_far_off", Level.WARN, "gnss", message), 0.0, duration_s, 1)]
