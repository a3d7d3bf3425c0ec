"""Run one bag or drive folder through the filter, and show it as a self-contained web page."""

import argparse
from pathlib import Path

from eiae_localization.commands import options
from eiae_localization.evaluation import mending
from eiae_localization.evaluation.examination import fix_error_m
from eiae_localization.evaluation.pages import run_page
from eiae_localization.evaluation.run import Run, record_run
from eiae_localization.recordings.opening import open_recording
from eiae_localization.recordings.output import output_file
from eiae_localization.recordings.session import Observed, Session


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="INPUT", help="bag, drive folder or log")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.html")
    options.add_recording_arguments(parser)
    options.add_smooth_argument(parser)


def run(args: argparse.Namespace) -> None:
    with open_recording(args.input, options.choices(args)) as recording:
        inputs = [recording.path, *recording.files, *filter(None, [args.params])]
        with output_file(args.output, inputs) as scratch:
            session = Session(recording, args.smooth)
            run = record_run(session)
            findings = _checked_findings(session, run, args)
            scratch.write_text(run_page(session, run, findings), "utf-8")
        options.print_notes(recording)
    options.say(f"wrote {args.output}")


def _checked_findings(session: Session, run: Run, args: argparse.Namespace) -> list[Observed]:
    """As the doctor gives them. The further replays are needed only if a setting is advised."""
    findings, choices = session.findings(), options.choices(args)
    if any(item.finding.mend for item in findings):
        tried = mending.mend(args.input, choices, mending.examined(args.input, choices))
        findings = mending.checked(findings, tried)
    error_m = fix_error_m(run.series["gnss_sigma_m"])
    return mending.about_fixes(error_m, session.duration_s) + findings
