"""Tests of the `plan` command, and of its page in Chromium."""

import http.client
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from browser import CHROMIUM, Browser
from planner_page import Page, Planner
from typer.testing import CliRunner

import placement as pl
from placement._cli.app import app
from placement._planner.plan import Plan

SITE = """
region = {shape = "corridor", path = [[-150, 0], [150, 0]], width = 40, depth = 90}
objective = {metric = "hpa"}
require = {hpa = 0.5}
ranging = {max_range = 600, sigma = 0.1, depth_known = true}
beacons = {count = 3, depth = 97, keep_out = {shape = "disc", center = [0, 100], radius = 30}}
"""
SIZE = 1000, 640
# The page must show this beacon name as plain text, and not as HTML or mathematics.
MARKUP_NAME = "<img src=x onerror=window.ran=1>'$$x$$"
LAYOUT = f"name,x,y\nA,-200,-100\nB,200,-100\n{MARKUP_NAME},100,150\n"


@pytest.fixture(autouse=True)
def job(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(pl.__file__).parents[1]), prepend=os.pathsep)
    (tmp_path / "job").mkdir()
    monkeypatch.chdir(tmp_path / "job")
    Path("site.toml").write_text(SITE)
    Path("layout.csv").write_text(LAYOUT)


@pytest.fixture
def browser(tmp_path):
    if not CHROMIUM:
        pytest.skip("needs Chromium")
    yield (browser := Browser(tmp_path / "profile"))
    browser.close()


def status_of(planner, path, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", planner.port, timeout=60)
    try:
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status
    finally:
        connection.close()


def check_other_sites_are_refused(planner):
    own = f"localhost:{planner.port}"
    assert status_of(planner, "/report.html", Host=own, Origin=f"http://{own}") == 200
    for path in ("/", "/ws", "/report.html"):
        assert status_of(planner, path, Host=f"elsewhere.test:{planner.port}") == 403
        for origin in ("http://elsewhere.test", "null", f"http://127.0.0.1:{planner.port + 1}"):
            assert status_of(planner, path, Origin=origin) == 403
        assert status_of(planner, path, Referer="http://elsewhere.test/") == 403
        for site in ("cross-site", "same-site"):
            assert status_of(planner, path, **{"Sec-Fetch-Site": site}) == 403
    assert status_of(planner, "/autoload.js") == 404


def check_a_slow_reload_is_not_repeated(browser):
    """Make the stopped page find the planner again, and count its reloads, none of which ends."""
    browser.evaluate("""window.reloads = 0;
        navigation.onnavigate = (event) => (reloads++, event.preventDefault());
        window.fetch = async () => {}; 0""")
    # The page's clock now skips ahead whenever the page is idle.
    browser.call("Emulation.setVirtualTimePolicy", policy="advance")
    assert browser.evaluate("new Promise((done) => setTimeout(() => done(reloads), 20_000))") == 1


def test_a_user_can_drag_pin_optimize_compare_and_save(browser):
    with Planner("site.toml", "layout.csv", "--out", "out") as planner:
        page = Page(browser, planner.address, *SIZE)
        page.until_text("#verdict h1", "Requirement met")

        page.drag(page.positions()[MARKUP_NAME], (0, 100))
        page.until_text("#status", f"{MARKUP_NAME} is")
        page.until_text("#verdict h1", "Constraints broken")
        browser.press_keys("z", control=True)
        page.until_text("#verdict h1", "Requirement met")
        page.drag(page.positions()["A"], (-150, -60), (-100, -50))
        page.until('document.querySelector("tr.selected input")?.value > -110')
        page.press("toggle_pin", "A")
        page.until('document.querySelector(".pin[aria-pressed=true]")')
        pinned = page.positions()["A"]
        assert pinned == pytest.approx([-100, -50, 97], abs=1)

        page.press("optimize")
        page.until_text("#status", "The search is done")
        found = page.positions()
        assert found["A"] == pinned and found["B"] != [200, -100, 97]
        page.type_coordinate("B", "x", "25", "Enter")
        page.until('document.querySelector("tr.selected input").value === "25.0"')
        page.press("undo")

        browser.click("label:has(#to-options)")
        page.type_in("#options input", "<b>mine</b>", "Enter")
        page.until_text("#options thead", "<b>mine</b>")
        page.until('!document.querySelector("#options table").textContent.includes("…")')
        rows = dict(row.split("\t", 1) for row in browser.texts("#options tbody tr")[1:])
        on_the_map, as_opened, mine = rows["mean HPA"].split("\t")
        assert on_the_map == mine != as_opened

        page.press("save")
        page.until_text("#bar", "Saved")
        assert not browser.evaluate("window.ran") and not page.errors()
        requested = {each["request"]["url"] for each in browser.seen("Network.requestWillBeSent")}
        assert all(url.startswith((planner.address, "data:", "blob:")) for url in requested)
        check_other_sites_are_refused(planner)
        link = browser.evaluate('document.querySelector("#bar a").getAttribute("href")')
        assert status_of(planner, link) == 200
        Path("out/report.html").write_text("The report of another layout.")
        assert status_of(planner, link) == 410
        page.press("save")
        page.until_text("#question", "Saving replaces report.html")
        page.press("cancel_save", count=2)

        status, printed, stderr = planner.interrupt(signal.SIGHUP)  # The terminal is closed.
        page.until('document.querySelector("#stopped").open')
        check_a_slow_reload_is_not_repeated(browser)
    assert status == 0 and "work is kept" in printed and "Traceback" not in stderr
    assert {path.name for path in Path().iterdir()} == {"site.toml", "layout.csv", "out"}

    again = pl.assess(pl.load("site.toml"), "out/beacons.csv", bound=False, compare=False)
    record = json.loads(Path("out/result.json").read_text())
    assert record["metrics"] == again.metrics and f"{again.value:#.3g} m" == mine
    assert again.names == tuple(found) and again.beacons[0, :2].tolist() == pinned[:2]


# This program's search reports a better layout, and then ignores the request to stop.
STUCK_SEARCH = """
import dataclasses, threading
from placement._cli.app import main
from placement._planner import plan

def search(scenario, layout, stop, on_progress):
    on_progress(0.5, (dataclasses.replace(layout[0], x=-200, y=-100), *layout[1:]))
    stop.wait()
    print("asked to stop", flush=True)
    threading.Event().wait()

plan.Evaluator.submit = lambda *_, **__: None  # No page shows the statistics.
plan.search, start = search, plan.Plan.start
plan.Plan.start = lambda self: start(self) or self.optimize()
main()
"""


def test_a_second_ctrl_c_keeps_the_best_layout_even_without_the_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    Path("layout.csv").write_text(LAYOUT.replace("A,-200,-100", "A,0,100"))
    with Planner("site.toml", "layout.csv", "--out", "a/out", program=("-c", STUCK_SEARCH)) as run:
        run.process.send_signal(signal.SIGINT)
        while "asked to stop" not in (line := run.process.stdout.readline()):
            assert line
        run.process.send_signal(signal.SIGHUP)  # A closed terminal must not end the wait.
        with pytest.raises(subprocess.TimeoutExpired):
            run.process.wait(0.5)
        Path("b").symlink_to("site.toml")  # The folder's parent is replaced by a file.
        while Path("b").is_symlink():
            with suppress(OSError):
                shutil.rmtree("a", ignore_errors=True)
                Path("b").replace("a")
        status, _, stderr = run.interrupt()
    assert status == 2 and "Waiting for the search" in stderr and "Traceback" not in stderr
    Path("a").unlink()
    Path("a/out").mkdir(parents=True)
    shutil.move(re.search("A copy of your work is in '(.*?)'", stderr)[1], "a/out")
    with Plan("site.toml", Path("layout.csv"), Path("a/out")) as plan:
        assert plan.state.layout[0].x == -200 and "interrupted" in plan.state.notice.text
        plan.undo()
        assert plan.state.layout[0].x == 0


def test_the_help_names_the_optional_layout_once():
    usage = CliRunner().invoke(app, ["plan", "--help"]).output
    assert "[LAYOUT]" in usage and "[[" not in usage


def refusal(*arguments):
    done = CliRunner().invoke(app, ["plan", "--no-browser", *arguments], catch_exceptions=False)
    assert done.exit_code == 2 and "Traceback" not in done.output and not Path("out").exists()
    return done.output


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"Port {port} is in use" in refusal("site.toml", "--port", str(port))


def test_bad_files_are_refused_before_anything_is_served():
    assert "absent.csv" in refusal("site.toml", "absent.csv", "--port", "0", "--out", "out")
    assert "not a folder" in refusal("site.toml", "--port", "0", "--out", "layout.csv")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    assert '".[planner]"' in refusal("site.toml")
