"""Smooth a drive with two receivers, and watch the filter's steps.

The robot goes north at 2 m/s for 12 s. The first receiver stops after 4 s. The second, which is
1 m behind the base, is silent from 7 s to 9 s.
"""

from eiae_localization import Fix, Imu, Localizer, MapFrame, Settings, Wheels, replay, smoothed
from eiae_localization.localizer.timeline import Observer

SETTINGS = Settings(datum=(47.0, 8.0), second_antenna_offset=(-1.0, 0.0, 0.0))
COVARIANCE_M2 = (0.01, 0.0, 0.01)


class StepLog(Observer):
    def __init__(self):
        self.stamps_s, self.tracks = [], 0

    def settle(self, step):
        self.stamps_s.append(step.stamp_s)

    def end_track(self):
        self.tracks += 1


def drive(frame: MapFrame):
    for step in range(121):
        now_s, north_m, wobble = 100.0 + 0.1 * step, 0.2 * step, 0.001 * (step % 3 - 1)
        yield Imu(now_s, now_s, gyro_radps=(0.0, 0.0, wobble))
        yield Wheels(now_s, now_s, speed_mps=2.0 + wobble)
        if step < 40:
            yield Fix(now_s, now_s, *frame.to_geodetic(0.0, north_m), covariance_m2=COVARIANCE_M2)
        if not 70 <= step < 90:
            place = frame.to_geodetic(0.0, north_m - 1.0)
            yield Fix(now_s, now_s, *place, covariance_m2=COVARIANCE_M2, second=True)


localizer, log = Localizer(SETTINGS), StepLog()
localizer.add_observer(log)
estimates = list(smoothed(localizer, replay(localizer, drive(localizer.frame))))

print(f"{len(estimates)} estimates, heading known at once: {estimates[0].solution.heading_known}")
for estimate in estimates[20::20]:
    solution, source = estimate.solution, estimate.status()["leading_source"]
    print(f"{estimate.stamp_s:.0f} s: {solution.north_m:.0f} m north,", solution.mode.value, source)
in_order = log.stamps_s == sorted(set(log.stamps_s))
print(f"steps from {log.stamps_s[0]:.0f} s to {log.stamps_s[-1]:.0f} s, in order: {in_order}")
print(f"tracks ended: {log.tracks}")
