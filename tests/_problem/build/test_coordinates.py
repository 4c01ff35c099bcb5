"""Scenarios in any CRS, and outlines and layouts from map files, checked by geodesics."""

import json
import tomllib
import zipfile

import numpy as np
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import placement as pl
from placement._errors import Doubt
from placement._problem.build.builder import read_layout, scene_of

GEOD = pyproj.Geod(ellps="WGS84")
RING = [[-121.83, 36.79], [-121.82, 36.79], [-121.82, 36.80], [-121.83, 36.80]]
AREA = abs(GEOD.polygon_area_perimeter(*np.transpose(RING))[0])
CENTRE = (-121.825, 36.795)


def project(lonlat, crs):
    to_map = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    return np.column_stack(to_map.transform(*np.transpose(lonlat).tolist()))


def job(region=None, crs=32610, **beacons):
    return pl.Problem(
        region=region or pl.Disc(center=project([CENTRE], crs)[0], radius=300, depth=100),
        beacons={"count": 4, "depth": 150} | beacons,
        ranging={"max_range": 3000},
        site={"crs": crs},
    )


@pytest.mark.parametrize(
    ("crs", "site", "identity"),
    [
        (32610, CENTRE, True),
        (32612, CENTRE, False),
        (4326, CENTRE, False),
        (3857, CENTRE, False),
        (2227, CENTRE, False),  # US survey feet.
        (4326, (179.999, -17), False),
        (4326, (20, 89.9), False),
    ],
)
def test_lengths_are_ground_metres(crs, site, identity):
    own = project([site], crs)
    scene = scene_of(job(pl.Disc(center=own[0], radius=2000, depth=10), crs))
    assert scene.frame.is_identity == identity
    edge = scene.region.boundary(100)
    lon, lat = scene.frame.lonlat(edge).T
    distances = GEOD.inv(lon, lat, np.full(len(lon), site[0]), np.full(len(lon), site[1]))[2]
    assert distances == pytest.approx(2000, rel=1e-3 if identity else 1e-4)
    assert scene.frame.to_metres(scene.frame.from_metres(edge)) == pytest.approx(edge, abs=1e-5)


def test_a_box_in_degrees_follows_its_parallels():
    scene = scene_of(job(pl.Box(x=(179.5, 180.5), y=(60, 60.2), depth=10), "epsg: 4326"))
    on_edges = scene.frame.to_metres(np.array([[180, 60], [-179.75, 60.2]]))
    assert scene.region.outline.signed_distance(on_edges) == pytest.approx([0, 0], abs=0.2)


@pytest.mark.parametrize(
    ("center", "crs", "message"),
    [
        (CENTRE[::-1], 4326, "look swapped"),
        ((605000, 4072000), 4326, "look like metres"),
        (CENTRE, 32610, 'set crs = "EPSG:4326"'),
        (CENTRE, 3857, 'set crs = "EPSG:4326"'),
        ((9e8, 9e8), 32610, "off the map"),
        (CENTRE, "EPSG:99999", "site.crs: 'EPSG:99999' is not a known map CRS"),
        (CENTRE, 5703, "not a known map CRS"),
    ],
)
def test_slips_between_degrees_and_metres_are_named(center, crs, message):
    with pytest.raises(pl.InputError, match=message):
        scene_of(job(pl.Disc(center=center, radius=300, depth=10), crs))


def test_one_datum_operation_serves_the_whole_site():
    """Along this line PROJ's own choice changes, from one operation to the next and to none."""
    line = np.column_stack([np.arange(660_000, 700_001, 1000.0), np.full(41, 353_000)])
    for east, ballpark in ((655_000, False), (700_000, True)):
        scene = scene_of(job(pl.Disc(center=(east, 353_000), radius=300, depth=10), 27700))
        assert GEOD.line_lengths(*scene.frame.lonlat(line).T) == pytest.approx(
            [999.6] * 40, abs=0.4
        )
        datum = scene.frame.datum
        assert (datum.ballpark, "ballpark" in " ".join(scene.notes)) == (ballpark, ballpark)
        assert ballpark or ("OSGB36 to WGS 84" in datum.name and datum.accuracy <= 2)


def test_a_shift_of_the_users_own_is_applied():
    def lonlat(shift):
        crs = f"+proj=utm +zone=31 +ellps=WGS84 +towgs84={shift}"
        frame = scene_of(job(pl.Disc(center=(500_000, 0), radius=300, depth=10), crs)).frame
        assert not frame.datum.ballpark
        return frame.lonlat(np.array([[500_000.0, 0]]))[0]

    assert GEOD.inv(*lonlat("0,0,0"), *lonlat("0,0,100"))[2] == pytest.approx(100, abs=0.01)


def north_sea(crs=23031, **site):
    region = pl.Disc(center=project([(1.5, 57.5)], crs)[0], radius=300, depth=10)
    return job(region, crs).replace(site=site)


def by_the_uks_shift(easting, northing):
    """EPSG:1311, from its published parameters."""
    shift = "-89.5,-93.8,-123.1,0,0,-0.156,1.2"
    own = pyproj.CRS(f"+proj=utm +zone=31 +ellps=intl +towgs84={shift}")
    return pyproj.Transformer.from_crs(own, 4326, always_xy=True).transform(easting, northing)


@pytest.mark.parametrize("name", ["EPSG:1311", 1311, "ED50 to WGS 84 (18)"])
def test_the_scenario_settles_shifts_that_disagree(name):
    place = np.array([[410_000.0, 6_374_000]])
    left, named = scene_of(north_sea()), scene_of(north_sea(datum_shift=name))
    (note,) = left.notes
    assert isinstance(note, Doubt)
    assert "'ED50 to WGS 84 (18)', stated as accurate to 1 m, by 2.0 m." in note
    expected = by_the_uks_shift(*place[0])
    assert GEOD.inv(*left.frame.lonlat(place)[0], *expected)[2] == pytest.approx(2, abs=0.1)
    assert GEOD.inv(*named.frame.lonlat(place)[0], *expected)[2] < 0.001
    advice = tomllib.loads(note[note.index("datum_shift") : -1])
    assert named.notes == scene_of(north_sea(**advice)).notes == ()


@pytest.mark.parametrize("crs", [32631, 25831, 4326])
def test_a_named_shift_serves_a_file_in_another_datum(tmp_path, crs):
    path, place = tmp_path / "laid.geojson", (410_000, 6_374_000)
    path.write_text(geojson(("Point", place, {}), crs={"properties": {"name": "EPSG:23031"}}))
    assert "datum_shift" in read_layout(path, north_sea(crs))[2][0]
    found = read_layout(path, north_sea(crs, datum_shift=1311))[0][0, :2]
    assert found == pytest.approx(project([by_the_uks_shift(*place)], crs)[0], rel=1e-8)


@pytest.mark.parametrize(
    ("name", "said"),
    [("EPSG:4326", "no datum shift"), ("UK", "no datum shift"), (1275, r"Use one of.*\(18\)")],
)
def test_a_shift_that_cannot_serve_is_refused(name, said):
    with pytest.raises(pl.InputError, match=f"site.datum_shift: .*{said}"):
        scene_of(north_sea(datum_shift=name))


def test_the_callers_network_setting_is_left_alone():
    pyproj.network.set_network_enabled(True)
    try:
        frame = scene_of(job(pl.Disc(center=(5e5, 6e6), radius=300, depth=10), 32630)).frame
        assert frame.datum.accuracy == 0
        assert pyproj.network.is_network_enabled()
    finally:
        pyproj.network.set_network_enabled(False)


def test_ranges_are_freed_of_the_maps_scale():
    frame = scene_of(job(pl.Disc(center=(5e5, 4e6), radius=300, depth=10))).frame
    ranges = frame.ranges(np.array([[499_000, 4e6, 0], [501_000, 4e6, 0], [501_000, 4e6, -30]]))
    assert [ranges[0, 1], ranges[1, 2]] == pytest.approx([2000 / 0.9996, 30], abs=1e-3)


def test_degrees_without_a_crs_are_caught():
    region = pl.Polygon(vertices=RING, depth=10)
    with pytest.raises(pl.InputError, match="look like degrees"):
        scene_of(job(region, None))
    assert scene_of(job(region, "Local")).region.outline.polygon.area == pytest.approx(1e-4)


def geojson(*features, **members):
    items = [
        {"type": "Feature", "properties": keys, "geometry": {"type": kind, "coordinates": places}}
        for kind, places, keys in features
    ]
    return json.dumps({"type": "FeatureCollection", "features": items} | members)


KML_RING = "\n".join(f"{lon}, {lat},0" for lon, lat in [*RING, RING[0]])
KML = f"""<?xml version="1.0" encoding="windows-1251"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document>
<Placemark><name>Поле</name><Polygon><outerBoundaryIs><LinearRing>
<coordinates>{KML_RING}</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark>
<Folder><name>Old</name>
<Placemark><name>A</name><Point><gx:altitudeMode>absolute</gx:altitudeMode>
<coordinates>-121.83,36.79,-120</coordinates></Point></Placemark></Folder>
<Placemark><name>Ship</name><Point><coordinates>-121.8,36.8,0</coordinates></Point></Placemark>
</Document></kml>""".encode("cp1251")
GPX = "<gpx><rte>{}</rte></gpx>".format("".join(f'<rtept lat="{y}" lon="{x}"/>' for x, y in RING))
IN_MERCATOR = {"crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}}
OUTLINES = {
    "geojson": geojson(("Polygon", [RING], {}), ("Point", CENTRE, {})).encode("utf-16"),
    "projected": geojson(("Polygon", [project(RING, 3857).tolist()], {}), **IN_MERCATOR).encode(),
    "pasted": f"```json\n{geojson(('Polygon', [RING], {}))}\n```".encode(),
    "kml": KML,
    "gpx": GPX.encode(),
    "table": ("lat;lon\n" + "".join(f"{y};{x}\n" for x, y in RING)).encode(),
}


@pytest.mark.parametrize("crs", [32610, 3857, None])
@pytest.mark.parametrize("form", [*OUTLINES, "kmz"])
def test_an_outline_from_any_file(tmp_path, form, crs):
    path = tmp_path / "outline"
    if form == "kmz":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("doc.kml", KML)
    else:
        path.write_bytes(OUTLINES[form])
    scene = scene_of(job(pl.Polygon(file=path, depth=10), crs))
    assert scene.region.outline.polygon.area == pytest.approx(AREA, rel=1e-3)
    assert scene.frame.lonlat(scene.region.centre[None])[0] == pytest.approx(CENTRE, abs=1e-6)
    assert scene.files == (path,)


def test_features_are_picked_by_name(tmp_path):
    path, moved = tmp_path / "blocks.geojson", (np.array(RING) + np.array([0.02, 0])).tolist()
    path.write_text(
        geojson(("Polygon", [RING], {"Name": "West"}), ("Polygon", [moved], {"name": "Su\u0308d"}))
    )

    def region(**keys):
        return scene_of(job(pl.Polygon(file=path, depth=10, **keys), 4326)).region

    assert region(feature=" süd").outline.polygon.area == pytest.approx(AREA, rel=1e-5)
    assert region(feature=2).outline.core == region(feature="süd").outline.core
    both = region(feature="*")
    assert both.outline.polygon.area == pytest.approx(2 * AREA, rel=1e-5)
    points = both.sample(1000)[0]
    assert both.outline.signed_distance(points[:, :2]).max() <= 0
    assert (points[:, 0] < 0).mean() == pytest.approx(0.5, abs=0.002)
    with pytest.raises(pl.InputError, match=r"several.*'West' \(polygon\), 'Su.d'"):
        region()
    with pytest.raises(pl.InputError, match=r"no feature named 'North'.*'West', 'Su.d'"):
        region(feature="North")


def test_fixed_beacons_from_a_folder_of_a_kml(tmp_path):
    (tmp_path / "job.kml").write_bytes(KML)
    region = pl.Polygon(file=tmp_path / "job.kml", feature="поле", depth=10)
    scene = scene_of(job(region, fixed={"file": tmp_path / "job.kml", "feature": "old"}))
    assert scene.fixed_names == ("A",)
    assert scene.fixed[0] == pytest.approx([*project(RING[:1], 32610)[0], -120])


def test_a_kmz_is_read_through_its_links_and_not_its_cameras(tmp_path):
    link = "<NetworkLink><name>{0}</name><Link><href>{0}</href></Link></NetworkLink>"
    camera = "<LookAt><gx:altitudeMode>relativeToSeaFloor</gx:altitudeMode></LookAt>"
    point = "<altitudeMode>absolute</altitudeMode><coordinates>-121.83,36.79,-95</coordinates>"
    with zipfile.ZipFile(tmp_path / "job.kmz", "w") as archive:
        mark = f"<Placemark><name>A</name>{camera}<Point>{point}</Point></Placemark>"
        archive.writestr("layers/a.kml", f"<kml>{mark}{link.format('../doc.kml')}</kml>")
        links = link.format("layers/a.kml") + link.format("outside.kml")
        archive.writestr("doc.kml", f"<kml>{links}</kml>")
    (tmp_path / "outside.kml").write_bytes(KML)
    beacons, names, notes = read_layout(tmp_path / "job.kmz", job())[:3]
    assert (names, beacons[0, 2]) == (("A",), -95)
    assert "'outside.kml' leaves the file" in notes[0]
    track = pl.Points(file=tmp_path / "job.kmz", depth=20)
    assert "depths" not in " ".join(scene_of(job(track)).notes)


def test_real_map_files(data):
    kml = data / "areas" / "RWLT_Tracks_27_JUL_2021.kml"
    fixed = {"file": kml, "feature": "BASE ?"}
    scene = scene_of(job(pl.Polygon(file=kml, depth=5), None, fixed=fixed, depth=1))
    assert sorted(scene.fixed_names) == ["BASE 1", "BASE 2", "BASE 3", "BASE 4"]
    # The work area was drawn from buoy to buoy.
    assert abs(scene.region.outline.signed_distance(scene.fixed[:, :2])).max() < 10
    track = data / "areas" / "rednode_track_22_10_2020.geojson"
    problem = job(pl.Corridor(file=track, width=20, depth=5), None)
    assert read_layout(track, problem)[0][0].tolist() == [37.469684, 55.838203, -150]


@pytest.fixture
def layout(tmp_path):
    def read(text, problem=None):
        (tmp_path / "layout").write_text(text)
        return read_layout(tmp_path / "layout", problem or job())[:3]

    return read


def test_a_layout_comes_back_in_the_scenarios_coordinates(layout):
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
    beacons, _, notes = layout("x,y,depth\n-121.8312345,36.7912345,80", job(crs=4326))
    assert (beacons.tolist(), notes) == ([[-121.8312345, 36.7912345, -80]], ())


@pytest.mark.parametrize("crs", [2227, 4326])
def test_our_own_files_come_back(tmp_path, crs):
    problem = job(crs=crs)
    beacons = np.column_stack([project(np.array(RING) + 1.23456789e-4, crs), [-150, -20, 0, -7.5]])
    pl.save(pl.assess(problem, beacons, bound=False), tmp_path)
    kinds = (".csv", ".json", ".geojson", ".kml", ".gpx", ".dxf")
    files = [path for path in tmp_path.iterdir() if path.stem in ("beacons", "result")]
    assert {path.suffix for path in files} == set(kinds)
    to_metres = scene_of(problem).frame.to_metres
    for path in files:
        found, names, *_ = read_layout(path, problem)
        assert names == ("B1", "B2", "B3", "B4")
        exact = {".json": 1e-8, ".csv": 1e-4}.get(path.suffix, 0.01)
        assert to_metres(found) == pytest.approx(to_metres(beacons), abs=exact, rel=0)


def test_an_edited_x_wins_over_a_stale_longitude(layout):
    x, y = project(RING[:1], 32610)[0]
    for moved in (3, 300):
        beacons = layout(f"x,y,depth,lon,lat\n{x + moved},{y},80,{RING[0][0]},{RING[0][1]}")[0]
        assert beacons[0, 0] == x + moved


def test_a_layout_without_depths_or_distinct_names(layout):
    beacons, names, notes = layout("name,lon,lat\n" + "A,-121.83,36.79\n" * 2 + ",-121.8,36.8")
    assert (beacons[:, 2].tolist(), names) == ([-150] * 3, ("A", "A (2)", "3"))
    assert "the scenario's 150 m was used" in " ".join(notes)
    with pytest.raises(pl.InputError, match="depth is a range"):
        layout("lon,lat\n-121.83,36.79", job(depth=(0, 100)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,depth\n-121.83,36.79,80", "head degrees lon and lat"),
        ("x,y,depth\n4072000,605000,80", "x and y look swapped"),
        ("lon,lat,height\n-121.83,36.79,2", "there is no seabed"),
        (geojson(("Point", RING[0][::-1], {})), "look swapped"),
        (geojson(("Point", ["a", 1], {})), "must be a longitude"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><kml/>', "entities"),
        ("x,y,depth\n" + "605000,4072000,1\n" * 501, "limit of 500"),
    ],
)
def test_a_doubtful_layout_is_refused(layout, text, message):
    with pytest.raises(pl.InputError, match=message):
        layout(text)


def test_heights_and_altitudes_stand_on_the_seabed(tmp_path, layout):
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
    assert "25% of the region is under the seabed, as at (900.0, 100.0)" in " ".join(scene.notes)
    following = scene_of(problem.replace(region={"altitude": 10}))
    assert following.region.points[:, 2] == pytest.approx([-100, -140, -180, -180])
    assert layout("x,y,height\n500,0,7", problem)[0][0, 2] == pytest.approx(-143)
    assert layout("x,y\n500,0", problem)[0][0, 2] == pytest.approx(-147)
    beacons, _, notes = layout("name,x,y,depth\nA,500,0,\nB,1500,0,20", problem)
    assert beacons[:, 2] == pytest.approx([-147, -20])
    assert "no depths for 'A', so beacons stand 3 m above" in notes[0]
    with pytest.raises(pl.InputError, match="number 2 at"):
        layout("x,y\n500,0\n1500,0", problem)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("maps") / "damaged"


@settings(max_examples=80)
@given(
    st.sampled_from([KML, GPX.encode(), OUTLINES["projected"], OUTLINES["table"]]),
    st.floats(0, 1),
    st.integers(0, 12),
    st.binary(max_size=2) | st.sampled_from([b"e99", b"null", b"[]", b",", b"9", b"NaN"]),
)
def test_a_damaged_map_file_gives_an_outline_or_an_input_error(scratch, content, share, cut, patch):
    start = int(share * len(content))
    scratch.write_bytes(content[:start] + patch + content[start + cut :])
    try:
        scene = scene_of(job(pl.Polygon(file=scratch, depth=10), fixed=scratch))
    except pl.InputError:
        return
    assert scene.region.outline.polygon.area > 0
    assert np.isfinite(scene.fixed).all()


@pytest.mark.parametrize(
    "rows",
    ["lon,lat\n121.82,36.79", "x,y\n605100,4072700\n4072700,605300"],
    ids=["west lost", "one row swapped"],
)
def test_a_beacon_on_another_sea_is_refused(tmp_path, rows):
    (tmp_path / "layout.csv").write_text(rows)
    with pytest.raises(pl.InputError, match="over 1,000 km from the region"):
        read_layout(tmp_path / "layout.csv", job())


def test_a_column_that_may_be_the_depth_is_named(tmp_path):
    (tmp_path / "layout.csv").write_text("x,y,Tiefe\n605100,4072700,120")
    layout, _, notes, _ = read_layout(tmp_path / "layout.csv", job())
    assert layout.tolist() == [[605100, 4072700, -150]]
    assert "'Tiefe' was not read" in notes[0]


@pytest.mark.parametrize(
    ("properties", "z"), [({"water_depth": 120}, -120), ({"water_depth": 120, "depth": 117}, -117)]
)
def test_a_property_with_other_words_stands_in_for_depth(tmp_path, properties, z):
    point = {"type": "Point", "coordinates": CENTRE}
    path = tmp_path / "layout.geojson"
    path.write_text(json.dumps({"type": "Feature", "properties": properties, "geometry": point}))
    assert read_layout(path, job())[0][0, 2] == z
