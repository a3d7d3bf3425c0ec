"""The smoothed states, read out at any time as a Solution."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from eiae_localization.estimation.interface import KNOWN_YAW_VAR, Array, Solution, Tuning, wrap_rad
from eiae_localization.estimation.smoother.forward_pass import ForwardPass
from eiae_localization.estimation.smoother.hindsight import DETECTION_S
from eiae_localization.estimation.smoother.solution import smooth
from eiae_localization.estimation.smoother.windows import centred_mean
from eiae_localization.estimation.vehicle.gnss_noise.receiver import Reported
from eiae_localization.estimation.vehicle.output.integrity import (
    COVARIANCE_FACTOR,
    Integrity,
    bound_m,
)
from eiae_localization.estimation.vehicle.sources import gyro, wheels
from eiae_localization.estimation.vehicle.sources.position import PRIMARY
from eiae_localization.estimation.vehicle.states import (
    BASE_AHEAD,
    BASE_LEFT,
    EAST,
    FORWARD,
    LEFT,
    NORTH,
    YAW,
)


class Track:
    def __init__(self, forward: ForwardPass, tuning: Tuning) -> None:
        x, variances, cov_en_m2, _ = smooth(forward, tuning)
        rows, hindsight, step = forward.rows, x.hindsight, x.hindsight.step
        self._delays, self._time_s = forward.delays, rows.time_s.copy()
        # The state is the mean velocity over the step, as late wheels would read it.
        body_mps = (1.0 + x[wheels.SCALE]) * (x[FORWARD] + 1j * x[LEFT])
        body_mps[0] = body_mps[:2][-1]  # The first step has no length, so nothing shows its own.
        body_mps += step.accel_mps2 * (0.5 * step.dt_s + self._delays.wheel_s)
        swing_mps = 1j * step.yaw_rate_radps * (x[BASE_AHEAD] + 1j * x[BASE_LEFT])

        def between_fixes(values: Array) -> Array:
            return np.asarray(
                np.interp(rows.time_s, rows.time_s[rows.is_primary], values[rows.is_primary])
            )

        # Fixes that are followed pass their error on, which the model leaves out.
        followed_m2 = between_fixes(0.5 * np.maximum(rows.error_var - hindsight.error_var, 0.0))
        # Where the track has left the fixes, they may be right after all.
        apart_m2 = centred_mean(
            rows.time_s, np.hypot(*(x[axis] for axis in PRIMARY.error)) ** 2, DETECTION_S
        )
        self._columns = {
            "position_m": x[EAST] + 1j * x[NORTH],
            "ground_mps": (body_mps + swing_mps) * np.exp(1j * x[YAW]),
            "body_mps": body_mps,
            "oriented": hindsight.oriented,
            "yaw_rad": x[YAW].copy(),
            "gyro_bias_radps": x[gyro.BIAS].copy(),
            "speed_scale": x[wheels.SCALE].copy(),
            "ee_m2": variances[EAST] + followed_m2,
            "en_m2": cov_en_m2,
            "nn_m2": variances[NORTH] + followed_m2,
            "yaw_var": variances[YAW],
            "speed_var": variances[FORWARD],
            "correction_m": np.maximum(between_fixes(rows.correction_m), np.sqrt(np.abs(apart_m2))),
            "jump_m": hindsight.jump_m,
            "arm_m": between_fixes(np.abs(rows.antenna_m)),
            **{
                name: between_fixes(rows[name])
                for name in ("reported_var", "flatness", "stated", "precise", "correlated_share")
            },
        }

    def solutions(self, stamps_s: Array, causal: Sequence[Solution]) -> Iterator[Solution]:
        """`causal` are the filter's own at these stamps, which give what is not smoothed."""
        at = {
            name: np.interp(stamps_s, self._time_s, column).tolist()
            for name, column in self._columns.items()
        }
        at["beyond_s"] = (stamps_s - stamps_s.clip(self._time_s[0], self._time_s[-1])).tolist()
        for solution, *values in zip(causal, *at.values(), strict=True):
            yield self._solution(solution, dict(zip(at, values, strict=True)))

    def _solution(self, causal: Solution, at: dict[str, Any]) -> Solution:
        oriented, flatness = at["oriented"] > 0.5, at["flatness"]
        latency_s, uncorrected_s, wheel_lag_s = self._delays
        position_m = at["position_m"] + (latency_s + at["beyond_s"]) * at["ground_mps"]
        shape = (1.0 + flatness.real, flatness.imag, 1.0 - flatness.real)
        covariance_m2 = Integrity(at["correlated_share"], at["correction_m"]).covariance_m2(
            (at["ee_m2"], at["en_m2"], at["nn_m2"]),
            Reported(at["reported_var"], shape, at["stated"] > 0.5),
            at["precise"],
            [uncorrected_s * at["ground_mps"], at["jump_m"]],
            0.0 if oriented else 0.5 * at["arm_m"] ** 2,
        )
        solution = causal._replace(
            east_m=position_m.real,
            north_m=position_m.imag,
            cov_ee_m2=covariance_m2[0],
            cov_en_m2=covariance_m2[1],
            cov_nn_m2=covariance_m2[2],
            error_estimate_m=math.sqrt(covariance_m2[0] + covariance_m2[2]),
            protection_level_m=bound_m(covariance_m2),
            fix_latency_s=latency_s,
            wheel_lag_s=wheel_lag_s,
        )
        if not oriented:
            return solution
        yaw_var = COVARIANCE_FACTOR * at["yaw_var"]
        return solution._replace(
            yaw_rad=wrap_rad(at["yaw_rad"]),
            yaw_var_rad2=yaw_var,
            heading_known=yaw_var < KNOWN_YAW_VAR,
            speed_mps=at["body_mps"].real / math.cos(causal.pitch_rad),
            lateral_speed_mps=at["body_mps"].imag,
            speed_var=at["speed_var"],
            gyro_bias_radps=at["gyro_bias_radps"],
            wheel_scale=1.0 + at["speed_scale"],
        )
