"""What comes out of the Localizer."""

import math
from typing import NamedTuple

from eiae_localization.estimation.interface import Solution

NOT_ESTIMATED_VAR = 1e6


class Estimate(NamedTuple):
    """The base frame at one time. `solution` has its pose in the map frame and its error."""

    stamp_s: float
    lat_deg: float
    lon_deg: float
    alt_m: float  # NaN while no fix has given a height
    alt_var_m2: float
    solution: Solution

    def pose_covariance(self) -> list[float]:
        """Row-major 6x6 over x, y, z, roll, pitch and yaw."""
        s = self.solution
        cells = _diagonal(s.cov_ee_m2, s.cov_nn_m2, s.yaw_var_rad2)
        cells[1] = cells[6] = s.cov_en_m2
        return cells

    def twist_covariance(self) -> list[float]:
        """Row-major 6x6 in the base frame, whose sideways speed is taken as zero."""
        s = self.solution
        sideways_var = s.speed_var + s.speed_mps**2 * min(s.yaw_var_rad2, 1.0)
        return _diagonal(s.speed_var, sideways_var, s.yaw_rate_var)

    def position_covariance(self) -> list[float]:
        """Row-major 3x3 over east, north and up, as in NavSatFix."""
        s = self.solution
        up_m2 = NOT_ESTIMATED_VAR if math.isnan(self.alt_m) else self.alt_var_m2
        return [s.cov_ee_m2, s.cov_en_m2, 0.0, s.cov_en_m2, s.cov_nn_m2, 0.0, 0.0, 0.0, up_m2]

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
        }


def _diagonal(x_var: float, y_var: float, yaw_var: float) -> list[float]:
    cells = [0.0] * 36
    cells[::7] = (x_var, y_var, *(NOT_ESTIMATED_VAR,) * 3, yaw_var)
    return cells
