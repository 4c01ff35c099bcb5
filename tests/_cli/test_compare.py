"""Tests of `placement compare`."""

import json
import re
import shutil
from pathlib import Path

import pytest
from manual import ROOT
from typer.testing import CliRunner

import placement as pl
from placement._cli.app import app
from placement._output.exports.record import result_json


@pytest.fixture(scope="module")
def records():
    """Four beacons need every one of them for a fix at the limit. Eight can lose any one."""
    problem = pl.Problem(
        region=pl.Disc(center=(0, 0), radius=20, depth=490),
        beacons=pl.Beacons(depth=500),
        ranging=pl.Ranging(max_range=900, sigma=0.1, depth_known=True),
        require=pl.Require(hpa=0.11),  # A ring of n gives 0.2 / sqrt(n) at its centre.
        zones=[{"name": "Well [b]", "shape": "disc", "center": (0, 0), "radius": 5, "hpa": 0.09}],
        cost=pl.Cost(lay=1, recover=0.5),
    )
    rings = {n: pl.polygon_layout(n, 400, (0, 0, -500)) for n in (4, 6, 8)}
    return {n: result_json(pl.assess(problem, ring, bound=False)) for n, ring in rings.items()}


@pytest.fixture(autouse=True)
def folders(records, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for count, text in records.items():
        Path(f"ring{count}").mkdir()
        Path(f"ring{count}/result.json").write_text(text)


def compare(*paths):
    return CliRunner().invoke(app, ["compare", *paths], catch_exceptions=False)


def rows_of(done):
    return [re.split(r"\s{2,}", line.strip()) for line in done.output.splitlines()]


def test_results_stand_side_by_side_with_their_hours_limits_and_losses():
    done = compare("ring4", "ring6/result.json", "ring8")
    rows = rows_of(done)
    assert done.exit_code == 0 and rows[0] == ["ring4", "ring6/result.json", "ring8"]
    assert ["verdict", "FAIL", "pass", "pass"] in rows and ["beacons", "4", "6", "8"] in rows
    assert ["vessel hours", "6 h", "9 h", "12 h"] in rows
    region, zone = (
        next(k for k, r in enumerate(rows) if r[0] == n) for n in ("HPA", "Well [b]: HPA")
    )
    assert rows[region][1] == "0.100 m (limit 0.11 m) pass"
    assert rows[region + 1][1:] == ["any one beacon", "no single beacon", "no single beacon"]
    assert rows[zone + 1][1:] == ["already broken", "any one beacon", "no single beacon"]
    assert "ring6/result.json takes the fewest hours: 3 h fewer than ring8." in done.output


def test_different_rates_name_no_cheapest_result(records):
    record = json.loads(records[8])
    record["scenario"]["cost"]["lay"] = 2
    Path("other.json").write_text(json.dumps(record), "utf-16")  # As PowerShell redirects it.
    output = compare("ring6", "other.json").output
    assert "different [cost] tables" in output and "fewest hours" not in output


@pytest.mark.parametrize(
    ("change", "cell", "note"),
    [
        ({"to_do": {"lay": ["B8"], "box_in": []}}, "8 (1 new)", "leave out 7 beacons already laid"),
        ({"as_laid": True}, "8 as laid", "an estimate for its working beacons"),
    ],
)
def test_hours_for_different_work_name_no_cheapest_result(records, change, cell, note):
    Path("other.json").write_text(json.dumps(json.loads(records[8]) | change))
    done = compare("ring6", "other.json")
    assert ["beacons", "6", cell] in rows_of(done)
    assert note in done.output and "fewest hours" not in done.output


def test_results_that_assume_different_noise_are_not_like_for_like(records):
    record = json.loads(records[8])
    record["scenario"]["ranging"]["min_heard"] = 3
    Path("design.json").write_text(json.dumps(record))
    record["scenario"]["ranging"]["sigma"] = 0.01
    Path("quiet.json").write_text(json.dumps(record))
    assert "different ranging" not in compare("ring6", "design.json").output
    assert "different ranging" in compare("ring6", "quiet.json").output


def test_a_result_of_the_first_release_is_compared_as_far_as_it_goes():
    shutil.copytree(ROOT / "tests/format-1", "old")
    done = compare("old", "ring8")
    assert ["vessel hours", "no [cost]", "12 h"] in rows_of(done)
    assert ["broken by losing", "not checked", "no single beacon"] in rows_of(done)
    assert "different regions" in done.output and "different limits" in done.output


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,x,y,depth\nA,0,0,0\n", "run `placement assess`"),
        ('{"format": 1, "beacons": [{', "not valid JSON"),
        ('{"format": 2}', "Upgrade placement"),
        ('{"format": 1, "beacons": [{}]}', "the key value is missing"),
    ],
)
def test_a_file_that_is_not_a_result_is_named(content, message):
    Path("bad.json").write_text(content)
    done = compare("ring4", "bad.json")
    assert done.exit_code == 2 and "bad.json" in done.output and message in done.output


@pytest.mark.parametrize(
    ("paths", "message"),
    [(["ring4"], "at least two"), (["ring4", "ring4/"], "twice"), (["ring4", "."], "result.json")],
)
def test_too_few_results_are_refused(paths, message):
    done = compare(*paths)
    assert done.exit_code == 2 and message in done.output
