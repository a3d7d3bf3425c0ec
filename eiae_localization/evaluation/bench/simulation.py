"""What a vehicle's sensors would have said on a track, as filter inputs or as a bag."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eiae_localization.estimation.channel import Channel
from eiae_localization.estimation.interface import G_MPS2, Array, Motion, Pose, PositionFix
from eiae_localization.evaluation.bench.noise import (
    NOISES,
    NOMINAL_SIGMA_M,
    SENSORS,
    Noise,
    Sensors,
    fix_noise,
)
from eiae_localization.evaluation.bench.trajectory import Trajectory, smooth
from eiae_localization.localizer.frames.rotations import from_yaw
from eiae_localization.localizer.geodesy import Datum, MapFrame
from eiae_localization.localizer.measurements import Fix, Imu, Wheels
from eiae_localization.recordings.ngsim.tracks import FRAME_S, Track
from eiae_localization.recordings.recording import Truth

I80_DATUM = Datum(37.8395, -122.2968)

# These sensors have white noise and no other fault, as the paper's filters assume of any.
CALIBRATED = dict.fromkeys(
    ("speed_scale_sigma", "gyro_bias_sigma", "heading_offset_sigma", "latency_sigma"), 0.0
)

_FIX_DELAY_S = 0.02  # so that a fix finds the IMU and odometry of its own stamp already there
_KNOWN_SIGMA_M, _KNOWN_SIGMA_RAD = 0.01, 0.001


class Simulation(NamedTuple):
    """A true trajectory and, frame by frame, the noisy readings of it."""

    truth: Trajectory
    noise: Noise
    sensors: Sensors
    speed_mps: Array
    yaw_rate_radps: Array
    yaw_rad: Array
    accel_mps2: Array  # forward, left and up, without gravity

    @property
    def fixes_m(self) -> Array:
        return self.truth.position_m + self.noise.error_m

    def params(self) -> dict[str, Any]:
        """The settings that go with these sensors."""
        return {
            "use_imu_heading": True,
            "gnss_sigma": NOMINAL_SIGMA_M,
            **self.sensors._asdict(),
            **CALIBRATED,
        }

    def true_start(self) -> Pose:
        truth = self.truth
        east_m, north_m = truth.position_m[0].tolist()
        yaw_rad, speed_mps = truth.yaw_rad.item(0), truth.speed_mps.item(0)
        return Pose(east_m, north_m, yaw_rad, _KNOWN_SIGMA_M, _KNOWN_SIGMA_RAD, speed_mps)

    def position_fixes(self) -> list[PositionFix]:
        return [PositionFix(*fix_m) for fix_m in self.fixes_m.tolist()]

    def motions(self) -> list[Motion]:
        """One for each fix, through the same channels as in the Localizer."""
        sensors = self.sensors
        columns = zip(
            _readings(self.speed_mps, sensors.speed_sigma),
            _readings(self.yaw_rate_radps, sensors.gyro_sigma),
            _readings(self.yaw_rad, sensors.heading_sigma),
            _readings(self.accel_mps2[:, 0], sensors.accel_sigma),
            _readings(self.accel_mps2[:, 1], sensors.accel_sigma),
            strict=True,
        )
        return [Motion(FRAME_S if k else 0.0, *readings) for k, readings in enumerate(columns)]

    def measurements(self, frame: MapFrame) -> Iterator[Imu | Wheels | Fix]:
        """In order of receipt. A fix states no covariance: finding it is the filter's task."""
        sensors = self.sensors
        for k, fix_m in enumerate(self.fixes_m.tolist()):
            stamp_s = self.truth.stamps_s.item(k)
            forward, left, up = self.accel_mps2[k].tolist()
            lat_deg, lon_deg = frame.to_geodetic(*fix_m)
            yield Imu(
                stamp_s,
                stamp_s,
                (0.0, 0.0, self.yaw_rate_radps.item(k)),
                (forward, left, up + G_MPS2),
                from_yaw(self.yaw_rad.item(k) - frame.convergence_rad(lon_deg)),
                sensors.gyro_sigma**2,
                sensors.accel_sigma**2,
                sensors.heading_sigma**2,
            )
            yield Wheels(stamp_s, stamp_s, self.speed_mps.item(k), None, sensors.speed_sigma**2)
            yield Fix(stamp_s, stamp_s + _FIX_DELAY_S, lat_deg, lon_deg, frame.datum.alt_m)

    def true_poses(self, frame: MapFrame) -> Iterator[Truth]:
        truth = self.truth
        for k, position_m in enumerate(truth.position_m.tolist()):
            yield Truth(
                truth.stamps_s.item(k),
                *frame.to_geodetic(*position_m),
                frame.datum.alt_m,
                math.remainder(truth.yaw_rad.item(k), math.tau),
                truth.speed_mps.item(k),
            )


def simulate(track: Track, noise: str, sensors: str, seed: int) -> Simulation:
    """The draws depend on the seed and the vehicle alone. Every noise has the same sensors."""

    def stream(number: int) -> np.random.Generator:
        return np.random.default_rng([seed, abs(track.vehicle_id), track.period, number])

    truth, sigmas = smooth(track), SENSORS[sensors]
    count = len(truth.stamps_s)
    white = stream(len(NOISES)).standard_normal((count, 6))
    return Simulation(
        truth,
        fix_noise(noise, truth.distance_m, stream(NOISES.index(noise))),
        sigmas,
        truth.speed_mps + sigmas.speed_sigma * white[:, 0],
        truth.yaw_rate_radps + sigmas.gyro_sigma * white[:, 1],
        truth.yaw_rad + sigmas.heading_sigma * white[:, 2],
        np.column_stack((truth.accel_mps2, np.zeros(count))) + sigmas.accel_sigma * white[:, 3:],
    )


def write_simulation(
    simulation: Simulation,
    path: Path,
    datum: Datum = I80_DATUM,
    storage: str = "mcap",
    inputs: Iterable[Path] = (),
    outage_s: tuple[float, float] = (0.0, 0.0),
    algorithm: str | None = "eiae",
) -> None:
    """A rosbag2 with the three inputs and the truth, and a params.yaml that suits its sensors.

    Fixes stamped from the first of `outage_s` up to the second are left out. With no
    `algorithm`, params.yaml leaves the choice of filter to whoever reads the bag.
    """
    from eiae_localization.recordings.bags.writer import write_bag

    frame = MapFrame(datum)
    choice = {"algorithm": algorithm} if algorithm else {}
    params = {**choice, "datum": list(datum), **simulation.params()}
    true_poses = simulation.true_poses(frame)
    with write_bag(path, storage, params, inputs) as bag:
        for measurement in simulation.measurements(frame):
            if isinstance(measurement, Fix):
                bag.add_truth(next(true_poses), frame)
                if outage_s[0] <= measurement.stamp_s < outage_s[1]:
                    continue
            bag.add(measurement)


def _readings(values: Array, sigma: float) -> list[Any]:
    channel, readings = Channel(), []
    for k, value in enumerate(values.tolist()):
        channel.add(k * FRAME_S, value, sigma)
        readings.append(channel.reading(max(k - 1, 0) * FRAME_S, k * FRAME_S))
    return readings
