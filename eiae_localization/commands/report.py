"""Run one bag or drive folder through the filter, and show it as a self-contained web page."""

import argparse
from pathlib import Path

from eiae_localization.commands import options
from eiae_localization.evaluation.mending import diagnose
from eiae_localization.evaluation.pages import run_page
from eiae_localization.evaluation.run import examined_run
from eiae_localization.recordings.opening import open_recording
from eiae_localization.recordings.output import output_file
from eiae_localization.recordings.session import Session


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="INPUT", help="bag, drive folder or log")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.html")
    options.add_recording_arguments(parser)
    options.add_smooth_argument(parser)


def run(args: argparse.Namespace) -> None:
    choices = options.choices(args)
    with open_recording(args.input, choices) as recording:
        inputs = [recording.path, *recording.files, *filter(None, [args.params])]
        with output_file(args.output, inputs) as scratch:
            session = Session(recording)
            run, examination = examined_run(session, args.smooth)
            diagnosis = diagnose(args.input, choices, examination)
            scratch.write_text(run_page(session, run, diagnosis), "utf-8")
        options.print_notes(recording)
    options.say(f"wrote {args.output}")
