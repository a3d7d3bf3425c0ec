"""One node in place of both filters and navsat_transform, with a note on all that changes."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from eiae_localization.recordings.robot_localization.draft import Draft
from eiae_localization.recordings.robot_localization.navsat import translate_map
from eiae_localization.recordings.robot_localization.routing import Routing
from eiae_localization.recordings.robot_localization.sections import Nodes, Section, sort_out

_FRAMES = {"map_frame": "map_frame", "odom_frame": "odom_frame", "base_link_frame": "base_frame"}
_THEIR_DEFAULT_HZ = 30.0
# One value of each of these serves both transforms. They stand with their defaults there.
_COMMON = {
    "map_frame": "map",
    "odom_frame": "odom",
    "base_link_frame": "base_link",
    "two_d_mode": False,
    "disabled_at_startup": False,
}
# The key says whether map to odom is published, and whether odom to base is.
_TF_MODES = {
    (True, True): "map_to_odom_to_base",
    (True, False): "map_to_odom",
    (False, True): "odom_to_base",
    (False, False): "off",
}
# A parameter that no part of the translation reads is named under the first pattern that fits it.
_UNREAD = {
    r"(dynamic_)?process_noise_covariance|initial_estimate_covariance|\w+_rejection_threshold"
    "|alpha|beta|kappa": "the errors are estimated while driving",
    "smooth_lagged_data|history_length|predict_to_current_time|reset_on_time_jump|print_diagnostics"
    r"|publish_filtered_gps|\w+_remove_gravitational_acceleration": "that is always on",
    r"\w+_(queue_size|nodelay)|sensor_timeout|transform_timeout|delay|frequency|debug(_out_file)?"
    "|gravitational_acceleration|permit_corrected_publication": "there is no need",
    r"(use|stamped)_control|control_\w+|(ac|de)celeration_(limits|gains)": "cmd_vel is not used",
    "initial_state": "initial_pose serves a robot that always starts in one place",
    "publish_acceleration": "there is no accel/filtered",
    "base_link_frame_output": "the output's child frame is base_frame",
    "use_sim_time|qos_overrides.*": "that is ROS's own; give it to this node too",
    "(?s).*": "there is no such setting",
}


class Equivalent(NamedTuple):
    values: dict[str, Any]
    remaps: dict[str, str]
    notes: list[str]


def equivalent(blocks: Mapping[str, Mapping[Any, Any]]) -> Equivalent:
    """`blocks` holds every section of the file, under its node's name."""
    nodes, draft = sort_out(blocks), Draft()
    if nodes.filters:
        _translate_filters(nodes, draft)
        _translate_tf(nodes, Routing(nodes, draft), draft)
    else:
        draft.notes.append("the file has no filter: add its section to have the inputs translated")
    if nodes.navsat:
        translate_map(nodes.navsat, draft)
    if nodes.others:
        draft.notes.append(f"these sections are not translated: {', '.join(nodes.others)}")
    sections = [*nodes.filters, *([nodes.navsat] if nodes.navsat else [])]
    remaps = {ours: topic for ours, topic in draft.topics.items() if topic != ours}
    return Equivalent(draft.values, remaps, [*draft.notes, *_unread_notes(sections)])


def _translate_filters(nodes: Nodes, draft: Draft) -> None:
    """What both filters have is taken from the leading one."""
    leading, *rest = nodes.filters
    values = draft.values
    for theirs, ours in _FRAMES.items():
        if theirs in leading.values:
            values[ours] = leading.frame(theirs, "")
    values["two_d_mode"] = leading.get("two_d_mode", False)
    rates_hz = {one.get("frequency", _THEIR_DEFAULT_HZ) for one in nodes.filters}
    draft.set_within_limits("frequency", max(rates_hz))
    if len(rates_hz) > 1:
        draft.notes.append("frequency is the higher of the two filters', for both outputs")
    if "transform_time_offset" in leading.values:
        draft.set_within_limits("transform_time_offset", leading.get("transform_time_offset", 0.0))
    if nodes.local_filter and nodes.local_filter.get("transform_time_offset", 0.0):
        draft.notes.append("transform_time_offset holds for map to odom, and not for odom to base")
    if leading.get("disabled_at_startup", False):
        values["autostart"] = False
        draft.notes.append("disabled_at_startup: the lifecycle takes the place of `enable`")
    for other in rest:
        for name, default in _COMMON.items():
            if other.raw(name, default) != leading.raw(name, default):
                draft.notes.append(f"{name} of {other.name} is dropped for that of {leading.name}")


def _translate_tf(nodes: Nodes, routing: Routing, draft: Draft) -> None:
    values, notes = draft.values, draft.notes
    to_odom, to_base = (
        section is not None and section.get("publish_tf", True)
        for section in (nodes.global_filter, nodes.local_filter)
    )
    if not nodes.global_filter and routing.has_fixes:
        to_odom = to_base
        notes.append(
            "world_frame is odom, but fixes must not move odom to base: they move map to odom "
            "here, and odometry/filtered is in the map frame"
        )
    values["tf_mode"] = _TF_MODES[to_odom, to_base]
    is_located = routing.has_fixes or routing.has_map_pose
    if not nodes.global_filter and not is_located and to_base:
        # The one filter's output is the local pose, and its listeners keep their topic.
        draft.topics["odometry/filtered"] = "odometry/global"
        draft.topics["odometry/local"] = "odometry/filtered"
    elif not is_located:
        values["start_without_fix"] = True
        notes.append("no input gives a place in the map, so the output is dead reckoning in it")
    if any(topic.endswith("odometry/filtered") for topic in _subscribed(draft)):
        draft.topics.pop("odometry/local", None)
        draft.topics["odometry/filtered"] = "odometry/global"
    if nodes.global_filter and nodes.local_filter:
        if to_base:
            notes.append("this node replaces both filters, so stop both")
        else:
            notes.append(
                f"{nodes.local_filter.name} has publish_tf off: there is no odometry/local"
            )


def _subscribed(draft: Draft) -> list[str]:
    return [topic for ours, topic in draft.topics.items() if not ours.startswith("odometry/")]


def _unread_notes(sections: list[Section]) -> Iterator[str]:
    by_cause: dict[str, dict[str, None]] = {cause: {} for cause in _UNREAD.values()}
    for section in sections:
        for name in section.unread():
            cause = next(text for pattern, text in _UNREAD.items() if re.fullmatch(pattern, name))
            # The filters' frequency is kept, so navsat_transform's is told from it.
            by_cause[cause][f"{section.name}'s {name}" if name == "frequency" else name] = None
    for cause, names in by_cause.items():
        if names:
            yield f"dropped, since {cause}: {', '.join(names)}"
