"""Settings in a ROS 2 parameter file, or in a flat YAML mapping."""

import json
import re
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import yaml

from eiae_localization.errors import InputError
from eiae_localization.localizer.settings import SPECS, Settings

_NODE_NAME = "eiae_localization"
_MAX_BYTES = 10_000_000
_ROS_ONLY = ("use_sim_time", "qos_overrides", "start_type_description_service")


class _Loader(yaml.SafeLoader):
    """Reads 1e-3 as a number, as ROS does. YAML 1.1 would ask for 1.0e-3."""


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"),
    list("-+.0123456789"),
)


def read_params(path: Path) -> dict[str, Any]:
    """The checked values that the file gives this node, and only those."""
    try:
        values = {
            name: value
            for name, value in _own_values(_load(path)).items()
            if str(name).partition(".")[0] not in _ROS_ONLY
        }
        Settings.from_mapping(values)
    except InputError as error:
        raise InputError(f"{path}: {error}", error.code) from None
    return values


def params_text(values: Mapping[str, Any]) -> str:
    """A parameter file that ROS gives to the node under any name or namespace."""
    settings = Settings.from_mapping(values)
    typed = {name: getattr(settings, name) for name in values}
    # ROS cannot tell the type of an empty list, and that is the default wherever it is legal.
    typed = {name: value for name, value in typed.items() if value != ()}
    typed = typed or {"algorithm": settings.algorithm}
    lines = [f"    {name}: {_value_text(value)}" for name, value in typed.items()]
    return "\n".join(["/**:", "  ros__parameters:", *lines, ""])


def _value_text(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_value_text, value))}]"
    if isinstance(value, str):
        return json.dumps(value)  # ROS takes more bare words for booleans than PyYAML does
    return yaml.safe_dump(value).splitlines()[0]


def _load(path: Path) -> dict[Any, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
        if len(data) > _MAX_BYTES:
            raise InputError("is too large for a parameter file")
        utf16 = data[:2] in (b"\xff\xfe", b"\xfe\xff")
        document = yaml.load(data.decode("utf-16" if utf16 else "utf-8-sig", "replace"), _Loader)
    except OSError as error:
        raise InputError(str(error.strerror)) from None
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"is not valid YAML: {line}{error.problem}") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, RecursionError):
        raise InputError("is not valid YAML") from None
    if not isinstance(document, dict | None):
        raise InputError("must map the names of settings to their values")
    return document or {}


def _sections(mapping: dict[Any, Any], names: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    """Each ros__parameters block, under its node's full name."""
    for key, value in mapping.items():
        if key == "ros__parameters":
            if not isinstance(value, dict | None):
                raise InputError("ros__parameters must map names to values")
            yield "/".join(names) or "**", value or {}
        elif isinstance(value, dict) and len(names) < 8:
            yield from _sections(value, (*names, str(key).strip("/")))


def _own_values(document: dict[Any, Any]) -> dict[str, Any]:
    sections = list(_sections(document))
    if not sections:
        if any(isinstance(document.get(name), dict) for name in (_NODE_NAME, "/**")):
            raise InputError("the settings must stand under 'ros__parameters' (two underscores)")
        return document
    nodes = {node for node, _ in sections if not node.endswith("*")}
    own = {node for node in nodes if fnmatchcase(f"/{node}", f"*/{_NODE_NAME}")}
    # A renamed node is known by its settings.
    own = own or {
        node for node, block in sections if node in nodes and 2 * _known(block) > len(block)
    }
    if len(own) > 1:
        raise InputError(f"has settings for several nodes ({', '.join(sorted(own))}); keep one")
    if not own and all(node in nodes for node, _ in sections):
        raise InputError(f"has no settings for {_NODE_NAME}, only for {', '.join(sorted(nodes))}")
    values: dict[str, Any] = {}
    for node, block in sections:
        if node in own or (node not in nodes and not nodes - own):
            values.update(block)
        elif node not in nodes:  # a wildcard that other nodes share holds their settings too
            values.update({name: value for name, value in block.items() if name in SPECS})
    return values


def _known(block: Mapping[str, Any]) -> int:
    return sum(name in SPECS or name in _ROS_ONLY for name in block)
