"""Run bags, drive folders or logs through the filter, without ROS.

The output's name gives its format: .csv, .tum, .geojson, .gpx, .kml, .mcap, .db3, .bag, no
suffix for a rosbag2 folder, or - for CSV on stdout. With several inputs, --format or --scheduler,
the output is a folder with one track for each input and a summary.csv.
"""

import argparse
import sys
from contextlib import redirect_stdout
from pathlib import Path

from eiae_localization.commands import options
from eiae_localization.localizer.health import Level
from eiae_localization.parallel import add_parallel_arguments
from eiae_localization.recordings.bags.storage import STORAGES
from eiae_localization.recordings.opening import open_recording
from eiae_localization.recordings.session import Session
from eiae_localization.recordings.tracks import STDOUT, SUFFIXES, write_track


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs", nargs="+", type=Path, metavar="INPUT", help="bag, drive folder or log"
    )
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT")
    options.add_recording_arguments(parser)
    options.add_smooth_argument(parser)
    parser.add_argument("--storage", choices=STORAGES, default="mcap", help="of a rosbag2 folder")
    parser.add_argument("--format", choices=SUFFIXES, help="of each track in an output folder")
    add_parallel_arguments(parser)


def run(args: argparse.Namespace) -> None:
    if len(args.inputs) > 1 or args.format or args.scheduler:
        from eiae_localization.commands.fleet import fuse_fleet

        fuse_fleet(args)
        return
    with open_recording(args.inputs[0], options.choices(args)) as recording:
        session = Session(recording, args.smooth)
        inputs = [recording.path, *recording.files, *filter(None, [args.params])]
        write_track(args.output, session.estimates(), recording.values, inputs, args.storage)
    piped = args.output in STDOUT
    with redirect_stdout(sys.stderr if piped else sys.stdout):
        _report(session, args.output)


def _report(session: Session, output: Path) -> None:
    options.print_notes(session.recording)
    refused = [
        f"{count} {name} {verdict.value}"
        for name, health in session.health.inputs.items()
        for verdict, count in health.refusals.items()
    ]
    if refused:
        options.say(f"refused: {', '.join(refused)}", indent=2)
    alarms = [item.finding for item in session.findings() if item.finding.level > Level.OK]
    for finding in alarms:
        options.say(f"warning: {finding.code}: {finding.message.split('. ')[0]}", indent=2)
    if alarms:
        options.say("`eiae doctor` says what to change", indent=2)
    frame = session.localizer.frame
    datum = ", datum [{:.9f}, {:.9f}, {:.3f}]".format(*frame.datum) if frame else ""
    algorithm = session.localizer.settings.algorithm + " and smoothed" * session.smooth
    options.say(f"{output}: {session.duration_s:.0f} s fused by {algorithm}{datum}")
