"""Tests of reading layouts and tracks from tables, in the many forms in which people save them."""

import csv
import io
import json
import time
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from placement._errors import InputError
from placement._readers.maps.read import open_map
from placement._readers.tables import places as places_module
from placement._readers.tables import table as table_module
from placement._readers.toml import read_toml

ROWS = [[-47.5, 1408.25, 1345.0], [486.0, 48.125, 30.5]]
BODY = "-47.5,1408.25,1345\n486,48.125,30.5\n"
RESULT = {"format": 1, "beacons": [{"name": "'=A", "x": 1, "y": 2.5, "depth": -3}]}


def read_places(path, what):
    file = open_map(path, what, [])
    places = file.places((), beacons=True)
    notes = tuple(file.source.notes)
    return SimpleNamespace(**vars(places), geographic=places.crs is not None, notes=notes)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "layout.csv"


@pytest.fixture(scope="module")
def read(path):
    def read(text):
        path.write_bytes(text.encode())
        return read_places(path, "layout")

    return read


def rows_of(places):
    return np.column_stack([places.xy, places.depth])


FORMS = {
    "plain": "x,y,depth\n" + BODY,
    "usual names": "Easting (m),NORTHING_m,Depth [m]\n" + BODY,
    "order and extras": "z,note,N,E\n-1345,a,1408.25,-47.5\n-30.5,,48.125,486",
    "northing called x": "Y (east),X (north),depth\n" + BODY,
    "z said to be down": "x,y,z (positive down)\n" + BODY,
    "decimal commas": "x;y;depth\n-47,5;1408,25;1345\n486;48,125;30,5",
    "quoted decimal commas": 'x,y,depth\n"-47,5","1408,25",1345\n486,"48,125","30,5"',
    "thousands points": "x;y;depth\n-47,5;1.408,25;1.345\n486;48,125;30,5",
    "thousands commas": 'x,y,depth\n-47.5,"1,408.25","1,345"\n486,48.125,30.5',
    "thousands spaces": "x\ty\tdepth\n−47,5\t1\u202f408,25\t1'345\n486\t48,125\t30,5",
    "full-width": "x,y,depth\n－４７．５,1408.25,1345\n486,４８．１２５,30.5",
    "accounting": 'x,y,depth\n(47.5),="1408.25",1.345E+03\n+486,48.125,30.5',
    "units in cells": "x,y,depth\n-47.5 m,1408.25m,1.3450 km\n486 m,48.125m,30.5 m",
    "sep line": "sep=|\nx|y|depth\n" + BODY.replace(",", "|"),
    "spaces": "  x (m) y (m) depth (m)\n" + BODY.replace(",", "   "),
    "lined up": "Beacon name  x  y  depth\nA 1  -47.5  1408.25  1345\nB  486 48.125 30.5",
    "lined up with tabs": "x\t\ty\tdepth\n-47.5\t1408.25\t\t1345\n486\t48.125\t30.5",
    "titles": "Array x y depth\nDate,2024-03-01\n,,\nx,y,depth\n\n" + BODY + ",,\n",
    "comments": "# a\nx,y,depth\n# x,y,z\n-47.5,1408.25,1345 # b, c\n#1,2,3\n486,48.125,30.5",
    "commented header": "# x y depth\n" + BODY,
    "unit row": "x,y,depth\nm,m,m\n" + BODY,
    "unit row of dashes": "x,y,depth\n-,-,-\n" + BODY,
    "joined files": "x,y,depth\n-47.5,1408.25,1345\n\ufeffx,y,depth\n486,48.125,30.5",
    "footer": "x,y,depth\n" + BODY + "\nExported by the survey office",
    "total": "name,x,y,depth\nA,-47.5,1408.25,1345\nB,486,48.125,30.5\nTotal,438.5,1456.375,1375.5",
    "fence": "```csv\nx,y,depth\n" + BODY + "```",
    "lines quoted whole": '"x,y,depth"\n"-47.5,1408.25,1345"\n"486,48.125,30.5"',
    "trailing commas": "x,y,depth\n" + BODY.replace("\n", ",\n"),
    "other words": "Proposed Easting,As-laid northing,Depth below LAT (m)\n" + BODY,
    "run together": "xcoord,YCOORD,depthm\n" + BODY,
    "water depth too": "x,y,seabed depth,ROV depth,depth error\n"
    "-47.5,1408.25,1400,1345,1\n486,48.125,90,30.5,1",
    "wrapped headings": '"Easting\n(m)","Northing\n(m)",depth\n' + BODY,
    "gaps in spare columns": "x,y,depth,lon,lat,alt\n" + BODY.replace("\n", ",,,n/a\n", 1),
    "no header": BODY,
    "no header, names": "Survey\nA -47,5 1408,25 1345\nB 486 48,125 30,5",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_way_of_saving_a_table_gives_the_same_rows(read, form):
    np.testing.assert_allclose(rows_of(read(FORMS[form])), ROWS)


@pytest.mark.parametrize(
    ("header", "metres"),
    [
        ("x (ft),y_feet,DepthFt", 0.3048),
        ("x (US survey feet),y (ftUS),depth_usft", 1200 / 3937),
        ("x km,y [km],depth/km", 1000),
        ("x,y,depth\nft,ft,ft", 0.3048),
        ('"x\n(ft)","y\n(ft)","Water\ndepth\n(ft)"', 0.3048),
        ("x ('),y ['],depthft", 0.3048),
    ],
)
def test_lengths_are_converted_to_metres(read, header, metres):
    places = read(f"{header}\n{BODY}")
    np.testing.assert_allclose(rows_of(places), np.multiply(ROWS, metres), rtol=1e-12)
    assert "converted" in places.notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "lat;lon\n-45,51;-0,25",
        "Latitude,Longitude\n45°30.6'S,0°15'W",
        "lat,lon\n45°30'36\"S,W 000º15′00″",
        "lat,lon\n-45 30 36,-0:15",
        "lat,lon\n-45.51,359.75",
        "lat (°S),lon (W)\n45.51,0.25",
        "lat,NS,lon,EW\n45.51,S,0.25,W",
        "y (deg),x (deg)\n-45.51,-2.5e-1",
        "lat deg,lat min,lon deg,lon min\n-45,30.6,-0,15",
        "Latitude,,,,Longitude,,,\n45,30,36,S,0,15,0,W",
        "lat,min,sec,NS,lon,min,EW\n45,30,36,S,0,15,W",
        "lat,lon,sec\n-45.51,-0.25,30",
        "lat lon\n45 30.6 S 0°15' W",
        "lat,lon\n45ø30.6'S,0¡15'W",
    ],
)
def test_every_way_of_writing_an_angle_gives_the_same_degrees(read, text):
    places = read(text)
    assert places.geographic
    np.testing.assert_allclose([places.xy, places.lonlat], [[[-0.25, -45.51]]] * 2)


def test_joined_files_of_degrees_keep_every_row(read):
    assert read("lat,lon\n1 30 N,2 30 E\n" * 2).xy.tolist() == [[2.5, 1.5]] * 2


def test_optional_columns_are_read_and_an_empty_column_is_ignored(read):
    places = read("id,x,y,depth,height,lon,lat\n7,1,2,,3,4,5")
    assert (places.geographic, places.depth, places.names, places.notes) == (
        False,
        None,
        ("7",),
        (),
    )
    assert places.lonlat.tolist() == [[4, 5]]
    assert places.height.tolist() == [3]


@pytest.mark.parametrize(
    ("text", "depth", "note"),
    [
        ("x,y,depth\n0,0,-20\n5,5,0", [20, 0], "elevations"),
        ("x,y,depth\n0,0,-0.5\n5,5,9", [-0.5, 9], ""),
        ("x,y,z\n0,0,0.5\n5,5,-9", [-0.5, 9], ""),
        ("x,y,z\n0,0,2", [-2], "above the water"),
        ("x,y,z,depth\n0,0,-5,7", [7], "depth was used"),
        ("x,y,depth\n-129.97881,45.92581,9", [9], "look like degrees"),
        ("x,y,depth (cubits)\n0,0,9", [9], "no known unit"),
        ("10 20 -30", [30], "no header"),
        ("x,y,Water Depth\n0,0,9", [9], "'Water Depth' was read as depth"),
        ("x;y;depth\n0;0;120,125", [120.125], "decimal marks"),
    ],
)
def test_inferences_are_noted(read, text, depth, note):
    places = read(text)
    assert places.depth.tolist() == depth
    assert note in " ".join(places.notes) if note else not places.notes


def test_coordinates_may_name_their_axis(read):
    places = read("name,x,y,depth\nA,605100mE,4072700mN,120m\nB,605300.5 m E,4072900 N,9 m")
    assert rows_of(places).tolist() == [[605100, 4072700, 120], [605300.5, 4072900, 9]]


def test_a_height_is_preferred_to_the_water_depth(read):
    places = read("x,y,seabed depth,height\n1,2,120,3")
    assert (places.depth, places.height.tolist()) == (None, [3])


@pytest.mark.parametrize(
    ("heading", "first", "second", "names"),
    [
        ("Beacon No.", "07", "08", ("07", "08")),
        ("Balise", "Nord", "Sud", ("Nord", "Sud")),
        ("status", "laid", "laid", None),
        ("time", "10:00", "10:01", None),
    ],
)
def test_a_first_column_of_distinct_words_gives_the_names(read, heading, first, second, names):
    assert read(f"{heading},x,y\n{first},1,2\n{second},3,4").names == names


def test_names_round_trip(read):
    cells = ["007", "NA", "'=1+1", "''a", "'b", "'\tc", '"d,""e""\nf"', '"#1"', '="08"', ""]
    places = read("name,x,y,depth\n" + "".join(f"{cell},1,2,3\n" for cell in cells))
    assert places.names == ("007", "NA", "=1+1", "'a", "'b", "\tc", 'd,"e"\nf', "#1", "08", "10")
    assert read("name,x,y\n#1,1,2\n#2,3,4").names == ("#1", "#2")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("x,y,depth\n", "no rows"),
        ("x,y,depth\n,,3", "no values under x, y"),
        ("x,y,depth\n1,2,3\n\n1,2,deep", r"layout.csv, line 4: depth is 'deep'"),
        ("x,y,depth\n1,2,3\n1,nan,3", "line 3: y is 'nan'"),
        ("x,y,depth\n1,2,3\n#DIV/0!,2,3", "line 3: x is '#DIV/0!'"),
        ("name,x,y\nA,1,2\nB,,", "line 3: x is empty"),
        ("x,y,depth\n\n1,2,3\n\n1,2,3e30", "line 5: depth is 3e"),
        ("x,y,depth\n1,2,3\n1,2,3 ft", "line 3: '3 ft' has a unit"),
        ("x,y,depth\n1,5,2,5,3", "line 2.*semicolons"),
        ("x y depth\n1 2 3\n1 2", "line 3.*2 value"),
        ('name,x,y\n"A,1,2\nB,3,4', "line 2.*never closed"),
        ("x;y;depth\n10;20;1,345", "line 2.*1,3450 for decimals, or 1345"),
        ("x;y;depth\n10;20;1.345", "decimals or for thousands"),
        ("x;y;depth\n1,5;2;1.345\n1;2;1400", "decimals or for thousands"),
        ("x,y,depth\n1,2,30\n1,2,-30\n1,2,30", "line 3: depth is -30.*opposite sign"),
        ("x,y,z\n1,2,1345", "z is 1345.*Name the column depth"),
        ("x,y,height\n1,2,-30", "elevation"),
        ("x,y,depth\n1,2,-30\n1,2,-9999", "line 3: depth is -9999.*no data"),
        ("lon,lat\n-121.8,36.8\n0,0", "line 3: lon is 0, and so is lat"),
        ("x,y\n0,0\n605100,4072700", "line 2: x is 0, and so is y"),
        ("name,x,y,sigma\nA,1,2,0", "line 2: sigma is 0.*above 0"),
        ("x,y,box in\n1,2,maybe", "line 2: box in is 'maybe'.*yes or no"),
        ("x,y,sigma (ms)\n1,2,3", "in ms"),
        ("x,y,Position sigma (95%)\n1,2,3", "one sigma"),
        ("x,y,elevation,depth\n1,2,-1500,0.5", "depth of 0.5 m and an elevation of -1500 m"),
        ("name,x,y\nA,1,2\nB,not laid,not laid", "line 3: x is 'not laid'"),
        ("x,y,depth\n1,2,3\n1;2;3\n1,2,3", "line 3.*1 value"),
        ("lon,lat\n45.9,-129.9", "swapped"),
        ("lon,lat\n45.9 N,29.9 W", "swapped"),
        ("lon,lat\n500000,4000000", "x and y"),
        ("lon,lat\n1 75 E,2", "not a valid angle"),
        ("x,y\n45°30'N,2", "lon and lat"),
        ("x,easting,y\n1,500000,2", "each give x"),
        ("x,y,depth (dbar)\n1,2,3", "dbar"),
        ("x,y,depth,units\n1,2,3,ft", "line 2.*unit of the column 'x'"),
        ("1,2,3\nx,y,depth\n4,5,6", "above the header"),
        ("name,x,y\nA,1,2\n#2,3,4", "name or start a comment"),
        ("Hoch,Rechts,Tiefe\n1,2,3", "line 1.*which columns"),
        ("1,2,3,4", "which columns"),
        ("1,oops,3\n4,5,6", "line 1"),
        ("1,50,60\n2,70,80\n3,90,10", "name or x"),
        ("45.92581 -129.97881 1520", "look like degrees"),
        ('{"format": 2, "beacons": []}', "Upgrade"),
        ('{"type": "Feature"}', "lacks"),
        ('{"format": 1,\n"beac', "line 2.*not valid JSON"),
        ('{"format": 1, "beacons": [{"x": 1, "y": NaN}]}', "y of beacon 1"),
    ],
)
def test_refusals_name_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("row", [" " * 100_000 + "a#b", "a (b " * 20_000], ids=["gap", "brackets"])
def test_long_lines_are_refused_quickly(read, row):
    start = time.process_time()
    with pytest.raises(InputError, match="line 3"):
        read("x y\n1 2\n" + row)
    assert time.process_time() - start < 2


@pytest.mark.parametrize(
    "text",
    [
        "x,y,box_in,sigma,max_range,position_sigma,depth_sigma\n1,2,yes,0.05,,5,0\n3,4,no,,900,,.1",
        "X;Y;Boxed in?;Range σ (cm);Max. range [km];Position SD;Depth sigma (m, 1σ)\n"
        "1;2;X;5;-;5;0\n3;4;FALSE;n/a;0,9;;0,1",
        '{"format": 1, "beacons": [{"x": 1, "y": 2, "depth": null, "box_in": true, "sigma": 0.05,'
        '"position_sigma": 5, "depth_sigma": 0, "sigma_depth": 7}, {"x": 3, "y": 4, "depth": null,'
        '"box_in": false, "max_range": 900, "depth_sigma": 0.1}]}',
    ],
)
def test_each_beacon_may_have_its_own_specs(read, text):
    places = read(text)
    assert list(places.specs) == ["box_in", "sigma", "max_range", "position_sigma", "depth_sigma"]
    expected = [[1, 0], [0.05, np.nan], [np.nan, 900], [5, np.nan], [0, 0.1]]
    np.testing.assert_allclose(list(places.specs.values()), expected)
    assert places.depth is None or np.isnan(places.depth).all()


def read_track(path, text):
    path.write_text(text)
    file = open_map(path, "track", [])
    return file.places((), beacons=False), " ".join(file.source.notes)


def test_only_a_track_has_weights(path):
    assert read_track(path, "x,y,weight\n1,2,0.5")[0].weights.tolist() == [0.5]
    assert read_track(path, "x,y,weight (kg)\n1,2,\n3,4,60")[0].weights is None
    for weight, message in ((-1, "negative"), (0, "every weight is 0")):
        with pytest.raises(InputError, match=message):
            read_track(path, f"x,y,weight\n1,2,{weight}")


@pytest.mark.parametrize(
    "line",
    [
        ",,,350.7,",
        "Leg 1,-,-,350.7,",
        "12:00,NaN,NaN,,3",
        "Signal lost at 12:00",
        "2,no GPS fix,,,",
    ],
)
def test_rows_without_a_position_are_skipped_and_counted(path, line):
    places, notes = read_track(
        path, f"Point,x,y,Bearing,depth\n1,5,6,,80\n{line}\n{line}\n3,7,8,,82"
    )
    assert rows_of(places).tolist() == [[5, 6, 80], [7, 8, 82]]
    assert "line 3: 2 row(s) without a position were skipped" in notes


def test_a_row_that_starts_with_an_exclamation_mark_is_skipped_and_counted(path):
    places, notes = read_track(path, "x,y\n1,2\n! 3,4\n5,6")
    assert (places.xy.tolist(), "line 3: 1 commented" in notes) == ([[1, 2], [5, 6]], True)


def test_a_burial_depth_is_not_read_as_the_depth(read):
    places = read("x,y,Depth below seabed,Depth (mbsf),elevation\n1,2,0.5,0.5,-1500")
    assert places.depth.tolist() == [1500]


# These columns must be ignored, although some headings contain a word that the reader knows.
UNRELATED = [
    *("Weight (kg)", "Weight", "Height", "Altitude", "Up", "N", "E", "Lat", "Battery (V)", "KP"),
    *("Water depth", "Burial depth", "Depth rating", "Tilt x", "Remarks", "Serial", "Date", "412"),
]
CELLS = [("", "7"), ("-3.5", "1e6"), ("n/a", "see log"), ("1,5", "leg 2 of 6"), ("0", "0")]


@settings(max_examples=80)
@given(
    st.dictionaries(st.sampled_from(UNRELATED), st.sampled_from(CELLS), min_size=1, max_size=5),
    st.sampled_from(",;\t"),
    st.randoms(use_true_random=True),
)
def test_unrelated_columns_change_nothing(read, others, delimiter, random):
    columns = dict(zip(("x", "y", "depth"), np.transpose(ROWS), strict=True))
    columns |= {"name": ("A", "B")} | others
    order, text = random.sample(list(columns), len(columns)), io.StringIO()
    table = zip(*([name, *columns[name]] for name in order), strict=True)
    csv.writer(text, delimiter=delimiter).writerows(table)
    places = read(text.getvalue())
    assert (places.names, rows_of(places).tolist(), places.specs) == (("A", "B"), ROWS, {})


def test_unused_columns_are_not_checked(path):
    path.write_text("x,y,z,sigma\n1,2,50,high\n3,4,,low")
    file = open_map(path, "track", [])
    places = file.places((), beacons=False, depths=False)
    assert (places.xy.tolist(), places.specs, file.source.notes) == ([[1, 2], [3, 4]], {}, [])


@pytest.mark.parametrize("units", [",degrees_north,degrees_east,ft", ",N,E,ft"])
def test_a_row_of_units_never_replaces_the_header(read, units):
    pair = "latitude,longitude" if "deg" in units else "northing,easting"
    places = read(f"station,{pair},depth\n{units}\nA,55,4,100")
    assert (places.names, rows_of(places).tolist()) == (("A",), [[4, 55, 30.48]])


def test_too_many_rows_are_refused(read, monkeypatch):
    monkeypatch.setattr(places_module, "MAX_POINTS", 1)
    with pytest.raises(InputError, match="limit of 1"):
        read(FORMS["plain"])


def test_a_result_json_is_read_as_a_layout(read):
    places = read(json.dumps(RESULT, indent=1))
    assert (places.names, rows_of(places).tolist()) == (("'=A",), [[1, 2.5, -3]])


@pytest.mark.parametrize("form", ["plain", "decimal commas", "spaces", "order and extras"])
def test_plain_numbers_take_the_fast_path(read, monkeypatch, form):
    monkeypatch.delattr(table_module, "read_rows")
    np.testing.assert_allclose(rows_of(read(FORMS[form])), ROWS)


def test_real_survey_files_are_read(data):
    holes = read_places(data / "areas" / "axial_holes.csv", "layout")
    assert holes.geographic
    assert len(holes.names) == 9
    assert holes.xy[:, 0].max() < -129
    assert holes.depth.min() > 1500
    assert read_places(data / "arrays" / "saga_track.csv", "track").xy.shape == (3614, 2)


SEEDS = [*FORMS.values(), json.dumps(RESULT), "lat,lon\n45°30.6'S,0 15 W", '[a]\nb = [1, "c"]\n']
PIECES = st.sampled_from([*"\n\t ,;\"'#.-e9\\([{=", "", "1e999", "nan", "sep="]).map(str.encode)
EDITS = st.tuples(st.integers(0, 120), st.integers(0, 12), PIECES | st.binary(max_size=2))


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(SEEDS), st.lists(EDITS, min_size=1, max_size=4))
def test_mutated_files_are_read_or_refused(path, seed, edits):
    data = bytearray(seed.encode())
    for position, length, piece in edits:
        position %= len(data) + 1
        data[position : position + length] = piece
    path.write_bytes(data)
    try:
        assert isinstance(read_toml(path), dict)
    except InputError as error:
        assert path.name in str(error)
    try:
        places = read_places(path, "layout")
    except InputError as error:
        assert path.name in str(error)
    else:
        assert len(places.xy) > 0
        assert np.isfinite(places.xy).all()
        assert places.depth is None or not np.isinf(places.depth).any()
