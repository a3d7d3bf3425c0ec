"""The `eiae` command. Each subcommand is a module in commands/, imported only when chosen."""

import argparse
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from eiae_localization.errors import InputError, one_line

_COMMANDS = {
    "demo": "the whole path on a generated drive",
    "node": "run the ROS 2 node",
    "fuse": "run bags or drive folders through the filter, without ROS",
    "doctor": "say what is wrong with a recording, and which settings mend it",
    "calibrate": "measure the antennas, the IMU's mounting, the scales and the lags from a drive",
    "report": "show one run as a web page",
    "play": "publish a bag, with /clock",
    "ngsim-to-bag": "turn an NGSIM vehicle into a bag",
    "bench": "run the paper's evaluation",
}
_ROS_COMMANDS = ("node", "play")
_EXTRAS = {
    "tools": (
        "rosbags",
        "pyubx2",
        "matplotlib",
        "joblib",
        "tqdm",
        "duckdb",
        "sklearn",
        "gpxpy",
        "pynmea2",
        "jinja2",
        "plotly",
        "scipy",
    ),
    "ros": ("rclpy", "rcl_interfaces", "builtin_interfaces", "std_srvs"),
    "dask": ("dask", "distributed"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {one_line(message)} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices are tiny, so more BLAS threads only spin. This must precede numpy's import.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    words = list(sys.argv[1:] if argv is None else argv)
    if not words or words[0] not in _COMMANDS:
        _explain(words)
    try:
        status = _run(words[0], words[1:])
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:
        _abandon_stdout()
        return 128 + signal.SIGPIPE
    except (InputError, OSError) as error:
        try:
            sys.stdout.flush()
        except OSError:  # It may be stdout itself that is on the full disk.
            _abandon_stdout()
        return _fail(words[0], one_line(error))
    except ModuleNotFoundError as error:
        return _fail(words[0], _missing_extra(error))
    return status


def node_main() -> int:
    """The `eiae_node` executable."""
    return main(["node", *sys.argv[1:]])


def _run(command: str, words: list[str]) -> int:
    module = importlib.import_module(f"eiae_localization.commands.{command.replace('-', '_')}")
    parser = _Parser(
        prog=f"eiae {command}",
        description=module.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    module.add_arguments(parser)
    passes_on = command in _ROS_COMMANDS and "--ros-args" in words
    own = words.index("--ros-args") if passes_on else len(words)
    args = parser.parse_args(words[:own])
    args.ros_args = words[own:]
    return module.run(args) or 0


def _explain(words: list[str]) -> NoReturn:
    """Give the help, the version, or the error for an unknown command."""
    from importlib.metadata import version

    parser = _Parser(prog="eiae", description="GNSS, IMU and wheel fusion that reports its error.")
    if "--version" in words:
        print(f"eiae {version('eiae_localization')}")
        parser.exit()
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        commands.add_parser(name, help=summary)
    if words:
        parser.parse_args(words)
    parser.print_help(sys.stderr)
    parser.exit(2)


def _missing_extra(error: ModuleNotFoundError) -> str:
    package = (error.name or "").partition(".")[0]
    for extra, packages in _EXTRAS.items():
        if package in packages or (extra == "ros" and package.endswith("_msgs")):
            other_way = "source a ROS 2 install, or " if extra == "ros" else ""
            return (
                f"needs {package}, from the extra '{extra}': "
                f"{other_way}run pip install '.[{extra}]' in the project's folder"
            )
    raise error


def _abandon_stdout() -> None:
    """Python flushes once more on exit, and would complain again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(command: str, message: str) -> int:
    print(f"eiae {command}: {message}", file=sys.stderr)
    return 1
