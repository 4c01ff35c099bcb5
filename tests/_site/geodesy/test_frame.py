"""Projections to ground metres, checked against geodesics on the ellipsoid."""

import numpy as np
import pytest
from map_site import CENTRE, GEOD, problem_in, project

import placement as pl
from placement._problem.build.builder import scene_of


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
    scene = scene_of(problem_in(pl.Disc(center=own[0], radius=2000, depth=10), crs))
    assert scene.frame.is_identity == identity
    edge = scene.region.boundary(100)
    lon, lat = scene.frame.lonlat(edge).T
    distances = GEOD.inv(lon, lat, np.full(len(lon), site[0]), np.full(len(lon), site[1]))[2]
    assert distances == pytest.approx(2000, rel=1e-3 if identity else 1e-4)
    assert scene.frame.to_metres(scene.frame.from_metres(edge)) == pytest.approx(edge, abs=1e-5)


def test_ranges_are_corrected_for_the_projections_scale_factor():
    frame = scene_of(problem_in(pl.Disc(center=(5e5, 4e6), radius=300, depth=10))).frame
    ranges = frame.ranges(np.array([[499_000, 4e6, 0], [501_000, 4e6, 0], [501_000, 4e6, -30]]))
    assert [ranges[0, 1], ranges[1, 2]] == pytest.approx([2000 / 0.9996, 30], abs=1e-3)
