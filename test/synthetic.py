"""Generated drives with known truth and chosen faults, and figures for a run on one."""

import math
from dataclasses import dataclass
from itertools import tee
from types import SimpleNamespace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.signal import lfilter

from eiae_localization.localizer.frames.rotations import from_yaw
from eiae_localization.localizer.geodesy import Datum, MapFrame
from eiae_localization.localizer.localizer import Localizer
from eiae_localization.localizer.measurements import (
    Fix,
    GnssHeading,
    GnssVelocity,
    Imu,
    MapPosition,
    SecondOdometry,
    Wheels,
)
from eiae_localization.localizer.replay import replay
from eiae_localization.localizer.settings import Settings
from eiae_localization.localizer.smoothing import smoothed

DATUM = Datum(47.4, 8.5, 400.0)
T0 = 1000.0
DT = 0.01


def town_speed(t):
    return 8.0 + 3.0 * np.sin(t / 7.0)


def town_turns(t):
    return 0.25 * np.sin(t / 3.0) ** 3 + 0.03 * np.sin(t / 17.0)


@dataclass
class Drive:
    """`t` counts from zero; the measurements are stamped from T0. Positions are east + i north."""

    t: np.ndarray
    position: np.ndarray
    yaw: np.ndarray
    items: list
    frame: MapFrame
    raw_rmse: float

    def changed(self, kind, change, start=0.0, end=math.inf):
        """Each `kind` of item in that time becomes what `change` gives: an item, a list or None."""
        items = []
        for item in self.items:
            hit = isinstance(item, kind) and start <= item.received_s - T0 < end
            new = change(item) if hit else item
            items += new if isinstance(new, list) else [new] * (new is not None)
        items.sort(key=lambda item: item.received_s)
        return Drive(self.t, self.position, self.yaw, items, self.frame, self.raw_rmse)

    def without(self, kind, start=0.0, end=math.inf):
        return self.changed(kind, lambda item: None, start, end)

    def until(self, end):
        """The same drive, cut off just after this time."""
        return self.without(object, end + DT / 2)

    def shifted(self, east_m, north_m, start=0.0, end=math.inf):
        def shift(fix):
            east, north = self.frame.to_map(fix.lat_deg, fix.lon_deg)
            lat, lon = self.frame.to_geodetic(east + east_m, north + north_m)
            return fix._replace(lat_deg=lat, lon_deg=lon)

        return self.changed(Fix, shift, start, end)

    def plus(self, items):
        """Before a fix of the same time."""
        items = sorted([*items, *self.items], key=lambda item: item.received_s)
        return Drive(self.t, self.position, self.yaw, items, self.frame, self.raw_rmse)

    def with_velocity(self, sigma=0.05, lag_s=0.0, hz=5, antenna_m=0j, change=lambda t, v: v):
        at, noise = self._sampled(hz, 1)
        true = np.gradient(self.position + antenna_m * np.exp(1j * self.yaw), self.t)
        seen = change(at, np.interp(at - lag_s, self.t, true) + sigma * noise)
        rows = zip((T0 + at).tolist(), seen.tolist(), strict=True)
        return self.plus(GnssVelocity(t, t, v.real, v.imag) for t, v in rows)

    def with_heading(self, sigma=0.005, lag_s=0.0, hz=5, change=lambda t, yaw: yaw):
        at, noise = self._sampled(hz, 2)
        seen = change(at, np.interp(at - lag_s, self.t, self.yaw) + sigma * noise.real)
        rows = zip((T0 + at).tolist(), np.angle(np.exp(1j * seen)).tolist(), strict=True)
        return self.plus(GnssHeading(t, t, yaw) for t, yaw in rows)

    def with_poses(self, sigma=0.1, hz=5, change=lambda t, place: place, yaw_sigma=0.0):
        at, noise = self._sampled(hz, 3)
        seen = change(at, np.interp(at + 0.03, self.t, self.position) + sigma * noise)
        yaws = np.interp(at + 0.03, self.t, self.yaw) + yaw_sigma * self._sampled(hz, 4)[1].real
        rows = zip((T0 + at + 0.03).tolist(), seen.tolist(), yaws.tolist(), strict=True)
        covariance = (sigma**2, 0.0, sigma**2)
        return self.plus(
            MapPosition(t, t, z.real, z.imag, covariance, "", yaw, yaw_sigma**2)
            for t, z, yaw in rows
        )

    def with_odom2(self, sigma=0.02, lag_s=0.0, hz=10, scale=1.0, change=lambda t, v: v):
        """As a twist. `change` takes and gives the velocity in the base frame."""
        at, noise = self._sampled(hz, 5)
        true = np.gradient(self.position, self.t) * np.exp(-1j * self.yaw)
        seen = change(at, scale * np.interp(at - lag_s, self.t, true) + sigma * noise)
        turns = np.interp(at - lag_s, self.t, np.gradient(self.yaw, self.t))
        turns += 0.01 * self._sampled(hz, 6)[1].real
        rows = zip((T0 + at).tolist(), seen.tolist(), turns.tolist(), strict=True)
        return self.plus(
            SecondOdometry(t, t, (v.real, v.imag, 0.0), (0.0, 0.0, w)) for t, v, w in rows
        )

    def with_odom2_poses(self, sigma=0.002, hz=10, frame=lambda t: (5.0 - 3.0j, 1.0)):
        """`frame` gives the place and the yaw of the map in the odometry's own frame."""
        at, noise = self._sampled(hz, 7)
        places = np.interp(at, self.t, self.position) + sigma * noise
        items = []
        for t, place, yaw in zip(at.tolist(), places, np.interp(at, self.t, self.yaw), strict=True):
            origin, turn = frame(t)
            own = complex(origin + place * np.exp(1j * turn))
            pose = ((own.real, own.imag, 0.0), from_yaw(yaw + turn))
            items.append(SecondOdometry(T0 + t, T0 + t, None, None, *pose))
        return self.plus(items)

    def with_receiver(self, other, **fields):
        """The fixes of the same drive under another seed."""
        return self.plus(item._replace(**fields) for item in other.items if isinstance(item, Fix))

    def _sampled(self, hz, seed):
        at = self.t[:: round(1 / hz / DT)]
        return at, np.random.default_rng(seed).standard_normal((len(at), 2)) @ [1.0, 1j]


def drive(
    seconds=90.0,
    *,
    speed=town_speed,
    turns=town_turns,
    seed=0,
    fix_hz=5,
    sensor_hz=20,
    white_m=0.3,
    correlated_m=1.5,
    tau_s=20.0,
    claim_m=1.5,
    latency_s=0.0,
    gyro_bias=0.0,
    wheel_scale=1.0,
    compass_error=lambda t: 0.0 * t,
    antenna_m=0j,
    datum=DATUM,
    lateral=lambda t: 0.0 * t,
    start=(0j, 2.0),
):
    """`start` is the first position and yaw."""
    rng = np.random.default_rng(seed)
    t = np.arange(0.0, seconds + DT / 2, DT)
    v, w = speed(t) + 0.0 * t, turns(t) + 0.0 * t
    yaw = start[1] + cumulative_trapezoid(w, t, initial=0.0)
    position = start[0] + cumulative_trapezoid(
        (v + 1j * lateral(t)) * np.exp(1j * yaw), t, initial=0.0
    )
    frame = MapFrame(datum)

    items, compass, aside = [], yaw + compass_error(t), lateral(t)
    accel = np.gradient(v + 1j * aside, t) + 1j * w * (v + 1j * aside)
    for i in range(0, len(t), round(1 / sensor_hz / DT)):
        n, at = rng.standard_normal(6).tolist(), T0 + float(t[i])
        gyro = (0.0, 0.0, float(w[i]) + gyro_bias + 0.003 * n[0])
        force = (float(accel[i].real) + 0.1 * n[1], float(accel[i].imag) + 0.1 * n[2], 9.81)
        items.append(Imu(at, at, gyro, force, from_yaw(compass[i] + 0.01 * n[3])))
        wheel = float(v[i]) * wheel_scale + 0.03 * n[4] * bool(v[i])
        items.append(
            Wheels(
                at, at, wheel, float(w[i]) + 0.01 * n[5], lateral_mps=float(aside[i]) * wheel_scale
            )
        )

    at = t[:: round(1 / fix_hz / DT)]
    white, kicks = rng.standard_normal((2, len(at), 2)) @ [1.0, 1j]
    decay = math.exp(-1.0 / fix_hz / tau_s)
    kicks[1:] *= math.sqrt(1.0 - decay**2)
    error = white_m * white + correlated_m * lfilter([1.0], [1.0, -decay], kicks)
    before = np.minimum(at - latency_s, 0.0) * v[0] * np.exp(1j * yaw[0])
    seen = np.interp(at - latency_s, t, position + antenna_m * np.exp(1j * yaw)) + before + error
    covariance = (claim_m**2, 0.0, claim_m**2) if claim_m else None
    for stamp, point in zip((T0 + at).tolist(), seen.tolist(), strict=True):
        lat, lon = frame.to_geodetic(point.real, point.imag)
        items.append(Fix(stamp, stamp, lat, lon, datum.alt_m, covariance))
    items.sort(key=lambda item: item.received_s)
    antenna = position + antenna_m * np.exp(1j * yaw)
    raw_rmse = float(np.sqrt(np.mean(np.abs(seen - np.interp(at, t, antenna)) ** 2)))
    return Drive(t, position, yaw, items, frame, raw_rmse)


class Track:
    """Estimates beside the drive's truth."""

    def __init__(self, drive, estimates):
        self.estimates = estimates
        self.t = np.array([estimate.stamp_s - T0 for estimate in estimates])
        points = [complex(*drive.frame.to_map(e.lat_deg, e.lon_deg)) for e in estimates]
        self.position = np.array(points)
        self.offset = self.position - np.interp(self.t, drive.t, drive.position)
        self.error = np.abs(self.offset)
        turned = self.column("yaw_rad") - np.interp(self.t, drive.t, drive.yaw)
        self.yaw_error = np.abs(np.angle(np.exp(1j * turned)))

    def column(self, name):
        return np.array([getattr(estimate.solution, name) for estimate in self.estimates])

    def at(self, t):
        return self.estimates[int(np.argmin(np.abs(self.t - t)))].solution

    def figures(self, start=15.0, end=math.inf):
        keep = (self.t >= start) & (self.t < end)
        ee, en, nn = (self.column(f"cov_{name}_m2")[keep] for name in ("ee", "en", "nn"))
        x, y, error = self.offset.real[keep], self.offset.imag[keep], self.error[keep]
        chi2 = (nn * x * x - 2 * en * x * y + ee * y * y) / (ee * nn - en * en)
        return SimpleNamespace(
            rmse=np.sqrt(np.mean(error**2)),
            worst=error.max(),
            claimed=np.sqrt(np.mean(ee + nn)),
            coverage=np.mean(chi2 <= 5.991),
            protected=np.mean(error <= self.column("protection_level_m")[keep]),
            yaw=self.yaw_error[keep].max(),
        )


class Run(Track):
    """A drive through a Localizer. `codes` has every finding seen, `alarms` those above OK.

    With `smooth`, `causal` is the track that the filter alone gave.
    """

    def __init__(self, drive, transforms=(), smooth=False, state=None, **settings):
        self.localizer = Localizer(Settings(**settings))
        if state is not None:
            self.localizer.restore_state(state)
        estimates, self.findings = [], {}
        causal, kept = tee(replay(self.localizer, [*transforms, *drive.items]))
        for estimate in smoothed(self.localizer, causal) if smooth else causal:
            estimates.append(estimate)
            if len(estimates) % 10 == 0:
                for finding in self.localizer.health(estimate.stamp_s).findings:
                    if finding.level >= self.findings.get(finding.code, finding).level:
                        self.findings[finding.code] = finding
        self.codes = set(self.findings)
        self.alarms = {code for code, finding in self.findings.items() if finding.level}
        self.health = self.localizer.health(drive.items[-1].received_s)
        super().__init__(drive, estimates)
        self.causal = Track(drive, list(kept)) if smooth else self

    def refusals(self, source):
        return {why.value: n for why, n in self.health.inputs[source].refusals.items()}
