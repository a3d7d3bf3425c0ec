"""Quality of service: subscribe best-effort and publish reliable, which suits any peer."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSPolicyKind, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.subscription import Subscription

from eiae_localization.errors import InputError

_OVERRIDABLE = QoSOverridingOptions(
    (
        QoSPolicyKind.DEPTH,
        QoSPolicyKind.DURABILITY,
        QoSPolicyKind.HISTORY,
        QoSPolicyKind.RELIABILITY,
    )
)


def latched(depth: int = 1) -> QoSProfile:
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def best_effort(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def publisher(node: Node, kind: type, topic: str, qos: QoSProfile | int = 10) -> Publisher:
    return _overridable(node.create_publisher, kind, topic, qos)


def subscription(
    node: Node,
    kind: type,
    topic: str,
    callback: Callable[[Any], None],
    qos: QoSProfile | int,
    raw: bool = False,
) -> Subscription:
    return _overridable(partial(node.create_subscription, raw=raw), kind, topic, callback, qos)


def _overridable(create: Callable[..., Any], kind: type, topic: str, *more: Any) -> Any:
    try:
        return create(kind, topic, *more, qos_overriding_options=_OVERRIDABLE)
    except Exception as error:  # rclpy has no common class for what a bad override raises
        raise InputError(f"cannot open '{topic}' with its qos_overrides: {error}") from error
