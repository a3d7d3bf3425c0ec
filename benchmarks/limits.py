"""What `eiae fuse` spends on small files that are made to take minutes or gigabytes."""

import gzip
import os
import resource
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

MOST_CPU_S, MOST_MB = 5, 400
ROWS = "".join(f"{k / 10},48,11\n" for k in range(1100))


def drive(folder, text=f"t,lat,lon\n{ROWS}", name="gnss.csv"):
    (folder / "drive").mkdir()
    (folder / "drive" / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return [folder / "drive"]


def params(text):
    def make(folder):
        (folder / "p.yaml").write_text(text())
        return [*drive(folder), "--params", folder / "p.yaml"]

    return make


def aliases():
    levels = (
        f"k{n + 1}: &k{n + 1} {{{', '.join(f'a{i}: *k{n}' for i in range(20))}}}\n"
        for n in range(9)
    )
    return "k0: &k0 {a: 1}\n" + "".join(levels)


def blank_lines(folder):
    packed = gzip.compress(b"t,lat,lon\n") + gzip.compress(b"\n" * 10**7) * 50
    return drive(folder, packed, "gnss.csv.gz")


def zstd(head):
    def make(folder):
        module = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
        with import_module(module).open(folder / "bag.mcap.zstd", "wb") as file:
            for piece in (head, *[bytes(10**7)] * 50):
                file.write(piece)
        return [folder / "bag.mcap.zstd"]

    return make


def long_steps(folder):
    later = "".join(f"{110 + 540 * k},48,11\n" for k in range(1000))
    return drive(folder, f"t,lat,lon\n{ROWS}{later}")


def wide_header(folder):
    return drive(folder, f"t,lat,lon,a{' ' * 120_000}b\n{ROWS}")


# How to make each, and the cause for which it is refused.
CASES = {
    "aliases that multiply": (params(aliases), "aliases that multiply"),
    "10 MB of settings": (
        params(lambda: "".join(f"k{n}: 1\n" for n in range(900_000))),
        "too large",
    ),
    "10 MB of comments": (params(lambda: "window: 9\n" + "# comment\n" * 990_000), ""),
    "a header cell of 120 KB": (wide_header, ""),
    "a gzip of blank lines": (blank_lines, "blank lines"),
    "500 MB of zeros in zstd": (zstd(b""), "is not a ROS 1 bag"),
    "the same after mcap's magic": (zstd(b"\x89MCAP0\r\n"), "times its size"),
    "steps of nine minutes": (long_steps, "steps by over 30 s"),
}


def capped():
    resource.setrlimit(resource.RLIMIT_CPU, (MOST_CPU_S, MOST_CPU_S))
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_MB * 10**6,) * 2)


def main():
    print("| input | CPU | memory | outcome |\n" + "| --- " * 4 + "|")
    for name, (make, _) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            words = ["fuse", *make(Path(folder)), "-o", Path(folder, "o.csv")]
            command, pipe = [sys.executable, "-m", "eiae_localization", *words], subprocess.PIPE
            with subprocess.Popen(
                command, stdout=pipe, stderr=pipe, text=True, preexec_fn=capped
            ) as run:
                _, status, used = os.wait4(run.pid, 0)
                outcome = run.stderr.read().rpartition(folder)[2].strip() if status else "read"
            cpu_s, memory_mb = used.ru_utime + used.ru_stime, used.ru_maxrss / 1e3
            print(f"| {name} | {cpu_s:.1f} s | {memory_mb:.0f} MB | {outcome} |")


if __name__ == "__main__":
    main()
