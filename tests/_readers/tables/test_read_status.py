"""Tests of what a layout says beside its positions: statuses, marked rows and units in titles."""

import json

import pytest

from placement._errors import Doubt, InputError
from placement._readers.maps.read import open_map


@pytest.fixture
def read(tmp_path):
    def read(text, beacons=True):
        (tmp_path / "layout").write_text(text)
        file = open_map(tmp_path / "layout", "layout", [])
        return file.places((), beacons), file.source.notes

    return read


@pytest.mark.parametrize("heading", ["status", "Beacon Status", "AS-LAID STATUS"])
def test_a_status_that_is_not_understood_gives_a_warning(read, heading):
    statuses = ["OK", "Dead since noon", "no_reply", "", "flooded", "failed box-in", "not dead"]
    rows = "".join(f"B{k};{k};2;{status}\n" for k, status in enumerate(statuses))
    places, (note,) = read(f"name;x;y;{heading}\n{rows}")
    assert places.is_dead.tolist() == [False, True, True, False, False, False, False]
    assert isinstance(note, Doubt) and note.count("for beacon") == 3 and "'flooded'" in note


def test_a_track_may_hold_anything_under_status(read):
    places, notes = read("x,y,depth,status\n1,2,3,dead\n4,5,6,17", beacons=False)
    assert len(places.xy) == 2 and places.is_dead is None and not notes


def test_two_status_columns_must_agree(read):
    with pytest.raises(InputError, match="each give status"):
        read("x,y,status,as-laid status\n1,2,ok,dead")


def test_a_map_file_gives_statuses_and_addresses(read):
    point = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [1, 2]}}
    features = [point | {"properties": p} for p in ({"Status": "dead"}, {"address": 2401})]
    places, _ = read(json.dumps({"type": "FeatureCollection", "features": features}))
    assert places.is_dead.tolist() == [True, False] and dict(places.texts)["address"] == (
        "",
        "2401",
    )


@pytest.mark.parametrize("header", ["name,x,y\n", "Balise,x,y\n", ""])
def test_a_marked_row_is_skipped_with_a_warning_unless_its_name_is_quoted(read, header):
    places, notes = read(f'{header}A,1,2\n*B,3,4\n! C,5,6\n"*D",7,8')
    assert places.names == ("A", "*D") and places.xy.tolist() == [[1, 2], [7, 8]]
    assert any(isinstance(note, Doubt) and "'*B', '! C'" in note for note in notes)
    assert "'*D' was read as part of the name" in notes[-1]
    assert read(f"{header}A,1,2\n*B,3,4")[0].names == ("A",)


@pytest.mark.parametrize(
    ("title", "header"),
    [
        ("Survey in yards", "x,y,depth"),
        ("Units: nautical miles", "x,y,depth"),
        ("Sigmas in cm", "x,y,sigma"),
    ],
)
def test_an_unclear_unit_in_a_title_is_refused_for_a_column_without_one(read, title, header):
    with pytest.raises(InputError, match=f"line 1: '{title}' leaves the unit"):
        read(f"{title}\n{header}\n1,2,300")


@pytest.mark.parametrize(
    ("top", "depth"),
    [
        ("Depths in cm\nx,y,depth (cm)", 3),
        ("Depths in cm\nx,y,depth\nm,m,cm", 3),
        ("# x y depth (cm)", 3),
        ("Depths in metres\nx,y,depth", 300),
        ("Accuracy in cm, KP in km\nx,y,depth", 300),
        ("Elephant Butte (NM)\nx,y,depth", 300),
    ],
)
def test_a_title_that_leaves_no_doubt_is_accepted(read, top, depth):
    assert read(f"{top}\n1,2,300")[0].depth.tolist() == [depth]
