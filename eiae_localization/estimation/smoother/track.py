"""The smoothed states, read out at any time as a Solution."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from eiae_localization.estimation.interface import KNOWN_YAW_VAR, Array, Solution, Tuning, wrap_rad
from eiae_localization.estimation.smoother.solution import smooth
from eiae_localization.estimation.smoother.tape import Steps
from eiae_localization.estimation.smoother.windows import centred_mean
from eiae_localization.estimation.vehicle import state as s
from eiae_localization.estimation.vehicle.gnss_noise.receiver import Reported
from eiae_localization.estimation.vehicle.output.integrity import Integrity, bound_m
from eiae_localization.estimation.vehicle.output.readout import Delays
from eiae_localization.estimation.vehicle.parameters import Parameters


class Track:
    def __init__(self, steps: Steps, delays: Delays, tuning: Tuning, p: Parameters) -> None:
        x, variances, cov_en_m2, hindsight = smooth(steps, delays.wheel_s, tuning, p)
        self._p, self._delays, self._time_s = p, delays, steps.time_s.copy()
        body_mps = x[:, s.FORWARD] + 1j * x[:, s.LEFT]
        ground_mps = body_mps * np.exp(1j * x[:, s.YAW])

        def between_fixes(values: Array) -> Array:
            return np.asarray(
                np.interp(steps.time_s, steps.time_s[steps.leads], values[steps.leads])
            )

        # Fixes that are followed pass their error on, which the model leaves out.
        followed_m2 = between_fixes(0.5 * np.maximum(steps.error_var - hindsight.error_var, 0.0))
        # Where the track has left the fixes, they may be right after all.
        apart_m2 = centred_mean(steps.time_s, (x[:, s.GNSS_ERROR] ** 2).sum(axis=1), p.fault_s)
        self._columns = {
            "position_m": x[:, s.EAST] + 1j * x[:, s.NORTH],
            "ground_mps": ground_mps,
            "body_mps": body_mps + delays.wheel_s * hindsight.accel_mps2,
            "oriented": hindsight.oriented,
            "yaw_rad": x[:, s.YAW].copy(),
            "gyro_bias_radps": x[:, s.GYRO_BIAS].copy(),
            "speed_scale": x[:, s.SPEED_SCALE].copy(),
            "ee_m2": variances[:, s.EAST] + followed_m2,
            "en_m2": cov_en_m2,
            "nn_m2": variances[:, s.NORTH] + followed_m2,
            "yaw_var": variances[:, s.YAW],
            "speed_var": variances[:, s.FORWARD],
            "pull_m": np.maximum(between_fixes(steps.pull_m), np.sqrt(np.abs(apart_m2))),
            "jump_m": hindsight.jump_m,
            "arm_m": between_fixes(np.abs(steps.antenna_m)),
            **{
                name: between_fixes(steps[name])
                for name in ("reported_var", "flatness", "stated", "precise", "exposure")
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
        p, oriented, flatness = self._p, at["oriented"] > 0.5, at["flatness"]
        latency_s, doubted_s, wheel_lag_s = self._delays
        position_m = at["position_m"] + (latency_s + at["beyond_s"]) * at["ground_mps"]
        shape = (1.0 + flatness.real, flatness.imag, 1.0 - flatness.real)
        covariance_m2 = Integrity(at["exposure"], at["pull_m"]).covariance_m2(
            (at["ee_m2"], at["en_m2"], at["nn_m2"]),
            Reported(at["reported_var"], shape, at["stated"] > 0.5),
            at["precise"],
            [doubted_s * at["ground_mps"], at["jump_m"]],
            0.0 if oriented else 0.5 * at["arm_m"] ** 2,
            p,
        )
        solution = causal._replace(
            east_m=position_m.real,
            north_m=position_m.imag,
            cov_ee_m2=covariance_m2[0],
            cov_en_m2=covariance_m2[1],
            cov_nn_m2=covariance_m2[2],
            error_estimate_m=math.sqrt(covariance_m2[0] + covariance_m2[2]),
            protection_level_m=bound_m(covariance_m2, p),
            fix_latency_s=latency_s,
            wheel_lag_s=wheel_lag_s,
        )
        if not oriented:
            return solution
        yaw_var = p.covariance_factor * at["yaw_var"]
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
