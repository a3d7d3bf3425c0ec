"""What the commands that read a recording have in common."""

import argparse
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eiae_localization.errors import InputError, one_line
from eiae_localization.localizer.sensors import INPUTS
from eiae_localization.localizer.settings import ALGORITHM_NAMES, DEFAULT_ALGORITHM
from eiae_localization.recordings.opening import Choices
from eiae_localization.recordings.params import read_params
from eiae_localization.recordings.recording import LEFT_OUT, Recording


def add_recording_arguments(parser: argparse.ArgumentParser, with_algorithm: bool = True) -> None:
    parser.add_argument(
        "--params", type=Path, metavar="YAML", help="settings, in place of the bag's params.yaml"
    )
    if with_algorithm:
        parser.add_argument("--algorithm", choices=ALGORITHM_NAMES, help="overrides the settings")
    for name in INPUTS:
        parser.add_argument(
            f"--{name}", metavar="TOPIC", help=f"the {name} topic, or '{LEFT_OUT}' to leave it out"
        )


def add_smooth_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--smooth",
        action="store_true",
        help=f"let each estimate use the whole recording; implies --algorithm {DEFAULT_ALGORITHM}",
    )


def choices(args: argparse.Namespace, params: Mapping[str, Any] | None = None) -> Choices:
    """`params` stand in for the file that --params names."""
    algorithm = args.algorithm
    if getattr(args, "smooth", False):
        if algorithm not in (None, DEFAULT_ALGORITHM):
            raise InputError(f"--smooth works with {DEFAULT_ALGORITHM} only, not with {algorithm}")
        algorithm = DEFAULT_ALGORITHM
    return Choices(
        params or (read_params(args.params) if args.params else None),
        {"algorithm": algorithm} if algorithm else {},
        {name: topic for name in INPUTS if (topic := getattr(args, name))},
    )


def print_notes(recording: Recording) -> None:
    """Say what was taken, and what was skipped."""
    taken = ", ".join(f"{name} from {source}" for name, source in recording.sources.items())
    say(f"{recording.path}: {taken}")
    for note in recording.notes:
        say(f"note: {note}", indent=2)


def say(text: str, indent: int = 0) -> None:
    """One line on stdout, whatever a file put in it and whatever the terminal can show."""
    encoding = sys.stdout.encoding or "ascii"
    print(" " * indent + one_line(text).encode(encoding, "replace").decode(encoding))
