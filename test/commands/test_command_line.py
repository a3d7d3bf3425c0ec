import os
import subprocess
import sys

import pytest
from recording_files import eiae

COMMANDS = ("demo", "node", "fuse", "doctor", "report", "play", "ngsim-to-bag", "bench")


def python(code, **environment):
    command = [sys.executable, "-c", f"import sys\nfrom eiae_localization.cli import main\n{code}"]
    return subprocess.run(command, capture_output=True, text=True, **environment)


def test_help_lists_every_command(capsys):
    done = eiae(capsys, "--help")
    assert done.status == 0
    assert all(command in done.out for command in COMMANDS)


@pytest.mark.parametrize("words", [["fsue"], ["fuse", "x"], ["fuse", "x", "-o", "y", "-j", "0"]])
def test_a_usage_error_is_one_line(capsys, words):
    done = eiae(capsys, *words)
    assert (done.status, done.err.count("\n")) == (2, 1)


@pytest.mark.parametrize(
    ("absent", "words", "extra"),
    [
        ("rclpy", ["node"], "ros"),
        ("joblib", ["fuse", "a", "b", "-o", "out"], "tools"),
        ("distributed", ["fuse", "a", "b", "-o", "out", "--scheduler", "unused"], "dask"),
    ],
)
def test_a_command_that_lacks_its_extra_names_it(tmp_path, absent, words, extra):
    done = python(f"sys.modules[{absent!r}] = None\nsys.exit(main({words}))", cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert f"extra '{extra}'" in done.stderr
    assert not list(tmp_path.iterdir())


def test_fuse_loads_no_heavy_library_and_runs_one_blas_thread():
    code = (
        "assert 'numpy' not in sys.modules\nmain(['fuse', 'missing', '-o', 'x.csv'])\n"
        "print({'rclpy', 'matplotlib', 'rosbags', 'joblib', 'duckdb'} & sys.modules.keys())\n"
        "import os; print(len(os.listdir('/proc/self/task')))"
    )
    plain = {name: value for name, value in os.environ.items() if "_NUM_THREADS" not in name}
    assert python(code, env=plain).stdout.split() == ["set()", "1"]
