"""The choice of a datum shift, and the shifts that a scenario names."""

import tomllib

import numpy as np
import pyproj
import pytest
from map_site import GEOD, geojson, problem_in, project

import placement as pl
from placement._errors import Doubt
from placement._problem.build.builder import read_layout_file, scene_of


def test_one_datum_shift_is_used_for_the_whole_site():
    """Left alone, PROJ would switch between datum shifts along this line, and then use none."""
    line = np.column_stack([np.arange(660_000, 700_001, 1000.0), np.full(41, 353_000)])
    for east, ballpark in ((655_000, False), (700_000, True)):
        scene = scene_of(problem_in(pl.Disc(center=(east, 353_000), radius=300, depth=10), 27700))
        assert GEOD.line_lengths(*scene.frame.lonlat(line).T) == pytest.approx(
            [999.6] * 40, abs=0.4
        )
        datum = scene.frame.datum
        assert (datum.ballpark, "ballpark" in " ".join(scene.notes)) == (ballpark, ballpark)
        assert ballpark or ("OSGB36 to WGS 84" in datum.name and datum.accuracy <= 2)


def test_a_datum_shift_given_in_the_crs_is_applied():
    def lonlat(shift):
        crs = f"+proj=utm +zone=31 +ellps=WGS84 +towgs84={shift}"
        frame = scene_of(problem_in(pl.Disc(center=(500_000, 0), radius=300, depth=10), crs)).frame
        assert not frame.datum.ballpark
        return frame.lonlat(np.array([[500_000.0, 0]]))[0]

    assert GEOD.inv(*lonlat("0,0,0"), *lonlat("0,0,100"))[2] == pytest.approx(100, abs=0.01)


def north_sea(crs=23031, **site):
    region = pl.Disc(center=project([(1.5, 57.5)], crs)[0], radius=300, depth=10)
    return problem_in(region, crs).replace(site=site)


def lonlat_by_epsg_1311(easting, northing):
    """Convert ED50 UTM coordinates to WGS 84 by the published parameters of EPSG:1311."""
    shift = "-89.5,-93.8,-123.1,0,0,-0.156,1.2"
    own = pyproj.CRS(f"+proj=utm +zone=31 +ellps=intl +towgs84={shift}")
    return pyproj.Transformer.from_crs(own, 4326, always_xy=True).transform(easting, northing)


@pytest.mark.parametrize("name", ["EPSG:1311", 1311, "ED50 to WGS 84 (18)"])
def test_naming_a_datum_shift_selects_it_and_removes_the_warning(name):
    place = np.array([[410_000.0, 6_374_000]])
    unnamed, named = scene_of(north_sea()), scene_of(north_sea(datum_shift=name))
    (note,) = unnamed.notes
    assert isinstance(note, Doubt)
    assert "'ED50 to WGS 84 (18)', stated as accurate to 1 m, by 2.0 m." in note
    expected = lonlat_by_epsg_1311(*place[0])
    assert GEOD.inv(*unnamed.frame.lonlat(place)[0], *expected)[2] == pytest.approx(2, abs=0.1)
    assert GEOD.inv(*named.frame.lonlat(place)[0], *expected)[2] < 0.001
    advice = tomllib.loads(note[note.index("datum_shift") : -1])
    assert named.notes == scene_of(north_sea(**advice)).notes == ()


@pytest.mark.parametrize("crs", [32631, 25831, 4326])
def test_a_named_shift_is_applied_to_a_file_in_another_datum(tmp_path, crs):
    path, place = tmp_path / "laid.geojson", (410_000, 6_374_000)
    path.write_text(geojson(("Point", place, {}), crs={"properties": {"name": "EPSG:23031"}}))
    assert "datum_shift" in read_layout_file(path, north_sea(crs)).notes[0]
    found = read_layout_file(path, north_sea(crs, datum_shift=1311)).beacons[0, :2]
    assert found == pytest.approx(project([lonlat_by_epsg_1311(*place)], crs)[0], rel=1e-8)


@pytest.mark.parametrize(
    ("name", "message"),
    [("EPSG:4326", "no datum shift"), ("UK", "no datum shift"), (1275, r"Use one of.*\(18\)")],
)
def test_an_unknown_or_inapplicable_shift_is_refused(name, message):
    with pytest.raises(pl.InputError, match=f"site.datum_shift: .*{message}"):
        scene_of(north_sea(datum_shift=name))


def test_the_callers_network_setting_is_left_alone():
    pyproj.network.set_network_enabled(True)
    try:
        frame = scene_of(problem_in(pl.Disc(center=(5e5, 6e6), radius=300, depth=10), 32630)).frame
        assert frame.datum.accuracy == 0
        assert pyproj.network.is_network_enabled()
    finally:
        pyproj.network.set_network_enabled(False)
