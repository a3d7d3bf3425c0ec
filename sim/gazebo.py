"""Finding, installing and starting Gazebo. `python -m sim.gazebo` installs it if it is absent."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import IO, Any

from eiae_localization.errors import InputError

PREFIX = Path(sys.prefix) / "gazebo"
PACKAGES = ("gz-sim=10.1", "gz-transport-python", "python=3.11")
ADVICE = (
    "Gazebo with its Python bindings was not found. Install micromamba, mamba or conda, and "
    "`make sim` fetches it (3.2 GB); or install gz-harmonic with python3-gz-sim8 and "
    "python3-gz-transport13. GAZEBO_PYTHON names a Python that has the bindings."
)
_SERVER = Path(__file__).with_name("server.py")


def _environment(home: str) -> dict[str, str]:
    """Without GZ_IP, gz-transport sends its discovery to every network."""
    environment = dict(os.environ)
    if environment.pop("_ROS_WHEELS_BOOTSTRAP_COMPLETE", None):  # their libraries clash with its
        environment.pop("LD_LIBRARY_PATH", None)
    environment.pop("GZ_RELAY", None)
    partition = f"eiae_{uuid.uuid4().hex}"
    return environment | {"GZ_IP": "127.0.0.1", "GZ_PARTITION": partition, "HOME": home}


@cache
def find_python() -> str | None:
    """The first Python that imports Gazebo's bindings."""
    beside_gz = (gz := shutil.which("gz")) and Path(gz).with_name("python3")
    places = (os.environ.get("GAZEBO_PYTHON"), PREFIX / "bin/python", beside_gz, "/usr/bin/python3")
    with tempfile.TemporaryDirectory() as home:
        for python in (str(place) for place in places if place and Path(place).is_file()):
            tried = subprocess.run([python, _SERVER], env=_environment(home), capture_output=True)
            if tried.returncode == 0:
                return python
    return None


def ensure_python() -> str:
    if python := find_python():
        return python
    installer = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
    if installer is None:
        raise InputError(ADVICE)
    print(f"Installing Gazebo into {PREFIX}: 3.2 GB, and a few minutes.", flush=True)
    channel = ("--override-channels", "--channel", "conda-forge")
    done = subprocess.run([installer, "create", "-qy", "-p", str(PREFIX), *channel, *PACKAGES])
    find_python.cache_clear()
    if done.returncode or not (python := find_python()):
        raise InputError(f"{Path(installer).name} could not install Gazebo. {ADVICE}")
    return python


class Gazebo:
    """A server that moves on only when it is told to, so that a busy machine loses nothing."""

    def __init__(self, process: subprocess.Popen[str], log: IO[str]) -> None:
        self._process, self._log = process, log

    def step(self, steps: int, twist: tuple[float, float, float]) -> list[tuple[str, Any]]:
        """The twist is forward, to the left and turning. Gives each message, after its topic."""
        assert self._process.stdin and self._process.stdout
        try:
            print(json.dumps([steps, *twist]), file=self._process.stdin, flush=True)
            return json.loads(self._process.stdout.readline())
        except (BrokenPipeError, json.JSONDecodeError):
            self._log.seek(0)
            raise InputError(f"Gazebo has stopped: {self._log.read()[-400:]}") from None


@contextmanager
def running(python: str, world_sdf: str) -> Iterator[Gazebo]:
    """The one place that starts Gazebo: on loopback, with a partition and a home of its own."""
    with tempfile.TemporaryDirectory() as home, tempfile.TemporaryFile("w+") as log:
        (world := Path(home, "world.sdf")).write_text(world_sdf)
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": log}
        command = [python, str(_SERVER), str(world)]
        with subprocess.Popen(command, env=_environment(home), text=True, **pipes) as process:
            try:
                yield Gazebo(process, log)
            finally:
                process.kill()


if __name__ == "__main__":
    try:
        ensure_python()
    except InputError as error:
        sys.exit(str(error))
