"""Publish a bag with /clock, where `ros2 bag play` is not installed. It reads ROS 1 bags too."""

import argparse
import sys
from pathlib import Path

from eiae_localization.commands.interrupts import stop_requests


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG")
    add_rate(parser, 1.0)
    parser.add_argument("--loop", action="store_true", help="start again at the end")
    parser.add_argument(
        "--wait",
        type=float,
        default=10.0,
        metavar="SECONDS",
        help="how long to wait for a subscriber before starting (default: %(default)g)",
    )


def add_rate(parser: argparse.ArgumentParser, default: float) -> None:
    parser.add_argument(
        "--rate",
        type=rate,
        default=default,
        metavar="X",
        help="times real time, from 0.01 to 100 (default: %(default)g)",
    )


def rate(text: str) -> float:
    if not 0.01 <= float(text) <= 100.0:
        raise argparse.ArgumentTypeError(f"must be from 0.01 to 100, not {text}")
    return float(text)


def run(args: argparse.Namespace) -> None:
    with stop_requests() as stopping:
        from eiae_localization.recordings.bags.bag import Bag
        from eiae_localization.ros.player import Player
        from eiae_localization.ros.runtime import ros_context

        with Bag(args.bag) as bag, ros_context(args.ros_args):
            player = Player(bag, args.rate, stopping)
            player.wait_for_subscriber(args.wait)
            player.play()
            while args.loop and not stopping():
                player.play()
            if bag.damaged:
                print(f"{args.bag}: cut short or damaged; played what is left", file=sys.stderr)
