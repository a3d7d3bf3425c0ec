"""The values that templates/run.html shows."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from eiae_localization.evaluation.drift import Bound, Drift, drifts
from eiae_localization.evaluation.mending import Diagnosis
from eiae_localization.evaluation.outages import OUTAGE_S, WARM_UP_S
from eiae_localization.evaluation.positions import TRUTH_GAP_S
from eiae_localization.evaluation.report import wording
from eiae_localization.evaluation.report.accuracy import AgainstTruth, against_truth, spread
from eiae_localization.evaluation.report.plots import run_plots
from eiae_localization.evaluation.run import Run
from eiae_localization.evaluation.spans import within_s
from eiae_localization.localizer.health import InputHealth, Level, Verdict
from eiae_localization.localizer.settings import SPECS
from eiae_localization.recordings.params import params_text, value_text
from eiae_localization.recordings.session import Session

# Chosen: a run is not called healthy if an input loses this share of its messages, or if the true
# error is within its bound for less than this share of the time.
_MANY_REFUSED, _BOUND_HOLDS = 0.05, 0.99
# Sound sensors are refused for these reasons too, and there is a finding for when they are not.
_ORDINARY = (Verdict.NO_FIX, Verdict.POOR_FIX, Verdict.FROZEN, Verdict.UNCONFIRMED)


class Input(NamedTuple):
    name: str
    health: InputHealth
    rate_hz: float

    @property
    def refused(self) -> float:
        """The share of its messages."""
        return sum(self.health.refusals.values()) / self.health.messages


def page_values(session: Session, run: Run, diagnosis: Diagnosis) -> dict[str, Any]:
    settings, frame = session.localizer.settings, session.localizer.frame
    axes, start_s = wording.MapAxes.of(settings, frame is not None), run.recorded_s[0][0]
    truth, trials, mends = against_truth(run), drifts(run), diagnosis.mending.mends
    findings = [
        item._replace(spans_s=within_s(item.spans_s, run.recorded_s)) for item in diagnosis.findings
    ]
    inputs = [
        Input(name, health, session.rate_hz(name))
        for name, health in session.health.inputs.items()
        if health.messages
    ]
    return {
        "recording": session.recording,
        "run": run,
        "duration_s": session.duration_s,
        "modes": Counter(run.modes).most_common(),
        "diagnosis": diagnosis,
        "alarms": [item for item in findings if item.finding.level > Level.OK],
        "notes": [item for item in findings if item.finding.level is Level.OK],
        "mends_yaml": params_text(mends) if mends else "",
        "doubts": _doubts(inputs, truth, trials),
        "start_s": start_s,
        "start_time": wording.start_time(start_s, session.recording.notes),
        "datum": frame.datum if frame else None,
        "axes": axes,
        "settings": settings,
        "setting_texts": {name: value_text(getattr(settings, name)) for name in SPECS},
        "inputs": inputs,
        "truth": truth,
        "truth_gap_s": TRUTH_GAP_S,
        "expected": spread(run, run.error_estimate_m),
        "bound": spread(run, run.protection_level_m),
        "trials": trials,
        "drift": _drift_summary(trials) if trials else None,
        "outage_s": OUTAGE_S,
        "warm_up_s": WARM_UP_S,
        "plots": run_plots(run, findings, trials, axes, bool(truth and truth.partial)),
    }


def _doubts(inputs: list[Input], truth: AgainstTruth | None, trials: list[Drift]) -> list[str]:
    """What raises no finding, and yet should not be missed."""
    doubts = [
        f"{wording.share(part)} of the {one.name} messages were refused as {why.value}."
        for one in inputs
        for why, count in one.health.refusals.items()
        if (part := count / one.health.messages) >= _MANY_REFUSED and why not in _ORDINARY
    ]
    if truth and truth.within_bound < _BOUND_HOLDS:
        beyond = wording.share(1.0 - truth.within_bound)
        doubts.append(f"The true error was beyond its bound for {beyond} of the time with truth.")
    if broken := sum(trial.bound is Bound.BROKEN for trial in trials):
        doubts.append(f"The bound was broken in {broken} of {len(trials)} trial outages.")
    return doubts


def _drift_summary(trials: list[Drift]) -> dict[str, Any]:
    """The drifts and bounds are those at the trials' ends."""
    drifts_m = [one.drift_m[-1] for one in trials]
    bounds_m = [one.trial.protection_level_m[-1] for one in trials]
    return {
        "median_m": float(np.median(drifts_m)),
        "worst": trials[int(np.argmax(drifts_m))],
        "median_bound_m": float(np.median(bounds_m)),
        "largest_bound_m": max(bounds_m),
        "held": sum(one.bound is Bound.HELD for one in trials),
        "with_truth": sum(not one.reference_error_m for one in trials),
    }
