"""A robot in Gazebo follows waypoints through a GNSS outage, steering on the node's output."""

import argparse
import signal
import sys
from contextlib import nullcontext
from importlib.util import find_spec
from pathlib import Path

from eiae_localization.errors import InputError
from eiae_localization.recordings.bags.writer import write_bag
from eiae_localization.ros.runtime import isolate, ros_context
from sim import gazebo
from sim.scenarios import SCENARIOS


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m sim", description=__doc__)
    parser.add_argument("world", nargs="?", choices=SCENARIOS, default="rover")
    parser.add_argument("--yaw", type=float, metavar="RAD", help="the heading to spawn at")
    parser.add_argument("-o", "--output", type=Path, default=Path("out/sim"), metavar="DIR")
    parser.add_argument("--unmeasured", action="store_true", help="leave the antenna out of TF")
    parser.add_argument("--params", type=Path, metavar="YAML", help="the node's settings")
    parser.add_argument("--record", type=Path, metavar="BAG", help="keep the sensors' messages")
    parser.add_argument("--no-odom2", action="store_true", help="leave the second odometry out")
    args = parser.parse_args()
    if not find_spec("tf2_msgs"):
        raise InputError(
            "tf2_msgs is absent: install cmake and g++, remove .venv, and run this again"
        )
    from sim.loop import Setup, drive

    # Unwinding stops Gazebo and the node too.
    signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))
    python, scenario = gazebo.ensure_python(), SCENARIOS[args.world]
    print(f"{scenario.title}, in Gazebo with no screen", flush=True)
    isolate()
    scenario = scenario if args.yaw is None else scenario._replace(yaw_rad=args.yaw)
    scenario = scenario._replace(odom2_restart_s=None) if args.no_odom2 else scenario
    with ros_context(), write_bag(args.record) if args.record else nullcontext() as bag:
        setup = Setup(not args.unmeasured, args.params, bag.add if bag else None)
        outcome = drive(scenario, python, setup)
    outcome.save_picture(picture := args.output / f"{args.world}.png")
    print(f"{outcome.summary()}\n{'picture':14}{picture}")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit(130)
