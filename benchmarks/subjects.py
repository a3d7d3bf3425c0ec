"""The drives that faults.py changes, recorded or generated, and what is true of each."""

import math
import sys
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from drives import Scored

from eiae_localization import Settings
from eiae_localization.recordings.recording import Truth

TESTS = Path(__file__).resolve().parents[1] / "test"
GENERATED_S = 130.0
# A yaw that is called known is wrong once it is off by this angle and by this many of its sigmas.
WRONG_YAW_RAD, WRONG_YAW_SIGMAS = math.radians(15.0), 4.0


class Recorded(Scored):
    def is_undeserved(self, finding):
        """Real fixes do drift, and real compasses and set-ups are off, so only these count."""
        return finding.code in ("wheel_fault", "gyro_fault")

    def yaw_is_wrong(self, estimates):
        """A recording's true yaw may be that of another frame, so it is not used."""
        return np.zeros(len(estimates), bool)


class Robot(NamedTuple):
    seed: int
    unmeasured: bool = False


class Generated(Scored):
    """With `unmeasured`, the antenna's place is not set, and so its pose is the one asked for."""

    def __init__(self, seed, unmeasured):
        sys.path.insert(0, str(TESTS))  # The robots are those of the tests.
        from robots import healthy_robot
        from synthetic import T0

        source, arm_m = healthy_robot(seed, GENERATED_S, 0.12 if unmeasured else 0.03)
        self._deserved = ("antenna_offset", "speed_scale") if unmeasured else ()
        set_m = 0j if unmeasured else arm_m
        self.settings = Settings(antenna_offset=(set_m.real, set_m.imag, 0.0))
        self._yaw_rad, turned = source.yaw, np.exp(1j * source.yaw)
        base_m = source.position + (arm_m - set_m) * turned
        places = zip((T0 + source.t).tolist(), base_m.tolist(), strict=True)
        self.take_truth([Truth(t, *source.frame.to_geodetic(p.real, p.imag)) for t, p in places])
        self.antenna_m = self.truth_m + set_m * turned
        self.take(source.items)

    def is_undeserved(self, finding):
        return finding.code not in self._deserved

    def yaw_is_wrong(self, estimates):
        rows = [(e.stamp_s, e.solution.yaw_rad, e.solution.yaw_var_rad2) for e in estimates]
        stamps_s, yaw_rad, var_rad2 = np.array(rows).T
        off_rad = np.angle(
            np.exp(1j * (yaw_rad - np.interp(stamps_s, self.truth_s, self._yaw_rad)))
        )
        allowed_rad = np.maximum(WRONG_YAW_RAD, WRONG_YAW_SIGMAS * np.sqrt(var_rad2))
        return (np.abs(off_rad) > allowed_rad) & [e.solution.heading_known for e in estimates]


@lru_cache(1)
def loaded(source):
    return Generated(*source) if isinstance(source, Robot) else Recorded(source)
