"""The node: a managed shell round the Localizer."""

import math
import time
from pathlib import Path
from typing import Any

from rclpy.exceptions import ParameterException
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn

from eiae_localization.errors import InputError
from eiae_localization.localizer.estimate import Estimate
from eiae_localization.localizer.geodesy import MapFrame
from eiae_localization.localizer.health import Finding, Level, Verdict
from eiae_localization.localizer.localizer import Localizer
from eiae_localization.localizer.measurements import Fix, MapPosition
from eiae_localization.recordings.state_file import StateFile
from eiae_localization.ros.diagnostics import Diagnostics
from eiae_localization.ros.display import Display
from eiae_localization.ros.inputs import Inputs
from eiae_localization.ros.outputs import Outputs
from eiae_localization.ros.parameters import declare_settings, follow_changes, unknown_settings
from eiae_localization.ros.services import Services
from eiae_localization.ros.transforms import Transforms
from eiae_localization.ros.transport import OPTIONAL

_HEALTH_PERIOD_S = 0.2
_INACTIVE = Finding(
    "inactive", Level.WARN, "filter", "the node is not active; configure and activate it"
)


class LocalizationNode(LifecycleNode):
    """It has no timers: its loop calls `run_due` after every event, a tick of /clock included."""

    def __init__(self) -> None:
        try:
            super().__init__("eiae_localization")
        except ParameterException as error:  # of those that rclpy declares itself
            raise InputError(str(error), "bad_setting") from error
        settings = declare_settings(self)
        self._localizer = Localizer(settings)
        follow_changes(self, self._localizer)
        self._state_file: StateFile | None = None
        self._state_at_pause: dict[str, Any] = {}
        if settings.state_file:
            self._state_file = StateFile(Path(settings.state_file).expanduser(), self._localizer)
        self._outputs = Outputs(self, settings)
        self._display = Display(self, settings.map_frame)
        self._transforms = Transforms(self, self._localizer)
        self._inputs = Inputs(self, self._localizer, self._after_fix)
        self._operator = Services(self, self._localizer, self._after_jump)
        optional = (*OPTIONAL, "gnss") if settings.tf_mode == "odom_to_base" else OPTIONAL
        self._diagnostics = Diagnostics(
            self, self._inputs.subscriptions, self._inputs.names, optional
        )
        self._unknown_settings = unknown_settings(self)
        self._simulated = self.get_parameter("use_sim_time").value
        self._frame: MapFrame | None = None
        self._latest: Estimate | None = None
        self._health_due_s = -math.inf
        self._refuse_invalid_transitions()
        for finding in self._unknown_settings:
            self.get_logger().warning(finding.message)
        self._announce_datum()
        if settings.autostart:
            self.trigger_configure()
            self.trigger_activate()

    def run_due(self) -> float:
        """Do whatever is due. Returns how long to sleep if nothing happens, in steady seconds."""
        wait_s = math.inf
        if self._inputs.enabled:
            now_s = self._inputs.now_s()
            if now_s >= self._localizer.next_due_s:
                self._inputs.take_waiting()
                self._publish_estimates()
            if not self._simulated:
                wait_s = self._localizer.next_due_s - now_s
        steady_s = time.monotonic()
        if steady_s >= self._health_due_s:
            self._health_due_s = steady_s + _HEALTH_PERIOD_S
            self._report_health()
            if self._state_file and self._inputs.enabled:
                at_rest = self._latest is not None and self._latest.solution.stationary
                self._state_file.save_if_due(steady_s, at_rest)
        return min(wait_s, self._health_due_s - steady_s)

    def stop(self) -> None:
        """Save the state, and say that the node is no longer ready."""
        if self._state_file and self._inputs.enabled:
            self._state_file.save()
        self._inputs.enabled = False
        self._outputs.publish_ready(False)

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        if self._state_at_pause:
            self._localizer.restore_state(self._state_at_pause)
        self._inputs.enabled = True
        topics = ", ".join(item.topic_name for item in self._inputs.subscriptions.values())
        self.get_logger().info(f"running {self._localizer.settings.algorithm} on {topics}")
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """The vehicle may move unseen meanwhile, so the next activation is as a power cycle."""
        if self._state_file and self._inputs.enabled:
            self._state_at_pause = self._localizer.save_state()
        self.stop()
        self._localizer.reset()
        self._after_jump()
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_deactivate

    def _refuse_invalid_transitions(self) -> None:
        """rclpy raises on them, which would end the node when a manager configures it again."""
        change_state = self._service_change_state.callback

        def guarded(request: Any, response: Any) -> Any:
            try:
                return change_state(request, response)
            except RuntimeError:
                self.get_logger().warning("invalid transition; under a manager, unset autostart")
                return response

        self._service_change_state.callback = guarded

    def _after_fix(self, fix: Fix | MapPosition, verdict: Verdict) -> None:
        self._publish_estimates()
        self._announce_datum()
        if verdict in (Verdict.ACCEPTED, Verdict.OUTLIER) and self._display.shows_fixes:
            if isinstance(fix, MapPosition):
                self._display.add_fix(fix.east_m, fix.north_m)
            elif self._frame is not None:
                self._display.add_fix(*self._frame.to_map(fix.lat_deg, fix.lon_deg))

    def _after_jump(self) -> None:
        self._latest = None
        self._outputs.publish_ready(False)
        self._transforms.forget()
        self._display.clear()
        self._announce_datum()

    def _publish_estimates(self) -> None:
        now_s = self._inputs.now_s()
        estimates = self._localizer.poll(now_s)
        for estimate in estimates:
            stamp = self._inputs.stamp(estimate.stamp_s)
            self._outputs.publish_local(estimate, stamp)
            if not self._localizer.settings.gives_map_pose(estimate.solution.tied):
                self._transforms.publish_local(estimate, stamp)
                continue
            self._outputs.publish(estimate, stamp)
            if self._latest is not None and estimate.stamp_s < self._latest.stamp_s:
                self._after_jump()
            self._transforms.publish(estimate, stamp, now_s, newest=estimate is estimates[-1])
            self._outputs.publish_ready(estimate.ready)
            self._display.publish(estimate, stamp)
            self._latest = estimate

    def _announce_datum(self) -> None:
        frame = self._localizer.frame
        if frame is not None and frame is not self._frame:
            self._frame = frame
            self._display.clear()
            stamp = self.get_clock().now().to_msg()
            self._outputs.publish_datum(frame.datum, stamp)
            self._transforms.publish_utm(frame, stamp)
            self.get_logger().info("datum: [{:.8f}, {:.8f}, {:.2f}]".format(*frame.datum))
            if frame.utm_zone:
                self.get_logger().info(f"the map lies in UTM zone {frame.utm_zone}")

    def _report_health(self) -> None:
        now_s = self._inputs.now_s()
        health = self._localizer.health(now_s)
        findings = [*self._unknown_settings, *self._transforms.findings(now_s)]
        if self._state_file:
            known = self._latest is not None and self._latest.solution.heading_known
            findings += self._state_file.findings(known)
        if not self._inputs.enabled:
            health, findings = health._replace(inputs={}, findings=()), [_INACTIVE]
        values = {} if self._latest is None else self._latest.status()
        alert_limit = self._localizer.settings.alert_limit
        self._diagnostics.update(health, findings, {**values, "alert_limit": alert_limit})
