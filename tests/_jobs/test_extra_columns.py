"""A layout's names, extra columns and dead beacons, on their way through each job to each file."""

import csv
import io
import json
from xml.etree import ElementTree

import numpy as np
import pytest

import placement as pl
from placement._jobs.given_layout import Columns
from placement._output.exports.deployment import beacons_csv
from placement._output.exports.record import result_json
from placement._output.exports.waypoints import beacons_geojson, beacons_gpx, beacons_kml

PROBLEM = pl.Problem(
    region=pl.Corridor(path=[(0, 0), (400, 0)], width=20, depth=90),
    beacons=pl.Beacons(count=4, depth=100),
    ranging=pl.Ranging(max_range=700, depth_known=True),
)
TABLE = """\
Name,Easting,Northing,Depth,Address,Serial No,KP (km),Water depth,Status,=Note
NE,500,300,100,0012,1E5,9,103,ok,"a, ""b""\"
SW,-100,-300,100,=1+1,007,9,104,,-5.5
b07,200,50,100,0099,X,9,105,Failed,
NW,-100,300,100,2403,,9,106,ok,Süd
SE,500,-300,100,2404,+1,9,107,ok,'quoted
"""
CELLS = {
    "Address": {"NE": "0012", "SW": "=1+1", "b07": "0099", "NW": "2403", "SE": "2404"},
    "Serial No": {"NE": "1E5", "SW": "007", "b07": "X", "SE": "+1"},
    "Water depth": {"NE": "103", "SW": "104", "b07": "105", "NW": "106", "SE": "107"},
    "=Note": {"NE": 'a, "b"', "SW": "-5.5", "NW": "Süd", "SE": "'quoted"},
}


def assess(layout, problem=PROBLEM):
    return pl.assess(problem, layout, bound=False, compare=False)


def search(problem=PROBLEM, **options):
    return pl.optimize(problem, starts=1, bound=False, **options)


@pytest.fixture
def table(tmp_path):
    (tmp_path / "layout.csv").write_text(TABLE, "utf-8")
    return tmp_path / "layout.csv"


def test_columns_and_dead_beacons_survive_every_round_trip(table, tmp_path):
    result = assess(table)
    (tmp_path / "beacons.csv").write_text(text := beacons_csv(result), "utf-8")
    (tmp_path / "result.json").write_text(result_json(result))
    in_memory = Columns(result.beacons, result.names, {}, CELLS, result.dead)
    for layout in (result, in_memory, tmp_path / "beacons.csv", tmp_path / "result.json"):
        again = assess(layout)
        assert (again.extra_columns, again.dead) == (CELLS, {"b07": (200, 50)})
        assert beacons_csv(again) == text
    lines = text.splitlines()
    assert lines[0] == "name,x,y,depth,kp,offset,status,Address,Serial No,Water depth,'=Note"
    assert lines[2] == "SW,-100,-300,100,-0.1,300,ok,'=1+1,007,104,-5.5"  # South is to starboard.
    assert lines[-1] == "b07,200,50,,,,dead,0099,X,105,"


def test_a_table_of_plain_numbers_keeps_its_columns(tmp_path):
    (tmp_path / "a.csv").write_text("x,y,depth,ch,ch\n0,99,100,01,5\n0,-99,100,02,6\n9,9,100,3,7")
    assert assess(tmp_path / "a.csv").extra_columns == {
        "ch": {"B1": "01", "B2": "02", "B3": "3"},
        "ch (2)": {"B1": "5", "B2": "6", "B3": "7"},
    }


def test_a_workbook_keeps_its_text_and_its_whole_numbers(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["name", "x", "y", "depth", "Channel"])
    for k, channel in enumerate(["007", 12, "1E5"]):
        book.active.append([f"N{k}", 100 * k, 99 * (-1) ** k, 100, channel])
    book.save(tmp_path / "a.xlsx")
    cells = assess(tmp_path / "a.xlsx").extra_columns["Channel"]
    assert cells == {"N0": "007", "N1": "12", "N2": "1E5"}


@pytest.mark.parametrize("pin", [None, ["NE"]])
def test_a_search_gives_each_row_to_the_beacon_that_replaces_it(table, pin):
    result = search(initial=table, pin=pin)
    assert result.names == ("NE", "SW", "NW", "SE")
    sides = np.sign(result.beacons[:, :2] - [200, 0])
    assert sides.tolist() == [[1, 1], [-1, -1], [-1, 1], [1, -1]]
    unmoved = {"b07": "105"} | ({"NE": "103"} if pin else {})
    assert result.extra_columns == CELLS | {"Water depth": unmoved}
    assert list(result.dead) == ["b07"] and result.warnings[0].startswith("b07 is marked as dead")


def test_a_dead_beacon_cannot_be_pinned(table):
    with pytest.raises(pl.InputError, match="marks that beacon as dead"):
        search(initial=table, pin=["b07"])


def test_a_new_beacon_never_takes_the_name_of_a_dead_one(table):
    table.write_text(TABLE.replace("b07", "b-01"), "utf-8")
    problem = PROBLEM.replace(beacons={"fixed": table, "count": 5})
    limit = 0.97 * assess(table).metrics["hpa"]["max"]
    for result in (search(problem), pl.size(problem.replace(require={"hpa": limit}))):
        assert result.names == ("NE", "SW", "NW", "SE", "B2") and list(result.dead) == ["b-01"]
        assert list(result.extra_columns["Address"].values()) == [*CELLS["Address"].values()]

    plan = Columns(result.beacons, (*result.names[:4], "B1"), {}, {"Address": {"B1": "77"}})
    assert any("counts B1 as working" in text for text in assess(plan, problem).warnings)
    for pin in (None, ["B1"]):
        result = search(problem, initial=plan, pin=pin)
        assert result.names[4] == "B2" and "B2" not in result.extra_columns["Address"]
        assert any("B1 is now called B2" in note for note in result.notes)


def test_waypoint_files_carry_the_columns(table, tmp_path):
    pytest.importorskip("pyproj")
    problem = PROBLEM.replace(site={"crs": "+proj=tmerc +lon_0=2 +lat_0=60 +datum=WGS84"})
    result = assess(table, problem)
    assert json.loads(beacons_geojson(result))["features"][0]["properties"]["Address"] == "0012"
    assert "Serial No: 1E5" in ElementTree.fromstring(beacons_gpx(result)).findtext(".//{*}desc")
    (tmp_path / "a.kml").write_text(beacons_kml(result), "utf-8")
    working = {key: {n: c for n, c in cells.items() if n != "b07"} for key, cells in CELLS.items()}
    assert assess(tmp_path / "a.kml", problem).extra_columns == working
    (tmp_path / "a.csv").write_text(beacons_csv(result), "utf-8")
    headings = next(csv.reader(io.StringIO(beacons_csv(assess(tmp_path / "a.csv", problem)))))
    assert headings[4:9] == ["lon", "lat", "kp", "offset", "status"] and len(headings) == 13
