"""Tests of the depths that zones take from the region, and of the keys that their errors name."""

import pytest

import placement as pl
from placement._problem.build.builder import scene_of


def scene(zone, **level):
    return scene_of(
        pl.Problem(
            region=pl.Disc(center=(0, 0), radius=100, **level),
            zones=[{"shape": "points", "hpa": 5} | zone],
            beacons={"count": 4, "depth": 0},
            ranging={"max_range": 900},
            site={"seabed_depth": 200},
        )
    )


@pytest.mark.parametrize(("level", "z"), [({"depth": 80}, -80), ({"altitude": 5}, -195)])
def test_a_zone_of_points_takes_the_regions_level_unless_it_has_its_own(tmp_path, level, z):
    (tmp_path / "wells.csv").write_text("x,y\n1,2")
    for zone in ({"points": [[1, 2]]}, {"file": tmp_path / "wells.csv"}):
        assert scene(zone, **level).zones[0].region.points.tolist() == [[1, 2, z]]
    assert scene({"points": [[1, 2, 30]]}, **level).zones[0].region.points[0, 2] == -30


@pytest.mark.parametrize(
    ("points", "message"),
    [([[1, 2]], r"zones\[0\] has no depth.*a range"), ([[1, 2, 300]], r"Make zones\[0\].depth")],
)
def test_an_error_about_a_zone_names_the_zone(points, message):
    with pytest.raises(pl.InputError, match=message):
        scene({"points": points}, depth=(50, 80))
