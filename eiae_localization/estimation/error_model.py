"""The online error model, and the protection level."""

import math
from typing import NamedTuple

# A circular Gaussian error exceeds this many sigmas once in a thousand times.
_SIGMAS_999 = math.sqrt(-2.0 * math.log(0.001))


class ErrorModel(NamedTuple):
    """Expected horizontal RMS error, in either mode."""

    sigma_akf_m: float = 0.0  # In DR this keeps the value that it had on entering: sigma_est(0).
    sigma_dr_m: float = 0.0
    dr_duration_s: float = 0.0

    @staticmethod
    def after_fix(cov_ee_m2: float, cov_nn_m2: float) -> "ErrorModel":
        # Eq. 22, read as the posterior covariance: sigma_akf^2 = P_ee + P_nn
        sigma_m = math.sqrt(cov_ee_m2 + cov_nn_m2)
        return ErrorModel(sigma_m, sigma_m, 0.0)

    def drifted(self, dt_s: float, velocity_var: float) -> "ErrorModel":
        """`velocity_var` is the sum of the kinematic sensors' variances, in (m/s)^2."""
        duration_s = self.dr_duration_s + dt_s
        # Eq. 16 and 23: sigma_dr^2 = sigma_akf^2 + t^2 sigma_v^2
        sigma_m = math.sqrt(self.sigma_akf_m**2 + duration_s**2 * velocity_var)
        return ErrorModel(self.sigma_akf_m, max(sigma_m, self.sigma_dr_m), duration_s)

    def error_estimate_m(self, dead_reckoning: bool) -> float:
        # Eq. 24
        return self.sigma_dr_m if dead_reckoning else self.sigma_akf_m


def protection_level_m(cov_ee_m2: float, cov_en_m2: float, cov_nn_m2: float) -> float:
    """The radius that holds a Gaussian error of this covariance at least 99.9% of the time."""
    # PL = k sqrt(largest eigenvalue of the covariance)
    major_m2 = 0.5 * (cov_ee_m2 + cov_nn_m2) + math.hypot(0.5 * (cov_ee_m2 - cov_nn_m2), cov_en_m2)
    return _SIGMAS_999 * math.sqrt(major_m2)
