import signal
from importlib.util import find_spec
from pathlib import Path

import pytest

# Under a plain `colcon test` the extra "tools" is missing: rosdep has no keys for it.
collect_ignore = (
    []
    if find_spec("rosbags")
    else ["commands", "evaluation", "recordings", "localizer/test_real_drive_faults.py"]
)

# A background job ignores SIGINT, and the processes that the tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public recordings, which is not part of the project."""
    path = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not path.is_dir():
        pytest.skip("the public recordings are not in ../shared/data")
    return path
