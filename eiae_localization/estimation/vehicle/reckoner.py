"""Dead reckoning: the bank as the body sensors move it, in the form that they allow."""

import cmath

from eiae_localization.estimation.interface import Motion, Pose, wrap_rad
from eiae_localization.estimation.vehicle import forms, hypotheses, observations
from eiae_localization.estimation.vehicle.bank import Forecast
from eiae_localization.estimation.vehicle.body import Body, at_zero
from eiae_localization.estimation.vehicle.motion import Step, Transition
from eiae_localization.estimation.vehicle.state import (
    COMPASS_OFFSET,
    EAST,
    GYRO_BIAS,
    LATENCY,
    NORTH,
    SCALE,
    SPEED,
    YAW,
    Form,
)

_MIX_S = 0.95
_MOVING_MPS = 0.3
_DEPENDABLE_VAR = 0.25**2
_MAX_UNAIDED_SIGMA_M = 6.0


class Reckoner:
    """Its fields are replaced, never changed in place, so a shallow copy is a snapshot."""

    def __init__(self, motion: Motion, gnss_sigma_m: float, stated_m: float) -> None:
        self.motion = motion
        self.form = self._linear_form
        bank = hypotheses.first_bank(motion, gnss_sigma_m, stated_m)
        self.bank = forms.unknown_direction(bank, self.form)
        self.body = Body()
        self.x = self.bank.mean()  # before the step's fix
        self.course_rad = 0.0  # the last one that was clear, for a vehicle that has stopped
        self._trusts_compass = True
        self._allows_latency = False
        self._unmixed_s = 0.0
        self.advance(motion._replace(dt_s=0.0), gnss_sigma_m, 0.0, 0.0)

    @property
    def reckoning(self) -> bool:
        """Whether the body sensors alone give the track."""
        return self.form is Form.TRACKING and self.motion.speed_mps is not None and self._steered

    @property
    def dependable(self) -> bool:
        """Whether there are wheels, and a heading good enough to hold out on against the fixes."""
        return (
            self.form is Form.TRACKING
            and self.motion.speed_mps is not None
            and self.bank.P.item(hypotheses.ORDINARY, YAW, YAW) < _DEPENDABLE_VAR
        )

    @property
    def moving(self) -> bool:
        speed = self.motion.speed_mps
        return not speed or abs(speed.value) > _MOVING_MPS

    @property
    def backwards(self) -> bool:
        """Whether the wheel scale has turned negative to make up for a heading half a turn off."""
        return self.form is Form.TRACKING and self.x[SCALE] < 0.0

    def advance(
        self, motion: Motion, gnss_sigma_m: float, slip_density: float, outage_s: float
    ) -> complex:
        """Gives the travel over the step."""
        last, self.motion = self.motion, motion
        self._change_form(last, gnss_sigma_m)
        self._unmixed_s += motion.dt_s
        if self._unmixed_s > _MIX_S:
            self.bank = hypotheses.mixed(self.bank, self._unmixed_s, at_zero(motion))
            self._unmixed_s = 0.0
        start = self.x = self.bank.mean()
        if motion.dt_s > 0.0:
            self.body = self.body.stepped(motion, start)
            step = Step(motion, self.body, gnss_sigma_m, slip_density, outage_s)
            transition = Transition(self.form, start, step)
            self.bank, self.x = transition.applied(self.bank), transition.moved
        self._observe()
        if motion.speed_mps and not self._allows_latency and self.reckoning:
            self._allows_latency = True
            speed_mps = motion.speed_mps.mean
            self.body = self.body._replace(lagged_mps=complex(speed_mps), last_mps=speed_mps)
            self.bank = forms.with_latency(self.bank, self.lagged_velocity_mps(self.x))
        return complex(self.x[EAST] - start[EAST], self.x[NORTH] - start[NORTH])

    def forecast(self, fix_m: complex, antenna_m: complex) -> Forecast:
        velocity_mps = self.lagged_velocity_mps(self.x)
        return observations.forecast_fix(
            self.bank, self.form, self.x, fix_m, antenna_m, velocity_mps
        )

    def lagged_velocity_mps(self, x: list[float]) -> complex:
        """Zero until there have been wheels and a heading to tell the latency by."""
        if self.form is not Form.TRACKING or not self._allows_latency:
            return 0j
        body_mps = self.body.lagged_mps * x[SCALE] if self.motion.speed_mps else x[SPEED]
        return body_mps * cmath.rect(1.0, x[YAW])

    def look_for_heading(self, gnss_sigma_m: float) -> None:
        if self.form is Form.TRACKING:
            return
        way, angle_var = forms.direction(*self.bank.moments())
        if angle_var < forms.LOST_VAR:
            self.course_rad = cmath.phase(way)
        # Without wheels, poor fixes cannot hold a heading and a speed apart.
        unaided = self._steered and gnss_sigma_m < _MAX_UNAIDED_SIGMA_M
        if angle_var < forms.FOUND_VAR and (self.form is Form.SEEKING or unaided):
            self.bank = forms.found_yaw(self.bank, way, self.form is Form.SEEKING)
            self.form = Form.TRACKING

    def relocate(self, position_m: complex, variance_m2: float) -> None:
        bank = self.bank.replaced(EAST, position_m.real, variance_m2)
        self.bank = bank.replaced(NORTH, position_m.imag, variance_m2)

    def place(self, pose: Pose) -> None:
        self.relocate(complex(pose.east_m, pose.north_m), pose.sigma_m**2)
        self.course_rad, yaw_var = wrap_rad(pose.yaw_rad), pose.yaw_sigma_rad**2
        if yaw_var >= forms.LOST_VAR:
            return
        wheels = self.motion.speed_mps is not None
        if self.form is Form.TRACKING:
            self.bank = self.bank.replaced(YAW, self.course_rad, yaw_var)
            self._trusts_compass = abs(wrap_rad(pose.yaw_rad - self.x[YAW])) < 0.3
        else:
            self.bank = forms.given_yaw(self.bank, self.course_rad, yaw_var, wheels)
        if pose.speed_mps is not None and not wheels:
            self.bank = self.bank.replaced(SPEED, pose.speed_mps, 0.1**2)
        self.form, self._allows_latency = Form.TRACKING, wheels

    def doubt_heading(self) -> None:
        """What was learnt under a wrong heading goes with it."""
        self.form, self._trusts_compass, self._allows_latency = self._linear_form, False, False
        self.bank = self.bank.replaced(LATENCY, 0.0, 0.3**2)
        bias_var = hypotheses.PRIOR_SIGMAS[GYRO_BIAS].faulty ** 2
        self.bank = forms.unknown_direction(self.bank, self.form).replaced(GYRO_BIAS, 0.0, bias_var)

    def doubt_speed(self) -> None:
        self.bank = self.bank.widened([SPEED], forms.UNKNOWN_SPEED_VAR).widened([SCALE], 0.5**2)

    @property
    def _steered(self) -> bool:
        return bool(self.motion.yaw_rate_radps or self.motion.heading_rad)

    @property
    def _linear_form(self) -> Form:
        return Form.SEEKING if self.motion.speed_mps else Form.VELOCITY

    def _change_form(self, last: Motion, gnss_sigma_m: float) -> None:
        compass, wheels = self.motion.heading_rad, self.motion.speed_mps is not None
        if self.form is Form.TRACKING:
            self.bank = forms.changed_wheels(self.bank, last.speed_mps, self.motion)
            yaw_var = self.bank.P.item(hypotheses.ORDINARY, YAW, YAW)
            held = wheels or (self._steered and gnss_sigma_m < 1.5 * _MAX_UNAIDED_SIGMA_M)
            if not compass and (yaw_var > forms.LOST_VAR or not held):
                self.course_rad = wrap_rad(self.x[YAW])
                self.bank, self.form = forms.lost_yaw(self.bank, wheels), self._linear_form
        elif compass and self._trusts_compass:
            self.bank = forms.given_yaw(self.bank, compass.value, 1.0, wheels)
            self.form = Form.TRACKING
        elif self.form is not self._linear_form:
            self.form = self._linear_form
            self.bank = forms.unknown_direction(self.bank, self.form)

    def _observe(self) -> None:
        motion, body = self.motion, self.body
        rate, compass = motion.yaw_rate_radps, motion.heading_rad
        if body.stationary and rate and rate.samples and not motion.yaw_rate_from_wheels:
            noise_var = (body.turn_density + 1e-7) / max(motion.dt_s, 0.01)
            self.bank = observations.use_rest(self.bank, self.x, rate, noise_var)
        if compass and compass.samples and self.form is Form.TRACKING:
            if not self._trusts_compass:
                offset_rad = wrap_rad(compass.value - self.x[YAW])
                self.bank = self.bank.replaced(COMPASS_OFFSET, offset_rad, 0.5**2)
                self.x, self._trusts_compass = self.bank.mean(), True
            turn_density = body.turn_density if rate else 1.0
            self.bank = observations.use_compass(self.bank, self.x, compass, turn_density)
