"""Tests of the repair of an array as laid.

The ranges are nearly exact, so b box-ins of 0.3 m give an HPA just above 0.3 * sqrt(2 / b).
"""

import csv
import re
from pathlib import Path

import ezdxf
import pytest
from typer.testing import CliRunner

import placement as pl
from placement._cli.app import app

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


def test_a_box_in_alone_can_be_the_repair_and_only_it_is_charged():
    found = pl.size(pl.load("job.toml").replace(cost={"lay": 1, "box_in": 3}), laid=laid("B5"))
    assert found.meets_requirement and found.names == ("B1", "B2", "B3", "B4")
    assert found.cost["hours"] == 3 and {"B1", "B3"} < set(found.box_in)
    assert re.search(r"cheapest repair found is to box in B[24], with no new beacon", str(found))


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
