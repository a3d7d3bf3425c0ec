"""Small files that would take minutes or gigabytes. benchmarks/limits.py has their cost."""

import pytest
from limits import CASES
from recording_files import eiae


@pytest.mark.parametrize("name", CASES)
def test_is_read_or_refused_by_its_true_cause(capsys, tmp_path, name):
    make, cause = CASES[name]
    done = eiae(capsys, "fuse", *make(tmp_path), "-o", tmp_path / "o.csv")
    assert (done.status, cause in done.err) == (int(bool(cause)), True)
