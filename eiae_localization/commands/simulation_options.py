"""The options that `eiae bench` and `eiae ngsim-to-bag` share."""

import argparse
from collections.abc import Callable

from eiae_localization.evaluation.bench.noise import SENSORS


def add_simulation_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--site", help="one Location of a file that has several, such as us-101")
    parser.add_argument(
        "--sensors",
        choices=SENSORS,
        default="stated",
        help="the paper's sensor noise (the default), or a tenth of it",
    )
    parser.add_argument(
        "--seed", type=whole_number(0), default=0, metavar="N", help="of the noise (default: 0)"
    )


def whole_number(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and int(text) >= least):
            raise argparse.ArgumentTypeError(
                f"must be a whole number from {least} up, not {text!r}"
            )
        return int(text)

    return parse
