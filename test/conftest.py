from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public recordings, which is not part of the project."""
    path = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not path.is_dir():
        pytest.skip("the public recordings are not in ../shared/data")
    return path
