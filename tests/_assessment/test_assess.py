"""Tests of the statistics, violations and warnings that `pl.assess` reports."""

from functools import partial

import numpy as np
import oracle
import pytest
import shapely

import placement as pl
from placement._site.geometry.outline import Outline

assess = partial(pl.assess, bound=False, compare=False)

CORNERS = np.array([[x, y, 0.0] for x in (-2000, 2000) for y in (-2000, 2000)])
SQUARE = pl.Problem(
    region=pl.Box(x=(-2000, 2000), y=(-2000, 2000), depth=2000),
    beacons=pl.Beacons(count=4, depth=0),
    ranging=pl.Ranging(max_range=8000),
)
OUTER, HOLE = [[0, 0], [900, 50], [300, 400], [0, 900]], [[50, 100], [200, 100], [100, 300]]


def warns(assessment, word):
    return any(word in warning for warning in assessment.warnings)


def test_extremes_match_the_papers_table():
    found = assess(SQUARE.replace(region={"depth": 1000}), CORNERS)
    ends = [found.metrics[m][end] for m in ("gpa", "hpa", "vpa") for end in ("min", "max")]
    assert np.round(ends, 4).tolist() == [1.5651, 1.9538, 1.0607, 1.2862, 0.9682, 1.5811]
    assert oracle.metric(CORNERS, [found.worst_points["gdop"]]) == pytest.approx(1.9538, abs=1e-4)
    assert (found.no_fix_share, found.heard_min, found.point_bound) == (0, 4, 1.5)


@pytest.mark.parametrize(
    "region",
    [
        pl.Box(x=(-100, 2500), y=(0, 300), depth=(500, 1500)),
        pl.Disc(center=(300, -200), radius=1500, depth=700),
        pl.Polygon(vertices=OUTER, holes=[HOLE], depth=(300, 400)),
        pl.Corridor(path=[[0, -2500], [0, 0], [2500, 100], [-900, 900]], width=60, depth=600),
    ],
)
def test_mean_and_worst_match_a_fine_grid_for_every_shape(region):
    ranging = pl.Ranging(max_range=9000, sigma=0.2, sigma_per_metre=1e-3, clock_bias=True)
    beacons = np.vstack([CORNERS, [100, 0, -50]])
    found = assess(SQUARE.replace(region=region, ranging=ranging), beacons)
    centres, closed = oracle.grid(region, 60_000)
    assert len(found.metrics) == 10
    for name in found.metrics.keys() - {"thu", "tvu"}:  # Simulations test those two.
        spread = found.metrics[name]
        mean = oracle.metric(beacons, centres, name, ranging).mean()
        values = oracle.metric(beacons, closed, name, ranging)
        assert spread["mean"] == pytest.approx(mean, rel=2e-3)
        assert values.max() * (1 - 1e-6) <= spread["max"] <= values.max() * 1.002
        assert values.min() * 0.998 <= spread["min"] <= values.min() * (1 + 1e-6)


def test_a_narrow_peak_above_a_beacon_is_found():
    beacons = [[1234.5, 567.8, -2001], [-2500, 0, -2001], [0, 2500, -2001], [0, -2500, -2001]]
    ranging = pl.Ranging(max_range=9000, depth_known=True)
    region = pl.Disc(center=(0, 0), radius=1500, depth=2000)
    found = assess(SQUARE.replace(region=region, ranging=ranging), beacons)
    without_it = oracle.metric(beacons[1:], [[1234.5, 567.8, -2000]], "hdop", ranging)[0]
    assert without_it <= found.metrics["hdop"]["max"] <= without_it * 1.001


def test_a_singular_point_makes_the_worst_case_inf():
    found = assess(SQUARE.replace(ranging={"clock_bias": True}), CORNERS, compare=True)
    assert found.metrics["gdop"]["max"] == np.inf
    assert warns(found, "singular") or warns(found, "no fix")


def test_weights_come_from_a_file(tmp_path):
    (tmp_path / "track.csv").write_text("x,y,depth,weight\n0,0,2000,3\n2000,2000,2000,1\n")
    found = assess(SQUARE.replace(region=pl.Points(file=tmp_path / "track.csv")), CORNERS)
    assert found.value == pytest.approx((3 * 1.5 + 1.7464) / 4, abs=1e-4)


def test_the_deployed_saga_array_has_its_known_value_and_names(case, data):
    found = assess(case("saga-mean"), data / "arrays" / "saga_transponders.csv")
    assert round(found.value, 4) == 3.8684
    assert found.names == ("M11", "M12", "M13", "M14")


@pytest.mark.parametrize(("limit", "met"), [(0.73, True), (0.72, False)])
def test_requirements_are_on_the_worst_case_in_metres(limit, met):
    problem = SQUARE.replace(ranging={"sigma": 0.5}, require={"hpa": limit})  # Worst HDOP: 1.4491
    assert assess(problem, CORNERS).meets_requirement is met


@pytest.mark.parametrize(
    ("changes", "sentence"),
    [
        ({"ranging": {"max_range": 5000}}, "B1 is 6,000 m from the farthest"),
        ({"ranging": {"min_range": 2100}}, "B1 is 2,000 m from the region"),
        ({"beacons": {"depth": [5, 9]}}, "B1 is 0 m deep"),
        ({"beacons": {"min_separation": 4100}}, "4,000 m apart, less than"),
        ({"beacons": {"max_separation": 5000}}, "5,656.854 m apart, more than"),
        ({"beacons": {"area": pl.Box(x=(-1990, 2000), y=(-2000, 2000))}}, "B1 is 10 m outside"),
        ({"beacons": {"keep_out": [pl.Disc(center=(2000, 2010), radius=30)]}}, "B4 is 20 m inside"),
        ({"beacons": {"fixed": [[0, 0, 0]]}}, "F1 is not in the layout"),
    ],
)
def test_each_broken_constraint_is_listed(changes, sentence):
    found = assess(SQUARE.replace(**changes), CORNERS)
    assert sentence in found.violations[0]
    assert not found.meets_requirement


def test_a_fixed_beacon_outside_the_allowed_depths_is_only_a_warning():
    beacons = np.vstack([CORNERS, [0, 0, -10]])
    found = assess(SQUARE.replace(beacons={"count": 5, "fixed": [[0, 0, 10]]}), beacons)
    assert not found.violations
    assert warns(found, "Fixed beacons are kept")


def test_beacons_at_almost_the_same_position_get_a_warning():
    assert warns(assess(SQUARE, np.vstack([CORNERS, CORNERS[0] + 1])), "min_separation")
    assert not assess(SQUARE, CORNERS, compare=True).warnings


@pytest.mark.parametrize(
    ("depths", "depth_known", "mirrored"),
    [
        ([0, 0, 0, 0], False, False),  # The mirror image is in the air.
        ([1500] * 4, False, True),
        ([1400, 1400, 1600, 1600], False, True),  # The plane is tilted.
        ([1500] * 4, True, False),
        ([1500, 1200, 1200, 1500], False, False),
    ],
)
def test_a_mirror_position_in_the_water_gets_a_warning(depths, depth_known, mirrored):
    beacons = np.column_stack([CORNERS[:, :2], np.negative(depths)])
    problem = SQUARE.replace(ranging={"depth_known": depth_known})
    assert warns(assess(problem, beacons), "mirror") is mirrored


def test_a_layout_without_any_fix_names_the_remedy():
    found = assess(SQUARE, CORNERS[:2], compare=True)
    assert (found.no_fix_share, found.value, found.meets_requirement) == (1, np.inf, False)
    assert warns(found, "at least 3 beacons")


def test_distances_to_a_long_winding_outline_match_shapely():
    angles = np.linspace(0, 2 * np.pi, 999, endpoint=False)
    ring = np.c_[np.cos(angles), np.sin(angles)] * (1500 + 600 * np.sin(9 * angles))[:, None]
    polygon = shapely.Polygon(ring, [ring[::3] / 3])
    xy = np.random.default_rng(0).uniform(-2500, 2500, (3000, 2))
    expected = shapely.distance(polygon.boundary, shapely.points(xy))
    expected[shapely.contains_xy(polygon, *xy.T)] *= -1
    assert Outline(polygon).signed_distance(xy) == pytest.approx(expected, abs=1e-9)
