"""The report's page in Chromium, used as a person would, and read by what Plotly has drawn."""

import time
from contextlib import contextmanager

# Chromium must not reach the network of its own accord either.
OFFLINE_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-pings",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]
DESKTOP = {"viewport": {"width": 1280, "height": 900}}
PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}


@contextmanager
def opened(browser, file, screen=DESKTOP):
    """Fails at the end if the page has raised an error, shown a dialog or asked for a file."""
    page, troubles = browser.new_page(offline=True, **screen), []
    for event in ("pageerror", "dialog", "requestfailed"):
        page.on(event, lambda trouble: troubles.append(trouble))
    page.goto(file.as_uri())
    yield page
    page.close()
    assert not troubles


def text(page, selector):
    return " ".join(page.inner_text(selector).split())


def panel(page, title):
    return page.locator("#plots section", has=page.locator("h3", has_text=title))


def drawn(page, title):
    """The traces of a plot."""
    return panel(page, title).locator(".plot").evaluate("one => one.data.map(({x, y}) => ({x, y}))")


def ticks(page, title):
    return panel(page, title).locator(".ytick text").all_text_contents()


def ranges(page):
    return page.eval_on_selector_all(".plot", "all => all.map(one => one.layout.xaxis.range)")


def middle(locator):
    locator.evaluate("one => one.scrollIntoView({block: 'center'})")
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def pixel(page, time_s):
    """Where a time is on the error plot, by Plotly's own axis."""
    area = panel(page, "Error").locator(".nsewdrag")
    _, y = middle(area)
    box, (from_s, to_s) = area.bounding_box(), ranges(page)[0]
    return box["x"] + box["width"] * (time_s - from_s) / (to_s - from_s), y


def bars(page, label):
    """The bars of one lane of the modes and findings."""
    lanes = panel(page, "findings")
    row = lanes.locator(".annotation-text").all_text_contents().index(label)
    return lanes.locator(".trace").nth(row).locator("path.js-line")


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def zoom(page, from_s, to_s):
    drag(page, pixel(page, from_s), pixel(page, to_s))
    page.wait_for_selector("#whole:enabled")


def swipe(page, start, by):
    """With a finger, through the browser's own handling of touch."""
    touch = page.context.new_cdp_session(page)
    for step in range(9):
        point = {"x": start[0] + by[0] * step / 8, "y": start[1] + by[1] * step / 8}
        kind = "touchMove" if step else "touchStart"
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
    page.wait_for_timeout(150)  # A finger that rests before it lifts does not fling the page.
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def double_tap(page, place):
    """The touches carry their own times, so a busy machine cannot draw them apart."""
    touch, now_s = page.context.new_cdp_session(page), time.time()
    for k, kind in enumerate(["touchStart", "touchEnd"] * 2):
        points = [{"x": place[0], "y": place[1]}] if kind == "touchStart" else []
        event = {"type": kind, "touchPoints": points, "timestamp": now_s + 0.06 * k}
        touch.send("Input.dispatchTouchEvent", event)


def overflowing(page):
    """The text of each table cell that lies off the screen, or is too small for what it holds."""
    page.eval_on_selector_all("details", "all => all.forEach(one => { one.open = true; })")
    return page.locator("th:visible, td:visible").evaluate_all(
        """(cells, width) => cells.filter((cell) => {
          const { left, right } = cell.getBoundingClientRect();
          return left < 0 || right > width || cell.scrollWidth > cell.clientWidth + 1;
        }).map((cell) => cell.textContent)""",
        page.viewport_size["width"],
    )
