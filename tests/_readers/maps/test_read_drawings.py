"""Tests of reading drawings, shapefiles, GeoPackages and workbooks made by other libraries."""

import io
import zipfile

import ezdxf
import numpy as np
import openpyxl
import pyogrio.raw
import pyproj
import pytest
import shapely
from ezdxf.render import R12Spline

import placement as pl
from placement._errors import Doubt
from placement._output.exports.dxf import beacons_dxf
from placement._problem.build.builder import read_layout_file, scene_of
from placement._readers import archive
from placement._readers.maps import gis

EAST, NORTH, UTM = 500_000.0, 4_000_000.0, "EPSG:32610"


def job(region=None, site=None, **beacons):
    return pl.Problem(
        region=region or pl.Disc(center=(EAST, NORTH), radius=300, depth=100),
        beacons={"count": 4, "depth": 150} | beacons,
        ranging={"max_range": 3000},
        site={"crs": UTM} | (site or {}),
    )


def zone(shape, path, **keys):
    scene = scene_of(job(keep_out=[{"shape": shape, "file": path} | keys]))
    return scene.keep_out[0].core, " ".join(scene.notes)


def layout(path, **site):
    file = read_layout_file(path, job(site=site))
    beacons, names, notes = file.beacons, file.names, file.notes
    return (beacons - [EAST, NORTH, 0]).round(3).tolist(), names, " ".join(notes)


def at(x, y, *rest):
    return (EAST + x, NORTH + y, *rest)


@pytest.fixture(scope="module", params=["asc", "bin"])
def field(request, tmp_path_factory):
    drawing = ezdxf.new()
    space = drawing.modelspace()

    def on(layer):
        return {"dxfattribs": {"layer": layer}}

    space.add_line(at(0, 0), at(1000, 0), **on("Route"))
    space.add_arc(at(1000, 500.004), 500, -90, 0, **on("Route"))
    space.add_lwpolyline([at(0, 0, 1), at(200, 0, 0)], "xyb", close=True, **on("Anchors"))
    space.add_circle(at(0, 900), 50, **on("Anchors"))
    space.add_line(at(0, 700), at(9, 700), **on("Anchors"))
    skid, frame = drawing.blocks.new("SKID"), drawing.blocks.new("FRAME")
    corners = [(0, 0), (4, 0), (4, 2), (0, 2)]
    for start, end in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        skid.add_line(start, end)
    frame.add_blockref("SKID", (1, 0))
    turned = {"layer": "Structures", "rotation": 90, "xscale": 10, "yscale": 10}
    space.add_blockref("FRAME", at(100, 100, -80), turned).add_attrib("NAME", "PLEM")
    space.add_blockref("SKID", at(-50, 0, -90), **on("Structures"))
    space.add_text("Well 2", height=2, dxfattribs={"insert": at(-49, 1)})
    drawing.layout().add_circle((0, 0), 5, **on("Anchors"))  # Paper space must not be read.
    path = tmp_path_factory.mktemp("cad") / "field.dxf"
    drawing.saveas(path, fmt=request.param)
    return path


def test_arcs_and_bulges_keep_their_shape(field):
    route = scene_of(job(pl.Corridor(file=field, feature="route", width=9, depth=9))).route.core
    assert route.geom_type == "LineString"
    assert route.length == pytest.approx(1000 + 250 * np.pi, abs=0.05)
    anchors, notes = zone("polygon", field, feature="Anchors")
    assert anchors.area == pytest.approx(np.pi * (100**2 / 2 + 50**2), rel=1e-3)
    assert "left out: 'Anchors line 1'" in notes


def test_blocks_are_expanded_and_named(field):
    assert zone("polygon", field, feature="PLEM")[0].bounds == pytest.approx(
        at(80, 110) + at(100, 150)
    )
    assert zone("polygon", field, feature="Structures")[0].area == pytest.approx(808)
    assert layout(field)[:2] == ([[100, 100, -80], [-50, 0, -90]], ("PLEM", "Well 2"))
    with pytest.raises(pl.InputError, match=r"several layers.*'Anchors'"):
        zone("polygon", field)


@pytest.mark.parametrize(
    ("code", "unit"),
    [
        *((2, 0.3048), (3, 1609.344), (4, 0.001), (14, 0.1), (22, 100 / 3937), (0, 1)),
        *((1, 1), (2, 1), (4, 1), (7, 1)),  # The header declares a wrong unit.
    ],
)
def test_a_drawings_unit_is_converted_or_corrected(tmp_path, code, unit):
    drawing = ezdxf.new(units=code)
    space = drawing.modelspace()
    space.add_point(np.divide(at(10, 20, -30), unit))
    space.add_line((0, 0), (420, 0), dxfattribs={"layer": "Title"})
    drawing.saveas(tmp_path / "a.dxf")
    beacons, _, notes = layout(tmp_path / "a.dxf")
    assert (beacons, "unit" in notes) == ([[10, 20, -30]], code != 0)
    # When the drawing defines the region, its unit can be checked only against the CRS's area.
    if code in (2, 4):
        region = scene_of(job(pl.Disc(file=tmp_path / "a.dxf", radius=9, depth=9))).region
        assert region.centre[:2] == pytest.approx(at(10, 20))


def test_a_drawing_that_is_near_the_region_only_in_another_unit_is_refused(tmp_path):
    drawing = ezdxf.new(units=6)
    drawing.modelspace().add_point(np.divide(at(10, 20), 0.3048))
    drawing.saveas(tmp_path / "a.dxf")
    with pytest.raises(pl.InputError, match=r"a.dxf: .* km from the region, but in feet"):
        layout(tmp_path / "a.dxf")


def test_the_control_points_of_a_fitted_polyline_are_ignored(tmp_path):
    drawing = ezdxf.new("R12")
    R12Spline([at(0, 0), at(500, 900), at(1000, 0)], 2, False).render(drawing.modelspace(), 40)
    drawing.saveas(tmp_path / "a.dxf")
    by_gdal = shapely.from_wkb(pyogrio.raw.read(tmp_path / "a.dxf")[2][0])
    route = scene_of(job(pl.Corridor(file=tmp_path / "a.dxf", width=9, depth=9))).route.core
    assert route.length == pytest.approx(by_gdal.length)
    assert route.bounds[3] == pytest.approx(NORTH + 450)  # The top of the parabola.


@pytest.mark.parametrize("names", [("T1", "T2"), ("Laid 1", "Laid 2")], ids=["named", "nameless"])
def test_nested_blocks_are_separate_positions(tmp_path, names):
    drawing = ezdxf.new()
    body, symbol, array, whole = map(drawing.blocks.new, ("BODY", "SYMBOL", "ARRAY", "ALL"))
    body.add_circle((0, 0), 3)
    for x in (-1, 1):
        symbol.add_blockref("BODY", (x, 0))
    for x, name in zip((100, -300), names, strict=True):
        inner = array.add_blockref("SYMBOL", (x, 0, -60))
        if name.startswith("T"):
            inner.add_attrib("NAME", name)
    whole.add_blockref("ARRAY", (0, 0), {"rotation": 90})
    whole.add_line((0, 0), (50, 0), dxfattribs={"layer": "Pipe"})
    whole.add_line((0, 9), (70, 9), dxfattribs={"layer": "Cable"})
    space = drawing.modelspace()
    space.add_blockref("ALL", at(5, 0), {"layer": "Laid"}).set_scale(2)
    drawing.saveas(tmp_path / "a.dxf")
    assert layout(tmp_path / "a.dxf")[:2] == ([[5, 200, -120], [5, -600, -120]], names)
    assert zone("corridor", tmp_path / "a.dxf", feature="pipe", width=1)[0].length == 100


def test_too_many_nested_blocks_are_refused_before_they_are_expanded(tmp_path):
    drawing = ezdxf.new()
    drawing.blocks.new("0").add_point((0, 0))
    for level in range(1, 9):
        block = drawing.blocks.new(str(level))
        for _ in range(10):
            block.add_blockref(str(level - 1), (0, 0))
    drawing.modelspace().add_blockref("8", (0, 0))
    drawing.saveas(tmp_path / "a.dxf")
    with pytest.raises(pl.InputError, match="limit of 100,000 features"):
        layout(tmp_path / "a.dxf")


def test_special_characters_in_names_survive_dxf_export(tmp_path):
    names = ("Север 海", "0", "EOF", r"a\P^J%%d%<b>%", "a\n0\nEOF")
    beacons = np.array([at(100 * k, 0, -k - 1) for k in range(5)])
    (tmp_path / "beacons.dxf").write_text(beacons_dxf(names, beacons, [(0, 1)]), "ascii")
    space = ezdxf.readfile(tmp_path / "beacons.dxf").modelspace()
    layers = [entity.dxf.layer for entity in space]
    assert layers == ["BEACONS", "BEACON_NAMES"] * 5 + ["BASELINES"]
    found, found_names, _ = layout(tmp_path / "beacons.dxf")
    assert found_names == (*names[:4], r"a\n0\nEOF")
    assert found == [[100 * k, 0, -k - 1] for k in range(5)]


def write_layer(path, shapes, crs=UTM, layer=None, encoding=None, **fields):
    columns = [np.array(values) for values in fields.values()]
    geometry_type = shapes[0].geom_type + (" Z" if shapes[0].has_z else "")
    keys = {"geometry_type": geometry_type, "encoding": encoding}
    pyogrio.raw.write(
        path, shapely.to_wkb(shapes), columns, list(fields), crs=crs, layer=layer, **keys
    )
    return path


def zipped(path):
    with zipfile.ZipFile(path.with_name("all.zip"), "w", zipfile.ZIP_DEFLATED) as file:
        for part in path.parent.glob(f"{path.stem}.*"):
            file.write(part, f"folder/{part.name.upper()}")
            file.writestr(f"__MACOSX/._{part.name}", "")
    return path.with_name("all.zip")


@pytest.mark.filterwarnings("ignore:Normalized")
@pytest.mark.parametrize("form", ["shp", "zip", "gpkg", "no code page"])
def test_beacons_from_a_gis_layer(tmp_path, form):
    lonlat = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform
    points = [shapely.Point(lonlat(*at(x, 5))) for x in (0, 70)]
    path = tmp_path / ("laid.gpkg" if form == "gpkg" else "laid.shp")
    fields = {"Beacon": ["Север", "Восток"], "depth_sigma": [0.1, 0.2], "Depth_ft": [100, np.nan]}
    write_layer(path, points, "EPSG:4326", encoding="cp1251" if " " in form else None, **fields)
    if form == "no code page":
        path.with_suffix(".cpg").unlink()
    path = zipped(path) if form == "zip" else path
    assert layout(path)[:2] == ([[0, 5, -30.48], [70, 5, -150]], ("Север", "Восток"))
    assert read_layout_file(path, job()).specs["depth_sigma"].tolist() == [0.1, 0.2]


def test_a_keep_out_zone_or_an_obstacle_takes_a_whole_layer(tmp_path):
    lines = [shapely.LineString([at(k, 0), at(k, 100)]) for k in range(0, 300, 10)]
    path = write_layer(tmp_path / "field.gpkg", lines, layer="Flowlines")
    write_layer(path, [shapely.box(*at(k, 0), *at(k + 5, 5)) for k in (0, 9)], layer="Jackets")
    write_layer(path, [shapely.Point(at(0, 0, -100))], f"{UTM}+6360", "Wells")
    assert zone("corridor", path, width=4, feature="flowlines")[0].length == pytest.approx(3000)
    scene = scene_of(job(site={"obstacles": [{"shape": "polygon", "file": path}]}))
    assert scene.obstacles[0].outline.core.area == pytest.approx(50)
    assert layout(path)[0] == [[0, 0, -30.48]]
    with pytest.raises(pl.InputError, match="several features"):
        scene_of(job(pl.Polygon(file=path, depth=10)))


@pytest.mark.parametrize("east", [200, 55_000])
def test_a_layer_with_one_self_crossing_polygon_is_accepted(tmp_path, east):
    bow_tie = shapely.Polygon([at(east + x, y) for x, y in ((0, 0), (10, 10), (10, 0), (0, 10))])
    shapes = [shapely.box(*at(0, 0), *at(5, 5)), bow_tie]
    path = write_layer(tmp_path / "leases.gpkg", shapes, name=["Good", "Bad"])
    scene = scene_of(job(keep_out=[{"shape": "polygon", "file": path}]))
    assert scene.keep_out[0].core.area == pytest.approx(25 + 50)
    (note,) = scene.notes
    assert ("'Bad'" in note, isinstance(note, Doubt)) == (True, east == 200)
    with pytest.raises(pl.InputError, match=r"'Bad' of .*leases.gpkg.* not a valid polygon"):
        zone("polygon", path, feature="Bad")


def test_features_with_unusable_coordinates_are_left_out_of_a_keep_out_zone(tmp_path):
    lonlat = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform
    lines = [[lonlat(*at(0, 0)), lonlat(*at(0, 80))], [(-33, 0), (-33, 1)], [(0, 0), (np.inf, 1)]]
    names = ["Near", "Far", "Broken"]
    path = write_layer(tmp_path / "a.gpkg", shapely.linestrings(lines), "EPSG:4326", name=names)
    core, notes = zone("corridor", path, width=4)
    assert core.length == pytest.approx(80)
    assert "left out: 'Broken'" in notes
    assert "left out: 'Far'" in notes
    with pytest.raises(pl.InputError, match="'Broken' has coordinates that are not finite"):
        zone("corridor", path, width=4, feature="broken")


def test_a_feature_is_selected_by_any_attribute(tmp_path):
    boxes = [shapely.box(*at(20 * k, 0), *at(20 * k + k, 1)) for k in (1, 2, 3)]
    fields = {"id": [1, 1, 1], "LEASE_NO": [512.0, 498.0, 77.0], "Block": ["A 1", "A 2", "77"]}
    path = write_layer(tmp_path / "a.gpkg", boxes, Old=[0, 0, 512], **fields)

    def area(*feature):
        region = scene_of(job(pl.Polygon(file=path, feature=feature, depth=9))).region
        return region.outline.core.area

    picks = (498, "lease_no = 512", "77", "Block=a *", "#3")
    assert [*map(area, picks)] == pytest.approx([2, 1, 3, 3, 3])
    with pytest.raises(pl.InputError, match=r"'LEASE_NO=512' .*, 'LEASE_NO=498' .*, 'LEASE_NO=77'"):
        area()
    with pytest.raises(pl.InputError, match=r"several attributes.*'LEASE_NO=512', 'Old=512'"):
        area(512)


def test_shapefile_errors_name_the_cause(tmp_path, monkeypatch):
    path = write_layer(tmp_path / "a.shp", [shapely.Point(at(k, 0)) for k in range(9)], n=range(9))
    with pytest.raises(pl.InputError, match=r"companion file of a shapefile.*\.shp"):
        layout(path.with_suffix(".dbf"))
    monkeypatch.setattr(gis, "MAX_FEATURES", 8)
    with pytest.raises(pl.InputError, match="more than the limit"):
        layout(path)
    monkeypatch.setattr(archive, "MAX_MAP_BYTES", 500)
    with pytest.raises(pl.InputError, match="unpacks to more"):
        layout(zipped(path))
    path.with_suffix(".shx").unlink()
    with pytest.raises(pl.InputError, match=r"a\.shx is missing"):
        layout(path)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Job 7, revision B"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def test_tables_from_a_workbook(tmp_path):
    header, path = ["Name", "Easting\n(m)", "Northing", "Depth (m)"], tmp_path / "job.xlsx"
    workbook(
        path,
        Laid=[["As laid"], [], header, ["007", *at(1.125, 2, 1.345)], [8, *at(3, 4), "=1/0"]],
        Old=[header, ['a "b"\tc', *at(5, 6, 7)]],
        Cast=[["Depth", "SV"], [0, 1500.125], [200, 1490]],
    )
    beacons, names, notes = layout(path)
    assert (beacons, names) == ([[1.125, 2, -1.345], [3, 4, -150]], ("007", "8"))
    assert "'Laid' was read, and not 'Old'" in notes
    assert "read as empty: D5" in notes
    scene = scene_of(job(site={"sound_speed": path}, fixed={"file": path, "feature": "Old"}))
    assert (scene.fixed_names, scene.profile.speeds[0]) == (('a "b"\tc',), 1500.125)


def test_a_sheet_without_positions_is_skipped_and_errors_name_the_sheet(tmp_path):
    header, path = ["name", "x", "y", "depth"], tmp_path / "job.xlsx"
    workbook(path, Blank=[header], Form=[header, ["A"]], Laid=[header, ["A", *at(1, 2, 3)]])
    assert layout(path)[::2] == ([[1, 2, -3]], "job.xlsx: the sheet 'Laid' was read.")
    workbook(path, Laid=[header, ["A", *at(1, 2, "deep")]], Old=[header, ["A", *at(1, 2, 3)]])
    with pytest.raises(pl.InputError, match=r"job.xlsx, sheet 'Laid', line 2: depth is 'deep'"):
        layout(path)


def test_an_oversized_or_damaged_workbook_is_refused(tmp_path):
    book, data = workbook(tmp_path / "a.xlsx"), io.BytesIO()
    book.active["XFD1048576"] = 1
    book.save(data)
    for content, message in ((data.getvalue(), "column XFD"), (data.getvalue()[:-300], "damaged")):
        (tmp_path / "a.xlsx").write_bytes(content)
        with pytest.raises(pl.InputError, match=message):
            layout(tmp_path / "a.xlsx")


def test_the_scenario_may_name_a_code_page(tmp_path):
    (tmp_path / "a.csv").write_bytes(f"name,x,y\nБУЙ,{EAST},{NORTH}".encode("koi8-r"))
    assert layout(tmp_path / "a.csv", encoding="koi8-r")[1] == ("БУЙ",)
    with pytest.raises(pl.InputError, match="not a known code page"):
        pl.Site(encoding="russian")
