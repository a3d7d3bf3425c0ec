import gc
import os
import signal
from importlib.util import find_spec
from pathlib import Path

import pytest

# Under a plain `colcon test` the extra "tools" is missing: rosdep has no keys for it.
collect_ignore = (
    []
    if find_spec("rosbags")
    else ["commands", "evaluation", "recordings", "releases", "localizer/test_real_drive_faults.py"]
)

# A background job ignores SIGINT, and the processes that the tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

# The matrices are tiny, so more BLAS threads would only take the core of another test.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    """The modules and their drives last for the whole run, so the collector is spared them."""
    gc.freeze()


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public recordings, which is not part of the project."""
    path = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not path.is_dir():
        pytest.skip("the public recordings are not in ../shared/data")
    return path


@pytest.fixture
def dask_cluster():
    """A real cluster, with every port on the loopback interface."""
    distributed = pytest.importorskip("distributed", reason="needs the extra 'dask'")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster
