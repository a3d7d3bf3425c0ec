"""Say what is wrong with a recording, and which settings mend it.

The findings are the node's own diagnostics, taken once a second over a replay.
Given a robot_localization parameter file instead, it gives the equivalent settings.
The exit status is 0 unless the recording cannot be fused at all, or --strict is given.
"""

import argparse
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from eiae_localization.commands import options, params_output
from eiae_localization.errors import InputError, one_line
from eiae_localization.evaluation import mending
from eiae_localization.localizer.health import Level
from eiae_localization.localizer.settings import Settings
from eiae_localization.recordings import params, robot_localization
from eiae_localization.recordings.session import Observed, Session
from eiae_localization.recordings.yaml_text import YamlText

_LABELS = {Level.OK: "note", Level.WARN: "WARN", Level.ERROR: "ERROR"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="INPUT", help="bag, drive folder or log")
    params_output.add_argument(parser)
    parser.add_argument("--strict", action="store_true", help="exit with status 1 on a warning")
    options.add_recording_arguments(parser)


def run(args: argparse.Namespace) -> int | None:
    kept = params_output.existing_values(args.output)
    if (
        args.input.suffix.lower() in params_output.YAML_SUFFIXES
        and args.input.name != "metadata.yaml"
    ):
        _translate(args, kept)
        return 0
    translated = _equivalent(args.params) if args.params else None
    choices = options.choices(args, translated)
    if kept:
        choices = choices._replace(overrides={**kept, **choices.overrides})
    first = mending.examined(args.input, choices)
    session, findings = first.session, first.session.findings()
    options.print_notes(session.recording)
    _print_inputs(session)
    if findings and (worst := findings[0].finding).level is Level.ERROR:
        _print_findings(findings, session.duration_s)
        raise InputError(f"{args.input}: {worst.code}: {worst.message}")

    diagnosis = mending.diagnose(args.input, choices, first)
    mends, refused, after = diagnosis.mending
    _print_findings(diagnosis.findings, session.duration_s)
    print(diagnosis.verdict)
    if refused:
        options.say(f"Not advised, since a replay with it is no better: {', '.join(refused)}.")
    if args.output:
        inputs = params_output.protected(session.recording)
        params_output.write(args.output, after.session.recording.values, kept, inputs)
        codes = ", ".join(diagnosis.remaining)
        left = f"these remain: {codes}" if codes else "no warning remains"
        options.say(f"Replayed with it, {left}.")
    elif mends:
        print(f"These settings help; -o FILE writes them:\n\n{params.params_text(mends)}", end="")
    return int(args.strict and bool(diagnosis.alarms))


def _equivalent(path: Path) -> dict[str, Any] | None:
    """Our settings for a robot_localization file, which it also prints; None for any other."""
    with params.named(path):
        blocks = params.robot_localization_blocks(YamlText.read(path).load())
        if not blocks:
            return None
        values, remaps, notes = robot_localization.equivalent(blocks)
        text = params.params_text(values)
    options.say(f"{path} is robot_localization's. See docs/from-robot-localization.md. Here it is:")
    print(f"\n{text}")
    for line in (*(f"remap with -r {ours}:={topic}" for ours, topic in remaps.items()), *notes):
        options.say(line)
    return values


def _translate(args: argparse.Namespace, kept: Mapping[str, Any]) -> None:
    values = _equivalent(args.input)
    if values is None:
        raise InputError(f"{args.input}: is no recording; give it with --params, beside one")
    if args.output:
        ours, theirs = Settings.from_mapping(kept), Settings.from_mapping(values)
        for name in values:
            if name in kept and getattr(ours, name) != getattr(theirs, name):
                options.say(f"{name} is dropped, since {args.output} has a value of its own")
        params_output.write(args.output, {**values, **kept}, kept, [args.input])


def _print_inputs(session: Session) -> None:
    print(f"\n{'input':10}{'messages':>10}{'rate':>11}  refused, in {session.duration_s:.0f} s")
    for name, health in session.health.inputs.items():
        if health.messages:
            refused = ", ".join(f"{n} {verdict.value}" for verdict, n in health.refusals.items())
            rate = f"{session.rate_hz(name):.1f} Hz"
            print(f"{name:10}{health.messages:>10}{rate:>11}  {refused or 'none'}")


def _print_findings(findings: Sequence[Observed], total_s: float) -> None:
    for item in findings:
        _print_finding(item, total_s)
    print()


def _print_finding(item: Observed, total_s: float) -> None:
    finding = item.finding
    if item.duration_s >= 0.9 * total_s:
        when = "throughout"
    else:
        times = f"{item.times} times, " if item.times > 1 else ""
        when = f"{times}for {item.duration_s:.0f} s, from {item.first_s:.0f} s in"
    print(f"\n{_LABELS[finding.level]} {finding.code} ({finding.source}, {when})")
    for line in textwrap.wrap(one_line(finding.message), 96, break_on_hyphens=False):
        options.say(line, indent=4)
