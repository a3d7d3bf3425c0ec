"""A YAML file's text and content, within limits that no real parameter file comes near."""

import codecs
import re
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from eiae_localization.errors import InputError

# Without libyaml, parsing takes seconds for each megabyte.
_MAX_BYTES = 10_000_000 if yaml.__with_libyaml__ else 500_000
_MAX_VALUES = 100_000
_MAX_DEPTH = 100
_MAX_DIGITS = 1000
_MARKS = {
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


class Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Reads 1e-3 as a number, as ROS does. YAML 1.1 would ask for 1.0e-3."""


Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?$"),
    list("-+.0123456789"),
)


class YamlText(NamedTuple):
    """All that is needed to write the file back as it was."""

    text: str
    encoding: str = "utf-8"
    mark: bytes = b""

    @staticmethod
    def read(path: Path) -> "YamlText":
        try:
            with path.open("rb") as file:
                data = file.read(_MAX_BYTES + 1)
        except OSError as error:
            raise InputError(str(error.strerror)) from None
        if len(data) > _MAX_BYTES:
            raise InputError(f"is too large for a parameter file: over {_MAX_BYTES:,} bytes")
        mark = next(filter(data.startswith, _MARKS), b"")
        encoding = _MARKS.get(mark, "utf-8")
        errors = "surrogateescape" if encoding == "utf-8" else "replace"
        return YamlText(data[len(mark) :].decode(encoding, errors), encoding, mark)

    @property
    def legible(self) -> str:
        """With a letter for each byte of some other code page, so that positions hold."""
        return re.sub("[\udc80-\udcff]", "\ufffd", self.text)

    def encoded(self) -> bytes:
        return self.mark + self.text.encode(self.encoding, "surrogateescape")

    def load(self) -> dict[Any, Any]:
        try:
            _check_size(self.legible)
            document = yaml.load(self.legible, Loader)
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


def _check_size(text: str) -> None:
    """Count the values as they would be with every alias written out."""
    count, aliased = 0, 0
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    for event in yaml.parse(text, Loader):
        if isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in opened):
                raise InputError(f"has an alias that holds itself: {event.anchor}")
            aliased += sizes.get(event.anchor, 1)
            count += sizes.get(event.anchor, 1)
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
            count += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = count - before
        elif isinstance(event, yaml.ScalarEvent):
            count += 1
            if len(event.value) > _MAX_DIGITS and event.implicit[0] and event.value[1].isdigit():
                raise InputError(f"has a number of over {_MAX_DIGITS} digits")
        if len(opened) > _MAX_DEPTH:
            raise InputError(f"is nested over {_MAX_DEPTH} deep")
        if count > _MAX_VALUES:
            cause = (
                "has aliases that multiply to" if 2 * aliased > count else "is too large: it has"
            )
            raise InputError(f"{cause} over {_MAX_VALUES:,} values")
