"""Tests of an array as laid: its box-ins, its dead beacons, its plan, and the advice it gets."""

import csv
import json
import re
from itertools import combinations

import numpy as np
import pytest
from braced_square import LAYOUT, PROBLEM
from typer.testing import CliRunner

import placement as pl
from placement._cli.app import app
from placement._output.exports.deployment import beacons_csv
from placement._output.exports.record import result_json

NAMES = ["A", "B", "C", "D", "E"]


def write(path, beacons=LAYOUT, names=NAMES, **columns):
    with path.open("w", newline="") as file:
        table = {"name": names, "x": beacons[:, 0], "y": beacons[:, 1], "depth": -beacons[:, 2]}
        table |= columns
        csv.writer(file).writerows([table, *zip(*table.values(), strict=True)])
    return path


def laid(problem, beacons, **options):
    return pl.assess(problem, beacons, as_laid=True, **{"compare": False} | options)


@pytest.fixture(scope="module")
def error_range():
    """The least and the greatest worst HPA, over every pair of box-ins."""
    worst = [
        laid(PROBLEM, LAYOUT, box_in=pair).metrics["hpa"]["max"]
        for pair in combinations(range(5), 2)
    ]
    assert max(worst) > 1.1 * min(worst)
    return min(worst), max(worst)


@pytest.mark.parametrize("columns", [{}, {"box_in": [""] * 5}])
def test_a_pass_that_depends_on_unknown_box_ins_is_refused(error_range, tmp_path, columns):
    problem = PROBLEM.replace(require={"hpa": 0.99 * error_range[1]})
    with pytest.raises(pl.InputError, match=r"which beacons were boxed in.*box_in column") as error:
        laid(problem, write(tmp_path / "laid.csv", **columns))
    example = re.search(r"with (\w) and (\w) boxed in", str(error.value)).groups()
    assert not laid(problem, tmp_path / "laid.csv", box_in=example).meets_requirement


def test_a_verdict_that_no_box_ins_could_change_stands_with_a_warning(error_range, tmp_path):
    for limit, met in ((1.01 * error_range[1], True), (0.9 * error_range[0], False)):
        problem = PROBLEM.replace(require={"hpa": limit})
        result = laid(problem, LAYOUT)
        assert result.meets_requirement == met and "assume the best" in result.warnings[0]
        assert "are boxed in" not in repr(result)
    (tmp_path / "beacons.csv").write_text(beacons_csv(result))
    (tmp_path / "result.json").write_text(result_json(result))
    for again in (result, tmp_path / "beacons.csv", tmp_path / "result.json"):
        assert laid(problem, again).box_in_assumed


def test_box_ins_that_leave_no_choice_are_not_assumed(tmp_path):
    fixed = write(tmp_path / "fixed.csv", LAYOUT[:2], NAMES[:2], box_in=["yes", "yes"])
    for change in (
        {"calibration": {"box_in": 0}},
        {"calibration": {"box_in": 5}},
        {"beacons": {"fixed": fixed}},
    ):
        assert not laid(PROBLEM.replace(**change), LAYOUT).box_in_assumed


def test_a_dead_beacon_counts_in_no_result_and_gives_no_box_in(tmp_path):
    columns = {
        "status": ["ok", "DEAD (battery)", "", "Laid", "ok"],
        "address": [7, 8, "", "010", 9],
    }
    path = write(tmp_path / "laid.csv", box_in=["yes", "yes", "no", "yes", "no"], **columns)
    result, without = laid(PROBLEM, path), laid(PROBLEM, LAYOUT[[0, 2, 3, 4]], box_in=[0, 2])
    assert result.metrics == without.metrics and result.names == ("A", "C", "D", "E")
    assert re.match("B is marked as dead.*no baseline and no box-in", result.warnings[0])
    assert laid(PROBLEM, path, box_in=["A", "B", "D"]).metrics == without.metrics
    with pytest.raises(pl.InputError, match="Give the names"):
        laid(PROBLEM, path, box_in=[0, 3])

    extended = pl.assess(
        PROBLEM.replace(beacons={"fixed": path}), without.beacons, bound=False, compare=False
    )
    assert not any("not in the layout" in text for text in extended.violations)
    assert any(text.startswith("B is marked as dead") for text in extended.warnings)
    assert extended.extra_columns == {"address": {"B1": "7", "B": "8", "B3": "010", "B4": "9"}}


@pytest.mark.usefixtures("no_plots")
def test_the_command_names_each_difference_and_keeps_the_plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "job.toml").write_text(
        'region = {shape = "disc", center = [0, 0], radius = 50, depth = 480}\n'
        "beacons = {count = 5, depth = 497, drift = 10}\n"
        "ranging = {max_range = 2000, depth_known = true}\n"
    )
    write(tmp_path / "beacons.csv")
    moves = np.array([[6, 8, 0], [-24, 32, 0], [0, -1, 0], [0, 0, 0], [0, 0, 0]])
    addresses = ["<b>1", "=2", "3", "4", "005"]
    statuses = ["ok", "ok", "dead", "ok", "ok"]
    write(tmp_path / "laid.csv", LAYOUT + moves, [*"ABCDX"], status=statuses, address=addresses)
    command = ["assess", "job.toml", "laid.csv", "--as-laid", "--plan", "beacons.csv"]
    assert "would be overwritten" in CliRunner().invoke(app, [*command, "--out", "."]).output
    assert CliRunner().invoke(app, [*command, "--no-compare", "--out", "out"]).exit_code == 0

    record = json.loads((tmp_path / "out/result.json").read_text())
    assert record["differences"] == {
        "A": {"status": "laid", "east": 6, "north": 8, "distance": 10},
        "B": {"status": "laid", "east": -24, "north": 32, "distance": 40},
        "C": {"status": "dead", "east": 0, "north": -1, "distance": 1},
        "D": {"status": "laid", "east": 0, "north": 0, "distance": 0},
        "E": {"status": "missing"},
        "X": {"status": "extra"},
    }
    assert [text.rpartition(": ")[2] for text in record["warnings"][1:4]] == [
        "E.",
        "X.",
        "B by 40 m.",
    ]
    report = (tmp_path / "out/report.html").read_text()
    assert ">&lt;b&gt;1</td>" in report and ">missing</td>" in report
    assert "--as-laid --plan beacons.csv" in report
    assert ",'=2\n" in (tmp_path / "out/beacons.csv").read_text()
    for name in ("out/beacons.csv", "out/result.json"):
        again = laid(pl.load("job.toml"), name)
        assert again.extra_columns == {"address": dict(zip("ABCDX", addresses, strict=True))}
        assert again.dead == {"C": (300, 299)} and again.value == record["value"]


def test_an_unknown_status_is_an_error_as_laid_and_a_warning_in_a_plan(tmp_path):
    path = write(tmp_path / "laid.csv", status=["ok", "Flooded", "", "ok", "ok"])
    with pytest.raises(pl.InputError, match="ok or dead in place of 'Flooded' for beacon 'B'"):
        laid(PROBLEM, path)
    planned = pl.assess(PROBLEM, path, box_in=[0, 2], bound=False, compare=False)
    assert len(planned.names) == 5 and any("'Flooded'" in text for text in planned.warnings)


def test_the_plan_is_assessed_as_a_plan_and_matched_despite_spelling(tmp_path):
    well = {"name": "Well", "shape": "disc", "center": (0, 0), "radius": 9, "hpa": 0.01}
    problem, boxed = PROBLEM.replace(zones=[well]), ["yes", "no", "yes", "no", "no"]
    plan = write(tmp_path / "plan.csv", names=["B1", "B2", "B3", "B4", "B5"], box_in=boxed)
    moved = LAYOUT + np.array([30, 40, 0])
    names, statuses = ["b01", "B2", "B3", "B4", "B5"], ["ok"] * 4 + ["LOST"]
    found = write(tmp_path / "laid.csv", moved, names, box_in=boxed, status=statuses)
    result = laid(problem, found, plan=plan)
    assert result.differences["b01"] == {"status": "laid", "east": 30, "north": 40, "distance": 50}
    assert result.planned["beacons"] == dict(zip(names, map(tuple, LAYOUT), strict=True))
    alone = pl.assess(problem, plan, bound=False, compare=False)
    limits = result.planned["requirements"]
    assert list(limits) == ["hpa", "coverage", "Well: hpa", "Well: coverage"]
    assert limits["hpa"]["achieved"] == alone.metrics["hpa"]["max"] != result.metrics["hpa"]["max"]
    assert limits["Well: hpa"] == alone.zones[0]["requirements"]["hpa"]
    record = json.loads(result_json(result))["planned"]
    assert record["beacons"]["B5"] == {"x": 20, "y": 40, "depth": 497}
    assert record["requirements"] == limits


def test_differences_are_in_metres_when_the_scenario_is_in_degrees():
    problem = pl.Problem(
        site=pl.Site(crs="EPSG:4326"),
        region=pl.Disc(center=(10, 60), radius=50, depth=100),
        beacons=pl.Beacons(count=3, depth=0),
        ranging=pl.Ranging(max_range=2000, depth_known=True),
    )
    plan = np.array([[10.004, 60, 0], [9.997, 60.002, 0], [9.997, 59.998, 0]])
    moved = laid(problem, plan + np.array([0.001, 0.001, 0]), plan=plan).differences["B1"]
    # At 60° on WGS 84, a degree is 55,800 m of longitude and 111,412 m of latitude.
    assert (moved["east"], moved["north"]) == pytest.approx((55.8, 111.41), abs=0.05)


def test_the_advice_to_extend_an_array_beyond_its_range_margin_works(tmp_path):
    problem = pl.Problem(
        region=pl.Disc(center=(0, 0), radius=60, depth=90),
        beacons=pl.Beacons(count=3, depth=100),
        ranging=pl.Ranging(max_range=400, sigma=0.05, depth_known=True),
        require=pl.Require(hpa=0.2),
    )
    result = laid(problem, [[330, 0, -100], [-160, 280, -100], [-160, -280, -100]], compare=True)
    heard = int(re.search(r"ranging\.min_heard = (\d)", repr(result))[1])
    (tmp_path / "copy.csv").write_text(beacons_csv(result))
    edited = problem.replace(ranging={"min_heard": heard}, margins={})
    assert "`placement repair`" in repr(result)
    assert pl.size(edited, laid=tmp_path / "copy.csv").meets_requirement


def test_a_boxed_in_beacon_is_never_said_to_need_a_box_in():
    """The last beacon has one baseline, so it can swing round the rigid triangle."""
    problem = PROBLEM.replace(ranging={"max_range": 320, "min_heard": 2})
    beacons = [[-100, 0, -497], [100, 0, -497], [0, 150, -497], [400, 0, -497]]

    def movable(boxed):
        text = " ".join(laid(problem, beacons, box_in=boxed).warnings)
        return re.findall(r"array's shape: (.*?) can move", text)

    assert movable([0, 1]) == ["B4"]
    assert movable([2, 3]) == []
    assert movable([3]) == ["B1, B2, B3"]
