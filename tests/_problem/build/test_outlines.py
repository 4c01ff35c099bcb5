"""Outlines from the scenario and from map files, checked against geodesic areas."""

import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from map_site import CENTRE, GEOD, RING, geojson, problem_in, project

import placement as pl
from placement._problem.build.builder import read_layout_file, scene_of

AREA = abs(GEOD.polygon_area_perimeter(*np.transpose(RING))[0])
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


def test_a_box_in_degrees_follows_its_parallels():
    scene = scene_of(problem_in(pl.Box(x=(179.5, 180.5), y=(60, 60.2), depth=10), "epsg: 4326"))
    on_edges = scene.frame.to_metres(np.array([[180, 60], [-179.75, 60.2]]))
    assert scene.region.outline.signed_distance(on_edges) == pytest.approx([0, 0], abs=0.2)


@pytest.mark.parametrize("crs", [32610, 3857, None])
@pytest.mark.parametrize("form", [*OUTLINES, "kmz"])
def test_an_outline_is_read_from_each_file_format(tmp_path, form, crs):
    path = tmp_path / "outline"
    if form == "kmz":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("doc.kml", KML)
    else:
        path.write_bytes(OUTLINES[form])
    scene = scene_of(problem_in(pl.Polygon(file=path, depth=10), crs))
    assert scene.region.outline.polygon.area == pytest.approx(AREA, rel=1e-3)
    assert scene.frame.lonlat(scene.region.centre[None])[0] == pytest.approx(CENTRE, abs=1e-6)
    assert scene.files == (path,)


def test_features_are_picked_by_name(tmp_path):
    path, moved = tmp_path / "blocks.geojson", (np.array(RING) + np.array([0.02, 0])).tolist()
    path.write_text(
        geojson(("Polygon", [RING], {"Name": "West"}), ("Polygon", [moved], {"name": "Su\u0308d"}))
    )

    def region(**keys):
        return scene_of(problem_in(pl.Polygon(file=path, depth=10, **keys), 4326)).region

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


def test_fixed_beacons_are_read_from_a_kml_folder(tmp_path):
    (tmp_path / "job.kml").write_bytes(KML)
    region = pl.Polygon(file=tmp_path / "job.kml", feature="поле", depth=10)
    scene = scene_of(problem_in(region, fixed={"file": tmp_path / "job.kml", "feature": "old"}))
    assert scene.fixed_names == ("A",)
    assert scene.fixed[0] == pytest.approx([*project(RING[:1], 32610)[0], -120])


def test_a_kmz_follows_internal_links_and_ignores_camera_settings(tmp_path):
    link = "<NetworkLink><name>{0}</name><Link><href>{0}</href></Link></NetworkLink>"
    camera = "<LookAt><gx:altitudeMode>relativeToSeaFloor</gx:altitudeMode></LookAt>"
    point = "<altitudeMode>absolute</altitudeMode><coordinates>-121.83,36.79,-95</coordinates>"
    with zipfile.ZipFile(tmp_path / "job.kmz", "w") as archive:
        placemark = f"<Placemark><name>A</name>{camera}<Point>{point}</Point></Placemark>"
        archive.writestr("layers/a.kml", f"<kml>{placemark}{link.format('../doc.kml')}</kml>")
        links = link.format("layers/a.kml") + link.format("outside.kml")
        archive.writestr("doc.kml", f"<kml>{links}</kml>")
    (tmp_path / "outside.kml").write_bytes(KML)
    file = read_layout_file(tmp_path / "job.kmz", problem_in())
    beacons, names, notes = file.beacons, file.names, file.notes
    assert (names, beacons[0, 2]) == (("A",), -95)
    assert "'outside.kml' leaves the file" in notes[0]
    track = pl.Points(file=tmp_path / "job.kmz", depth=20)
    assert "depths" not in " ".join(scene_of(problem_in(track)).notes)


def test_real_map_files(data):
    kml = data / "areas" / "RWLT_Tracks_27_JUL_2021.kml"
    fixed = {"file": kml, "feature": "BASE ?"}
    scene = scene_of(problem_in(pl.Polygon(file=kml, depth=5), None, fixed=fixed, depth=1))
    assert sorted(scene.fixed_names) == ["BASE 1", "BASE 2", "BASE 3", "BASE 4"]
    # The work area was drawn from buoy to buoy.
    assert abs(scene.region.outline.signed_distance(scene.fixed[:, :2])).max() < 10
    track = data / "areas" / "rednode_track_22_10_2020.geojson"
    problem = problem_in(pl.Corridor(file=track, width=20, depth=5), None)
    assert read_layout_file(track, problem).beacons[0].tolist() == [37.469684, 55.838203, -150]


@pytest.fixture(scope="module")
def damaged_path(tmp_path_factory):
    return tmp_path_factory.mktemp("maps") / "damaged"


@settings(max_examples=80)
@given(
    st.sampled_from([KML, GPX.encode(), OUTLINES["projected"], OUTLINES["table"]]),
    st.floats(0, 1),
    st.integers(0, 12),
    st.binary(max_size=2) | st.sampled_from([b"e99", b"null", b"[]", b",", b"9", b"NaN"]),
)
def test_a_damaged_map_file_gives_an_outline_or_an_input_error(
    damaged_path, content, share, cut, patch
):
    start = int(share * len(content))
    damaged_path.write_bytes(content[:start] + patch + content[start + cut :])
    try:
        scene = scene_of(problem_in(pl.Polygon(file=damaged_path, depth=10), fixed=damaged_path))
    except pl.InputError:
        return
    assert scene.region.outline.polygon.area > 0
    assert np.isfinite(scene.fixed).all()
