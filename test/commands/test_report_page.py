"""The pages of `eiae report` and `eiae bench`, in Chromium. Each is written and opened once."""

import math
import re
import shutil

import numpy as np
import pytest
from browsing import (
    OFFLINE_FLAGS,
    PHONE,
    bars,
    double_tap,
    drag,
    drawn,
    middle,
    opened,
    overflowing,
    panel,
    pixel,
    ranges,
    swipe,
    text,
    ticks,
    zoom,
)
from recording_files import eiae, error_m, read_table, save_drive
from synthetic import DATUM, T0, drive

from eiae_localization.cli import main
from eiae_localization.localizer.measurements import Fix, Imu, Wheels

NAME = "<img src=x onerror=alert(1)> &amp; {{7}}"
UNIX_START_S = 1_700_000_000  # 2023-11-14 22:13:20 UTC
PAUSE_S = 7200.0


def later(by_s):
    return lambda item: item._replace(
        stamp_s=item.stamp_s + by_s, received_s=item.received_s + by_s
    )


def written(command, folder, suffix):
    file = folder.with_name(f"out{suffix}")
    assert main([command, str(folder), "-o", str(file)]) == 0
    return file


def numbers(words):
    return [float(word) for word in re.findall(r"-?\d+(?:\.\d+)?", words)]


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="needs the extra 'dev'")
    path = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if not path:
        pytest.skip("needs chromium on PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE_FLAGS)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """A drive with truth, an outage and one wild fix, and its folder."""
    spoilt = drive(120.0).without(Fix, 70.0, 85.0).shifted(90.0, 0.0, 100.0, 100.1)
    return spoilt, save_drive(tmp_path_factory.mktemp("town") / NAME, spoilt, truth=True)


@pytest.fixture(scope="module")
def fused_file(town):
    return written("fuse", town[1], ".csv")


@pytest.fixture(scope="module")
def fused(fused_file):
    return read_table(fused_file)


@pytest.fixture(scope="module")
def town_page(browser, town):
    with opened(browser, written("report", town[1], ".html")) as page:
        yield page


@pytest.fixture
def page(town_page):
    """The town's page, zoomed out."""
    town_page.locator("#whole").dispatch_event("dblclick")
    return town_page


@pytest.fixture(scope="module")
def rtk(tmp_path_factory):
    """Fixes of 2 cm that claim 3 m, with truth for the first 46 of 100 s.

    The wheels are silent twice, and a sixth of the IMU's samples are out of range.
    """
    precise = drive(100.0, white_m=0.02, correlated_m=0.0, claim_m=3.0, sensor_hz=10)
    precise = precise.without(Wheels, 25.0, 35.0).without(Wheels, 70.0, 80.0)
    precise = precise.without(Fix, 88.0, 93.0).changed(
        Imu,
        lambda imu: (
            imu._replace(accel_mps2=(500.0, 0.0, 9.8)) if round(10 * imu.stamp_s) % 6 == 0 else imu
        ),
    )
    folder = save_drive(tmp_path_factory.mktemp("rtk") / "rtk", precise, truth=True)
    lines = (folder / "truth.csv").read_text().splitlines()
    (folder / "truth.csv").write_text("\n".join(lines[:462]))
    return precise, folder


@pytest.fixture(scope="module")
def rtk_file(rtk):
    return written("report", rtk[1], ".html")


@pytest.fixture(scope="module")
def rtk_page(browser, rtk_file):
    with opened(browser, rtk_file) as page:
        yield page


@pytest.fixture(scope="module")
def phone(browser, rtk_file):
    with opened(browser, rtk_file, PHONE) as page:
        yield page


@pytest.fixture(scope="module")
def paused_page(browser, tmp_path_factory):
    """Fixes alone, in Unix time, with a pause of two hours after 30 s, on a turned map."""
    paused = drive(60.0).without((Imu, Wheels)).changed(Fix, later(PAUSE_S), 30.0)
    paused = paused.changed(Fix, later(UNIX_START_S - T0))
    folder = save_drive(tmp_path_factory.mktemp("paused") / "paused", paused)
    (folder / "params.yaml").write_text(f"datum: {list(DATUM)}\nmap_yaw: {math.pi / 6}")
    with opened(browser, written("report", folder, ".html")) as page:
        yield page


def test_it_opens_offline_with_every_plot_and_a_name_that_stays_text(page):
    assert page.inner_text("h1") == NAME
    titles = " ".join(page.locator("#plots h3").all_inner_texts())
    for word in ("findings", "bound", "Speed", "Yaw", "NIS of the wheel", "bias", "wheel speed"):
        assert word in titles
    # The one wild fix survives the thinning of the samples.
    assert max(filter(None, drawn(page, "Error")[0]["y"])) == pytest.approx(90.0, abs=6.0)


def test_it_opens_with_the_doctors_verdict(capsys, page, rtk, rtk_page):
    assert page.locator("h2").first.inner_text() == "Healthy. Nothing needs changing."
    doctor = eiae(capsys, "doctor", rtk[1]).out
    assert (
        rtk_page.locator("h2").first.inner_text() == f"Needs attention: {doctor.splitlines()[-1]}"
    )
    alarms = rtk_page.locator("#verdict li b").all_inner_texts()
    assert alarms == re.findall(r"WARN (\w+)", doctor) == ["odom_lost"]


def test_it_names_the_start_the_datum_and_the_settings(page, paused_page):
    said = text(paused_page, "#recording")
    assert "2023-11-14 22:13:20 UTC" in said
    assert "latitude 47.4000000°, longitude 8.5000000°, altitude 400.0 m, as set" in said
    assert "datum: [47.4, 8.5, 400.0]; map_yaw: 0.523" in said
    said = text(page, "#recording")
    assert "t = 1000.000 s" in said and "first good fix" in said and "All are at their" in said


def test_the_axes_are_east_and_north_only_if_the_map_is_not_turned(page, paused_page):
    titles = "#track .xtitle, #track .ytitle"
    assert page.locator(titles).all_text_contents() == ["east (m)", "north (m)"]
    assert paused_page.locator(titles).all_text_contents() == ["map x (m)", "map y (m)"]
    assert "x is 30° counter-clockwise from east" in text(paused_page, "#recording")
    assert "east" not in text(paused_page, "#errors") + text(paused_page, "#timeline")


def test_errors_of_centimetres_are_drawn_at_their_size_beside_a_bound_of_metres(rtk, rtk_page):
    fixes, _, _, bound = drawn(rtk_page, "Error")
    source = rtk[0]
    seen = [item for item in source.items if isinstance(item, Fix) and item.stamp_s - T0 <= 46.0]
    true = np.interp([fix.stamp_s - T0 for fix in seen], source.t, source.position)
    true_m = np.abs([complex(*source.frame.to_map(*fix[2:4])) for fix in seen] - true)
    drawn_m = list(filter(None, fixes["y"]))
    assert np.percentile(drawn_m, [0, 50, 100]) == pytest.approx(
        np.percentile(true_m, [0, 50, 100]), abs=0.002
    )
    assert np.median(list(filter(None, bound["y"]))) > 100.0 * np.median(drawn_m)
    assert {"0.01", "0.1", "1", "10"} <= set(ticks(rtk_page, "Error"))


def test_a_floor_under_a_plot_is_named_on_its_axis(page):
    assert min(filter(None, drawn(page, "NIS of the wheel")[0]["y"])) == 0.01
    assert ticks(page, "NIS of the wheel")[0] == "≤0.01"


def test_the_error_plot_has_a_scale_within_one_decade(paused_page):
    scale_m = [float(tick) for tick in ticks(paused_page, "Error")]
    values_m = [y for trace in drawn(paused_page, "Error") for y in trace["y"] if y]
    assert len(scale_m) >= 3 and scale_m[0] <= min(values_m) and max(values_m) <= scale_m[-1]
    assert set(scale_m) - {1.0, 10.0, 100.0}


def test_truth_for_a_part_of_the_run_is_said_to_be_that(page, rtk_page):
    assert "covers 46% of the run. Of the time spent in dead reckoning, it covers 0%" in text(
        rtk_page, "#truth"
    )
    assert "46% of the run" in text(rtk_page, "#verdict")
    assert "outages included" not in text(rtk_page, "#errors")
    assert "100% of the time that has truth" in text(rtk_page, "#claims")
    assert drawn(rtk_page, "findings")[3]["x"][:2] == pytest.approx([0.0, 46.0], abs=0.2)
    assert "outages included" in text(page, "#errors")


def test_refusals_are_given_as_the_doctor_gives_them(capsys, rtk, rtk_page):
    (line,) = re.findall(r"^imu .*", eiae(capsys, "doctor", rtk[1]).out, re.MULTILINE)
    assert line.split()[1:] == ["1001", "10.0", "Hz", "167", "out_of_range"]
    cells = rtk_page.locator("#inputs tr", has_text="imu").locator("td").all_inner_texts()
    assert cells == ["1001", "10.0 Hz", "17%", "167 out_of_range"]
    assert "17% of the imu messages were refused as out_of_range" in text(rtk_page, "#verdict")


def test_each_spell_of_a_finding_is_listed_and_its_bar_zooms_to_it(rtk_page):
    links = rtk_page.locator("li", has_text="odom_lost").locator("a")
    spells_s = [numbers(words) for words in links.all_inner_texts()]
    assert np.array(spells_s) == pytest.approx(np.array([[25, 35], [70, 80]]), abs=2.0)

    rtk_page.mouse.click(*middle(bars(rtk_page, "odom_lost").nth(1)))
    assert ranges(rtk_page)[-1] == pytest.approx([60.0, 90.0], abs=2.0)
    links.first.click()
    assert ranges(rtk_page)[-1] == pytest.approx([15.0, 45.0], abs=2.0)
    rtk_page.click("#whole")


def test_the_largest_error_leads_to_its_time_and_place(page, town, fused, fused_file):
    errors_m = error_m(fused_file, town[0])
    worst = fused[np.argmax(errors_m)]
    expected = [float(worst["t"]) - T0, float(worst["east"]), float(worst["north"])]
    row = page.locator("#errors tr.ours")
    assert float(row.locator("td").nth(3).inner_text()) == pytest.approx(errors_m.max(), abs=0.02)
    assert numbers(row.locator("a").inner_text()) == pytest.approx(expected, abs=0.1)

    row.locator("a").click()
    assert ranges(page)[0][0] == pytest.approx(max(expected[0] - 10.0, 0.0), abs=0.1)
    assert numbers(text(page, "#time")) == pytest.approx(expected, abs=0.1)
    assert page.locator(".dot").is_visible()


def test_a_pause_is_a_gap_that_leaves_room_for_the_drive(paused_page):
    assert re.search("0.30 s, 7230.7260 s, and paused for 2 h", text(paused_page, "#recording"))
    for label in ("AKF", "no_imu"):
        before, after = (bar.bounding_box() for bar in bars(paused_page, label).all())
        assert min(before["width"], after["width"]) > 200
        assert after["x"] - before["x"] - before["width"] > 50
    assert "2 h pause" in panel(paused_page, "Error").text_content()

    paused_page.mouse.move(*middle(panel(paused_page, "findings").locator(".nsewdrag")))
    assert text(paused_page, "#time").endswith("no estimate")
    assert panel(paused_page, "findings").locator("output").inner_text() == ""

    # A tick after the pause stands at the time that it names.
    tick = panel(paused_page, "Error").locator(".xtick", has_text="7250 s")
    x, y = middle(tick)
    paused_page.mouse.move(x, y - 50)
    assert numbers(text(paused_page, "#time"))[0] == pytest.approx(7250.0, abs=0.3)


def test_that_the_bound_held_is_said_with_its_size(page):
    bound_m = list(filter(None, drawn(page, "Trial outages")[1]["y"]))[-1]
    said = re.search(r"held in 1 of 1, and by then it was (\S+) m", text(page, "#drift"))
    assert float(said[1]) == pytest.approx(bound_m, rel=0.01)


def test_every_table_fits_a_phone(phone):
    assert overflowing(phone) == []
    assert phone.evaluate("document.documentElement.scrollWidth") == 390
    assert phone.locator("#errors tr.ours > :visible").count() == 6


@pytest.mark.parametrize("plot", ["#track", ".plot >> nth=1"])
def test_a_swipe_on_a_plot_scrolls_the_page(phone, plot):
    start = middle(phone.locator(plot))
    before = phone.evaluate("scrollY")
    swipe(phone, start, (5, -200))
    assert phone.evaluate("scrollY") - before > 150
    assert phone.is_disabled("#whole")


def test_a_finger_reads_zooms_and_zooms_out(phone):
    phone.touchscreen.tap(*pixel(phone, 50.0))
    assert numbers(text(phone, "#time"))[0] == pytest.approx(50.0, abs=1.0)
    assert 0 <= phone.locator("#time").bounding_box()["y"] < 844

    start, end = pixel(phone, 20.0), pixel(phone, 70.0)
    swipe(phone, start, (end[0] - start[0], 0))
    phone.wait_for_selector("#whole:enabled")
    assert ranges(phone)[0] == pytest.approx([20.0, 70.0], abs=1.0)
    double_tap(phone, start)
    phone.wait_for_selector("#whole:disabled")


def test_a_zoom_moves_every_plot_and_the_track(page, fused):
    zoom(page, 60.0, 90.0)
    assert np.array(ranges(page)) == pytest.approx(np.full((len(ranges(page)), 2), [60, 90]), 0.01)
    track_m = page.evaluate(
        "document.getElementById('track').data.at(-1).x.filter(x => x !== null)"
    )
    assert track_m[0] == pytest.approx(float(fused[600]["east"]), abs=3.0)
    assert len(track_m) == pytest.approx(300, abs=5)
    page.click("#whole")
    assert ranges(page)[-1] == pytest.approx([0.0, 120.0], abs=0.2)


def test_a_hover_gives_one_time_on_every_plot_and_on_the_track(page, fused):
    zoom(page, 60.0, 90.0)
    x, y = pixel(page, 80.0)
    page.mouse.move(x, y)
    time_s, east_m, _ = map(float, re.findall(r"-?[\d.]+", page.inner_text("#time")))
    row = min(fused, key=lambda row: abs(float(row["t"]) - T0 - time_s))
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


@pytest.mark.parametrize("where", ["track", "bar", "plot", "axis"])
def test_a_double_click_zooms_everything_out(page, where):
    track_range = "document.getElementById('track').layout.xaxis.range"
    whole_m = page.evaluate(track_range)
    zoom(page, 60.0, 90.0)
    x, y = middle(page.locator("#track"))
    zoomed_m = page.evaluate(track_range)
    drag(page, (x - 40, y - 40), (x + 40, y + 40))
    assert np.ptp(page.evaluate(track_range)) < 0.3 * np.ptp(zoomed_m)

    targets = {
        "track": page.locator("#track"),
        "bar": bars(page, "gnss_lost"),
        "plot": panel(page, "Yaw, from").locator(".plot"),
        "axis": panel(page, "Yaw, from").locator(".ytick").first,
    }
    page.mouse.dblclick(*middle(targets[where]))
    assert np.array(ranges(page)) == pytest.approx(np.full((len(ranges(page)), 2), [0, 120]))
    assert page.evaluate(track_range) == pytest.approx(whole_m)


def test_after_a_zoom_the_readouts_are_of_what_is_under_the_pointer(page, fused):
    def readouts():
        speed = panel(page, "Speed (m/s)").locator("output").inner_text()
        return numbers(text(page, "#time"))[:1] + numbers(speed)

    zoom(page, 20.0, 60.0)  # The pointer stays in the middle of the plot, which is now 40 s.
    assert readouts() == pytest.approx([40.0, float(fused[400]["speed"])], abs=0.2)
    page.mouse.dblclick(*pixel(page, 30.0))
    assert readouts() == pytest.approx([30.0, float(fused[300]["speed"])], abs=0.3)
    page.locator("li", has_text="gnss_lost").locator("a").click()
    assert readouts() == []


def test_the_benchmarks_page_explains_its_rows_ranks_eiae_and_fits_a_phone(browser, tmp_path):
    words = ["--vehicles", "1", "--jobs", "1", "--algorithms", "raw,skf,eiae"]
    assert main(["bench", *words, "-o", str(tmp_path)]) == 0
    summary = read_table(tmp_path / "summary.csv")
    skf_m, eiae_m = (
        np.mean([float(line["rmse_mean"]) for line in summary if line["algorithm"] == row])
        for row in ("skf", "eiae")
    )
    with opened(browser, tmp_path / "report.html", PHONE) as page:
        assert page.locator("#algorithms dt").all_inner_texts() == ["raw", "skf", "eiae"]
        assert "standard Kalman filter" in page.locator("#algorithms dd").nth(1).inner_text()
        said = text(page, "#ranking")
        assert f"ranks {'first' if eiae_m < skf_m else 'second'} of the 2 filters" in said
        assert numbers(said)[-2:] == pytest.approx([eiae_m, skf_m], abs=0.006)
        assert overflowing(page) == []
        page.set_viewport_size({"width": 1280, "height": 900})
        assert overflowing(page) == []
