"""How quick `eiae report` and its page are on a generated drive of two hours. Needs Chromium."""

import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from offline_drive import write_drive
from playwright.sync_api import sync_playwright

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
from browsing import OFFLINE_FLAGS

MOVES = 50


@contextmanager
def timed(what, times=1):
    start_s = time.perf_counter()
    yield
    print(f"{what}: {(time.perf_counter() - start_s) / times:.3f} s", flush=True)


def browse(file):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=OFFLINE_FLAGS
        )
        page = browser.new_page(viewport={"width": 1400, "height": 900})
        with timed(f"open {file.stat().st_size / 1e6:.1f} MB"):
            page.goto(file.as_uri())
        page.evaluate("document.getElementById('timeline').scrollIntoView()")
        box = page.locator(".plot").nth(1).bounding_box()
        x, y = box["x"] + 100, box["y"] + 50
        page.mouse.move(x, y)
        with timed("move the cursor", MOVES):
            page.mouse.move(x + 100, y, steps=MOVES)
        page.mouse.down()
        page.mouse.move(x + 400, y, steps=3)
        with timed("zoom"):
            page.mouse.up()
            page.wait_for_selector("#whole:enabled")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        drive, file = Path(scratch, "drive"), Path(scratch, "report.html")
        write_drive(drive, 7200.0)
        with timed("write the page"):
            command = [sys.executable, "-m", "eiae_localization", "report", drive, "-o", file]
            subprocess.run(command, check=True, capture_output=True)
        browse(file)


if __name__ == "__main__":
    main()
