"""What comes out of the Localizer."""

import math
from typing import NamedTuple

from eiae_localization.errors import InputError
from eiae_localization.estimation.error_model import protection_level_m
from eiae_localization.estimation.interface import NOT_ESTIMATED_VAR, Mode, Solution
from eiae_localization.localizer.frames.rotations import from_rpy, from_yaw, turned_covariance
from eiae_localization.localizer.measurements import Quaternion, Vector

_X, _Y, _Z, _ROLL, _PITCH, _YAW = range(6)  # The rows and columns of a ROS covariance.


class LocalPose(NamedTuple):
    """The base frame in the odom frame. It drifts without limit, and never jumps."""

    x_m: float
    y_m: float
    z_m: float
    yaw_rad: float
    # The two variances are upper limits, counted from the start.
    var_m2: float  # per axis
    yaw_var_rad2: float


class Estimate(NamedTuple):
    """The base frame at one time. `solution` has its pose in the map frame and its error."""

    stamp_s: float
    lat_deg: float
    lon_deg: float
    alt_m: float  # NaN while no fix has given a height
    alt_var_m2: float
    solution: Solution
    up_m: float | None = None  # above the datum; None under `two_d_mode`
    fix_quality: str = "unknown"  # The others are `single`, `dgps`, `float` and `fixed`.
    alert_limit_m: float = 0.0  # The setting at that time; zero for none.
    local: LocalPose | None = None  # It is None unless `tf_mode` gives odom to base.
    convergence_rad: float = 0.0  # the map yaw of true east

    @property
    def ready(self) -> bool:
        """Whether the heading is known, and the bound is within the alert limit."""
        s = self.solution
        return s.heading_known and s.tied and not self.beyond_alert_limit

    @property
    def beyond_alert_limit(self) -> bool:
        return 0.0 < self.alert_limit_m < self.solution.protection_level_m

    def position_m(self) -> Vector:
        """The position that the Odometry and TF hold."""
        return (self.solution.east_m, self.solution.north_m, self.up_m or 0.0)

    def orientation(self) -> Quaternion:
        s = self.solution
        if self.up_m is None:
            return from_yaw(s.yaw_rad)
        return from_rpy(s.roll_rad, s.pitch_rad, s.yaw_rad)

    def in_odom(self) -> "Estimate":
        """The same, with the local pose and its covariance in place of those in the map."""
        if self.local is None:
            raise InputError("only tf_mode map_to_odom_to_base and odom_to_base give a local pose")
        x_m, y_m, z_m, yaw_rad, var_m2, yaw_var_rad2 = self.local
        solution = self.solution._replace(
            east_m=x_m,
            north_m=y_m,
            yaw_rad=yaw_rad,
            cov_ee_m2=var_m2,
            cov_en_m2=0.0,
            cov_nn_m2=var_m2,
            yaw_var_rad2=yaw_var_rad2,
        )
        up_m = None if self.up_m is None else z_m
        return self._replace(solution=solution, up_m=up_m, alt_var_m2=var_m2)

    def pose_covariance(self) -> list[float]:
        """Row-major 6x6 over x, y, z, roll, pitch and yaw."""
        s = self.solution
        cells = _diagonal(s.cov_ee_m2, s.cov_nn_m2, s.yaw_var_rad2)
        cells[_cell(_X, _Y)] = cells[_cell(_Y, _X)] = s.cov_en_m2
        if self.up_m is not None:
            cells[_cell(_Z, _Z)] = self._up_var_m2()
            cells[_cell(_ROLL, _ROLL)] = cells[_cell(_PITCH, _PITCH)] = s.tilt_var_rad2
        return cells

    def twist_covariance(self) -> list[float]:
        """Row-major 6x6 in the base frame."""
        s = self.solution
        # A yaw error turns some of the speed sideways: var_y = var_x + v^2 var_yaw
        sideways_var = s.speed_var + s.speed_mps**2 * min(s.yaw_var_rad2, 1.0)
        return _diagonal(s.speed_var, sideways_var, s.yaw_rate_var)

    def position_covariance(self) -> list[float]:
        """Row-major 3x3 over east, north and up, as in NavSatFix."""
        s = self.solution
        in_map = (s.cov_ee_m2, s.cov_en_m2, s.cov_nn_m2)
        ee, en, nn = turned_covariance(in_map, -self.convergence_rad)
        return [ee, en, 0.0, en, nn, 0.0, 0.0, 0.0, self._up_var_m2()]

    def _up_var_m2(self) -> float:
        return NOT_ESTIMATED_VAR if math.isnan(self.alt_m) else self.alt_var_m2

    def status(self) -> dict[str, str | float | bool]:
        """The keys of `~/status`."""
        s = self.solution
        return {
            "mode": s.mode.value,
            "mode_reason": s.mode_reason,
            "error_estimate": s.error_estimate_m,
            "protection_level": s.protection_level_m,
            "rho": s.rho,
            "rho_threshold": s.rho_threshold,
            "sigma_akf": s.sigma_akf_m,
            "sigma_dr": s.sigma_dr_m,
            "alpha": s.alpha_m,
            "dr_duration": s.dr_duration_s,
            "gnss_sigma": s.gnss_sigma_m,
            "heading_known": s.heading_known,
            "stationary": s.stationary,
            "gyro_bias": s.gyro_bias_radps,
            "wheel_scale": s.wheel_scale,
            "fix_latency": s.fix_latency_s,
            "restarts": s.restarts,
            "wheel_lag": s.wheel_lag_s,
            "heading_offset": s.heading_offset_rad,
            "gnss_tau": s.gnss_tau_s,
            "gnss_nis": s.gnss_nis,
            "odom_nis": s.odom_nis,
            "gyro_nis": s.gyro_nis,
            "heading_nis": s.heading_nis,
            "velocity_nis": s.velocity_nis,
            "velocity_lag": s.velocity_lag_s,
            "gps_heading_nis": s.baseline_nis,
            "gps_heading_offset": s.baseline_offset_rad,
            "roll": s.roll_rad,
            "pitch": s.pitch_rad,
            "leading_source": s.source,
            "tied_to_earth": s.tied,
            "ready": self.ready,
            "fix_quality": self.fix_quality,
            "pending_correction": s.pending_correction_m,
            "odom2_scale": s.odom2_scale,
            "odom2_lag": s.odom2_lag_s,
            "odom2_nis": s.odom2_nis,
            "pose_yaw_nis": s.pose_yaw_nis,
        }


def untied(solution: Solution) -> Solution:
    """Dead reckoning from an unknown start says nothing of where on the map the vehicle is."""
    sigma_m = math.sqrt(NOT_ESTIMATED_VAR)
    return solution._replace(
        cov_ee_m2=NOT_ESTIMATED_VAR,
        cov_en_m2=0.0,
        cov_nn_m2=NOT_ESTIMATED_VAR,
        mode=Mode.DR,
        mode_reason="not_tied",
        error_estimate_m=math.sqrt(2.0) * sigma_m,
        protection_level_m=protection_level_m(NOT_ESTIMATED_VAR, 0.0, NOT_ESTIMATED_VAR),
        tied=False,
    )


def _cell(row: int, column: int) -> int:
    return 6 * row + column


def _diagonal(x_var: float, y_var: float, yaw_var: float) -> list[float]:
    cells = [0.0] * 36
    variances = {_X: x_var, _Y: y_var, _YAW: yaw_var}
    for axis in range(6):
        cells[_cell(axis, axis)] = variances.get(axis, NOT_ESTIMATED_VAR)
    return cells
