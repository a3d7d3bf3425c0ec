import importlib.util
import os
from pathlib import Path

import pytest

if importlib.util.find_spec("rclpy") is None:
    collect_ignore_glob = ["test_live_*.py", "test_wire.py", "test_closed_loop.py"]


@pytest.fixture(scope="session")
def ros(tmp_path_factory):
    """A context that stays on this machine, in a domain of its own."""
    pytest.importorskip("rclpy")
    from eiae_localization.ros.runtime import isolate, ros_context

    isolate()
    os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # as strict as Humble
    os.environ["ROS_LOG_DIR"] = str(tmp_path_factory.mktemp("ros_log"))
    os.environ["FASTRTPS_DEFAULT_PROFILES_FILE"] = str(
        Path(__file__).with_name("quick_discovery.xml")
    )
    with ros_context():
        yield


@pytest.fixture
def rig(ros):
    from rig import Rig

    rig = Rig()
    yield rig
    rig.close()
    for process in rig.processes:
        assert "Traceback" not in process.log
