"""All-or-nothing output: work in a scratch folder beside the target, and rename at the end."""

import os
import shutil
import signal
import stat
import tempfile
import threading
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from eiae_localization.errors import InputError
from eiae_localization.recordings.ownership import belongs_to, is_own_output

_PREFIX = ".eiae-"


@contextmanager
def output_file(path: Path, inputs: Iterable[Path] = (), mending: bool = False) -> Iterator[Path]:
    """A scratch path to write to. It becomes `path` if the block ends without an error."""
    protect(path, inputs, mending)
    if path.is_dir():
        raise InputError(f"{path}: is a folder, and the output is a file")
    if path.exists() and not path.is_file():
        yield path  # a pipe or a device, which a rename would destroy
        return
    with _scratch(path) as scratch:
        yield scratch
        scratch.replace(path.resolve())


@contextmanager
def output_folder(path: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """A scratch folder whose files move into `path` if the block ends without an error.

    Files of the same names are replaced, and whatever else is in `path` stays.
    """
    inputs = tuple(inputs)
    if path.exists() and not path.is_dir():
        raise InputError(f"{path}: is a file, and the output is a folder")
    with _scratch(path) as scratch:
        scratch.mkdir()
        yield scratch
        moves = {file: path / file.name for file in scratch.iterdir()}
        for target in moves.values():
            protect(target, inputs)
        path.resolve().mkdir(exist_ok=True)
        for file, target in moves.items():
            file.replace(target)


def sweep(folder: Path, names: Collection[str]) -> None:
    """Remove what processes that were killed while writing these files left in the folder."""
    for scratch in list(folder.glob(f"{_PREFIX}*/*")):
        if scratch.name in names:
            shutil.rmtree(scratch.parent, ignore_errors=True)


def protect(path: Path, inputs: Iterable[Path], mending: bool = False) -> None:
    """Refuse an output that is an input, another file of its recording, or a read-only file.

    `mending` says that the output keeps what the file holds, so it may be a recording's.
    """
    inputs = tuple(inputs)
    for source in inputs:
        both_exist = path.exists() and source.exists()
        if path.samefile(source) if both_exist else path.resolve() == source.resolve():
            raise InputError(f"{path}: would take the place of an input; choose another output")
    if not path.is_file():
        return
    # A rename takes no notice of the file's mode, and to root every file is writable.
    if not (path.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK)):
        raise InputError(f"{path}: is read-only; choose another output")
    if mending or not inputs or is_own_output(path):
        return
    for source in inputs:
        if source.exists() and belongs_to(path, source):
            raise InputError(
                f"{path}: belongs with {source}, and eiae did not write it; choose another output"
            )


@contextmanager
def _scratch(path: Path) -> Iterator[Path]:
    """A free path with the target's name, on its file system. Missing parents are made."""
    target = path.resolve()
    home = target if target.is_dir() else target.parent
    made = [folder for folder in (home, *home.parents) if not folder.exists()]
    try:
        home.mkdir(parents=True, exist_ok=True)
        folder = tempfile.mkdtemp(prefix=_PREFIX, dir=home)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    try:
        with _termination_as_exit():
            yield Path(folder, target.name)
    except OSError as error:
        elsewhere = error.filename and not str(error.filename).startswith(folder)
        if elsewhere or not error.strerror:
            raise
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        for parent in made:
            with suppress(OSError):
                parent.rmdir()  # only if it stayed empty


@contextmanager
def _termination_as_exit() -> Iterator[None]:
    """Let SIGTERM unwind the stack, so that the scratch folder is removed."""
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield
        return

    def leave(number: int, _frame: object) -> None:
        raise SystemExit(128 + number)

    signal.signal(signal.SIGTERM, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
