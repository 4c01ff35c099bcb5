"""The time that the planner's page takes to update after a beacon is dragged, in Chromium.

The page's own clock measures from the pointer's movement to the second animation frame after the
update. This script also takes the screenshot of the planner that the README shows.
"""

import os
import statistics
import tempfile
from pathlib import Path

import placement as pl
from experiments.benchmarks._publish import DOCS, publish
from tests.support.browser import Browser
from tests.support.planner_page import Page, Planner

MOVES, STEP = 12, (24, -18)  # Each move drags the next beacon by 30 m.
# This scenario has sixty calibrated beacons over a 5 km by 3 km field.
LARGE_SCENARIO = """
region = {shape = "box", x = [0, 5000], y = [0, 3000], depth = 1180}
beacons = {count = 60, depth = 1197, min_separation = 150}
ranging = {max_range = 1100, min_heard = 3, sigma = 0.05, depth_known = true}
calibration = {box_in = 4}
objective = {metric = "hpa"}
require = {thu = 0.6}
"""
STOPWATCH = """window.timing = new Promise((done) => {
    const [times, verdict] = [{}, document.getElementById("verdict")];
    const place = () => document.querySelector("tr.selected input").value;
    const [before, frame] = [place(), () => new Promise(requestAnimationFrame)];
    addEventListener("pointermove", (event) => (times.moved = event.timeStamp), {once: true});
    const observer = new MutationObserver(async () => {
        const stage = verdict.dataset.stage;
        if (stage === "stale" || place() === before) return;
        if (stage === "dense") observer.disconnect();
        await frame().then(frame);
        times.rough ??= performance.now() - times.moved;
        if (stage === "dense") done([times.rough, performance.now() - times.moved]);
    });
    observer.observe(document.body, {subtree: true, attributes: true});
}); 0"""


def timed_move(page, name):
    """Drag a beacon, and return the seconds to the first estimate and to the dense check."""
    x, y, _ = page.positions()[name]
    start, end = page.pixel(x, y), page.pixel(x + STEP[0], y + STEP[1])
    page.browser.mouse("mousePressed", *start)
    page.until_text("#selection b", name)
    page.browser.evaluate(STOPWATCH)
    page.browser.move_pressed(*end)
    page.browser.mouse("mouseReleased", *end)
    seconds = [each / 1000 for each in page.browser.evaluate("timing")]
    page.until_settled()
    return seconds


def row(browser, folder, title, scenario, layout):
    """Open a layout in the planner, time `MOVES` drags, and return a table row."""
    with Planner(scenario, layout, "--out", folder / title, folder=folder) as planner:
        page = Page(browser, planner.address, 1920, 1080)
        page.until_settled()
        names = list(page.positions())
        moves = [timed_move(page, names[k % len(names)]) for k in range(MOVES)]
    rough, dense = zip(*moves, strict=True)
    return {
        "scenario": title,
        "beacons": len(names),
        "first estimate, median (s)": f"{statistics.median(rough):.2f}",
        "first estimate, slowest (s)": f"{max(rough):.2f}",
        "dense check, median (s)": f"{statistics.median(dense):.2f}",
        "dense check, slowest (s)": f"{max(dense):.2f}",
        "load average": f"{os.getloadavg()[0]:.1f}",
    }


def find_layout(name, folder):
    """Optimize a built-in scenario, and return the path of its layout, relative to `folder`."""
    pl.save(pl.optimize(pl.load(name), bound=False), folder / f"{name}-found")
    return f"{name}-found/beacons.csv"


def rows(browser, folder):
    for name in ("flowline", "ridge", "sparse"):
        yield row(browser, folder, f"`{name}`", name, find_layout(name, folder))
    (folder / "crowd.toml").write_text(LARGE_SCENARIO)
    grid = [f"{-200 + 600 * (k % 10)},{-100 + 640 * (k // 10)},1197" for k in range(60)]
    (folder / "crowd.csv").write_text("\n".join(["x,y,depth", *grid]))
    yield row(browser, folder, "a calibrated field", "crowd.toml", "crowd.csv")


def take_screenshot(browser, folder):
    """Save a screenshot of the planner with two beacons pinned and one beacon selected."""
    with Planner("ridge", find_layout("ridge", folder), folder=folder) as planner:
        page = Page(browser, planner.address, 1280, 720)
        page.until_settled()
        positions = page.positions()
        for name in ("B2", "B3"):
            page.press("toggle_pin", name)
        x, y, _ = positions["B7"]
        page.drag((x, y), (x - 40, y - 60))
        page.until_text("#selection b", "B7")
        page.until_settled()
        page.until_text("#selection", "If you delete it")
        page.screenshot(DOCS / "planner.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        chromium = Browser(Path(scratch) / "profile")
        try:
            publish("planner", rows(chromium, Path(scratch)), "planner.md")
            take_screenshot(chromium, Path(scratch))
        finally:
            chromium.close()
