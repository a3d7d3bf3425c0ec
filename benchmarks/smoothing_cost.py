"""The time and memory of `eiae fuse --smooth`, on generated drives of one hour and of ten."""

import argparse
import tempfile
from pathlib import Path

from offline import fuse
from offline_drive import write_drive


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hours", type=float, nargs="*", default=[1.0, 10.0])
    print("| hours | CPU, s | for each hour | peak memory, MB |")
    for hours in parser.parse_args().hours:
        with tempfile.TemporaryDirectory() as scratch:
            write_drive(Path(scratch, "drive"), 3600.0 * hours)
            cpu_s, _, memory_mb = fuse(Path(scratch, "drive"), "eiae_vehicle", "--smooth")
        print(f"| {hours:g} | {cpu_s:.0f} | {cpu_s / hours:.0f} | {memory_mb:.0f} |", flush=True)


if __name__ == "__main__":
    main()
