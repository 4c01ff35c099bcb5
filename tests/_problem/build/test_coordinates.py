"""Mistakes in a scenario's coordinates, and the errors that explain them."""

import pytest
from map_site import CENTRE, RING, problem_in

import placement as pl
from placement._problem.build.builder import scene_of


@pytest.mark.parametrize(
    ("center", "crs", "message"),
    [
        (CENTRE[::-1], 4326, "look swapped"),
        ((605000, 4072000), 4326, "look like metres"),
        (CENTRE, 32610, 'set crs = "EPSG:4326"'),
        (CENTRE, 3857, 'set crs = "EPSG:4326"'),
        ((9e8, 9e8), 32610, "not a valid position in"),
        (CENTRE, "EPSG:99999", "site.crs: 'EPSG:99999' is not a known map CRS"),
        (CENTRE, 5703, "not a known map CRS"),
    ],
)
def test_errors_explain_confusion_between_degrees_and_metres(center, crs, message):
    with pytest.raises(pl.InputError, match=message):
        scene_of(problem_in(pl.Disc(center=center, radius=300, depth=10), crs))


def test_degrees_without_a_crs_are_caught():
    region = pl.Polygon(vertices=RING, depth=10)
    with pytest.raises(pl.InputError, match="look like degrees"):
        scene_of(problem_in(region, None))
    assert scene_of(problem_in(region, "Local")).region.outline.polygon.area == pytest.approx(1e-4)
