"""What each robot is to do. Places are east + i north of where it is spawned, in metres."""

import math
from typing import NamedTuple

from sim import models


class Blind(NamedTuple):
    """A command that is held for a time, whatever the estimate says."""

    duration_s: float
    forward_mps: float = 0.0
    turn_radps: float = 0.0


class Scenario(NamedTuple):
    title: str
    robot: models.Robot
    speed_mps: float
    route: tuple[complex | Blind, ...]
    outage_s: tuple[float, float]
    yaw_rad: float = 0.0
    scenery: str = ""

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
}
