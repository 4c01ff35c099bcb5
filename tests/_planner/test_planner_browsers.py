"""Tests of the planner's page in Chromium and Firefox, with real key presses and clicks.

The server runs in this process, and all the tests of one browser share it and their page. A test
can then hold the plan's lock, which delays every reply for as long as the test needs.
"""

import threading
from concurrent.futures import ThreadPoolExecutor
from queue import Queue

import pytest
from browser import CHROMIUM, Browser
from firefox import FIREFOX, Firefox
from planner_page import Page
from planner_plan import SLOPE

from placement._planner import evaluator
from placement._planner import plan as plan_module
from placement._planner.page.server import open_listener, serve
from placement._planner.plan import Plan

# The seabed slopes, so each new x gives a new depth.
SITE = """
region = {shape = "points", points = [[-60, -40, 70], [60, 0, 70], [0, 40, 70]]}
objective = {metric = "hpa"}
ranging = {max_range = 900, sigma = 0.1, depth_known = true}
beacons = {depth = [10, 200], min_separation = 80}
site = {bathymetry = "slope.asc"}
"""
LAYOUT = "name,x,y,depth\nA,-200,-150,90\nB,200,-150,110\nC,200,150,110\nD,0,0,100\n"
BROWSERS = {"chromium": (CHROMIUM, Browser), "firefox": (FIREFOX, Firefox)}
SIZE = 940, 560  # A small window is quicker to draw without graphics hardware.
RANGES = """["x_range", "y_range"].map((axis) => Bokeh.documents[0].get_model_by_name("map")[axis])
    .flatMap((range) => [range.start, range.end])"""


@pytest.fixture(scope="module", params=BROWSERS)
def session(request, tmp_path_factory):
    program, driver = BROWSERS[request.param]
    if not program:
        pytest.skip(f"needs {request.param}")
    folder, addresses, stop = tmp_path_factory.mktemp("job"), Queue(), threading.Event()
    for name, text in {"site.toml": SITE, "slope.asc": SLOPE, "layout.csv": LAYOUT}.items():
        (folder / name).write_text(text)
    with (
        pytest.MonkeyPatch.context() as patch,
        Plan(str(folder / "site.toml"), folder / "layout.csv", folder / "out") as plan,
        open_listener(0) as listener,
        ThreadPoolExecutor() as pool,
    ):
        # No test here reads the dense check, whose maps take the browsers long to draw.
        patch.setattr(evaluator, "_DENSE_DELAY", 3600)
        # For `catch_up`, a layer's button counts up the page's title instead of drawing a map.
        plan.title = "0"
        patch.setattr(plan, "show", lambda _: setattr(plan, "title", str(int(plan.title) + 1)))
        browser = driver(folder / "profile")
        try:
            if driver is Browser:  # Chromium would send this process a copy of every frame.
                browser.call("Network.disable")
            pool.submit(serve, plan, listener, addresses.put, stop.is_set)
            yield plan, Page(browser, addresses.get(timeout=60), *SIZE)
        finally:
            browser.close()
            stop.set()


@pytest.fixture
def plan(session):
    return session[0]


@pytest.fixture
def page(session):
    """The shared page, with the first layout and no selection."""
    plan, page = session
    # A test that failed may have left another tab or a dialog open.
    page.browser.evaluate("""(document.querySelector("#to-beacons").checked = true,
        document.querySelector("#rename").close())""")
    plan.restore("As opened")
    plan.select("")
    catch_up(plan, page)
    return page


def catch_up(plan, page):
    """Wait until the server has run every command so far, and the page shows the outcome.

    Commands run in order, so one more command whose effect shows on the page proves both. Unlike a
    real click, a script's click leaves the focus alone.
    """
    title = int(plan.title) + 1
    page.browser.evaluate('document.querySelector("#layers button").click()')
    # Late statistics could move a control between the measuring of its position and the click.
    page.until(f"""document.querySelector("#bar h2").textContent === "{title}"
        && document.querySelector("#verdict").dataset.stage !== 'stale'""")


def layout_of(plan, page):
    """Return each beacon's [x, y, depth] by name, and check that the page shows the same."""
    catch_up(plan, page)
    beacons = {each.name: [each.x, each.y, -each.z] for each in plan.state.layout}
    assert page.positions() == {name: pytest.approx(at, abs=0.051) for name, at in beacons.items()}
    return beacons


def test_typing_survives_the_updates_that_it_causes(plan, page):
    page.type_coordinate("A", "x", "-100", "Tab", "-90", "Tab")
    page.until('document.activeElement.value === "95.0"')  # The move has changed the depth.
    page.keys("5")
    plan.move("A", -120, -90)  # This and the next change could come from another tab.
    plan.add(-300, 300)
    catch_up(plan, page)
    page.keys("5", "Enter")
    assert layout_of(plan, page)["A"] == [-120, -90, 55]

    with plan._lock:  # The depth is typed as it still shows, before the move has changed it.
        page.type_coordinate("B", "x", "300", "Tab", "Tab", "110.0", "Enter")
    assert layout_of(plan, page)["B"] == [300, -150, 110]

    page.type_coordinate("C", "y", "17")
    plan.delete("A")
    catch_up(plan, page)
    page.keys("5", "Enter")
    found = layout_of(plan, page)
    assert (found["C"][1], found["D"][1]) == (175, 0)


def test_a_refused_text_stays_with_its_message_until_escape(plan, page):
    before = layout_of(plan, page)
    page.type_coordinate("A", "x", "150,5")
    page.browser.click_at(*page.pixel(-100, 100))
    page.browser.press_keys("s", control=True)
    page.until_text("#alerts", "Nothing was done")
    assert "'150,5' is not a number" in page.browser.texts("#alerts")[0]
    assert page.browser.evaluate("document.activeElement.value") == "150,5"
    assert not plan.state.job and not plan.state.is_saved
    page.keys("Escape")
    page.type_coordinate("B", "y", "7", "Escape", "Tab")
    assert layout_of(plan, page) == before and not page.browser.texts("#alerts li")


def test_escape_or_a_release_off_the_map_cancels_a_drag(plan, page):
    plan.delete("D")
    plan.undo()
    before, panel = layout_of(plan, page), page.browser.box("aside")
    for with_escape in (True, False):
        page.drag(before["A"], (-150, -100), drop=False)
        page.until('document.querySelector("tr.selected input")?.value > -160')
        if with_escape:
            page.keys("Escape")
        end = page.pixel(-100, -50) if with_escape else (panel["x"] + 20, 300)
        page.browser.move_pressed(*end)
        page.browser.mouse("mouseReleased", *end)
        assert ("released outside the map" in page.browser.texts("#alerts")[0]) != with_escape
        assert layout_of(plan, page) == before and plan.state.can_redo


def test_a_double_click_acts_once(plan, page, monkeypatch):
    page.press("toggle_pin", "B", count=2)
    page.press("delete", "A", count=2)
    catch_up(plan, page)
    # On a quick machine, the second click of a double click finds the next row under the pointer.
    box = page.browser.box(page.control("button", "delete", "B"))
    page.browser.click_at(box["x"] + 5, box["y"] + 5, 2, first=2)
    page.press("add_in_view", count=2)
    assert list(layout_of(plan, page)) == ["B", "C", "D", "B1"] and plan.state.layout[0].pinned

    page.browser.click("label:has(#to-options)")
    page.type_in("#options input", "mine")
    page.browser.click("#options form button", count=2)
    catch_up(plan, page)
    plan.keep("last")
    catch_up(plan, page)  # The new column moves the other columns' buttons.
    page.press("forget", "mine", count=2)
    catch_up(plan, page)
    assert [each.name for each in plan.state.options] == ["As opened", "last"]
    page.press("undo")
    catch_up(plan, page)
    assert [each.name for each in plan.state.options] == ["As opened", "mine", "last"]

    def wait_for_stop(scenario, layout, stop, on_progress):
        stop.wait(240)
        return layout

    monkeypatch.setattr(plan_module, "search", wait_for_stop)
    page.press("optimize", count=2)
    catch_up(plan, page)
    assert not plan.state.job.stop.is_set()
    page.press("stop", count=2)
    page.until_text("#status", "The search was stopped")


def test_delete_removes_the_beacon_whose_name_was_just_clicked(plan, page):
    plan.select("A")
    x, y = page.pixel(*layout_of(plan, page)["C"][:2])
    with plan._lock:
        page.browser.click_at(x, y - 22)  # The label is this many pixels above the beacon.
        page.keys("Delete", "Delete")
    assert list(layout_of(plan, page)) == ["A", "B", "D"]


def test_new_results_do_not_move_the_table_under_the_pointer(plan, page):
    top = 'document.querySelector(".rows").getBoundingClientRect().top'
    page.press("toggle_pin", "A")
    before = page.browser.evaluate(top)
    for name in "ABCD":  # Without beacons, the verdict has no table of limits.
        plan.delete(name)
    page.until('!document.querySelector("#limits")')
    assert page.browser.evaluate(top) == before
    page.browser.mouse("mouseMoved", 5, 5)
    page.until(f"{top} < {before}")


def test_a_beacon_can_be_renamed_and_its_long_name_shows_in_full(plan, page):
    name = "North-east-manifold-transponder-2"
    page.browser.click("tr[data-command] th", count=2)
    page.keys("B", "Enter")
    page.until_text("#rename", "Another beacon is named 'B'")
    page.type_in("#rename input", name, "Enter")
    page.until('!document.querySelector("#rename").open')
    assert list(layout_of(plan, page)) == [name, "B", "C", "D"]
    cell = 'document.querySelector("tr.selected th")'
    assert (
        page.browser.evaluate(f"{cell}.scrollWidth <= {cell}.clientWidth && {cell}.innerText")
        == name
    )


def test_a_resize_keeps_the_view_and_the_selected_row_is_not_hidden(plan, page):
    fitted = page.browser.evaluate(RANGES)
    page.drag((-100, 100), (0, 100))
    catch_up(plan, page)
    west, east, *_ = page.browser.evaluate(RANGES)
    page.browser.resize(SIZE[0] + 120, SIZE[1])
    page.until(f"(([west, east]) => east - west > {east - west + 1})({RANGES})")
    assert sum(page.browser.evaluate(RANGES)[:2]) == pytest.approx(west + east)
    assert west == pytest.approx(fitted[0] - 100, abs=5)
    page.browser.resize(*SIZE)
    assert page.browser.evaluate(
        '[document.querySelector("#layers")].every(e => e.scrollWidth <= e.clientWidth)'
    )
    page.press("fit")

    for x in range(-350, 351, 100):
        plan.add(x, 300)
    page.until('document.querySelector(".rows").scrollTop > 60')
    plan.select("B")
    catch_up(plan, page)
    edge = "document.querySelector('.rows {}').getBoundingClientRect().{}".format
    assert page.browser.evaluate(f"{edge('.selected', 'top')} >= {edge('thead th', 'bottom')}")
