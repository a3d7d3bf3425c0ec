"""Why nothing arrives, as far as the ROS graph can tell."""

import re
from collections.abc import Collection
from contextlib import suppress

from rclpy.node import Node
from rclpy.qos import QoSCompatibility, qos_check_compatible
from rclpy.subscription import Subscription

from eiae_localization.localizer.health import Finding, Level
from eiae_localization.localizer.sensors import BY_NAME, SENSORS
from eiae_localization.ros.wire import type_name

OPTIONAL = tuple(sensor.name for sensor in SENSORS if sensor.rare)


def clock_findings(node: Node, ticked: bool) -> list[Finding]:
    """`ticked` says that the node's clock has moved of late."""
    if ticked:
        return []
    if node.get_clock().now().nanoseconds:
        return [Finding("clock_paused", Level.WARN, "filter", "/clock has stopped")]
    message = (
        "use_sim_time is set but nothing has come on /clock; play the bag with --clock, "
        "start the simulator, or unset use_sim_time"
    )
    return [Finding("no_clock", Level.ERROR, "filter", message)]


def silence_finding(
    node: Node,
    source: str,
    subscription: Subscription,
    name: str = "",
    taken: Collection[str] = (),
    optional: bool = False,
) -> Finding:
    """For an input that is silent, whose topic is `name` before any remapping.

    Only fixes are needed, so other inputs may rightly be absent. `taken` holds the topics that
    the node's inputs have already, which are not advised.
    """
    topic, kind = subscription.topic_name, type_name(subscription.msg_type)
    level = Level.ERROR if source == "gnss" else Level.WARN
    publishers = node.get_publishers_info_by_topic(topic)
    for publisher in publishers:
        if publisher.topic_type != kind:
            message = f"{topic} carries {publisher.topic_type}, not {kind}; remap it"
            if setting := BY_NAME[source].type_setting:
                message += f", or see the setting {setting}"
            return Finding("wrong_type", level, source, message)
        verdict, reason = qos_check_compatible(publisher.qos_profile, subscription.qos_profile)
        if verdict == QoSCompatibility.ERROR:
            cause = reason.replace("ERROR: ", "").strip(";")
            message = (
                f"the QoS on {topic} does not match ({cause}); change or remove "
                f"qos_overrides.{topic}.subscription"
            )
            return Finding("wrong_qos", level, source, message)
    if publishers:
        return Finding("waiting", Level.OK, source, f"{topic} has a publisher, which is silent")
    message = f"nobody publishes {kind} on {topic}"
    others = [] if optional else _other_topics(node, kind, BY_NAME[source].unlike, taken)
    if others:
        # Remaps do not chain, and the first that matches wins.
        own = node.resolve_topic_name(name or topic, only_expand=True)
        message += f"; that type is on {', '.join(others)}: remap with -r {own}:={others[0]}"
        message += "" if own == topic else f" in place of the remap to {topic}"
    # Many nodes publish odometry that is not the wheels', but an IMU is an IMU.
    alarming = not optional and (source == "gnss" or (source == "imu" and others))
    return Finding("no_publisher", level if alarming else Level.OK, source, message)


def _other_topics(node: Node, kind: str, unlike: str, taken: Collection[str]) -> list[str]:
    """Within the node's namespace, published by some other node, and not named like `unlike`.

    This asks node by node, since a question about a topic would go through our own remaps.
    """
    prefix, found = node.get_namespace().rstrip("/") + "/", set()
    ours = (node.get_name(), node.get_namespace())
    for other in set(node.get_node_names_and_namespaces()) - {ours}:
        with suppress(RuntimeError):  # it has just left
            published = node.get_publisher_names_and_types_by_node(*other)
            found |= {topic for topic, kinds in published if kind in kinds}
    free = sorted(topic for topic in found if topic.startswith(prefix) and topic not in taken)
    return [one for one in free if not (unlike and re.search(unlike, one[len(prefix) :]))][:5]
