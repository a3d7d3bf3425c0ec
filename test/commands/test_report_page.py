"""The page of `eiae report`, in Chromium."""

import re
import shutil

import numpy as np
import pytest
from recording_files import read_table, save_drive
from synthetic import T0, drive

from eiae_localization.cli import main
from eiae_localization.localizer.measurements import Fix

NAME = "<img src=x onerror=alert(1)> &amp; {{7}}"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """The page, and the rows that `eiae fuse` gives for the same drive."""
    out = tmp_path_factory.mktemp("report")
    spoilt = drive(120.0).without(Fix, 70.0, 85.0).shifted(90.0, 0.0, 100.0, 100.1)
    folder = save_drive(out / NAME, spoilt, truth=True)
    assert main(["report", str(folder), "-o", str(out / "run.html")]) == 0
    assert main(["fuse", str(folder), "-o", str(out / "run.csv")]) == 0
    return out / "run.html", read_table(out / "run.csv")


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="needs the extra 'dev'")
    path = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if not path:
        pytest.skip("needs chromium on PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser, report):
    page, troubles = browser.new_page(viewport={"width": 1400, "height": 900}, offline=True), []
    for event in ("pageerror", "dialog", "requestfailed"):
        page.on(event, lambda trouble: troubles.append(trouble))
    page.goto(report[0].as_uri())
    page.evaluate("document.getElementById('timeline').scrollIntoView()")
    yield page
    page.close()
    assert not troubles


def panel(page, title):
    return page.locator("#plots section", has=page.locator("h3", has_text=title))


def pixel(page, time_s):
    """Where a time is on the error plot, by Plotly's own axis."""
    plot = panel(page, "Error").locator(".plot")
    box, (from_s, to_s) = plot.locator(".nsewdrag").bounding_box(), ranges(page)[0]
    return box["x"] + box["width"] * (time_s - from_s) / (to_s - from_s), box["y"] + 50


def ranges(page):
    return page.eval_on_selector_all(".plot", "all => all.map(one => one.layout.xaxis.range)")


def zoom(page, from_s, to_s):
    page.mouse.move(*pixel(page, from_s))
    page.mouse.down()
    page.mouse.move(*pixel(page, to_s), steps=3)
    page.mouse.up()
    page.wait_for_selector("#whole:enabled")


def test_it_opens_offline_with_every_plot_and_a_name_that_stays_text(page):
    assert page.inner_text("h1") == NAME
    titles = " ".join(page.locator("#plots h3").all_inner_texts())
    for word in ("findings", "bound", "Speed", "Yaw", "NIS of the wheel", "bias", "wheel speed"):
        assert word in titles
    assert "held in 1 of 1" in page.inner_text("#drift")
    # The one wild fix survives the thinning of the samples.
    plot = panel(page, "Error").locator(".plot")
    assert plot.evaluate("one => Math.max(...one.data[0].y)") == pytest.approx(90.0, abs=6.0)


def test_a_zoom_moves_every_plot_and_the_track(page, report):
    zoom(page, 60.0, 90.0)
    assert np.array(ranges(page)) == pytest.approx(np.full((len(ranges(page)), 2), [60, 90]), 0.01)
    drawn = page.evaluate("document.getElementById('track').data.at(-1).x.filter(x => x !== null)")
    assert drawn[0] == pytest.approx(float(report[1][600]["east"]), abs=3.0)
    assert len(drawn) == pytest.approx(300, abs=5)
    page.click("#whole")
    assert ranges(page)[-1] == pytest.approx([0.0, 120.0], abs=0.2)


def test_a_hover_gives_one_time_on_every_plot_and_on_the_track(page, report):
    zoom(page, 60.0, 90.0)
    x, y = pixel(page, 80.0)
    page.mouse.move(x, y)
    time_s, east_m, _ = map(float, re.findall(r"-?[\d.]+", page.inner_text("#time")))
    row = min(report[1], key=lambda row: abs(float(row["t"]) - T0 - time_s))
    assert time_s == pytest.approx(80.0, abs=0.1)
    assert east_m == pytest.approx(float(row["east"]), abs=0.01)
    speed = panel(page, "Speed (m/s)").locator("output").inner_text()
    assert float(speed) == pytest.approx(float(row["speed"]), abs=0.01)
    assert panel(page, "findings").locator("output").inner_text() == "DR, gnss_lost"
    for cursor in page.locator(".cursor").all():
        assert cursor.bounding_box()["x"] == pytest.approx(x, abs=1.5)

    # The dot is on Plotly's own line: at its end, once the cursor is at the end of the view.
    page.mouse.move(*pixel(page, ranges(page)[0][1] - 0.06))
    dot = page.locator(".dot").bounding_box()
    dot_px = dot["x"] + dot["width"] / 2, dot["y"] + dot["height"] / 2
    end_px = page.locator("#track path.js-line").last.evaluate(
        "line => { const p = line.getPointAtLength(1e9).matrixTransform(line.getScreenCTM());"
        " return [p.x, p.y]; }"
    )
    assert dot_px == pytest.approx(end_px, abs=3.0)
    page.mouse.move(x, y)
    page.mouse.move(*dot_px)
    assert float(page.inner_text("#time").split()[0]) == pytest.approx(90.0, abs=0.4)


def test_a_finding_leads_to_its_time(page):
    page.locator("li", has_text="gnss_lost").locator("a").click()
    assert ranges(page)[0] == pytest.approx([60.0, 95.0], abs=2.5)
