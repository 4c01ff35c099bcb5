"""Tests of the 95% error ellipses, against plain NumPy."""

import budget_oracle
import numpy as np
import pytest
import shapely

import placement as pl
from placement._assessment.ellipses import semi_axes, worst_covariances
from placement._output.figures.close_up import close_ups
from placement._problem.array import BeaconArray
from placement._problem.build.builder import scene_of

LAYOUT = np.array(
    [
        [-400, -300, -497],
        [350, -380, -490],
        [420, 300, -470],
        [-300, 410, -497],
        [40, 520, -430],
        [930, 50, -497.0],
    ]
)
BOXED = [0, 2]
PROBLEM = pl.Problem(
    region=pl.Box(x=(-100, 100), y=(-100, 100), depth=300),
    beacons=pl.Beacons(depth=(400, 500), position_sigma=2, depth_sigma=0.2, count=6),
    ranging=pl.Ranging(
        max_range=1000, min_heard=3, sigma=0.05, sigma_per_metre=1e-5, sound_speed_sigma=1.5
    ),
    calibration={},
)
KNOWN_DEPTH = {"depth_known": True, "depth_sigma": 0.3}
POINTS = np.random.default_rng(0).uniform([-100, -100, -300], [100, 100, -300], (12, 3))


def array_for(problem, layout=LAYOUT):
    return BeaconArray(scene_of(problem), layout, box_in=np.isin(range(len(layout)), BOXED))


def expected_covariance(problem, point):
    """Try every range in the margin and every loss, and keep the covariance with the worst THU."""
    full = problem.ranging.max_range
    least = full * (1 - problem.margins.range) if problem.margins else full
    surveyed = problem.replace(ranging={"max_range": least})
    sigma = budget_oracle.coordinates(surveyed, LAYOUT, BOXED)
    ranges, cases = np.linalg.norm(LAYOUT - point, axis=1), []
    for reach in [least, *ranges[(ranges > least) & (ranges <= full)]]:
        for lost in range(-1, 6 * problem.objective.lose):
            heard = (ranges <= reach) & (np.arange(6) != lost)
            cases.append(budget_oracle.covariance(problem.ranging, LAYOUT, point, sigma, heard))
    return max((each[:2, :2] for each in cases), key=budget_oracle.radius_95)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"ranging": {"clock_bias": True}, "calibration": None},
        {"ranging": KNOWN_DEPTH, "objective": {"lose": 1}},
        {"ranging": KNOWN_DEPTH, "margins": {"range": 0.25}},
        {"ranging": KNOWN_DEPTH, "margins": {"range": 0.2}, "objective": {"lose": 1}},
    ],
)
def test_the_covariance_is_that_of_the_worst_case(changes):
    problem = PROBLEM.replace(**changes)
    expected = [expected_covariance(problem, point) for point in POINTS]
    found = worst_covariances(array_for(problem), POINTS, "thu")
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_bent_and_blocked_paths_give_the_error_that_the_limits_judge(tmp_path):
    (tmp_path / "cast.csv").write_text("depth,speed\n0,1540\n600,1470\n")
    wall = {"shape": "box", "x": (200, 210), "y": (100, 200)}
    array = array_for(
        PROBLEM.replace(site={"sound_speed": tmp_path / "cast.csv", "obstacles": wall})
    )
    assert len(set(array.heard_at(POINTS))) > 1
    traces = np.trace(worst_covariances(array, POINTS, "hpa"), axis1=1, axis2=2)
    np.testing.assert_allclose(traces**0.5, array.worst_case_at(POINTS, "hpa"), rtol=1e-6)


@pytest.mark.parametrize("lose", [0, 1])
def test_a_dead_reckoned_ellipse_is_that_of_a_kalman_filter_before_each_ping(lose):
    track = np.array([(20.0 * k, 0, -300) for k in range(10)])
    exact = {"scale_sigma": 0, "heading_sigma": 0, "random_walk": 0.05, "start_sigma": 1}
    problem = pl.Problem(
        region=pl.Points(points=track * [1, 1, -1]),
        beacons=pl.Beacons(depth=497, count=2),
        ranging=pl.Ranging(max_range=1000, sigma=0.1, depth_known=True),
        dead_reckoning=exact,
        objective={"lose": lose},
    )

    def before_pings(beacons):
        covariance, found = np.eye(2), []
        for point in track:
            found.append(covariance)
            rays = (beacons - point)[:, :2] / np.linalg.norm(beacons - point, axis=1)[:, None]
            covariance = np.linalg.inv(np.linalg.inv(covariance) + rays.T @ rays / 0.1**2)
            covariance = covariance + 0.05**2 * 20 * np.eye(2)
        return found[1:]

    cases = [before_pings(each) for each in ([LAYOUT[:1], LAYOUT[1:2]] if lose else [LAYOUT[:2]])]
    expected = [max(each, key=np.trace) for each in zip(*cases, strict=True)]
    found = worst_covariances(array_for(problem, LAYOUT[:2]), track[1:], "hpa")
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_an_ellipse_holds_95_percent_of_a_normal_distribution():
    covariance = np.array([[4, -1.5], [-1.5, 1]])
    (axes,) = semi_axes(covariance[None])
    errors = np.random.default_rng(0).multivariate_normal([0, 0], covariance, 100_000)
    inside = np.linalg.norm(errors @ np.linalg.inv(axes), axis=1) <= 1
    assert inside.mean() == pytest.approx(0.95, abs=0.002)
    assert np.linalg.norm(axes[0]) > np.linalg.norm(axes[1])


@pytest.mark.parametrize(
    "shape",
    [
        {"shape": "disc", "center": (0, 0), "radius": 0.2},
        {"shape": "box", "x": (0, 80), "y": (0, 50), "depth": (100, 380)},
        {"shape": "corridor", "path": [(-90, 0), (0, 0), (0, 90)], "width": 2},
        {"shape": "polygon", "vertices": [(0, 0), (90, 0), (0, 40)]},
        {"shape": "points", "points": [(5, 5, 100), (5, 5, 380), (5, 5, 200)]},
    ],
)
def test_a_zones_ellipses_are_drawn_at_the_stated_size_and_the_worst_depth(shape):
    problem = PROBLEM.replace(zones=[shape])
    (close_up,) = close_ups(array_for(problem))
    depths = [row[2] for row in shape.get("points", [(0, 0, 300)])]
    if "depth" in shape:
        depths = np.linspace(*shape["depth"], 6)
    for (x, y, _), ellipse in zip(close_up.centres, close_up.ellipses, strict=True):
        cases = [expected_covariance(problem, np.array([x, y, -depth])) for depth in depths]
        inverse = np.linalg.inv(max(cases, key=budget_oracle.radius_95))
        edge = (shapely.get_coordinates(ellipse) - [x, y]) / close_up.magnification
        # 5.9915 is the 95% quantile of the chi-squared distribution with two degrees of freedom.
        np.testing.assert_allclose(np.einsum("pi,ij,pj->p", edge, inverse, edge), 5.9915, rtol=1e-4)
    union = shapely.union_all(close_up.ellipses)
    assert 0 < union.area == pytest.approx(shapely.area(close_up.ellipses).sum())


def test_a_point_without_a_fix_gets_no_ellipse():
    zones = [{"shape": "disc", "center": (x, 0), "radius": 200} for x in (-800, -5000)]
    edge, outside = close_ups(array_for(PROBLEM.replace(zones=zones)))

    def heard(points):
        return (np.linalg.norm(points[:, None] - LAYOUT, axis=2) <= 1000).sum(axis=1)

    assert heard(edge.centres).min() >= 3 > heard(edge.gaps).max()
    assert edge.heard_shares[[0, 3, 5]].tolist() == [1, 1, 0] and 0 < edge.heard_shares[4] < 1
    assert outside.ellipses == [] and len(outside.gaps) > 1
