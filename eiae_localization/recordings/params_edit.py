"""Change settings in a parameter file, and leave every other byte of it as it is."""

from collections.abc import Iterator, Mapping
from typing import Any

import yaml

from eiae_localization.errors import InputError
from eiae_localization.localizer.settings import Settings
from eiae_localization.recordings.params import NODE_NAME, own_sections, value_text, values_in
from eiae_localization.recordings.yaml_text import Loader, YamlText


def edited(file: YamlText, changes: Mapping[str, Any]) -> YamlText:
    """Raises InputError where the change cannot be made without touching something else."""
    typed = Settings.from_mapping(changes)
    changes = {name: getattr(typed, name) for name in changes}
    before, result = file.load(), file
    for name, value in changes.items():
        result = result._replace(text=_with_value(result, name, value_text(value)))
    try:
        after = result.load()
        read = Settings.from_mapping(values_in(after))
        sound = all(getattr(read, name) == value for name, value in changes.items())
        sound &= _leaves(before, changes).items() <= _leaves(after, changes).items()
        # An alias would carry the change into another node's section.
        sound &= len(_leaves(before, {}).items() - _leaves(after, {}).items()) <= len(changes)
    except InputError:
        sound = False
    if not sound:
        wanted = ", ".join(f"{name}: {value_text(value)}" for name, value in changes.items())
        raise InputError(f"cannot be changed safely, and is left as it is; set by hand {wanted}")
    return result


def _leaves(value: Any, left_out: Mapping[str, Any], path: tuple = ()) -> dict[tuple, str]:
    if not isinstance(value, dict):
        return {} if value is None or path[-1] in left_out else {path: repr(value)}
    return {
        place: leaf
        for key, item in value.items()
        for place, leaf in _leaves(item, left_out, (*path, key)).items()
    }


def _with_value(file: YamlText, name: str, value: str) -> str:
    text, newline = file.text, "\r\n" if "\r\n" in file.text else "\n"
    root, sections = yaml.compose(file.legible, Loader), own_sections(file.load())
    if not isinstance(root, yaml.MappingNode) or sections == []:
        lines = [f"{NODE_NAME}:", "  ros__parameters:", f"    {name}: {value}", ""]
        return text + newline * (not text.endswith("\n") and bool(text)) + newline.join(lines)
    # Of several sections, the last has the say.
    blocks: list[tuple[Any, Any]] = (
        [(None, root)] if sections is None else [b for n, b in _blocks(root) if n in sections]
    )
    key, block = blocks[-1]
    if not isinstance(block, yaml.MappingNode):  # a section with nothing in it
        return _with_line(
            text, key.end_mark.index, key.start_mark.column + 2, f"{name}: {value}", newline
        )
    for own, old in reversed(block.value):
        if own.value == name and isinstance(old, yaml.SequenceNode) and not old.flow_style:
            colon = text.index(":", own.end_mark.index)
            return f"{text[:colon]}: {value}{text[_end(old) :]}"
        if own.value == name:
            return text[: old.start_mark.index] + value + text[old.end_mark.index :]
    if block.flow_style:
        at = text.index("{", block.start_mark.index) + 1
        return f"{text[:at]}{name}: {value}{', ' * bool(block.value)}{text[at:]}"
    return _with_line(
        text, _end(block), block.value[0][0].start_mark.column, f"{name}: {value}", newline
    )


def _with_line(text: str, after: int, indent: int, line: str, newline: str) -> str:
    at = text.find(newline, after)
    at = len(text) if at < 0 else at
    return f"{text[:at]}{newline}{' ' * indent}{line}{text[at:]}"


def _end(node: Any) -> int:
    """Of its last value. A block's own end lies past the comments that follow it."""
    while isinstance(node, yaml.CollectionNode) and node.value and not node.flow_style:
        node = node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1]
    return int(node.end_mark.index - (getattr(node, "style", "") in ("|", ">")))


def _blocks(node: Any, names: tuple[str, ...] = ()) -> Iterator[tuple[str, tuple[Any, Any]]]:
    for key, value in node.value:
        if key.value == "ros__parameters":
            yield "/".join(names) or "**", (key, value)
        elif isinstance(value, yaml.MappingNode):
            yield from _blocks(value, (*names, str(key.value).strip("/")))
