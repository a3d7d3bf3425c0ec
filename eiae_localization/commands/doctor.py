"""Say what is wrong with a recording, and which settings mend it.

The findings are the node's own diagnostics, taken once a second over a replay.
The exit status is 0 unless the recording cannot be fused at all, or --strict is given.
"""

import argparse
import textwrap
from pathlib import Path
from typing import Any

from eiae_localization.commands import options
from eiae_localization.errors import InputError, one_line
from eiae_localization.localizer.health import Level
from eiae_localization.recordings.opening import Choices, open_recording
from eiae_localization.recordings.output import output_file
from eiae_localization.recordings.params import params_text
from eiae_localization.recordings.session import Observed, Session

_LABELS = {Level.OK: "note", Level.WARN: "WARN", Level.ERROR: "ERROR"}
_MAX_ROUNDS = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="INPUT", help="bag or drive folder")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="YAML", help="write the parameter file that mends it"
    )
    parser.add_argument("--strict", action="store_true", help="exit with status 1 on a warning")
    options.add_recording_arguments(parser)


def run(args: argparse.Namespace) -> int | None:
    choices = options.choices(args)
    session = _examine(args.input, choices)
    findings = session.findings()
    options.print_notes(session.recording)
    _print_inputs(session)
    for item in findings:
        _print_finding(item, session.duration_s)
    alarms = [item.finding for item in findings if item.finding.level > Level.OK]
    print()
    if alarms and alarms[0].level is Level.ERROR:
        raise InputError(f"{args.input}: {alarms[0].code}: {alarms[0].message}")
    print(f"{len(alarms)} to look into." if alarms else "Nothing needs changing.")
    if args.output:
        _write_mended(session, choices, args)
    elif mends := _mends(session):
        print(f"These settings help; -o FILE writes them:\n\n{params_text(mends)}", end="")
    return int(args.strict and bool(alarms))


def _examine(path: Path, choices: Choices) -> Session:
    with open_recording(path, choices) as recording:
        session = Session(recording)
        for _ in session.run():
            pass
    return session


def _mends(session: Session) -> dict[str, Any]:
    return {key: value for item in session.findings() for key, value in item.finding.mend.items()}


def _write_mended(session: Session, choices: Choices, args: argparse.Namespace) -> None:
    """One fault can hide another, so the recording is replayed with the mends in place."""
    inputs = [args.input, *session.recording.files, *filter(None, [args.params])]
    values = session.recording.values
    with output_file(args.output, inputs) as scratch:
        for _ in range(_MAX_ROUNDS):
            mended = {**values, **_mends(session)}
            if mended == values:
                break
            values = mended
            session = _examine(args.input, Choices(values, {}, choices.topics))
        scratch.write_text(params_text(values), "utf-8")
    left = [item.finding.code for item in session.findings() if item.finding.level > Level.OK]
    outcome = f"these remain: {', '.join(left)}" if left else "no warning remains"
    options.say(f"Wrote {args.output}. Replayed with it, {outcome}.")


def _print_inputs(session: Session) -> None:
    print(f"\n{'input':10}{'messages':>10}{'rate':>11}  refused, in {session.duration_s:.0f} s")
    for name, health in session.health.inputs.items():
        if health.messages:
            refused = ", ".join(f"{n} {verdict.value}" for verdict, n in health.refusals.items())
            rate = f"{session.rate_hz(name):.1f} Hz"
            print(f"{name:10}{health.messages:>10}{rate:>11}  {refused or 'none'}")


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
