"""Layouts and tracks read from files: their coordinates, depths and names."""

import json

import numpy as np
import pytest
from map_site import CENTRE, RING, geojson, problem_in, project

import placement as pl
from placement._problem.build.builder import read_layout_file, scene_of


@pytest.fixture
def layout(tmp_path):
    def read(text, problem=None):
        (tmp_path / "layout").write_text(text)
        file = read_layout_file(tmp_path / "layout", problem or problem_in())
        return file.beacons, file.names, file.notes

    return read


def test_a_layout_is_converted_to_the_scenarios_coordinates(layout):
    expected = pytest.approx([*project(RING[:1], 32610)[0], -80], abs=1e-4)
    for text in (
        "name,lat,lon,depth\nA,36.79,-121.83,80",
        "name,x,y,lon,lat,depth\nA,-13562053.6,4409876.0,-121.83,36.79,80",
        geojson(("Point", RING[0], {"name": "A", "Depth (m)": 80})),
        geojson(("Point", [*RING[0], -80], {"name": "A"})),
        '<gpx><wpt lat="36.79" lon="-121.83"><ele>-80</ele><name>A</name></wpt></gpx>',
    ):
        beacons, names, _ = layout(text)
        assert (beacons[0], names) == (expected, ("A",))
    beacons, _, notes = layout("x,y,depth\n-121.8312345,36.7912345,80", problem_in(crs=4326))
    assert (beacons.tolist(), notes) == ([[-121.8312345, 36.7912345, -80]], ())


@pytest.mark.parametrize("crs", [2227, 4326])
def test_every_exported_layout_can_be_read_back(tmp_path, crs):
    problem = problem_in(crs=crs)
    beacons = np.column_stack([project(np.array(RING) + 1.23456789e-4, crs), [-150, -20, 0, -7.5]])
    pl.save(pl.assess(problem, beacons, bound=False), tmp_path)
    kinds = (".csv", ".json", ".geojson", ".kml", ".gpx", ".dxf")
    files = [path for path in tmp_path.iterdir() if path.stem in ("beacons", "result")]
    assert {path.suffix for path in files} == set(kinds)
    to_metres = scene_of(problem).frame.to_metres
    for path in files:
        file = read_layout_file(path, problem)
        found, names = file.beacons, file.names
        assert names == ("B1", "B2", "B3", "B4")
        tolerance = {".json": 1e-8, ".csv": 6e-4}.get(path.suffix, 0.01)
        assert to_metres(found) == pytest.approx(to_metres(beacons), abs=tolerance, rel=0)


def test_an_edited_x_is_used_instead_of_a_stale_longitude(layout):
    x, y = project(RING[:1], 32610)[0]
    for moved in (3, 300):
        beacons = layout(f"x,y,depth,lon,lat\n{x + moved},{y},80,{RING[0][0]},{RING[0][1]}")[0]
        assert beacons[0, 0] == x + moved


def test_missing_depths_are_filled_in_and_names_are_made_distinct(layout):
    beacons, names, notes = layout("name,lon,lat\n" + "A,-121.83,36.79\n" * 2 + ",-121.8,36.8")
    assert (beacons[:, 2].tolist(), names) == ([-150] * 3, ("A", "A (2)", "3"))
    assert "the scenario's depth of 150 m was used" in " ".join(notes)
    with pytest.raises(pl.InputError, match="depth is a range"):
        layout("lon,lat\n-121.83,36.79", problem_in(depth=(0, 100)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,depth\n-121.83,36.79,80", "name the columns lon and lat"),
        ("x,y,depth\n4072000,605000,80", "x and y look swapped"),
        ("lon,lat,height\n-121.83,36.79,2", "there is no seabed"),
        (geojson(("Point", RING[0][::-1], {})), "look swapped"),
        (geojson(("Point", ["a", 1], {})), "must be a longitude"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><kml/>', "entities"),
        ("x,y,depth\n" + "605000,4072000,1\n" * 501, "limit of 500"),
    ],
)
def test_an_invalid_layout_is_refused(layout, text, message):
    with pytest.raises(pl.InputError, match=message):
        layout(text)


def test_heights_and_altitudes_are_measured_from_the_seabed(tmp_path, layout):
    grid, track = tmp_path / "slope.asc", tmp_path / "track.csv"
    grid.write_text(
        "ncols 2\nnrows 2\nxllcenter 0\nyllcenter 0\ncellsize 1000\n-100 -200\n-100 -200"
    )
    track.write_text("x,y,depth\n100,100,-2\n500,100,100\n900,100,195\n900,900,10")
    problem = pl.Problem(
        region=pl.Points(file=track),
        beacons={"count": 4, "height": 3},
        ranging={"max_range": 2000},
        site={"bathymetry": grid},
    )
    scene = scene_of(problem)
    assert scene.region.points[0, 2] == 0
    assert "above the surface" in " ".join(scene.notes)
    buried = "25% of the region is under the seabed, for example at (900.0, 100.0)"
    assert buried in " ".join(scene.notes)
    following = scene_of(problem.replace(region={"altitude": 10}))
    assert following.region.points[:, 2] == pytest.approx([-100, -140, -180, -180])
    assert layout("x,y,height\n500,0,7", problem)[0][0, 2] == pytest.approx(-143)
    assert layout("x,y\n500,0", problem)[0][0, 2] == pytest.approx(-147)
    beacons, _, notes = layout("name,x,y,depth\nA,500,0,\nB,1500,0,20", problem)
    assert beacons[:, 2] == pytest.approx([-147, -20])
    assert "no depths for 'A', so the scenario's height of 3 m above" in notes[0]
    with pytest.raises(pl.InputError, match="number 2 at"):
        layout("x,y\n500,0\n1500,0", problem)


@pytest.mark.parametrize(
    "rows",
    ["lon,lat\n121.82,36.79", "x,y\n605100,4072700\n4072700,605300"],
    ids=["minus sign missing", "one row swapped"],
)
def test_a_beacon_very_far_from_the_region_is_refused(tmp_path, rows):
    (tmp_path / "layout.csv").write_text(rows)
    with pytest.raises(pl.InputError, match="over 1,000 km from the region"):
        read_layout_file(tmp_path / "layout.csv", problem_in())


def test_a_note_names_an_unread_column_that_may_be_the_depth(tmp_path):
    (tmp_path / "layout.csv").write_text("x,y,Tiefe\n605100,4072700,120")
    file = read_layout_file(tmp_path / "layout.csv", problem_in())
    layout, notes = file.beacons, file.notes
    assert layout.tolist() == [[605100, 4072700, -150]]
    assert "columns were not read: 'Tiefe'" in notes[0]


@pytest.mark.parametrize(
    ("properties", "z"), [({"water_depth": 120}, -120), ({"water_depth": 120, "depth": 117}, -117)]
)
def test_a_water_depth_property_is_used_only_if_depth_is_absent(tmp_path, properties, z):
    point = {"type": "Point", "coordinates": CENTRE}
    path = tmp_path / "layout.geojson"
    path.write_text(json.dumps({"type": "Feature", "properties": properties, "geometry": point}))
    assert read_layout_file(path, problem_in()).beacons[0, 2] == z
