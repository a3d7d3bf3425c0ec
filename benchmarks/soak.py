"""A simulated day through one Localizer: memory, cost and the covariance, hour by hour."""

import argparse
import cmath
import math
import random
import sys
import time

import psutil

from eiae_localization.localizer.geodesy import Datum, MapFrame
from eiae_localization.localizer.localizer import Localizer
from eiae_localization.localizer.measurements import Fix, Imu, Wheels
from eiae_localization.localizer.replay import replay

FRAME = MapFrame(Datum(47.4, 8.5, 400.0))
START_S = 1.8e9


class Vehicle:
    """100 Hz IMU, 50 Hz wheels, 10 Hz fixes. Each quarter hour it stops, and loses its fixes."""

    def __init__(self):
        self.position_m, self.yaw_rad, self.error_m = 0j, 0.0, 0j
        self.gauss = random.Random(0).gauss

    def hour(self, hour):
        gauss = self.gauss
        for tick in range(hour * 360_000, (hour + 1) * 360_000):
            t_s, stamp_s = 0.01 * tick, START_S + 0.01 * tick
            speed_mps = min(max(8.0 + 9.0 * math.cos(math.tau * t_s / 900.0), 0.0), 12.0)
            rate_radps = speed_mps * (0.001 + 0.02 * math.sin(t_s / 5.0) ** 3)
            self.yaw_rad += 0.01 * rate_radps
            self.position_m += cmath.rect(0.01 * speed_mps, self.yaw_rad)
            gyro = (0.0, 0.0, gauss(rate_radps + 0.002, 0.005))
            yield Imu(stamp_s, stamp_s, gyro, (0.0, speed_mps * rate_radps, 9.81))
            if tick % 2 == 0:
                yield Wheels(stamp_s, stamp_s, speed_mps * gauss(1.02, 0.005))
            if tick % 10 == 0 and not 100.0 < t_s % 900.0 < 130.0:
                self.error_m = 0.995 * self.error_m + complex(gauss(0.0, 0.15), gauss(0.0, 0.15))
                seen_m = self.position_m + self.error_m
                yield Fix(stamp_s, stamp_s, *FRAME.to_geodetic(seen_m.real, seen_m.imag), 400.0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    vehicle, localizer = Vehicle(), Localizer()
    print("| hour | memory, MB | CPU, s | estimates | RMSE, m | protected |\n" + "| --- " * 6 + "|")
    for hour in range(parser.parse_args().hours):
        start_s, count, squares_m2, protected = time.process_time(), 0, 0.0, 0
        for estimate in replay(localizer, vehicle.hour(hour)):
            s = estimate.solution
            if not (s.cov_ee_m2 > 0.0 and s.cov_ee_m2 * s.cov_nn_m2 > s.cov_en_m2**2):
                sys.exit(f"hour {hour + 1}: the covariance is not positive definite")
            error_m = abs(complex(*FRAME.to_map(*estimate[1:3])) - vehicle.position_m)
            count, squares_m2 = count + 1, squares_m2 + error_m**2
            protected += error_m <= s.protection_level_m
        print(
            f"| {hour + 1} | {psutil.Process().memory_info().rss / 2**20:.1f} "
            f"| {time.process_time() - start_s:.1f} | {count} "
            f"| {math.sqrt(squares_m2 / count):.2f} | {protected / count:.4f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
