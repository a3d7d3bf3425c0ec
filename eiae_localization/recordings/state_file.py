"""The `state_file`: read once at the start, and then replaced whole, off the caller's thread."""

import json
import os
import re
import stat
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from eiae_localization.localizer.health import Finding, Level
from eiae_localization.localizer.localizer import Localizer
from eiae_localization.localizer.start.saved_state import (
    FORMAT,
    VERSION,
    start_finding_now,
    version_error,
)

SAVE_PERIOD_S = 2.0
_LARGEST_BYTES = 1 << 20  # A state has about a thousand bytes.
_OPENING = json.dumps({"format": FORMAT}, indent=2).encode()[:-2]  # Every version begins so.
_VERSION = re.compile(rb'"version"\s*:\s*(\d{1,9})')


class StateFile:
    """Restores the Localizer when it is made. No fault of the file raises: each is a finding."""

    def __init__(self, path: Path, localizer: Localizer) -> None:
        self._path, self._localizer = path, localizer
        self._writer = ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None
        self._saved_s, self._was_at_rest = -SAVE_PERIOD_S, False
        self._keeps_file = False  # The file must not be replaced, so nothing is saved.
        self._opening_finding: Finding | None = None
        self._write_error = ""
        self._open()

    def findings(self, heading_known: bool) -> list[Finding]:
        findings = []
        if finding := self._opening_finding:
            # A file that is kept stays a warning, since nothing is being saved.
            findings.append(
                finding if self._keeps_file else start_finding_now(finding, heading_known)
            )
        if self._write_error:
            message = (
                f"{self._path} cannot be written: {self._write_error}. What it holds would be out "
                "of date, so every start is cold. Check state_file, and the disk."
            )
            findings.append(Finding("state_unwritable", Level.WARN, "filter", message))
        return findings

    def save_if_due(self, now_s: float, at_rest: bool) -> None:
        """A start or a stop makes it due too, so that no file says that a moving vehicle stands."""
        due = now_s - self._saved_s >= SAVE_PERIOD_S or at_rest != self._was_at_rest
        if due and not self._keeps_file and (self._writing is None or self._writing.done()):
            self._saved_s, self._was_at_rest = now_s, at_rest
            self._writing = self._writer.submit(self._write, self._content())

    def save(self) -> None:
        """Save now, and wait until that is done."""
        if not self._keeps_file:
            self._writing = self._writer.submit(self._write, self._content())
            self.flush()

    def flush(self) -> None:
        """Wait for a save that is under way."""
        if self._writing:
            self._writing.result()

    def _content(self) -> bytes:
        return json.dumps(self._localizer.save_state(), indent=2).encode() + b"\n"

    def _open(self) -> None:
        try:
            if self._path.exists() and not self._path.is_file():
                return self._keep_file("state_damaged", "is not a file")
            with self._path.open("rb") as file:
                content = file.read(_LARGEST_BYTES)
        except (FileNotFoundError, NotADirectoryError):
            return self._start_cold("state_missing", Level.OK, "does not exist yet")
        except (OSError, ValueError) as error:
            return self._keep_file("state_damaged", f"cannot be read ({_cause(error)})")

        state = _decoded(content)
        # A power cut may leave a file empty, cut short, or filled with zeros.
        begun = content.rstrip(b"\0")[: len(_OPENING)]
        named = isinstance(state, dict) and state.get("format") == FORMAT
        if not (named or _OPENING.startswith(begun)):
            return self._keep_file("state_damaged", "is not a state that eiae_localization wrote")
        if (version := _VERSION.search(content)) and int(version[1]) > VERSION:
            refusal = version_error(int(version[1]))
            return self._keep_file(refusal.code, str(refusal))
        if state is None:
            return self._start_cold("state_damaged", Level.WARN, "is cut short or damaged")
        self._write(content)
        if self._write_error:  # Its datum and calibration must not be lost to a cold run.
            self._keeps_file = True
        else:
            self._localizer.restore_state(state)
        return None

    def _keep_file(self, code: str, cause: str) -> None:
        self._keeps_file = True
        cause += ", so it is left as it is and nothing is saved (remove it, or change state_file)"
        self._start_cold(code, Level.WARN, cause)

    def _start_cold(self, code: str, level: Level, cause: str) -> None:
        message = f"{self._path} {cause}: starting cold."
        self._opening_finding = Finding(code, level, "filter", message)

    def _write(self, content: bytes) -> None:
        try:
            _replace(self._path.resolve(), content)
        except OSError as error:
            self._write_error = _cause(error)
        else:
            self._write_error = ""


def _decoded(content: bytes) -> Any:
    try:
        return json.loads(content)
    except (ValueError, RecursionError):
        return None


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def _replace(path: Path, content: bytes) -> None:
    """After a power cut at any moment, the file holds either the old content or the new."""
    # A rename takes no notice of the file's mode.
    if path.exists() and not path.stat().st_mode & stat.S_IWUSR:
        raise PermissionError("it is read-only")
    path.parent.mkdir(parents=True, exist_ok=True)
    # The name is always the same, so that a killed node leaves no more than one behind.
    scratch = path.with_name(f".{path.name}.part")
    try:
        with scratch.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
