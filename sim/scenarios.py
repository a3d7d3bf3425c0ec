"""What each robot is to do. Places are east + i north of where it is spawned, in metres."""

import math
from typing import NamedTuple

from sim import models


class Blind(NamedTuple):
    """A command that is held for a time, whatever the estimate says."""

    duration_s: float
    forward_mps: float = 0.0
    turn_radps: float = 0.0


class FixStep(NamedTuple):
    """From that time on every fix is off by as much, as after a change of base station."""

    time_s: float
    shift_m: complex


class Scenario(NamedTuple):
    title: str
    robot: models.Robot
    speed_mps: float
    route: tuple[complex | Blind, ...]
    outage_s: tuple[float, float] | None = None
    yaw_rad: float = 0.0
    scenery: str = ""
    own_tf: bool = False  # The node gives both transforms, and the driver steers on their chain.
    fix_step: FixStep | None = None
    odom2_restart_s: float | None = None  # There is a second odometry, which restarts then.
    parked_s: float = 0.0  # before it sets off

    def has_fixes(self, time_s: float) -> bool:
        return not (self.outage_s and self.outage_s[0] <= time_s < self.outage_s[1])

    def fix_shift_m(self, time_s: float) -> complex:
        return self.fix_step.shift_m if self.fix_step and time_s >= self.fix_step.time_s else 0j

    @property
    def waypoints_m(self) -> list[complex]:
        return [leg for leg in self.route if isinstance(leg, complex)]


SCENARIOS = {
    "rover": Scenario(
        "Differential drive",
        models.ROVER,
        1.0,
        (8 + 2j, 10 + 12j, 0 + 14j, -6 + 6j, 0j),
        outage_s=(36.0, 48.0),
        yaw_rad=2.2,
    ),
    "skid_steer": Scenario(
        "Skid steer, turning on the spot",
        models.SKID_STEER,
        0.8,
        (-7 - 3j, Blind(math.tau / 0.8, turn_radps=0.8), -7 + 5j, 2 + 5j, 0j),
        outage_s=(38.0, 50.0),
        yaw_rad=-2.6,
    ),
    "hill": Scenario(
        "A car on a 13% hill",
        models.CAR,
        4.0,
        (45 + 0j, 75 + 20j, 60 + 50j, 20 + 50j, -10 + 25j),
        outage_s=(29.0, 37.0),
        scenery=models.hill(35.0, 0.13),
    ),
    "mecanum": Scenario(
        "Mecanum wheels, never turning",
        models.MECANUM,
        0.7,
        (5 + 3j, 1 + 9j, -5 + 6j, -4 + 0j, 0j),
        outage_s=(26.0, 38.0),
        yaw_rad=1.0,
    ),
    "wall": Scenario(
        "Wheels spinning against a wall",
        models.ROVER,
        0.7,
        (8 + 0j, Blind(12.0, 0.5), Blind(4.0, -0.5), 4 + 7j, -3 + 5j, 0j),
        outage_s=(48.0, 58.0),
        scenery=models.wall(9.0),
    ),
    "fix_step": Scenario(
        "Steering on TF, through a step of the fixes",
        models.ROVER,
        1.0,
        (7 + 2j, 8 + 8j, 2 + 8j, 0 + 3j),
        yaw_rad=0.8,
        own_tf=True,
        fix_step=FixStep(18.0, 0.6 + 0.8j),
    ),
    "roof": Scenario(
        "Under a roof, up a slippery ramp",
        models.SKID_STEER,
        1.0,
        (7 + 3j, 13 + 0j, 18 + 0j, 23 + 1j, 28 + 3j, 33 + 4j, 38 + 4j, 43 + 3j, 49 + 2j),
        outage_s=(22.0, 82.0),
        scenery=models.hill(15.0, 0.04, friction=0.07),
        odom2_restart_s=52.0,
        parked_s=5.0,
    ),
}
