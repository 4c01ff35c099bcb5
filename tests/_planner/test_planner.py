"""Tests of `Plan` that need no browser."""

import itertools
import json
import re
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from planner_plan import (
    ON_SLOPE,
    POINTS,
    SITE,
    edit_scenario,
    positions,
    wait_for_results,
    wait_until,
)
from scipy.spatial.distance import pdist

import placement as pl
from placement._output.figures.route import LimitLine
from placement._planner import evaluator
from placement._planner.layout import layout_positions
from placement._planner.page import overlays
from placement._planner.page.map import Legend
from placement._planner.page.panels import panels_html
from placement._planner.page.route_plot import limit_labels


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
    assert "Vessel time 5.5 h: laying 3 h, recovery 1.5 h, transit 1 h" in re.sub("<.*?>", "", page)
    assert re.search(r"vessel time</bdi></th><td[^>]*>5.5 h</td><td[^>]*>7 h<", page)
    assert re.search("or in reverse: (A, C, B|B, C, A)", page)
    xy = layout_positions(state.layout)[:, :2]
    assert [abs(x) for x, _ in overlays.laying_path(state, xy)] == [463, 0, 463]
    assert "C #2" in [row[2] for row in overlays.labels(state, xy)]


def test_a_moved_beacon_stands_on_the_seabed_unless_its_depth_is_typed(opened):
    plan = opened(ON_SLOPE)
    plan.move("A", 100, -250)
    assert positions(plan)["A"][2] == pytest.approx(103)
    plan.set_coordinate("A", "depth", "50")
    assert [each.key for each in wait_for_results(plan).violations["A"]] == ["seabed"]
    plan.set_coordinate("A", "depth", "60")
    plan.move("A", 0, -250)
    assert "from 60.0 m to the scenario's depth there, 98.0 m" in plan.state.notice.text
    plan.set_coordinate("A", "depth", "60")
    plan.set_coordinate("A", "depth", " ")
    assert positions(plan)["A"][2] == pytest.approx(98)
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
        (plan.rename, ("A", " B "), "Another beacon is named 'B'"),
        (plan.rename, ("A", " "), "cannot be a beacon's name"),
        (plan.rename, ("F1", "G"), "F1 is fixed"),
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


def test_a_first_search_without_a_count_keeps_the_fixed_beacons_and_skips_dead_names(opened):
    Path("laid.csv").write_text("name,x,y,status\nB1,-200,-150,dead\nOld,200,-150,ok")
    scenario = SITE.replace("count = 4", 'fixed = "laid.csv"')
    state = wait_for_results(opened(scenario, layout=None))
    names = [each.name for each in state.layout]
    assert state.dense.result.meets_requirement and names[:2] == ["Old", "B2"]
    assert len(set(names)) == len(names) and list(state.dead) == ["B1"]


def test_a_search_that_ends_worse_than_it_began_leaves_the_layout(opened, monkeypatch):
    def into_the_keep_out_zone(scenario, layout, stop, on_progress):
        stop.wait(60)
        return (replace(layout[0], x=0, y=300), *layout[1:])

    monkeypatch.setattr("placement._planner.plan.search", into_the_keep_out_zone)
    plan = opened(layout="x,y\n-200,-150\n-190,-150\n-200,-140\n-190,-140")
    before = plan.state.layout
    plan.optimize()
    plan.optimize()
    plan.stop()
    state = wait_until(plan, lambda state: not state.job)
    assert state.layout == before and not state.can_undo
    assert "was stopped" in state.notice.text and "found no better" not in state.notice.text


def test_a_search_that_moves_nothing_counts_only_if_it_improves_the_box_ins(opened, monkeypatch):
    rows = "name,x,y,box_in\nA,-200,-150,1\nB,-190,-130,1\nC,200,150,0\nD,-200,150,0"
    plan = opened(SITE + "[calibration]", rows)
    before = plan.state.layout
    for shift in (0.001, -0.001):  # One of these two lowers the error by a trace.
        found = replace(before[0], x=before[0].x + shift), *before[1:]
        monkeypatch.setattr("placement._planner.plan.search", lambda *_, found=found: found)
        plan.optimize()
        state = wait_until(plan, lambda state: not state.job)
        assert state.layout == before and "found no better" in state.notice.text
    apart = tuple(replace(each, boxed=each.name in "AC") for each in before)
    monkeypatch.setattr("placement._planner.plan.search", lambda *_: apart)
    plan.optimize()
    assert "box-ins to A and C" in wait_until(plan, lambda state: not state.job).notice.text


def test_a_search_meets_the_limits_on_integrity(opened):
    limits = "require = {heard = 5, azimuth_gap = 150, blunder = 0.5}"
    layout = "x,y\n" + "".join(f"{x},-400\n" for x in range(-200, 201, 100))
    plan = opened(SITE.replace("require = {hpa = 0.5}", limits), layout)
    assert not wait_for_results(plan).dense.result.meets_requirement
    plan.optimize()
    result = wait_for_results(plan).dense.result
    assert result.meets_requirement and len(result.requirements) == 4
    # Seen from the middle point, the widest angle between neighbouring beacons is within its limit.
    bearings = np.sort(np.degrees(np.arctan2(*result.beacons[:, :2].T)))
    assert np.diff([*bearings, bearings[0] + 360]).max() <= 150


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


def test_fixed_beacons_follow_the_scenario_and_changed_numbers_get_a_hint(opened):
    calibrated = SITE + "fixed = [[0, -200, 97], [0, 200, 97]]\n[calibration]\nbox_in = 2"
    plan = opened(calibrated)
    # F2 leaves the scenario, and the user fixes the beacon that is called A on the page.
    edited = calibrated.replace("[0, 200, 97]", "[-200, -150, 97]")
    edit_scenario(edited.replace("box_in = 2", "box_in = 3"))
    state = wait_until(plan, lambda state: "reloaded" in state.notice.text)
    assert "removed F2, which the scenario no longer fixes" in state.notice.text
    assert "box_in = 3, but the layout has" in state.notice.text
    assert [each.name for each in state.options[0].layout] == ["F1", "A", "B", "C", "D"]
    plan = opened(SITE)
    assert list(positions(plan)) == ["A", "B", "C", "D"] and "F1" in plan.state.notice.text


def test_a_new_beacon_goes_where_it_breaks_no_constraint(opened):
    plan = opened(SITE + "min_separation = 120")
    for corners in ([[-300, -300], [300, 300]], [[-300, -300], [300, 300]], [[-9, 291], [9, 309]]):
        plan.add_near(np.array(corners))
    xy = layout_positions(plan.state.layout)[:, :2]
    assert len(xy) == 7 and pdist(xy).min() >= 120 and np.hypot(*(xy - [0, 300]).T).min() >= 50
    plan = opened(SITE + "min_separation = 5000")
    with pytest.raises(pl.InputError, match="Double-click"):
        plan.add_near(np.array([[-300, -300], [300, 300]]))


def test_undo_restores_a_deleted_option_but_never_removes_a_kept_one(opened):
    plan = opened()
    plan.move("A", 0, -100)
    plan.keep("")
    plan.keep("")
    plan.forget("As opened")
    for command, names in [
        (plan.undo, ["As opened", "Option 2"]),
        (plan.redo, ["Option 2"]),
        (plan.undo, ["As opened", "Option 2"]),
        (plan.undo, ["As opened", "Option 2"]),
    ]:
        command()
        assert [each.name for each in plan.state.options] == names


def test_the_page_tells_a_failure_after_calibration_from_a_deletion(opened):
    plan = opened(SITE + "drift = 5\n[calibration]\nmin_baselines = 3")
    plan.select("A")
    wait_for_results(plan)
    page = panels_html("", wait_until(plan, lambda s: s.without_selected), Legend([], [], False))
    # Three beacons give a fix, but cannot have three baselines each.
    assert "If it fails after the calibration, the layout meets every limit without drift." in page
    assert re.search("If you delete it, the layout breaks a constraint", page)
    assert "The map is drawn without drift" in page


def test_an_option_that_cannot_be_checked_says_why(opened):
    opened()
    elsewhere = SITE.replace(str(POINTS), "[[3e6, 0, 90]]").split("keep_out")[0]
    plan = opened(elsewhere, "x,y\n3000100,0\n3e6,100\n3e6,-99")
    wait_for_results(plan)
    state = wait_until(plan, lambda state: state.options[0].failure and state.options[1].dense)
    options = panels_html("", state, Legend([], [], False)).split('id="options"')[1]
    assert "not checked" in options and "too far" in options and "…" not in options


def test_the_labels_of_close_limits_do_not_overlap():
    stations = np.linspace(0, 1000, 101)
    limits = [LimitLine(0.5, stations > 950, f"Zone {k}", "0.5 m") for k in range(4)]
    labels = limit_labels(limits, stations, top=0.8, height=1)
    for (x, y, _), (other_x, other_y, _) in itertools.combinations(labels, 2):
        # On a plot of 600 by 90 pixels, each label is about 65 pixels wide and 13 high.
        assert abs(x - other_x) * 0.6 >= 65 or abs(y - other_y) * 90 >= 13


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
