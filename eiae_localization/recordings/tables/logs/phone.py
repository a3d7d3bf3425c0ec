"""What the logs of phones share: how they state a fix, and that a phone may lie any way up."""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence

from eiae_localization.recordings.tables.logs.base import Row, velocity

# A phone's accuracy is the radius that holds 68% of its fixes, which is this many sigmas per axis.
_ACCURACY_SIGMAS = math.sqrt(-2.0 * math.log(1.0 - 0.68))
_UP_MEMORY_S = 10.0  # longer than a vehicle brakes or corners
LYING_FLAT = "there is no accelerometer, so the phone is taken to lie flat, with its screen up"
UP_FROM_GRAVITY = "gz is the turn about the vertical, which is taken from gravity"


def motion(
    accuracy_m: float,
    speed_mps: float,
    bearing_deg: float,
    speed_accuracy_mps: float,
    bearing_accuracy_deg: float,
) -> Row:
    """The status, sigma and velocity of a fix. A value that is NaN or negative is "none"."""
    row = {"status": -1.0 if accuracy_m < 0.0 else 0.0, "sigma_h": accuracy_m / _ACCURACY_SIGMAS}
    unset = bearing_deg == 0.0 == bearing_accuracy_deg  # as Android leaves them
    if unset or not (speed_mps >= 0.0 and 0.0 <= bearing_deg <= 360.0):
        return row
    if speed_accuracy_mps > 0.0:
        across_mps = (
            speed_mps * math.radians(bearing_accuracy_deg) if bearing_accuracy_deg > 0 else 0
        )
        sigma_mps = max(speed_accuracy_mps, across_mps)
        row["vel_var"] = sigma_mps * sigma_mps
    return row | velocity(speed_mps, bearing_deg)


def turns(rates: Iterable[Sequence[float]], ups: Iterable[Sequence[float]]) -> Iterator[Row]:
    """The rate of turn about the vertical. Both have rows of t, x, y and z, on the phone's axes.

    `ups` point up on average, as an accelerometer's samples do. They are not passed on, since
    nothing says which of the phone's axes points forwards.
    """
    up, count, last_s = [0.0, 0.0, 1.0], 0, -math.inf
    tagged = (((row, False) for row in ups), ((row, True) for row in rates))
    for (stamp_s, *vector), is_rate in heapq.merge(*tagged, key=lambda pair: pair[0][0]):
        if not math.isfinite(sum(vector)):
            continue
        if not is_rate:
            count += 1
            weight = max(1.0 / count, min((stamp_s - last_s) / _UP_MEMORY_S, 1.0))
            up = [mean + weight * (new - mean) for mean, new in zip(up, vector, strict=True)]
            last_s = stamp_s
        elif size := math.hypot(*up):
            yield {"t": stamp_s, "gz": sum(a * b for a, b in zip(vector, up, strict=True)) / size}
