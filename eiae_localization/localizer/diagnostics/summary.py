"""The findings of all parts of the Localizer, gathered so that each cause is reported once."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from eiae_localization.estimation.interface import Solution
from eiae_localization.localizer.diagnostics import calibration, filter_findings
from eiae_localization.localizer.diagnostics.cross_check import CrossCheck
from eiae_localization.localizer.diagnostics.monitor import Monitor
from eiae_localization.localizer.diagnostics.refusals import RefusalWatch
from eiae_localization.localizer.health import Finding, Health
from eiae_localization.localizer.inputs.base import SampleInput
from eiae_localization.localizer.inputs.fix import FixInput
from eiae_localization.localizer.settings import Settings


class Checks(NamedTuple):
    """The parts of a Localizer that watch its inputs."""

    monitors: Mapping[str, Monitor]
    fixes: FixInput
    samples: Iterable[SampleInput]
    cross_check: CrossCheck
    refusals: RefusalWatch


def health(
    checks: Checks,
    now_s: float,
    solution: Solution | None,
    settings: Settings,
    own_findings: Iterable[Finding],
    resets: int,
) -> Health:
    """`own_findings` are the Localizer's about its clock and its start, and concern no input."""
    inputs = {name: monitor.health(now_s) for name, monitor in checks.monitors.items()}
    about_timing = [one for monitor in checks.monitors.values() for one in monitor.findings(now_s)]
    findings = [
        *own_findings,
        *filter_findings.absent_inputs(inputs, settings),
        *filter_findings.without_expected_losses(about_timing),
        *checks.fixes.findings(now_s),
        *(finding for one in checks.samples for finding in one.findings()),
        *_about_sensors(checks, solution, settings),
        *filter_findings.about_solution(solution, settings),
    ]
    findings = filter_findings.with_stand_in(findings, inputs)
    findings += list(checks.refusals.findings(findings))
    return Health(inputs, tuple(sorted(findings, key=lambda finding: -finding.level)), resets)


def _about_sensors(
    checks: Checks, solution: Solution | None, settings: Settings
) -> Iterator[Finding]:
    """A wrong sign, unit or scale comes first, since it explains the filter's own faults."""
    cross_check = checks.cross_check
    causes = list(cross_check.findings())
    if solution and not cross_check.suspicious:
        lever_arm, codes = checks.fixes.lever_arm(solution.source), {one.code for one in causes}
        causes += calibration.findings(solution, settings, lever_arm, codes)
    yield from causes
    yield from filter_findings.about_sensors(
        solution, settings, causes, cross_check.gyro_confirmed, cross_check.suspicious
    )
