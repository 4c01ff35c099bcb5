"""Tests of the rule that a sign of another unit, datum or meaning is obeyed or stops the read."""

import re
import tomllib
import zipfile

import numpy as np
import openpyxl
import pyproj
import pytest
from map_site import geojson, problem_in

import placement as pl
from placement._errors import Doubt, InputError
from placement._problem.build.builder import read_layout_file, scene_of
from placement._readers.casts.columns import ColumnChoice
from placement._readers.casts.read import read_cast
from placement._readers.maps.read import open_map
from placement._readers.tables.number_formats import xls_asides

FOOT = 0.3048
HEADER = "name,x,y,depth"
ODS_SPACES = ("office", "table", "text")


@pytest.fixture
def file(tmp_path):
    def write(text, name="input.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def beacons(path, crs=None):
    opened = open_map(path, "layout", [], crs)
    return opened.places((), beacons=True), opened.source.notes


def warnings(notes):
    return " ".join(note for note in notes if isinstance(note, Doubt))


@pytest.mark.parametrize(
    ("text", "metres"),
    [
        (f"Soundings are in feet below MLLW.\n{HEADER}\nA,1,2,100", FOOT),
        (f"Positions in metres and depths in fathoms\n{HEADER}\nA,1,2,100", 1.8288),
        (f"Depths and heights in cm\n{HEADER}\nA,1,2,100", 0.01),
        (f"Vertical units,US survey feet\n{HEADER}\nA,1,2,100", 1200 / 3937),
        (f"Tiefen in Fuß\n{HEADER}\nA,1,2,100", FOOT),
        (f"{HEADER}\nA,1,2,100\n\nAll depths in feet", FOOT),
        (f"{HEADER},depth_unit\nA,1,2,100,ft\nB,3,4,100,FT.", FOOT),
        (f"{HEADER},Depth unit\nA,1,2,100,'", FOOT),
        ("Unit of measure: foot\nname,lat,lon,depth\nA,1,2,100", FOOT),
        ("Units: feet\nname,lat,lon,depth\nA,1,2,100", FOOT),
        (geojson(("Point", [1, 2], {"depth": 100, "depth_unit": "ft", "sigma": "NaN"})), FOOT),
    ],
)
def test_a_clear_statement_of_a_unit_is_obeyed_with_a_note(file, text, metres):
    places, notes = beacons(file(text))
    assert places.depth[0] == pytest.approx(100 * metres, rel=1e-9)
    assert "says" in " ".join(notes)


@pytest.mark.parametrize(
    ("top", "rest"),
    [
        ("Original depths in feet\n{}", ""),
        ("Depths in feet\nDepths in fathoms\n{}", ""),
        ("Seabed at a depth of 400 ft\n{}", ""),
        ("B3 depth in feet\n{}", ""),
        ("Soundings in fathoms and feet\n{}", ""),
        ("Tide-corrected depths in feet\n{}", ""),
        ("Heights in feet\n{}", ""),
        ("Depths in 0.1 m\n{}", ""),
        ("Depth units: cubits\n{}", ""),
        ("{},Water depth (ft)", ",400"),
        ("{},Remarks", ",depth in feet"),
        ("{},", ",ft"),
        ("{}", " # feet"),
    ],
)
def test_an_unclear_statement_is_refused_and_the_advice_settles_it(file, top, rest):
    with pytest.raises(InputError, match="leaves the unit of the column 'depth'") as refusal:
        beacons(file(f"{top.format(HEADER)}\nA,1,2,100{rest}"))
    heading = re.search(r"as in (depth \(m\))", str(refusal.value))[1]
    places, _ = beacons(file(f"{top.format(f'name,x,y,{heading}')}\nA,1,2,100{rest}"))
    assert places.depth.tolist() == [100]


def test_a_title_that_contradicts_a_heading_gives_a_warning(file):
    places, notes = beacons(file("Depths in feet\nx,y,depth (m)\n1,2,100"))
    assert places.depth.tolist() == [100] and "'Depths in feet'" in warnings(notes)


@pytest.mark.parametrize(
    ("title", "heading", "cell"),
    [
        ("Fathom Bank, off Ft. Pierce", "Remarks", "moved 20 ft east"),
        ("Elephant Butte (NM), ROV HD 72", "Wind (ft/s)", "12"),
        ("Accuracy in cm, KP in km", "Depth rating (ft)", "10000"),
        ("Dates dd/mm/yyyy, times hh:mm", "Water depth", "125"),
        ("Depths in metres (converted from feet)", "Planned depth", "90"),
        ("Water depth 150 m (492 ft)", "Unit", "Mk 6"),
        ("WGS 84 / UTM zone 10N, CM 123°W", "Serial", "RT90"),
        ("Safety zone 50 m; shift NAD27 to WGS 84", "Zone", "North"),
        ("Burial depths in feet", "Stand height (ft)", "6"),
        ("Reference: seabed survey 12", "Remarks", "Depth rating 3000 m"),
        ("Datum: NAD83", "Cable unit", "ft"),
        ("Client: Tokyo Gas. Datum: 12.03.2024", "Depth sensor", "quartz"),
    ],
)
def test_ordinary_text_changes_nothing(file, title, heading, cell):
    text = f"{title}\n{HEADER},{heading}\nFT1,605000,4072000,100,{cell}"
    places, notes = beacons(file(text), "EPSG:32610")
    assert (places.xy.tolist(), places.depth.tolist()) == ([[605000, 4072000]], [100])
    assert places.crs is None and not notes


@pytest.mark.parametrize(
    "headings",
    ["depth,Tripod height (ft)", "depth,Max depth (ft)", "depth,Depth sensor", "water depth,riser"],
)
def test_a_column_that_only_bears_on_the_depth_gives_a_warning(file, headings):
    places, notes = beacons(file(f"x,y,{headings}\n1,2,100,1"))
    assert places.depth.tolist() == [100] and headings.split(",")[1] in warnings(notes)


def test_an_ods_or_xls_workbook_shows_its_unit_by_a_number_format(tmp_path):
    def cell(text):
        kind = f'"float" office:value="{text.split()[0]}"' if text[0].isdigit() else '"string"'
        return (
            f"<table:table-cell office:value-type={kind}><text:p>{text}</text:p></table:table-cell>"
        )

    twice = cell("5").replace(" ", ' table:number-columns-repeated="2" ', 1)
    rows = ([*map(cell, ["x", "y", "depth", "stand"])], [twice, cell("10 fm"), cell("6 ft")])
    spaces = (f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ODS_SPACES)
    body = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        table = f'<table:table table:name="Array">{body}</table:table>'
        book.writestr("content.xml", f"<office:body {' '.join(spaces)}>{table}</office:body>")
    assert beacons(tmp_path / "book.ods")[0].depth == pytest.approx([18.288])
    record = b"\x1e\x04\x0e\0\xa4\0\x09\0\0"  # A FORMAT record, up to its text.
    (remark,) = xls_asides(record + rb"0.0\ \f\t" + record + b'0.00" km"')
    assert remark.endswith("depths in ft")


def test_a_workbook_shows_its_unit_by_a_number_format_or_on_a_cover_sheet(tmp_path):
    def depths(formats, *cover):
        book = openpyxl.Workbook()
        book.active.append(cover)
        sheet = book.create_sheet("Array")
        for row in (["x", "y", "depth", "KP"], [1, 2, 100, 1], [3, 4, 200, 2]):
            sheet.append(row)
        for address, code in formats.items():
            sheet[address].number_format = code
        book.create_sheet("Rigging").append(["Float", "Depth (ft)"])
        book.save(tmp_path / "book.xlsx")
        return beacons(tmp_path / "book.xlsx")[0].depth

    assert depths({"C2": '0.0 "ft"', "C3": r"0\ \f\t"}) == pytest.approx([30.48, 60.96])
    assert depths({"D2": '0.0 "km"', "D3": '0.0 "km"'}).tolist() == [100, 200]
    with pytest.raises(InputError, match="has a unit, but other values"):
        depths({"C3": '0.0 "ft"'})
    with pytest.raises(InputError, match="'Depth units feet' leaves the unit"):
        depths({}, "Depth units", "feet")


@pytest.mark.parametrize(
    "text",
    [
        "lat (NAD27),lon (NAD27),depth\n{lat},{lon},9",
        "Datum: North American Datum of 1927\nlat,lon,depth\n{lat},{lon},9",
        "lat,lon,depth,geodeticDatum\n{lat},{lon},9,NAD 27",
        "x,y,depth,EPSG\n{x},{y},9,26710",
        "Projection: UTM 10N (EPSG:26710)\nx,y,depth\n{x},{y},9",
    ],
)
def test_a_named_datum_is_obeyed(file, text):
    # Both forms are computed on the NAD27 ellipsoid alone, so no datum shift enters the answer.
    x, y = 604_900, 4_072_500
    lon, lat = pyproj.Proj("EPSG:26710")(x, y, inverse=True)
    layout = read_layout_file(file(text.format(x=x, y=y, lon=lon, lat=lat)), problem_in(crs=26710))
    assert layout.beacons[0] == pytest.approx([x, y, -9], abs=1e-3)


@pytest.mark.parametrize(
    "top",
    [
        "NAD27 / UTM zone 10N\nx,y",
        "Geodetic parameters: NAD27\nx,y",
        "UTM zone 11N\nx,y",
        "Spheroid: Clarke 1866\nx,y",
        "Easting (NAD27),Northing (NAD27)",
    ],
)
def test_x_and_y_in_another_crs_are_refused_until_their_headings_give_a_code(file, top):
    with pytest.raises(InputError, match=r"of x and y in doubt.*x \(EPSG:32610\)"):
        beacons(file(f"{top}\n604900,4072500"), "EPSG:32610")
    title = top.rpartition("\n")[0]
    text = f"{title}\nx (EPSG:26710),y (EPSG:26710)\n604900,4072500"
    assert beacons(file(text), "EPSG:32610")[0].crs == "EPSG:26710"


def test_x_and_y_in_feet_keep_their_numbers_in_a_crs_in_feet(file):
    text = "Coordinates in US survey feet\nx (ft),y,depth (m)\n6000000,2000000,9"
    assert beacons(file(text), "EPSG:2227")[0].xy[0] == pytest.approx([6e6, 2e6], abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "lat (dd.mmss),lon (ddd.mmss)\n-45.3036,0.15",
        "Positions in DDMM.MMM\nlat,NS,lon,EW\n4530.6,S,00015.0,E",
        "lat_ddmmss,lon_ddmmss\n-453036,1500",
        "Positions in degrees, minutes and seconds\nlat,lon\n45 30 36 S,0 15 0 E",
    ],
)
def test_packed_angles_are_unpacked(file, text):
    assert beacons(file(text))[0].xy[0] == pytest.approx([0.25, -45.51], abs=1e-10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat (DMS),lon (DMS)\n45.3036,0.15", r"format of the column.*lat \(dd.mmss\)"),
        ("lat (dd.mmss),lon (dd.mmss)\n45.75,0.15", "at most 60 minutes"),
        ("x,y,Depth,Receiver depth\n1,2,145,120", "'Depth' and 'Receiver depth'"),
        ("x,y,Depth,Depth of transponder\n1,2,145,120", "could each be the depth"),
        ("x,y,Core depth,Water depth\n1,2,3,120", "'Core depth' and 'Water depth'"),
        ("Depths below the rotary table\nx,y,depth\n1,2,145", "reference level"),
        ("Depth reference: drill floor\nx,y,depth\n1,2,145", "reference level"),
        (geojson(("Point", [1, 2], {"depth": 145, "rov_depth": 120})), "feature '1'.*could each"),
        (geojson(("Point", [1, 2], {"depth": 145, "depth_m": 120})), "values differ"),
        (geojson(("Point", [1, 2], {"depth": 145, "depth_ref": "RKB"})), "reference level"),
        (geojson(("Point", [1, 2], {"depth": 9999})), "depth of '1' is 9999"),
        (
            "<Placemark><description>Depths in feet</description><Data name='depth'><value>9"
            "</value></Data><Point><coordinates>1,2</coordinates></Point></Placemark>",
            "'Depths in feet' leaves the unit",
        ),
        ("x,y,depth (m x 10)\n1,2,1200", "cannot be converted"),
        ("4,0\n479700,6099900\n480000,6100000\n480200,6100250", "line 1.*6,119 km"),
    ],
)
def test_another_meaning_is_refused(file, text, message):
    with pytest.raises(InputError, match=message):
        beacons(file(text))


def test_the_seabed_depth_wins_over_a_penetration(file):
    assert beacons(file("x,y,Penetration depth,Seabed depth\n1,2,3,120"))[0].depth == [120]


def test_text_about_a_file_is_kept_and_does_not_change_how_the_results_are_read(file):
    header = "name,x,y,ROV depth (ft),Float depth 2,datum,remark,serial"
    given = file(f"{header}\nA,1,2,10,7,ED50,depth in ft,12\nB,3,4,10,7,,ok,13")
    columns = read_layout_file(given, pl.load("square")).extra_columns
    assert columns == {
        "Float depth 2 (from input)": {"A": "7", "B": "7"},
        "datum (from input)": {"A": "ED50"},
        "remark (from input)": {"A": "depth in ft", "B": "ok"},
        "serial": {"A": "12", "B": "13"},
    }
    written = file(f"name,x,y,depth,{','.join(columns)}\nA,1,2,3,7,ED50,depth in ft,12")
    again = read_layout_file(written, pl.load("square"))
    assert (again.beacons.tolist(), [*again.extra_columns]) == ([[1, 2, -3]], [*columns])
    assert not again.notes


def test_the_note_on_depths_of_both_signs_does_not_call_them_negative(file):
    places, (note,) = beacons(file("x,y,depth\n0,0,-20\n5,5,2"))
    assert places.depth.tolist() == [20, -2] and "both signs" in note


def test_lines_in_one_table_are_not_joined(file):
    def parts(text, *wanted):
        opened = open_map(file(text), "outline", [])
        drawing = opened.drawing(wanted, "corridor")
        return [len(part[0]) for part in drawing.parts], warnings(opened.source.notes)

    text = "Line,x,y\nFL-1,0,0\n,50,0\nFL-2,0,900\n,50,900\n,90,900"
    with pytest.raises(InputError, match=r"'FL-1', 'FL-2'.*feature"):
        parts(text)
    assert (parts(text, "*"), parts(text, "fl-2")) == (([2, 3], ""), ([3], ""))
    assert parts(text.replace("FL-2,0,900", "FL-2,50,0")) == ([5], "")
    sizes, warning = parts("Cable,x,y\nDA,0,0\nDA,50,0\nSA,99,9\nSA,150,9")
    assert sizes == [4] and "'DA', 'SA' follow one course" in warning
    assert "a gap in the rows" in parts("x,y\n0,0\n50,0\n\n0,900\n50,900")[1]


def seabed(file, top, row, marker=None, **keys):
    """Return the scene of a lattice of soundings whose true depth is 140 m plus 1% of x."""
    cells = [(x, y, 140 + x / 100) for x in range(-500, 501, 100) for y in (-500, 0, 500)]
    cells[0] = (*cells[0][:2], cells[0][2] if marker is None else marker)
    rows = [row.format(x=x, y=y, m=depth, ft=depth / FOOT) for x, y, depth in cells]
    return scene_on(file("\n".join([top, *rows])), **keys)


def scene_on(path, center=(0, 0), radius=100, **keys):
    """Return the scene of a small disc near the surface, over the soundings in `path`."""
    region, site = pl.Disc(center=center, radius=radius, depth=1), {"bathymetry": path, **keys}
    others = {"beacons": {"count": 4, "depth": 0}, "ranging": {"max_range": 900}}
    return scene_of(pl.Problem(region=region, site=site, **others))


@pytest.mark.parametrize(
    ("top", "row", "keys"),
    [
        ("", "{x} {y} {m} -20.5 L1", {}),
        ("# Soundings in feet", "{x} {y} {ft}", {}),
        ("# Units: feet", "{x} {y} {ft}", {"bathymetry_unit": "ft"}),
        ("x,y,Transducer depth,Water depth", "{x},{y},5,{m}", {}),
    ],
)
def test_soundings_follow_the_same_rule(file, top, row, keys):
    assert seabed(file, top, row, **keys).seabed.z[1] == pytest.approx(-np.arange(135, 146))


def test_soundings_in_doubt_name_the_key_that_settles_them(file):
    with pytest.raises(InputError, match='bathymetry_unit = "ft"'):
        seabed(file, "# Units: feet", "{x} {y} {ft}")


@pytest.mark.parametrize(("marker", "is_removed"), [(999, True), (-99.9, True), (5000, False)])
def test_an_isolated_value_in_a_seabed_is_questioned(file, marker, is_removed):
    scene = seabed(file, "x,y,depth", "{x},{y},{m}", marker)
    assert np.isnan(scene.seabed.z).sum() == is_removed
    assert f"the value {marker} lies far" in warnings(scene.notes)


def test_a_real_depth_of_999_m_is_kept(file):
    rows = "".join(f"{x},{y},{999 + x / 100}\n" for x in range(-500, 501, 100) for y in (-500, 500))
    deep = scene_on(file(f"x,y,depth\n{rows}"))
    assert -999 in deep.seabed.z and not warnings(deep.notes)


def test_a_tiny_scattered_survey_is_not_taken_for_degrees(file):
    xy = np.random.default_rng(0).uniform(0, 4, (60, 2))
    path = file("x,y,depth\n" + "".join(f"{x},{y},3\n" for x, y in xy), "tank.xyz")
    assert "map units" in scene_on(path, (2, 2), 0.5).notes[0]


DEPTHS = np.arange(2, 200, 10.0)
SPEEDS = 1500.25 - DEPTHS / 20


def cast_text(top, row, between=""):
    rows = (
        row.format(m=depth, ft=depth / FOOT, c=speed, bottom=400 + 50 * (depth > 100))
        + between * (k % 2)
        for k, (depth, speed) in enumerate(zip(DEPTHS, SPEEDS, strict=True))
    )
    return "\n".join([top, *rows])


@pytest.mark.parametrize(
    ("top", "row", "between", "note"),
    [
        ("Depth Pressure(dbar) SV", "{m} {m} {c}", "", ""),
        ("depth,unit,sv", "{ft},ft,{c}", "", "as 'unit: ft' says"),
        ("Site: Ft Pierce, 45 ft launch\ndepth,sv", "{m},{c}", "", ""),
        ("id depth sv", "M {m} {c}", "\nW 12.1 88.0" * 3, "row(s) with another tag"),
        ("id,depth,sv", "$SV,{m},{c}", "\n$GGA,1015,5502.4,N,1,9", "row(s) with another tag"),
        ("depth sv", "{m} {c}", "\n12.1 13.2 118.4", "do not have the usual 2 values"),
    ],
)
def test_casts_follow_the_same_rule_and_skip_other_rows(file, top, row, between, note):
    (depths, speeds), notes = read_cast(file(cast_text(top, row, between)), 0)
    np.testing.assert_allclose([depths[1:], speeds[1:]], [DEPTHS, SPEEDS])
    assert note in " ".join(notes) and not warnings(notes)


@pytest.mark.parametrize(
    ("top", "row"),
    [
        ("depth,sensor depth,sv", "{bottom},{m},{c}"),
        ("depth,pressure (dbar),sv", "{bottom},{m},{c}"),
        ("depth,pressure,sv", "{ft},{m},{c}"),
        ("Bottom depth: 900 ft\ndepth,sv", "{ft},{c}"),
    ],
)
def test_a_cast_in_doubt_is_refused_and_the_advice_settles_it(file, top, row):
    path = file(cast_text(top, row))
    with pytest.raises(InputError) as refusal:
        read_cast(path, 0)
    keys = tomllib.loads(re.search(r"sound_speed = \{.*\}", str(refusal.value))[0])["sound_speed"]
    chosen = ColumnChoice(keys.get("depth"), keys.get("speed"), keys.get("unit"))
    assert read_cast(path, 0, chosen)[0].depths[-1] == pytest.approx(DEPTHS[-1], rel=0.01)


def test_an_unheaded_column_under_a_pressure_sensor_gives_a_warning(file):
    notes = read_cast(file(cast_text("SER1 Press Offset: 0.00\n<END>", "{m} {c}")), 0)[1]
    assert 'unit = "dbar"' in warnings(notes)


def test_the_rows_of_a_dry_sensor_are_dropped(file):
    speeds = [1419.6, 1517.4, 1512.2, *[1525.9] * 9]
    text = "depth,sv\n" + "".join(f"{0.55 * k},{speed}\n" for k, speed in enumerate(speeds))
    assert set(read_cast(file(text), 0)[0].speeds) == {1525.9}


def test_a_line_of_a_datagram_has_its_number_in_the_file(file):
    rows = cast_text("", "{m},{c},9,35,").lstrip().split("\n")
    text = "$AAS12,00001,0006,120000,01,02,2020," + "\n".join(
        [*rows[:2], "!9,1500,9,35,", *rows[2:]]
    )
    assert "line 3: 1 row(s) marked" in read_cast(file(text), 0)[1][0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("* Sea-Bird SBE 9\n  Bottle  Date  PrDM  SvCM\n1 Mar 4 410 1490 (avg)", r"bottle.*\.cnv"),
        ("ODF_HEADER,\n-- DATA --\n1 1500\n9 1501", "ODF.*CSV"),
    ],
)
def test_a_cast_in_an_unsupported_format_is_refused_by_name(file, text, message):
    with pytest.raises(InputError, match=message):
        read_cast(file(text), 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("see attachment", "does not start as a DXF"),
        ("0\nSECTION\n2\nENTITIES\n0\nENDSEC\n0\nEOF\n", "model space is empty"),
    ],
)
def test_an_empty_drawing_gets_a_true_message(file, text, message):
    with pytest.raises(InputError, match=message):
        beacons(file(text, "array.dxf"))
