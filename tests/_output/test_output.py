"""Tests of the files that are written for a result."""

import csv
import dataclasses
import errno
import io
import json
import os
import pickle
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import placement as pl
from placement._assessment.results import Check
from placement._output.exports.deployment import baselines_csv, baselines_of, beacons_csv
from placement._output.exports.record import result_json
from placement._output.figures.atlas import Atlas
from placement._output.figures.drafter import PlotRenderer
from placement._output.text.findings import findings

FORMAT_1 = Path(__file__).parents[1] / "format-1"
PROBLEM = pl.Problem(
    region=pl.Box(x=(-300, 300), y=(-200, 200), depth=400),
    beacons=pl.Beacons(count=4, depth=0),
    ranging=pl.Ranging(max_range=2000),
)
RING = np.array([[600, 0, 0], [0, 600, 0], [-600, 0, 0], [0, -600, 0]], dtype=float)


@pytest.fixture(scope="module")
def assessed():
    return pl.assess(PROBLEM, RING)


@pytest.fixture(scope="module")
def found():
    return pl.optimize(PROBLEM, seed=5, bound=False)


def strict_record(result):
    return json.loads(result_json(result), parse_constant=pytest.fail)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_csv_numbers_are_trimmed_and_have_no_minus_zero(assessed):
    moves = np.array([[0, -1e-9, 0], [0.12345678, 0, 0], [0, 0, 0], [0, 0, 0]])
    lines = beacons_csv(dataclasses.replace(assessed, beacons=RING + moves)).splitlines()
    assert lines[:3] == ["name,x,y,depth", "B1,600,0,0", "B2,0.123,600,0"]


@pytest.mark.parametrize("name", ["=1+1", "+A", "-A", "@A", "\tA", "\rA", "'A"])
def test_a_name_never_becomes_a_formula(assessed, name):
    text = beacons_csv(dataclasses.replace(assessed, names=(name, "B", "C", "D")))
    assert list(csv.reader(io.StringIO(text, newline="")))[1][0] == "'" + name


@pytest.mark.parametrize(
    "names",
    [
        ("=1+1", "'x", 'a,"b"', "Süd;2"),
        ("#1", "007", "-5", "two words"),
        ("%1", "//2", "a|b", "東\u200c"),
        ("<script>", "]]>", "$x$", "```"),
    ],
)
def test_the_csv_reads_back_the_same(assessed, names, tmp_path):
    path = tmp_path / "beacons.csv"
    path.write_text(beacons_csv(dataclasses.replace(assessed, names=names)), "utf-8")
    again = pl.assess(PROBLEM, path, bound=False)
    assert again.names == names
    np.testing.assert_array_equal(again.beacons, RING)


def test_the_record_holds_the_values_of_the_result(assessed):
    record = strict_record(assessed)
    assert record["beacons"][0] == {"name": assessed.names[0], "x": 600, "y": 0, "depth": 0}
    assert (record["value"], record["metrics"]) == (assessed.value, assessed.metrics)
    assert record["worst_points"]["gdop"]["depth"] == pytest.approx(400)
    assert record["meets_requirement"] is True
    assert record["search"] is None
    assert "-0.0," not in result_json(assessed)


def test_no_fix_is_null():
    record = strict_record(pl.assess(PROBLEM, [[100 * n, 0, 0] for n in range(4)]))
    assert record["value"] is None
    assert record["metrics"]["gdop"] == {"min": None, "mean": None, "max": None}
    assert record["no_fix_share"] == pytest.approx(1)


def test_the_record_is_enough_to_repeat_the_run(found):
    record = strict_record(found)
    again = pl.optimize(
        pl.Problem(**record["scenario"]), seed=record["search"]["seed"], bound=False
    )
    np.testing.assert_array_equal(again.beacons, found.beacons)
    assert record["search"]["starts"] == len(found.starts)


def test_the_docs_list_exactly_the_records_keys(found):
    page = (Path(__file__).parents[2] / "docs/command.md").read_text("utf-8")
    rows = re.findall(r"^\| (`.*?) \| (.*) \|$", page.partition("### `result.json`")[2], re.M)
    record = strict_record(found)
    assert re.findall(r"\w+", " ".join(keys for keys, _ in rows)) == list(record)
    assert re.findall(r"\w+", dict(rows)["`search`"]) == list(record["search"])


def test_a_full_disk_leaves_earlier_results_intact(assessed, found, tmp_path, monkeypatch):
    written = pl.save(assessed, tmp_path)
    before = contents(tmp_path)
    assert {path.name for path in written} == set(before)
    room = iter([True, True, False])

    def fill_up(_):
        if not next(room):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fill_up)
    with pytest.raises(pl.InputError, match="No space left"):
        pl.save(found, tmp_path)
    assert contents(tmp_path) == before


def test_a_file_that_the_scenario_names_is_never_overwritten(tmp_path):
    (tmp_path / "beacons.csv").write_text("name,x,y,depth\nOld,600,0,0\n")
    before = contents(tmp_path)
    result = pl.assess(PROBLEM.replace(beacons={"fixed": tmp_path / "beacons.csv"}), RING)
    with pytest.raises(pl.InputError, match="is an input"):
        pl.save(result, tmp_path)
    assert contents(tmp_path) == before


def test_assessing_a_result_json_keeps_it_and_writes_a_second_record(found, tmp_path):
    pl.save(found, tmp_path)
    before = (tmp_path / "result.json").read_bytes()
    again = pl.assess(PROBLEM, tmp_path / "result.json", bound=False)
    pl.save(again, tmp_path)
    assert again.metrics == found.metrics
    assert (tmp_path / "result.json").read_bytes() == before
    assert json.loads((tmp_path / "result-assessed.json").read_text())["search"] is None
    pl.save(found, tmp_path)
    assert not (tmp_path / "result-assessed.json").exists()


@pytest.mark.parametrize("layout", ["beacons.csv", "result.json"])
def test_files_of_format_1_always_open(layout):
    stored = json.loads((FORMAT_1 / "result.json").read_text())
    problem = pl.load(FORMAT_1 / "scenario.toml")
    again = strict_record(pl.assess(problem, FORMAT_1 / layout, bound=False))
    assert pl.Problem(**stored["scenario"]) == problem
    assert again["beacons"] == [pytest.approx(beacon, abs=1e-6) for beacon in stored["beacons"]]
    assert again["value"] == pytest.approx(stored["value"], rel=1e-3)
    assert set(again) >= set(stored)
    assert set(again["outages"][0]) >= set(stored["outages"][0])


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"value": 1.0171}, "at most 1.8% above the best possible with 4 beacons"),
        ({"value": 1.017}, "at most 1.7% above"),
        ({"value": 1.457}, None),
        ({"value": 0.9}, None),
        ({"value": np.inf}, None),
        ({"value": 1.1, "requirements": (Check("coverage", 0.998, 0.9, False),)}, None),
    ],
)
def test_the_distance_from_the_bound_is_never_understated(assessed, changes, expected):
    text = " ".join(findings(dataclasses.replace(assessed, bound=1.0, **changes)))
    assert expected in text if expected else "best possible" not in text


def test_baselines_tell_clear_from_blocked_and_out_of_range(tmp_path):
    wall = "-500 -500 -500 -500 -100 -500 -500 -500 -500 -500 -500\n"  # Along x = -100.
    header = "ncols 11\nnrows 11\nxllcenter -500\nyllcenter -500\ncellsize 100\n"
    (tmp_path / "wall.asc").write_text(header + wall * 11)
    problem = PROBLEM.replace(
        region=pl.Points(points=[(300, 100, 400)]),
        ranging={"max_range": 700, "min_heard": 3},
        site={"bathymetry": tmp_path / "wall.asc"},
    )
    layout = [(100, 0, -450), (400, 400, -450), (-300, 0, -450)]
    result = pl.assess(problem, layout, bound=False)
    assert baselines_csv(result, baselines_of(result)).splitlines() == [
        "from,to,range,path,clearance,redundancy,length_sigma",
        "B1,B2,500.000,clear,50.00,,0.00000",
        "B1,B3,400.000,blocked,,,0.00000",
        "B2,B3,806.226,out of range,,,0.00000",
    ]


@pytest.fixture(scope="module")
def georeferenced(tmp_path_factory):
    """Return a result on the equator and the central meridian of UTM zone 31, with its folder."""
    pytest.importorskip("pyproj")
    problem = PROBLEM.replace(
        site={"crs": "EPSG:32631"}, region=pl.Disc(center=(500_000, 0), radius=300, depth=400)
    )
    result = pl.assess(problem, RING + np.array([500_000, 0, -7.5]), bound=False)
    result = dataclasses.replace(result, names=("<script>&", "]]>東", "=1+1", "a\x00\ud800"))
    folder = tmp_path_factory.mktemp("charted")
    pl.save(result, folder)
    return result, folder


def waypoints_in(path):
    """Parse a waypoint file, and return each beacon's name, longitude, latitude and depth."""
    if path.suffix == ".geojson":
        features = json.loads(path.read_text())["features"]
        found = [(each["properties"], each["geometry"]["coordinates"]) for each in features]
        return [(about["name"], *lonlat, about["depth"]) for about, lonlat in found]
    if path.suffix == ".csv":
        rows = csv.DictReader(io.StringIO(path.read_text("utf-8")))
        return [(row["name"].lstrip("'"), row["lon"], row["lat"], row["depth"]) for row in rows]
    root = ElementTree.parse(path)
    if path.suffix == ".gpx":
        points = root.findall("{http://www.topografix.com/GPX/1/1}wpt")
        return [(p[1].text, p.get("lon"), p.get("lat"), -float(p[0].text)) for p in points]
    marks = root.findall(".//{http://www.opengis.net/kml/2.2}Placemark")
    found = [(m.findtext("{*}name"), *m.findtext(".//{*}coordinates").split(",")) for m in marks]
    return [(name, lon, lat, -float(z)) for name, lon, lat, z in found]


@pytest.mark.parametrize("suffix", ["csv", "geojson", "kml", "gpx"])
def test_waypoints_have_the_right_positions_and_names(georeferenced, suffix):
    names, *numbers = zip(*waypoints_in(georeferenced[1] / f"beacons.{suffix}"), strict=True)
    # A degree at the equator is 111,319.5 m east and 110,574.3 m north; UTM scales by 0.9996.
    lon, lat = ([3, 0] + RING[:, :2] / 0.9996 / [111_319.5, 110_574.3]).T
    np.testing.assert_allclose(np.array(numbers, float), [lon, lat, [7.5] * 4], rtol=0, atol=1e-7)
    assert names[:3] == ("<script>&", "]]>東", "=1+1")
    assert names[3] == ("a\x00\ud800" if suffix == "geojson" else r"a\x00\ud800")


def test_outdated_output_files_are_deleted_but_user_files_are_kept(
    georeferenced, assessed, tmp_path
):
    for name, content in contents(georeferenced[1]).items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "beacons.gpx").write_text("my own")
    written = pl.save(dataclasses.replace(assessed, source=tmp_path / "beacons.kml"), tmp_path)
    left = set(contents(tmp_path)) - {path.name for path in written}
    assert left == {"beacons.gpx", "beacons.kml"}


def test_degrees_read_back_to_a_millimetre(tmp_path):
    pytest.importorskip("pyproj")
    problem = PROBLEM.replace(
        site={"crs": "EPSG:4326"}, region=pl.Points(points=[(-122, 36.8, 400)])
    )
    result = pl.assess(problem, RING / (1e5 * np.pi / 3) + [-122, 36.8, 0], bound=False)
    (tmp_path / "beacons.csv").write_text(beacons_csv(result))
    again = pl.assess(problem, tmp_path / "beacons.csv", bound=False)
    assert np.abs(again.beacons - result.beacons).max() * 111_000 < 1e-3
    assert strict_record(result)["beacons"][0]["lon"] == pytest.approx(result.beacons[0, 0])


@pytest.mark.parametrize("suffix", ["csv", "geojson", "kml", "gpx"])
def test_waypoints_read_back_as_the_layout(georeferenced, suffix):
    result, folder = georeferenced
    again = pl.assess(result.problem, folder / f"beacons.{suffix}", bound=False)
    np.testing.assert_allclose(again.beacons, result.beacons, rtol=0, atol=1e-5)
    assert again.names[:3] == result.names[:3]


def test_a_plot_is_drawn_in_the_main_process_if_the_second_process_has_died(assessed):
    renderer = PlotRenderer((io.BytesIO(), io.BytesIO(pickle.dumps({"map.png": b"x" * 99})[:50])))
    renderer.submit({"map.png": Atlas(assessed, ["gdop"])})
    assert renderer.collect("map.png").startswith(b"\x89PNG")
