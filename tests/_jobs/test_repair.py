"""Tests of the repair of an array as laid.

The ranges are nearly exact, so b box-ins of 0.3 m give an HPA just above 0.3 * sqrt(2 / b).
"""

import csv
import json
import re
from dataclasses import replace
from pathlib import Path

import ezdxf
import pytest
from typer.testing import CliRunner

import placement as pl
from placement._cli.app import app
from placement._output.exports.deployment import beacons_csv
from placement._output.exports.record import result_json
from placement._output.report.title_block import kind_of
from placement._output.text.assumptions import assumptions
from placement._output.text.attempts import attempts_table
from placement._output.text.sizing import sizing_findings

SCENARIO = """
region = { shape = "disc", center = [0, 0], radius = 10, depth = 490 }
beacons = { count = 5, depth = 500, min_separation = 100, position_sigma = 50 }
ranging = { max_range = 2000, sigma = 0.002, depth_known = true }
calibration = { box_in = 3, box_in_sigma = 0.3, min_baselines = 3 }
require = { hpa = 0.255 }
"""
ROWS = {
    "B1": "0,300,500,yes,0011",
    "B2": "300,100,500,no,0012",
    "B3": "200,-300,500,yes,0013",
    "B4": "-200,-300,500,no,0014",
    "B5": "-300,100,500,yes,0015",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("job.toml").write_text(SCENARIO)


def laid(*dead, path="laid.csv"):
    rows = [f"{name},{row},{'Dead' if name in dead else 'ok'}" for name, row in ROWS.items()]
    Path(path).write_text("\n".join(["name,x,y,depth,box_in,address,status", *rows]))
    return path


def run(line):
    return CliRunner().invoke(app, line, catch_exceptions=False)


def test_one_command_replaces_what_is_lost_and_orders_no_box_in_again():
    """Three beacons are left, with two box-ins. The job needs four, with three."""
    assert run(f"assess job.toml {laid('B4', 'B5')} --as-laid --no-compare").exit_code == 1
    done = run("repair job.toml laid.csv --out mended")
    assert done.exit_code == 0 and "The smallest repair found is to lay B6, and box" in done.output
    with Path("mended/beacons.csv").open() as file:
        rows = {row["name"]: row for row in csv.DictReader(file)}
    assert list(rows) == ["B1", "B2", "B3", "B6", "B4", "B5"]
    assert [rows[name]["address"] for name in ("B1", "B6", "B5")] == ["0011", "", "0015"]
    assert (rows["B2"]["x"], rows["B2"]["y"], rows["B5"]["status"]) == ("300", "100", "dead")
    to_box_in = [name for name, row in rows.items() if "box in" in row["repair_task"]]
    assert to_box_in in (["B2"], ["B6"]) and f"Box in {to_box_in[0]}." in done.output
    assert len(ezdxf.readfile("mended/beacons.dxf").query("CIRCLE[layer=='BOX_INS']")) == 1
    again = pl.assess(pl.load("job.toml"), "mended/beacons.csv", as_laid=True, compare=False)
    assert again.meets_requirement and list(again.extra_columns) == ["address"]
    for plan in ("mended/beacons.csv", "mended/result.json"):
        again = pl.assess(pl.load("job.toml"), plan, compare=False)
        assert json.loads(result_json(again))["to_do"] == {"lay": ["B6"], "box_in": to_box_in}
        assert list(again.extra_columns) == ["address"]
    Path("typo.csv").write_text(Path("mended/beacons.csv").read_text().replace("none", "nope", 1))
    with pytest.raises(pl.InputError, match="repair_task of B1 is 'nope'"):
        pl.assess(pl.load("job.toml"), "typo.csv")


def test_a_box_in_alone_can_be_the_repair_and_only_it_is_charged():
    job = pl.load("job.toml").replace(cost={"lay": 1, "box_in": 3, "baseline": 0.5})
    found = pl.size(job, laid=laid("B5"))
    assert found.meets_requirement and found.names == ("B1", "B2", "B3", "B4")
    assert found.cost["hours"] == 3 and {"B1", "B3"} < set(found.box_in)
    assert re.search(r"cheapest repair found is to box in B[24], with no new beacon", str(found))
    hours = [float(row[2].strip("≥ h")) for row in attempts_table(found).rows]
    assert hours[0] == 0 and hours == sorted(hours)
    assert "calibration.box_in" not in [row.key for row in assumptions(found)["Calibration"]]

    again = pl.assess(job, found, compare=False)
    assert again.cost == found.cost and kind_of(again) == "Repair plan"
    assert "B1 and B3 are already boxed in" in str(again)

    stopped = replace(found, violations=("Too few.",), stopped=True, estimated_count=6)
    assert "including the 4 already laid" in sizing_findings(stopped)[0]
    assert "Run `repair` again" in sizing_findings(stopped)[0]


def test_a_check_that_fails_only_on_baselines_points_to_a_repair_and_logs_no_hours():
    job = pl.load("job.toml").replace(require={"hpa": 1}, cost={"lay": 1})
    text = str(pl.assess(job, laid("B4", "B5"), as_laid=True, compare=False))
    assert "`placement repair`" in text and "The layout breaks" not in text
    assert "the working beacons account for 3 h" in text and "vessel time is" not in text


def test_a_laid_beacon_out_of_range_gets_advice_that_needs_no_new_hardware():
    job = pl.load("job.toml").replace(ranging={"max_range": 350})
    with pytest.raises(pl.InfeasibleError, match=r"set ranging\.min_heard"):
        pl.size(job, laid=laid())


def test_a_new_beacon_does_not_take_the_name_of_a_missing_one():
    rows = [f"{name},{ROWS[name]}" for name in ("B1", "B3", "B5")]
    Path("gaps.csv").write_text("\n".join(["name,x,y,depth,box_in,address", *rows]))
    assert pl.size(pl.load("job.toml"), laid="gaps.csv").names == ("B1", "B3", "B5", "B6")


def test_an_array_that_passes_needs_no_repair():
    found = pl.size(pl.load("job.toml"), laid=laid("B2"))
    assert found.count == 4 and "needs no repair" in str(found)


def test_unknown_box_ins_and_an_output_over_the_table_are_refused():
    Path("bare.csv").write_text("name,x,y,depth\nB1,0,300,500\nB2,300,0,500\n")
    done = run("repair job.toml bare.csv")
    assert done.exit_code == 2 and "does not say which beacons are boxed in" in done.output
    table = Path(laid("B5", path="beacons.csv")).read_text()
    assert run("repair job.toml beacons.csv --out .").exit_code == 2
    assert Path("beacons.csv").read_text() == table


def test_a_measured_depth_below_the_grid_is_trusted_as_in_the_check(on_hill):
    rows = (f"{x},{y}" for x, y, _ in pl.polygon_layout(6, 420))
    Path("ring.csv").write_text("\n".join(["x,y", *rows]))
    job = on_hill.replace(require={"coverage": 0.5})
    sunk = pl.assess(job, "ring.csv", bound=False, compare=False).beacons - [0, 0, 6]
    checked = pl.assess(job, sunk, as_laid=True, compare=False)
    found = pl.size(job, laid=sunk)
    assert checked.meets_requirement and found.count == 6
    assert found.no_fix_share == checked.no_fix_share
    Path("mended.csv").write_text(beacons_csv(found))
    again = pl.assess(job, "mended.csv", compare=False)
    assert again.meets_requirement and again.no_fix_share == found.no_fix_share
