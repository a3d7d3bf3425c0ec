"""Run the ROS 2 node. Settings and remappings follow --ros-args:

eiae node --ros-args --params-file config/car.yaml -r gps/fix:=/fix
"""

import argparse
import gc

from eiae_localization.commands.interrupts import stop_requests

_MIN_SLEEP_S = 1e-3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [-h] [--ros-args ...]"


def run(args: argparse.Namespace) -> None:
    with stop_requests() as stopping:
        # Imported here so that a Ctrl-C during the slow start is a clean exit too.
        from eiae_localization.ros.node import LocalizationNode
        from eiae_localization.ros.runtime import make_executor, ros_context

        with ros_context(args.ros_args):
            node = LocalizationNode()
            executor = make_executor()
            executor.add_node(node)
            gc.freeze()  # a collection that walked every import would delay an estimate
            while not stopping():
                executor.spin_once(max(node.run_due(), _MIN_SLEEP_S))
            node.stop()
            executor.shutdown()
            node.destroy_node()
