"""/diagnostics: one status for the filter, one for each input and one for TF."""

import math
import time
from collections.abc import Collection, Mapping, Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from rclpy.subscription import Subscription

from eiae_localization.localizer.health import Finding, Health, InputHealth, Level
from eiae_localization.ros import qos, transport
from eiae_localization.ros.fields import text

_PERIOD_S = 1.0
_CLOCK_TIMEOUT_S = 2.0
_DISCOVERY_S = 4.0  # until DDS has found the other nodes, warnings stay out of the log


class Diagnostics:
    """Timed by the steady clock, so that it runs when /clock does not."""

    def __init__(
        self,
        node: Node,
        subscriptions: Mapping[str, Subscription],
        names: Mapping[str, str] | None = None,
        optional: Collection[str] = transport.OPTIONAL,
    ) -> None:
        """`names` are the inputs' topics before any remapping.

        Nothing is said of an `optional` input until it is heard.
        """
        self._optional = optional
        self._node, self._names = node, names or {}
        self._subscriptions = subscriptions
        self._publisher = qos.publisher(node, DiagnosticArray, "/diagnostics")
        self._started_s = self._due_s = time.monotonic()
        self._clock_ns, self._ticked_s = 0, -math.inf
        self._silences: dict[str, Finding] = {}
        self._levels: dict[str, Level] = {}
        self._logged: set[tuple[str, str]] = set()

    def update(
        self, health: Health, findings: Sequence[Finding], values: Mapping[str, object]
    ) -> None:
        """Publish if a second has passed or a level has changed.

        `findings` are the node's own, beside those of `health`; `values` are the filter's.
        """
        steady_s, now = time.monotonic(), self._node.get_clock().now()
        due = steady_s >= self._due_s
        if due:
            self._due_s = max(self._due_s, steady_s - 0.5 * _PERIOD_S) + _PERIOD_S
        if now.nanoseconds != self._clock_ns:
            self._clock_ns, self._ticked_s = now.nanoseconds, steady_s
        findings = [
            *transport.clock_findings(self._node, steady_s - self._ticked_s < _CLOCK_TIMEOUT_S),
            *self._silence_findings(health, look_again=due),
            *health.findings,
            *findings,
        ]
        parts: dict[str, list[Finding]] = {
            part: [] for part in ("filter", *self._subscriptions) if part not in self._optional
        }
        parts["tf"] = []
        named = {finding.source for finding in findings}
        for part in filter(self._subscriptions.__contains__, self._optional):
            if part in named or (part in health.inputs and health.inputs[part].messages):
                parts[part] = []
        for finding in sorted(findings, key=lambda finding: -finding.level):
            parts.get(finding.source, parts["filter"]).append(finding)
        levels = {part: found[0].level if found else Level.OK for part, found in parts.items()}
        if not due and levels == self._levels:
            return
        self._levels = levels
        message = DiagnosticArray()
        message.header.stamp = now.to_msg()
        for part, found in parts.items():
            shown = {**values, "resets": health.resets} if part == "filter" else {}
            if part in self._subscriptions and part in health.inputs:
                shown = _input_values(self._subscriptions[part], health.inputs[part])
            message.status.append(self._status(part, found, shown))
        self._publisher.publish(message)
        if steady_s - self._started_s > _DISCOVERY_S:
            self._log(findings)

    def _silence_findings(self, health: Health, look_again: bool) -> list[Finding]:
        silent = [
            source
            for source, state in health.inputs.items()
            if source in self._subscriptions and state.age_s > state.timeout_s
        ]
        if look_again:  # the graph is slow to ask
            taken = {one.topic_name for one in self._subscriptions.values()}
            self._silences = {
                source: transport.silence_finding(
                    self._node,
                    source,
                    self._subscriptions[source],
                    self._names.get(source, ""),
                    taken,
                    source in self._optional,
                )
                for source in silent
            }
        return [
            finding
            for source, finding in self._silences.items()
            if source in silent and (finding.level or source not in self._optional)
        ]

    def _status(
        self, part: str, findings: list[Finding], values: Mapping[str, object]
    ) -> DiagnosticStatus:
        pairs = [*values.items(), *((finding.code, finding.message) for finding in findings)]
        name = self._node.get_fully_qualified_name()
        return DiagnosticStatus(
            level=bytes([self._levels[part]]),
            name=f"{name.lstrip('/')}: {part}",
            message=f"{findings[0].code}: {findings[0].message}" if findings else "OK",
            hardware_id=name,
            values=[KeyValue(key=key, value=text(value)) for key, value in pairs],
        )

    def _log(self, findings: Sequence[Finding]) -> None:
        """Each finding once, when it appears."""
        present = {(finding.source, finding.code): finding for finding in findings}
        for key, finding in present.items():
            if key in self._logged:
                continue
            if finding.level == Level.OK:
                self._node.get_logger().info(f"{finding.code}: {finding.message}")
            else:
                self._node.get_logger().warning(f"{finding.code}: {finding.message}")
        self._logged = set(present)


def _input_values(subscription: Subscription, health: InputHealth) -> dict[str, object]:
    return {
        "topic": subscription.topic_name,
        "messages": health.messages,
        "rate": health.rate_hz,
        "age": health.age_s if health.messages else "never",
        "age_limit": health.timeout_s,
        "refused": sum(health.refusals.values()),
        **{f"refused_{reason.value}": count for reason, count in health.refusals.items() if count},
    }
