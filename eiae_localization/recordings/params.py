"""Settings in a ROS 2 parameter file, or in a flat YAML mapping."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import yaml

from eiae_localization.errors import InputError
from eiae_localization.localizer.settings import SPECS, Settings
from eiae_localization.recordings.robot_localization import is_theirs
from eiae_localization.recordings.yaml_text import YamlText

NODE_NAME = "eiae_localization"
_ROS_ONLY = ("use_sim_time", "qos_overrides", "start_type_description_service")


def read_params(path: Path) -> dict[str, Any]:
    """The checked values that the file gives this node, and only those."""
    with named(path):
        return values_in(YamlText.read(path).load())


@contextmanager
def named(path: Path) -> Iterator[None]:
    """An InputError from the block gets the file's name in front."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}", error.code) from None


def values_in(document: dict[Any, Any]) -> dict[str, Any]:
    values = {
        name: value
        for name, value in _own_values(document).items()
        if str(name).partition(".")[0] not in _ROS_ONLY
    }
    Settings.from_mapping(values)
    return values


def robot_localization_blocks(document: dict[Any, Any]) -> dict[str, dict[Any, Any]]:
    """Every section by its name. Empty unless the file is that package's, with none of ours."""
    # A ROS 1 file has the parameters straight under each node's name, or under none.
    nested = {str(node): block for node, block in document.items() if isinstance(block, dict)}
    blocks = dict(_sections(document)) or ({"**": document} if is_theirs(document) else nested)
    theirs = any(map(is_theirs, blocks.values())) and not any(map(_is_ours, blocks))
    return blocks if theirs else {}


def own_sections(document: dict[Any, Any]) -> list[str] | None:
    """The names of the sections that this node reads; None for a flat mapping."""
    sections = list(_sections(document))
    nodes = {node for node, _ in sections if not node.endswith("*")}
    own = {node for node in nodes if _is_ours(node)}
    # A renamed node is known by its settings.
    own = own or {
        node for node, block in sections if node in nodes and 2 * _known(block) > len(block)
    }
    if len(own) > 1:
        raise InputError(f"has settings for several nodes ({', '.join(sorted(own))}); keep one")
    names = [node for node, _ in sections if node in own or node not in nodes]
    return names if sections else None


def params_text(values: Mapping[str, Any]) -> str:
    """A parameter file that ROS gives to the node under any name or namespace."""
    settings = Settings.from_mapping(values)
    typed = {name: getattr(settings, name) for name in values}
    # ROS cannot tell the type of an empty list, and that is the default wherever it is legal.
    typed = {name: value for name, value in typed.items() if value != ()}
    typed = typed or {"algorithm": settings.algorithm}
    lines = [f"    {name}: {value_text(value)}" for name, value in typed.items()]
    return "\n".join(["/**:", "  ros__parameters:", *lines, ""])


def value_text(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(value_text, value))}]"
    if isinstance(value, str):
        return json.dumps(value)  # ROS takes more bare words for booleans than PyYAML does
    return yaml.safe_dump(value).splitlines()[0]


def _sections(mapping: dict[Any, Any], names: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    """Each ros__parameters block, under its node's full name."""
    for key, value in mapping.items():
        if key == "ros__parameters":
            if not isinstance(value, dict | None):
                raise InputError("ros__parameters must map names to values")
            yield "/".join(names) or "**", value or {}
        elif isinstance(value, dict) and len(names) < 8:
            yield from _sections(value, (*names, str(key).strip("/")))


def _is_ours(node: str) -> bool:
    return fnmatchcase(f"/{node}", f"*/{NODE_NAME}")


def _own_values(document: dict[Any, Any]) -> dict[str, Any]:
    sections, own = list(_sections(document)), own_sections(document)
    blocks = robot_localization_blocks(document)
    if blocks and (not own or any(is_theirs(block) for node, block in sections if node in own)):
        raise InputError(
            "is robot_localization's. `eiae doctor` on this file gives our equivalent, and "
            "docs/from-robot-localization.md explains it",
            "robot_localization_params",
        )
    if own is None:
        if any(isinstance(document.get(name), dict) for name in (NODE_NAME, "/**")):
            raise InputError("the settings must stand under 'ros__parameters' (two underscores)")
        return document
    others = sorted({node for node, _ in sections if node not in own})
    if not own:
        raise InputError(f"has no settings for {NODE_NAME}, only for {', '.join(others)}")
    values: dict[str, Any] = {}
    for node, block in sections:
        if node in own:  # a wildcard that other nodes share holds their settings too
            shared = node.endswith("*") and others
            values.update({name: block[name] for name in block if name in SPECS or not shared})
    return values


def _known(block: Mapping[str, Any]) -> int:
    return sum(name in SPECS or name in _ROS_ONLY for name in block)
