"""The parameter file that a command writes, or mends in place."""

import argparse
import difflib
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from eiae_localization.commands import options
from eiae_localization.errors import InputError
from eiae_localization.localizer.settings import Settings
from eiae_localization.recordings import params
from eiae_localization.recordings.output import output_file, protect
from eiae_localization.recordings.params_edit import edited
from eiae_localization.recordings.recording import Recording
from eiae_localization.recordings.yaml_text import YamlText

YAML_SUFFIXES = (".yaml", ".yml")


def add_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="YAML",
        help="the parameter file to write, or to mend in place",
    )


def protected(recording: Recording) -> list[Path]:
    """What the output must not replace: all of the recording but its own parameter file."""
    return [recording.path, *(file for file in recording.files if file.name != "params.yaml")]


def check(path: Path, existing: Mapping[str, Any], inputs: Sequence[Path]) -> None:
    """Refuse a file that may not be replaced, before any long work is done for it."""
    protect(path, inputs, _is_parameter_file(path, existing))


def _is_parameter_file(path: Path, existing: Mapping[str, Any]) -> bool:
    return bool(existing) or path.suffix.lower() in YAML_SUFFIXES


def existing_values(path: Path | None) -> dict[str, Any]:
    """Of the file that is to be mended. It may hold other nodes' settings alone."""
    if path is None or not path.is_file():
        return {}
    try:
        document = YamlText.read(path).load()
        return {} if params.own_sections(document) == [] else params.values_in(document)
    except InputError as error:
        raise InputError(f"{path}: {error}; it is left as it is", error.code) from None


def write(
    path: Path, values: Mapping[str, Any], existing: Mapping[str, Any], inputs: Sequence[Path]
) -> None:
    if not path.is_file():
        with output_file(path, inputs) as scratch:
            scratch.write_text(params.params_text(values), "utf-8")
        options.say(f"Wrote {path}.")
        return
    old, new = Settings.from_mapping(existing), Settings.from_mapping(values)
    changes = {name: values[name] for name in values if getattr(old, name) != getattr(new, name)}
    if not changes:
        options.say(f"{path} is left as it is.")
        return
    with params.named(path):
        before = YamlText.read(path)
        after = edited(before, changes)
    with output_file(path, inputs, mending=_is_parameter_file(path, existing)) as scratch:
        scratch.write_bytes(after.encoded())
        shutil.copymode(path, scratch)
    options.say(f"Changed in {path}:")
    lines = difflib.unified_diff(before.legible.splitlines(), after.legible.splitlines(), n=0)
    for line in list(lines)[2:]:
        if not line.startswith("@@"):
            options.say(f"{line[0]} {line[1:]}", indent=2)
