"""A closed-loop drive held against Gazebo's truth: its figures, and its picture."""

from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eiae_localization.estimation.interface import Array
from sim.pose import Pose
from sim.scenarios import Scenario


class Sample(NamedTuple):
    """One estimate, in Gazebo's world frame."""

    time_s: float
    position_m: complex
    yaw_rad: float
    heading_known: bool
    bound_m: float
    speed_mps: float
    in_odom: Pose | None  # where odom to base_link is the node's


def _at(times_s: Array, poses: list[Pose]) -> list[Pose]:
    known_s, places_m, yaws_rad = zip(*poses, strict=True)
    columns = (np.interp(times_s, known_s, values) for values in (places_m, np.unwrap(yaws_rad)))
    return list(map(Pose, times_s, *columns))


def _steps(poses: Iterable[Pose]) -> Array:
    """A row for each pose: its step from the last, in the base frame, and its turn."""
    return np.array([(0j, 0.0), *(now.seen_from(last) for last, now in pairwise(poses))])


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


class Outcome:
    """After a step of the fixes the truth is shifted by as much, since the map moves with them."""

    def __init__(
        self,
        scenario: Scenario,
        samples: list[Sample],
        truth: list[Pose],
        wheels: list[Pose],
        reached: int,
        warnings: set[str],
    ) -> None:
        self.scenario, self.reached, self.warnings = scenario, reached, warnings
        kept = (sample for sample in samples if sample.time_s <= truth[-1].time_s)
        *columns, self._in_odom = zip(*kept, strict=True)
        self.time_s, self.position_m, yaw_rad, known, self.bound_m, self.speed_mps = map(
            np.array, columns
        )
        self._truth, self._wheels = _at(self.time_s, truth), _at(self.time_s, wheels)
        self.truth_m = np.array([one.place_m + scenario.fix_shift_m(one.time_s) for one in truth])
        shifts_m = np.array([scenario.fix_shift_m(time_s) for time_s in self.time_s])
        self.error_m = np.abs(self.position_m - shifts_m - [one.place_m for one in self._truth])
        turned_rad = yaw_rad - [one.yaw_rad for one in self._truth]
        self.yaw_error_rad = np.abs(np.angle(np.exp(1j * turned_rad)))[known]
        self.aligned_s = float(self.time_s[known.argmax()])
        self.in_outage = np.array([not scenario.has_fixes(time_s) for time_s in self.time_s])

    @property
    def rmse_m(self) -> float:
        """While there are fixes, once the heading is known."""
        return _rms(self.error_m[~self.in_outage & (self.time_s >= self.aligned_s)])

    @property
    def whole_rmse_m(self) -> float:
        """From the first fix. Until the robot moves, the antenna's lever arm is all error."""
        return _rms(self.error_m[~self.in_outage])

    @property
    def outage_error_m(self) -> float:
        return float(self.error_m[self.in_outage].max(initial=0.0))

    @property
    def outage_distance_m(self) -> float:
        return float(np.abs(_steps(self._truth)[self.in_outage, 0]).sum())

    @property
    def outage_slip_m(self) -> float:
        """What the wheels' steps were off by, summed without their signs."""
        return float(np.abs(_steps(self._wheels) - _steps(self._truth))[self.in_outage, 0].sum())

    @property
    def local_step(self) -> tuple[float, float]:
        """The most that one step of odom to base_link was off the true one, in m and rad."""
        step_m, turn_rad = np.abs(_steps(self._in_odom) - _steps(self._truth)).max(axis=0)
        return float(step_m), float(turn_rad)

    @property
    def protected(self) -> float:
        return float(np.mean(self.error_m <= self.bound_m))

    @property
    def worst_miss_m(self) -> float:
        """How close the robot truly came to each waypoint, after the one before."""
        path_m, misses_m = self.truth_m, []
        for waypoint_m in self.scenario.waypoints_m:
            misses_m.append(np.abs(path_m - waypoint_m).min())
            path_m = path_m[np.abs(path_m - waypoint_m).argmin() :]
        return float(max(misses_m))

    def summary(self) -> str:
        count, yaw_deg = len(self.scenario.waypoints_m), np.degrees(self.yaw_error_rad)
        rows = {
            "waypoints": f"{self.reached} of {count}, each within {self.worst_miss_m:.2f} m",
            "with fixes": f"{self.rmse_m:.3f} m RMS; {self.whole_rmse_m:.3f} with the start",
        }
        if outage_s := self.scenario.outage_s:
            rows[f"{outage_s[1] - outage_s[0]:.0f} s without"] = (
                f"{self.outage_error_m:.2f} m at most, in {self.outage_distance_m:.0f} m; "
                f"the wheels slipped {self.outage_slip_m:.1f} m"
            )
        if self.scenario.own_tf:
            rows["odom to base"] = "each step within {:.3f} m and {:.3f} rad".format(
                *self.local_step
            )
        rows |= {
            "inside bound": f"{self.protected:.1%} of {self.time_s[-1]:.0f} s",
            "yaw": f"{_rms(yaw_deg):.1f} degrees RMS, from {self.aligned_s:.1f} s on",
            "warnings": ", ".join(sorted(self.warnings)) or "none",
        }
        return "\n".join(f"{name:14}{text}" for name, text in rows.items())

    def save_picture(self, path: Path) -> None:
        from matplotlib.figure import Figure

        figure = Figure((11.0, 4.6), layout="constrained")
        track, errors = figure.subplots(1, 2, width_ratios=(1.0, 1.3))
        track.plot(self.truth_m.real, self.truth_m.imag, color="0.8", lw=6, label="truth")
        for label, colour, shown in (
            ("estimate", "C0", ~self.in_outage),
            ("in the outage", "C1", self.in_outage),
        ):
            place_m = np.where(shown, self.position_m, np.nan)
            if shown.any():
                track.plot(place_m.real, place_m.imag, color=colour, lw=1.5, label=label)
        waypoints_m = np.array(self.scenario.waypoints_m)
        track.plot(waypoints_m.real, waypoints_m.imag, "kx", label="waypoints")
        track.set(xlabel="east, m", ylabel="north, m")
        track.set_aspect("equal", "datalim")
        title = f"{self.scenario.title}: {100 * self.rmse_m:.1f} cm RMS with fixes"
        if self.scenario.outage_s:
            errors.axvspan(*self.scenario.outage_s, color="C1", alpha=0.15, lw=0)
            title += f", {100 * self.outage_error_m:.0f} cm at most without"
        errors.semilogy(self.time_s, self.bound_m, "k", lw=1, label="protection level")
        errors.semilogy(self.time_s, self.error_m, "C0", lw=0.8)
        errors.set(xlabel="time, s", ylabel="position error, m", ylim=(2e-3, None))
        figure.legend(loc="outside lower center", ncols=5, frameon=False)
        figure.suptitle(title)
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=110)
