"""IMU messages: checked, turned into the base frame, and put on their channels."""

import math
from collections.abc import Iterator

from eiae_localization.estimation.interface import Inertial, wrap_rad
from eiae_localization.localizer.diagnostics.cross_check import CrossCheck
from eiae_localization.localizer.frames import rotations
from eiae_localization.localizer.frames.mounts import Mounts
from eiae_localization.localizer.health import Finding, Level, Verdict
from eiae_localization.localizer.inputs.frozen import FrozenChannel
from eiae_localization.localizer.inputs.gravity import UPRIGHT, Gravity
from eiae_localization.localizer.inputs.samples import (
    MAX_YAW_RATE_RADPS,
    Decimator,
    stated_sigma,
    yaw_rate_gate,
)
from eiae_localization.localizer.measurements import Imu, Quaternion, Vector
from eiae_localization.localizer.settings import Settings
from eiae_localization.localizer.timeline import Channels

_MAX_GYRO_DEGPS = 2000.0  # Full scale. A gyro in degrees must pass, for the cross-check to name it.
_MAX_ACCEL_MPS2 = 160.0  # Full scale, which is 16 g.
_MEAN_PERIOD_S = 0.045  # Samples are averaged over this, since a vehicle's motion is no faster.
_ROUNDING = 1e-9  # A rotation may turn an exact zero into a number this small.
_ABSENT_MESSAGES = 10  # A field that is missing from this many messages in a row is reported.
_MIN_UP_COSINE = 0.7  # A mounting is wrong if its "up" is more than 45 degrees from gravity's.
_ZERO = (0.0, 0.0, 0.0)


class ImuInput:
    """A field that has only ever been zero, or the identity, is one that the driver never fills."""

    def __init__(
        self, settings: Settings, mounts: Mounts, channels: Channels, check: CrossCheck
    ) -> None:
        self.convergence_rad = 0.0  # The map yaw of true east, at the vehicle.
        self._settings, self._mounts = settings, mounts
        self._channels, self._check = channels, check
        self._gravity, self._mean = Gravity(), Decimator(_MEAN_PERIOD_S)
        self._gate = yaw_rate_gate()
        self._set_mounting = (
            rotations.from_rpy(*settings.imu_mounting) if settings.imu_mounting else None
        )
        self._frame_id = ""
        self._mounting: Quaternion | None = None  # TF or the setting gives it.
        self._up = UPRIGHT
        self._rotation = rotations.IDENTITY
        self._axes = rotations.matrix(self._rotation)
        self._has_gyro = self._has_orientation = False
        self._has_tilt_rate = self._has_lateral = self._has_tilt = False
        self._heading_rad = 0.0
        self._frozen_gyro, self._frozen_heading = FrozenChannel(), FrozenChannel()
        self._without_heading = self._without_gyro = 0  # messages in a row

    def add(self, imu: Imu, stamp_s: float) -> Verdict:
        gyro, accel, settings = imu.gyro_radps, imu.accel_mps2, self._settings
        gyro_size = math.hypot(*(gyro or _ZERO))
        accel_size = math.hypot(*(accel or _ZERO)) * abs(settings.accel_scale)
        if not math.isfinite(gyro_size + accel_size):
            if self._has_gyro and not self._gravity.started and math.isfinite(gyro_size):
                # The driver writes NaN for an accelerometer that it does not have.
                return self.add(imu._replace(accel_mps2=None), stamp_s)
            self._has_gyro |= 0.0 < gyro_size < math.inf
            return Verdict.NOT_FINITE
        if gyro_size > _MAX_GYRO_DEGPS or accel_size > _MAX_ACCEL_MPS2:
            return Verdict.OUT_OF_RANGE
        if gyro is None and accel is None and imu.orientation is None and imu.yaw_rad is None:
            return Verdict.EMPTY

        means = self._mean.add(stamp_s, (*(accel or _ZERO), *(gyro or _ZERO)))
        ax, ay, az, gx, gy, gz = means or (*_ZERO, *_ZERO)
        mean_accel = (ax, ay, az) if means and accel_size else None
        if mean_accel:
            scale = settings.accel_scale
            self._gravity.add(stamp_s, ax * scale, ay * scale, az * scale)
        if means or imu.frame_id != self._frame_id:
            self._orient(imu.frame_id)
        self._has_gyro |= gyro_size * settings.gyro_scale != 0.0
        self._without_gyro += 1
        if gyro and self._has_gyro and not self._add_gyro(gyro, imu.gyro_var, stamp_s):
            return Verdict.OUT_OF_RANGE
        if gyro and self._frozen_gyro.frozen:  # The same chip gives the other fields.
            return Verdict.FROZEN
        # The filters that have a heading read each sample, and the rest are served by the means.
        if accel_size and (accel := accel if settings.use_imu_heading else mean_accel):
            self._add_accel(accel, imu.accel_var, stamp_s)
        if means:
            self._add_inertial(mean_accel, (gx, gy, gz), imu.orientation, stamp_s)
        if settings.use_imu_heading:
            self._add_heading(imu, stamp_s)
        return Verdict.ACCEPTED

    def _add_accel(self, accel: Vector, variance: float, stamp_s: float) -> None:
        if not self._mounting and self._up != UPRIGHT:
            return  # Gravity alone does not say which axis points forward.
        settings, (forward, left, _) = self._settings, self._axes
        scale = settings.accel_scale * self._gravity.to_mps2
        sigma = stated_sigma(variance * scale * scale, settings.accel_sigma)
        self._channels.accel_x_mps2.add(stamp_s, scale * rotations.dot(forward, accel), sigma)
        if settings.use_imu_heading:
            self._channels.accel_y_mps2.add(stamp_s, scale * rotations.dot(left, accel), sigma)

    def _add_inertial(
        self, accel: Vector | None, gyro: Vector, orientation: Quaternion | None, stamp_s: float
    ) -> None:
        """Give the filter the means from which it estimates roll and pitch."""
        if not (self._has_gyro and (self._mounting or self._up == UPRIGHT)):
            return
        (forward, left, upward), dot = self._axes, rotations.dot
        scale = self._settings.gyro_scale * self._check.gyro_correction
        rate_radps = scale * complex(dot(forward, gyro), dot(left, gyro))
        force_mps2 = up = None
        if accel and self._gravity.present:
            force_mps2 = complex(dot(forward, accel), dot(left, accel))
            force_mps2 *= self._settings.accel_scale * self._gravity.to_mps2
            self._has_lateral |= abs(force_mps2.imag) > _ROUNDING
            self._check.left_accel.add(stamp_s, force_mps2.imag)
        if orientation and rotations.is_rotation(orientation):
            self._has_orientation |= orientation != rotations.IDENTITY
            own = rotations.up_in(orientation)
            up = complex(dot(forward, own), dot(left, own))
            self._has_tilt |= self._has_orientation and abs(up) > _ROUNDING
        self._has_tilt_rate |= abs(rate_radps) > _ROUNDING
        # A driver that reverses the yaw rate may or may not reverse the others.
        tilt_radps = (
            rate_radps if self._has_tilt_rate and self._check.gyro_correction > 0.0 else None
        )
        force_mps2, up = force_mps2 if self._has_lateral else None, up if self._has_tilt else None
        if force_mps2 is not None or up is not None:
            yaw_radps, mean = scale * dot(upward, gyro), self._mean
            block = Inertial(mean.span_s, yaw_radps, tilt_radps, force_mps2, up, mean.count)
            self._channels.inertial.add(stamp_s, block)

    def _orient(self, frame_id: str) -> None:
        self._frame_id = frame_id
        mount = self._mounts.mount(frame_id)
        mounting = mount.rotation if mount else self._set_mounting
        if mounting != self._mounting or self._gravity.up != self._up:
            self._mounting, self._up = mounting, self._gravity.up
            self._rotation = mounting or rotations.from_rpy(*self._gravity.mounting_rad)
            self._axes = rotations.matrix(self._rotation)

    def _add_gyro(self, gyro: Vector, variance: float, stamp_s: float) -> bool:
        scale = self._settings.gyro_scale
        _, _, upward = self._axes
        rate = scale * rotations.dot(upward, gyro)
        correction = self._check.gyro_correction
        if not self._frozen_gyro.changes(stamp_s, rate) and self._hangs(self._frozen_gyro, stamp_s):
            self._without_gyro = 0
            return True
        if not self._gate.passes(stamp_s, rate * correction):
            return False
        self._check.gyro.add(stamp_s, rate)
        if abs(rate * correction) > MAX_YAW_RATE_RADPS:
            return False
        sigma = stated_sigma(variance * (scale * correction) ** 2, self._settings.gyro_sigma)
        self._channels.gyro_radps.add(stamp_s, rate * correction, sigma)
        self._without_gyro = 0
        return True

    def _add_heading(self, imu: Imu, stamp_s: float) -> None:
        yaw_rad, orientation = imu.yaw_rad, imu.orientation
        if yaw_rad is None and orientation and rotations.is_rotation(orientation):
            self._has_orientation |= orientation != rotations.IDENTITY
            if self._has_orientation:
                base = rotations.multiply(orientation, rotations.inverse(self._rotation))
                yaw_rad = rotations.yaw_of(base)
        if yaw_rad is None or not math.isfinite(yaw_rad):
            self._without_heading += 1
            return
        self._without_heading = 0
        frozen = self._frozen_heading
        if not frozen.changes(stamp_s, yaw_rad) and self._hangs(frozen, stamp_s):
            return
        self._check.heading_turns.add(stamp_s, yaw_rad)
        if self._check.heading_turns.fault:
            # A filter that starts afresh would be misled by the sample that is still held.
            self._channels.heading_rad.clear()
            return
        yaw_rad += self._settings.imu_yaw_offset + self.convergence_rad
        self._heading_rad += wrap_rad(yaw_rad - self._heading_rad)
        self._check.compass.add(stamp_s, self._heading_rad)
        sigma_rad = stated_sigma(imu.yaw_var_rad2, self._settings.heading_sigma)
        self._channels.heading_rad.add(stamp_s, self._heading_rad, sigma_rad)

    def _hangs(self, channel: FrozenChannel, stamp_s: float) -> bool:
        check = self._check
        turn_radps = check.wheel_yaw_rate.latest(stamp_s) or 0.0
        return channel.repeats(
            stamp_s, check.speed.latest(stamp_s), turn_radps, check.missed_turn_rad
        )

    def findings(self) -> Iterator[Finding]:
        yield from self._gravity.findings(self._settings.accel_scale)
        yield from self._mounting_findings()
        if not self._set_mounting:
            yield from self._mounts.findings("imu", self._frame_id)
        if self._frozen_gyro.frozen or self._frozen_heading.frozen:
            field = "angular velocity" if self._frozen_gyro.frozen else "heading"
            message = (
                f"The IMU's {field} repeats one value while the vehicle moves, and is left out "
                "until it changes. The IMU or its driver hangs."
            )
            yield Finding("imu_frozen", Level.WARN, "imu", message)
        if self._without_heading >= _ABSENT_MESSAGES:
            yield Finding(
                "no_orientation",
                Level.WARN,
                "imu",
                "use_imu_heading is set, but the IMU's orientation is absent, zero or untouched, "
                "so heading comes from motion. Turn the setting off, or have the driver fill it.",
                {"use_imu_heading": False},
            )
        if self._without_gyro >= _ABSENT_MESSAGES and self._settings.gyro_scale:
            yield Finding(
                "no_gyro",
                Level.OK,
                "imu",
                "The IMU's angular velocity is absent or all zero, so turns come from the wheels "
                "or the track. If it has a gyro, have the driver publish it.",
            )

    def _mounting_findings(self) -> Iterator[Finding]:
        gravity, (_, _, upward) = self._gravity, self._axes
        fits = rotations.dot(upward, gravity.up) > _MIN_UP_COSINE
        if not gravity.seen or (fits if self._mounting else gravity.up == UPRIGHT):
            return
        mounting_rad = [round(angle, 4) for angle in gravity.mounting_rad]
        seen = f"The IMU has gravity on {gravity.where}"
        if self._mounts.mount(self._frame_id):
            advice = f"which its transform denies. Correct the transform of {self._frame_id!r}."
            yield Finding("imu_mounting", Level.WARN, "imu", f"{seen}, {advice}")
            return
        state = "which imu_mounting denies" if self._mounting else "so that is taken as up"
        advice = f"Publish its transform on /tf_static, or set imu_mounting to {mounting_rad}."
        mend = {"imu_mounting": mounting_rad}
        yield Finding("imu_mounting", Level.WARN, "imu", f"{seen}, {state}.").advising(advice, mend)
