"""Tests of `Plan` that need no browser."""

import json
import re
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

import placement as pl
from placement._planner import evaluator
from placement._planner.layout import layout_positions
from placement._planner.page import overlays
from placement._planner.page.map import Legend
from placement._planner.page.panels import panels_html
from placement._planner.plan import Plan

# Separate points make the dense check and the search quick.
POINTS = [[x, y, 90] for x in (-60, 0, 60) for y in (-40, 0, 40)]
SITE = f"""
region = {{shape = "points", points = {POINTS}}}
objective = {{metric = "hpa"}}
require = {{hpa = 0.5}}
[ranging]
max_range = 600
sigma = 0.1
depth_known = true
[beacons]
count = 4
depth = 97
keep_out = [{{shape = "disc", center = [0, 300], radius = 50}}]
"""
LAYOUT = "name,x,y\nA,-200,-150\nB,200,-150\nC,200,150\nD,-200,150\n"
# The seabed falls from 100 m at x = 0 by 1 m in 20.
SLOPE = "ncols 3\nnrows 3\nxllcenter -400\nyllcenter -400\ncellsize 400\n" + "-80 -100 -120\n" * 3
ON_SLOPE = SITE.replace("depth = 97", "height = 2") + '[site]\nbathymetry = "slope.asc"'


@pytest.fixture
def opened(tmp_path, monkeypatch):
    """A function that closes any open plan, and opens a new plan in the test's own folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("placement._planner.plan._POLL_INTERVAL", 0.01)
    monkeypatch.setattr(evaluator, "_DENSE_DELAY", 0)
    Path("slope.asc").write_text(SLOPE)
    with ExitStack() as stack:

        def open_plan(scenario=SITE, layout=LAYOUT):
            stack.close()
            Path("site.toml").write_text(scenario)
            if isinstance(layout, str):
                Path("layout.csv").write_text(layout)
                layout = Path("layout.csv")
            return stack.enter_context(Plan("site.toml", layout, Path("out")))

        yield open_plan


def wait_until(plan, condition):
    for _ in range(48_000):  # Wait up to four minutes, because a first run compiles the kernels.
        if condition(state := plan.state):
            return state
        assert not state.failures
        time.sleep(0.005)
    pytest.fail("The plan did not reach the expected state in time.")


def wait_for_results(plan):
    """Wait until no job is running and the layout is fully evaluated, and return the state."""
    return wait_until(plan, lambda state: not state.job and state.dense and state.dense.has_trials)


def positions(plan):
    return {each.name: (each.x, each.y, -each.z) for each in plan.state.layout}


def edit_scenario(text):
    """Replace the scenario file atomically, so that the plan never reads half of it."""
    Path("edited.toml").write_text(text)
    Path("edited.toml").replace("site.toml")


def test_dense_statistics_equal_those_of_assess_and_rough_statistics_are_close(opened):
    plan = opened(
        SITE.replace(
            f'"points", points = {POINTS}', '"disc", center = [0, 0], radius = 80, depth = 90'
        )
    )
    plan.move("A", -150.04, -20)
    state = wait_for_results(plan)
    assert positions(plan)["A"] == (-150, -20, 97)
    expected = pl.assess(
        pl.load("site.toml"), layout_positions(state.layout), bound=False, compare=False
    )
    assert state.dense.result.metrics == expected.metrics
    assert state.evaluation.rough.result.value == pytest.approx(expected.value, rel=0.01)
    assert np.nanmax(state.evaluation.heatmap.values) == pytest.approx(
        expected.metrics["hpa"]["max"], rel=0.01
    )


def test_an_outdated_evaluation_is_dropped_and_a_rough_one_gives_no_verdict(opened, monkeypatch):
    plan, gates, dense_statistics = opened(), [], evaluator.dense_statistics
    wait_for_results(plan)

    def delayed(*arguments):
        found = dense_statistics(*arguments)
        gates.append(gate := threading.Event())
        if len(gates) <= 2:
            gate.wait(60)
        return found

    monkeypatch.setattr(evaluator, "dense_statistics", delayed)
    plan.move("A", -100, 0)
    wait_until(plan, lambda _: gates)
    plan.move("A", -300, 0)
    wait_until(plan, lambda state: state.is_current)
    gates[0].set()
    wait_until(plan, lambda _: len(gates) == 2)
    state = plan.state
    verdict = panels_html("", state, Legend([], [], False)).split('id="verdict"')[1]
    verdict = verdict.split("</section>")[0]
    gates[1].set()
    assert state.dense is None and state.evaluation.request.layout[0].x == -300
    assert "Rough" in verdict and "≈" in verdict
    assert not any(word in verdict for word in ("pass", "FAIL", "met"))
    assert wait_for_results(plan).dense.result.beacons[0, 0] == -300


def test_the_page_gives_the_hours_and_the_order_of_laying_and_compares_hours(opened):
    rates = "[cost]\nlay = 1\nrecover = 0.5\nspeed = 1"
    plan = opened(SITE + rates, "name,x,y\nA,-463,100\nB,463,100\nC,0,100\nD,200,100")
    plan.delete("D")
    state = wait_until(
        plan, lambda state: state.dense and state.options[0].dense and len(state.layout) == 3
    )
    page = panels_html("", state, Legend([], [], False))
    # The beacons lie along half a nautical mile, which the vessel runs twice at one knot.
    assert "The vessel time is 5.5 h: 3 h for laying 3 beacons, 1.5 h for recovering" in page
    assert re.search(r"vessel time</bdi></th><td[^>]*>5.5 h</td><td[^>]*>7 h<", page)
    assert re.search("or in reverse: (A, C, B|B, C, A)", page)
    xy = layout_positions(state.layout)[:, :2]
    assert [abs(x) for x, _ in overlays.laying_path(state, xy)] == [463, 0, 463]
    assert "2. C" in [row[2] for row in overlays.labels(state, xy)]


def test_a_moved_beacon_stands_on_the_seabed_unless_its_depth_is_typed(opened):
    plan = opened(ON_SLOPE)
    plan.move("A", 100, -250)
    assert positions(plan)["A"][2] == pytest.approx(103)
    plan.set_coordinate("A", "depth", "50")
    assert [each.key for each in wait_for_results(plan).violations["A"]] == ["seabed"]
    plan.set_coordinate("A", "depth", " ")
    plan.set_coordinate("A", "x", "−100")
    assert positions(plan)["A"] == pytest.approx((-100, -250, 93))
    plan.move("A", -450, 0)
    assert "off the seabed grid" in " ".join(
        each.sentence for each in wait_for_results(plan).violations["A"]
    )


def test_a_beacon_in_mid_water_keeps_its_depth_where_there_is_room(opened):
    scenario = ON_SLOPE.replace("height = 2", "depth = [10, 200]")
    plan = opened(scenario, "name,x,y,depth\nA,200,0,95\nB,0,200,20\nC,0,-200,20")
    plan.move("A", -300, 0, drag=1)
    assert positions(plan)["A"][2] == pytest.approx(85)
    plan.move("A", 300, 0, drag=1)
    assert positions(plan)["A"][2] == 95


def test_undo_reverses_each_edit_and_treats_a_drag_as_one_edit(opened):
    plan = opened()
    layouts = [plan.state.layout]
    for step in (
        lambda: [plan.move("A", 0, y, drag=7) for y in (100, 200, 300)],
        lambda: plan.add(5, 5),
        lambda: plan.toggle_pin("B"),
        lambda: plan.delete("C"),
    ):
        step()
        layouts.append(plan.state.layout)
    assert len(set(layouts)) == 5 and list(positions(plan)) == ["A", "B", "D", "B1"]
    assert list(wait_for_results(plan).violations) == ["A"]
    for layout in layouts[-2::-1]:
        plan.undo()
        assert plan.state.layout == layout
    assert not plan.state.can_undo
    plan.redo()
    assert plan.state.layout == layouts[1]


def test_a_refused_edit_says_why_and_changes_nothing(opened):
    plan = opened(SITE + "fixed = [[0, -200, 97]]")
    assert "lacked F1" in plan.state.notice.text
    before = plan.state.layout
    for step, arguments, words in [
        (plan.move, ("F1", 0, 0), "F1 is fixed"),
        (plan.delete, ("F1",), "beacons.fixed"),
        (plan.delete, ("Z",), "'Z'"),
        (plan.set_coordinate, ("A", "x", "1,5"), "'1,5' is not a number"),
        (plan.set_coordinate, ("A", "y", "nan"), "not a number"),
        (plan.set_coordinate, ("A", "y", "1e300"), "1,000 km"),
        (plan.set_coordinate, ("A", "depth", "-97"), "positive down"),
        (plan.toggle_box_in, ("A",), "calibration"),
    ]:
        with pytest.raises(pl.InputError, match=words):
            step(*arguments)
    assert plan.state.layout == before and not plan.state.can_undo


def test_a_search_keeps_pins_names_and_the_layouts_own_count(opened):
    plan, seen = opened(SITE + "fixed = [[0, -200, 97]]"), []
    plan.move("C", 10.1, 20.2)
    plan.toggle_pin("C")
    before, value = positions(plan), wait_for_results(plan).dense.result.value
    plan.listeners.add(lambda: seen.append(positions(plan)))
    plan.optimize()
    state = wait_for_results(plan)
    assert state.dense.result.value < value and positions(plan)["A"] != before["A"]
    assert len({each["A"] for each in seen}) > 2  # A preview came between the start and the end.
    for each in seen:
        assert list(each) == list(before) and (each["C"], each["F1"]) == (before["C"], before["F1"])
    assert [each.name for each in state.layout if each.pinned] == ["C"]
    plan.undo()
    assert positions(plan) == before


def test_without_a_layout_it_searches_and_a_stop_keeps_the_best(opened, monkeypatch):
    from placement._planner.search import search

    def until_stopped(scenario, layout, stop, on_progress):
        return search(scenario, layout, stop, lambda *update: on_progress(*update) or stop.wait(60))

    monkeypatch.setattr("placement._planner.plan.search", until_stopped)
    plan = opened(layout=None)
    wait_until(plan, lambda state: state.layout and state.is_current)
    with pytest.raises(pl.InputError, match="Stop it first"):
        plan.add(0, 0)
    plan.stop()
    state = wait_for_results(plan)
    assert len(state.layout) == 4 and "stopped" in state.notice.text


def test_a_search_that_fails_says_why_and_keeps_the_layout(opened):
    plan = opened(layout="x,y\n0,200")
    before = positions(plan)
    plan.optimize()
    notice = wait_until(plan, lambda state: not state.job).notice
    assert notice.is_error and "beacon" in notice.text and positions(plan) == before


def test_an_edited_scenario_is_reloaded_and_a_mistake_in_it_loses_no_work(opened):
    plan = opened()
    plan.keep("first")
    plan.move("A", -150, -150)
    value, before = wait_for_results(plan).dense.result.value, positions(plan)
    edit_scenario(SITE.replace("sigma", "sigmaa"))
    assert (
        "sigmaa" in wait_until(plan, lambda state: state.scenario_error).scenario_error
        and positions(plan) == before
    )
    with pytest.raises(pl.InputError, match="mistake"):
        plan.save()
    edit_scenario(SITE.replace("sigma = 0.1", "sigma = 0.2"))
    wait_until(plan, lambda state: "reloaded" in state.notice.text)
    assert (
        wait_for_results(plan).dense.result.value == pytest.approx(2 * value)
        and not plan.state.scenario_error
    )

    edit_scenario(SITE.replace("97", "95") + "[calibration]")
    state = wait_until(plan, lambda state: state.scenario.scene.calibration)
    for layout in (state.layout, state.options[0].layout):
        assert {each.z for each in layout} == {-95} and sum(each.boxed for each in layout) == 2
    spare = next(each.name for each in state.layout if not each.boxed)
    plan.toggle_box_in(spare)
    assert len(boxed := wait_for_results(plan).dense.result.box_in) == 3 and spare in boxed


def test_unsaved_work_is_restored_when_the_plan_is_opened_again(opened):
    plan = opened()
    plan.move("A", -10, -10)
    plan.toggle_pin("A")
    plan.keep("x")
    plan.keep("x")
    work = plan.state.layout
    for layout in (LAYOUT, None):
        state = opened(layout=layout).state
        assert state.layout == work and state.can_undo and not state.job
        assert [each.name for each in state.options] == ["As opened", "x", "x (2)"]

    (plan := opened()).move("B", 10, 10)
    work = plan.state.layout
    state = opened(layout=LAYOUT.replace("150", "170")).state
    assert state.layout[0].y == -170
    assert {each.name: each.layout for each in state.options}["Unsaved earlier"] == work


@pytest.mark.parametrize("damage", ["{", '{"steps": [[]], "cursor": 3}', '{"steps": [[{"x": 1}]]}'])
def test_a_damaged_work_file_is_renamed_and_not_used(opened, damage):
    path = opened().work_file.path
    opened()
    path.write_text(damage)
    plan = opened()
    assert "damaged" in plan.state.notice.text and len(plan.state.layout) == 4
    assert path.with_suffix(".damaged.json").read_text() == damage


def test_a_saved_layout_in_degrees_keeps_its_hardware_and_its_statistics(opened):
    scenario = SITE.replace(str(POINTS), "[[179.9999, -40, 90], [180.0004, -40.0002, 90]]")
    scenario = scenario.split("keep_out")[0] + '[site]\ncrs = "EPSG:4326"'
    rows = ["name,x,y,sigma", "=A,179.998,-40,0.3", "B,-179.998,-40.001,", "C,180,-39.998,"]
    plan = opened(scenario, "\n".join(rows))
    plan.move("=A", 179.9971234567, -40.001)
    shown = wait_for_results(plan).dense.result
    plan.save()
    wait_until(plan, lambda state: state.is_saved)
    again = pl.assess(pl.load("site.toml"), "out/beacons.csv", bound=False, compare=False)
    assert again.names == shown.names and again.specs["sigma"].tolist() == [0.3, 0.1, 0.1]
    record = json.loads(Path("out/result.json").read_text())
    assert [again.value, record["value"]] == pytest.approx([shown.value] * 2, rel=1e-9)
    plan.move("B", 180.003, -40)
    assert not plan.state.is_saved
    assert positions(opened(scenario, Path("out/beacons.csv")))["B"][:2] == (180.003, -40)


def test_a_dead_reckoned_track_has_a_route_plot_and_an_unheard_area(opened):
    scenario = SITE.replace(
        f'"points", points = {POINTS}',
        '"corridor", path = [[0, 0], [2000, 0]], width = 50, depth = 90',
    )
    plan = opened(scenario + "[dead_reckoning]", "name,x,y\nA,100,100\nB,1900,-100")
    plan.show("thu")
    evaluation = wait_for_results(plan).evaluation
    assert evaluation.route.errors["hpa"].max() == evaluation.dense.result.metrics["hpa"]["max"]
    assert evaluation.rough.heard_share == pytest.approx([0.35, 0.35], abs=0.02)
    # The tolerance allows for the size of the dots that the map draws for the track.
    assert evaluation.heatmap.unheard_area(0).bounds[0] == pytest.approx(700, abs=50)
